"""Part V: five methods from 6 buses to 300, the bound against time, and other sites. About 25 minutes."""

from __future__ import annotations

import json
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from _harness import Figures, measure, rounded_down, save

from gridlib import blackstart
from gridlib.blackstart import Aims, Problem, Split, paper
from gridlib.effort import Effort
from gridlib.errors import InfeasibleError, NoSolutionError, SolverError
from gridlib.files.blackstart import read_problem
from gridlib.solver import Solver

TIME_LIMITS_S = {6: 15, 14: 15, 30: 15, 57: 15, 118: 60, 300: 30}
SLOW_METHODS = ("MPEC", "MPEC, strong duality", "iterative", "one MILP")
ONE_MILP_LIMIT_S = 180
SITE_LIMIT_S = 60
LONG_EFFORT = 10
COMMANDS = (
    "ieee118 --profile ieee118",
    "ieee14 --profile day --method mpec",
    "ieee30 --profile day --method mpec",
    "ieee57 --profile day --method mpec",
    "ieee118 --profile ieee118 --method mpec",
)
NODE_IN_LOG = re.compile(r"^.{0,3} +\d+ +\d+ +\d+ +[\d.]+% +([-\d.e+]+) .* ([\d.]+)s$", re.MULTILINE)
"""A line of HiGHS's table of nodes, with its bound and its time."""


def problem_of(buses: int) -> Problem:
    """The paper's two systems, and the shipped cases between and beyond them, each over 24 hours."""
    papers = {6: paper.six_bus, 118: paper.ieee118}
    return papers[buses]() if buses in papers else read_problem(f"ieee{buses}", profile="day", warn=lambda _: None)


def command(arguments: str) -> Figures:
    """The whole command, with the interpreter's start and the imports."""
    call = [sys.executable, "-m", "gridlib", "blackstart", *arguments.split(), "--json"]
    found = json.loads(subprocess.run(call, capture_output=True, check=True).stdout)
    bound_pct = rounded_down(100 * found["bound_mwh"] / found["demand_mwh"])
    figures = {"shed_pct": round(found["shed_pct"], 2), "bound_pct": bound_pct, "shed_proved": found["shed_proved"]}
    return figures | dict(found.get("mpec", {}))


def figures_of(plan: Split) -> Figures:
    """A proved bound is printed as the shed, and any other is rounded down."""
    shed_pct = round(plan.replay.shed_pct, 2)
    bound_pct = shed_pct if plan.shed_proved else rounded_down(plan.bound_pct)
    return {"status": plan.status, "shed_pct": shed_pct, "bound_pct": bound_pct, "bound_method": plan.bound_method}


def search(problem: Problem, bound_nodes: int = 0) -> Figures:
    """The search on all four goals, and its bound."""
    return {"buses": len(problem.grid.buses)} | figures_of(blackstart.split(problem, bound_nodes=bound_nodes))


def solve(method: str, problem: Problem) -> Figures:
    """Building and solving, from the nearest split, for the goals on load."""
    figures: Figures = {"buses": len(problem.grid.buses), "status": "feasible"}
    solver = Solver(time_limit_s=TIME_LIMITS_S[figures["buses"]])
    goals = blackstart.Goals._fields[:2]
    start = blackstart.nearest_split(problem)
    try:
        if method == "iterative":
            rounds = [each.replay for each in blackstart.iterate(problem, solver) if each.replay]
            return figures | {"shed_pct": round(min(rounds, key=lambda dispatch: dispatch.goals).shed_pct, 2)}
        model = blackstart.build(problem)
        if method == "one MILP":
            solution = blackstart.solve(model, solver, goals, start=start)
        else:
            form: blackstart.milp.Form = "duality" if "duality" in method else "complementarity"
            solution = blackstart.solve_mpec(model, solver, goals, start=start, form=form)
    except (NoSolutionError, SolverError, InfeasibleError) as error:
        return figures | {"status": "no solution" if isinstance(error, NoSolutionError) else "failed its check"}
    result = solution.results["shed_mwh"]
    shed_pct = round(blackstart.simulate(problem, solution.sections).shed_pct, 2)
    bound_pct = rounded_down(100 * max(0.0, result.bound) / problem.energy_mwh())
    return figures | {
        "status": result.status,
        "shed_pct": shed_pct,
        "bound_pct": shed_pct if result.status == "optimal" else bound_pct,
    }


def prove() -> Figures:
    """The search and the proof on 118 buses, with the time at which each bound was reported."""
    started = time.perf_counter()
    curve = [(0.0, 0.0)]

    def hear(message: str) -> None:
        if reported := re.fullmatch(r"no split sheds less than ([\d.]+) %", message):
            curve.append((round(time.perf_counter() - started, 1), float(reported[1])))

    plan = blackstart.split(paper.ieee118(), Effort(progress=hear), prove=True)
    shed_pct = round(plan.replay.shed_pct, 3)
    figures = {"shed_pct": shed_pct, "shed_proved": plan.shed_proved, "bound_by_time": curve}
    return figures | {"bound_pct": shed_pct if plan.shed_proved else rounded_down(plan.bound_pct)}


def one_milp(start: dict[str, tuple[str, ...]]) -> Figures:
    """The single MILP's bound on 118 buses against time, from the solver's log."""
    problem = paper.ieee118()
    with TemporaryDirectory() as folder:
        log = Path(folder) / "highs.log"
        solver = Solver(time_limit_s=ONE_MILP_LIMIT_S, options={"log_file": str(log)})
        result = blackstart.solve(blackstart.build(problem), solver, ["shed_mwh"], start=start).results["shed_mwh"]
        logged = NODE_IN_LOG.findall(log.read_text(encoding="utf-8"))
    points = [(0.0, 0.0), *((float(seconds), float(mwh)) for mwh, seconds in logged), (result.time_s, result.bound)]
    curve = [(round(seconds, 1), rounded_down(100 * max(0.0, mwh) / problem.energy_mwh())) for seconds, mwh in points]
    return {"bound_pct": curve[-1][1], "bound_by_time": curve}


def other_sites(seed: int) -> Figures:
    """The default, a long search from another seed, and a proof with a time limit. Seed 0 has the paper's sites."""
    problem = paper.ieee118()
    if seed:
        buses = np.random.default_rng(seed).choice([b for b in problem.graph if len(problem.graph[b]) > 2], 5, False)
        problem = replace(problem, units=[replace(u, bus=str(b)) for u, b in zip(problem.units, buses, strict=True)])
    default = measure("default", search, problem)
    long = blackstart.split(problem, Effort(LONG_EFFORT, seed=1), Aims(["shed_mwh"]), bound_nodes=-1)
    figures = {
        "buses": ", ".join(unit.bus for unit in problem.units),
        "default (% shed)": default["shed_pct"],
        f"{LONG_EFFORT} times as long": round(long.replay.shed_pct, 2),
        "bound_pct": default["bound_pct"],
        "seconds": default["seconds"],
    }
    if seed:
        proof = measure("proof", prove_for_a_while, problem)
        figures |= {"proof_bound_pct": proof["bound_pct"], "proof_seconds": proof["seconds"]}
    return figures


def prove_for_a_while(problem: Problem) -> Figures:
    """The search and the proof, under one time limit."""
    return figures_of(blackstart.split(problem, Effort(time_limit_s=SITE_LIMIT_S), prove=True))


def without_capacitor(problem: Problem) -> Problem:
    """Every reactance is made positive, so that branch and price applies."""
    lines = [replace(line, reactance_pu=abs(line.reactance_pu)) for line in problem.grid.lines]
    return replace(problem, grid=replace(problem.grid, lines=lines))


def main() -> None:
    """Measure everything in one run."""
    problems = {buses: problem_of(buses) for buses in TIME_LIMITS_S}
    for buses in (6, 30):  # Numba compiles once, and keeps the result on disk.
        measure("warm-up", search, problems[buses])
    figures: Figures = {"time_limits_s": TIME_LIMITS_S, "site_limit_s": SITE_LIMIT_S}
    figures["commands"] = [measure(f"gridlib blackstart {each}", command, each) for each in COMMANDS]
    figures["proof"] = measure("proof", prove)
    rows = [measure("fast path", search, problem) for problem in problems.values()]
    figures["at_300_buses"] = [
        rows[-1] | {"task": "as shipped"},
        measure("with the reactance made positive", search, without_capacitor(problems[300])),
    ]
    rows.append(measure("fast path, maximum flow only", search, problems[118], -1))
    figures["sites"] = [other_sites(seed) for seed in range(5)]

    unlimited = paper.without_line_limits(problems[118])
    figures["no_line_limits"] = [measure("fast path", search, unlimited)]
    best = blackstart.split(problems[118], bound_nodes=-1).sections
    with ThreadPoolExecutor(2) as pool:  # HiGHS runs on one thread, so each of these has a core to itself.
        baseline = pool.submit(measure, "one MILP", one_milp, best)
        without = [pool.submit(measure, name, solve, name, unlimited) for name in ("MPEC, strong duality", "one MILP")]
        runs = [
            pool.submit(measure, method, solve, method, problem)
            for problem in reversed(problems.values())
            for method in SLOW_METHODS
        ]
    figures["one_milp"] = baseline.result()
    figures["no_line_limits"] += [each.result() for each in without]
    figures["rows"] = sorted([*(each.result() for each in runs), *rows], key=lambda row: row["buses"])
    nearest = blackstart.simulate(problems[118], blackstart.nearest_split(problems[118]))
    save("blackstart", figures | {"nearest_pct": round(nearest.shed_pct, 2)})


if __name__ == "__main__":
    main()
