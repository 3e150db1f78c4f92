"""Read each utterance's matrix in turn: from .npz, .npy, a folder of .npy, or a Kaldi table.

A Kaldi matrix is decoded by kaldi-io, once its bytes are cut from the stream::

    text     "[" rows "]"
    binary   "\\0B" ("FM " | "DM ") I rows, I columns, the numbers
             "\\0B" ("CM " | "CM2 " | "CM3 ") float least, float range, rows, columns, the codes
"""

from __future__ import annotations

import io
import os
import re
import struct
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from confnet.core.errors import ConfnetError
from confnet.core.limits import MAX_KEY_BYTES
from confnet.formats.folders import listing
from confnet.formats.kaldi import tables
from confnet.formats.reading import ReadOptions
from confnet.io import text
from confnet.io.script import read_table
from confnet.io.source import Source
from confnet.io.specifiers import Location, files_of, parse_specifier
from confnet.io.zipping import unzipped

# A key, with its matrix or else the reason that it has none.
Entry = tuple[str, np.ndarray | str]

_PICKLED = "it is pickled, and loading it could run code; save a plain array with numpy.save"
_DAMAGE = (ValueError, SyntaxError, EOFError, MemoryError, OSError, RuntimeError)
_ZIP_DAMAGE = (*_DAMAGE, zipfile.BadZipFile, zlib.error, struct.error, tokenize.TokenError)
_USUAL_HEADER = re.compile(
    rb"\x93NUMPY\x01\0..\{'descr': '(<f[248])', 'fortran_order': False,"
    rb" 'shape': \((\d{1,9}), (\d{1,9})\), \} *\n",
    re.DOTALL,
)
_CELL_BYTES = {b"FM": 4, b"DM": 8, b"CM": 1, b"CM2": 2, b"CM3": 1}


def read_matrices(location: Location, options: ReadOptions) -> Iterator[Entry]:
    """The matrices of a file, folder or Kaldi specifier. A .npy file's key is its name."""
    specifier, paths = parse_specifier(location), files_of(location)
    if not specifier.kind and paths and os.path.isdir(paths[0]):
        names = [name for name in listing(paths[0]) if re.fullmatch(r"(?i)[^.].*\.npy", name)]
        if not names:
            raise ConfnetError(f"{paths[0]}: this folder has no .npy files")
        for name in names:
            yield name[:-4], _array(Path(paths[0], name).read_bytes)
        return
    if not specifier.kind and paths and paths[0].endswith(".scp"):
        specifier = specifier._replace(kind="scp")
    yield from read_table(specifier, options, _entries)


def _entries(source: Source, _: ReadOptions, key: str | None) -> Iterator[Entry]:
    head = source.peek(6)
    if head == npy.MAGIC_PREFIX:
        yield key or Path(source.path or "utterance").stem, _array(lambda: _rest(source))
    elif head.startswith((b"PK\3\4", b"PK\5\6")) and key is None:
        yield from _members(source)
    elif re.match(b"\x80[\2-\5]", head):
        raise ConfnetError(f"{source.name}: {_PICKLED}")
    elif key is not None:
        yield key, _kaldi_matrix(source, f"{source.name}, utterance {key}")
    else:
        while match := re.match(rb"\s*(\S+)[ \t]?", source.peek(MAX_KEY_BYTES)):
            if not re.match(rb"\0B|\s*\[", source.peek(match.end() + 64)[match.end() :]):
                if source.position == 0:
                    raise text.unknown_format(source, "posteriors")
                source.read_all()  # A failed pipe or a damaged gzip stream is the deeper cause.
                raise ConfnetError(f"{source.name}: no matrix follows {text.excerpt(match[1])}")
            source.consume(match.end())
            name = text.decode_key(match[1], source.encoding)
            yield name, _kaldi_matrix(source, f"{source.name}, utterance {name}")
        source.read_all()


def _rest(source: Source) -> bytes:
    return source.read_all().tobytes()


def _members(source: Source) -> Iterator[Entry]:
    """The arrays of a .npz. Its index is at its end, so one from a pipe is read whole."""
    path = source.path if source.path and zipfile.is_zipfile(source.path) else None
    try:
        archive = zipfile.ZipFile(path or io.BytesIO(_rest(source)))
    except _ZIP_DAMAGE as error:
        raise ConfnetError(f"{source.name}: this .npz is truncated or damaged ({error})") from None
    with archive:
        if any(name.endswith(".pkl") for name in archive.namelist()):
            raise ConfnetError(f"{source.name}: {_PICKLED}")
        for member in archive.infolist():
            if not member.filename.endswith("/"):
                yield member.filename.removesuffix(".npy"), _array(partial(_read, archive, member))


def _read(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """A small member is unzipped as a gzip stream, which takes half of zipfile's time."""
    file, is_small = archive.fp, member.file_size < 1 << 20
    if not (file and is_small and member.compress_type == zipfile.ZIP_DEFLATED):
        return archive.read(member)
    file.seek(member.header_offset + 26)  # The lengths of the two fields before the data.
    file.seek(sum(struct.unpack("<HH", file.read(4))), os.SEEK_CUR)
    head, tail = b"\x1f\x8b\x08" + bytes(7), struct.pack("<II", member.CRC, member.file_size)
    return b"".join(unzipped(iter([head + file.read(member.compress_size) + tail])))


def _array(read: Callable[[], bytes]) -> np.ndarray | str:
    try:
        data = read()
        if usual := _USUAL_HEADER.match(data):  # numpy is slow to parse a header.
            shape = int(usual[2]), int(usual[3])
            cells = np.frombuffer(data, usual[1].decode(), shape[0] * shape[1], usual.end())
            return cells.reshape(shape)
        return _PICKLED if data.startswith(b"\x80") else npy.read_array(io.BytesIO(data), False)
    except _ZIP_DAMAGE as error:
        return _PICKLED if "pickle" in str(error) else f"it cannot be read as an array: {error}"


def _kaldi_matrix(source: Source, place: str) -> np.ndarray | str:
    head = source.peek(22)
    if not head.startswith(tables.BINARY):
        return _text_matrix(source, place)
    kind = head[2:].partition(b" ")[0]
    if kind not in _CELL_BYTES:
        raise ConfnetError(f"{place}: this is not a matrix, but another type of Kaldi object")
    form = struct.Struct("<ffii" if kind.startswith(b"CM") else "<bibi")
    head = tables.take(source, 3 + len(kind) + form.size, place)
    fields = form.unpack(head[-form.size :])
    rows, columns = fields[2:] if kind.startswith(b"CM") else fields[1::2]
    size = rows * columns * _CELL_BYTES[kind] + (8 * columns if kind == b"CM" else 0)
    body = tables.take(source, size if min(rows, columns) >= 0 else -1, place)
    if not rows * columns:
        return np.zeros((0, 0))
    if kind.startswith(b"CM"):
        with np.errstate(invalid="ignore"):  # A damaged range gives NaN, which is reported later.
            return np.asarray(fields[0] + fields[1] * _shares(kind, body, rows, columns))
    return np.asarray(tables.kaldi_io().read_mat(io.BytesIO(head + body)))


def _shares(kind: bytes, body: bytes, rows: int, columns: int) -> np.ndarray:
    """A compressed matrix, from 0 to 1. kaldi-io reads only CM, and not under numpy 2.4."""
    if kind != b"CM":
        codes = np.frombuffer(body, "<u2" if kind == b"CM2" else "u1").reshape(rows, columns)
        return np.asarray(codes / np.iinfo(codes.dtype).max)
    # Each column has four quantiles, and then a byte for each row that lies between them.
    quantiles = np.frombuffer(body, "<u2", 4 * columns).reshape(columns, 4) / 65535
    codes = np.frombuffer(body, "u1", offset=8 * columns).reshape(columns, rows)
    pairs = zip(codes, quantiles, strict=True)
    return np.column_stack([np.interp(code, (0, 64, 192, 255), levels) for code, levels in pairs])


def _text_matrix(source: Source, place: str) -> np.ndarray | str:
    size = 1 << 16
    while b"]" not in (head := source.peek(size)) and len(head) == size:
        size *= 4
    body = tables.take(source, head.find(b"]") + 1 or -1, place).strip()
    if not body.startswith(b"["):
        raise ConfnetError(f"{place}: this is not a matrix")
    try:
        lines = b"\n".join(body[:-1].strip().splitlines())
        with np.errstate(over="ignore"):
            return np.asarray(tables.kaldi_io().read_mat(io.BytesIO(b" " + lines + b" ]\n")))
    except ValueError:
        return "its rows differ in length, or hold something other than numbers"
