"""A step 4 that respects capacity: move live load to other routes, feed what then fits, and bring generators.

It is a greedy search, and proves nothing. Every state that it reaches has passed the control room's checks.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from gridlib.errors import SolverError
from gridlib.outages.control_room import Situation
from gridlib.outages.planners import AREA
from gridlib.outages.problem import restorable
from gridlib.outages.sheet import Outage
from gridlib.outages.topology import DARK, ROOT


def finish(situation: Situation) -> Outage:
    """Step 4, in the way that the procedure asks for."""
    if situation.procedure.step_4 == "estimate" or situation.is_over:
        return situation.finish()
    left = situation.dark_customers
    best = situation.copy()
    best.step = 4
    best.procedure = replace(situation.procedure, max_operations=None)
    outage = best.copy().finish()
    while not best.is_over:
        endings = [(option.copy().finish(), option) for option in _options(best)]
        ending, option = min(endings, key=lambda pair: pair[0].cml, default=(outage, best))
        if not ending.cml < outage.cml:
            break
        outage = ending
        best = option
    return replace(outage, left_to_step_4=left, proved=situation.proved and not outage.cut_short)


def _options(situation: Situation) -> Iterator[Situation]:
    """The Area planner's plan as things are, and after each transfer, wherever it restores somebody."""
    for option in (situation.copy(), *_transfers(situation)):
        option.operate(AREA(option))
        if option.dark_customers < situation.dark_customers - 1e-6:
            yield option


def _transfers(situation: Situation) -> Iterator[Situation]:
    """Through each open point between live parts, and each way round, the largest load that can be moved."""
    topology = situation.topology
    _, dark = restorable(situation)
    ties = np.flatnonzero(~situation.closed & topology.operable).tolist()
    ends = {tie: topology.ends[tie].tolist() for tie in ties}
    in_the_way: set[int] = set()
    for tie in ties:
        for feed, entry in (ends[tie], ends[tie][::-1]):
            if dark[entry] and situation.parent[feed] != DARK:
                in_the_way.update(_path(situation, feed))
    for tie in ties:
        ready = _with_line_live(situation, tie)
        if ready is None:
            continue
        for feed, entry in (ends[tie], ends[tie][::-1]):
            shared = set(_path(ready, feed))
            relieved = [element for element in _path(ready, entry) if element not in shared]
            if not in_the_way.isdisjoint(relieved):
                yield from _largest_transfer(ready, tie, relieved)


def _with_line_live(situation: Situation, tie: int) -> Situation | None:
    """The situation in which both sides of an open point have power. A spare line is first closed at its other end."""
    line, node = situation.topology.ends[tie]
    if situation.parent[node] == DARK:
        return None
    if situation.parent[line] != DARK:
        return situation
    other_end = tie ^ 1
    if line == situation.topology.supply or situation.closed[other_end] or not situation.allows([other_end]):
        return None
    ready = situation.copy()
    ready.operate([other_end])
    return ready


def _largest_transfer(situation: Situation, tie: int, relieved: list[int]) -> Iterator[Situation]:
    topology = situation.topology
    for top in reversed(relieved):
        cut = topology.joint_between[top, int(situation.parent[top])]
        if topology.operable[cut] and situation.flow_kw[top] > 0:
            with suppress(SolverError):
                moved = situation.copy()
                moved.move_load(tie, cut)
                yield moved
                return


def _path(situation: Situation, element: int) -> list[int]:
    """From a live element up to the supply."""
    path = []
    while element != ROOT:
        path.append(element)
        element = int(situation.parent[element])
    return path
