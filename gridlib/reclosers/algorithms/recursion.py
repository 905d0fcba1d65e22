"""Exact placement where only protection matters: dynamic programming on the tree, for every count at once.

What the faults at v cost depends only on the nearest device above v that trips, its *head*. So with a head at h, the
best use of k more devices below v depends on nothing but h, v and k. Under fuse saving a fuse is not a head, because
the recloser above it trips first.

A head is in one of a few *states*. Its device is either the present one or a new recloser. And if the reclosers in
series are capped, it matters how many new ones there are from the source down to it. The state is twice that number,
plus 1 if the device is new.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gridlib.arrays import Floats, Ints, Records, compiled
from gridlib.network.tree import BREAKS, PROTECTS, RECLOSES, subtree_ends
from gridlib.reclosers.algorithms.skeleton import Skeleton
from gridlib.reclosers.algorithms.terms import Terms

NO_HEAD, PRESENT, NEW = range(-1, 2)


class Problem(NamedTuple):
    """A tree with parents first and vertex 0 as its root. Tables hold `size[v]` counts from `start[v]`.

    The costs and `room` are explained in `Terms`.
    """

    parent: Ints
    end: Ints
    is_head: Records  # Whether the present device above a vertex makes it one.
    recloses: Records
    protector: Ints  # The nearest vertex at or above it that has a protective device now.
    room: Ints
    permanent: Floats
    if_reclosed: Floats
    if_left_open: Floats
    beyond_fuse: Floats
    weight_below: Floats
    start: Ints
    size: Ints
    split_start: Ints  # Where v's shares of its parent's counts are kept.
    states: int


def make_problem(
    skeleton: Skeleton, terms: Terms, permanent: list[float], weight_below: list[float], most: int
) -> Problem:
    """Join the sources under one root, so that they share the devices."""
    parents = np.array([-1, *(above + 1 for above in skeleton.parent)])
    gates = np.array([0, *skeleton.gate])
    room = np.array([0, *terms.room])
    sites = (room > 0).astype(np.int64)
    for vertex in range(len(parents) - 1, 0, -1):
        sites[parents[vertex]] += sites[vertex]
    size = np.minimum(sites, most) + 1
    return Problem(
        parent=parents,
        end=np.array(subtree_ends(parents.tolist())),
        is_head=(parents <= 0) | (gates & (BREAKS if terms.fuse_saving else PROTECTS) > 0),
        recloses=gates & RECLOSES > 0,
        protector=1 + np.array([-1, *skeleton.heads([gate & PROTECTS for gate in skeleton.gate])]),
        room=room,
        permanent=np.array([0.0, *permanent]),
        if_reclosed=np.array([0.0, *terms.if_reclosed]),
        if_left_open=np.array([0.0, *terms.if_left_open]),
        beyond_fuse=np.array([0.0, *terms.beyond_fuse]),
        weight_below=np.array([0.0, *weight_below]),
        start=np.cumsum(size) - size,
        size=size,
        split_start=np.cumsum(size[parents]) - size[parents],
        states=2 + 2 * int(room.max()) * terms.counts_series,
    )


def best_for_each_count(problem: Problem) -> list[tuple[float, list[int]]]:
    """For k = 0, 1, ...: the least cost with at most k devices, and the vertices that get them."""
    headed = _solve(problem)
    counts = int(problem.size[0])
    chosen = _trace(problem, headed, counts)
    return [(float(headed[0, k]), (np.flatnonzero(chosen[k]) - 1).tolist()) for k in range(counts)]


@compiled
def _solve(problem: Problem) -> Floats:
    """`headed[state, v, k]`: the least cost at and below v, with a device above v and at most k others below."""
    through, splits = _tables(problem)
    headed = np.zeros((problem.states, len(through)))
    for head in range(len(problem.parent) - 1, -1, -1):
        for state in range(problem.states):
            can_be_new = max(state // 2, 1) <= problem.room[head]
            if not (can_be_new if state % 2 == NEW else problem.is_head[head]):
                continue
            _fill(problem, head, state, headed, through, splits)
            for place in range(problem.start[head], problem.start[head] + problem.size[head]):
                headed[state, place] = through[place]
    return headed


@compiled
def _tables(problem: Problem) -> tuple[Floats, Ints]:
    cells = problem.start[-1] + problem.size[-1]
    return np.zeros(cells), np.zeros(problem.split_start[-1] + problem.size[0], dtype=np.int64)


@compiled
def _own_cost(problem: Problem, vertex: int, head: int, recloses: bool) -> float:
    """What the faults at one vertex cost. Any protective device between it and the head is a fuse."""
    clears = max(head, problem.protector[vertex])
    weight = problem.weight_below[clears]
    if not recloses:
        return float((problem.permanent[vertex] + problem.if_left_open[vertex]) * weight)
    beyond = problem.beyond_fuse[vertex] * (problem.weight_below[head] - weight)
    return float((problem.permanent[vertex] + problem.if_reclosed[vertex]) * weight + beyond)


@compiled
def _fill(problem: Problem, head: int, state: int, headed: Floats, through: Floats, splits: Ints) -> None:
    """`through[v, k]`: the least cost at and below v, with no head between it and `head` and at most k below.

    `splits[v, k]` is how many of its parent's first k go to v, as the children join from last to first.
    """
    order = _zone(problem, head)
    length = np.ones(problem.end[head] - head, dtype=np.int64)
    either = np.empty(problem.size[head])
    for vertex in order:
        through[problem.start[vertex]] = _own_cost(problem, vertex, head, state % 2 == NEW or problem.recloses[head])
    for vertex in order[::-1]:
        at = problem.start[vertex]
        size = problem.size[vertex]
        have = length[vertex - head]
        for k in range(have, size):
            through[at + k] = through[at + have - 1]
        if vertex == head:
            break
        for k in range(size):
            own = _best_state(problem, vertex, state, k, headed, through)
            either[k] = through[at + k] if own == NO_HEAD else headed[own, at + k - own % 2]
        above = problem.parent[vertex]
        to = problem.start[above]
        had = length[above - head]
        length[above - head] = min(had + size - 1, problem.size[above])
        for total in range(length[above - head] - 1, -1, -1):
            least = math.inf
            share = 0
            for k in range(max(0, total - had + 1), min(total, size - 1) + 1):
                if through[to + total - k] + either[k] < least:
                    least = through[to + total - k] + either[k]
                    share = k
            through[to + total] = least
            splits[problem.split_start[vertex] + total] = share
        for total in range(length[above - head], problem.size[above]):
            splits[problem.split_start[vertex] + total] = size - 1


@compiled
def _best_state(problem: Problem, vertex: int, state_above: int, count: int, headed: Floats, through: Floats) -> int:
    """With `count` devices to use: the state in which this vertex is best made a head, or NO_HEAD."""
    at = problem.start[vertex] + count
    new_above = state_above // 2
    as_it_is = 2 * new_above + PRESENT if problem.is_head[vertex] else NO_HEAD
    if not count or new_above >= problem.room[vertex]:
        return as_it_is
    with_new = min(2 * (new_above + 1) + NEW, problem.states - 1)
    cost = through[at] if as_it_is == NO_HEAD else headed[as_it_is, at]
    return with_new if headed[with_new, at - 1] < cost * (1 - 1e-12) else as_it_is


@compiled
def _trace(problem: Problem, headed: Floats, counts: int) -> Records:
    """Follow every count down the tree together, so that each head's tables are filled once more at most."""
    vertices = len(problem.parent)
    through, splits = _tables(problem)
    chosen = np.zeros((counts, vertices), dtype=np.int8)
    budget = np.zeros((vertices, counts), dtype=np.int32)
    states = np.zeros((vertices, counts), dtype=np.int32)
    left = np.zeros(vertices, dtype=np.int64)
    for count in range(counts):
        budget[0, count] = count
    for head in range(vertices):
        filled = NO_HEAD
        for count in np.argsort(states[head], kind="mergesort"):
            if budget[head, count] == 0:
                continue
            if filled != states[head, count]:
                filled = int(states[head, count])
                _fill(problem, head, filled, headed, through, splits)
            left[head] = budget[head, count]
            vertex = head + 1
            while vertex < problem.end[head]:
                above = problem.parent[vertex]
                share = min(splits[problem.split_start[vertex] + left[above]], left[above])
                left[above] -= share
                own = _best_state(problem, vertex, filled, share, headed, through)
                if own != NO_HEAD:
                    states[vertex, count] = own
                    chosen[count, vertex] = own % 2
                    budget[vertex, count] = share - own % 2
                left[vertex] = share
                vertex = vertex + 1 if own == NO_HEAD and share else problem.end[vertex]
    return chosen


@compiled
def _zone(problem: Problem, head: int) -> Ints:
    """The vertices below `head`, down to and including the next present heads."""
    order = np.empty(problem.end[head] - head, dtype=np.int64)
    count = 0
    vertex = head
    while vertex < problem.end[head]:
        order[count] = vertex
        count += 1
        vertex = problem.end[vertex] if vertex != head and problem.is_head[vertex] else vertex + 1
    return order[:count]
