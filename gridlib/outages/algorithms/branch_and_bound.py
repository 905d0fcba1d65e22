"""Depth-first branch and bound that grows the restored area outwards from the live network.

Each joint on the area's edge is either used, and brings the next zone in, or left open. That meets every radial plan
once and lists no paths, so many open points cost time only where capacity binds. `prospects` gives the bound.
Numba has no fast recursion, so the search keeps its own stack, with one *level* for each joint decided.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gridlib.arrays import Floats, Ints, Records, compiled, compiled_apart, compiled_step
from gridlib.outages.algorithms.area import (
    COUNTED,
    GOALS,
    LOST_CUSTOMERS,
    LOST_SPARE_KW,
    OPERATIONS,
    PLACES,
    REQUIRED,
    Area,
    Rules,
    beats,
    darken_zone,
    feed_zone,
    is_free,
    least_spare_kw,
    make_area,
    start_area,
)
from gridlib.outages.algorithms.prospects import Survey, assess, make_survey
from gridlib.outages.algorithms.sketch import NONE, Sketch

FEED_ZONE, LEAVE_ZONE, BOTH_DONE = range(3)
"""The branches of a level, in the order in which they are explored."""

NODES, PLANS_FOUND = range(2)


class Search(NamedTuple):
    """What several runs of `grow` share. Each row of `plans` marks the borders that one plan switches."""

    sketch: Sketch
    area: Area
    survey: Survey
    best: Floats
    score: Floats
    plans: Records
    counts: Ints
    collects: bool  # Whether every plan is kept, and not only the best.


@compiled
def start_search(sketch: Sketch, collect: int) -> Search:
    """A search for the best plan. Or, if `collect` is above 0, one that lists up to that many plans."""
    plans = np.zeros((max(collect, 1), len(sketch.borders)), np.bool_)
    best = np.full(GOALS, np.inf)
    counts = np.zeros(2, np.int64)
    return Search(sketch, make_area(sketch), make_survey(sketch), best, np.zeros(GOALS), plans, counts, collect > 0)


@compiled_apart
def grow(search: Search, rules: Rules, duty: Records, node_limit: int) -> bool:
    """Look for plans that feed the zones as `duty` says. False if the search's nodes reach the limit first."""
    sketch = search.sketch
    area = search.area
    levels = area.levels
    start_area(sketch, area, duty)
    depth = 0
    while depth >= 0:
        level = levels[depth]
        if level["edge"] == NONE:
            if _is_allowed(rules, area, level) and not _keep(search, depth):
                return False
            depth -= 1
            continue

        child = levels[depth + 1]
        link = area.links[level["edge"]]
        border = sketch.borders[link["border"]]
        branch = level["branch"]
        level["branch"] += 1
        if branch != FEED_ZONE:
            _undo(sketch, area, level, child, branch)
        level["operated"] = NONE

        may_feed = is_free(area, link["zone"])
        if branch == FEED_ZONE and may_feed and _follows_a_decision(levels, depth):
            if search.counts[NODES] >= node_limit:
                return False
            search.counts[NODES] += 1
            if not assess(sketch, rules, area, level, search.survey, search.score, search.best):
                branch = BOTH_DONE
        if branch == BOTH_DONE:
            depth -= 1
            continue

        levels[depth + 1] = level
        child["edge"] = link["next"]
        child["branch"] = FEED_ZONE
        is_switched = border["closed"] == (branch == LEAVE_ZONE)  # A closed joint is left out, or an open one is used.
        if is_switched and _least_operations(rules, level, border) > rules.max_operations:
            continue
        if branch == FEED_ZONE:
            if not (may_feed and feed_zone(sketch, rules, area, child, link)):
                continue
        elif may_feed and _is_needless_cut(sketch, rules, area, link):
            continue
        if is_switched:
            level["operated"] = link["border"]
            _operate(rules, area, child, border)
        depth += 1
    return True


@compiled_step
def _is_allowed(rules: Rules, area: Area, level: Any) -> bool:
    """Whether a finished plan feeds all that it must, and obeys constraint A."""
    for zone in range(len(area.duty)):
        if area.is_free[zone] and area.duty[zone] == REQUIRED:
            return False
    return bool(not rules.constraint_a or level["opens"] <= level["closes"])


@compiled_step
def _keep(search: Search, depth: int) -> bool:
    """Score a finished plan, and record it if it is wanted. False if there is no room for it."""
    levels = search.area.levels
    level = levels[depth]
    score = search.score
    score[LOST_CUSTOMERS] = -level["customers"]
    score[PLACES] = level["places"]
    score[COUNTED] = level["counted"]
    score[LOST_SPARE_KW] = -least_spare_kw(search.sketch, search.area, level)
    score[OPERATIONS] = level["opens"] + level["closes"]
    if not beats(score, search.best):
        return True
    row = search.counts[PLANS_FOUND] if search.collects else 0
    if row == len(search.plans):
        return False
    search.counts[PLANS_FOUND] = row + 1
    for goal in range(0 if search.collects else GOALS):
        search.best[goal] = score[goal]
    for border in range(len(search.sketch.borders)):
        search.plans[row, border] = False
    for above in range(depth):
        if levels[above]["operated"] != NONE:
            search.plans[row, levels[above]["operated"]] = True
    return True


@compiled_step
def _follows_a_decision(levels: Records, depth: int) -> bool:
    """Merely following a closed joint changes no prospect, so the bound need not be worked out again."""
    return bool(depth == 0 or levels[depth - 1]["operated"] != NONE or levels[depth - 1]["branch"] == BOTH_DONE)


@compiled_step
def _operate(rules: Rules, area: Area, level: Any, border: Any) -> None:
    if border["closed"]:
        level["opens"] += 1
    else:
        level["closes"] += 1
    if border["counted"]:
        level["counted"] += 1
        area.visits[border["place"]] += 1
        level["places"] += rules.counts_places and area.visits[border["place"]] == 1


@compiled_step
def _least_operations(rules: Rules, level: Any, border: Any) -> int:
    """Those of a plan that also switches this border. Under constraint A, each opening needs a closing too."""
    opens = level["opens"] + border["closed"]
    closes = level["closes"] + (not border["closed"])
    return int(opens + max(closes, opens * rules.constraint_a))


@compiled_step
def _undo(sketch: Sketch, area: Area, level: Any, child: Any, next_branch: int) -> None:
    """Take back the branch that has just been explored."""
    if level["operated"] != NONE:
        border = sketch.borders[level["operated"]]
        area.visits[border["place"]] -= border["counted"]
    if next_branch == LEAVE_ZONE and child["vertices_fed"] > level["vertices_fed"]:
        darken_zone(sketch, area, level["vertices_fed"], child["vertices_fed"])


@compiled_step
def _is_needless_cut(sketch: Sketch, rules: Rules, area: Area, link: Any) -> bool:
    """A dead end that must be fed is never cut off. And a bare line is cut only at its far end, to the same effect."""
    if sketch.borders[link["border"]]["is_dead_end"] and area.duty[link["zone"]] == REQUIRED:
        return True
    zone = sketch.zones[link["zone"]]
    first = zone["first_border"]
    if zone["after_border"] != first + 2 or zone["load_kw"] or zone["customers"] or rules.counts_places:
        return False
    near = sketch.borders[link["border"]]
    far = sketch.borders[first + (sketch.borders[first]["joint"] == near["joint"])]
    return bool(near["closed"] and far["closed"] and is_free(area, far["zone"]) and far["counted"] <= near["counted"])
