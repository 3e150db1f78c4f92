"""N-best lists, which are read as lattices."""
