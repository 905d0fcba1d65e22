"""Solving the bi-objective model, and replaying its answer."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gridlib import solver as gateway
from gridlib.arrays import Floats
from gridlib.blocks.bands import to_roles, to_selection
from gridlib.blocks.formulation import build
from gridlib.blocks.inputs import Problem, Relay, Selection
from gridlib.blocks.simulator import Replay, feeders_by_block, simulate
from gridlib.errors import InfeasibleError, NoSolutionError
from gridlib.results import ModelSolution, Rows
from gridlib.solver import Model, Solver, SolveResult

MOST_ROUNDS = 12
TIMES_A_ROUND = 24


@dataclass(frozen=True)
class Solution(ModelSolution):
    """A MILP's answer. The value is the model's objective, which by default is the cost.

    Attributes
    ----------
    selection
        The relay of each feeder that has one, by the feeder's name.
    result
        The solver's own report.
    replay
        The simulator's shares and violations, at the model's times.
    """

    selection: dict[str, Relay]
    result: SolveResult
    replay: Replay

    def _decision(self) -> Rows:
        return feeders_by_block(self.selection)


def solve(
    model: Model,
    solver: Solver = Solver(),
    minimise: Literal["cost", "violations"] | None = None,
    start: Selection | None = None,
) -> Solution:
    """Solve the MILP, and replay the answer.

    Parameters
    ----------
    model
        A model from `build`, with any constraints that you have added.
    solver
        The solver and its limits.
    minimise
        "cost" or "violations". By default the objective stays as it is.
    start
        A selection for the solver to start from.
    """
    if minimise:
        model.objective.set_value(model.component(minimise))
    if start is not None:
        roles = to_roles(model.problem, start)
        violated = simulate(model.problem, start).violated
        model.chosen.set_values({(j, k): int(roles[j] == k) for j, k in model.chosen})
        model.violates.set_values({place: int(violated[place]) for place in model.violates})
    result = gateway.solve(model, solver, warm_start=start is not None)
    chosen = np.array([[model.chosen[j, k].value for k in model.roles] + [0.5] for j in model.feeders])
    selection = to_selection(model.problem, chosen.argmax(axis=1))
    return Solution(selection, result, simulate(model.problem, selection))


def two_stage(problem: Problem, extra_cost_pct: float = 10.0, solver: Solver = Solver()) -> tuple[Solution, Solution]:
    """Section 5.1: the least cost within the allowance, and then the fewest violations for a little more.

    Parameters
    ----------
    problem
        The demand, the feeders and the targets.
    extra_cost_pct
        How much more the second stage may cost, in per cent.
    solver
        The solver, and its limits for each stage.
    """
    model = build(problem)
    first = solve(model, solver, "cost")
    model.max_cost = first.replay.cost * (1 + extra_cost_pct / 100)
    return first, solve(model, solver, "violations", start=first.selection)


def generate_constraints(
    problem: Problem, costs: Floats, solver: Solver, start: Selection | None
) -> tuple[Selection | None, float]:
    """Constraint generation: solve on a few times, add those at which the answer violates, and repeat.

    `costs` is by feeder and role. Returns a selection that holds at all times if one was found, and a lower bound.
    """
    prices = np.nan_to_num(costs, posinf=0)
    times = set(np.linspace(0, len(problem.demand.times) - 1, TIMES_A_ROUND).astype(int).tolist())
    bound = 0.0
    for _ in range(MOST_ROUNDS):
        model = build(problem.during(sorted(times)))
        extra = sum(float(prices[j, k] - prices[j, -1]) * chosen for (j, k), chosen in model.chosen.items())
        model.objective.set_value(extra + float(prices[:, -1].sum()))
        try:
            solution = solve(model, solver, start=start)
        except InfeasibleError:
            return None, math.inf
        except NoSolutionError:
            break
        bound = max(bound, solution.bound)
        replay = simulate(problem, solution.selection)
        if replay.violations <= problem.scheme.max_violations:
            return solution.selection, bound
        missed = [t for t in np.flatnonzero(replay.violated.any(axis=1)).tolist() if t not in times]
        if not missed or solution.status != "optimal":
            break
        times.update(missed[:: math.ceil(len(missed) / TIMES_A_ROUND)])
    return None, bound
