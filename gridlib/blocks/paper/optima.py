"""Section 6.4: every optimal selection, by solving the MILP again with each answer ruled out."""

from __future__ import annotations

from typing import NamedTuple

import pyomo.environ as pyo

from gridlib.blocks.formulation import build
from gridlib.blocks.inputs import Problem
from gridlib.blocks.milp import Solution, solve
from gridlib.errors import InfeasibleError, NoSolutionError, out_of_range, refuse
from gridlib.solver import Model, Solver

__all__ = ["Optima", "list_optima"]

ROUNDING = 1e-9
"""Costs that differ by less than this share count as equal."""


class Optima(NamedTuple):
    """The selections that cost no more than a limit.

    Attributes
    ----------
    solutions
        The selections with their replays, from the cheapest to the dearest.
    is_complete
        Whether it is proved that there is no other. It is false if any limit on the work ended the list.
    """

    solutions: list[Solution]
    is_complete: bool


def list_optima(problem: Problem, within_pct: float = 0.0, most: int = 100, solver: Solver = Solver()) -> Optima:
    """Every selection of the least cost, or nearly. It needs a proof for each, so it is only for small problems.

    Two selections differ if any feeder's relay does, so swapping two blocks that are alike gives another selection.
    Raises `InfeasibleError` if there is no selection at all.

    Parameters
    ----------
    problem
        The demand, the feeders and the targets.
    within_pct
        List also the selections that cost up to this much more than the least, in per cent.
    most
        Stop after this many selections.
    solver
        The solver, and its limits for each selection.
    """
    refuse(out_of_range("within_pct", within_pct, at_least=0), out_of_range("most", most, at_least=1))
    model = build(problem)
    model.ruled_out = pyo.ConstraintList()
    latest = solve(model, solver)
    solutions = list[Solution]()
    while latest.status == "optimal":
        if solutions and latest.replay.cost > solutions[0].replay.cost * (1 + within_pct / 100 + ROUNDING):
            return Optima(solutions, is_complete=True)
        if len(solutions) == most:
            break
        if latest.replay.violations <= problem.scheme.max_violations:  # The solver's tolerance is wider than ours.
            solutions.append(latest)
        rule_out(model)
        try:
            latest = solve(model, solver)
        except InfeasibleError:
            return Optima(solutions, is_complete=True)
        except NoSolutionError:
            break
    return Optima(solutions, is_complete=False)


def rule_out(model: Model) -> None:
    """A no-good cut: at least one binary must differ from its value in the last answer."""
    differences = (1 - chosen if chosen.value > 0.5 else chosen for chosen in model.chosen.values())
    model.ruled_out.add(sum(differences) >= 1)
