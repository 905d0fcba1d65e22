"""A distribution network's files: a folder of three tables, or a workbook with three such sheets."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

from gridlib.errors import InputError, refuse
from gridlib.files.cases import locate
from gridlib.files.importing import Assumptions
from gridlib.files.matpower_nets import read_matpower
from gridlib.files.output import make_folder, write_csv
from gridlib.files.pandapower_nets import from_pandapower, read_pandapower
from gridlib.files.tables import PathName, Row, Table, read_table
from gridlib.network import Device, Line, Network, NetworkError, Node
from gridlib.network.model import DEFAULT_REPAIR_H, DEFAULT_SWITCHING_H

__all__ = ["Assumptions", "from_pandapower", "read_network", "write_network"]

RELIABILITY = ("failure_rate", "repair_h", "switching_h")
NODE_NUMBERS = ("customers", "load_kw", "generation_kw", "kv", "x", "y", *RELIABILITY)
LINE_NUMBERS = ("capacity_kw", "length_km", "r_ohm", "x_ohm", *RELIABILITY)
SUFFIXES = [
    kind + packed
    for kind in (".csv", ".tsv", ".txt", ".xlsx", ".parquet")
    for packed in ("", ".gz", ".xz", ".bz2", ".zip")
]


def network_files(source: PathName) -> dict[str, Path]:
    """The file that holds each table. A folder need not have a table of devices."""
    path = locate(source, "networks")
    if not path.is_dir():
        if not (foreign_form(path) or {".xlsx", ".xlsm"} & set(map(str.lower, path.suffixes))):
            raise InputError(
                f"{path}: a network is a folder with nodes.csv, lines.csv and devices.csv, a workbook, "
                "pandapower's .json or MATPOWER's .m."
            )
        return dict.fromkeys(("nodes", "lines", "devices"), path)
    found: dict[str, Path] = {}
    for table in ("nodes", "lines", "devices"):
        matches = [file for file in sorted(path.iterdir()) if file.name.lower() in [table + s for s in SUFFIXES]]
        if len(matches) > 1:
            raise InputError(f"{path}: has both {matches[0].name} and {matches[1].name}. Keep one.")
        if not matches and table != "devices":
            raise InputError(f"{path}: has no {table}.csv.")
        found |= {table: matches[0]} if matches else {}
    return found


def foreign_form(path: Path) -> str | None:
    """ ".json" for pandapower's files and ".m" for MATPOWER's, compressed or not."""
    name = re.sub(r"\.(gz|xz|bz2|zip)$", "", path.name.lower())
    return next((form for form in (".json", ".m") if name.endswith(form)), None)


def read_network(
    source: PathName, warn: Callable[[str], None] = lambda _: None, assumptions: Assumptions | None = None
) -> Network:
    """Read a network in any form, or a shipped one by name. `warn` hears of all that had to be assumed.

    `assumptions` supplies what a file of pandapower or MATPOWER lacks.
    """
    files = network_files(source)
    if form := foreign_form(files["nodes"]):
        read = read_pandapower if form == ".json" else read_matpower
        return read(files["nodes"], assumptions or Assumptions(), lambda message: warn(f"{source}: {message}"))
    if assumptions is not None:
        raise InputError(
            f"{source}: has tables of its own, so put the figures there. Assumptions are for .json and .m."
        )
    return _read_tables(source, files, warn)


def _read_tables(source: PathName, files: dict[str, Path], warn: Callable[[str], None]) -> Network:
    readers: dict[str, tuple[Sequence[str], Sequence[str], Sequence[str], Callable[[Row], Any]]] = {
        "nodes": (("node", "source", "customers", "load_kw"), ("switchgear", *NODE_NUMBERS[2:]), ("node",), _node),
        "lines": (("line", "from", "to"), LINE_NUMBERS, ("line", "from", "to"), _line),
        "devices": (("kind", "line", "node"), (), ("kind", "line", "node"), _device),
    }
    tables: dict[str, Table] = {}
    records: dict[str, list[Any]] = {"devices": []}
    faults: list[str] = []
    for name, path in files.items():
        required, optional, text, make = readers[name]
        try:
            tables[name] = read_table(path, required, optional, text, may_be_empty=name != "nodes")
            records[name] = tables[name].convert(make)
        except InputError as error:
            faults += error.faults
    refuse(*faults)
    if "devices" not in files:
        warn(f"{source}: has no devices.csv, so there are no open points, and every fault trips its source.")
    try:
        network = Network(**records)  # type: ignore[arg-type]
    except NetworkError as error:
        places = ((tables[fault.table], fault) for fault in error.found)
        raise InputError(
            *(
                f"{t.path}{'' if f.record is None else f', row {t.rows[f.record].number}'}: {f.message}"
                for t, f in places
            )
        ) from None
    can_switch = network.sites("switch") or network.sites("open") or any(n.switchgear != "none" for n in network.nodes)
    blank = sum(not row.text("failure_rate") for row in tables["lines"].rows)
    if 0 < blank < len(tables["lines"].rows):
        warn(f"{files['lines']}: {blank} lines have no failure_rate, so they never fail.")
    for name in ("nodes", "lines"):
        failing = [row for row, record in zip(tables[name].rows, records[name], strict=True) if record.failure_rate]
        for column, hours in (("repair_h", DEFAULT_REPAIR_H), ("switching_h", DEFAULT_SWITCHING_H))[
            : 1 + bool(can_switch)
        ]:
            if count := sum(not row.text(column) for row in failing):
                warn(f"{files[name]}: {count} {name} that can fail have no {column}; {hours:g} h is assumed.")
    return network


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
    """Write the three tables into a folder, leaving out the optional columns that nothing uses."""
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
