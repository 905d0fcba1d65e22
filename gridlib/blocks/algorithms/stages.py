"""The search for a large problem, in three stages.

1. Column generation fills the roles that hold only a few feeders, since each of those feeders matters on its own.
2. Mean-field annealing decides most of the feeders in the other roles.
3. Simulated annealing places the rest.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits

from gridlib.arrays import Floats, Ints, Records
from gridlib.blocks.algorithms import columns, mean_field
from gridlib.blocks.algorithms.annealer import Annealer, Candidate, CostScale
from gridlib.blocks.algorithms.relaxation import Relaxation
from gridlib.blocks.algorithms.shares import ShareTable
from gridlib.blocks.algorithms.starts import favoured_feeders, moderated

MANY_FEEDERS = 16
"""A role suits the mean field if the relaxation gives it this many feeders."""

CHOICES_A_PLACE = 4
"""The small roles choose among this many times as many feeders as they hold."""
FIRST_SHARE = 0.1
UPSET = 0.02
"""What it costs the large roles to have a feeder taken from them or left to them against the relaxation's choice.

It is a share of a feeder's cost, and comes on top of the reduced cost, which holds only for small changes.
"""

ATTEMPTS = 4
"""At an effort of 1, the last two stages are run this many times, each with random numbers of its own."""
THREADS = 2
FINISHING_FIRMNESS = 3
FINISHING_SHARE = 0.02
UNSETTLED_SHARES = (0.0, 0.25, 0.5)
"""While the last stage cannot keep the bands, it may also move these shares of the pool, smallest feeders first."""


def search(table: ShareTable, relaxation: Relaxation, start: Ints, annealer: Annealer) -> list[Candidate]:
    """The answer of each attempt, for a table of all the usable feeders. There is none if the stages do not suit."""
    is_large = relaxation.parts.sum(axis=0) >= MANY_FEEDERS
    counts_role = table.roles_counted()
    has_large_role = counts_role[:, is_large].sum(axis=1) > 0
    if not is_large.any() or (counts_role[~has_large_role].sum(axis=1) > 1).any():
        return []

    roles = np.full(len(table.pool), table.no_relay)
    if not has_large_role.all():
        annealer.budget.report("filling the blocks that have few feeders")
        small = _fill_small_roles(table.with_bands(~has_large_role), ~is_large, relaxation, start, annealer)
        if small is None:
            return []
        roles = small[table.pool]

    may_move = favoured_feeders(table, relaxation, start) & (roles == table.no_relay)
    rest = _with_roles(table.holding(roles, may_move), is_large).with_bands(has_large_role)
    parts = relaxation.parts * is_large
    scale = _cost_scale(table, parts)
    outlines = _outlines(rest, parts, scale, annealer)
    return [_finish(rest, outline, scale, annealer) for outline in outlines]


def _fill_small_roles(
    table: ShareTable, is_small: Records, relaxation: Relaxation, start: Ints, annealer: Annealer
) -> Ints | None:
    """A feeder that these roles leave alone costs what the relaxation says that it would in the best other role."""
    parts = relaxation.parts * is_small
    scale = _cost_scale(table, parts)
    reduced_costs = relaxation.reduced_costs[table.pool]
    costs = _with_roles(table, is_small).space.costs
    costs[:, -1] = np.minimum(costs[:, -1], reduced_costs[:, ~is_small].min(axis=1))
    costs[:, -1] += UPSET * scale.feeder * (relaxation.parts[table.pool] * np.where(is_small, 1, -1)).sum(axis=1)
    if np.isinf(costs[:, -1]).any():  # A preselected feeder that only a small role can take.
        return None

    own_start = np.where(np.append(is_small, False)[start], start, table.no_relay)
    regret = reduced_costs[:, is_small].min(axis=1) - costs[:, -1]
    is_choice = own_start[table.pool] < table.no_relay
    is_choice[np.argsort(regret, kind="stable")[: max(MANY_FEEDERS, round(CHOICES_A_PLACE * parts.sum()))]] = True
    own = table.with_costs(costs).holding(np.full(len(table.pool), table.no_relay), is_choice)
    own.allowance = 0
    first = annealer.minimise_cost(own, [own_start] * 2, scale, FIRST_SHARE)
    if first.excess:
        return None

    alike: dict[int, list[int]] = {}
    for role in np.flatnonzero(is_small).tolist():
        first_of_its_kind = relaxation.kind_of.index(relaxation.kind_of[role])
        alike.setdefault(first_of_its_kind, []).append(role)
    return columns.improve(own, first.roles, alike, annealer)


def _outlines(table: ShareTable, parts: Floats, scale: CostScale, annealer: Annealer) -> list[mean_field.Outline]:
    budget = annealer.budget
    attempts = max(1, round(ATTEMPTS * budget.scale))
    budget.report("sharing out the feeders")

    def attempt(number: int) -> mean_field.Outline | None:
        return mean_field.anneal(table, parts, scale, (budget.seed, number), budget)

    outlines = []
    with (
        threadpool_limits(1, "blas"),
        ThreadPoolExecutor(THREADS) as threads,
        budget.track("mean-field annealing", attempts) as advance,
    ):
        for done, outline in enumerate(threads.map(attempt, range(attempts)), start=1):
            outlines += [outline] if outline else []
            advance(done)
    return outlines


def _finish(table: ShareTable, outline: mean_field.Outline, scale: CostScale, annealer: Annealer) -> Candidate:
    share = FINISHING_SHARE / annealer.budget.scale  # More effort goes into more attempts, and not into longer ones.
    for unsettled_share in UNSETTLED_SHARES:
        may_move = ~outline.is_settled[table.pool]
        may_move[: round(unsettled_share * len(may_move))] = True
        rest = table.holding(outline.roles[table.pool], may_move)
        found = annealer.minimise_cost(rest, [outline.roles] * 2, scale.firmer(FINISHING_FIRMNESS), share)
        if not found.excess or annealer.budget.stopped:
            break
    return found


def _with_roles(table: ShareTable, is_open: Records) -> ShareTable:
    return table.with_costs(np.where(np.append(is_open, True), table.space.costs, np.inf))


def _cost_scale(table: ShareTable, parts: Floats) -> CostScale:
    total = float((moderated(table.space.costs)[:, :-1] * parts[table.pool]).sum()) or 1.0
    return CostScale(total / max(1.0, float(parts.sum())), total)
