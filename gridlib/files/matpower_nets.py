"""A MATPOWER case as a radial distribution network, or as a transmission grid."""

from __future__ import annotations

from pathlib import Path

from gridlib.blackstart.inputs import Grid, Line
from gridlib.errors import blaming, some
from gridlib.files.importing import Assumptions, Branch, Bus, Warn, assemble
from gridlib.files.matpower import ISOLATED_BUS, REFERENCE_BUS, read_case
from gridlib.network import Network

LEAST_REACTANCE_PU = 1e-6


def read_matpower(path: Path, assumptions: Assumptions, warn: Warn) -> Network:
    """Reference buses are the sources, and a branch that is out of service is a normally open point."""
    case = read_case(path)
    kv = {bus["BUS_I"]: bus["BASE_KV"] or 1.0 for bus in case.matrices["bus"] if bus["BUS_TYPE"] != ISOLATED_BUS}
    buses = [
        Bus(bus.bus("BUS_I"), bus["BUS_TYPE"] == REFERENCE_BUS, 1000 * bus["PD"], kv[bus["BUS_I"]])
        for bus in case.matrices["bus"]
        if bus["BUS_I"] in kv
    ]
    branches = []
    for number, row in enumerate(case.matrices["branch"], start=1):
        if row["F_BUS"] in kv and row["T_BUS"] in kv:
            high, low = sorted(("F_BUS", "T_BUS"), key=lambda end: -kv[row[end]])
            high_kv = kv[row[high]]
            branches.append(
                Branch(
                    f"L{number}",
                    "line" if high_kv == kv[row[low]] else "transformer",
                    (row.bus(high), row.bus(low)),
                    (None if row["BR_STATUS"] > 0 else "open", None),
                    1000 * row["RATE_A"] if 0 < row["RATE_A"] < 1e6 else None,
                    complex(row["BR_R"], row["BR_X"]) * high_kv * high_kv / case.base_mva,
                )
            )
    sources = {bus.name for bus in buses if bus.is_source}
    if others := sum(gen.bus("GEN_BUS") not in sources for gen in case.matrices.get("gen", ())):
        warn(f"{others} generators that are not on a reference bus are left out.")
    if ties := sum(branch.is_open for branch in branches):
        warn(f"{ties} branches are out of service, and are taken to be normally open points.")
    with blaming(path):
        return assemble(buses, branches, assumptions, warn)


def read_matpower_grid(path: Path, warn: Warn) -> Grid:
    """A case for black start. Its generators are ignored, since only black-start units run."""
    case = read_case(path)
    buses = case.matrices["bus"]
    branches = case.matrices["branch"]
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
        return Grid({bus.bus("BUS_I"): max(0.0, bus["PD"]) for bus in buses}, lines)
