"""A second language model's costs on lattices, N-best lists and networks."""
