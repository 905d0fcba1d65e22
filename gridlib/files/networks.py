"""A distribution network's files: a folder of three tables, or a workbook with three such sheets."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any, NamedTuple

from gridlib.errors import InputError, refuse
from gridlib.files.cases import locate
from gridlib.files.formats import find_format, format_names, read_as, table_suffixes
from gridlib.files.importing import Assumptions
from gridlib.files.output import make_folder, write_csv
from gridlib.files.pandapower_nets import from_pandapower
from gridlib.files.tables import PathName, Row, Table, read_table
from gridlib.network import Device, Line, Network, NetworkError, Node
from gridlib.network.elements import DEFAULT_REPAIR_H, DEFAULT_SWITCHING_H
from gridlib.network.faults import Fault

__all__ = ["Assumptions", "from_pandapower", "read_network", "write_network"]

RELIABILITY = ("failure_rate", "repair_h", "switching_h")
NODE_NUMBERS = ("customers", "load_kw", "generation_kw", "kv", "x", "y", *RELIABILITY)
OPTIONAL_FOR_NODES = ("switchgear", "generation_kw", "kv", "x", "y", *RELIABILITY)
LINE_NUMBERS = ("capacity_kw", "length_km", "r_ohm", "x_ohm", *RELIABILITY)


def network_files(source: PathName) -> dict[str, Path]:
    """The file that holds each table. A folder need not have a table of devices."""
    path = locate(source, "networks")
    if not path.is_dir():
        if not (find_format("network", path) or {".xlsx", ".xlsm"} & set(map(str.lower, path.suffixes))):
            raise InputError(
                f"{path}: a network is a folder with nodes.csv, lines.csv and devices.csv, a workbook, "
                f"{format_names('network')}."
            )
        return dict.fromkeys(("nodes", "lines", "devices"), path)
    found: dict[str, Path] = {}
    for table in ("nodes", "lines", "devices"):
        names = [table + suffix for suffix in table_suffixes()]
        matches = [file for file in sorted(path.iterdir()) if file.name.lower() in names]
        if len(matches) > 1:
            raise InputError(f"{path}: has both {matches[0].name} and {matches[1].name}. Keep one.")
        if not matches and table != "devices":
            raise InputError(f"{path}: has no {table}.csv.")
        found |= {table: matches[0]} if matches else {}
    return found


def read_network(
    source: PathName, warn: Callable[[str], None] = lambda _: None, assumptions: Assumptions | None = None
) -> Network:
    """Read a distribution network.

    Parameters
    ----------
    source
        A folder of three tables, a workbook, a file in any format of `FORMATS`, or the name of a shipped network.
    warn
        A function that receives a sentence for each thing that was assumed or passed over.
    assumptions
        What a file from a power-flow tool does not say.

    Examples
    --------
    >>> read_network("textbook")
    Network(10 nodes, 9 lines, 5 devices)
    """
    files = network_files(source)
    if found := find_format("network", files["nodes"]):
        network: Network = read_as(
            found,
            files["nodes"],
            files["nodes"],
            assumptions or Assumptions(),
            lambda message: warn(f"{source}: {message}"),
        )
        return network
    if assumptions is not None:
        raise InputError(
            f"{source}: has tables of its own, so put the figures there. Assumptions are for {format_names('network')}."
        )
    return _read_tables(source, files, warn)


class _Layout(NamedTuple):
    """One of the three tables: its columns, those of them that hold text, and what to make of a row."""

    required: Sequence[str]
    optional: Sequence[str]
    text: Sequence[str]
    convert: Callable[[Row], Any]


def _read_tables(source: PathName, files: dict[str, Path], warn: Callable[[str], None]) -> Network:
    layouts = {
        "nodes": _Layout(("node", "source", "customers", "load_kw"), OPTIONAL_FOR_NODES, ("node",), _node),
        "lines": _Layout(("line", "from", "to"), LINE_NUMBERS, ("line", "from", "to"), _line),
        "devices": _Layout(("kind", "line", "node"), (), ("kind", "line", "node"), _device),
    }
    tables: dict[str, Table] = {}
    records: dict[str, list[Any]] = {"devices": []}
    faults: list[str] = []
    for name, path in files.items():
        layout = layouts[name]
        try:
            tables[name] = read_table(path, layout.required, layout.optional, layout.text, may_be_empty=name != "nodes")
            records[name] = tables[name].convert(layout.convert)
        except InputError as error:
            faults += error.faults
    refuse(*faults)
    if "devices" not in files:
        warn(f"{source}: has no devices.csv, so there are no open points, and every fault trips its source.")
    try:
        network = Network(**records)  # type: ignore[arg-type]
    except NetworkError as error:
        raise InputError(*(_with_place(fault, tables[fault.table]) for fault in error.found)) from None
    _warn_of_blanks(network, tables, warn)
    return network


def _with_place(fault: Fault, table: Table) -> str:
    row = "" if fault.record is None else f", row {table.rows[fault.record].number}"
    return f"{table.path}{row}: {fault.message}"


def _warn_of_blanks(network: Network, tables: dict[str, Table], warn: Callable[[str], None]) -> None:
    lines = tables["lines"]
    blank = sum(not row.text("failure_rate") for row in lines.rows)
    if 0 < blank < len(lines.rows):
        warn(f"{lines.path}: {blank} lines have no failure_rate, so they never fail.")
    assumed_h = {"repair_h": DEFAULT_REPAIR_H}
    if network.sites("switch") or network.sites("open") or any(node.switchgear != "none" for node in network.nodes):
        assumed_h["switching_h"] = DEFAULT_SWITCHING_H
    for name in ("nodes", "lines"):
        records = getattr(network, name)
        failing = [row for row, record in zip(tables[name].rows, records, strict=True) if record.failure_rate]
        for column, hours in assumed_h.items():
            if count := sum(not row.text(column) for row in failing):
                warn(f"{tables[name].path}: {count} {name} that can fail have no {column}; {hours:g} h is assumed.")


def _given(row: Row, columns: Sequence[str]) -> dict[str, Any]:
    """The numbers in the cells that are not empty. The others keep their defaults."""
    filled = [column for column in columns if row.text(column)]
    return dict(zip(filled, row.numbers(*filled), strict=True))


def _keyword(row: Row, column: str) -> str:
    return "_".join(row.text(column).lower().replace("-", " ").split())


def _node(row: Row) -> Node:
    source = row.truth("source")
    return Node(row.text("node"), source, switchgear=_keyword(row, "switchgear") or "none", **_given(row, NODE_NUMBERS))


def _line(row: Row) -> Line:
    return Line(row.text("line"), row.text("from"), row.text("to"), **_given(row, LINE_NUMBERS))


def _device(row: Row) -> Device:
    return Device(_keyword(row, "kind"), row.text("line"), row.text("node"))


def write_network(folder: PathName, network: Network) -> None:
    """Write the three tables into a folder, leaving out the optional columns that nothing uses.

    Parameters
    ----------
    folder
        The folder. It is made if it is not there.
    network
        The distribution network.
    """
    make_folder(folder)
    always = {"source", "customers", "load_kw"}
    for table, kind in (("nodes", Node), ("lines", Line), ("devices", Device)):
        records = getattr(network, table)
        used = [
            f.name
            for f in fields(kind)
            if f.default is MISSING or any(getattr(r, f.name) != f.default for r in records)
        ]
        used = [
            f.name for f in fields(kind) if f.name in {*used, *always, *(RELIABILITY if "failure_rate" in used else ())}
        ]
        titles = [table[:-1] if name == "name" else name.removesuffix("_node") for name in used]
        rows = [dict(zip(titles, (_cell(getattr(record, name)) for name in used), strict=True)) for record in records]
        write_csv(Path(folder) / f"{table}.csv", rows, titles)


def _cell(value: object) -> object:
    return int(value) if isinstance(value, bool) or (isinstance(value, float) and value.is_integer()) else value
