"""The best plan, by choosing first *who* gets power, and only then *how*.

Open points within the dark area give very many ways to feed the same zones, and `grow` alone would try them all, for
each set of zones in turn. So a best-first search lists the sets of zones with customers, those with most customers
first. `prospects` drops the sets that no flow can feed. `grow` looks for the best way to feed each of the others, and
the first set that can be fed gives the answer.

If even that takes long, it is split once more: first choose the open points to close, fewest first, and then where to
cut.
"""

from __future__ import annotations

import heapq

import numpy as np

from gridlib.arrays import Ints, Records, compiled, compiled_step
from gridlib.outages.algorithms.area import (
    BARRED,
    LOST_CUSTOMERS,
    OPTIONAL,
    REQUIRED,
    ROUNDING,
    Rules,
    start_area,
)
from gridlib.outages.algorithms.branch_and_bound import NODES, Search, grow
from gridlib.outages.algorithms.prospects import assess
from gridlib.outages.algorithms.sketch import LIVE, NONE

SHORT_PLANS = (2, 4, 6)
FEW_OPERATIONS = 10
"""A plan that may have no more operations than this is sought by `grow` alone."""
QUICK_NODES = 400
SHARE_FOR_A_SET = 0.5
"""Of the nodes that are left. So one hard set does not keep the search from the next."""


@compiled
def find_best(search: Search, rules: Rules, duty: Records, node_limit: int) -> bool:
    """Leave the best plan in `search`. False if the nodes ran out, so that it may not be the best."""
    if rules.max_operations > FEW_OPERATIONS:
        grow(search, _capped(rules, SHORT_PLANS[0], 0), duty, node_limit)
        if _try_sets(search, rules, duty, node_limit):
            return True
    return _grow_short_plans_first(search, rules, duty, search.counts[NODES] + node_limit // 2, np.inf)


@compiled_step
def _capped(rules: Rules, operations: int, least_closes: int) -> Rules:
    most = min(operations, rules.max_operations)
    return Rules(rules.inner_ties, rules.constraint_a, rules.counts_places, rules.uncounted, most, least_closes)


@compiled
def _grow_short_plans_first(search: Search, rules: Rules, duty: Records, node_limit: int, customers: float) -> bool:
    """Short plans are quick to search, and a good one cuts the full search down. No plan feeds over `customers`."""
    for most in SHORT_PLANS:
        if most < rules.max_operations:
            had_customers = -search.best[LOST_CUSTOMERS] > customers - ROUNDING
            if not grow(search, _capped(rules, most, 0), duty, node_limit):
                return False
            has_customers = -search.best[LOST_CUSTOMERS] > customers - ROUNDING
            if has_customers and not had_customers and not (rules.uncounted or rules.counts_places):
                return True
    return grow(search, rules, duty, node_limit)


@compiled
def _try_sets(search: Search, rules: Rules, first: Records, node_limit: int) -> bool:
    """Each entry of the queue has a bound on the customers, the place of its duties in a list, and the next zone."""
    duties = [first.copy()]
    queue = [(0.0, 0, 0) for _ in range(0)]
    _enqueue(search, rules, duties, queue)
    is_proved = is_first = True
    while queue:
        lost_customers, place, zone = heapq.heappop(queue)
        if lost_customers > search.best[LOST_CUSTOMERS] + ROUNDING:
            break
        nodes_left = node_limit - search.counts[NODES]
        if nodes_left <= 0:
            return False
        if zone == NONE:
            limit = search.counts[NODES] + 1 + int(SHARE_FOR_A_SET * nodes_left)
            is_proved &= _try_set(search, rules, duties[-place], limit, -lost_customers, is_first)
            is_first = False
            continue
        for decision in (BARRED, REQUIRED):
            duties.append(duties[-place].copy())
            duties[-1][zone] = decision
            _enqueue(search, rules, duties, queue)
    return is_proved


@compiled
def _try_set(search: Search, rules: Rules, duty: Records, node_limit: int, customers: float, is_first: bool) -> bool:
    has_inner_ties = False
    for border in search.sketch.borders:
        has_inner_ties |= rules.inner_ties and border["zone"] >= 0 and not border["closed"]
    if not (has_inner_ties or is_first):  # Most later sets cannot be fed, and one search shows that soonest.
        return grow(search, rules, duty, node_limit)
    limit = min(node_limit, search.counts[NODES] + QUICK_NODES) if has_inner_ties else node_limit
    if _grow_short_plans_first(search, rules, duty, limit, customers):
        return True
    return has_inner_ties and _try_ties(search, rules, duty, node_limit)


@compiled
def _try_ties(search: Search, rules: Rules, duty: Records, node_limit: int) -> bool:
    """Grow the area for each choice of open points through which a flow can feed the set."""
    ties = np.empty(len(search.sketch.borders), np.int64)
    count = 0
    for border in search.sketch.borders:
        is_inner = rules.inner_ties and border["arc"] != NONE and border["arc"] % 2 == 0
        if not border["closed"] and (border["zone"] == LIVE or is_inner):
            ties[count] = border["arc"] // 2
            count += 1
    is_complete = True
    for closes in range(1, count + 1):
        with_closes = _capped(rules, rules.max_operations, closes)
        if not (is_complete and _is_promising(search, with_closes, duty)):
            break
        is_complete = _choose_ties(search, with_closes, duty, ties[:count], node_limit)
        search.area.is_locked[:] = False
    return is_complete


@compiled
def _choose_ties(search: Search, rules: Rules, duty: Records, ties: Ints, node_limit: int) -> bool:
    """Depth first through the choices of `rules.least_closes` ties. Each tie is first taken, and then locked."""
    is_locked = search.area.is_locked
    depth = taken = 0
    while search.counts[NODES] < node_limit:
        while taken < rules.least_closes:
            is_locked[ties[depth]] = False
            taken += 1
            depth += 1
        is_locked[ties[depth:]] = True
        if not grow(search, rules, duty, node_limit):
            return False
        is_locked[ties[depth:]] = False
        while True:  # Lock the last tie taken, unless too few are then left or no flow can feed the set.
            while depth and is_locked[ties[depth - 1]]:
                is_locked[ties[depth - 1]] = False
                depth -= 1
            if not depth:
                return True
            is_locked[ties[depth - 1]] = True
            taken -= 1
            if len(ties) - depth >= rules.least_closes - taken and _is_promising(search, rules, duty):
                break
    return False


@compiled
def _is_promising(search: Search, rules: Rules, duty: Records) -> bool:
    """Assess the first level, which leaves its bound in `search.score`."""
    start_area(search.sketch, search.area, duty)
    search.counts[NODES] += 1
    return assess(search.sketch, rules, search.area, search.area.levels[0], search.survey, search.score, search.best)


@compiled
def _enqueue(search: Search, rules: Rules, duties: list[Records], queue: list[tuple[float, int, int]]) -> None:
    """Assess the last of the duties. Note in it what follows from it, and choose the zone to decide next."""
    duty = duties[-1]
    survey = search.survey
    zones = search.sketch.zones
    if not _is_promising(search, rules, duty):
        duties.pop()
        return
    chosen = NONE
    for zone in range(len(zones)):
        if duty[zone] != OPTIONAL or survey.piece_of[zone] == NONE:
            continue
        if survey.is_needed[zone]:
            duty[zone] = REQUIRED
        elif zones[zone]["customers"] and (chosen == NONE or zones[zone]["load_kw"] > zones[chosen]["load_kw"]):
            chosen = zone
    heapq.heappush(queue, (search.score[LOST_CUSTOMERS], 1 - len(duties), chosen))  # Of equals, the last comes first.
