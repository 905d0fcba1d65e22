"""What a file is, and what gridlib makes of it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gridlib.errors import InputError, did_you_mean
from gridlib.files import blackstart, blocks, cells, networks, relays
from gridlib.files.cases import KINDS, shipped
from gridlib.files.demand import Conventions, read_readings
from gridlib.files.formats import PARQUET, find_format
from gridlib.files.importing import Assumptions
from gridlib.files.tables import ROWS_ABOVE_HEADER, PathName, column_name, read_table

Summary = dict[str, Any]
SAMPLE_BYTES = 2_000_000


def describe(
    sources: list[PathName], conventions: Conventions, assumptions: Assumptions | None, warn: Callable[[str], None]
) -> Summary:
    """Read any input as its command would. Several files together must be demand."""
    path = _locate(sources[0])
    if len(sources) > 1:
        return _demand(sources, conventions, warn)
    is_grid = path.is_file() and find_format("transmission case", path)
    if path.is_file() and find_format("network", path):
        try:
            return _network(path, assumptions, warn)
        except InputError as error:
            if not (is_grid and any("completes" in fault or "no bus is a source" in fault for fault in error.faults)):
                raise
            warn(f"{path}: is not radial, so it serves `gridlib blackstart`, but not Parts III and IV.")
    if is_grid:
        return _transmission(path, warn)
    kind = _kind_of(path)
    if kind == "demand":
        return _demand(sources, conventions, warn)
    if kind == "network":
        return _network(path, assumptions, warn)
    return {"kind": kind} | TABLES[kind].summarise(path)


def _locate(source: PathName) -> Path:
    cases = {name: path for kind in reversed(KINDS) for name, path in shipped(kind).items()}
    if not Path(source).exists() and str(source) not in cases:
        raise InputError(f"{source}: no such file, or shipped case.{did_you_mean(str(source), cases)}")
    return Path(source) if Path(source).exists() else cases[str(source)]


def _kind_of(path: Path) -> str:
    if path.is_dir():
        return (
            "network"
            if any(file.name.lower().startswith(("nodes.", "lines.")) for file in path.iterdir())
            else "demand"
        )
    content = cells.read_bytes(path, cells.MOST_DEMAND_BYTES)
    if content.startswith(PARQUET):
        headers = [list(cells.read_parquet(content, path).columns)]
    else:
        sample = (
            content
            if find_format("table", path, content) or len(content) < SAMPLE_BYTES
            else cells.decode(content, path)[:SAMPLE_BYTES].encode()
        )
        headers = [
            row for _, grid in cells.readings(path, sample) for _, row in grid[:ROWS_ABOVE_HEADER] if len(row) < 100
        ]
    names = [set(map(column_name, header)) for header in headers]
    signatures = {"network": {"node", "source"}} | {kind: table.columns for kind, table in TABLES.items()}
    return next((kind for kind, needs in signatures.items() if any(needs <= each for each in names)), "demand")


def _demand(sources: list[PathName], conventions: Conventions, warn: Callable[[str], None]) -> Summary:
    readings = read_readings(sources, conventions, warn)
    mw = readings.mw.to_numpy()
    if gaps := int(np.isnan(mw).sum()):
        warn(f"{gaps:,} readings are missing, and add nothing to the energy. {' '.join(readings.gaps[:1])}".strip())
    total_mw = np.nansum(mw, axis=1)
    return {
        "kind": "demand",
        "form": ", ".join(readings.forms),
        "periods": len(mw),
        "feeders": mw.shape[1],
        "energy_mwh": float(total_mw.sum() * readings.step_h),
        "peak_mw": float(total_mw.max()),
        "first": str(readings.mw.index[0]),
        "last": str(readings.mw.index[-1]),
        "step_h": readings.step_h,
        "gaps": gaps,
        "missing_periods": readings.missing_periods,
        "negative_readings": int((mw < 0).sum()),
        "names": list(readings.mw.columns),
    }


def _network(path: Path, assumptions: Assumptions | None, warn: Callable[[str], None]) -> Summary:
    notes: list[str] = []  # They are held back, in case the file turns out to be a transmission case.
    network = networks.read_network(path, notes.append, assumptions)
    for note in notes:
        warn(note)
    return {
        "kind": "network",
        "nodes": len(network.nodes),
        "lines": len(network.lines),
        "customers": sum(node.customers for node in network.nodes),
        "load_kw": sum(node.load_kw for node in network.nodes),
        "failures_a_year": sum(network.tree.failure_rate),
        "sources": [node.name for node in network.nodes if node.source],
        "devices": dict(Counter(device.kind for device in network.devices)),
        "line_names": [line.name for line in network.lines],
    }


def _transmission(path: Path, warn: Callable[[str], None]) -> Summary:
    grid = blackstart.read_grid(path, warn)
    return {
        "kind": "transmission case",
        "nodes": len(grid.buses),
        "lines": len(grid.lines),
        "load_kw": 1000 * sum(grid.demand_mw.values()),
        "lines_out_of_service": sum(not line.in_service for line in grid.lines),
        "lines_with_no_limit": sum(line.limit_mw is None for line in grid.lines),
    }


def _at_either_frequency(read: Callable[[Path, float], Any], path: Path) -> Any:
    """The nominal frequency is an option of the command that uses the file."""
    with suppress(InputError):
        return read(path, 50.0)
    return read(path, 60.0)


def _units(path: Path) -> Summary:
    systems = relays.read_systems(path)
    names = list(dict.fromkeys(unit.name for system in systems for unit in system.units))
    output_mw = max(sum(unit.output_mw for unit in system.units) for system in systems)
    return {"units": len(names), "levels": len(systems), "output_mw": output_mw, "names": names}


def _settings(path: Path) -> Summary:
    stages = _at_either_frequency(relays.read_settings, path)
    return {"stages": len(stages), "shed_pct": sum(stage.shed_pct for stage in stages)}


def _limits(path: Path) -> Summary:
    return {"rows": len(_at_either_frequency(relays.read_limits, path))}


def _feeders(path: Path) -> Summary:
    feeders = blocks.read_feeders(path)
    return {
        "feeders": len(feeders),
        "preselected": sum(feeder.preselected for feeder in feeders),
        "cost": sum(feeder.cost for feeder in feeders),
        "regions": sorted({feeder.region for feeder in feeders} - {""}),
        "names": [feeder.name for feeder in feeders],
    }


def _selection(path: Path) -> Summary:
    selection = blocks.read_selection(path)
    in_block = Counter(str(relay.block) for relay in selection.values())
    return {"feeders": len(selection), "blocks": dict(sorted(in_block.items()))}


def _profile(path: Path) -> Summary:
    factors = blackstart.read_profile(path)
    return {"hours": len(factors), "least_factor": min(factors), "most_factor": max(factors)}


def _black_start_units(path: Path) -> Summary:
    units = blackstart.read_units(path)
    return {"units": len(units), "max_mw": sum(unit.max_mw for unit in units), "buses": [unit.bus for unit in units]}


def _count_rows(columns: list[str], path: Path) -> Summary:
    return {"rows": len(read_table(path, columns).convert(lambda row: row))}


class TableKind(NamedTuple):
    """The columns by which a kind of table is known, and what to say of it."""

    columns: set[str]
    summarise: Callable[[Path], Summary]


TABLES = {
    "black-start units": TableKind({"unit", "bus", "max_mw"}, _black_start_units),
    "units": TableKind({"unit", "output_mw"}, _units),
    "settings": TableKind({"setpoint_hz"}, _settings),
    "limits": TableKind({"frequency_hz", "max_s"}, _limits),
    "weights": TableKind({"outage", "weight"}, partial(_count_rows, ["outage", "weight"])),
    "profile": TableKind({"hour", "factor"}, _profile),
    "feeders": TableKind({"feeder", "cost"}, _feeders),
    "selection": TableKind({"feeder", "block"}, _selection),
    "split": TableKind({"bus", "unit"}, partial(_count_rows, ["bus", "unit"])),
}
"""The first that fits a header is taken. A table that fits none is read as demand."""
