"""Our reader of PSS/E files against ANDES's, on every raw file that comes with ANDES."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from _harness import Figures

from gridlib.files.blackstart import read_grid
from gridlib.files.relays import read_psse

CASES = (
    ("ieee14/ieee14.raw", "ieee14/ieee14.dyr"),
    ("ieee14/ieee14_ieeevc.raw", "ieee14/ieee14_ieeevc.dyr"),
    ("ieee39/ieee39.raw", None),
    ("kundur/kundur.raw", "kundur/kundur_full.dyr"),
    ("kundur/kundur.raw", "kundur/kundur_gencls.dyr"),
    ("nordic44/N44_BC.raw", "nordic44/N44_BC.dyr"),
    ("npcc/npcc.raw", "npcc/npcc_full.dyr"),
    ("wecc/wecc.raw", "wecc/wecc_full.dyr"),
    ("wecc/wecc.raw", "wecc/wecc_gencls.dyr"),
    ("wscc9/wscc9.raw", None),
    ("wscc9/wscc9_3wxfr.raw", None),
)


def compare_readers() -> list[Figures]:
    """For each case, the largest relative difference in each quantity, over all its buses, branches or units."""
    import andes

    andes.config_logger(stream_level=50, file=False)
    rows = []
    for raw_name, dyr_name in CASES:
        raw = andes.get_case(raw_name)
        dyr = dyr_name and andes.get_case(dyr_name)
        theirs = andes.load(raw, addfile=dyr, no_output=True, default_config=True)
        row = {"case": Path(dyr_name or raw_name).name} | _compare_grid(raw, theirs)
        rows.append(row | (_compare_units(raw, dyr, theirs) if dyr else {}))
        print(rows[-1], flush=True)
    return rows


def _compare_grid(raw: str, theirs: Any) -> Figures:
    grid = read_grid(raw, lambda _: None)
    their_mw = dict.fromkeys(grid.buses, 0.0)
    for bus, load_pu, status in zip(theirs.PQ.bus.v, theirs.PQ.p0.v, theirs.PQ.u.v, strict=True):
        their_mw[str(bus)] += status * load_pu * theirs.config.mva
    our_pu = sorted(line.reactance_pu for line in grid.lines)
    return {
        "buses": len(grid.buses),
        "load": _largest_difference(grid.demand_mw, {bus: max(0.0, mw) for bus, mw in their_mw.items()}),
        "reactance": _largest_difference(dict(enumerate(our_pu)), dict(enumerate(sorted(theirs.Line.x.v)))),
    }


def _compare_units(raw: str, dyr: str, theirs: Any) -> Figures:
    """ANDES keeps its constants on the system's base, so the two are compared in MW."""
    units = read_psse(raw, dyr, warn=lambda _: None).units
    base_mva = theirs.config.mva
    names = {}
    output_mw = {}
    for model in (theirs.PV, theirs.Slack):
        for index, bus, identifier, output_pu, status in _columns(model, "idx", "bus", "subidx", "p0", "u"):
            if status:
                names[index] = f"G{bus}_{identifier}"
                output_mw[names[index]] = max(0.0, output_pu * base_mva)
    energy_mws = dict.fromkeys(output_mw, 0.0)
    machines = {}
    for model in theirs.SynGen.models.values():
        for index, generator, twice_inertia in _columns(model, "idx", "gen", "M") if model.n else ():
            if generator in names:
                machines[index] = names[generator]
                energy_mws[names[generator]] = twice_inertia / 2 * base_mva
    gain_mw = dict.fromkeys(output_mw, 0.0)
    for name, model in theirs.TurbineGov.models.items():
        constant = {"IEEEG1": "K", "IEESGO": "K1"}.get(name, "R")
        for machine, value in _columns(model, "syn", constant) if model.n else ():
            if machine in machines:
                gain_mw[machines[machine]] = base_mva * (1 / value if constant == "R" else value)
    return {
        "units": len(units),
        "output": _largest_difference({unit.name: unit.output_mw for unit in units}, output_mw),
        "inertia": _largest_difference({unit.name: unit.inertia_s * unit.rating_mva for unit in units}, energy_mws),
        "gain": _largest_difference(
            {unit.name: 100 / unit.droop_pct * unit.rating_mva if unit.droop_pct else 0.0 for unit in units}, gain_mw
        ),
    }


def _columns(model: Any, *names: str) -> list[tuple[Any, ...]]:
    return list(zip(*(getattr(model, name).v for name in names), strict=True))


def _largest_difference(ours: Mapping[Any, float], theirs: Mapping[Any, float]) -> float:
    """It is 1 if either has an entry that the other lacks."""
    if ours.keys() != theirs.keys():
        return 1.0
    differences = (abs(ours[key] - theirs[key]) / max(abs(ours[key]), abs(theirs[key]), 1e-12) for key in ours)
    return round(float(max(differences)), 9)
