"""The best split that can be found, with a bound on how good it is.

On a small grid every split is tried. On a large one, simulated annealing finds the split, and branch and price the
bound.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gridlib.arrays import Ints
from gridlib.blackstart import formulation, milp
from gridlib.blackstart.algorithms import exact
from gridlib.blackstart.algorithms.bounds import Bound, Method, max_flow_bound_mwh, tighten
from gridlib.blackstart.algorithms.kernel import SHORTFALL, rate_section
from gridlib.blackstart.algorithms.layout import Layout, lay_out, to_owner, to_sections
from gridlib.blackstart.algorithms.population import Population, rank_by
from gridlib.blackstart.inputs import Goals, Problem, Sections, check_goals
from gridlib.blackstart.simulator import Dispatch, by_first_unit, nearest_split, simulate, split_faults
from gridlib.effort import Budget, Effort
from gridlib.errors import InfeasibleError, NoSolutionError, out_of_range, refuse, some
from gridlib.proofs import ROUNDING, checked_bound
from gridlib.results import Result, Rows, Status
from gridlib.solver import Solver

FEASIBILITY_NODES = 2000
PROOF_NODES = 5000


@dataclass(frozen=True)
class Aims:
    """What the search is for.

    Parameters
    ----------
    goals
        The names of the goals, from the fields of `Goals`, with the most important first.
    allowed_shed_pct
        Shed up to this many per cent of the demand counts as none.
    storms
        The lines that each of some storms takes, as from `sample_storms`. A goal is then its mean over them.
    """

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
class Split(Result):
    """A split of the grid, from `split`. The value is the energy shed, in MWh.

    Attributes
    ----------
    replay
        The simulator's dispatch of it, which always serves critical loads first.
    bound_mwh
        The bound. It holds for every split and for every dispatch, even one that gives critical loads no priority.
    status
        "optimal" if it is proved that no split does better on the goals, taken in their order. So if critical loads
        come first, an optimal split can still have a gap.
    stopped
        Whether the time limit or Ctrl-C cut the work short.
    bound_method
        What proved the bound: "maximum flow", "enumeration", "branch and price" or "one MILP".
    bound_note
        Why branch and price could not be used, if it was wanted. Otherwise it is empty.
    """

    replay: Dispatch
    bound_mwh: float
    status: Status
    stopped: bool = False
    bound_method: Method = "maximum flow"
    bound_note: str = ""

    _quantity = "the energy shed, in MWh"

    def __post_init__(self) -> None:
        rounding_mwh = ROUNDING * max(1.0, self.replay.problem.energy_mwh())
        bound_mwh = checked_bound(self.bound_mwh, self.goals.shed_mwh, "the energy shed", rounding=rounding_mwh)
        object.__setattr__(self, "bound_mwh", bound_mwh)

    def _caption(self) -> str:
        return super()._caption() + (f" Note that {self.bound_note}" if self.bound_note else "")

    def _decision(self) -> Rows:
        return [{"unit": unit, "buses": some(buses)} for unit, buses in self.sections.items()]

    @property
    def value(self) -> float:
        """The energy shed, in MWh."""
        return self.goals.shed_mwh

    @property
    def bound(self) -> float:
        """The same as `bound_mwh`."""
        return self.bound_mwh

    @property
    def shed_proved(self) -> bool:
        """Whether the bound proves that no split and no dispatch sheds less energy."""
        return self.bound_mwh == self.goals.shed_mwh

    @property
    def sections(self) -> dict[str, tuple[str, ...]]:
        """Each unit's buses. The units of a station share one entry, under the name of the first."""
        return self.replay.sections

    @property
    def goals(self) -> Goals:
        """The simulator's figures."""
        return self.replay.goals

    @property
    def bound_pct(self) -> float:
        """The bound, in per cent of all demand."""
        return 100 * self.bound_mwh / (self.replay.problem.energy_mwh() or 1)


def split(
    problem: Problem,
    effort: Effort = Effort(),
    aims: Aims = Aims(),
    *,
    start: Sections | None = None,
    bound_nodes: int = 0,
    prove: bool = False,
) -> Split:
    """Find the best split of a dark grid. With at most 14 buses besides the units' own, every split is tried.

    Parameters
    ----------
    problem
        The grid, the black-start units and the demand.
    effort
        How hard to search, and any time limit.
    aims
        The goals, and any storms. With storms or an allowed shed, the status is never "optimal".
    start
        A split for the search to start from. The default is `nearest_split`.
    bound_nodes
        On a larger grid, the bound comes from branch and price. With 0 it gets the default work, which grows with the
        effort. With more, it goes on until it has had that many nodes of branch and cut. -1 is a maximum flow alone.
    prove
        Whether to go on until the bound is the least shed of any split, or until the time limit. A better split that
        is found on the way is returned.

    Examples
    --------
    >>> from gridlib import blackstart
    >>> lines = [blackstart.Line("1", "2", 0.1), blackstart.Line("2", "3", 0.1)]
    >>> units = [blackstart.Unit("small", "1", 0, 50), blackstart.Unit("large", "3", 0, 70)]
    >>> best = blackstart.split(blackstart.Problem(blackstart.Grid({"1": 0, "2": 80, "3": 0}, lines), units))
    >>> best.sections, best.value, best.status
    ({'small': ('1',), 'large': ('2', '3')}, 10.0, 'optimal')
    """
    start = by_first_unit(problem, start) if start else None
    refuse(out_of_range("bound_nodes", bound_nodes, at_least=-1), *(split_faults(problem, start) if start else ()))
    budget = effort.start()
    has_stations = len(problem.stations) < len(problem.units)
    search = _search_with_stations if has_stations else _search
    dispatch, is_proved = search(problem, aims, start, budget)
    goals_at_stake = [goal for goal in aims.goals if goal != "critical_shed_mwh"]
    if is_proved and not problem.critical and goals_at_stake[:1] == ["shed_mwh"]:
        method: Method = "one MILP" if has_stations else "enumeration"
        return Split(dispatch, dispatch.goals.shed_mwh, "optimal", bound_method=method)

    is_on_shed = not (problem.critical or aims.storms or aims.allowed_shed_pct) and goals_at_stake[:1] == ["shed_mwh"]
    bound = bound_for(dispatch, math.inf if prove else bound_nodes, budget, sheds_least=is_on_shed)
    if bound.sections and not (is_proved or aims.storms or aims.allowed_shed_pct):
        dispatch = _best_of(dispatch, bound.sections, aims, budget)
    plan = Split(dispatch, bound.mwh, "optimal" if is_proved else "feasible", budget.stopped, bound.method, bound.note)
    if is_on_shed and len(goals_at_stake) == 1 and plan.shed_proved:
        return replace(plan, status="optimal")
    # The dispatch puts critical loads first. If the goals do not, another dispatch may do better.
    if problem.critical and aims.first_goal_on_load() == "shed_mwh" and not plan.shed_proved:
        return replace(plan, status="feasible")
    return plan


def _search(problem: Problem, aims: Aims, start: Sections | None, budget: Budget) -> tuple[Dispatch, bool]:
    """The best split found, and whether it is proved the best."""
    sections = None if aims.allowed_shed_pct else _try_every_split(problem, aims, budget)
    is_proved = sections is not None and not aims.storms
    if sections is None:
        sections = _anneal(problem, aims, start or nearest_split(problem), budget)
    return simulate(problem, sections), is_proved


def _search_with_stations(
    problem: Problem, aims: Aims, start: Sections | None, budget: Budget
) -> tuple[Dispatch, bool]:
    """The annealer sees each station as one unit, so it proves nothing. On a small grid the MILP can."""
    try:
        dispatch = simulate(problem, _anneal(problem, aims, nearest_split(problem), budget))
    except InfeasibleError:
        dispatch = simulate(problem, _meet_minimums(problem, list(problem.stations), budget))
    if start:
        with suppress(InfeasibleError):
            dispatch = min(dispatch, simulate(problem, start), key=partial(_goals_in_order, aims))
    if exact.is_small(lay_out(problem)) and not (aims.storms or aims.allowed_shed_pct):
        with suppress(NoSolutionError):
            solver = Solver(node_limit=round(PROOF_NODES * budget.scale) + 1, budget=budget)
            model = formulation.build(problem)
            solution = milp.solve(model, solver, aims.goals, start=dispatch.sections)
            if solution.replay and solution.status == "optimal":
                return solution.replay, formulation.has_sure_flow_limits(model)
    return dispatch, False


def _best_of(dispatch: Dispatch, sections: Sections, aims: Aims, budget: Budget) -> Dispatch:
    """The bound's own split can beat the search's. The search then goes on from it, for the sake of the later goals."""
    problem = dispatch.problem
    in_order = partial(_goals_in_order, aims)
    if sections == dispatch.sections:
        return dispatch
    with suppress(InfeasibleError, NoSolutionError):
        rival = simulate(problem, sections)
        if in_order(rival) < in_order(dispatch):
            dispatch = rival
            if len(problem.stations) == len(problem.units):
                dispatch = min(rival, simulate(problem, _anneal(problem, aims, sections, budget)), key=in_order)
    return dispatch


def _goals_in_order(aims: Aims, dispatch: Dispatch) -> list[float]:
    return [round(getattr(dispatch.goals, goal), 5) for goal in aims.goals]


def _try_every_split(problem: Problem, aims: Aims, budget: Budget) -> Sections | None:
    """The best split, or None if the grid is too large or the time runs out."""
    layout = lay_out(problem, aims.storms)
    if not exact.is_small(layout) or len(problem.stations) < len(problem.units):
        return None
    with budget.track("trying every split"):
        owner = exact.best_of_all(problem, layout, rank_by(problem, aims.goals), budget.must_stop)
    if owner is None:
        return None
    if names := _short_of_minimum(problem, layout, owner):
        raise InfeasibleError(_no_split(problem, names, is_proved=True))
    return to_sections(problem, layout, owner)


def _anneal(problem: Problem, aims: Aims, start: Sections, budget: Budget) -> Sections:
    layout = lay_out(problem, aims.storms)
    ranking = rank_by(problem, aims.goals, aims.allowed_shed_pct)
    search = Population(layout, ranking, budget, to_owner(problem, layout, start))
    search.improve()
    if names := _short_of_minimum(problem, layout, search.owner):
        if budget.stopped:
            raise NoSolutionError(_no_split(problem, names, is_proved=False))
        feasible = _meet_minimums(problem, names, budget)
        if len(problem.stations) < len(problem.units):  # The MILP may have joined a station's units by another way.
            return feasible
        search.owner = to_owner(problem, layout, feasible)
        search.improve()
    return to_sections(problem, layout, search.owner)


def bound_for(dispatch: Dispatch, nodes: float, budget: Budget, *, sheds_least: bool = False) -> Bound:
    """The maximum flow if that proves the shed least. Otherwise enumeration on a small grid, or branch and price.

    A proof starts from a search of its own, unless the split `sheds_least` of those that a search has found.
    """
    problem = dispatch.problem
    by_max_flow = Bound(max_flow_bound_mwh(problem, effort=budget), "maximum flow")
    if Split(dispatch, by_max_flow.mwh, "feasible").shed_proved or budget.must_stop():
        return by_max_flow
    no_priority = replace(problem, critical=())
    if sections := _try_every_split(no_priority, Aims(["shed_mwh"]), budget):
        return Bound(simulate(no_priority, sections).goals.shed_mwh, "enumeration")
    if nodes < 0:
        return by_max_flow
    start = dispatch.sections if sheds_least or nodes < math.inf else None
    return tighten(by_max_flow, problem, start, nodes, budget)


def _short_of_minimum(problem: Problem, layout: Layout, owner: Ints) -> list[str]:
    return [name for g, name in enumerate(problem.stations) if rate_section(layout, owner, g)[SHORTFALL]]


def _meet_minimums(problem: Problem, names: list[str], budget: Budget) -> Sections:
    """Annealing proves nothing. The lightest hours decide whether any split will do, and a MILP can settle that."""
    budget.report("checking whether any split can meet the minimum outputs")
    lightest = replace(problem.in_hours(_lightest_hours(problem)), critical=())
    solver = Solver(gap=1.0, node_limit=round(FEASIBILITY_NODES * budget.scale) + 1, budget=budget)
    try:
        solution = milp.solve(formulation.build(lightest), solver, ["shed_mwh"])
    except InfeasibleError:
        raise InfeasibleError(_no_split(problem, names, is_proved=True)) from None
    except NoSolutionError:
        raise NoSolutionError(_no_split(problem, names, is_proved=False)) from None
    if solution.replay is None:
        raise NoSolutionError(_no_split(problem, names, is_proved=False))
    return solution.sections


def _lightest_hours(problem: Problem) -> list[int]:
    """The hours that no other hour undercuts at every bus. If all the buses follow one profile, there is just one."""
    demand_mw = problem.demand_mw(problem.reachable)
    hours: list[int] = []
    for hour in np.argsort(demand_mw.sum(axis=1), kind="stable").tolist():
        if not (demand_mw[hours] <= demand_mw[hour]).all(axis=1).any():
            hours.append(hour)
    return hours


def _no_split(problem: Problem, names: list[str], *, is_proved: bool) -> str:
    units = some(f'unit "{unit.name}" (at least {unit.min_mw:g} MW)' for unit in problem.units if unit.name in names)
    claim = "no split can meet" if is_proved else "no split was found, though one may exist, that meets"
    demand_mw = problem.demand_mw(problem.reachable).sum(axis=1).min()
    return (
        f"{claim} every unit's minimum output. The lightest hour has {demand_mw:,.1f} MW of demand in all, and the "
        f"closest split brings too little of it to {units}."
    )
