"""Depth-first branch and bound that grows the restored area outwards from the live network.

Each joint on the area's edge is either used, and brings the next zone in, or left open. That meets every radial plan
once and lists no paths, so many open points cost time only where capacity binds. The bound is a fractional knapsack.
Numba has no fast recursion, so the search keeps its own stack, with one *level* for each joint decided.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gridlib.arrays import Floats, Ints, Records, compiled, compiled_step
from gridlib.outages.problem import NO_LIMIT_KW
from gridlib.outages.topology import DARK, OVERLOAD_KW, Wiring, Zones

LEVEL = np.dtype(
    [
        ("opens", "i8"),
        ("closes", "i8"),
        ("counted", "i8"),  # The operations that the objective counts.
        ("places", "i8"),
        ("customers", "f8"),
        ("zones_fed", "i8"),
        ("edge", "i8"),  # The first link of the area's edge, or -1. Its joint is the one that this level decides.
        ("links_used", "i8"),
        ("elements_fed", "i8"),
        ("branch", "i8"),  # The next to explore.
        ("operated", "i8"),  # The joint, if the branch being explored switches it, or else -1.
    ]
)
LINK = np.dtype([("joint", "i8"), ("feed", "i8"), ("entry", "i8"), ("next", "i8")])
"""The area's edge is a linked list of the joints that lead from a live element to a dark one."""

FEED_ZONE, LEAVE_ZONE, BOTH_DONE = range(3)
"""The branches of a level, in the order in which they are explored."""

GOALS = 5
LOST_CUSTOMERS, PLACES, COUNTED, LOST_SPARE_KW, OPERATIONS = range(GOALS)
"""A score, as an array in which less is better. So the customers and the spare capacity have a minus sign."""


class Task(NamedTuple):
    """A problem as plain arrays. `place` has each joint's node."""

    wiring: Wiring
    zones: Zones
    closed: Records
    counted: Records
    place: Ints
    usable: Records
    by_value: Ints  # The usable zones, those with most customers for their load first.
    nearest: Ints
    must_feed: Ints
    inner_ties: bool
    constraint_a: bool
    counts_places: bool
    max_operations: int
    node_limit: int


class Area(NamedTuple):
    """The state of the network at the level being explored."""

    parent: Ints
    flow_kw: Floats
    is_free: Records  # By zone: usable, and still dark.
    fed: Ints  # The elements, in the order in which they got power.
    visits: Ints  # By node: the operations there that count.
    links: Records
    seen: Ints  # By zone: the last node of the search whose bound reached it.
    reached: Ints  # Scratch space for the bound.


class Found(NamedTuple):
    """A row of operated joints for each plan kept, the last one's score, how many were found, and the nodes used."""

    plans: Records
    score: Floats
    plans_found: int
    nodes: int


@compiled
def grow(task: Task, parent: Ints, flow_kw: Floats, best: Floats, collect: int) -> Found:
    """Find the best plan that beats the score `best`. Or, if `collect` is above 0, list up to that many plans."""
    area, levels = _start(task, parent, flow_kw)
    all_count = _every_operation_counts(task)
    plans = np.zeros((max(collect, 1), len(task.closed)), dtype=np.bool_)
    score = np.zeros(GOALS)
    depth = nodes = found = 0
    while depth >= 0 and nodes < task.node_limit and not 0 < collect < found:
        level = levels[depth]
        if level["edge"] < 0:
            if _is_allowed(task, area, level) and _is_wanted(task, area, level, score, best, collect):
                _record(levels, depth, plans[min(found, collect - 1) if collect else 0])
                found += 1
            depth -= 1
            continue

        child = levels[depth + 1]
        link = area.links[level["edge"]]
        zone = task.zones.of[link["entry"]]
        branch = level["branch"]
        level["branch"] += 1
        if branch != FEED_ZONE:
            _undo(task, area, level, child, zone, branch)
        level["operated"] = -1

        if branch == FEED_ZONE and area.is_free[zone] and _follows_a_decision(levels, depth):
            nodes += 1
            if not _is_promising(task, area, level, nodes, all_count, score) or not (collect or _beats(score, best)):
                branch = BOTH_DONE
        if branch == BOTH_DONE:
            depth -= 1
            continue

        levels[depth + 1] = level
        child["edge"] = link["next"]
        child["branch"] = FEED_ZONE
        if branch == FEED_ZONE:
            if not (area.is_free[zone] and _feed_zone(task, area, child, link["feed"], link["entry"])):
                continue
        elif area.is_free[zone] and _cut_is_as_good_further_on(task, area.is_free, zone, link["joint"]):
            continue
        if task.closed[link["joint"]] == (branch == LEAVE_ZONE):  # A closed joint is left out, or an open one is used.
            _operate(task, area, level, child, link["joint"])
        depth += _least_operations(task, child) <= task.max_operations
    return Found(plans, best, found, nodes)


@compiled
def _start(task: Task, parent: Ints, flow_kw: Floats) -> tuple[Area, Records]:
    """The area before any zone is fed, and a stack that is deep enough."""
    zones = task.zones
    size = 2
    for zone in task.by_value:
        size += zones.start[zone + 1] - zones.start[zone]
    area = Area(
        parent,
        flow_kw,
        task.usable.copy(),
        np.empty(len(parent), dtype=np.int64),
        np.zeros(len(parent), dtype=np.int64),
        np.empty(2 * size, dtype=LINK),
        np.zeros(len(task.usable), dtype=np.int64),
        np.empty(size, dtype=np.int64),
    )
    levels = np.zeros(2 * size, dtype=LEVEL)
    levels[0]["edge"] = -1
    for zone in task.by_value:
        for k in range(zones.start[zone], zones.start[zone + 1]):
            if parent[zones.outside[k]] != DARK:
                _add_to_edge(area.links, levels[0], zones.joint[k], zones.outside[k], zones.inside[k])
    return area, levels


@compiled_step
def _every_operation_counts(task: Task) -> bool:
    for zone in task.by_value:
        for k in range(task.zones.start[zone], task.zones.start[zone + 1]):
            if not task.counted[task.zones.joint[k]]:
                return False
    return True


@compiled_step
def _add_to_edge(links: Records, level: Any, joint: int, feed: int, entry: int) -> None:
    link = links[level["links_used"]]
    link["joint"] = joint
    link["feed"] = feed
    link["entry"] = entry
    link["next"] = level["edge"]
    level["edge"] = level["links_used"]
    level["links_used"] += 1


@compiled_step
def _is_allowed(task: Task, area: Area, level: Any) -> bool:
    """Whether a finished plan feeds all that it must, and obeys constraint A."""
    for zone in task.must_feed:
        if area.is_free[zone]:
            return False
    return bool(not task.constraint_a or level["opens"] <= level["closes"])


@compiled_step
def _is_wanted(task: Task, area: Area, level: Any, score: Floats, best: Floats, collect: int) -> bool:
    """Score a finished plan. If it is to be kept, its score becomes `best`."""
    score[LOST_CUSTOMERS] = -level["customers"]
    score[PLACES] = level["places"]
    score[COUNTED] = level["counted"]
    score[LOST_SPARE_KW] = -_least_spare_kw(task.wiring.capacity_kw, area.parent, area.flow_kw, task.nearest)
    score[OPERATIONS] = level["opens"] + level["closes"]
    if not (collect or _beats(score, best)):
        return False
    for goal in range(GOALS):
        best[goal] = score[goal]
    return True


@compiled_step
def _record(levels: Records, depth: int, plan: Records) -> None:
    for joint in range(len(plan)):
        plan[joint] = False
    for above in range(depth):
        if levels[above]["operated"] >= 0:
            plan[levels[above]["operated"]] = True


@compiled_step
def _follows_a_decision(levels: Records, depth: int) -> bool:
    """Merely following a closed joint changes no prospect, so the bound need not be worked out again."""
    return bool(depth == 0 or levels[depth - 1]["operated"] >= 0 or levels[depth - 1]["branch"] == BOTH_DONE)


@compiled_step
def _operate(task: Task, area: Area, level: Any, child: Any, joint: int) -> None:
    level["operated"] = joint
    if task.closed[joint]:
        child["opens"] += 1
    else:
        child["closes"] += 1
    if task.counted[joint]:
        child["counted"] += 1
        area.visits[task.place[joint]] += 1
        child["places"] += task.counts_places and area.visits[task.place[joint]] == 1


@compiled_step
def _least_operations(task: Task, level: Any) -> int:
    """Under constraint A, each opening needs a closing too."""
    return int(level["opens"] + max(level["closes"], level["opens"] * task.constraint_a))


@compiled_step
def _feed_zone(task: Task, area: Area, level: Any, feed: int, entry: int) -> bool:
    """Give a zone power, and put its joints on the edge. Say whether every line is within its capacity."""
    zones = task.zones
    zone = zones.of[entry]
    area.is_free[zone] = False
    level["zones_fed"] += 1
    level["customers"] += zones.customers[zone]
    first = level["elements_fed"]
    level["elements_fed"] = _energise(task, area, first, feed, entry)
    if not _add_flows(task.wiring, area, first, level["elements_fed"]):
        return False
    for k in range(zones.start[zone], zones.start[zone + 1]):
        is_inner_tie = task.inner_ties and area.is_free[zones.of[zones.outside[k]]]
        if area.parent[zones.outside[k]] == DARK and (task.closed[zones.joint[k]] or is_inner_tie):
            _add_to_edge(area.links, level, zones.joint[k], zones.inside[k], zones.outside[k])
    return True


@compiled_step
def _energise(task: Task, area: Area, first: int, feed: int, entry: int) -> int:
    """Breadth first through one zone. Its elements are listed in `fed` from `first` up to the place returned."""
    wiring = task.wiring
    area.parent[entry] = feed
    area.fed[first] = entry
    taken = first
    end = first + 1
    while taken < end:
        element = area.fed[taken]
        for k in range(wiring.start[element], wiring.start[element + 1]):
            other = wiring.other[k]
            is_in_zone = task.zones.of[other] == task.zones.of[entry]
            if task.closed[wiring.joint[k]] and is_in_zone and area.parent[other] == DARK:
                area.parent[other] = element
                area.fed[end] = other
                end += 1
        taken += 1
    return end


@compiled_step
def _add_flows(wiring: Wiring, area: Area, first: int, end: int) -> bool:
    """Carry the load of these newly fed elements up to the source. Say whether every line can take it."""
    flow_kw = area.flow_kw
    fits = True
    for place in range(end - 1, first - 1, -1):
        element = area.fed[place]
        flow_kw[element] += wiring.load_kw[element]
        fits &= flow_kw[element] <= wiring.capacity_kw[element] + OVERLOAD_KW
        if place > first:
            flow_kw[area.parent[element]] += flow_kw[element]
    entry = area.fed[first]
    upstream = area.parent[entry]
    while upstream >= 0 and flow_kw[entry]:
        flow_kw[upstream] += flow_kw[entry]
        fits &= flow_kw[upstream] <= wiring.capacity_kw[upstream] + OVERLOAD_KW
        upstream = area.parent[upstream]
    return fits


@compiled_step
def _undo(task: Task, area: Area, level: Any, child: Any, zone: int, next_branch: int) -> None:
    """Take back the branch that has just been explored."""
    if level["operated"] >= 0:
        area.visits[task.place[level["operated"]]] -= task.counted[level["operated"]]
    if next_branch != LEAVE_ZONE or child["zones_fed"] == level["zones_fed"]:
        return
    area.is_free[zone] = True
    entry = area.fed[level["elements_fed"]]
    upstream = area.parent[entry]
    while upstream >= 0 and area.flow_kw[entry]:
        area.flow_kw[upstream] -= area.flow_kw[entry]
        upstream = area.parent[upstream]
    for place in range(level["elements_fed"], child["elements_fed"]):
        area.parent[area.fed[place]] = DARK
        area.flow_kw[area.fed[place]] = 0.0


@compiled_step
def _is_promising(task: Task, area: Area, level: Any, node: int, all_count: bool, bound: Floats) -> bool:
    """Put in `bound` the best score that any plan from here could have. False if no plan from here is allowed."""
    room_kw, closable = _find_reach(task, area, level, node)
    for zone in task.must_feed:
        if area.is_free[zone] and area.seen[zone] != node:
            return False
    most_customers, all_fit = _fill_knapsack(task, area, node, room_kw)
    if len(task.must_feed) and not all_fit:
        return False
    if task.constraint_a and level["opens"] > level["closes"] + closable:
        return False
    fewest = 2 * max(level["opens"], level["closes"] - 1) if all_count and task.constraint_a else 0
    bound[LOST_CUSTOMERS] = -level["customers"] - most_customers
    bound[PLACES] = level["places"]
    bound[COUNTED] = max(level["counted"], fewest)
    bound[LOST_SPARE_KW] = bound[OPERATIONS] = -np.inf
    return True


@compiled_step
def _find_reach(task: Task, area: Area, level: Any, node: int) -> tuple[float, int]:
    """Mark in `seen` the zones within reach. Returns the edge's spare capacity, and the joints that could yet close."""
    zones = task.zones
    room_kw = 0.0
    closable = count = 0
    place = level["edge"]
    while place >= 0:
        link = area.links[place]
        zone = zones.of[link["entry"]]
        if area.is_free[zone]:
            closable += not task.closed[link["joint"]]
            room_kw += (
                max(0.0, _spare_kw(task.wiring.capacity_kw, area.parent, area.flow_kw, link["feed"])) + OVERLOAD_KW
            )
            count = _mark(area, zone, node, count)
        place = link["next"]

    taken = 0
    while taken < count:
        near = area.reached[taken]
        for k in range(zones.start[near], zones.start[near + 1]):
            zone = zones.of[zones.outside[k]]
            is_closed = task.closed[zones.joint[k]]
            if area.is_free[zone] and (is_closed or task.inner_ties):
                closable += not is_closed and zone > near
                count = _mark(area, zone, node, count)
        taken += 1
    return room_kw, closable


@compiled_step
def _mark(area: Area, zone: int, node: int, count: int) -> int:
    """List a zone as reached, unless it is listed already. Returns the new length of the list."""
    if area.seen[zone] == node:
        return count
    area.seen[zone] = node
    area.reached[count] = zone
    return count + 1


@compiled_step
def _fill_knapsack(task: Task, area: Area, node: int, room_kw: float) -> tuple[float, bool]:
    """The most customers within reach whose load fits, if zones could be split; and whether all of them fit."""
    zones = task.zones
    customers = 0.0
    for zone in task.by_value:
        if area.seen[zone] == node:
            if zones.load_kw[zone] > room_kw:
                return customers + zones.customers[zone] * room_kw / zones.load_kw[zone], False
            customers += zones.customers[zone]
            room_kw -= zones.load_kw[zone]
    return customers, True


@compiled_step
def _cut_is_as_good_further_on(task: Task, free: Records, zone: int, joint: int) -> bool:
    """A bare line can be cut at either end to the same effect, so only one end is tried."""
    zones = task.zones
    first = zones.start[zone]
    if zones.start[zone + 1] != first + 2 or zones.load_kw[zone] or zones.customers[zone] or task.counts_places:
        return False
    far = first + (zones.joint[first] == joint)
    both_closed = task.closed[joint] and task.closed[zones.joint[far]]
    return bool(
        both_closed and free[zones.of[zones.outside[far]]] and task.counted[zones.joint[far]] <= task.counted[joint]
    )


@compiled_step
def _spare_kw(capacity_kw: Floats, parent: Ints, flow_kw: Floats, element: int) -> float:
    spare_kw = NO_LIMIT_KW
    while element >= 0:
        spare_kw = min(spare_kw, capacity_kw[element] - flow_kw[element])
        element = parent[element]
    return spare_kw


@compiled_step
def _least_spare_kw(capacity_kw: Floats, parent: Ints, flow_kw: Floats, elements: Ints) -> float:
    spare_kw = NO_LIMIT_KW
    for element in elements:
        if parent[element] != DARK:
            spare_kw = min(spare_kw, _spare_kw(capacity_kw, parent, flow_kw, element))
    return spare_kw


@compiled_step
def _beats(score: Floats, rival: Floats) -> bool:
    for goal in range(len(score)):
        if abs(score[goal] - rival[goal]) > 1e-6:
            return bool(score[goal] < rival[goal])
    return False
