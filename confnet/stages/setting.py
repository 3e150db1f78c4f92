"""The scales that a stage works at: the user's, or else those that scoring found best."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from confnet.core.errors import ConfnetError
from confnet.io.config import config_options

# Where the scoring stage writes if the decode directory holds another program's scoring.
BESIDE = "consensus"
_SCORERS = "sclite", "kaldi"


def choose(decode_dir: Path, configs: Sequence[str], lmwt: str) -> tuple[str, list[str]]:
    """An LM weight as a name, and the options for lattice-to-confnet, its scale among them.

    Config files replace the scoring's best setting, though they may leave the LM weight to it.
    `lmwt`, if not empty, wins over both.
    """
    found = _scored(decode_dir)
    if configs:
        found = [option for option in found if _is_scale(option)]
    found += [option for path in configs for option in config_options(path)]
    if lmwt:
        found.append(f"--inv-acoustic-scale={lmwt}")
    if not (scales := [*filter(_is_scale, found)]):
        raise ConfnetError(
            f"{decode_dir} has not been scored, so its LM weight is unknown;"
            " give --lmwt, or a --config that sets --inv-acoustic-scale"
        )
    return _weight(scales[-1]), [*(o for o in found if not _is_scale(o)), scales[-1]]


def _scored(decode_dir: Path) -> list[str]:
    own = decode_dir / "scoring_kaldi"
    homes = (f / f"scoring_{by}" for f in (decode_dir, decode_dir / BESIDE) for by in _SCORERS)
    if configs := [f / "best.conf" for f in homes if (f / "best.conf").is_file()]:
        return config_options(max(configs, key=lambda path: path.stat().st_mtime_ns))
    details = {"inv-acoustic-scale": "lmwt", "word-ins-penalty": "wip"}
    return [
        f"--{option}={path.read_text(errors='replace').strip()}"
        for option, name in details.items()
        if (path := own / "wer_details" / name).is_file()
    ]


def _is_scale(option: str) -> bool:
    return option.startswith(("--acoustic-scale=", "--inv-acoustic-scale="))


def _weight(option: str) -> str:
    name, _, value = option.partition("=")
    above, slash, below = value.partition("/")
    try:
        scale = float(above) / float(below if slash else 1)
        if 0 < (weight := scale if name.startswith("--inv") else 1 / scale) < float("inf"):
            return f"{weight:.3g}" if weight < 100 else f"{weight:.0f}"
    except (ValueError, ZeroDivisionError):
        pass
    raise ConfnetError(f"the LM weight must be a number above 0, but comes from {option}")
