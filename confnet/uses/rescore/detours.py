"""Choose what to score: the likeliest detours from the best path that the budget has room for."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from confnet.core.arrays import I32, I64
from confnet.native import kernel, leaf
from confnet.uses.rescore.survey import Survey

# The words of the best path that must follow a detour before another may share its sentence.
GAP = 3


class Detours(NamedTuple):
    """Detour d has ``word[first[d]:first[d + 1]]`` for the best path's words ``low[d]:high[d]``.

    That makes the sentence numbered ``sentence[d]``.
    """

    sentence: I32
    low: I32
    high: I32
    first: I64
    word: I32


def number_sentences(survey: Survey) -> tuple[I64, I64]:
    """Each link's sentence, numbered from the one most worth scoring, and a link of each.

    Sentence 0 is the best path. Another's worth is the posterior of the links that it alone
    brings into the lattice, over all their timings: the doubt that scoring it would settle.
    """
    graph, links = survey.graph, np.arange(len(survey.word))
    by_cost = survey.through.argsort(kind="stable")
    _, cheapest, place = np.unique(survey.fingerprint[by_cost], True, True)
    link, sentence = by_cost[cheapest], np.empty_like(place)
    sentence[by_cost] = place
    brought = survey.posterior * (survey.into[graph.target] != links)
    worth = np.bincount(sentence, brought).astype(np.float64)
    # A detour from a detour is of no use without that one, which so is worth as much.
    own = np.flatnonzero(survey.through <= survey.through[link][sentence] + 1e-6)
    child = np.tile(sentence[own], 2)
    parent = sentence[np.append(survey.onward[graph.source[own]], survey.into[graph.target[own]])]
    while (short := worth[parent] < worth[child]).any():
        np.maximum.at(worth, parent[short], worth[child[short]])
    worth[sentence[survey.onward[0]]] = np.inf
    order = np.lexsort((cheapest, -worth))
    return order.argsort()[sentence], link[order]


@kernel
def choose_detours(survey: Survey, links: I64, best: I32, room: int) -> Detours:
    """Go down the sentences' `links`, and take each detour unless `room` others overlap it."""
    count, size = 0, len(links)
    sentence, first = np.empty(size, np.int32), np.zeros(size + 1, np.int64)
    lows, highs = np.empty(size, np.int32), np.empty(size, np.int32)
    depth, path = np.zeros(len(best) + GAP, np.int32), np.empty(2 * len(survey.into), np.int32)
    word = np.empty(len(path), np.int32)
    for number in range(1, size):
        low, high, begin, end = _detour(survey, links[number], best, path)
        fits = True
        for place in range(low, high + GAP):
            fits &= depth[place] < room
        if not fits:
            continue
        for place in range(low, high + GAP):
            depth[place] += 1
        used = first[count]
        if used + end - begin > len(word):
            old, word = word, np.empty(2 * len(word), np.int32)
            for i in range(used):
                word[i] = old[i]
        for i in range(begin, end):
            word[used + i - begin] = path[i]
        sentence[count], lows[count], highs[count] = number, low, high
        count += 1
        first[count] = used + end - begin
    return Detours(
        sentence[:count], lows[:count], highs[:count], first[: count + 1], word[: first[count]]
    )


@leaf
def _detour(survey: Survey, link: int, best: I32, path: I32) -> tuple[int, int, int, int]:
    """A link's sentence has ``path[begin:end]`` for ``best[low:high]``: low, high, begin, end."""
    graph, word = survey.graph, survey.word
    begin = end = len(path) // 2
    state = graph.source[link]
    while not survey.on_best[state]:
        if word[survey.into[state]]:
            begin -= 1
            path[begin] = word[survey.into[state]]
        state = graph.source[survey.into[state]]
    low = int(survey.before[state])
    while True:
        if word[link]:
            path[end] = word[link]
            end += 1
        state = graph.target[link]
        if survey.on_best[state]:
            break
        link = survey.onward[state]
    high = int(survey.before[state])
    while low < high and begin < end and best[low] == path[begin]:
        low, begin = low + 1, begin + 1
    while low < high and begin < end and best[high - 1] == path[end - 1]:
        high, end = high - 1, end - 1
    return low, high, begin, end
