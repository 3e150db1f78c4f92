"""The text of a scoring's files. Names and forms are those of Kaldi's score_kaldi_wer.sh."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence

from confnet.evaluate.errors import ErrorCounts
from confnet.sweep import details
from confnet.sweep.grid import Setting
from confnet.sweep.scores import Scores
from confnet.sweep.transcripts import as_text


def scoring_files(
    scores: Scores, folder: str, options: Sequence[str], speakers: Mapping[str, str] | None
) -> dict[str, str]:
    """Each file's text, by its path in `folder`. `options` are those that were not swept."""
    files, best = {}, scores.consensus
    for setting, counts, transcripts in scores.winners:
        files[_wer_name(setting)] = _text(_compute_wer(counts))
        name = f"scoring_kaldi/penalty_{setting.penalty.text}/{setting.lmwt.text}.txt"
        files[name] = as_text(transcripts)
    tables = {
        "lmwt": [best.setting.lmwt.text],
        "wip": [best.setting.penalty.text],
        "per_utt": details.per_utterance(scores.references, best.transcripts),
        "ops": details.per_word(scores.references, best.transcripts),
    }
    if speakers is not None:
        tables["per_spk"] = details.per_speaker(scores.references, best.transcripts, speakers)
    best_file = os.path.join(folder, _wer_name(best.setting))
    others = {
        **{f"wer_details/{name}": _text(lines) for name, lines in tables.items()},
        "test_filt.txt": as_text({key: " ".join(w) for key, w in scores.references.items()}),
        "best_path.txt": as_text(scores.best_path.transcripts),
        "missing.txt": _text(scores.missing()),
        "sweep.tsv": _text(_table(scores)),
        "summary.txt": summary(scores),
        "best.conf": _text([*_config(best.setting), *options]),
        "best_wer": f"{_compute_wer(best.counts)[0]} {best_file}\n",
    }
    return files | {f"scoring_kaldi/{name}": text for name, text in others.items()}


def summary(scores: Scores) -> str:
    """Best path beside consensus, each at its own best setting."""
    form = "{:<9} {:>6} {:>7} {:>7} {:>6} {:>6} {:>6} {:>6}  {}"
    lines = [form.format("", "%WER", "errors", "words", "sub", "del", "ins", "%SER", "setting")]
    for name, (setting, c, _) in (("best path", scores.best_path), ("consensus", scores.consensus)):
        edits = c.substitutions, c.deletions, c.insertions
        lines.append(
            form.format(name, f"{c.wer:.2f}", c.errors, c.words, *edits, f"{c.ser:.2f}", setting)
        )
    test = scores.sign_test()
    lines.append(
        f"Sign test: consensus is better on {test.a_better} utterances, worse on {test.b_better}"
        f" and level on {test.ties}; p = {test.p_value:.2g}"
    )
    if missing := scores.missing():
        lines.append(f"No hypothesis for {len(missing)} of the utterances: {some_of(missing)}")
    return _text(lines)


def some_of(keys: Sequence[str], most: int = 10) -> str:
    more = f" and {len(keys) - most} more" if len(keys) > most else ""
    return ", ".join(keys[:most]) + more


def _wer_name(setting: Setting) -> str:
    return f"wer_{setting.lmwt.text}_{setting.penalty.text}"


def _compute_wer(counts: ErrorCounts) -> list[str]:
    return [
        f"{counts} [PARTIAL]" if counts.missing else str(counts),
        f"%SER {counts.ser:.2f} [ {counts.wrong_sentences} / {counts.sentences} ]",
        f"Scored {counts.sentences} sentences, {counts.missing} not present in hyp.",
    ]


def _table(scores: Scores) -> Iterator[str]:
    yield (
        "method\tlmwt\twip\tposterior_scale\tdeletion_weight"
        "\twer\terrors\twords\tsub\tdel\tins\tser\tmissing"
    )
    for setting, c in scores.counts.items():
        method = "best_path" if setting.is_best_path else "consensus"
        values = (value.text if value else "" for value in setting)
        counts = c.errors, c.words, c.substitutions, c.deletions, c.insertions
        row = method, *values, f"{c.wer:.2f}", *counts, f"{c.ser:.2f}", c.missing
        yield "\t".join(map(str, row))


def _config(setting: Setting) -> Iterator[str]:
    yield "# The best setting that confnet-score found."
    names = "inv-acoustic-scale", "word-ins-penalty", "posterior-scale", "deletion-weight"
    for name, value in zip(names, setting, strict=True):
        if value:
            exact = value.text if float(value.text) == value.number else repr(value.number)
            yield f"--{name}={exact}"


def _text(lines: Iterable[str]) -> str:
    return "".join(f"{line}\n" for line in lines)
