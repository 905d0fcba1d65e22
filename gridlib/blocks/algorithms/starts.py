"""Where the annealing starts, and the costs that it works with."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gridlib.arrays import Floats, Ints, Records
from gridlib.blocks.algorithms.relaxation import Relaxation
from gridlib.blocks.algorithms.shares import ShareTable
from gridlib.blocks.bands import list_bands, role_costs, to_roles
from gridlib.blocks.inputs import Problem, Selection

MARKUP = 0.1
"""A feeder nearly pays for itself if its reduced cost is within this share of its cost."""
PRICED_OUT = 10
"""A role that costs this many times the feeder's cheapest role, plus as many typical feeders, is as good as barred."""
MOST_TYPICAL_COSTS = 100


class Repricing(NamedTuple):
    """Each role's cost with changes priced in, the allowed roles nearest to the old ones, and the price of a change."""

    costs: Floats
    roles: Ints
    change_cost: float


def round_relaxation(problem: Problem, costs: Floats, relaxation: Relaxation | None) -> Ints:
    """Deal the feeders that the relaxation favours, or the cheapest for their size, each to the emptiest role."""
    size = problem.demand.mw.mean(axis=0) / problem.total_mw[""].mean()
    bands = list_bands(problem)[: costs.shape[1] - 1]
    lacking = np.array([0.75 * band.low + 0.25 * band.high for band in bands])
    roles = costs.argmin(axis=1)
    favour = relaxation.parts.sum(axis=1).round(6) if relaxation else np.zeros(len(size))
    cheapest = costs[:, :-1].min(axis=1)
    is_open = np.isfinite(costs[:, :-1]) & (costs[:, :-1] <= PRICED_OUT * (cheapest + _typical_cost(costs))[:, None])
    for j in np.lexsort((cheapest / np.maximum(size, 1e-12), -favour, np.isfinite(costs[:, -1]))):
        role = int(np.argmax(np.where(is_open[j], lacking, -np.inf)))
        fits = np.isfinite(costs[j, role]) and 0 < size[j] < 2 * lacking[role]
        roles[j] = role if fits or np.isinf(costs[j, -1]) else len(bands)
        lacking[role] -= size[j] * (roles[j] == role)
    return np.asarray(roles)


def moderated(costs: Floats) -> Floats:
    """The costs with a ceiling, so that one huge cost cannot set the annealing's temperature."""
    return np.asarray(np.minimum(costs, MOST_TYPICAL_COSTS * _typical_cost(costs)))


def _typical_cost(costs: Floats) -> float:
    cheapest = costs[:, :-1].min(axis=1)
    paid = cheapest[np.isfinite(cheapest) & (cheapest > 0)]
    return float(np.median(paid)) if len(paid) else 1.0


def favoured_feeders(table: ShareTable, relaxation: Relaxation, start: Ints) -> Records:
    """Which of the table's feeders are in the start, or would nearly pay for themselves in the relaxation."""
    costs = table.space.costs[:, :-1]
    nearly_pays = (relaxation.reduced_costs[table.pool] <= MARKUP * costs) & np.isfinite(costs)
    return np.asarray(nearly_pays.any(axis=1) | (start[table.pool] < table.no_relay))


def abandon_blocks(problem: Problem, costs: Floats, roles: Ints) -> Ints:
    """An allowance of a whole year's periods can be spent on leaving the largest block empty."""
    scheme = problem.scheme
    largest = np.argsort(scheme.targets_pct)[::-1][: scheme.max_violations // len(problem.demand.times)]
    emptied = np.isin(roles % len(scheme.targets_pct), largest) & np.isfinite(costs[:, -1])
    return np.where(emptied, costs.shape[1] - 1, roles)


def price_changes(problem: Problem, previous: Selection, change_cost: float | None) -> Repricing:
    """Add a price to each role that changes a feeder's relay. By default one change outweighs any saving."""
    costs = role_costs(problem)
    if change_cost is None:
        change_cost = float(np.nan_to_num(costs, posinf=0).max(axis=1).sum()) + 1
    old_roles = to_roles(problem, previous)
    priced = costs + change_cost
    for j, (feeder, role) in enumerate(zip(problem.feeders, old_roles, strict=True)):
        has_lost_its_place = feeder.name in previous and role == costs.shape[1] - 1
        if not has_lost_its_place:
            priced[j, role] = costs[j, role]
    is_allowed = np.isfinite(costs[np.arange(len(costs)), old_roles])
    return Repricing(priced, np.where(is_allowed, old_roles, costs.argmin(axis=1)), change_cost)


def total_cost(costs: Floats, roles: Ints) -> float:
    """The sum over the feeders."""
    return math.fsum(costs[np.arange(len(roles)), roles])


def usable_feeders(costs: Floats) -> Ints:
    """The feeders that may have a relay."""
    return np.flatnonzero(np.isfinite(costs[:, :-1]).any(axis=1))
