"""Kernels on any lattice: `topology` sorts and trims it, for `posteriors` and `best_path`."""
