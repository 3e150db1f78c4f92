"""Split utterances so that what is tuned on some speakers is measured on others."""

from __future__ import annotations

import collections
import re
import sys
from collections.abc import Mapping, Sequence

from confnet.core.errors import ConfnetError


def speakers_of(keys: Sequence[str], speakers: Mapping[str, str] | None) -> list[str]:
    """Each utterance's speaker: as given, or else its key up to the first - or _."""
    if speakers is None:
        return [sys.intern(re.split("(?<=.)[-_]", key, maxsplit=1)[0]) for key in keys]
    if missing := [key for key in keys if key not in speakers]:
        raise ConfnetError(f"the list of speakers (utt2spk) has no line for {missing[0]}")
    return [sys.intern(str(speakers[key])) for key in keys]


def speaker_folds(keys: Sequence[str], speakers: Mapping[str, str] | None, folds: int) -> list[int]:
    """Each utterance's fold, from 0. Speakers are kept whole, unless there is only one.

    >>> speaker_folds(["a-1", "a-2", "b-1", "c-1"], None, 2)
    [0, 0, 1, 1]
    """
    if folds < 2:
        raise ConfnetError(f"cross-validation takes at least 2 folds, not {folds}")
    groups = speakers_of(keys, speakers)
    groups = groups if len(set(groups)) > 1 else list(keys)
    counts, sizes, fold = collections.Counter(groups), [0] * min(folds, len(groups)), {}
    for group in sorted(counts, key=lambda name: (-counts[name], name)):
        fold[group] = sizes.index(min(sizes))
        sizes[fold[group]] += counts[group]
    return [fold[group] for group in groups]
