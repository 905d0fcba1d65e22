"""The fast path: every split of a small grid, or annealing on a large one, replayed and bounded."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gridlib.arrays import Floats, Ints
from gridlib.blackstart import exact, formulation, milp
from gridlib.blackstart.annealer import Ranking
from gridlib.blackstart.bounds import least_shed_mwh, max_flow_bound_mwh, relax
from gridlib.blackstart.inputs import Goals, Problem, Sections, check_goals
from gridlib.blackstart.kernel import CRITICAL, FIGURES, SHED, SHORTFALL, rate_section
from gridlib.blackstart.layout import Layout, lay_out, to_owner, to_sections
from gridlib.blackstart.population import Population
from gridlib.blackstart.simulator import Dispatch, nearest_split, simulate, split_faults
from gridlib.effort import Effort
from gridlib.errors import InfeasibleError, NoSolutionError, out_of_range, refuse, some
from gridlib.solver import Solver, solve

FEASIBILITY_NODES = 2000


@dataclass(frozen=True)
class Aims:
    """What the search is for. Shed up to `allowed_shed_pct` counts as none. With `storms`, a goal is its mean."""

    goals: Sequence[str] = Goals._fields
    allowed_shed_pct: float = 0.0
    storms: Sequence[Collection[str]] = ()

    def __post_init__(self) -> None:
        check_goals(self.goals)
        refuse(out_of_range("allowed_shed_pct", self.allowed_shed_pct, at_least=0, at_most=100))


@dataclass(frozen=True)
class Plan:
    """A split, replayed. No split at all, whatever it does for critical loads, can shed less than `bound_mwh`."""

    dispatch: Dispatch
    bound_mwh: float
    status: Literal["optimal", "feasible"]
    stopped: bool = False

    @property
    def sections(self) -> dict[str, tuple[str, ...]]:
        """Each unit's buses."""
        return self.dispatch.sections

    @property
    def goals(self) -> Goals:
        """The simulator's figures."""
        return self.dispatch.goals

    @property
    def bound_pct(self) -> float:
        """The bound, in per cent of all demand."""
        return 100 * self.bound_mwh / (self.dispatch.problem.energy_mwh() or 1)


def split(
    problem: Problem,
    effort: Effort = Effort(),
    aims: Aims = Aims(),
    *,
    start: Sections | None = None,
    bound_nodes: int = 0,
) -> Plan:
    """Find the best split. With at most 14 buses besides the units' own, it is proved to be the best.

    Otherwise the bound gets `bound_nodes` nodes of branch and bound: 0 is linear programming alone, and -1
    a maximum flow.
    """

    refuse(out_of_range("bound_nodes", bound_nodes, at_least=-1), *(split_faults(problem, start) if start else ()))
    must_stop, layout = effort.start_clock(), lay_out(problem, aims.storms)
    ranking = _ranking(problem, aims)
    is_small = exact.is_small(layout) and not aims.allowed_shed_pct
    if is_small and (owner := exact.best_of_all(problem, layout, ranking, must_stop)) is not None:
        if names := _short_of_minimum(problem, layout, owner):
            raise InfeasibleError(_no_split(problem, names, is_proved=True))
        dispatch, stopped, is_proved = simulate(problem, to_sections(problem, layout, owner)), False, not aims.storms
        shed_comes_first = [goal for goal in aims.goals if problem.critical or goal != "critical_shed_mwh"][:1] == [
            "shed_mwh"
        ]
        if is_proved and shed_comes_first:
            return Plan(dispatch, dispatch.goals.shed_mwh, "optimal")
    else:
        is_proved = False
        search = Population(
            layout, ranking, effort, to_owner(problem, layout, start or nearest_split(problem)), must_stop
        )
        search.improve()
        if names := _short_of_minimum(problem, layout, search.owner):
            if search.stopped:
                raise NoSolutionError(_no_split(problem, names, is_proved=False))
            search.owner = to_owner(problem, layout, _meet_minimums(problem, names, effort))
            search.improve()
        dispatch, stopped = simulate(problem, to_sections(problem, layout, search.owner)), search.stopped

    bound_mwh, shed_mwh = max_flow_bound_mwh(problem), dispatch.goals.shed_mwh
    if bound_nodes >= 0 and bound_mwh < shed_mwh - ranking.ties[SHED] and not must_stop():
        effort.report("proving a bound")
        left_s = None if effort.time_limit_s is None else effort.time_limit_s / 4
        bound_mwh = least_shed_mwh(problem, dispatch.sections, bound_nodes, time_limit_s=left_s)
    return Plan(dispatch, min(bound_mwh, shed_mwh), "optimal" if is_proved else "feasible", stopped)


def _ranking(problem: Problem, aims: Aims) -> Ranking:
    order = [SHORTFALL, *(CRITICAL + Goals._fields.index(goal) for goal in aims.goals)]
    enough: Floats = np.full(FIGURES, -np.inf)
    dark_mwh = problem.energy_mwh() - problem.energy_mwh(problem.reachable)
    enough[SHED] = aims.allowed_shed_pct / 100 * problem.energy_mwh() - dark_mwh
    tie_mwh = 1e-7 * problem.energy_mwh() + 1e-9
    tie_cost = tie_mwh * max(abs(unit.cost_per_mwh) for unit in problem.units)
    return Ranking(np.array(order), enough, np.array([1e-9, tie_mwh, tie_mwh, 1e-9, tie_cost, 0]))


def _short_of_minimum(problem: Problem, layout: Layout, owner: Ints) -> list[str]:
    return [unit.name for g, unit in enumerate(problem.units) if rate_section(layout, owner, g)[SHORTFALL]]


def _meet_minimums(problem: Problem, names: list[str], effort: Effort) -> Sections:
    """Annealing proves nothing. The lightest hour decides whether any split will do, and a MILP can settle that."""

    effort.report("checking whether any split can meet the minimum outputs")
    lightest = replace(problem, factors=[min(problem.factors)], critical=())
    solver = Solver(gap=1.0, node_limit=round(FEASIBILITY_NODES * effort.scale) + 1, time_limit_s=effort.time_limit_s)
    try:
        relaxed = relax(lightest, lightest.factors[0], longest_loop=4)
        for unit in problem.units:
            relaxed.rules.add(sum(relaxed.served_mw[:, unit.name]) >= unit.min_mw)
        solve(relaxed, solver)
        solution = milp.solve(formulation.build(lightest), solver, ["shed_mwh"])
    except InfeasibleError:
        raise InfeasibleError(_no_split(problem, names, is_proved=True)) from None
    except NoSolutionError:
        raise NoSolutionError(_no_split(problem, names, is_proved=False)) from None
    if solution.dispatch is None:
        raise NoSolutionError(_no_split(problem, names, is_proved=False))
    return solution.sections


def _no_split(problem: Problem, names: list[str], *, is_proved: bool) -> str:
    units = some(f'unit "{unit.name}" (at least {unit.min_mw:g} MW)' for unit in problem.units if unit.name in names)
    claim = "no split can meet" if is_proved else "no split was found, though one may exist, that meets"
    demand_mw = min(problem.factors) * sum(problem.grid.demand_mw[bus] for bus in problem.reachable)
    return (
        f"{claim} every unit's minimum output. The lightest hour has {demand_mw:,.1f} MW of demand in all, and the "
        f"closest split brings too little of it to {units}."
    )
