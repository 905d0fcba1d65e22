"""What one more black-start unit is worth, site by site."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from operator import itemgetter

from gridlib.blackstart.inputs import Goals, Problem, Unit
from gridlib.blackstart.search import Aims, split
from gridlib.effort import Budget, Effort
from gridlib.errors import InfeasibleError, NoSolutionError
from gridlib.sweeps import Workers, sweep


def try_sites(
    problem: Problem, unit: Unit, buses: Iterable[str], effort: Effort = Effort(), workers: Workers = Workers()
) -> dict[str, Goals]:
    """The goals of the best split found with one more unit at each of some buses, with the best bus first.

    Only the two goals on load are searched. A site where the unit cannot run is left out.

    Parameters
    ----------
    problem
        The grid, the black-start units and the demand.
    unit
        The unit to add. Its own bus is ignored.
    buses
        The names of the buses to try.
    effort
        How hard to search at each site. A time limit applies to each, unless its clock has been started.
    workers
        Where to compute: in this process, on several cores, or on a cluster.
    """
    problems = {bus: replace(problem, units=[*problem.units, replace(unit, bus=bus)]) for bus in buses}
    each = effort.silenced(for_workers=not workers.is_one_process) if isinstance(effort, Budget) else effort
    with effort.start().track("sites", len(problems)) as advance:
        goals = sweep(partial(_best_goals, effort=each), problems.values(), workers, advance)
    found = {bus: each for bus, each in zip(problems, goals, strict=True) if each}
    return dict(sorted(found.items(), key=itemgetter(1)))


def _best_goals(problem: Problem, effort: Effort) -> Goals | None:
    try:
        return split(problem, effort, Aims(["critical_shed_mwh", "shed_mwh"]), bound_nodes=-1).goals
    except (InfeasibleError, NoSolutionError):
        return None
