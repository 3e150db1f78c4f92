"""A folder of scoring files, which may already hold ours or another program's.

A manifest lists the checksums of what we wrote. A file that has since been changed, as
Kaldi's own scoring would, is no longer ours.

::

    manifest := "confnet-score 1" newline (checksum newline)*
"""

from __future__ import annotations

import contextlib
import hashlib
from collections.abc import Iterable, Mapping
from pathlib import Path

from confnet.core.errors import ConfnetError
from confnet.io.output import Sink

_MANIFEST = "scoring_kaldi/.confnet"
# The last to be written and the first to go, so that it vouches for the rest.
_VERDICT = "scoring_kaldi/best_wer"
_PATTERNS = (
    "wer_[0-9]*",
    "scoring_kaldi/penalty_*/[0-9]*.txt",
    "scoring_kaldi/wer_details/*",
    "scoring_kaldi/test_filt.txt",
    "scoring_kaldi/best.conf",
    _VERDICT,
)


def foreign_files(folder: Path) -> list[Path]:
    """The results of a scoring that confnet did not write."""
    ours = _listed(folder)
    return [path for path in _results(folder) if _checksum(path.read_bytes()) not in ours]


def check_free(folder: Path) -> None:
    if foreign := foreign_files(folder):
        raise ConfnetError(
            f"{foreign[0]} is from another scoring; name another folder, or give --overwrite"
        )


def write(folder: Path, files: Mapping[str, str]) -> None:
    """Put these files in place of all earlier results, which would mislead best_wer.sh."""
    contents = {
        folder / name: text.encode(errors="surrogateescape") for name, text in files.items()
    }
    checksums = set(map(_checksum, contents.values()))
    # If we are stopped halfway, both the old files and the new must still count as ours.
    _write_manifest(folder, checksums | _listed(folder))
    (folder / _VERDICT).unlink(missing_ok=True)
    for path in _results(folder):
        if path not in contents:
            path.unlink()
            if path.parent != folder:
                with contextlib.suppress(OSError):
                    path.parent.rmdir()
    for path in sorted(contents, key=lambda path: path == folder / _VERDICT):
        _write(path, contents[path])
    _write_manifest(folder, checksums)


def _results(folder: Path) -> list[Path]:
    found = (path for pattern in _PATTERNS for path in sorted(folder.glob(pattern)))
    return [path for path in found if path.is_file() and not path.name.startswith(".")]


def _listed(folder: Path) -> set[str]:
    try:
        return set((folder / _MANIFEST).read_text("ascii", "replace").splitlines()[1:])
    except (FileNotFoundError, NotADirectoryError):
        return set()


def _write_manifest(folder: Path, checksums: Iterable[str]) -> None:
    _write(folder / _MANIFEST, "\n".join(["confnet-score 1", *sorted(checksums), ""]).encode())


def _write(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with Sink(path) as sink:
        sink.write(data)


def _checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:20]
