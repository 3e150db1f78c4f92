"""Confusion networks and consensus decoding for Kaldi and OpenFST lattices.

The names in ``__all__`` are the public API. Most load on first use, so that the
programs start quickly.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

from confnet.align import align, arc_posteriors, best_path
from confnet.align.options import AlignOptions
from confnet.errors import ConfnetError, LatticeError

if TYPE_CHECKING:
    from confnet.formats.lattices import read_lattices as read_lattices
    from confnet.formats.lexicon import read_lexicon as read_lexicon
    from confnet.formats.networks import read_networks as read_networks
    from confnet.formats.networks import write_networks as write_networks
    from confnet.formats.symbols import read_symbols as read_symbols
    from confnet.formats.transcripts import read_transcripts as read_transcripts
    from confnet.lattice import Lattice as Lattice
    from confnet.lexicon import Lexicon as Lexicon
    from confnet.network import ConfusionNetwork as ConfusionNetwork
    from confnet.network import Entry as Entry
    from confnet.symbols import SymbolTable as SymbolTable

__version__ = "0.1.0"

_HOMES = {
    "ConfusionNetwork": "network",
    "Entry": "network",
    "Lattice": "lattice",
    "Lexicon": "lexicon",
    "SymbolTable": "symbols",
    "read_lattices": "formats.lattices",
    "read_lexicon": "formats.lexicon",
    "read_networks": "formats.networks",
    "read_symbols": "formats.symbols",
    "read_transcripts": "formats.transcripts",
    "write_networks": "formats.networks",
    "Calibration": "confidence",
    "align_nbest": "nbest",
    "center_hypothesis": "decode",
    "combine_networks": "combine",
    "fit_calibration": "calibration",
    "from_fst": "formats.openfst",
    "nbest_consensus": "decode",
    "nbest_paths": "decode",
    "read_calibration": "formats.calibration",
    "read_keywords": "formats.keywords",
    "search_keywords": "search",
    "to_fst": "formats.openfst",
    "tune_weights": "combine",
    "word_confidences": "confidence",
    "write_calibration": "formats.calibration",
    "write_report": "report",
}

__all__ = ["AlignOptions", "ConfnetError", "LatticeError", "align", "arc_posteriors", "best_path"]
__all__ += _HOMES


def __dir__() -> list[str]:
    return sorted(__all__)


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "evaluate":
            return importlib.import_module("confnet.evaluate")
        if name not in _HOMES:
            raise AttributeError(f"module 'confnet' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"confnet.{_HOMES[name]}"), name)
        return globals()[name]
