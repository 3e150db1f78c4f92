"""The formats. To add one, write its module and add its record here.

This module imports nothing heavy, so that flags can list their choices.
"""

from __future__ import annotations

import importlib
from typing import Any, Literal, NamedTuple

Kind = Literal["lattices", "networks"]
# What a file's labels, and the scores of its N-best lists, may be.
LABELS = ("words", "ids")
SCORES = ("logarithms", "probabilities", "costs")


class Format(NamedTuple):
    """A format. Its functions are named as ``module:function``, and loaded when they are needed.

    holds: what such an input holds, for messages.
    recogniser: ``(Head) -> bool``.
    lattices, networks: its readers, ``(Source, ReadOptions, key) -> Iterator``, which give lists
        of lattices, or networks. The key is None unless a script file names the object.
    lattice_writer, network_writer: ``(Output, WriteOptions) -> function`` that adds one item.
    extensions: an output with one of these gets this format.
    in_folders: a folder stands for its files of this format, and for those with these extensions
        even if they are damaged. None if folders do not count it.
    one_a_file: an output folder can hold a file of this format for each key.
    in_tables: a Kaldi table can hold it.
    marked: its files say what they are, so that recognising one is no guess.
    """

    name: str
    holds: str
    recogniser: str
    lattices: str = ""
    networks: str = ""
    lattice_writer: str = ""
    network_writer: str = ""
    extensions: tuple[str, ...] = ()
    in_folders: tuple[str, ...] | None = None
    one_a_file: bool = False
    in_tables: bool = False
    marked: bool = False

    def reader(self, kind: Kind) -> str:
        return self.lattices if kind == "lattices" else self.networks

    def writer(self, kind: Kind) -> str:
        return self.lattice_writer if kind == "lattices" else self.network_writer


_CHAINS = "openfst.chains:read"

# An input has the first format whose recogniser accepts it.
FORMATS = (
    Format(
        "kaldi", "Kaldi lattices", "kaldi.archive:is_binary",
        lattices="kaldi.archive:read", networks=_CHAINS, lattice_writer="kaldi.writer:writer",
        extensions=(".ark", ".txt"), in_folders=(), in_tables=True,
        marked=True,
    ),
    Format(
        "fst", "an FST", "openfst.files:is_fst",
        lattices="openfst.files:read_fst", networks=_CHAINS,
        lattice_writer="openfst.acceptors:writer", network_writer="openfst.acceptors:writer",
        extensions=(".fst", ".far", ".att"), in_folders=(".fst",), one_a_file=True, in_tables=True,
        marked=True,
    ),
    Format(
        "far", "an archive of FSTs", "openfst.files:is_far",
        lattices="openfst.files:read_far", networks=_CHAINS, in_folders=(".far",),
        marked=True,
    ),
    Format(
        "kaldi-table", "a binary Kaldi table, such as sausage statistics or transcripts",
        "kaldi.tables:is_binary",
        lattices="nbest.kaldi_lists:read_binary", networks="networks.sausages:read",
        marked=True,
    ),
    Format(
        "nbest-json", "N-best lists in JSON", "nbest.json_lists:recognise",
        lattices="nbest.json_lists:read", in_folders=(),
    ),
    Format(
        "jsonl", "confusion networks", "networks.jsonl:recognise",
        networks="networks.jsonl:read", network_writer="networks.jsonl:writer",
        extensions=(".jsonl", ".json", ".ndjson", ""), in_folders=(".jsonl",),
        marked=True,
    ),
    Format(
        "slf", "an SLF lattice", "htk.slf:recognise",
        lattices="htk.slf:read", lattice_writer="htk.slf_writer:writer",
        extensions=(".slf",), in_folders=(".lat", ".slf", ".htk"), one_a_file=True,
        marked=True,
    ),
    Format(
        "mesh", "a word mesh", "networks.mesh:recognise",
        networks="networks.mesh:read", network_writer="networks.mesh:writer",
        extensions=(".mesh", ".wlat"), in_folders=(".mesh", ".wlat"), one_a_file=True,
        marked=True,
    ),
    Format(
        "sausages", "sausage statistics", "networks.sausages:recognise",
        networks="networks.sausages:read", network_writer="networks.sausages:writer",
        extensions=(".ark", ".sau"), in_tables=True,
    ),
    Format(
        "text", "confusion networks, one a line", "networks.one_line:recognise",
        networks="networks.one_line:read", network_writer="networks.one_line:writer",
        extensions=(".txt",),
    ),
    Format(
        "ctm", "a CTM", "words.ctm:recognise",
        networks="words.ctm:read", network_writer="words.ctm:writer", extensions=(".ctm",),
    ),
    Format(
        "kaldi-single", "a Kaldi lattice without a key", "kaldi.archive:is_keyless",
        lattices="kaldi.archive:read_keyless", in_folders=(),
    ),
    Format(
        "att", "an FST in text form", "openfst.att:recognise",
        lattices="openfst.att:read", networks=_CHAINS, in_folders=(".fst.txt", ".fsa", ".att"),
    ),
    Format("nbest", "N-best lists", "nbest.text_lists:recognise", lattices="nbest.text_lists:read"),
    Format("scp", "a script file", "kaldi.tables:is_script"),
    Format(
        "nbest-words", "the words of N-best lists", "nbest.kaldi_lists:recognise",
        lattices="nbest.kaldi_lists:read_linear",
    ),
    Format(
        "kaldi-text", "Kaldi lattices", "kaldi.archive:is_text",
        lattices="kaldi.archive:read", networks=_CHAINS, in_folders=(),
    ),
)  # fmt: skip
EMPTY = Format(
    "empty", "nothing", "", lattices="kaldi.archive:read", networks="networks.sausages:read"
)
UNKNOWN = Format("unknown", "something else", "")


def load(function: str) -> Any:
    """One of a record's functions."""
    module, _, name = function.partition(":")
    return getattr(importlib.import_module(f"confnet.formats.{module}"), name)


def named(name: str) -> Format:
    return next(format for format in FORMATS if format.name == name)


def readable(kind: Kind) -> dict[str, Format]:
    return {format.name: format for format in FORMATS if format.reader(kind)}


def writable(kind: Kind) -> dict[str, Format]:
    return {format.name: format for format in FORMATS if format.writer(kind)}
