"""Section 5.3: three ways to trace the front of cost against violations, each by MILP."""

from __future__ import annotations

import math
from collections.abc import Iterable
from contextlib import suppress
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from gridlib.blocks.formulation import build
from gridlib.blocks.inputs import Problem, Relay
from gridlib.blocks.milp import solve
from gridlib.errors import InfeasibleError
from gridlib.solver import Model, Solver

__all__ = ["Point", "distances_to_utopia", "epsilon_constraint", "normal_boundary", "undominated", "weighted_sum"]


class Point(NamedTuple):
    """A point of the front.

    Attributes
    ----------
    violations
        The block-periods that the simulator finds out of band.
    cost
        The cost of the selection.
    selection
        The relay of each feeder that has one, by the feeder's name.
    is_proved
        Whether no limit stopped the solver.
    """

    violations: int
    cost: float
    selection: dict[str, Relay]
    is_proved: bool = True


def epsilon_constraint(problem: Problem, solver: Solver = Solver()) -> list[Point]:
    """Minimise the cost, allow one violation fewer than that answer has, and repeat. It finds every point.

    Parameters
    ----------
    problem
        The demand, the feeders and the targets.
    solver
        The solver, and its limits for each point.
    """
    model = _unlimited(problem)
    points = list[Point]()
    with suppress(InfeasibleError):
        while not points or points[-1].violations:
            points.append(_point(model, solver))
            model.max_violations = min(points[-1].violations, model.max_violations.value) - 1
    return undominated(points)


def weighted_sum(problem: Problem, count: int = 9, solver: Solver = Solver()) -> list[Point]:
    """Minimise mixes of the two normalised aims. It can find only the corners of the front's convex hull.

    Parameters
    ----------
    problem
        The demand, the feeders and the targets.
    count
        The number of weights, with the two ends.
    solver
        The solver, and its limits for each point.
    """
    model, ends = _normalised(problem, solver)
    points = list(ends)
    for weight in np.linspace(0, 1, count)[1:-1].tolist():
        model.objective.set_value(weight * model.scaled_cost + (1 - weight) * model.scaled_violations)
        points.append(_point(model, solver))
    return undominated(points)


def normal_boundary(problem: Problem, count: int = 9, solver: Solver = Solver()) -> list[Point]:
    """From even steps on the line between the two ends, go as far as possible towards utopia.

    The front is a set of points, which a ray would miss, so the answer need only be as good as the ray's end.

    Parameters
    ----------
    problem
        The demand, the feeders and the targets.
    count
        The number of steps, with the two ends.
    solver
        The solver, and its limits for each point.
    """
    model, ends = _normalised(problem, solver)
    model.foot = pyo.Param(initialize=0.0, mutable=True)
    model.advance = pyo.Var(bounds=(-1, 1))
    model.cost_on_ray = pyo.Constraint(expr=model.scaled_cost <= model.foot - model.advance)
    model.violations_on_ray = pyo.Constraint(expr=model.scaled_violations <= 1 - model.foot - model.advance)
    model.objective.set_value(1e-3 * (model.scaled_cost + model.scaled_violations) - model.advance)
    points = list(ends)
    for foot in np.linspace(0, 1, count)[1:-1].tolist():
        model.foot = foot
        points.append(_point(model, solver))
    return undominated(points)


def distances_to_utopia(front: list[Point]) -> list[float]:
    """How far each point is from the best of both aims, once each runs from 0 to 1 over the front.

    Parameters
    ----------
    front
        The points.
    """
    aims = np.array([(point.violations, point.cost) for point in front], float)
    scaled = (aims - aims.min(axis=0)) / np.where(np.ptp(aims, axis=0), np.ptp(aims, axis=0), 1)
    return [math.hypot(*row) for row in scaled]


def undominated(points: Iterable[Point]) -> list[Point]:
    """The points that no other beats on both aims, from the fewest violations to the most.

    Parameters
    ----------
    points
        Any points.
    """
    front: list[Point] = []
    for point in sorted(points, key=attrgetter("violations", "cost")):
        if not front or point.cost < front[-1].cost - 1e-9:
            front.append(point)
    return front


def _unlimited(problem: Problem) -> Model:
    model = build(problem)
    model.max_violations = len(model.violates)
    return model


def _point(model: Model, solver: Solver) -> Point:
    solution = solve(model, solver)
    if solution.result.status == "interrupted":  # Ctrl-C is meant for the whole front, and not for one point.
        raise KeyboardInterrupt
    return Point(solution.replay.violations, solution.replay.cost, solution.selection, solution.status == "optimal")


def _normalised(problem: Problem, solver: Solver) -> tuple[Model, tuple[Point, Point]]:
    """The model with each aim scaled between the two ends of the front, and those ends."""
    model = _unlimited(problem)
    most_cost = model.max_cost.value
    most_violations = model.max_violations.value
    model.max_cost = solve(model, solver, "cost").replay.cost + 1e-6
    model.objective.set_value(model.violations)
    cheapest = _point(model, solver)
    model.max_cost = most_cost
    model.max_violations = solve(model, solver).replay.violations
    model.objective.set_value(model.cost)
    safest = _point(model, solver)
    model.max_violations = most_violations
    model.scaled_cost = pyo.Expression(expr=(model.cost - cheapest.cost) / (safest.cost - cheapest.cost or 1))
    span = cheapest.violations - safest.violations or 1
    model.scaled_violations = pyo.Expression(expr=(model.violations - safest.violations) / span)
    return model, (safest, cheapest)
