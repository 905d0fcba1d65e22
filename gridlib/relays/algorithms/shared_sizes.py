"""A stronger test of a box, in which all the cases must use the same sizes.

`relaxation` lets each case choose its own sizes from the box. Here the slow part is done once: a table holds the least
load that each subset of the stages needs in each case. The sizes are then cut into *cells*, whose costs take only
look-ups in that table. The box shrinks to the smallest one around the cells that cost less than the cutoff.
"""

from __future__ import annotations

import math

import numpy as np

from gridlib.arrays import Records, compiled_apart, compiled_step
from gridlib.relays.algorithms.boxes import FLOOR, WITNESS, Boxes, copy_array, rule_out, summarise, tighten
from gridlib.relays.algorithms.enclosure import Supposition
from gridlib.relays.algorithms.facts import Facts
from gridlib.relays.algorithms.first_swing import time_trips
from gridlib.relays.algorithms.relaxation import Scratch, least_for_first_swing, list_candidates
from gridlib.relays.rules import WHOLE_LOAD_TICKS

IMPOSSIBLE_TICKS = WHOLE_LOAD_TICKS + 1
LOOK_UPS_IN_A_STRIDE = 256

# These decide how finely the sizes are cut, and cannot make a bound false.
FINEST_SHARE = 0.1
FINEST_WIDTH = 0.3
CELLS_TO_SHRINK = 32  # Once a cell is left, the box cannot be dropped, so more cells gain little.
CELLS_TO_DROP = 200
LEAST_USAGE = 0.015
LATER_RUN_WEIGHT = 0.5


@compiled_apart
def share_sizes(facts: Facts, boxes: Boxes, slot: int, cutoff: float, scratch: Scratch) -> None:
    """Shrink the sizes of a box that is tight. Its cost becomes infinite if no sizes in it can beat the cutoff."""
    ranges = boxes.ranges[slot]
    most_between = boxes.most_between[slot]
    _tabulate_needs(facts, ranges, most_between, boxes.known[slot], scratch)
    weigh_runs(facts, boxes.known[slot], scratch.usage)
    finest = FINEST_SHARE * _widest_run(most_between, scratch.usage)[2] + FINEST_WIDTH

    stack = scratch.cells[1:]
    hull = scratch.cells[0]
    has_hull = False
    copy_array(most_between, stack[0])
    height = 1
    visited = 0
    while height:
        height -= 1
        cell = stack[height]
        if not tighten(ranges, cell, facts.space.spacing) or (has_hull and _is_inside(cell, hull)):
            continue
        visited += 1
        summarise(ranges, cell, scratch.summary)
        if _cost_of_cell(facts, scratch) >= cutoff:
            continue
        first, after, width = _widest_run(cell, scratch.usage)
        has_time = visited <= (CELLS_TO_SHRINK if has_hull else CELLS_TO_DROP)
        if width > finest and has_time and height + 1 < len(stack):
            middle = (cell[first, after] - cell[after, first]) // 2
            copy_array(cell, stack[height + 1])
            stack[height, after, first] = -(middle + 1)
            stack[height + 1, first, after] = middle
            height += 2
        else:
            _enclose(cell, hull, has_hull)
            has_hull = True

    scratch.workspace.work[0] += visited * (2 + len(scratch.needs) * len(facts.rows) // LOOK_UPS_IN_A_STRIDE)
    if has_hull:
        copy_array(hull, most_between)
    else:
        boxes.cost[slot] = math.inf


@compiled_step
def weigh_runs(facts: Facts, known: Records, usage: Records) -> None:
    """Weigh each run of consecutive stages, from `first` up to `after`, by the cases that seem to trip just that run.

    Those that start at the first stage always have some weight. Once their sums are fixed, so are all the sizes.
    """
    for first in range(len(usage)):
        for after in range(len(usage)):
            usage[first, after] = 0.0 if first else LEAST_USAGE
    for row in range(len(facts.rows)):
        first = 0
        for after in range(len(usage)):
            if known[row, WITNESS] >> after & 1:
                continue
            if after > first:
                usage[first, after] += facts.rows[row]["share"] * (LATER_RUN_WEIGHT if first else 1.0)
            first = after + 1
    for first in range(len(usage)):
        for after in range(first + 1, len(usage)):
            usage[first, after] = math.sqrt(usage[first, after])


@compiled_step
def _tabulate_needs(facts: Facts, ranges: Records, most_between: Records, known: Records, scratch: Scratch) -> None:
    """For each subset and case, the least load that the subset must hold if the case trips exactly that subset."""
    summary = scratch.summary
    summarise(ranges, most_between, summary)
    for row in range(len(facts.rows)):
        for subset in range(len(scratch.needs)):
            scratch.needs[subset, row] = IMPOSSIBLE_TICKS
        most = facts.rows[row]["most"]
        trips = time_trips(facts, ranges, row, scratch.soonest, scratch.order)
        for place in range(list_candidates(facts, trips, known[row], row, most, scratch)):
            subset = scratch.candidates[place]
            low = max(known[row, FLOOR], summary.smallest[subset])
            high = min(most, summary.largest[subset])
            if subset and facts.rows[row]["window"]:
                supposed = Supposition(row, subset, low, high)
                low = least_for_first_swing(facts, ranges, trips, supposed, known[row], scratch)
            if low > high:
                rule_out(known[row], subset)
            else:
                scratch.needs[subset, row] = low


@compiled_step
def _cost_of_cell(facts: Facts, scratch: Scratch) -> float:
    """The mean of the least that each case can shed, in the cell whose summary is in `scratch`."""
    floors = scratch.floors
    impossible = np.int16(IMPOSSIBLE_TICKS)  # With short integers, the processor handles many rows at once.
    for row in range(len(facts.rows)):
        floors[row] = impossible
    for subset in scratch.summary.closed:
        smallest = np.int16(scratch.summary.smallest[subset])
        largest = np.int16(min(scratch.summary.largest[subset], WHOLE_LOAD_TICKS))
        needs = scratch.needs[subset]
        for row in range(len(floors)):
            floors[row] = min(floors[row], max(needs[row], smallest) if needs[row] <= largest else impossible)
        if not subset:
            break
    cost = 0.0
    for row in range(len(facts.rows)):
        if floors[row] > facts.rows[row]["most"]:
            return math.inf
        cost += facts.rows[row]["share"] * floors[row]
    return cost


@compiled_step
def _widest_run(cell: Records, usage: Records) -> tuple[int, int, float]:
    """The run of stages whose load is least certain, counting its weight, and that weighted width."""
    widest = (0, 1, 0.0)
    for first in range(len(cell)):
        for after in range(first + 1, len(cell)):
            width = (cell[first, after] + cell[after, first]) * usage[first, after]
            if width > widest[2]:
                widest = (first, after, width)
    return widest


@compiled_step
def _is_inside(cell: Records, hull: Records) -> bool:
    for i in range(len(cell)):
        for j in range(len(cell)):
            if cell[i, j] > hull[i, j]:
                return False
    return True


@compiled_step
def _enclose(cell: Records, hull: Records, has_hull: bool) -> None:
    for i in range(len(cell)):
        for j in range(len(cell)):
            hull[i, j] = max(hull[i, j], cell[i, j]) if has_hull else cell[i, j]
