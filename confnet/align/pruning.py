"""Drop unlikely links before clustering (the paper's section "Pruning")."""

from __future__ import annotations

import math

import numpy as np

from confnet.align.graph import Graph
from confnet.arrays import F64, Bool
from confnet.native import jit
from confnet.native.sorting import score_key, sort_order


@jit(forward_only=True)
def threshold_for_share(posterior: F64, share: float) -> float:
    """The posterior that the likeliest `share` of the links reach."""
    keys = np.empty(len(posterior), np.int64)
    for link in range(len(posterior)):
        keys[link] = -score_key(posterior[link])
    return float(posterior[sort_order(keys)[max(math.ceil(share * len(posterior)), 1) - 1]])


@jit(forward_only=True)
def surviving_links(graph: Graph, posterior: F64, best: Bool, threshold: float) -> Bool:
    """The best path, and the links that lie on a whole path of links at or above `threshold`."""
    keep = np.empty(len(posterior), np.bool_)
    floor = threshold * (1 - 1e-9)  # A link exactly at the threshold stays, whatever the rounding.
    for link in range(len(posterior)):
        keep[link] = best[link] | (posterior[link] >= floor)
    trim(graph, keep)
    return keep


@jit(forward_only=True)
def trim(graph: Graph, keep: Bool) -> None:
    """Clear `keep` for the links that are on no complete path of kept links."""
    source, target, states = graph.source, graph.target, len(graph.first) - 1
    reached, ends = np.zeros(states, np.bool_), np.zeros(states, np.bool_)
    reached[0] = ends[states - 1] = True
    for link in range(len(keep)):
        keep[link] &= reached[source[link]]
        reached[target[link]] |= keep[link]
    for link in range(len(keep) - 1, -1, -1):
        keep[link] &= ends[target[link]]
        ends[source[link]] |= keep[link]
