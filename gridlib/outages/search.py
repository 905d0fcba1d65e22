"""The fast path: branch and bound that grows the restored area outwards from the live network.

Each joint on the area's edge is either used, and brings the next zone in, or left open. That meets
every radial plan once and lists no paths, so many open points cost time only where capacity binds.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridlib.arrays import Floats, Ints, Records, compiled
from gridlib.outages.board import DARK, OVERLOAD_KW, Wiring, Zones
from gridlib.outages.problem import NO_LIMIT_KW, Answer, Problem, Score

WORK = 15_000_000
"""Nodes of the search, times elements of the network, after which the best plan so far is taken."""

SHORT_PLANS = (2, 4, 6)

OPENS, CLOSES, COUNTED, PLACES, EDGE, LINKS, QUEUED, PHASE, ACTED, FED = range(10)
"""What the search keeps at each depth. The area's edge is a linked list, of which EDGE is the head."""


class _Task(NamedTuple):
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


def best_plan(problem: Problem, effort: float = 1.0) -> Answer | None:
    """The plan with the best score, or None if the planner must feed everything and cannot."""
    node_limit = max(200, int(effort * WORK / len(problem.situation.parent)))
    plan, score, task = None, np.full(5, np.inf), _task(problem, node_limit)
    # Short plans come first. They are quick to search, and a good one cuts the full search down.
    for budget in [*(most for most in SHORT_PLANS if most < problem.max_operations), problem.max_operations]:
        plans, score, found, nodes = _run(problem, task._replace(max_operations=budget), score, 0)
        plan = plans[0] if found else plan
    if plan is None:
        problem.situation.cut_short |= nodes >= node_limit  # Then None does not prove that there is no plan.
        return None
    customers, places, operations, spare_kw, everything = score.tolist()
    goals = Score(-customers, int(places), int(operations), -spare_kw, int(everything))
    return Answer(np.flatnonzero(plan).tolist(), goals, nodes < node_limit)


def all_plans(problem: Problem, most: int) -> list[list[int]] | None:
    """Every feasible plan, or None if there are more than `most`."""
    plans, _, found, nodes = _run(problem, _task(problem, 50 * most), np.full(5, np.inf), most)
    return None if found > most or nodes >= 50 * most else [np.flatnonzero(plan).tolist() for plan in plans[:found]]


def _task(problem: Problem, node_limit: int) -> _Task:
    situation, zones, variant = problem.situation, problem.zones, problem.variant
    usable = np.flatnonzero(problem.usable)
    by_value = usable[np.argsort(-zones.customers[usable] / (zones.load_kw[usable] + 1e-9), kind="stable")]
    return _Task(
        closed=situation.closed,
        counted=problem.counted,
        place=np.ascontiguousarray(situation.board.ends[:, 1]),
        usable=problem.usable,
        by_value=by_value,
        nearest=problem.nearest,
        must_feed=problem.must_feed,
        inner_ties=variant.whole_area,
        constraint_a=variant.constraint_a,
        counts_places=problem.counts_places,
        max_operations=problem.max_operations,
        node_limit=node_limit,
    )


def _run(problem: Problem, task: _Task, to_beat: Floats, collect: int) -> tuple[Records, Floats, int, int]:
    now = problem.situation
    return _grow(now.board.wiring, problem.zones, task, now.parent.copy(), now.flow_kw.copy(), to_beat.copy(), collect)


@compiled
def _grow(
    wiring: Wiring, zones: Zones, task: _Task, parent: Ints, flow_kw: Floats, best: Floats, collect: int
) -> tuple[Records, Floats, int, int]:
    size = 2
    for zone in task.by_value:
        size += zones.start[zone + 1] - zones.start[zone]
    links = np.empty((2 * size, 4), dtype=np.int64)  # joint, feed, entry, next
    at, customers = np.zeros((2 * size, 10), dtype=np.int64), np.zeros(2 * size)
    free, seen, work = task.usable.copy(), np.zeros(len(task.usable), dtype=np.int64), np.empty(size, dtype=np.int64)
    queue, visits = np.empty(len(parent), dtype=np.int64), np.zeros(len(parent), dtype=np.int64)
    plans = np.zeros((max(collect, 1), len(task.closed)), dtype=np.bool_)
    hoped, score = np.full(5, -np.inf), np.zeros(5)
    at[0, EDGE], all_count = -1, True
    for zone in task.by_value:
        for k in range(zones.start[zone], zones.start[zone + 1]):
            all_count &= task.counted[zones.joint[k]]
            if parent[zones.outside[k]] != DARK:
                _link(links, at[0], zones.joint[k], zones.outside[k], zones.inside[k])

    depth = nodes = found = 0
    while depth >= 0 and nodes < task.node_limit and not 0 < collect < found:
        now, then = at[depth], at[depth + 1]
        if now[EDGE] < 0:
            score[0], score[1], score[2], score[4] = (
                -customers[depth],
                now[PLACES],
                now[COUNTED],
                now[OPENS] + now[CLOSES],
            )
            score[3] = -_least_spare_kw(wiring.capacity_kw, parent, flow_kw, task.nearest)
            is_whole = True
            for zone in task.must_feed:
                is_whole &= not free[zone]
            if is_whole and (not task.constraint_a or now[OPENS] <= now[CLOSES]) and (collect or _beats(score, best)):
                row = min(found, collect - 1) if collect else 0
                found, best, score = found + 1, score, best
                for joint in range(plans.shape[1]):
                    plans[row, joint] = False
                for level in range(depth):
                    if at[level, ACTED] >= 0:
                        plans[row, at[level, ACTED]] = True
            depth -= 1
            continue
        joint, feed, entry, following = (
            links[now[EDGE], 0],
            links[now[EDGE], 1],
            links[now[EDGE], 2],
            links[now[EDGE], 3],
        )
        zone, phase = zones.of[entry], now[PHASE]
        now[PHASE] += 1
        if phase:  # Undo the branch that has just been explored.
            if now[ACTED] >= 0:
                visits[task.place[joint]] -= task.counted[joint]
            if phase == 1 and then[FED] > now[FED]:
                _leave(parent, flow_kw, queue[now[QUEUED] : then[QUEUED]])
                free[zone] = True
        now[ACTED] = -1
        # Merely following a closed joint changes no prospect, so the bound waits for a real decision.
        if phase == 0 and free[zone] and (depth == 0 or at[depth - 1, ACTED] >= 0 or at[depth - 1, PHASE] == 2):
            nodes += 1
            most, closable = _prospects(wiring, zones, task, parent, flow_kw, links, now, free, seen, work, nodes)
            fewest = 2 * max(now[OPENS], now[CLOSES] - 1) if all_count and task.constraint_a else 0
            hoped[0], hoped[1], hoped[2] = -customers[depth] - most, now[PLACES], max(now[COUNTED], fewest)
            unbalanced = task.constraint_a and now[OPENS] > now[CLOSES] + closable
            if most < 0 or unbalanced or not (collect or _beats(hoped, best)):
                phase = 2
        if phase == 2:
            depth -= 1
            continue

        for column in range(10):
            then[column] = now[column]
        then[EDGE], then[PHASE], customers[depth + 1] = following, 0, customers[depth]
        if phase == 0:
            if not free[zone]:
                continue
            free[zone] = False
            then[FED] += 1
            customers[depth + 1] += zones.customers[zone]
            if not _enter(wiring, zones, task, parent, flow_kw, queue, then, feed, entry):
                continue
            for k in range(zones.start[zone], zones.start[zone + 1]):
                is_inner_tie = task.inner_ties and free[zones.of[zones.outside[k]]]
                if parent[zones.outside[k]] == DARK and (task.closed[zones.joint[k]] or is_inner_tie):
                    _link(links, then, zones.joint[k], zones.inside[k], zones.outside[k])
        elif free[zone] and _cut_is_as_good_further_on(zones, task, free, zone, joint):
            continue
        if task.closed[joint] == (phase == 1):  # A closed joint is left out, or an open one is used.
            now[ACTED] = joint
            then[OPENS if phase else CLOSES] += 1
            then[COUNTED] += task.counted[joint]
            visits[task.place[joint]] += task.counted[joint]
            then[PLACES] += task.counts_places and task.counted[joint] and visits[task.place[joint]] == 1
        depth += then[OPENS] + max(then[CLOSES], then[OPENS] * task.constraint_a) <= task.max_operations
    return plans, best, found, nodes


@compiled
def _link(links: Ints, level: Ints, joint: int, feed: int, entry: int) -> None:
    new = level[LINKS]
    links[new, 0], links[new, 1], links[new, 2], links[new, 3] = joint, feed, entry, level[EDGE]
    level[EDGE], level[LINKS] = new, new + 1


@compiled
def _cut_is_as_good_further_on(zones: Zones, task: _Task, free: Records, zone: int, joint: int) -> bool:
    """A bare line can be cut at either end to the same effect, so only one end is tried."""
    first = zones.start[zone]
    if zones.start[zone + 1] != first + 2 or zones.load_kw[zone] or zones.customers[zone] or task.counts_places:
        return False
    far = first + (zones.joint[first] == joint)
    both_closed = task.closed[joint] and task.closed[zones.joint[far]]
    return bool(
        both_closed and free[zones.of[zones.outside[far]]] and task.counted[zones.joint[far]] <= task.counted[joint]
    )


@compiled
def _enter(
    wiring: Wiring,
    zones: Zones,
    task: _Task,
    parent: Ints,
    flow_kw: Floats,
    queue: Ints,
    level: Ints,
    feed: int,
    entry: int,
) -> bool:
    """Give a zone power, listing its elements in `queue`. Say whether every line is within its capacity."""
    first = taken = level[QUEUED]
    parent[entry], queue[first], length, fits = feed, entry, first + 1, True
    while taken < length:
        for k in range(wiring.start[queue[taken]], wiring.start[queue[taken] + 1]):
            other = wiring.other[k]
            if task.closed[wiring.joint[k]] and zones.of[other] == zones.of[entry] and parent[other] == DARK:
                parent[other], queue[length] = queue[taken], other
                length += 1
        taken += 1
    level[QUEUED] = length
    for k in range(length - 1, first - 1, -1):
        flow_kw[queue[k]] += wiring.load_kw[queue[k]]
        fits &= flow_kw[queue[k]] <= wiring.capacity_kw[queue[k]] + OVERLOAD_KW
        if k > first:
            flow_kw[parent[queue[k]]] += flow_kw[queue[k]]
    while feed >= 0 and flow_kw[entry]:
        flow_kw[feed] += flow_kw[entry]
        fits &= flow_kw[feed] <= wiring.capacity_kw[feed] + OVERLOAD_KW
        feed = parent[feed]
    return fits


@compiled
def _leave(parent: Ints, flow_kw: Floats, elements: Ints) -> None:
    feed = parent[elements[0]]
    while feed >= 0 and flow_kw[elements[0]]:
        flow_kw[feed] -= flow_kw[elements[0]]
        feed = parent[feed]
    for element in elements:
        parent[element], flow_kw[element] = DARK, 0.0


@compiled
def _spare_kw(capacity_kw: Floats, parent: Ints, flow_kw: Floats, element: int) -> float:
    spare_kw = NO_LIMIT_KW
    while element >= 0:
        spare_kw = min(spare_kw, capacity_kw[element] - flow_kw[element])
        element = parent[element]
    return spare_kw


@compiled
def _prospects(
    wiring: Wiring,
    zones: Zones,
    task: _Task,
    parent: Ints,
    flow_kw: Floats,
    links: Ints,
    level: Ints,
    free: Records,
    seen: Ints,
    work: Ints,
    stamp: int,
) -> tuple[float, int]:
    """The most customers still to be had (-1 if all must be fed and cannot), and how many joints could yet be closed.

    They are those of the zones within reach that would fit in the spare capacity, if zones could be split.
    """
    link, length, closable, room_kw = level[EDGE], 0, 0, 0.0
    while link >= 0:
        zone = zones.of[links[link, 2]]
        if free[zone]:
            closable += not task.closed[links[link, 0]]
            room_kw += max(0.0, _spare_kw(wiring.capacity_kw, parent, flow_kw, links[link, 1])) + OVERLOAD_KW
            if seen[zone] != stamp:
                seen[zone], work[length] = stamp, zone
                length += 1
        link = links[link, 3]
    taken = 0
    while taken < length:
        for k in range(zones.start[work[taken]], zones.start[work[taken] + 1]):
            zone, is_closed = zones.of[zones.outside[k]], task.closed[zones.joint[k]]
            if free[zone] and (is_closed or task.inner_ties):
                closable += not is_closed and zone > work[taken]
                if seen[zone] != stamp:
                    seen[zone], work[length] = stamp, zone
                    length += 1
        taken += 1
    for zone in task.must_feed:
        if free[zone] and seen[zone] != stamp:
            return -1.0, closable
    most = 0.0
    for zone in task.by_value:
        if seen[zone] == stamp:
            if zones.load_kw[zone] > room_kw:
                in_part = zones.customers[zone] * room_kw / zones.load_kw[zone]
                return -1.0 if len(task.must_feed) else most + in_part, closable
            most, room_kw = most + zones.customers[zone], room_kw - zones.load_kw[zone]
    return most, closable


@compiled
def _least_spare_kw(capacity_kw: Floats, parent: Ints, flow_kw: Floats, elements: Ints) -> float:
    spare_kw = NO_LIMIT_KW
    for element in elements:
        if parent[element] != DARK:
            spare_kw = min(spare_kw, _spare_kw(capacity_kw, parent, flow_kw, element))
    return spare_kw


@compiled
def _beats(score: Floats, rival: Floats) -> bool:
    for goal in range(len(score)):
        if abs(score[goal] - rival[goal]) > 1e-6:
            return bool(score[goal] < rival[goal])
    return False
