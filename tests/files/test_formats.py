"""A new format is one reader and one line, and every command then takes it."""

import json

import pytest

from gridlib.blackstart import Grid
from gridlib.blackstart import Line as Branch
from gridlib.errors import InputError
from gridlib.files import formats
from gridlib.files.formats import Format
from gridlib.network import Line, Network, Node


def records(content, path):
    rows = [json.loads(line) for line in content.splitlines()]
    return [[list(rows[0]), *(list(row.values()) for row in rows)]]


def chain_of_nodes(path, assumptions, warn):
    source, *others = names = path.read_text().split()
    warn("each node is assumed to have one customer.")
    lines = [Line(b, a, b, failure_rate=assumptions.failures_per_line) for a, b in zip(names, others, strict=False)]
    return Network([Node(source, source=True), *(Node(name, customers=1) for name in others)], lines)


def two_buses(path, warn):
    return Grid({"1": 0, "2": float(path.read_text())}, [Branch("1", "2", 0.1)])


@pytest.fixture(autouse=True)
def _more_formats(monkeypatch):
    added = [
        Format("table", "JSON Lines", (".jsonl",), records),
        Format("network", "a .chain", (".chain",), chain_of_nodes),
        Format("transmission case", "a .pair", (".pair",), two_buses),
    ]
    monkeypatch.setattr(formats, "FORMATS", formats.FORMATS + added)


def write_records(path, header, *rows):
    path.write_text("\n".join(json.dumps(dict(zip(header.split(), row, strict=True))) for row in rows))


def test_a_format_of_tables_serves_demand_feeders_and_networks(gridlib, tmp_path):
    write_records(tmp_path / "demand.jsonl", "time A B", (1, 10, 90), (2, 11, 89))
    write_records(tmp_path / "feeders.jsonl", "feeder cost voll", ("A", 1.5, None), ("B", 2, None))
    assert gridlib("inspect", "demand.jsonl", "--json").json["peak_mw"] == 100
    assert gridlib("blocks", "demand.jsonl", "feeders.jsonl", "--targets", 10, "--json").json["cost"] == 1.5
    (tmp_path / "net").mkdir()
    write_records(tmp_path / "net/nodes.jsonl", "node source customers load_kw", ("S", True, 0, 0), ("A", False, 5, 1))
    write_records(tmp_path / "net/lines.jsonl", "line from to failure_rate", ("a", "S", "A", 0.25))
    assert gridlib("reliability", "net", "--json").json["saifi"] == 0.25


def test_a_format_of_networks_gets_the_assumptions_and_is_named_in_errors(gridlib, tmp_path):
    (tmp_path / "my.chain").write_text("S A B")
    found = gridlib("reliability", "my.chain", "--failures-per-line", 0.5, "--json")
    assert found.json["saifi"] == 1
    assert "warning: my.chain: each node is assumed" in found.err
    assert gridlib("inspect", "my.chain", "--json").json["customers"] == 2
    (tmp_path / "my.other").write_text("S A B")
    assert "OpenDSS's .dss or a .chain." in gridlib("reliability", "my.other").err


def test_a_format_of_transmission_cases(gridlib, tmp_path):
    (tmp_path / "my.pair").write_text("80")
    write_records(
        tmp_path / "units.jsonl", "unit bus min_mw max_mw ramp_mw_per_h cost_per_mwh", ("G", 1, 0, 50, None, 1)
    )
    assert gridlib("inspect", "my.pair", "--json").json["kind"] == "transmission case"
    assert gridlib("blackstart", "my.pair", "units.jsonl", "--json").json["shed_mwh"] == 30


def test_a_wrong_line_in_the_table_is_refused_at_once():
    with pytest.raises(InputError, match=r'(?s)holds is "networks".*suffixes is .\.x.'):
        Format("networks", "ours", ".x", chain_of_nodes)


def test_a_fault_that_a_reader_finds_names_the_file(gridlib, tmp_path):
    (tmp_path / "twice.chain").write_text("S A A")
    found = gridlib("reliability", "twice.chain")
    assert found.status == 2
    assert "twice.chain: " in found.err
