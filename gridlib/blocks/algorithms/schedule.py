"""Which methods a search runs, in which order, and on which feeders."""

from __future__ import annotations

import numpy as np

from gridlib.arrays import Ints
from gridlib.blocks.algorithms import stages
from gridlib.blocks.algorithms.annealer import BY_EXCESS_THEN_COST, Annealer, Candidate, CostScale
from gridlib.blocks.algorithms.relaxation import Relaxation
from gridlib.blocks.algorithms.shares import ShareTable
from gridlib.blocks.algorithms.starts import (
    Repricing,
    abandon_blocks,
    favoured_feeders,
    moderated,
    total_cost,
    usable_feeders,
)
from gridlib.blocks.bands import role_costs
from gridlib.blocks.inputs import Problem
from gridlib.effort import Budget

TEMPERATURES = (1.0, 1.0, 0.75, 0.6, 0.5)
"""Of each cooling, which starts from the best so far. The hot ones find a new valley, and the mild ones deepen it."""

LEAST_FOR_STAGES = 400
"""With fewer feeders than this, the search is simulated annealing alone."""
TRIAL_SHARE = 0.03


def search_afresh(problem: Problem, relaxation: Relaxation | None, start: Ints, budget: Budget) -> list[Ints]:
    """Candidates for the cheapest selection. A `relaxation` of None is one that is infeasible."""
    costs = role_costs(problem)
    annealer = Annealer(budget)
    scale = _cost_scale(problem, start)
    starts = [start, abandon_blocks(problem, costs, start)]
    table = ShareTable(problem, costs, usable_feeders(costs))
    if relaxation is None and not problem.scheme.max_violations:
        return [annealer.minimise_violations(table, starts).roles]
    if relaxation is None or len(table.pool) < LEAST_FOR_STAGES:
        return _cool_repeatedly(annealer, table, starts, scale)

    # A short cooling gives an answer early, in case the work is stopped. It also shows whether the stages paid.
    favoured = table.holding(np.full(len(table.pool), table.no_relay), favoured_feeders(table, relaxation, start))
    with_fewer = annealer.minimise_cost(favoured, starts, scale, TRIAL_SHARE)
    may_abandon_a_block = problem.scheme.max_violations >= table.periods
    staged = [] if may_abandon_a_block or budget.stopped else stages.search(table, relaxation, start, annealer)
    found = [candidate.roles for candidate in (with_fewer, *staged)]
    if budget.stopped or any(not each.excess and (with_fewer.excess or each.cost < with_fewer.cost) for each in staged):
        return found

    # The feeders that the relaxation favours are usually enough, and far quicker. A second trial settles whether.
    with_all = annealer.minimise_cost(table, starts, scale, TRIAL_SHARE)
    if not with_fewer.excess and (with_all.excess or with_fewer.cost < 1.005 * with_all.cost):
        table = favoured
    return [*found, with_all.roles, *_cool_repeatedly(annealer, table, starts, scale)]


def search_near_previous(problem: Problem, repricing: Repricing, typical: Ints, budget: Budget) -> list[Ints]:
    """Candidates for the cheapest selection when changes have a price. `typical` is any selection of the usual size."""
    annealer = Annealer(budget)
    table = ShareTable(problem, repricing.costs, usable_feeders(repricing.costs))
    plain = _cost_scale(problem, typical)
    with_changes = CostScale(
        feeder=plain.feeder + repricing.change_cost,
        selection=plain.selection * (1 + repricing.change_cost / plain.feeder),
    )
    candidates = _cool_repeatedly(annealer, table, [repricing.roles] * 2, with_changes)
    # Beside the price of a change, costs were only noise. Now hold the bands firmly, and cool on the cost.
    on_cost = CostScale(plain.feeder, with_changes.selection).firmer(1e6)
    return [*candidates, annealer.minimise_cost(table, [candidates[-1]] * 2, on_cost, share=0.2).roles]


def search_fewest_violations(problem: Problem, start: Ints, most_cost: float, budget: Budget) -> Ints:
    """The roles with the fewest violations that one cooling finds at no more than this cost."""
    costs = role_costs(problem)
    table = ShareTable(problem.with_scheme(max_violations=0), costs, usable_feeders(costs))
    return Annealer(budget).minimise_violations(table, [start, start], most_cost).roles


def _cost_scale(problem: Problem, roles: Ints) -> CostScale:
    total = total_cost(moderated(role_costs(problem)), roles)
    if total:
        return CostScale(total / int(np.sum(roles < len(problem.scheme.relays))), total)
    typical = float(np.mean([feeder.cost for feeder in problem.feeders])) or 1.0
    return CostScale(typical, typical)


def _cool_repeatedly(annealer: Annealer, table: ShareTable, starts: list[Ints], scale: CostScale) -> list[Ints]:
    """The answer of each cooling, with the best last."""
    budget = annealer.budget
    temperatures = TEMPERATURES if budget.scale >= 0.5 else TEMPERATURES[:1]
    share = max(1 / 3, 1 / len(temperatures))
    found: list[Candidate] = []
    for number, temperature in enumerate(temperatures, start=1):
        budget.report(f"annealing, run {number} of {len(temperatures)}")
        origins = [found[0].roles] * 2 if found else starts
        found.append(annealer.minimise_cost(table, origins, scale._replace(feeder=temperature * scale.feeder), share))
        found.sort(key=BY_EXCESS_THEN_COST)
        if found[0].excess or budget.stopped:
            break

    if found[0].excess and not budget.stopped:
        budget.report("the bands are tight; trying again with a firmer penalty")
        found.insert(0, annealer.minimise_cost(table, starts, scale.firmer(100), share=0.4))
    if found[0].excess and not budget.stopped:
        budget.report("no selection is within the allowance yet; looking for the fewest violations")
        nearest = min(found, key=BY_EXCESS_THEN_COST)
        found.append(annealer.minimise_violations(table, [nearest.roles] * 2, share=0.3))
        if not (found[-1].excess or budget.stopped):
            found.append(annealer.minimise_cost(table, [found[-1].roles] * 2, scale.firmer(10_000), share=0.2))
    return [candidate.roles for candidate in sorted(found, key=BY_EXCESS_THEN_COST, reverse=True)]
