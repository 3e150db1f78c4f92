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
    from confnet import evaluate as evaluate
    from confnet.combine import combine_networks as combine_networks
    from confnet.combine import combine_systems as combine_systems
    from confnet.combine import tune_weights as tune_weights
    from confnet.confidence import Calibration as Calibration
    from confnet.confidence import Confidences as Confidences
    from confnet.confidence import Gap as Gap
    from confnet.confidence import word_confidences as word_confidences
    from confnet.confidence.fitting import fit_calibration as fit_calibration
    from confnet.confidence.fitting import validate_calibration as validate_calibration
    from confnet.decode import Hypothesis as Hypothesis
    from confnet.decode import center_hypothesis as center_hypothesis
    from confnet.decode import nbest_consensus as nbest_consensus
    from confnet.decode import nbest_paths as nbest_paths
    from confnet.formats.calibration import read_calibration as read_calibration
    from confnet.formats.calibration import write_calibration as write_calibration
    from confnet.formats.keywords import read_keywords as read_keywords
    from confnet.formats.lattice_writers import write_lattices as write_lattices
    from confnet.formats.lattices import read_lattices as read_lattices
    from confnet.formats.lexicon import read_lexicon as read_lexicon
    from confnet.formats.networks import read_networks as read_networks
    from confnet.formats.networks import write_networks as write_networks
    from confnet.formats.openfst import from_fst as from_fst
    from confnet.formats.openfst import to_fst as to_fst
    from confnet.formats.symbols import read_symbols as read_symbols
    from confnet.formats.transcripts import read_transcripts as read_transcripts
    from confnet.lattice import Lattice as Lattice
    from confnet.lexicon import Lexicon as Lexicon
    from confnet.nbest import align_nbest as align_nbest
    from confnet.network import ConfusionNetwork as ConfusionNetwork
    from confnet.network import Entry as Entry
    from confnet.prune import prune_lattice as prune_lattice
    from confnet.report import write_report as write_report
    from confnet.search import Hit as Hit
    from confnet.search import search_keywords as search_keywords
    from confnet.symbols import SymbolTable as SymbolTable

__version__ = "0.1.0"

_HOMES = {
    "fit_calibration": "confidence.fitting",
    "validate_calibration": "confidence.fitting",
    "combine_networks": "combine",
    "combine_systems": "combine",
    "tune_weights": "combine",
    "Calibration": "confidence",
    "Confidences": "confidence",
    "Gap": "confidence",
    "word_confidences": "confidence",
    "Hypothesis": "decode",
    "center_hypothesis": "decode",
    "nbest_consensus": "decode",
    "nbest_paths": "decode",
    "read_calibration": "formats.calibration",
    "write_calibration": "formats.calibration",
    "read_keywords": "formats.keywords",
    "write_lattices": "formats.lattice_writers",
    "read_lattices": "formats.lattices",
    "read_lexicon": "formats.lexicon",
    "read_networks": "formats.networks",
    "write_networks": "formats.networks",
    "from_fst": "formats.openfst",
    "to_fst": "formats.openfst",
    "read_symbols": "formats.symbols",
    "read_transcripts": "formats.transcripts",
    "Lattice": "lattice",
    "Lexicon": "lexicon",
    "align_nbest": "nbest",
    "ConfusionNetwork": "network",
    "Entry": "network",
    "prune_lattice": "prune",
    "write_report": "report",
    "Hit": "search",
    "search_keywords": "search",
    "SymbolTable": "symbols",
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
