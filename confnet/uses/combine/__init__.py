"""Voting among systems' networks: the paper's generalised ROVER.

`vocabulary` gives all systems the same word ids, `ballot` aligns their slots and adds their
posteriors, and `tuning` chooses the weights.
"""
