"""A bound on the cost that stays valid when V violations are allowed.

The model's own relaxation is of no use then: a sliver of every violation's binary loosens every row. But deal
the hardest times into V + 1 hands, and one hand at least has no violation. Whichever it is, the selection
covers any weighted mean of its times, and the cheapest cover of one row is a fractional knapsack.
"""

from __future__ import annotations

import numpy as np

from gridlib.arrays import Floats, Ints
from gridlib.blocks.bands import list_bands, role_costs, shares
from gridlib.blocks.inputs import Problem

MOST_TIMES, MOST_IN_A_HAND, ROUNDS = 4000, 250, 60


def least_cost(problem: Problem, hardest_first: Ints) -> float:
    """The bound, from the times in any order. It is infinite if no selection can keep within the allowance."""
    costs, bands, relays = role_costs(problem), list_bands(problem), problem.scheme.relays
    cheapest, forced = costs[:, :-1].min(axis=1), np.isinf(costs[:, -1])
    needs = np.zeros(len(problem.scheme.targets_pct))
    for band in bands[: len(relays)]:
        needs[band.group] += max(band.low, 0)
    bounds = [float(cheapest[forced].sum())]
    for spared in range(len(needs)):
        # At most this many times can have more than `spared` blocks in violation.
        hands = problem.scheme.max_violations // (spared + 1) + 1
        if hands > len(hardest_first):
            continue
        size = int(np.clip(min(MOST_TIMES, len(hardest_first)) // hands, 1, MOST_IN_A_HAND))
        dealt = hardest_first[: hands * size].reshape(size, hands).T
        each = _cover(problem, "", dealt, cheapest, forced, float(np.sort(needs)[: len(needs) - spared].sum()))
        if not spared:
            by_region = np.zeros(hands)
            for region in problem.regions:
                need = sum(max(band.low, 0) for band in bands if band.region == region)
                by_region += _cover(problem, region, dealt, cheapest, forced, need)
            each = np.maximum(each, by_region)
        if not spared and relays[-1].flexible:
            premium = costs[:, -2] - np.nan_to_num(cheapest, posinf=0)
            need = sum(max(band.low, 0) for band in bands[len(needs) : len(relays)])
            each += _cover(problem, "", dealt, premium, np.zeros_like(forced), need)
        bounds.append(float(each.min()))
        if size > 1:
            break
    return max(bounds)


def _cover(problem: Problem, region: str, dealt: Ints, costs: Floats, forced: Floats, need: float) -> Floats:
    """For each hand, a floor under the cost of holding `need` at its times. Weight moves to those left short."""
    usable = np.isfinite(costs) & (problem.members(region) > 0)
    best = np.zeros(len(dealt))
    for first in range(0, len(dealt), MOST_TIMES):
        hands = dealt[first : first + MOST_TIMES]
        rows = np.maximum(shares(problem, region, hands.ravel())[:, usable], 0).reshape(*hands.shape, usable.sum())
        weights = np.full(hands.shape, 1 / hands.shape[1])
        for done in range(ROUNDS if hands.shape[1] > 1 else 1):
            taken, cost = _knapsack((weights[:, None] @ rows)[:, 0], costs[usable], forced[usable], need)
            best[first : first + MOST_TIMES] = np.maximum(best[first : first + MOST_TIMES], cost)
            held = (rows @ taken[:, :, None])[:, :, 0]
            shortfall = (held.min(axis=1, keepdims=True) - held) / (held.std(axis=1, keepdims=True) + 1e-12)
            weights = weights * np.exp(np.maximum(shortfall, -20) / np.sqrt(1 + done)) + 1e-30
            weights /= weights.sum(axis=1, keepdims=True)
    return best


def _knapsack(sizes: Floats, costs: Floats, forced: Floats, need: float) -> tuple[Floats, Floats]:
    """For each row of sizes, the cheapest fractions that add up to `need`, and their cost."""
    sizes = sizes + 1e-15
    order = np.argsort(np.where(forced, -1, costs / sizes), axis=1, kind="stable")
    in_order, taken = np.take_along_axis(sizes, order, 1), np.zeros_like(sizes)
    np.put_along_axis(taken, order, np.clip((need - 1e-11 - in_order.cumsum(axis=1) + in_order) / in_order, 0, 1), 1)
    taken = np.maximum(taken, forced)
    return taken, np.where(sizes.sum(axis=1) < need - 1e-9, np.inf, taken @ costs)
