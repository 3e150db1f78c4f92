import confnet
from tests.recipes.support import QUICK, stage
from tests.support import ROOT, WORDS

ARPA = ROOT / "tests/data/lm/sample.arpa.gz"


def test_the_new_directory_has_the_models_costs_and_can_be_scored(recipe, sample_lattices):
    weights = "--lmwt", "16", "--graph-weight", "0.25", "--lm-weight", "2"
    stage(recipe, "rescore.sh", *weights, "graph", ARPA, "exp/decode", "exp/new")
    written = {lattice.key: lattice for lattice in confnet.read_lattices(recipe / "exp/new", WORDS)}
    assert len(written) == 24
    first = sample_lattices[0]
    wanted = confnet.rescore(first, confnet.read_lm(ARPA), graph_weight=0.25, lm_weight=2)
    assert abs(written[first.key].graph_cost.sum() / wanted.graph_cost.sum() - 1) < 1e-5
    stage(recipe, "score.sh", *QUICK, "data", "graph", "exp/new")
    assert (recipe / "exp/new/scoring_kaldi/best_wer").read_text().startswith("%WER")
    onto_a_decode = "graph", ARPA, "exp/new", "exp/decode"
    assert "did not write" in stage(recipe, "rescore.sh", *onto_a_decode, ok=False)
