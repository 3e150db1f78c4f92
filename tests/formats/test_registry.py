import re
import sys
import types

import pytest

import confnet
from confnet.formats import registry


@pytest.mark.parametrize("format", registry.FORMATS, ids=lambda format: format.name)
def test_every_function_of_a_record_loads(format):
    functions = format.recogniser, format.lattices, format.networks
    for function in filter(None, (*functions, format.lattice_writer, format.network_writer)):
        assert re.compile(function) if isinstance(function, bytes) else registry.load(function)


def test_a_new_format_is_one_module_and_one_record(monkeypatch, tmp_path):
    def read(source, options, key):
        for word in source.read_all().tobytes().decode().split()[1::2]:
            yield [confnet.Lattice.from_arrays(word, [0], [1], [word])]

    module = types.SimpleNamespace(
        recognise=lambda head: head.data.startswith(b"%TOY "),
        read=read,
        writer=lambda output, _: lambda lattice: output.write_text(f"%TOY {lattice.key}\n"),
    )
    record = registry.Format(
        "toy", "toy lattices", "toy:recognise", lattices="toy:read", lattice_writer="toy:writer",
        extensions=(".toy",),
    )  # fmt: skip
    monkeypatch.setitem(sys.modules, "confnet.formats.toy", module)
    monkeypatch.setattr(registry, "FORMATS", (record, *registry.FORMATS))
    path = tmp_path / "a.toy"
    confnet.write_lattices([confnet.Lattice.from_arrays("yes", [0], [1], ["yes"])], path)
    assert path.read_text() == "%TOY yes\n"
    assert [confnet.best_path(lattice) for lattice in confnet.read_lattices(path)] == [["yes"]]
    with pytest.raises(confnet.ConfnetError, match="holds toy lattices, not networks"):
        list(confnet.read_networks(path))
    with pytest.raises(confnet.ConfnetError, match="use one of toy, kaldi"):
        confnet.write_lattices([], path, format="tuy")
