"""What a file is, and what gridlib makes of it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridlib.errors import InputError, did_you_mean
from gridlib.files import cells, networks
from gridlib.files.cases import KINDS, shipped
from gridlib.files.importing import Assumptions
from gridlib.files.tables import ROWS_ABOVE_HEADER, PathName, column_name, read_table

if TYPE_CHECKING:
    from gridlib.files.demand import Conventions
    from gridlib.network import Network

Summary = dict[str, Any]
SIGNATURES = {
    "network": {"node", "source"},
    "black-start units": {"unit", "bus", "max_mw"},
    "units": {"unit", "output_mw"},
    "settings": {"setpoint_hz"},
    "limits": {"frequency_hz", "max_s"},
    "weights": {"outage", "weight"},
    "profile": {"hour", "factor"},
    "feeders": {"feeder", "cost"},
    "selection": {"feeder", "block"},
    "split": {"bus", "unit"},
}
SAMPLE_BYTES = 2_000_000


def describe(
    sources: list[PathName], conventions: Conventions, assumptions: Assumptions | None, warn: Callable[[str], None]
) -> Summary:
    """Read any input as its command would. Several files together must be demand."""
    path = _locate(sources[0])
    kind = "demand" if len(sources) > 1 else _kind_of(path)
    if kind == "demand":
        return _demand(sources, conventions, warn)
    if kind in ("network", "MATPOWER"):
        notes: list[str] = []
        try:
            network = networks.read_network(path, notes.append, assumptions)
        except InputError as error:
            if kind == "network" or not any(
                "completes" in fault or "no bus is a source" in fault for fault in error.faults
            ):
                raise
            return _transmission(path, warn)
        for note in notes:
            warn(note)
        return _network(network)
    return {"kind": kind} | _table(kind, path)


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
    if form := networks.foreign_form(path):
        return {".m": "MATPOWER", ".json": "network"}[form]
    content = cells.read_bytes(path, cells.MOST_DEMAND_BYTES)
    if content.startswith(cells.PARQUET):
        headers = [list(cells.read_parquet(content, path).columns)]
    else:
        sample = (
            content
            if content.startswith(cells.ZIP) or len(content) < SAMPLE_BYTES
            else cells.decode(content, path)[:SAMPLE_BYTES].encode()
        )
        headers = [
            row for _, grid in cells.readings(path, sample) for _, row in grid[:ROWS_ABOVE_HEADER] if len(row) < 100
        ]
    names = [set(map(column_name, header)) for header in headers]
    return next((kind for kind, needs in SIGNATURES.items() if any(needs <= each for each in names)), "demand")


def _demand(sources: list[PathName], conventions: Conventions, warn: Callable[[str], None]) -> Summary:
    import numpy as np

    from gridlib.files.demand import read_readings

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


def _network(network: Network) -> Summary:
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
    from gridlib.files.blackstart import read_grid

    grid = read_grid(path, warn)
    warn(f"{path}: is not radial, so it serves `gridlib blackstart`, but not Parts III and IV.")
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


def _table(kind: str, path: Path) -> Summary:
    from gridlib.files import blackstart, blocks, relays

    if kind == "units":
        systems = relays.read_systems(path)
        names = list(dict.fromkeys(unit.name for system in systems for unit in system.units))
        output_mw = max(sum(unit.output_mw for unit in system.units) for system in systems)
        return {"units": len(names), "levels": len(systems), "output_mw": output_mw, "names": names}
    if kind == "settings":
        stages = list(_at_either_frequency(relays.read_settings, path))
        return {"stages": len(stages), "shed_pct": sum(stage.shed_pct for stage in stages)}
    if kind == "feeders":
        feeders = blocks.read_feeders(path)
        counts = {
            "feeders": len(feeders),
            "preselected": sum(f.preselected for f in feeders),
            "cost": sum(f.cost for f in feeders),
        }
        return counts | {"regions": sorted({f.region for f in feeders} - {""}), "names": [f.name for f in feeders]}
    if kind == "selection":
        selection = blocks.read_selection(path)
        return {
            "feeders": len(selection),
            "blocks": dict(sorted(Counter(str(r.block) for r in selection.values()).items())),
        }
    if kind == "profile":
        factors = blackstart.read_profile(path)
        return {"hours": len(factors), "least_factor": min(factors), "most_factor": max(factors)}
    if kind == "black-start units":
        units = blackstart.read_units(path)
        return {
            "units": len(units),
            "max_mw": sum(unit.max_mw for unit in units),
            "buses": [unit.bus for unit in units],
        }
    if kind == "limits":
        return {"rows": len(_at_either_frequency(relays.read_limits, path))}
    return {"rows": len(read_table(path, sorted(SIGNATURES[kind])).convert(lambda row: row))}
