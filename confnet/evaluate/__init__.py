"""Measure transcripts, lattices and networks against references."""

from confnet.evaluate.errors import ErrorCounts, count_errors, error_rate
from confnet.evaluate.oracles import Oracle, oracle, oracle_errors

__all__ = [
    "ErrorCounts",
    "Oracle",
    "count_errors",
    "error_rate",
    "oracle",
    "oracle_errors",
]
