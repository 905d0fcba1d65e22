"""Part V's speed and quality: four methods from 6 buses to 300, the proof, and other sites. About 20 minutes."""

from __future__ import annotations

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
from _harness import Figures, measure, save

from gridlib import blackstart
from gridlib.blackstart import Aims, Problem, paper
from gridlib.effort import Effort
from gridlib.errors import InfeasibleError, NoSolutionError, SolverError
from gridlib.files.blackstart import read_problem
from gridlib.solver import Solver

TIME_LIMITS_S = {6: 15, 14: 15, 30: 15, 57: 15, 118: 150, 300: 30}
PROOF_NODES = 100_000
LONG_EFFORT = 10


def problem_of(buses: int) -> Problem:
    """The paper's two systems, and the shipped cases between and beyond them, each over 24 hours."""
    papers = {6: paper.six_bus, 118: paper.ieee118}
    return papers[buses]() if buses in papers else read_problem(f"ieee{buses}", profile="day")


def run(method: str, buses: int) -> Figures:
    """Building and solving. The slow methods stop after the goals on load; the fast path takes all four.

    Every method starts from the nearest split.
    """
    problem = problem_of(buses)
    solver = Solver(time_limit_s=TIME_LIMITS_S[buses])
    if "no line limits" in method:
        problem = paper.without_line_limits(problem)
    goals = blackstart.Goals._fields[:2]
    started = time.perf_counter()
    bound_mwh = None
    status = "feasible"
    try:
        if method.startswith("fast path"):
            plan = blackstart.split(problem, bound_nodes=-1 if "no LP" in method else 0)
            dispatches = [plan.replay]
            bound_mwh = plan.bound_mwh
            status = plan.status
        elif method == "iterative":
            dispatches = [each.replay for each in blackstart.iterate(problem, solver) if each.replay]
        else:
            hours = 24 if "mean hour" in method else 1
            model = blackstart.build(
                replace(problem, factors=[float(np.mean(problem.factors))]) if hours > 1 else problem
            )
            solve = blackstart.solve_mpec if method.startswith("MPEC") else blackstart.solve
            solution = solve(model, solver, goals, start=blackstart.nearest_split(problem))
            result = solution.results["shed_mwh"]
            dispatches = [blackstart.simulate(problem, solution.sections)]
            bound_mwh = max(0.0, hours * result.bound)
            status = "feasible" if hours > 1 and result.status == "optimal" else result.status
    except (NoSolutionError, SolverError, InfeasibleError) as error:
        status = "no solution" if isinstance(error, NoSolutionError) else "failed its check"
        return {"seconds": time.perf_counter() - started, "buses": buses, "status": status}
    figures: Figures = {"seconds": time.perf_counter() - started, "buses": buses, "status": status}
    figures["shed_pct"] = round(min(dispatches, key=lambda dispatch: dispatch.goals).shed_pct, 2)
    return figures | ({} if bound_mwh is None else {"bound_pct": round(100 * bound_mwh / problem.energy_mwh(), 2)})


def prove() -> Figures:
    """The best bound on 118 buses."""
    problem = paper.ieee118()
    return {"bound_pct": round(blackstart.split(problem, bound_nodes=PROOF_NODES).bound_pct, 2)}


def other_sites(seed: int) -> Figures:
    """The default search against a long one from another seed. Seed 0 has the paper's sites."""
    problem = paper.ieee118()
    if seed:
        buses = np.random.default_rng(seed).choice([b for b in problem.graph if len(problem.graph[b]) > 2], 5, False)
        problem = replace(problem, units=[replace(u, bus=str(b)) for u, b in zip(problem.units, buses, strict=True)])
    efforts = {"default (% shed)": Effort(), f"{LONG_EFFORT} times as long": Effort(LONG_EFFORT, seed=1)}
    return {"buses": ", ".join(unit.bus for unit in problem.units)} | {
        name: round(blackstart.split(problem, effort, Aims(["shed_mwh"]), bound_nodes=-1).replay.shed_pct, 2)
        for name, effort in efforts.items()
    }


def main() -> None:
    """Measure everything in one run."""
    for buses in (6, 30):  # Numba compiles once, and keeps the result on disk.
        measure("warm-up", run, "fast path", buses)
    slow = ("MPEC", "iterative", "one MILP", "one MILP, mean hour")
    fast = ("fast path", "fast path, no LP bound")
    rows = [measure(method, run, method, buses) for buses in TIME_LIMITS_S for method in fast]
    sites = [other_sites(seed) for seed in range(5)]
    with ThreadPoolExecutor(2) as pool:  # HiGHS runs on one thread, so each of these has a core to itself.
        proof = pool.submit(measure, "proof", prove)
        runs = [
            pool.submit(measure, method, run, method, buses) for buses in reversed(TIME_LIMITS_S) for method in slow
        ]
        unlimited = [
            pool.submit(measure, method, run, f"{method}, no line limits", 118)
            for method in ("MPEC", "one MILP", "fast path")
        ]
    rows = sorted([*(each.result() for each in runs), *rows], key=lambda row: row["buses"])
    problem = paper.ieee118()
    figures: Figures = {"time_limits_s": TIME_LIMITS_S, "rows": rows, "proof": proof.result(), "sites": sites}
    figures["no_line_limits"] = [each.result() for each in unlimited]
    figures["nearest_pct"] = round(blackstart.simulate(problem, blackstart.nearest_split(problem)).shed_pct, 2)
    save("blackstart", figures)


if __name__ == "__main__":
    main()
