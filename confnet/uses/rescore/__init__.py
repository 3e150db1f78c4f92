"""A second language model's costs on lattices, N-best lists and networks.

`rescorer` runs the model. Unless that is an n-gram model, each lattice gets a `plan`: its `survey`
gives `detours` from the best path, which are packed into `sentences`. `tuning` finds the weights.
"""
