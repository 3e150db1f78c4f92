"""The stages among Kaldi's own scripts, and the same steps without them."""

import pytest

import confnet
from tests.recipes.support import (
    PLACES,
    ctm_rows,
    link_kaldi,
    need,
    stage,
    write_script,
)

GRID = "--min-lmwt", "15", "--max-lmwt", "16", "--word-ins-penalty", "0.5"
# What score_kaldi_cer.sh --stage 2 does to a folder, counting lines for errors.
MOCK_CER = """cd "${!#}/scoring_kaldi"; sed -i 's/$/ /' test_filt.txt
for f in test_filt penalty_0.5/1{5,6}; do cp $f.txt $f.chars.txt; done
echo "%WER 1 [ 1 / $(wc -l <penalty_0.5/16.txt)0," | tee ../cer_16_0.5 >best_cer"""


@pytest.mark.parametrize("script", ["mock.sh", "steps/scoring/score_kaldi_cer.sh"])
def test_word_and_character_scores_follow_new_lattices(recipe, script):
    write_script(recipe / "mock.sh", MOCK_CER)
    if script != "mock.sh":
        need("compute-wer", "compute-wer-bootci", "align-text")
        link_kaldi(recipe)
    decode = recipe / "exp/decode"

    def both():
        assert "another scoring" not in stage(
            recipe, "score.sh", "--mode", "present", *GRID, *PLACES
        )
        assert not [*decode.rglob("*cer_1*"), *decode.rglob("best_cer")]
        stage(recipe, recipe / script, "--stage", "2", *GRID, *PLACES)
        return [(decode / f"scoring_kaldi/best_{rate}").read_text() for rate in ("wer", "cer")]

    first = both()
    (decode / "num_jobs").write_text("1\n")
    second = both()
    assert first[0] != second[0] and first[1] != second[1]
    if script != "mock.sh":
        stage(recipe, "score.sh", "--mode", "present", "--cer", "true", *GRID, *PLACES)
        ours = (decode / "scoring_kaldi/best_cer").read_text().split()
        assert ours[:6] + ours[-1:] == second[1].split()[:6] + second[1].split()[-1:]


def test_a_chain_decode_has_the_same_times_by_any_name(recipe):
    def times(decode, source):
        printed = stage(recipe, "get_ctm.sh", "--lmwt", "16", "data", "graph", decode, "out")
        assert f"0.03 s, from {recipe}/exp/{source}" in printed
        return ctm_rows(recipe / "out/score_16/data.ctm")

    (recipe / "exp/frame_subsampling_factor").write_text("3\n")
    (recipe / "link").symlink_to("exp/decode")
    plain = times("exp/decode", "frame_subsampling_factor")
    assert times("link", "frame_subsampling_factor") == plain
    (recipe / "exp/frame_subsampling_factor").unlink()
    (recipe / "exp/init").mkdir()
    (recipe / "exp/init/info.txt").write_text("langs default\nframe_subsampling_factor 3\n")
    assert times("link", "init/info.txt") == plain
    stage(recipe, "prune.sh", "--lmwt", "16", "graph", "link", "link_pruned")
    assert next(confnet.read_lattices(recipe / "link_pruned")).frame_shift == 0.03


@pytest.mark.parametrize(
    ("options", "keeps_ids"),
    [("--beam 10", True), ("--determinize true", False), ("--method network", False)],
)
def test_pruning_says_beforehand_if_lmrescore_would_find_no_words(recipe, options, keeps_ids):
    printed = stage(recipe, "prune.sh", "--lmwt", "16", *options.split(), *PLACES[1:], "exp/new")
    lattices = confnet.read_lattices(recipe / "exp/new", transition_ids=True)
    assert all(len(lattice.transition_ids) > 0 for lattice in lattices) == keeps_ids
    assert ("lmrescore.sh" in printed) != keeps_ids
