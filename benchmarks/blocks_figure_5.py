"""The paper's Figure 5: the two-stage MILP in Pyomo, with flexible relays, on the stand-in's 1194 feeders.

Up to fifteen minutes. The method is run with and without the cap on violations, which covers both readings of the
figure. Beside each solve is what the search finds for the same task.
"""

from __future__ import annotations

import time
from concurrent.futures import ThreadPoolExecutor

from _harness import Figures, measure, rounded_down, save

from gridlib import blocks
from gridlib.blocks.paper import published
from gridlib.effort import Effort
from gridlib.solver import Solver

TIME_LIMIT_S = 240
SEARCH = Effort(0.1)


def two_stages(points: int, first_run: str) -> Figures:
    """The least cost, and then the fewest violations for 10 % more."""
    capped = published.experiment(points, flexible=True)
    problem = published.without_cap(capped) if first_run == "no cap" else capped
    first, second = blocks.two_stage(problem, 10, Solver(time_limit_s=TIME_LIMIT_S))

    blocks.select(blocks.stand_in(30).during(slice(4)), SEARCH)  # Loads the compiled code.
    started = time.perf_counter()
    cheapest = blocks.select(problem, SEARCH)
    between = time.perf_counter()
    fewest = blocks.fewest_violations(problem, cheapest.selection, 1.1 * cheapest.cost, SEARCH)
    runs = [
        (first_run, first, cheapest, between - started),
        (f"{first_run}, second stage", second, fewest, time.perf_counter() - between),
    ]
    return {
        "runs": [
            {"points": points, "run": name, "status": solution.result.status, "bound": rounded_down(solution.bound)}
            | figures_of(solution.replay, solution.result.time_s)
            | {"search": figures_of(found.replay, seconds)}
            for name, solution, found, seconds in runs
        ]
    }


def figures_of(replay: blocks.Replay, seconds: float) -> Figures:
    """The three columns of the paper's figure."""
    return {"cost": round(replay.cost), "violations": replay.violations, "seconds": round(seconds, 1)}


if __name__ == "__main__":
    tasks = [(points, first_run) for points in (96, 48) for first_run in ("with the cap", "no cap")]
    with ThreadPoolExecutor(2) as pool:  # HiGHS runs on one thread, so each solve has a core to itself.
        measured = list(pool.map(lambda task: measure("Figure 5", two_stages, *task), tasks))
    save(
        "blocks_figure_5",
        {
            "time_limit_s": TIME_LIMIT_S,
            "preselected_pct": published.PRESELECTED_PCT,
            "peak_mb": max(each["peak_mb"] for each in measured),
            "runs": [run for each in reversed(measured) for run in each["runs"]],
        },
    )
