"""A bound on the cost that stays valid when V violations are allowed, by the pigeonhole principle.

The model's own relaxation is of no use then: a small part of every violation's binary loosens every row. So share the
hardest times out among V + 1 samples. At least one sample has no violation. Whichever it is, the selection covers
any weighted mean of its times, and the cheapest cover of one such row is a fractional knapsack problem.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from gridlib.arrays import Floats, Ints
from gridlib.blocks.bands import list_bands, role_costs, shares
from gridlib.blocks.inputs import Problem

MOST_TIMES = 4000
MOST_IN_A_SAMPLE = 250
ROUNDS = 60


def least_cost(problem: Problem, hardest_first: Ints, must_stop: Callable[[], bool] = lambda: False) -> float:
    """The bound, from the times in any order. It is infinite if no selection can keep within the allowance."""
    costs = role_costs(problem)
    bands = list_bands(problem)
    relays = problem.scheme.relays
    cheapest = costs[:, :-1].min(axis=1)
    forced = np.isinf(costs[:, -1])
    needs = np.zeros(len(problem.scheme.targets_pct))
    for band in bands[: len(relays)]:
        needs[band.group] += max(band.low, 0)
    bounds = [float(cheapest[forced].sum())]
    for spared in range(len(needs)):
        # At most this many times can have more than `spared` blocks in violation.
        samples = problem.scheme.max_violations // (spared + 1) + 1
        if samples > len(hardest_first) or must_stop():
            continue
        size = int(np.clip(min(MOST_TIMES, len(hardest_first)) // samples, 1, MOST_IN_A_SAMPLE))
        times = hardest_first[: samples * size].reshape(size, samples).T
        each = _cover(problem, "", times, cheapest, forced, float(np.sort(needs)[: len(needs) - spared].sum()))
        if not spared:
            by_region = np.zeros(samples)
            for region in problem.regions:
                need = sum(max(band.low, 0) for band in bands if band.region == region)
                by_region += _cover(problem, region, times, cheapest, forced, need)
            each = np.maximum(each, by_region)
        if not spared and relays[-1].flexible:
            premium = costs[:, len(needs) : -1].min(axis=1) - np.nan_to_num(cheapest, posinf=0)
            need = sum(max(band.low, 0) for band in bands[len(needs) : len(relays)])
            each += _cover(problem, "", times, premium, np.zeros_like(forced), need)
        bounds.append(float(each.min()))
        if size > 1:
            break
    return max(bounds)


def _cover(problem: Problem, region: str, times: Ints, costs: Floats, forced: Floats, need: float) -> Floats:
    """For each sample, a floor under the cost of holding `need` at its times. Weight moves to those left short."""
    usable = np.isfinite(costs) & (problem.members(region) > 0)
    best = np.zeros(len(times))
    for first in range(0, len(times), MOST_TIMES):
        samples = times[first : first + MOST_TIMES]
        rows = np.maximum(shares(problem, region, samples.ravel())[:, usable], 0).reshape(*samples.shape, usable.sum())
        weights = np.full(samples.shape, 1 / samples.shape[1])
        for done in range(ROUNDS if samples.shape[1] > 1 else 1):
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
    in_order = np.take_along_axis(sizes, order, 1)
    taken = np.zeros_like(sizes)
    np.put_along_axis(taken, order, np.clip((need - 1e-11 - in_order.cumsum(axis=1) + in_order) / in_order, 0, 1), 1)
    taken = np.maximum(taken, forced)
    return taken, np.where(sizes.sum(axis=1) < need - 1e-9, np.inf, taken @ costs)
