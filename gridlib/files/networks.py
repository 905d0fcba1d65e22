"""A distribution network's files: a folder of three tables, or a workbook with three such sheets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import MISSING, fields, replace
from pathlib import Path
from typing import Any

from gridlib.errors import InputError, did_you_mean, refuse, some
from gridlib.files.cases import is_shipped, locate
from gridlib.files.conventions import Conventions, Warn, log_warning
from gridlib.files.foreign import refuse_foreign, refuse_foreign_tables
from gridlib.files.formats import find_format, format_names, read_as, table_suffixes
from gridlib.files.headers import Layout
from gridlib.files.importing import Assumptions
from gridlib.files.output import make_folder, write_csv
from gridlib.files.pandapower_nets import from_pandapower
from gridlib.files.tables import PathName, Row, Table, TableFile, read_layout
from gridlib.network import Device, Line, Network, NetworkError, Node, Site
from gridlib.network.elements import DEFAULT_REPAIR_H, DEFAULT_SWITCHING_H, RELIABILITY
from gridlib.network.faults import Fault

__all__ = ["Assumptions", "from_pandapower", "read_network", "read_sites", "write_network"]

NODE_NUMBERS = ("customers", "load_kw", "generation_kw", "kv", "x", "y", *RELIABILITY)
OPTIONAL_FOR_NODES = ("switchgear", "generation_kw", "kv", "x", "y", *RELIABILITY)
LINE_NUMBERS = ("capacity_kw", "length_km", "r_ohm", "x_ohm", *RELIABILITY)
LAYOUTS = (
    Layout("nodes", ("node", "source", "customers", "load_kw"), OPTIONAL_FOR_NODES, text=("node", "switchgear")),
    Layout("lines", ("line", "from", "to"), LINE_NUMBERS, text=("line", "from", "to")),
    Layout("devices", ("kind", "line", "node"), ("recloses",), text=("kind", "line", "node")),
)
SITES = Layout("sites", ("line", "node"), text=("line", "node"))


def network_files(source: PathName) -> dict[str, Path]:
    """The file that holds each table. A folder need not have a table of devices."""
    path = locate(source, "networks")
    if not path.is_dir():
        if not (find_format("network", path) or {".xlsx", ".xlsm"} & set(map(str.lower, path.suffixes))):
            refuse_foreign(path)
            raise InputError(
                f"{path}: a network is a folder with nodes.csv, lines.csv and devices.csv, a workbook, "
                f"{format_names('network')}."
            )
        return dict.fromkeys(("nodes", "lines", "devices"), path)
    refuse_foreign_tables(path, [file.name.partition(".")[0] for file in path.iterdir()])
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
    source: PathName,
    warn: Warn = log_warning,
    assumptions: Assumptions | None = None,
    *,
    conventions: Conventions = Conventions(),
) -> Network:
    """Read a distribution network.

    Parameters
    ----------
    source
        A folder of three tables, a workbook, a file in any format of `FORMATS`, or the name of a shipped network.
    warn
        A function that receives a sentence for each thing that was assumed or not used.
    assumptions
        What a file from a power-flow tool does not say. Only its `open_lines` applies to gridlib's own tables.
    conventions
        What those tables leave open, such as their encoding.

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
    if assumptions is not None and replace(assumptions, open_lines=()) != Assumptions():
        raise InputError(
            f"{source}: has tables of its own, so put the figures there. Assumptions are for {format_names('network')}."
        )
    tables, records = _read_tables(files, conventions, warn)
    _say_unused_files(locate(source, "networks"), files, warn)
    if "devices" not in tables:
        warn(f"{source}: has no table of devices, so there are no open points, and every fault trips its source.")
    records["devices"] += _open_points(records["lines"], assumptions.open_lines if assumptions else ())
    try:
        network = Network(**records)  # type: ignore[arg-type]
    except NetworkError as error:
        raise InputError(*(_with_place(fault, tables[fault.table]) for fault in error.found)) from None
    if not is_shipped(files["nodes"]):
        _warn_of_blanks(network, tables, warn)
    return network


def _read_tables(
    files: dict[str, Path], conventions: Conventions, warn: Warn
) -> tuple[dict[str, Table], dict[str, list[Any]]]:
    """Each table that is there, and what its rows stand for. The faults of all three are raised together."""
    makers = {"nodes": _node, "lines": _line, "devices": _device}
    opened = {path: TableFile(path, conventions, warn) for path in dict.fromkeys(files.values())}
    tables: dict[str, Table] = {}
    records: dict[str, list[Any]] = {"devices": []}
    faults: list[str] = []
    for layout in LAYOUTS:
        file = opened[files[layout.name]] if layout.name in files else None
        if file is None or (layout.name == "devices" and len(opened) == 1 and not file.has(layout)):
            continue
        refuse_foreign_tables(file.path, [sheet.name for sheet in file.sheets])
        try:
            tables[layout.name] = file.read(layout, may_be_empty=layout.name != "nodes")
            records[layout.name] = tables[layout.name].convert(makers[layout.name])
        except InputError as error:
            faults += error.faults
    refuse(*faults)
    for file in opened.values():
        file.say_unused_sheets()
    return tables, records


def _say_unused_files(folder: Path, files: dict[str, Path], warn: Warn) -> None:
    tables = [file for file in sorted(folder.glob("[!.~]*")) if file.name.lower().endswith(tuple(table_suffixes()))]
    if others := [file.name for file in tables if file not in files.values()]:
        warn(f"{folder}: these files are not used: {some(others)}.")


def _open_points(lines: Sequence[Line], names: Sequence[str]) -> list[Device]:
    by_name = {line.name: line for line in lines}
    refuse(
        *(f'--open: there is no line "{name}".{did_you_mean(name, by_name)}' for name in names if name not in by_name)
    )
    return [Device("open", name, end) for name in names for end in (by_name[name].from_node, by_name[name].to_node)]


def _with_place(fault: Fault, table: Table) -> str:
    row = "" if fault.record is None else f", row {table.rows[fault.record].number}"
    return f"{table.place}{row}: {fault.message}"


def _warn_of_blanks(network: Network, tables: dict[str, Table], warn: Warn) -> None:
    nodes = tables["nodes"]
    lines = tables["lines"]
    is_loaded = {
        row.number: bool(node.customers or node.load_kw) for row, node in zip(nodes.rows, network.nodes, strict=True)
    }
    nodes.say_blanks({"customers": "0", "load_kw": "0"}, lambda row: is_loaded[row.number])
    meanings = {"failure_rate": "0", "temporary_rate": "0", "capacity_kw": "no limit", "r_ohm": "0", "x_ohm": "0"}
    lines.say_blanks({column: meaning for column, meaning in meanings.items() if lines.is_ever_filled(column)})
    has_switching = (
        network.sites("switch") or network.sites("open") or any(n.switchgear != "none" for n in network.nodes)
    )
    for name in ("nodes", "lines"):
        rows = list(zip(tables[name].rows, getattr(network, name), strict=True))
        repaired = [row for row, record in rows if record.failure_rate]
        switched = [row for row, record in rows if record.temporary_rate or (has_switching and record.failure_rate)]
        for column, hours, failing in (
            ("repair_h", DEFAULT_REPAIR_H, repaired),
            ("switching_h", DEFAULT_SWITCHING_H, switched),
        ):
            if count := sum(not row.text(column) for row in failing):
                warn(f"{tables[name].place}: {count} {name} that can fail have no {column}; {hours:g} h is assumed.")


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
    kind = _keyword(row, "kind")
    recloses = row.truth("recloses") if row.text("recloses") else None
    return Device(kind, row.text("line"), row.text("node"), recloses)


def read_sites(
    path: PathName, network: Network, warn: Warn = log_warning, *, conventions: Conventions = Conventions()
) -> list[Site]:
    """Read the sites where a recloser may go: a table with the columns `line` and `node`.

    Parameters
    ----------
    path
        The file.
    network
        The distribution network that the sites are in.
    warn
        A function that receives a sentence for each thing that was assumed or not used.
    conventions
        What the table leaves open, such as its encoding.
    """

    def site(row: Row) -> Site:
        found = Site(row.text("line"), row.text("node"))
        refuse(network.site_fault(found))
        return found

    return read_layout(path, SITES, conventions, warn).convert(site)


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
        times = ("repair_h", "switching_h") if {"failure_rate", "temporary_rate"} & set(used) else ()
        used = [f.name for f in fields(kind) if f.name in {*used, *always, *times}]
        titles = [table[:-1] if name == "name" else name.removesuffix("_node") for name in used]
        rows = [dict(zip(titles, (_cell(getattr(record, name)) for name in used), strict=True)) for record in records]
        write_csv(Path(folder) / f"{table}.csv", rows, titles)


def _cell(value: object) -> object:
    return int(value) if isinstance(value, bool) or (isinstance(value, float) and value.is_integer()) else value
