"""Smaller lattices for a rescoring pass.

`strength` ranks arcs, `intersection` is the paper's filter, `minimization` merges states,
and `pruner` puts them together.
"""
