"""What a file is, and what gridlib makes of it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gridlib.errors import InputError, did_you_mean
from gridlib.files import blackstart, blocks, networks, relays
from gridlib.files.cases import KINDS, shipped
from gridlib.files.content import MOST_DEMAND_BYTES, read_members
from gridlib.files.conventions import Conventions, Warn
from gridlib.files.demand import read_readings
from gridlib.files.demand.time_columns import is_time_title
from gridlib.files.encodings import decode
from gridlib.files.foreign import refuse_foreign, refuse_foreign_tables
from gridlib.files.formats import PARQUET, find_format
from gridlib.files.headers import Layout
from gridlib.files.importing import Assumptions, NotRadialError
from gridlib.files.parquet import parquet_header
from gridlib.files.sheets import ROWS_ABOVE_HEADER, Sheet, read_sheets
from gridlib.files.tables import Header, PathName, best_header, read_layout
from gridlib.files.times import looks_like_date
from gridlib.relays.inputs import System

Summary = dict[str, Any]
SAMPLE_BYTES = 2_000_000
MOST_COLUMNS = 100
"""Only a file of demand is wider."""


def describe(sources: list[PathName], conventions: Conventions, assumptions: Assumptions | None, warn: Warn) -> Summary:
    """Read any input as its command would. Several files together must be demand."""
    path = _locate(sources[0])
    if len(sources) > 1:
        return _demand(sources, conventions, warn)
    is_grid = path.is_file() and find_format("transmission case", path)
    if path.is_file() and find_format("network", path):
        try:
            return _network(path, assumptions, conventions, warn)
        except NotRadialError:
            if not is_grid:
                raise
            warn(
                f"{path}: is not radial. It serves `gridlib blackstart`, "
                "and Parts III and IV if --open opens its loops."
            )
    if is_grid:
        return _transmission(path, warn)
    kind = _kind_of(path, conventions)
    if kind == "demand":
        return _demand(sources, conventions, warn)
    if kind == "network":
        return _network(path, assumptions, conventions, warn)
    try:
        return {"kind": kind} | TABLES[kind].summarise(path, conventions=conventions, warn=warn)
    except InputError as error:
        raise InputError(f"{path}: is nearest to a table of {kind}, and is read as one.", *error.faults) from None


def _locate(source: PathName) -> Path:
    cases = {name: path for kind in reversed(KINDS) for name, path in shipped(kind).items()}
    if not Path(source).exists() and str(source) not in cases:
        raise InputError(f"{source}: no such file, or shipped case.{did_you_mean(str(source), cases)}")
    return Path(source) if Path(source).exists() else cases[str(source)]


def _kind_of(path: Path, conventions: Conventions) -> str:
    """The kind whose columns are all there, or else demand if there are times, or else the nearest kind."""
    if path.is_dir():
        names = [file.name.lower().partition(".")[0] for file in path.iterdir()]
        refuse_foreign_tables(path, names)
        return "network" if {"nodes", "lines"} & set(names) else "demand"
    sheets = _first_rows(path, conventions)
    if sheets is None:
        return "demand"
    refuse_foreign_tables(path, [sheet.name for sheet in sheets])
    narrow = [
        replace(s, rows=[row for row in s.rows[:ROWS_ABOVE_HEADER] if len(row[1]) < MOST_COLUMNS]) for s in sheets
    ]
    layouts = {layout.name: layout for layout in networks.LAYOUTS} | {
        kind: each.layout for kind, each in TABLES.items()
    }
    headers = {
        kind: max((best_header(sheet, layout, conventions) for sheet in narrow), key=_shown_and_fit, default=None)
        for kind, layout in layouts.items()
    }
    fits = {kind: header.fit for kind, header in headers.items() if header}
    shares = {kind: fit / len(layouts[kind].required) for kind, fit in fits.items()}
    nearest = max(fits, key=lambda kind: (shares[kind] == 1 and kind != "split", fits[kind], shares[kind]), default="")
    is_complete = shares.get(nearest) == 1
    is_close = fits.get(nearest, 0) > 2
    if not (is_complete or is_close) and _has_times(sheets, conventions):
        return "demand"
    if shares.get(nearest, 0) < 1 / 3:
        refuse_foreign(path)
        kinds = "; ".join(f"{kind}: {', '.join(layout.required)}" for kind, layout in layouts.items())
        raise InputError(
            f"{path}: has the columns of no table that gridlib reads. Those are demand: time, "
            f"and a column for each feeder; {kinds}."
        )
    if nearest in TABLES:
        return nearest
    if not any(sheet.name for sheet in sheets):
        raise InputError(
            f"{path}: looks like the {nearest} of a network, "
            f"which needs the columns {', '.join(layouts[nearest].required)}. "
            "Give the folder that has nodes.csv, lines.csv and devices.csv."
        )
    return "network"


def _shown_and_fit(header: Header) -> tuple[bool, int]:
    return header.fit > 0 and not header.sheet.is_hidden, header.fit


def _first_rows(path: Path, conventions: Conventions) -> list[Sheet] | None:
    """The start of each sheet, or None for an archive of several files. The real reader gives the warnings later."""
    (_, content), *others = read_members(path, MOST_DEMAND_BYTES)
    if others:
        return None
    if content.startswith(PARQUET):
        return [Sheet([(1, parquet_header(content, path))])]
    if len(content) > SAMPLE_BYTES and not find_format("table", path, content):
        content = decode(content, path, conventions.encoding, lambda _: None)[:SAMPLE_BYTES].encode()
    return read_sheets(path, content, conventions, lambda _: None)


def _has_times(sheets: list[Sheet], conventions: Conventions) -> bool:
    rows = [cells for sheet in sheets for _, cells in sheet.rows[:ROWS_ABOVE_HEADER] if len(cells) > 1]
    return any(
        is_time_title(cell, conventions) or looks_like_date(cell) for cells in rows for cell in cells[:MOST_COLUMNS]
    )


def _demand(sources: list[PathName], conventions: Conventions, warn: Warn) -> Summary:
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
        "energy_mwh": readings.energy_mwh,
        "peak_mw": float(total_mw.max()),
        "first": str(readings.mw.index[0]),
        "last": str(readings.mw.index[-1]),
        "step_h": readings.step_h,
        "gaps": gaps,
        "missing_periods": readings.missing_periods,
        "negative_readings": int((mw < 0).sum()),
        "names": list(readings.mw.columns),
    }


def _network(path: Path, assumptions: Assumptions | None, conventions: Conventions, warn: Warn) -> Summary:
    notes: list[str] = []  # They are held back, in case the file turns out to be a transmission case.
    network = networks.read_network(path, notes.append, assumptions, conventions=conventions)
    for note in notes:
        warn(note)
    return {
        "kind": "network",
        "nodes": len(network.nodes),
        "lines": len(network.lines),
        "customers": sum(node.customers for node in network.nodes),
        "load_kw": sum(node.load_kw for node in network.nodes),
        "failures_a_year": sum(network.tree.failure_rate),
        "temporary_faults_a_year": sum(network.tree.temporary_rate),
        "sources": [node.name for node in network.nodes if node.source],
        "devices": dict(Counter(device.kind for device in network.devices)),
        "line_names": [line.name for line in network.lines],
    }


def _transmission(path: Path, warn: Warn) -> Summary:
    grid = blackstart.read_grid(path, warn)
    return {
        "kind": "transmission case",
        "nodes": len(grid.buses),
        "lines": len(grid.lines),
        "load_kw": 1000 * sum(grid.demand_mw.values()),
        "lines_out_of_service": sum(not line.in_service for line in grid.lines),
        "lines_with_no_limit": sum(line.limit_mw is None for line in grid.lines),
    }


def _units(path: Path, **options: Any) -> Summary:
    return describe_units(relays.read_systems(path, **options))


def describe_units(systems: list[System]) -> Summary:
    """What to say of the units of Part I."""
    names = list(dict.fromkeys(unit.name for system in systems for unit in system.units))
    output_mw = max(sum(unit.output_mw for unit in system.units) for system in systems)
    return {"units": len(names), "levels": len(systems), "output_mw": output_mw, "names": names}


def _at_50_or_60_hz(read: Callable[..., Any], path: Path, conventions: Conventions, warn: Warn) -> Any:
    """These files do not say which nominal frequency they are for."""
    warnings: list[str] = []
    try:
        found = read(path, 50.0, conventions=conventions, warn=warnings.append)
    except InputError:
        return read(path, 60.0, conventions=conventions, warn=warn)
    for warning in warnings:
        warn(warning)
    return found


def _settings(path: Path, **options: Any) -> Summary:
    stages = _at_50_or_60_hz(relays.read_settings, path, **options)
    return {"stages": len(stages), "shed_pct": sum(stage.shed_pct for stage in stages)}


def _limits(path: Path, **options: Any) -> Summary:
    return {"rows": len(_at_50_or_60_hz(relays.read_limits, path, **options))}


def _envelope(path: Path, **options: Any) -> Summary:
    rows = _at_50_or_60_hz(relays.read_envelope, path, **options)
    return {"rows": len(rows), "last_s": rows[-1].time_s}


def _feeders(path: Path, **options: Any) -> Summary:
    feeders = blocks.read_feeders(path, **options)
    return {
        "feeders": len(feeders),
        "preselected": sum(feeder.preselected for feeder in feeders),
        "excluded": sum(feeder.excluded for feeder in feeders),
        "cost": sum(feeder.cost for feeder in feeders),
        "regions": sorted({feeder.region for feeder in feeders} - {""}),
        "names": [feeder.name for feeder in feeders],
    }


def _selection(path: Path, **options: Any) -> Summary:
    selection = blocks.read_selection(path, **options)
    in_block = Counter(str(relay.block) for relay in selection.values())
    return {"feeders": len(selection), "blocks": dict(sorted(in_block.items()))}


def _profile(path: Path, **options: Any) -> Summary:
    factors = blackstart.read_profile(path, **options)
    return {"hours": len(factors), "least_factor": min(factors), "most_factor": max(factors)}


def _black_start_units(path: Path, **options: Any) -> Summary:
    units = blackstart.read_units(path, **options)
    return {"units": len(units), "max_mw": sum(unit.max_mw for unit in units), "buses": [unit.bus for unit in units]}


def _demand_by_bus(path: Path, **options: Any) -> Summary:
    hourly_mw = blackstart.read_hourly_demand(path, **options)
    hours = max(map(len, hourly_mw.values()))
    return {"hours": hours, "energy_mwh": sum(map(sum, hourly_mw.values())), "buses": list(hourly_mw)}


def _weights_by_bus(column: str) -> TableKind:
    """A table of weights is known by either one of its two optional columns."""

    def summarise(path: Path, **options: Any) -> Summary:
        bus_weights, load_weights = blackstart.read_weights(path, **options)
        return {"bus_weights": len(bus_weights), "load_weights": len(load_weights)}

    return TableKind(blackstart.WEIGHTS._replace(required=("bus", column), optional=()), summarise)


def _count_rows(layout: Layout, path: Path, **options: Any) -> Summary:
    return {"rows": len(read_layout(path, layout, **options).convert(lambda row: row))}


class TableKind(NamedTuple):
    """The columns by which a kind of table is known, and what to say of it."""

    layout: Layout
    summarise: Callable[..., Summary]


TABLES = {
    "black-start units": TableKind(blackstart.UNITS, _black_start_units),
    "units": TableKind(relays.UNITS, _units),
    "settings": TableKind(relays.SETTINGS, _settings),
    "limits": TableKind(relays.LIMITS, _limits),
    "envelope": TableKind(relays.ENVELOPE, _envelope),
    "weights": TableKind(relays.WEIGHTS, partial(_count_rows, relays.WEIGHTS)),
    "outages": TableKind(relays.OUTAGES, partial(_count_rows, relays.OUTAGES)),
    "profile": TableKind(blackstart.PROFILE, _profile),
    "demand by bus": TableKind(blackstart.HOURLY_DEMAND, _demand_by_bus),
    "bus weights": _weights_by_bus("bus_weight"),
    "load weights": _weights_by_bus("load_weight"),
    "feeders": TableKind(blocks.FEEDERS, _feeders),
    "selection": TableKind(blocks.SELECTION, _selection),
    "split": TableKind(blackstart.SPLIT, partial(_count_rows, blackstart.SPLIT)),
}
"""Of those that fit equally well, the first is taken."""
