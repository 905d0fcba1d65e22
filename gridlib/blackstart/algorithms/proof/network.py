"""The network as the pricing problem sees it: parallel circuits as one branch, and a list of its short loops."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import islice, pairwise
from typing import NamedTuple

import networkx as nx
import numpy as np

from gridlib.arrays import Floats, Ints
from gridlib.blackstart.algorithms.layout import Layout

MOST_LOOPS_A_BUS = 25
LONGEST_LOOP = 14
LONGEST_LOOP_WITH_CHORDS = 7


class Branches(NamedTuple):
    """Each branch's two buses, with the lower number first. A flow is positive from the first to the second."""

    ends: Ints
    reactance_pu: Floats
    limit_mw: Floats


class Loops(NamedTuple):
    """All the loops' steps, one after another. A step leaves a bus along a branch, forwards (1) or backwards (-1)."""

    first_step: Ints
    bus: Ints
    branch: Ints
    direction: Floats


def merge_circuits(layout: Layout) -> Branches:
    """Parallel circuits share a flow in proportion to their susceptances, so the first to fill limits them all."""
    ends, branch_of = np.unique(np.sort(layout.line_ends, axis=1), axis=0, return_inverse=True)
    susceptance = np.bincount(branch_of.ravel(), layout.susceptance, len(ends))
    widest_angle = np.full(len(ends), np.inf)
    np.minimum.at(widest_angle, branch_of.ravel(), layout.limit_mw / layout.susceptance)
    return Branches(ends, 1 / susceptance, susceptance * widest_angle)


def short_loops(branches: Branches, longest: int | None = None) -> Loops:
    """The loops round which the voltage law is worth enforcing before a section is complete."""
    graph: nx.Graph[int] = nx.Graph(branches.ends.tolist())
    most = MOST_LOOPS_A_BUS * len(graph)
    longest = LONGEST_LOOP if longest is None else longest
    by_branches: dict[frozenset[frozenset[int]], list[int]] = {}
    for search, lengths in (
        (nx.chordless_cycles, (3, 5, 9, LONGEST_LOOP, longest)),
        (nx.simple_cycles, (LONGEST_LOOP_WITH_CHORDS,)),
    ):
        for length in sorted({min(length, longest) for length in lengths}):
            cycles = list(islice(search(graph, length), most))  # type: ignore[call-overload]
            by_branches.update({frozenset(map(frozenset, pairwise([*c, c[0]]))): c for c in cycles})
            if len(cycles) == most:  # On a dense grid the longer loops are too many to be of use.
                break
    return _as_loops(branches, sorted(by_branches.values(), key=len)[:most])


def loops_inside(branches: Branches, buses: Iterable[int]) -> Loops:
    """A cycle basis of a section. If the voltage law holds round these loops, it holds round all its loops."""
    is_inside = np.isin(branches.ends, list(buses)).all(axis=1)
    return _as_loops(branches, nx.cycle_basis(nx.Graph(branches.ends[is_inside].tolist())))


def _as_loops(branches: Branches, cycles: Sequence[Sequence[int]]) -> Loops:
    branch_between = {(first, second): branch for branch, (first, second) in enumerate(branches.ends.tolist())}
    steps = [step for cycle in cycles for step in pairwise([*cycle, cycle[0]])]
    return Loops(
        first_step=np.cumsum([0, *map(len, cycles)], dtype=np.int64),
        bus=np.array([start for start, _ in steps], np.int64),
        branch=np.array([branch_between[min(step), max(step)] for step in steps], np.int64),
        direction=np.array([1.0 if start < end else -1.0 for start, end in steps]),
    )
