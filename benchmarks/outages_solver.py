"""The planners' MILPs under a few settings of HiGHS. About three minutes. Times leave out building the models."""

from __future__ import annotations

import time

import numpy as np
from _harness import Figures, measure, save

from gridlib import outages
from gridlib.outages.search import best_plan
from gridlib.solver import Solver

SEEDS = (0, 1)
SUBSTATIONS = 15
TIME_LIMIT_S = 5
PLANNERS = ("customer", "area", "area-free")
OPTIONS: dict[str, dict[str, object]] = {
    "default": {},
    "no presolve": {"presolve": "off"},
    "no effort on heuristics": {"mip_heuristic_effort": 0.0},
    "no strong branching": {"mip_pscost_minreliable": 0},
    "no search for symmetry": {"mip_detect_symmetry": False},
}
WEIGHTED = "weighted objective"
OWN_SEARCH = "gridlib's own search"


def list_problems(planner: str) -> list[outages.Problem]:
    """Every problem that the routes pose."""
    problems = []

    def record(problem: outages.Problem) -> outages.Answer | None:
        problems.append(problem._replace(situation=problem.situation.copy()))
        return best_plan(problem)

    for seed in SEEDS:
        recording = outages.SwitchPlanner(outages.VARIANTS[planner], record)
        outages.rate(outages.route(seed, SUBSTATIONS), recording, skip_sound_lines=True)
    return problems


def solve_all(planner: str, setting: str) -> Figures:
    """Each answer must have the customers and the operations that the search finds."""
    problems = list_problems(planner)
    outages.solve_problem(problems[0])
    solver = Solver(time_limit_s=TIME_LIMIT_S, options=OPTIONS.get(setting, {}))
    seconds = 0.0
    stopped = 0
    for problem in problems:
        model = outages.build(problem, weighted=setting == WEIGHTED)
        started = time.perf_counter()
        found = best_plan(problem) if setting == OWN_SEARCH else outages.solve(model, solver)
        seconds += time.perf_counter() - started
        stopped += getattr(found, "stopped", False)
        expected = best_plan(problem)
        assert found is not None
        assert expected is not None
        np.testing.assert_allclose(found.score[:3], expected.score[:3], atol=0.01)
    return {"seconds": seconds, "planner": planner, "setting": setting, "problems": len(problems), "stopped": stopped}


def main() -> None:
    """Measure everything in one run."""
    settings = [*OPTIONS, WEIGHTED, OWN_SEARCH]
    rows = [measure(f"{planner}, {each}", solve_all, planner, each) for each in settings for planner in PLANNERS]
    save("outages_solver", {"substations": SUBSTATIONS, "time_limit_s": TIME_LIMIT_S, "rows": rows})


if __name__ == "__main__":
    main()
