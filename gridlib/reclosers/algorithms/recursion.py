"""Exact placement where only protection matters: dynamic programming on the tree, for every count at once.

A failure at v costs `exposure[v]` times the weight below the device that clears it. So with a device
at h, the best use of k more devices below v depends on nothing but h, v and k.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gridlib.arrays import Floats, Ints, Records, compiled
from gridlib.network.tree import subtree_ends

OPEN_SITE, PROTECTED, NO_SITE = range(3)


class Problem(NamedTuple):
    """A tree with parents first and vertex 0 as its root. Tables hold `size[v]` counts from `start[v]`."""

    parent: Ints
    end: Ints
    kind: Ints
    exposure: Floats
    weight_below: Floats
    start: Ints
    size: Ints
    split_start: Ints  # Where v's shares of its parent's counts are kept.


def make_problem(
    parent: list[int], kind: list[int], exposure: list[float], weight_below: list[float], most: int
) -> Problem:
    """Join the sources under one root, so that they share the devices."""
    parents = np.array([-1, *(above + 1 for above in parent)])
    kinds = np.array([PROTECTED, *kind])
    sites = (kinds == OPEN_SITE).astype(np.int64)
    for vertex in range(len(parents) - 1, 0, -1):
        sites[parents[vertex]] += sites[vertex]
    size = np.minimum(sites, most) + 1
    return Problem(
        parent=parents,
        end=np.array(subtree_ends(parents.tolist())),
        kind=kinds,
        exposure=np.array([0.0, *exposure]),
        weight_below=np.array([0.0, *weight_below]),
        start=np.cumsum(size) - size,
        size=size,
        split_start=np.cumsum(size[parents]) - size[parents],
    )


def best_for_each_count(problem: Problem) -> list[tuple[float, list[int]]]:
    """For k = 0, 1, ...: the least cost with at most k devices, and the vertices that get them."""
    headed = _solve(problem)
    counts = int(problem.size[0])
    chosen = _trace(problem, headed, counts)
    return [(float(headed[k]), (np.flatnonzero(chosen[k]) - 1).tolist()) for k in range(counts)]


@compiled
def _solve(problem: Problem) -> Floats:
    """`headed[v, k]`: the least cost at and below v, with a device above v and at most k others below."""
    headed, through, splits = _tables(problem)
    for head in range(len(problem.parent) - 1, -1, -1):
        _fill(problem, head, headed, through, splits)
        for place in range(problem.start[head], problem.start[head] + problem.size[head]):
            headed[place] = through[place]
    return headed


@compiled
def _tables(problem: Problem) -> tuple[Floats, Floats, Ints]:
    cells = problem.start[-1] + problem.size[-1]
    return np.zeros(cells), np.zeros(cells), np.zeros(problem.split_start[-1] + problem.size[0], dtype=np.int64)


@compiled
def _fill(problem: Problem, head: int, headed: Floats, through: Floats, splits: Ints) -> None:
    """`through[v, k]`: the least cost at and below v, with no device between it and `head` and at most k below.

    `splits[v, k]` is how many of its parent's first k go to v, as the children join from last to first.
    """
    order = _zone(problem, head)
    length = np.ones(problem.end[head] - head, dtype=np.int64)
    either = np.empty(problem.size[head])
    for vertex in order:
        through[problem.start[vertex]] = problem.exposure[vertex] * problem.weight_below[head]
    for vertex in order[::-1]:
        at = problem.start[vertex]
        size = problem.size[vertex]
        have = length[vertex - head]
        for k in range(have, size):
            through[at + k] = through[at + have - 1]
        if vertex == head:
            break
        for k in range(size):
            spent = _spent_on_head(problem, vertex, k, headed, through)
            either[k] = through[at + k] if spent < 0 else headed[at + k - spent]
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
def _spent_on_head(problem: Problem, vertex: int, count: int, headed: Floats, through: Floats) -> int:
    """With `count` devices to use: 1 if a new one belongs above this vertex, 0 if it has one already, else -1."""
    at = problem.start[vertex] + count
    if problem.kind[vertex] == PROTECTED:
        return 0
    return 1 if problem.kind[vertex] == OPEN_SITE and count and headed[at - 1] < through[at] * (1 - 1e-12) else -1


@compiled
def _trace(problem: Problem, headed: Floats, counts: int) -> Records:
    """Follow every count down the tree together, so that each head's table is filled once more at most."""
    vertices = len(problem.parent)
    _, through, splits = _tables(problem)
    chosen = np.zeros((counts, vertices), dtype=np.int8)
    budget = np.full((vertices, counts), -1, dtype=np.int32)
    left = np.zeros(vertices, dtype=np.int64)
    for count in range(counts):
        budget[0, count] = count
    for head in range(vertices):
        if budget[head].max() <= 0:
            continue
        _fill(problem, head, headed, through, splits)
        for count in range(counts):
            left[head] = budget[head, count]
            vertex = head + 1
            while budget[head, count] > 0 and vertex < problem.end[head]:
                above = problem.parent[vertex]
                share = min(splits[problem.split_start[vertex] + left[above]], left[above])
                left[above] -= share
                spent = _spent_on_head(problem, vertex, share, headed, through)
                if spent >= 0:
                    budget[vertex, count] = share - spent
                    chosen[count, vertex] = spent
                left[vertex] = share
                vertex = vertex + 1 if spent < 0 and share else problem.end[vertex]
    return chosen


@compiled
def _zone(problem: Problem, head: int) -> Ints:
    """The vertices below `head`, down to and including the next protected ones."""
    order = np.empty(problem.end[head] - head, dtype=np.int64)
    count = 0
    vertex = head
    while vertex < problem.end[head]:
        order[count] = vertex
        count += 1
        vertex = problem.end[vertex] if vertex != head and problem.kind[vertex] == PROTECTED else vertex + 1
    return order[:count]
