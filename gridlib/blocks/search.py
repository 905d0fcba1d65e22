"""The fast path: a relaxation for the bound and the start, annealing for the answer, and a MILP if it is small."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gridlib.arrays import Floats, Ints
from gridlib.blocks import allowance, formulation, milp
from gridlib.blocks.annealer import Annealer, Found, Year
from gridlib.blocks.bands import list_bands, role_costs, to_roles, to_selection
from gridlib.blocks.inputs import Problem, Relay, Selection
from gridlib.blocks.relaxation import Relaxation, relax
from gridlib.blocks.simulator import Replay, simulate
from gridlib.effort import Effort
from gridlib.errors import InfeasibleError, InputError, NoSolutionError, out_of_range, refuse
from gridlib.proofs import checked_bound
from gridlib.solver import Solver

MOST_BINARIES_FOR_MILP, MILP_NODES, MILP_ROUNDS, TIMES_A_ROUND = 100, 3000, 12, 24
HEATS = (1.0, 1.0, 0.75, 0.6, 0.5)
"""Each cooling starts from the best so far. The hot ones find a new valley, and the mild ones deepen the best."""
LEAST_FOR_A_POOL, POOL_MARKUP = 400, 0.1
"""With that many feeders, those that the relaxation finds dearer than their worth by this share are left out."""


@dataclass(frozen=True)
class Plan:
    """A selection, replayed. `bound` is a proved lower bound on the cost of any selection within the allowance.

    With the status "infeasible" it is proved that there is none, and with "not found" it is not. The selection
    is then the one with the fewest violations that the search met. A bound above the cost of a selection that
    is within the allowance raises `BoundError`.
    """

    selection: dict[str, Relay]
    replay: Replay
    bound: float
    status: Literal["optimal", "feasible", "infeasible", "not found"]
    stopped: bool = False

    def __post_init__(self) -> None:
        has_bound = not math.isnan(self.bound)  # A selection that was only checked has none.
        if has_bound and self.violations <= self.replay.problem.scheme.max_violations:
            object.__setattr__(self, "bound", checked_bound(self.bound, self.cost, "the cost"))

    @property
    def cost(self) -> float:
        """The sum over the selection."""
        return self.replay.cost

    @property
    def violations(self) -> int:
        """The block-periods that are out of band."""
        return self.replay.violations

    @property
    def gap_pct(self) -> float:
        """How far the cost is above the bound, in per cent of the bound."""
        return 100 * (self.cost / self.bound - 1) if self.bound else math.inf if self.cost else 0.0


def select(
    problem: Problem,
    effort: Effort = Effort(),
    *,
    previous: Selection | None = None,
    change_cost: float | None = None,
    margin_pct: float = 0.0,
) -> Plan:
    """The cheapest selection that the search can find within the allowance of violations.

    Given a `previous` selection, it changes as few relays as it can; or, if each change has a `change_cost`, it
    minimises the sum of both costs. "Optimal" then refers to that aim, and the bound still to the cost alone.
    `margin_pct` narrows every band for the search, as a guard against next year. The replay and the bound
    are for the true bands.
    """
    refuse(
        out_of_range("margin_pct", margin_pct, at_least=0),
        out_of_range("change_cost", change_cost, at_least=0),
        "a cost of change needs a previous selection." if change_cost is not None and previous is None else None,
    )
    if margin_pct:
        scheme = problem.scheme
        leeways = scheme.tolerance_pct - margin_pct, scheme.leeway_in_regions_pct - margin_pct
        narrow = problem.with_scheme(tolerance_pct=leeways[0], regional_tolerance_pct=leeways[1])
        plan = select(narrow, effort, previous=previous, change_cost=change_cost)
        if plan.violations > scheme.max_violations:
            effort.report(f"warning: the margin is not kept in {plan.violations:,} block-periods.")
        roles = to_roles(problem, plan.selection)
        bound = _bound(problem, _relaxation(problem, effort.start_clock()), roles)
        return _plan(problem, roles, bound, is_proved=False, stopped=plan.stopped, by_cost=previous is None)
    must_stop, costs = effort.start_clock(), role_costs(problem)
    effort.report("solving the linear relaxation")
    relaxation = _relaxation(problem, must_stop)
    start, annealer = _round(problem, costs, relaxation), Annealer(effort, must_stop)
    scales = _scales(problem, costs, start)
    if previous is not None:
        costs, start, per_change = _price_changes(problem, costs, previous, change_cost)
    is_proved = previous is not None and change_cost is None and _is_enough(problem, start)
    if is_proved or not len(_usable(costs)):
        candidates = []
    elif previous is None:
        candidates = _afresh(problem, annealer, relaxation, start, scales)
    else:
        year = Year(problem, costs, _usable(costs))
        dear = scales[0] + per_change, scales[1] * (1 + per_change / scales[0])
        candidates = _anneal(annealer, year, [start, start], dear)
        # Beside the price of a change, costs were only noise. Now hold the bands firmly, and cool on the cost.
        candidates.append(annealer.cheapen(year, [candidates[-1]] * 2, scales[0], 1e6 * dear[1], share=0.2).roles)
    allowed, stopped = problem.scheme.max_violations, annealer.stopped
    roles = min([start, *candidates], key=lambda r: (max(allowed, _replay(problem, r).violations), _total(costs, r)))

    bound = _bound(problem, relaxation, roles)
    if costs[:, :-1].size <= MOST_BINARIES_FOR_MILP and not (is_proved or stopped) and math.isfinite(bound):
        effort.report("trying for a proof")
        roles, floor = _prove(problem, costs, roles, effort, must_stop)
        if _is_enough(problem, roles):
            total = _total(costs, roles)
            is_proved = (
                checked_bound(floor, total, "the cost" if previous is None else "the cost with changes") == total
            )
        bound = max(bound, floor) if previous is None or math.isinf(floor) else bound
    return _plan(problem, roles, bound, is_proved=is_proved, stopped=stopped, by_cost=previous is None)


def fewest_violations(problem: Problem, start: Selection, budget: float, effort: Effort = Effort()) -> Plan:
    """Section 5.1's second stage: from a selection that is within a budget, the steadiest that it can find."""
    if (replay := simulate(problem, start)).cost > budget:
        raise InputError(f"the start costs {replay.cost:,.0f}, which is above the budget of {budget:,.0f}.")
    # Annealing spreads the feeders over every block. So first try to fill some blocks, and give up the others.
    periods = len(problem.demand.times)
    for given_up in range((replay.violations - 1) // periods, 0, -1):
        trial = select(problem.with_scheme(max_violations=given_up * periods), effort)
        if trial.cost > budget or trial.violations > given_up * periods:
            break
        start = trial.selection
    costs, roles = role_costs(problem), to_roles(problem, start)
    annealer = Annealer(effort, effort.start_clock())
    if len(_usable(costs)):
        year = Year(problem.with_scheme(max_violations=0), costs, _usable(costs))
        roles = annealer.steady(year, [roles, roles], budget).roles
    floor = float(costs.min(axis=1).sum())
    return Plan(to_selection(problem, roles), _replay(problem, roles), floor, "feasible", annealer.stopped)


def front(problem: Problem, allowances: Sequence[int], effort: Effort = Effort()) -> list[Plan]:
    """The epsilon-constraint method on the fast path: a plan for each allowance, from the least."""
    plans: list[Plan] = []
    for allowed in sorted(allowances):
        plan = select(problem.with_scheme(max_violations=allowed), effort)
        if plans and plans[-1].violations <= allowed and plans[-1].cost < plan.cost:
            plan = replace(plans[-1], bound=plan.bound, status="feasible")
        plans.append(plan)
    return plans


def _relaxation(problem: Problem, must_stop: Callable[[], bool]) -> Relaxation | None:
    try:
        return relax(problem, must_stop)
    except InfeasibleError:
        return None


def _bound(problem: Problem, relaxation: Relaxation | None, roles: Ints) -> float:
    if not problem.scheme.max_violations:
        return relaxation.bound if relaxation else math.inf
    return allowance.least_cost(problem, np.argsort(_replay(problem, roles).share_pct.sum(axis=1), kind="stable"))


def _usable(costs: Floats) -> Ints:
    return np.flatnonzero(np.isfinite(costs[:, :-1]).any(axis=1))


def _scales(problem: Problem, costs: Floats, roles: Ints) -> tuple[float, float]:
    """What one feeder costs, and a whole selection."""
    count, total = int(np.sum(roles < costs.shape[1] - 1)), _total(costs, roles)
    typical = total / count if total else float(np.mean([feeder.cost for feeder in problem.feeders])) or 1.0
    return typical, total or typical


def _afresh(
    problem: Problem, annealer: Annealer, relaxation: Relaxation | None, start: Ints, scales: tuple[float, float]
) -> list[Ints]:
    """The feeders that the relaxation favours are usually enough, and far quicker. A short trial settles whether."""
    costs = role_costs(problem)
    starts, years = [start, _abandon_blocks(problem, costs, start)], [Year(problem, costs, _usable(costs))]
    if relaxation is None and not problem.scheme.max_violations:
        return [annealer.steady(years[0], starts).roles]
    if relaxation is None or len(years[0].pool) < LEAST_FOR_A_POOL:
        return _anneal(annealer, years[0], starts, scales)
    is_near = (relaxation.reduced_costs <= POOL_MARKUP * costs[:, :-1]) & np.isfinite(costs[:, :-1])
    years.append(Year(problem, costs, np.flatnonzero(is_near.any(axis=1) | (start < costs.shape[1] - 1))))
    trials = [annealer.cheapen(year, starts, *scales, share=0.03) for year in years]
    is_pool_better = not trials[1].excess and (trials[0].excess or trials[1].cost < 1.005 * trials[0].cost)
    return [*(trial.roles for trial in trials), *_anneal(annealer, years[bool(is_pool_better)], starts, scales)]


def _anneal(annealer: Annealer, year: Year, starts: list[Ints], scales: tuple[float, float]) -> list[Ints]:
    found: list[Found] = []
    heats = HEATS if annealer.effort.scale >= 0.5 else HEATS[:1]
    for number, heat in enumerate(heats, start=1):
        annealer.effort.report(f"cooling {number} of {len(heats)}")
        origins, share = [found[0].roles] * 2 if found else starts, max(1 / 3, 1 / len(heats))
        found.append(annealer.cheapen(year, origins, heat * scales[0], scales[1], share))
        found.sort(key=lambda each: each[:2])
        if found[0].excess or annealer.stopped:
            break
    if found[0].excess and not annealer.stopped:
        annealer.effort.report("the bands are tight; trying again with a firmer penalty")
        found.insert(0, annealer.cheapen(year, starts, scales[0], 100 * scales[1], share=0.4))
    if found[0].excess and not annealer.stopped:
        annealer.effort.report("no selection is within the allowance yet; looking for the fewest violations")
        found.append(annealer.steady(year, [min(found, key=lambda each: each[:2]).roles] * 2, share=0.3))
        if not (found[-1].excess or annealer.stopped):
            found.append(annealer.cheapen(year, [found[-1].roles] * 2, scales[0], 10_000 * scales[1], share=0.2))
    return [each.roles for each in sorted(found, key=lambda each: each[:2], reverse=True)]


def _plan(problem: Problem, roles: Ints, bound: float, *, is_proved: bool, stopped: bool, by_cost: bool) -> Plan:
    replay, selection = _replay(problem, roles), to_selection(problem, roles)
    if replay.violations > problem.scheme.max_violations:
        return Plan(selection, replay, bound, "infeasible" if math.isinf(bound) else "not found", stopped)
    plan = Plan(selection, replay, bound, "feasible", stopped)
    return replace(plan, status="optimal") if is_proved or (by_cost and plan.bound == plan.cost) else plan


def _replay(problem: Problem, roles: Ints) -> Replay:
    return simulate(problem, to_selection(problem, roles))


def _is_enough(problem: Problem, roles: Ints) -> bool:
    return _replay(problem, roles).violations <= problem.scheme.max_violations


def _total(costs: Floats, roles: Ints) -> float:
    return math.fsum(costs[np.arange(len(roles)), roles])


def _round(problem: Problem, costs: Floats, relaxation: Relaxation | None) -> Ints:
    """Deal the feeders that the relaxation favours, or the cheapest for their size, each to the emptiest role."""
    size = problem.demand.mw.mean(axis=0) / problem.total_mw[""].mean()
    bands = list_bands(problem)[: costs.shape[1] - 1]
    lacking, roles = np.array([0.75 * band.low + 0.25 * band.high for band in bands]), costs.argmin(axis=1)
    favour = relaxation.parts.sum(axis=1).round(6) if relaxation else np.zeros(len(size))
    for j in np.lexsort((costs[:, 0] / np.maximum(size, 1e-12), -favour, np.isfinite(costs[:, -1]))):
        role = int(np.argmax(np.where(np.isfinite(costs[j, :-1]), lacking, -np.inf)))
        fits = np.isfinite(costs[j, role]) and 0 < size[j] < 2 * lacking[role]
        roles[j] = role if fits or np.isinf(costs[j, -1]) else len(bands)
        lacking[role] -= size[j] * (roles[j] == role)
    return np.asarray(roles)


def _abandon_blocks(problem: Problem, costs: Floats, roles: Ints) -> Ints:
    """An allowance of a whole year's periods can be spent on leaving the largest block empty."""
    scheme = problem.scheme
    largest = np.argsort(scheme.targets_pct)[::-1][: scheme.max_violations // len(problem.demand.times)]
    emptied = np.isin(roles % len(scheme.targets_pct), largest) & np.isfinite(costs[:, -1])
    return np.where(emptied, costs.shape[1] - 1, roles)


def _price_changes(
    problem: Problem, costs: Floats, previous: Selection, change_cost: float | None
) -> tuple[Floats, Ints, float]:
    """The costs with each change priced, the nearest allowed roles to the old ones, and that price."""
    old, feeders = to_roles(problem, previous), np.arange(len(costs))
    if change_cost is None:  # One change must outweigh any saving.
        change_cost = float(np.nan_to_num(costs, posinf=0).max(axis=1).sum()) + 1
    priced = costs + change_cost
    can_stay = np.array(
        [(f.name in previous) == (role < costs.shape[1] - 1) for f, role in zip(problem.feeders, old, strict=True)]
    )
    priced[feeders[can_stay], old[can_stay]] = costs[feeders[can_stay], old[can_stay]]
    return priced, np.where(np.isfinite(costs[feeders, old]), old, costs.argmin(axis=1)), change_cost


def _prove(
    problem: Problem, costs: Floats, roles: Ints, effort: Effort, must_stop: Callable[[], bool]
) -> tuple[Ints, float]:
    """The MILP on the times that its own answers have violated. Returns the best roles, and a floor under `costs`."""
    solver = Solver(node_limit=math.ceil(MILP_NODES * effort.scale), time_limit_s=effort.time_limit_s)
    periods, floor, prices = len(problem.demand.times), 0.0, np.nan_to_num(costs, posinf=0)
    times = set(np.linspace(0, periods - 1, TIMES_A_ROUND).astype(int).tolist())
    start = to_selection(problem, roles) if _is_enough(problem, roles) else None
    for _ in range(MILP_ROUNDS):
        model = formulation.build(problem.during(sorted(times)))
        extra = sum(float(prices[j, k] - prices[j, -1]) * chosen for (j, k), chosen in model.chosen.items())
        model.objective.set_value(extra + float(prices[:, -1].sum()))
        try:
            solution = milp.solve(model, solver, start=start)
        except InfeasibleError:
            return roles, math.inf
        except NoSolutionError:
            break
        floor, replay = max(floor, solution.result.bound), simulate(problem, solution.selection)
        if replay.violations <= problem.scheme.max_violations:
            return to_roles(problem, solution.selection), floor
        missed = [t for t in np.flatnonzero(replay.violated.any(axis=1)).tolist() if t not in times]
        if not missed or solution.result.status != "optimal" or must_stop():
            break
        times.update(missed[:: math.ceil(len(missed) / TIMES_A_ROUND)])
    return roles, floor
