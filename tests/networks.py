"""Small networks for the tests of their uses."""

import itertools
import math

import numpy as np

from confnet import ConfusionNetwork, Entry


def network(*slots, key="u", step=0.5):
    """A network from a dict of posteriors for each slot. Slots last `step` seconds, if not None."""
    times = [(i * step, (i + 1) * step) if step else () for i in range(len(slots))]
    return ConfusionNetwork.from_slots(
        key,
        [
            [Entry(*pair, *span) for pair in slot.items()]
            for slot, span in zip(slots, times, strict=True)
        ],
    )


def sure(words, **options):
    """The network of one certain sentence."""
    return network(*({word: 1.0} for word in words.split()), **options)


def random_network(seed, most=6, vocabulary="abc"):
    rng = np.random.default_rng(seed)
    slots = []
    for _ in range(rng.integers(0, most + 1)):
        words = rng.choice(list(vocabulary), rng.integers(1, 4), replace=False).tolist()
        shares = rng.dirichlet(np.ones(len(words) + rng.integers(2))).tolist()
        slots.append(dict(zip(words, shares, strict=False)))
    return network(*slots)


def sentences(net):
    """Every path's entries, less deletions, with the path's probability."""
    for path in itertools.product(*net.slots):
        yield [e for e in path if e.word is not None], math.prod(e.posterior for e in path)


def posteriors(net):
    return [{entry.word: round(entry.posterior, 6) for entry in slot} for slot in net.slots]
