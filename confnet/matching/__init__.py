"""Edit-distance alignments that the uses of a network share.

`placement` puts words into a network's slots, exactly. `banded` aligns any two sequences under
costs that the caller gives for each pair, near a rough alignment that is already known.
"""
