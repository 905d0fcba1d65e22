"""Solving the bi-objective model, and replaying its answer."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from gridlib import solver as gateway
from gridlib.blocks.bands import to_roles, to_selection
from gridlib.blocks.formulation import build
from gridlib.blocks.inputs import Problem, Relay, Selection
from gridlib.blocks.simulator import Replay, simulate
from gridlib.solver import Model, Solver, SolveResult


@dataclass(frozen=True)
class Solution:
    """What a model chose, how good the solver says that is, and the simulator's replay at the model's times."""

    selection: dict[str, Relay]
    result: SolveResult
    replay: Replay


def solve(
    model: Model,
    solver: Solver = Solver(),
    minimise: Literal["cost", "violations"] | None = None,
    start: Selection | None = None,
) -> Solution:
    """Solve for one of the two aims, or for whatever the objective now is, and replay the answer."""
    if minimise:
        model.objective.set_value(model.component(minimise))
    if start is not None:
        roles, violated = to_roles(model.problem, start), simulate(model.problem, start).violated
        model.chosen.set_values({(j, k): int(roles[j] == k) for j, k in model.chosen})
        model.violates.set_values({place: int(violated[place]) for place in model.violates})
    result = gateway.solve(model, solver, warm_start=start is not None)
    chosen = np.array([[model.chosen[j, k].value for k in model.roles] + [0.5] for j in model.feeders])
    selection = to_selection(model.problem, chosen.argmax(axis=1))
    return Solution(selection, result, simulate(model.problem, selection))


def two_stage(problem: Problem, extra_cost_pct: float = 10.0, solver: Solver = Solver()) -> tuple[Solution, Solution]:
    """Section 5.1: the least cost within the allowance, and then the fewest violations for a little more."""
    model = build(problem)
    first = solve(model, solver, "cost")
    model.max_cost = first.replay.cost * (1 + extra_cost_pct / 100)
    return first, solve(model, solver, "violations", start=first.selection)
