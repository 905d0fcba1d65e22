"""Solving a switch planner's MILP, goal by goal."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import pyomo.environ as pyo

from gridlib.errors import InfeasibleError
from gridlib.outages.algorithms.ordering import largest_first
from gridlib.outages.control_room import Situation
from gridlib.outages.formulation import build
from gridlib.outages.problem import NO_LIMIT_KW, Problem, Score
from gridlib.results import Result, Rows, Status
from gridlib.solver import Model, Solver, solve_in_order


@dataclass(frozen=True)
class Solution(Result):
    """A planner's MILP, solved goal by goal. The value is the number of customers still without power.

    Attributes
    ----------
    joints
        The joints to switch, in no order.
    score
        All the goals.
    proved
        Whether every goal is proved to be at its best.
    bound
        No plan for this step leaves fewer customers without power.
    stopped
        Whether the time limit or Ctrl-C cut the work short.
    problem
        What was solved.
    """

    joints: list[int]
    score: Score
    proved: bool
    bound: float
    stopped: bool
    problem: Problem = field(repr=False, compare=False)

    _quantity = "the customers still without power"

    @property
    def status(self) -> Status:
        """Whether every goal is proved to be at its best."""
        return "optimal" if self.proved else "feasible"

    @property
    def value(self) -> float:
        """The customers who are still without power after this step."""
        return self.problem.situation.dark_customers - self.score.customers

    @cached_property
    def replay(self) -> Situation:
        """The situation after the control room has checked and made these operations."""
        after = self.problem.situation.copy()
        after.operate(largest_first(after, self.joints))
        return after

    def _decision(self) -> Rows:
        return [self.problem.situation.topology.sites[joint]._asdict() for joint in self.joints]


def solve(model: Model, solver: Solver = Solver()) -> Solution:
    """Solve a planner's goals in turn. Raises `InfeasibleError` if the planner must feed everything and cannot.

    A model that was built as `weighted` is solved once. Its answer is never called proved, because the least weighted
    sum need not be best in every goal. Give it a time limit, since its large weights can stall the solver.

    Parameters
    ----------
    model
        A model from `build`, with any constraints that you have added.
    solver
        The solver and its limits.
    """
    is_weighted = model.component("weighted") is not None
    goals = (
        [model.weighted.expr] if is_weighted else [goal for goal in model.goals if pyo.is_potentially_variable(goal)]
    )
    results = solve_in_order(model, goals, solver)
    customers, places, operations, rho, everything = (float(pyo.value(goal)) for goal in model.goals)
    spare_kw = NO_LIMIT_KW if -rho > max(model.rescap.values(), default=0.0) + 0.5 else -rho
    score = Score(round(-customers, 4), round(places), round(operations), spare_kw, round(everything))
    joints = [joint for joint in model.E_op if pyo.value(model.switched[joint]) > 0.5]

    first = results[0]  # It is the goal on customers, unless no plan can restore any.
    is_settled = first.status == "optimal" or goals[0] is not model.goals[0]
    most_restored = score.customers if is_settled else -first.bound
    if is_weighted:
        most_restored = float(model.problem.zones.customers[model.problem.usable].sum())
    return Solution(
        joints,
        score,
        proved=not is_weighted and all(result.status == "optimal" for result in results),
        bound=model.problem.situation.dark_customers - most_restored,
        stopped=any(result.stopped for result in results),
        problem=model.problem,
    )


def solve_problem(problem: Problem) -> Solution | None:
    """`build` and `solve` together, as an engine for `SwitchPlanner`. It gives None if the problem is infeasible.

    Parameters
    ----------
    problem
        What a planner is asked at one step.
    """
    try:
        return solve(build(problem))
    except InfeasibleError:
        return None
