"""Voting among systems' networks: the paper's generalised ROVER.

`walk` matches their utterances, `vocabulary` gives them the same word ids, `ballot` aligns their
slots and adds their posteriors, `poll` runs those in order, and `tuning` chooses the weights.
"""
