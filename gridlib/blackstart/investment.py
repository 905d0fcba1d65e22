"""What one more black-start unit is worth, site by site."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from gridlib.blackstart.inputs import Goals, Problem, Unit
from gridlib.blackstart.search import Aims, split
from gridlib.effort import Effort
from gridlib.errors import InfeasibleError, NoSolutionError
from gridlib.sweeps import Workers, sweep


def try_sites(
    problem: Problem, unit: Unit, buses: Iterable[str], effort: Effort = Effort(), workers: Workers = Workers()
) -> dict[str, Goals]:
    """The best split found with `unit` added at each bus, best first. A site where it cannot run is left out.

    Only the two goals on load are searched.
    """
    problems = {bus: replace(problem, units=[*problem.units, replace(unit, bus=bus)]) for bus in buses}
    goals = sweep(partial(_best_goals, effort=effort), problems.values(), workers)
    found = {bus: each for bus, each in zip(problems, goals, strict=True) if each}
    return dict(sorted(found.items(), key=lambda site: site[1]))


def _best_goals(problem: Problem, effort: Effort) -> Goals | None:
    try:
        return split(problem, effort, Aims(Goals._fields[:2]), bound_nodes=-1).goals
    except (InfeasibleError, NoSolutionError):
        return None
