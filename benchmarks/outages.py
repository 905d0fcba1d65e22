"""Part IV's speed, and every planner on the large networks. About four minutes. Times leave out the imports."""

from __future__ import annotations

import os
import sys
import time
from pathlib import Path

import numpy as np
from _harness import Figures, measure, outside_data, save

from gridlib import outages
from gridlib.arrays import Floats
from gridlib.files.networks import read_network
from gridlib.outages.algorithms.ordering import quickest
from gridlib.outages.problem import Engine, HasPlan, Problem
from gridlib.outages.search import best_plan
from gridlib.sweeps import Workers

SUBSTATIONS = 30
THESIS_ROUTES = 3397


def warm_up() -> None:
    """Load the compiled code."""
    outages.rate(outages.route(0, 6), "cml")


def routes(planner: str, count: int) -> Figures:
    """The mean time for all faults of one route, and the longest."""
    warm_up()
    seconds = []
    for network in (outages.route(seed, SUBSTATIONS) for seed in range(count)):
        started = time.perf_counter()
        outages.rate(network, planner, skip_sound_lines=True)
        seconds.append(time.perf_counter() - started)
    return {"seconds": float(np.mean(seconds)), "longest_s": round(max(seconds), 3)}


def against_pyomo(planner: str) -> Figures:
    """Both engines on every problem that one route poses. Each pair of scores must agree."""
    warm_up()
    seconds: dict[Engine, float] = {best_plan: 0.0, outages.solve_problem: 0.0}

    def both(problem: Problem) -> HasPlan | None:
        answers = []
        for engine in seconds:
            started = time.perf_counter()
            answers.append(engine(problem))
            seconds[engine] += time.perf_counter() - started
        fast, slow = (tuple(answer.score) if answer else () for answer in answers)
        np.testing.assert_allclose(fast, slow, atol=0.01)
        return answers[0]

    network = outages.route(0, SUBSTATIONS)
    outages.rate(network, outages.SwitchPlanner(outages.VARIANTS[planner], both), skip_sound_lines=True)
    started = time.perf_counter()
    outages.rate(network, planner, skip_sound_lines=True)
    whole_s = time.perf_counter() - started
    return {"seconds": whole_s, "pyomo_s": round(whole_s - seconds[best_plan] + seconds[outages.solve_problem], 2)}


def sweep() -> Figures:
    """As many routes as the thesis has, on every core. The memory is that of the largest process."""

    def progress(done: int) -> None:
        if done % 500 == 0:
            print(f"{done} of {THESIS_ROUTES} routes", file=sys.stderr)

    from joblib.externals.loky import get_reusable_executor

    outages.sweep(
        (outages.route(seed) for seed in range(THESIS_ROUTES)), ["area"], workers=Workers(-1), progress=progress
    )
    get_reusable_executor().shutdown()  # A worker's memory is counted only once it has ended.
    return {"processes": (os.cpu_count() or 1) + 1}


def gain_over_area(count: int) -> Figures:
    """The mean saving of `cml` on seeded routes, and that of the Area planner with only its order changed."""
    planners: dict[str, str | outages.Planner] = {
        "cml_pct": "cml",
        "order_alone_pct": outages.SwitchPlanner(outages.VARIANTS["area"], order=quickest),
    }

    def ecml(planner: str | outages.Planner) -> Floats:
        return np.array(
            [outages.rate(outages.route(seed), planner, skip_sound_lines=True).ecml for seed in range(count)]
        )

    by_area = ecml("area")
    savings = {name: round(100 * float(np.mean(1 - ecml(each) / by_area)), 2) for name, each in planners.items()}
    return {"routes": count} | savings


def whole_network(name: str | Path, planner: str, indicators: bool) -> Figures:
    """Every fault of a large network."""
    warm_up()
    network = read_network(name)
    network = outages.with_indicators(network) if indicators else network
    started = time.perf_counter()
    rating = outages.rate(network, planner, skip_sound_lines=True)
    figures = {"ecml": round(rating.ecml), "unproved": sum(outage.cut_short for outage in rating.outages)}
    return {"seconds": time.perf_counter() - started, "planner": planner, "faults": len(rating.outages)} | figures


def main() -> None:
    """Measure everything in one run."""
    networks: dict[str, str | Path] = {"Sweden": "sweden", "Brazil": outside_data("networks/brazil-13kv")}
    rows = [measure(f"one route, {name}", against_pyomo, name) for name in outages.VARIANTS]
    rows += [measure(f"mean of {n} routes, {name}", routes, name, n) for name, n in (("area", 50), ("cml", 10))]
    rows.append(measure(f"sweep of {THESIS_ROUTES} routes, area", sweep))
    large = [
        measure(label + ", with indicators" * indicators, whole_network, name, planner, indicators)
        for label, name in networks.items()
        for indicators in (False, True)
        for planner in outages.PLANNERS
    ]
    save("outages", {"substations": SUBSTATIONS, "rows": rows, "networks": large, "gain": gain_over_area(20)})


if __name__ == "__main__":
    main()
