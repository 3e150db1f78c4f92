# The public names. Type checkers read this list, and so does __init__.py.

from . import evaluate as evaluate
from .alignment.api import align as align
from .alignment.api import align_nbest as align_nbest
from .alignment.api import arc_posteriors as arc_posteriors
from .alignment.api import best_path as best_path
from .alignment.options import AlignOptions as AlignOptions
from .core.entry import Entry as Entry
from .core.errors import ConfnetError as ConfnetError
from .core.errors import LatticeError as LatticeError
from .core.lattice import Lattice as Lattice
from .core.lexicon import Lexicon as Lexicon
from .core.network import ConfusionNetwork as ConfusionNetwork
from .core.symbols import SymbolTable as SymbolTable
from .ctc.api import lattice_from_ctc as lattice_from_ctc
from .formats.lattice_input import read_lattices as read_lattices
from .formats.network_input import read_networks as read_networks
from .formats.openfst.acceptors import from_fst as from_fst
from .formats.openfst.acceptors import to_fst as to_fst
from .formats.outputs import write_lattices as write_lattices
from .formats.outputs import write_networks as write_networks
from .formats.words.transcripts import read_transcripts as read_transcripts
from .io.lexicon import read_lexicon as read_lexicon
from .io.symbols import read_symbols as read_symbols
from .report.page import write_report as write_report
from .uses.combine.api import combine_networks as combine_networks
from .uses.combine.api import combine_systems as combine_systems
from .uses.combine.api import tune_weights as tune_weights
from .uses.confidence.api import Confidences as Confidences
from .uses.confidence.api import word_confidences as word_confidences
from .uses.confidence.fitting import fit_calibration as fit_calibration
from .uses.confidence.fitting import validate_calibration as validate_calibration
from .uses.confidence.hypothesis import Gap as Gap
from .uses.confidence.model import Calibration as Calibration
from .uses.confidence.storage import read_calibration as read_calibration
from .uses.confidence.storage import write_calibration as write_calibration
from .uses.nbest.decoding import Hypothesis as Hypothesis
from .uses.nbest.decoding import center_hypothesis as center_hypothesis
from .uses.nbest.decoding import nbest_consensus as nbest_consensus
from .uses.nbest.decoding import nbest_paths as nbest_paths
from .uses.prune.api import prune_lattice as prune_lattice
from .uses.search.keywords import read_keywords as read_keywords
from .uses.search.spotting import Hit as Hit
from .uses.search.spotting import search_keywords as search_keywords

__version__: str
