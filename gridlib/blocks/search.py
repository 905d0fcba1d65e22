"""The cheapest selection that can be found at full size, with a bound on how good it is.

A linear relaxation gives the bound and a start. On a large problem, mean-field annealing rounds the relaxation's
fractions, and simulated annealing finishes the work. A small problem gets simulated annealing alone, and then a MILP
tries to prove the answer optimal.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from gridlib.arrays import Floats, Ints
from gridlib.blocks import milp
from gridlib.blocks.algorithms import allowance, schedule
from gridlib.blocks.algorithms.relaxation import Relaxation, relax
from gridlib.blocks.algorithms.starts import price_changes, round_relaxation, total_cost, usable_feeders
from gridlib.blocks.bands import role_costs, to_roles, to_selection
from gridlib.blocks.inputs import Problem, Relay, Selection
from gridlib.blocks.simulator import Replay, feeders_by_block, simulate
from gridlib.effort import Budget, Effort
from gridlib.errors import InfeasibleError, InputError, out_of_range, refuse
from gridlib.proofs import checked_bound
from gridlib.results import NO_BOUND, Result, Rows, Status
from gridlib.solver import Solver

MOST_BINARIES_FOR_MILP = 100
MILP_NODES = 3000
RELAXATION_WORK = 3.0


@dataclass(frozen=True)
class Allocation(Result):
    """A selection from `select`. The value is its cost, in the currency of the feeders' costs.

    Attributes
    ----------
    selection
        The relay of each feeder that has one.
    replay
        The simulator's shares and violations.
    bound
        No selection within the allowance of violations costs less. It is infinite if there is no such selection.
    status
        With "infeasible" or "not found", the selection is the one with the fewest violations that the search met.
    stopped
        Whether the time limit or Ctrl-C cut the work short.
    margin_violations
        If a margin was asked for, the block-periods that are outside the narrower bands.
    """

    selection: dict[str, Relay]
    replay: Replay
    bound: float
    status: Status
    stopped: bool = False
    margin_violations: int = 0

    _quantity = "the cost"

    def __post_init__(self) -> None:
        has_bound = not math.isnan(self.bound)  # A selection that was only checked has none.
        if has_bound and self.violations <= self.replay.problem.scheme.max_violations:
            object.__setattr__(self, "bound", checked_bound(self.bound, self.cost, "the cost"))

    @property
    def cost(self) -> float:
        """The sum over the selection."""
        return self.replay.cost

    @property
    def value(self) -> float:
        """The same as `cost`."""
        return self.cost

    @property
    def violations(self) -> int:
        """The block-periods that are out of band."""
        return self.replay.violations

    def _decision(self) -> Rows:
        return feeders_by_block(self.selection)


def select(
    problem: Problem,
    effort: Effort = Effort(),
    *,
    previous: Selection | None = None,
    change_cost: float | None = None,
    margin_pct: float = 0.0,
) -> Allocation:
    """The cheapest selection that the search can find within the allowance of violations.

    Parameters
    ----------
    problem
        The demand, the feeders and the targets.
    effort
        How hard to search, and any time limit.
    previous
        Last year's selection. If it is given, the search changes as few relays as it can. "Optimal" then refers to that
        aim, and the value and the bound still to the cost.
    change_cost
        With `previous`, a price for each change. The search then minimises the sum of both costs.
    margin_pct
        Narrow every band by this many percentage points for the search, as a guard against next year. The replay and
        the bound are for the true bands.

    Examples
    --------
    >>> from gridlib import blocks
    >>> demand = blocks.Demand([1, 2], ("A", "B", "C", "D"), [[10, 20, 30, 40], [11, 21, 29, 39]])
    >>> feeders = [blocks.Feeder(name, cost) for name, cost in zip("ABCD", [1, 3, 5, 9])]
    >>> best = blocks.select(blocks.Problem(demand, feeders, blocks.Scheme([30], tolerance_pct=5)))
    >>> sorted(best.selection), best.cost, best.status
    (['A', 'B'], 4.0, 'optimal')
    """
    refuse(
        out_of_range("margin_pct", margin_pct, at_least=0),
        out_of_range("change_cost", change_cost, at_least=0),
        "a cost of change needs a previous selection." if change_cost is not None and previous is None else None,
    )
    budget = effort.start()
    if margin_pct:
        narrow = select(problem.narrowed(margin_pct), budget, previous=previous, change_cost=change_cost)
        roles = to_roles(problem, narrow.selection)
        found = _allocation(problem, roles, _bound(problem, _relax(problem, budget), roles, budget), budget)
        found = replace(found, margin_violations=narrow.violations)
        return _optimal_if_at_bound(found) if previous is None else found
    if previous is None:
        return _select_afresh(problem, budget)
    return _select_near(problem, previous, change_cost, budget)


def _select_afresh(problem: Problem, budget: Budget) -> Allocation:
    costs = role_costs(problem)
    relaxation = _relax(problem, budget)
    roles = round_relaxation(problem, costs, relaxation)
    if len(usable_feeders(costs)) and not budget.must_stop():
        roles = _best_of(problem, costs, [roles, *schedule.search_afresh(problem, relaxation, roles, budget)])
    bound = _bound(problem, relaxation, roles, budget)
    if math.isfinite(bound):
        roles, milp_bound = _try_for_proof(problem, costs, roles, budget)
        bound = max(bound, milp_bound)
    return _optimal_if_at_bound(_allocation(problem, roles, bound, budget))


def _select_near(problem: Problem, previous: Selection, change_cost: float | None, budget: Budget) -> Allocation:
    """Here "optimal" refers to the cost with changes, and the bound still to the cost alone."""
    relaxation = _relax(problem, budget)
    repricing = price_changes(problem, previous, change_cost)
    roles = repricing.roles
    if change_cost is None and _is_feasible(problem, roles):  # Only the changes that are forced have been made.
        return replace(
            _allocation(problem, roles, _bound(problem, relaxation, roles, budget), budget), status="optimal"
        )

    if len(usable_feeders(repricing.costs)) and not budget.must_stop():
        typical = round_relaxation(problem, role_costs(problem), relaxation)
        candidates = schedule.search_near_previous(problem, repricing, typical, budget)
        roles = _best_of(problem, repricing.costs, [roles, *candidates])
    bound = _bound(problem, relaxation, roles, budget)
    if math.isinf(bound):
        return _allocation(problem, roles, bound, budget)
    roles, milp_bound = _try_for_proof(problem, repricing.costs, roles, budget)
    found = _allocation(problem, roles, math.inf if milp_bound == math.inf else bound, budget)
    total = total_cost(repricing.costs, roles)
    if found.status == "feasible" and checked_bound(milp_bound, total, "the cost with changes") == total:
        return replace(found, status="optimal")
    return found


def fewest_violations(problem: Problem, start: Selection, budget: float, effort: Effort = Effort()) -> Allocation:
    """Section 5.1's second stage: the selection with the fewest violations that can be found for a given cost.

    It is a heuristic. Its value is still the cost, and its bound is only the cost of the preselected feeders.

    Parameters
    ----------
    problem
        The demand, the feeders and the targets.
    start
        A selection to start from, which costs no more than `budget`.
    budget
        The most that the selection may cost.
    effort
        How hard to search, and any time limit.
    """
    replay = simulate(problem, start)
    if replay.cost > budget:
        raise InputError(f"the start costs {replay.cost:,.0f}, which is above the budget of {budget:,.0f}.")
    clock = effort.start()

    # Annealing spreads the feeders over every block. So first try to fill some blocks, and give up the others.
    periods = len(problem.demand.times)
    for given_up in range((replay.violations - 1) // periods, 0, -1):
        if clock.must_stop():
            break
        trial = select(problem.with_scheme(max_violations=given_up * periods), clock)
        if trial.cost > budget or trial.violations > given_up * periods:
            break
        start = trial.selection

    costs = role_costs(problem)
    roles = to_roles(problem, start)
    if len(usable_feeders(costs)) and not clock.must_stop():
        roles = schedule.search_fewest_violations(problem, roles, budget, clock)
    return Allocation(
        to_selection(problem, roles), _replay(problem, roles), _forced_cost(problem), "feasible", clock.stopped
    )


def front(problem: Problem, allowances: Sequence[int], effort: Effort = Effort()) -> list[Allocation]:
    """Trace the front of cost against violations by the epsilon-constraint method, with `select` for each point.

    If the work is stopped, each allowance that was not reached gets the last selection found, with `stopped` true.

    Parameters
    ----------
    problem
        The demand, the feeders and the targets.
    allowances
        The numbers of violations to allow. The results are in rising order of these.
    effort
        How hard to search for each point. The time limit covers them all.
    """
    budget = effort.start()
    points: list[Allocation] = []
    with budget.track("front", len(allowances)) as advance:
        for allowed in sorted(allowances):
            relaxed = problem.with_scheme(max_violations=allowed)
            if points and budget.must_stop():
                roles = to_roles(problem, points[-1].selection)
                points.append(_allocation(relaxed, roles, _forced_cost(problem), budget))
                continue
            point = select(relaxed, budget)
            if points and points[-1].violations <= allowed and points[-1].cost < point.cost:
                point = replace(points[-1], bound=point.bound, status="feasible", stopped=point.stopped)
            points.append(point)
            advance(len(points))
    return points


def _relax(problem: Problem, budget: Budget) -> Relaxation | None:
    budget.report("solving the linear relaxation")
    with budget.track("linear relaxation"), suppress(InfeasibleError):
        return relax(problem, budget.must_stop, work=max(1.0, RELAXATION_WORK * budget.scale))
    return None


def _bound(problem: Problem, relaxation: Relaxation | None, roles: Ints, budget: Budget) -> float:
    if not problem.scheme.max_violations:
        return max(relaxation.bound, _forced_cost(problem)) if relaxation else math.inf
    hardest_first = np.argsort(_replay(problem, roles).share_pct.sum(axis=1), kind="stable")
    return allowance.least_cost(problem, hardest_first, budget.must_stop)


def _forced_cost(problem: Problem) -> float:
    """The cost of the preselected feeders, which is the simplest of bounds."""
    return float(role_costs(problem).min(axis=1).sum())


def _try_for_proof(problem: Problem, costs: Floats, roles: Ints, budget: Budget) -> tuple[Ints, float]:
    """The best roles, and a bound on the sum of `costs`. On a large problem it does nothing."""
    if costs[:, :-1].size > MOST_BINARIES_FOR_MILP or budget.must_stop():
        return roles, NO_BOUND
    budget.report("trying for a proof")
    solver = Solver(node_limit=math.ceil(MILP_NODES * budget.scale), budget=budget)
    start = to_selection(problem, roles) if _is_feasible(problem, roles) else None
    selection, bound = milp.generate_constraints(problem, costs, solver, start)
    return roles if selection is None else to_roles(problem, selection), bound


def _best_of(problem: Problem, costs: Floats, candidates: Sequence[Ints]) -> Ints:
    def violations_then_cost(roles: Ints) -> tuple[int, float]:
        return max(problem.scheme.max_violations, _replay(problem, roles).violations), total_cost(costs, roles)

    return min(candidates, key=violations_then_cost)


def _allocation(problem: Problem, roles: Ints, bound: float, budget: Budget) -> Allocation:
    replay = _replay(problem, roles)
    status: Status = "feasible"
    if replay.violations > problem.scheme.max_violations:
        status = "infeasible" if math.isinf(bound) else "not found"
    return Allocation(to_selection(problem, roles), replay, bound, status, budget.stopped)


def _optimal_if_at_bound(found: Allocation) -> Allocation:
    return replace(found, status="optimal") if found.status == "feasible" and found.bound == found.cost else found


def _replay(problem: Problem, roles: Ints) -> Replay:
    return simulate(problem, to_selection(problem, roles))


def _is_feasible(problem: Problem, roles: Ints) -> bool:
    return _replay(problem, roles).violations <= problem.scheme.max_violations
