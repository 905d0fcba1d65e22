"""The fast path: every split of a small grid, or annealing on a large one, replayed and bounded."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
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
from gridlib.proofs import ROUNDING, checked_bound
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

    def first_goal_on_load(self) -> str | None:
        """Which of the critical energy shed and all the energy shed comes first, if either is a goal."""
        return next((goal for goal in self.goals if goal in ("critical_shed_mwh", "shed_mwh")), None)


@dataclass(frozen=True)
class Plan:
    """A split, with the simulator's dispatch of it, which always serves critical loads first.

    `status` is "optimal" if it is proved that no split does better on the goals, taken in their order.
    `bound_mwh` is a proved lower bound on the energy shed. It holds for every split and for every dispatch,
    even one that gives critical loads no priority. A bound above the energy shed raises `BoundError`.
    """

    dispatch: Dispatch
    bound_mwh: float
    status: Literal["optimal", "feasible"]
    stopped: bool = False

    def __post_init__(self) -> None:
        rounding_mwh = ROUNDING * max(1.0, self.dispatch.problem.energy_mwh())
        bound_mwh = checked_bound(self.bound_mwh, self.goals.shed_mwh, "the energy shed", rounding=rounding_mwh)
        object.__setattr__(self, "bound_mwh", bound_mwh)

    @property
    def shed_proved(self) -> bool:
        """Whether the bound proves that no split and no dispatch sheds less energy."""
        return self.bound_mwh == self.goals.shed_mwh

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
    """Find the best split. With at most 14 buses besides the units' own, every split is tried.

    On a larger grid the bound gets `bound_nodes` nodes of branch and bound: 0 is linear programming alone,
    and -1 a maximum flow. With storms or an allowed shed, the status is never "optimal".
    """
    refuse(out_of_range("bound_nodes", bound_nodes, at_least=-1), *(split_faults(problem, start) if start else ()))
    must_stop = effort.start_clock()
    sections = None if aims.allowed_shed_pct else _try_every_split(problem, aims, must_stop)
    is_proved, stopped = sections is not None and not aims.storms, False
    if sections is None:
        sections, stopped = _anneal(problem, aims, start or nearest_split(problem), effort, must_stop)
    dispatch = simulate(problem, sections)

    status: Literal["optimal", "feasible"] = "optimal" if is_proved else "feasible"
    goals_at_stake = [goal for goal in aims.goals if goal != "critical_shed_mwh"]
    if is_proved and not problem.critical and goals_at_stake[:1] == ["shed_mwh"]:
        return Plan(dispatch, dispatch.goals.shed_mwh, status)
    plan = Plan(dispatch, _bound_mwh(dispatch, bound_nodes, effort, must_stop), status, stopped)
    # The dispatch puts critical loads first. If the goals do not, another dispatch may do better.
    if problem.critical and aims.first_goal_on_load() == "shed_mwh" and not plan.shed_proved:
        return replace(plan, status="feasible")
    return plan


def _try_every_split(problem: Problem, aims: Aims, must_stop: Callable[[], bool]) -> Sections | None:
    """The best split, or None if the grid is too large or the time runs out."""
    layout = lay_out(problem, aims.storms)
    owner = exact.best_of_all(problem, layout, _ranking(problem, aims), must_stop) if exact.is_small(layout) else None
    if owner is None:
        return None
    if names := _short_of_minimum(problem, layout, owner):
        raise InfeasibleError(_no_split(problem, names, is_proved=True))
    return to_sections(problem, layout, owner)


def _anneal(
    problem: Problem, aims: Aims, start: Sections, effort: Effort, must_stop: Callable[[], bool]
) -> tuple[Sections, bool]:
    """The best split found, and whether the search was stopped early."""
    layout = lay_out(problem, aims.storms)
    search = Population(layout, _ranking(problem, aims), effort, to_owner(problem, layout, start), must_stop)
    search.improve()
    if names := _short_of_minimum(problem, layout, search.owner):
        if search.stopped:
            raise NoSolutionError(_no_split(problem, names, is_proved=False))
        search.owner = to_owner(problem, layout, _meet_minimums(problem, names, effort))
        search.improve()
    return to_sections(problem, layout, search.owner), search.stopped


def _bound_mwh(dispatch: Dispatch, bound_nodes: int, effort: Effort, must_stop: Callable[[], bool]) -> float:
    """The maximum flow if that proves the shed least. Otherwise the exact least on a small grid, or a relaxation."""
    problem = dispatch.problem
    by_max_flow = Plan(dispatch, max_flow_bound_mwh(problem), "feasible")
    if by_max_flow.shed_proved or must_stop():
        return by_max_flow.bound_mwh
    no_priority = replace(problem, critical=())
    if sections := _try_every_split(no_priority, Aims(["shed_mwh"]), must_stop):
        return simulate(no_priority, sections).goals.shed_mwh
    if bound_nodes < 0:
        return by_max_flow.bound_mwh
    effort.report("proving a bound")
    left_s = None if effort.time_limit_s is None else effort.time_limit_s / 4
    return least_shed_mwh(problem, dispatch.sections, bound_nodes, time_limit_s=left_s)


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
