"""Part I's proofs: the time that each takes, and the bound against time beside the MILP's. About ten minutes."""

from __future__ import annotations

import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from _harness import Figures, measure, rounded_down, save

from gridlib import relays
from gridlib.files.output import write_csv
from gridlib.files.relays import write_units
from gridlib.solver import Solver

TIME_LIMIT_S = 120
MILP_LIMITS_S = (20, TIME_LIMIT_S)
PROVE = ("--prove", "--time-limit", str(TIME_LIMIT_S))
TABLE_1 = ("--limits", "thesis-table-1")
THESIS_LIKE_SEEDS = (12, 21, 22, 23)
HEAVILY_LOADED_SEEDS = (111, 121, 122)
"""Seeds 12 and 111 are the hardest of the systems that served in tuning the branch and bound. The others did not."""


def command(*arguments: str) -> Figures:
    """The whole command. Its lines of progress give the bound against time."""
    started = time.perf_counter()
    call = [sys.executable, "-m", "gridlib", "relays", "design", *arguments, "--json"]
    with tempfile.TemporaryFile() as answer:
        with subprocess.Popen(call, stdout=answer, stderr=subprocess.PIPE, text=True) as process:
            curve = [
                (round(time.perf_counter() - started, 1), float(match[1]))
                for line in process.stderr or ()
                if (match := re.match(r"no settings shed less than (\S+) %", line))
            ]
        answer.seek(0)
        found = json.load(answer)
    return {
        "outages": found["outage_count"],
        "status": found["status"],
        "mean_shed_pct": round(found["mean_shed_pct"], 2),
        "bound_pct": None if found["bound_pct"] is None else rounded_down(found["bound_pct"]),
        "curve": [(time_s, bound_pct) for time_s, bound_pct in curve if np.isfinite(bound_pct)],
    }


def milp(time_limit_s: float) -> Figures:
    """The tightened MILP on all 30 outages, started from our search. Its delays are fixed and its step is 0.1 s."""
    outages = relays.list_contingencies(relays.paper.SYSTEM)
    choices = relays.Choices()
    solution = relays.optimise(outages, choices, solver=Solver(time_limit_s=time_limit_s))
    slack_pct = (solution.value - solution.bound) / choices.shed_weight
    return {
        "outages": len(outages),
        "status": solution.status,
        "mean_shed_pct": round(solution.total_shed_pct / len(outages), 2),
        "bound_pct": rounded_down(max(0.0, solution.total_shed_pct - slack_pct) / len(outages)),
    }


def thesis_like(seed: int) -> relays.System:
    """Other outputs and inertias. As in the thesis, each rating equals the load."""
    random = np.random.default_rng(seed)
    outputs_mw = random.integers(8, 31, 5).tolist()
    units = [
        relays.Unit(f"g{n}", mw, sum(outputs_mw), round(random.uniform(2.5, 6), 1), 5)
        for n, mw in enumerate(outputs_mw)
    ]
    return relays.System(tuple(units))


def realistic(seed: int, count: int, loading: tuple[float, float], *, has_headroom: bool = False) -> relays.System:
    """Units of 60 to 400 MVA, each at a share of its rating within `loading`."""
    random = np.random.default_rng(seed)
    units = []
    for n, mva in enumerate(random.uniform(60, 400, count)):
        mw = mva * random.uniform(*loading)
        headroom_mw = mva - mw if has_headroom else None
        units.append(relays.Unit(f"u{n}", mw, mva, random.uniform(2.5, 8), random.uniform(4, 6), headroom_mw))
    return relays.System(tuple(units))


def proofs(folder: Path) -> list[Figures]:
    """Each system of five units, by default and then with --prove."""
    systems = {"the thesis's": relays.paper.SYSTEM}
    systems |= {f"like the thesis's, seed {seed}": thesis_like(seed) for seed in THESIS_LIKE_SEEDS}
    systems |= {f"heavily loaded, seed {seed}": realistic(seed, 5, (0.3, 0.8)) for seed in HEAVILY_LOADED_SEEDS}
    rows = []
    for name, system in systems.items():
        write_units(folder / "units.csv", system)
        for options in ((), PROVE):
            rows.append(measure(name, command, str(folder / "units.csv"), *options) | {"prove": bool(options)})
    return rows


def other_problems(folder: Path) -> list[Figures]:
    """Stricter criteria, and a hundred units with 50 named losses of 5 to 44 units each."""
    rows = [
        measure("Table 1", command, "thesis", *TABLE_1),
        measure("Table 1, with --prove", command, "thesis", *TABLE_1, "--prove"),
        measure(
            "Table 1, six stages, lags of 5 to 10 s", command, "thesis", *TABLE_1, "--stages=6", "--governor-range=5,10"
        ),
    ]
    random = np.random.default_rng(0)
    losses = [random.choice(100, random.integers(5, 45), replace=False) for _ in range(50)]
    write_csv(folder / "outages.csv", [{"outage": "+".join(f"u{n}" for n in lost)} for lost in losses])
    for name, has_headroom in (("100 units", False), ("100 units, with headroom", True)):
        write_units(folder / "units.csv", realistic(0, 100, (0.6, 0.95), has_headroom=has_headroom))
        rows.append(measure(name, command, str(folder / "units.csv"), "--outages", str(folder / "outages.csv")))
    return rows


def main() -> None:
    """Measure everything in one run."""
    command("thesis", "--effort", "0.01")  # Numba compiles once, and keeps the result on disk.
    with tempfile.TemporaryDirectory() as folder:
        figures = {"proofs": proofs(Path(folder)), "others": other_problems(Path(folder))}
    figures["milp"] = [measure(f"tightened MILP, {limit_s} s", milp, limit_s) for limit_s in MILP_LIMITS_S]
    save("relays_proofs", {"time_limit_s": TIME_LIMIT_S} | figures)


if __name__ == "__main__":
    main()
