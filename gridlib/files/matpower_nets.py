"""A MATPOWER case as a radial distribution network, or as a transmission grid."""

from __future__ import annotations

from pathlib import Path

from gridlib.blackstart.inputs import Grid, Line
from gridlib.errors import blaming, some
from gridlib.files.branches import Branch, Bus, Load
from gridlib.files.cases import is_shipped
from gridlib.files.conventions import Warn
from gridlib.files.importing import Assumptions, assemble
from gridlib.files.matpower import ISOLATED_BUS, REFERENCE_BUS, Case, Record, read_case
from gridlib.network import Network

LEAST_REACTANCE_PU = 1e-6
ASSUMED_KV = 1.0


def read_matpower(path: Path, assumptions: Assumptions, warn: Warn) -> Network:
    """Reference buses are the sources, and a branch that is out of service is a dead tie."""
    case = read_case(path)
    live = [bus for bus in case.matrices["bus"] if bus["BUS_TYPE"] != ISOLATED_BUS]
    if isolated := [bus.bus("BUS_I") for bus in case.matrices["bus"] if bus["BUS_TYPE"] == ISOLATED_BUS]:
        warn(f"these buses are marked as isolated, and are left out with their loads and branches: {some(isolated)}.")
    if unrated := [bus.bus("BUS_I") for bus in live if not bus["BASE_KV"]]:
        warn(f"bus {some(unrated, 4)} has no BASE_KV, so {ASSUMED_KV:g} kV is assumed.")
    kv = {bus["BUS_I"]: bus["BASE_KV"] or ASSUMED_KV for bus in live}
    buses = [Bus(b.bus("BUS_I"), b["BUS_TYPE"] == REFERENCE_BUS, [Load(1000 * b["PD"])], kv[b["BUS_I"]]) for b in live]
    branches = [
        _branch(f"L{number}", row, kv, case.base_mva)
        for number, row in enumerate(case.matrices["branch"], start=1)
        if row["F_BUS"] in kv and row["T_BUS"] in kv
    ]
    sources = {bus.name for bus in buses if bus.is_source}
    others = sum(gen.bus("GEN_BUS") not in sources for gen in case.matrices.get("gen", ()))
    _say_unused(case, [f"{others} generators that are not on a reference bus"] if others else [], warn)
    if ties := sum(branch.is_open for branch in branches):
        warn(f"{ties} branches are out of service. They are dead, but can serve as ties.")
    with blaming(path):
        return assemble(buses, branches, assumptions, warn)


def _branch(name: str, row: Record, kv: dict[float, float], base_mva: float) -> Branch:
    from_kv = kv[row["F_BUS"]]
    branch = Branch(
        name,
        "line" if from_kv == kv[row["T_BUS"]] else "transformer",
        (row.bus("F_BUS"), row.bus("T_BUS")),
        capacity_kw=1000 * row["RATE_A"] if 0 < row["RATE_A"] < 1e6 else None,
        ohm=complex(row["BR_R"], row["BR_X"]) * from_kv * from_kv / base_mva,
    )
    return branch if row["BR_STATUS"] > 0 else branch.taken_out()


def _say_unused(case: Case, generators: list[str], warn: Warn) -> None:
    """One line for all that would change a flow of active power, and for the fields that are not read."""
    branches = case.matrices["branch"]
    counts = {
        "the tap ratios of {} branches": sum(branch["TAP"] not in (0, 1) for branch in branches),
        "the phase shifts of {} branches": sum(branch["SHIFT"] != 0 for branch in branches),
        "the shunt conductances of {} buses": sum(bus["GS"] != 0 for bus in case.matrices["bus"]),
    }
    fields = ["the DC lines in dcline" if name == "dcline" else name for name in case.other_fields]
    unused = [*generators, *(what.format(count) for what, count in counts.items() if count), *fields]
    if unused and not is_shipped(case.path):
        warn(f"these are not used: {', '.join(unused)}.")


def read_matpower_grid(path: Path, warn: Warn) -> Grid:
    """A case for black start. Its generators are ignored, since only black-start units run."""
    case = read_case(path)
    buses = case.matrices["bus"]
    branches = case.matrices["branch"]
    generators = len(case.matrices.get("gen", ()))
    _say_unused(case, [f"{generators} generators (the units are given apart)"] if generators else [], warn)
    if negative := [bus.bus("BUS_I") for bus in buses if bus["PD"] < 0]:
        warn(f"negative demand is generation, which stays off, so it counts as 0 at bus {some(negative)}.")
    if shorted := [str(b.line) for b in branches if abs(b["BR_X"]) < LEAST_REACTANCE_PU and b["BR_STATUS"]]:
        warn(f"the branch on line {some(shorted)} has no reactance; {LEAST_REACTANCE_PU:g} is assumed.")
    isolated = {bus["BUS_I"] for bus in buses if bus["BUS_TYPE"] == ISOLATED_BUS}
    lines = [
        Line(
            b.bus("F_BUS"),
            b.bus("T_BUS"),
            b["BR_X"] if abs(b["BR_X"]) >= LEAST_REACTANCE_PU else LEAST_REACTANCE_PU,
            b["RATE_A"] if 0 < b["RATE_A"] < 1e12 else None,
            b["BR_STATUS"] > 0 and not isolated & {b["F_BUS"], b["T_BUS"]},
        )
        for b in branches
    ]
    with blaming(case.path):
        return Grid({bus.bus("BUS_I"): max(0.0, bus["PD"]) for bus in buses}, lines, case.base_mva)
