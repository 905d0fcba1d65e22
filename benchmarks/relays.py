"""Part I's speed: the design for all outages beside the MILP for a few. About ten minutes."""

from __future__ import annotations

import json
import subprocess
import sys
import time

from _harness import Figures, measure, rounded_down, save

from gridlib import relays
from gridlib.errors import NoSolutionError
from gridlib.relays import paper

TIME_LIMIT_S = 90


def command(*arguments: str) -> Figures:
    """The whole command, with the interpreter's start and the imports."""
    done = subprocess.run(
        [sys.executable, "-m", "gridlib", "relays", "design", *arguments, "--json"], capture_output=True, check=True
    )
    found = json.loads(done.stdout)
    figures = {key: round(found[key], 2) for key in ("mean_shed_pct", "nadir_hz", "peak_hz")}
    figures["bound_pct"] = rounded_down(found["bound_pct"])
    return {"outages": found["outage_count"], "status": found["status"]} | figures


def milp(form: str, losses: tuple[int, ...], inferred: bool, stages: int = 4) -> Figures:
    """Building and solving, without the imports."""
    from gridlib.relays.paper.printed import settle_in_band
    from gridlib.solver import Solver

    cases = paper.contingencies(paper.Inferred() if inferred else None)
    outages = [cases[loss] for loss in losses]
    choices = relays.Choices(stages)
    solver = Solver(time_limit_s=TIME_LIMIT_S)
    started = time.perf_counter()
    try:
        if form == "warm":
            solution = relays.optimise(outages, choices, solver=solver)
        else:
            model = relays.build(outages, choices) if form == "tightened" else relays.build_printed(outages, choices)
            if form == "settled":
                settle_in_band(model)
            solution = relays.solve(model, solver)
    except NoSolutionError:
        return {"seconds": time.perf_counter() - started, "outages": len(losses), "status": "no solution"}
    slack_pct = (solution.result.value - solution.result.bound) / choices.shed_weight
    return {
        "seconds": time.perf_counter() - started,
        "outages": len(losses),
        "status": solution.result.status,
        "mean_shed_pct": round(solution.total_shed_pct / len(losses), 2),
        "bound_pct": round((solution.total_shed_pct - slack_pct) / len(losses), 2),
    }


def like_for_like() -> Figures:
    """Our design on the system that the thesis's tables imply, and on its eleven contingencies."""
    found = relays.design(list(paper.contingencies(paper.Inferred()).values()))
    return {"mean_shed_pct": round(found.mean_shed_pct, 2), "violations": found.violations}


def main() -> None:
    """Measure everything in one run."""
    command("thesis", "--effort", "0.01")  # Numba compiles once, and keeps the result on disk.
    two = paper.SETS["Table 12"]
    four = paper.SETS["Table 16"]
    rows = [
        measure("gridlib relays design thesis", command, "thesis"),
        measure(
            "gridlib relays design thesis --limits thesis-table-1", command, "thesis", "--limits", "thesis-table-1"
        ),
        measure("gridlib relays design ieee39 --max-lost 3", command, "ieee39", "--max-lost", "3"),
        measure("gridlib relays design ieee39 --max-lost 5", command, "ieee39", "--max-lost", "5"),
        measure("printed MILP", milp, "printed", two, False),
        measure("printed MILP, with criterion A", milp, "settled", two, False),
        measure("tightened MILP", milp, "tightened", two, False),
        measure("printed MILP", milp, "printed", four, False),
        measure("tightened MILP", milp, "tightened", four, False),
        measure("tightened MILP, warm start", milp, "warm", four, False),
        measure("printed MILP, with criterion A, inferred system", milp, "settled", two, True),
        measure("printed MILP, with criterion A, inferred system", milp, "settled", four, True),
        measure("printed MILP, with criterion A, inferred system, five stages", milp, "settled", four, True, 5),
        measure("tightened MILP, inferred system", milp, "tightened", four, True),
        measure("tightened MILP, warm start, inferred system", milp, "warm", four, True),
    ]
    save("relays", {"time_limit_s": TIME_LIMIT_S, "rows": rows, "like_for_like": like_for_like()})


if __name__ == "__main__":
    main()
