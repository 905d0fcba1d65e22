"""A MATPOWER distribution case as a radial network."""

from __future__ import annotations

from pathlib import Path

from gridlib.errors import InputError
from gridlib.files.importing import Assumptions, Branch, Bus, Warn, assemble
from gridlib.files.matpower import ISOLATED_BUS, REFERENCE_BUS, read_case
from gridlib.network import Network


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
    try:
        return assemble(buses, branches, assumptions, warn)
    except InputError as error:
        raise InputError(*(f"{path}: {fault}" for fault in error.faults)) from None
