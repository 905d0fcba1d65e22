"""The cost of a box: a lower bound on the mean shed of all the settings in it that pass.

The relaxation lets each case choose its own settings from the box. A case sheds the load of some subset of the stages,
so its *floor* is the least amount that `first_swing` and `enclosure` cannot rule out for any subset. The cost is the
mean of the floors.

The cases then teach the box something. The stages that a case can trip must hold at least its floor. And the stages
that it must trip cannot hold so much that the mean shed reaches the `cutoff`, which is that of the best design known.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gridlib.arrays import Ints, Records, compiled_apart, compiled_step
from gridlib.relays.algorithms.boxes import (
    FLOOR,
    SIGNATURE,
    WITNESS,
    WITNESS_TICKS,
    Boxes,
    Summary,
    ends_of,
    is_ruled_out,
    rule_out,
    span_of,
    summarise,
    tighten,
)
from gridlib.relays.algorithms.enclosure import RELAY, Supposition, Workspace, is_possible
from gridlib.relays.algorithms.facts import SWING_STEPS, Facts
from gridlib.relays.algorithms.first_swing import Trips, sign_test, survives_first_swing, time_trips

ROUNDING_TICKS = 1e-9
PRECISION = 0.1
"""A bisection by interval simulation ends at this share of the range of the subset's load."""
SWING_PRECISION = 0.03
"""And one by the test of the first swing, which is quicker."""
MOST_CELLS = 64

CHECKS_IN_A_STRIDE = 16
"""Work is counted in strides of the interval simulation. This many checks of a subset take about as long as one."""


class Scratch(NamedTuple):
    """Memory that one thread uses again for every box."""

    summary: Summary
    workspace: Workspace
    candidates: Ints  # The subsets that one case may still trip.
    must_trip: Ints  # By row: the stages that are in all of them.
    may_trip: Ints  # And those that are in only some.
    soonest: Ints  # These four are for `first_swing`.
    order: Ints
    sizes: Ints
    ceiling: Records
    needs: Records  # These four are for `shared_sizes`.
    floors: Records
    cells: Records
    usage: Records


def make_scratch(facts: Facts, stages: int) -> Scratch:
    """The memory for one thread."""
    subsets = np.zeros((5, 1 << stages), dtype=np.int64)
    steps_beyond = np.zeros(len(facts.tables.limits), dtype=np.int64)
    workspace = Workspace(np.zeros(stages, dtype=RELAY), steps_beyond, np.zeros(1, dtype=np.int64))
    soonest, order, sizes = np.zeros((3, stages), dtype=np.int64)
    rows = len(facts.rows)
    return Scratch(
        summary=Summary(*subsets[:4]),
        workspace=workspace,
        candidates=subsets[4],
        must_trip=np.zeros(rows, dtype=np.int64),
        may_trip=np.zeros(rows, dtype=np.int64),
        soonest=soonest,
        order=order,
        sizes=sizes,
        ceiling=np.zeros(SWING_STEPS, dtype=np.float32),
        needs=np.zeros((1 << stages, rows), dtype=np.int16),
        floors=np.zeros(rows, dtype=np.int16),
        cells=np.zeros((MOST_CELLS, stages + 1, stages + 1), dtype=np.int16),
        usage=np.zeros((stages + 1, stages + 1)),
    )


@compiled_apart
def find_cost(facts: Facts, boxes: Boxes, slot: int, cutoff: float, is_thorough: np.bool_, scratch: Scratch) -> None:
    """Shrink a box and raise its cost. The cost becomes infinite if no settings in it can beat the cutoff.

    `is_thorough` adds the interval simulation to the test of the first swing. It is NumPy's kind of boolean, because
    Numba would compile this function once for a plain True and once more for False.
    """
    ranges = boxes.ranges[slot]
    most_between = boxes.most_between[slot]
    known = boxes.known[slot]
    cost_before = boxes.cost[slot]
    boxes.cost[slot] = math.inf
    if not tighten(ranges, most_between, facts.space.spacing):
        return
    summarise(ranges, most_between, scratch.summary)
    scratch.workspace.work[0] += 1 + len(facts.rows) * len(scratch.candidates) // CHECKS_IN_A_STRIDE
    cost = 0.0
    for row in range(len(facts.rows)):
        known[row, FLOOR] = max(known[row, FLOOR], facts.rows[row]["least"])
        cost += facts.rows[row]["share"] * known[row, FLOOR]

    for row in range(len(facts.rows)):
        if cost >= cutoff:
            return
        floor = known[row, FLOOR]
        most = facts.rows[row]["most"]
        if facts.rows[row]["share"] * (most - floor) >= cutoff - cost:
            most = floor + math.ceil((cutoff - cost) / facts.rows[row]["share"] + ROUNDING_TICKS) - 1
        can_trip, must_trip = _raise_floor(facts, ranges, known[row], row, most, is_thorough, scratch)
        if known[row, FLOOR] > most:
            return
        cost += facts.rows[row]["share"] * (known[row, FLOOR] - floor)
        scratch.must_trip[row] = must_trip
        scratch.may_trip[row] = can_trip & ~must_trip
        _learn_from_case(most_between, known[row], can_trip, must_trip, most, scratch.summary)

    if cost < cutoff:
        _cap_sums(facts, most_between, known, cutoff - cost, scratch.must_trip)
        if tighten(ranges, most_between, facts.space.spacing):
            boxes.cost[slot] = max(cost, cost_before)


@compiled_step
def _raise_floor(
    facts: Facts, ranges: Records, known: Records, row: int, most: int, is_thorough: np.bool_, scratch: Scratch
) -> tuple[int, int]:
    """Find the least amount that this case can shed, which is above `most` if there is none.

    Return the stages that are in any of the subsets left, and those that are in all of them.
    """
    summary = scratch.summary
    floor = known[FLOOR]
    trips = time_trips(facts, ranges, row, scratch.soonest, scratch.order)
    count = list_candidates(facts, trips, known, row, most, scratch)
    least = most + 1
    in_any = 0
    in_all = len(scratch.candidates) - 1
    for place in range(count):
        subset = scratch.candidates[place]
        low = max(floor, summary.smallest[subset])
        high = min(most, summary.largest[subset])
        likely = known[WITNESS_TICKS] if subset == known[WITNESS] else low
        if subset and low < least and facts.rows[row]["window"]:
            supposed = Supposition(row, subset, low, min(high, least - 1))
            low = least_for_first_swing(facts, ranges, trips, supposed, known, scratch)
        if subset and low < least and low <= high and is_thorough and facts.rows[row]["response"] >= 0:
            supposed = Supposition(row, subset, low, min(high, least - 1))
            low, likely = _bisect(facts, ranges, summary, supposed, likely, scratch.workspace)
        if low > high:
            rule_out(known, subset)
            continue
        in_any |= subset
        in_all &= subset
        if low < least:
            least = low
            known[WITNESS] = subset
            known[WITNESS_TICKS] = likely
    known[FLOOR] = least
    return in_any, in_all


@compiled_step
def list_candidates(facts: Facts, trips: Trips, known: Records, row: int, most: int, scratch: Scratch) -> int:
    """List the subsets that the simple checks leave, with the last witness first, and return their number."""
    summary = scratch.summary
    can_shed_nothing = facts.rows[row]["passes_unshed"] and not trips.would_trip
    count = 0
    for subset in summary.closed:
        can_start = subset & trips.can_lead != 0 if subset else can_shed_nothing
        scratch.candidates[count] = subset
        count += (
            can_start
            & (summary.smallest[subset] <= most)
            & (summary.largest[subset] >= known[FLOOR])
            & (not is_ruled_out(known, subset))
        )
        if not subset:
            break
    for place in range(1, count):
        if scratch.candidates[place] == known[WITNESS]:
            scratch.candidates[place] = scratch.candidates[0]
            scratch.candidates[0] = known[WITNESS]
    return count


@compiled_step
def least_for_first_swing(
    facts: Facts, ranges: Records, trips: Trips, supposed: Supposition, known: Records, scratch: Scratch
) -> int:
    """Rule out the lowest amounts by bisection. The two ends come first, because one of them usually settles it."""
    row, subset, low, most = supposed
    high = most + 1
    ticks = low
    slack = 0
    while low < high - slack:
        signature = sign_test(ranges, scratch.summary, trips, subset, ticks, scratch.sizes)
        is_repeated = signature == known[SIGNATURE]
        scratch.workspace.work[0] += not is_repeated
        if is_repeated or survives_first_swing(facts, ranges, trips, row, subset, scratch.sizes, scratch.ceiling):
            known[SIGNATURE] = signature
            high = ticks
            slack = int(SWING_PRECISION * (scratch.summary.largest[subset] - scratch.summary.smallest[subset]))
        else:
            low = ticks + 1
        ticks = most if ticks == supposed.least else (low + high) // 2
    return low


@compiled_step
def _bisect(
    facts: Facts, ranges: Records, summary: Summary, supposed: Supposition, likely: int, workspace: Workspace
) -> tuple[int, int]:
    """Rule out the lowest amounts of a supposition. Return a short range that starts at the first amount left.

    The amounts up to `likely` are tried first, and then all the rest, because one of these usually settles it.
    """
    row, subset, low, high = supposed
    precision = int(PRECISION * (summary.largest[subset] - summary.smallest[subset]))
    top = min(max(likely, low), low + precision, high)
    is_first = True
    while True:
        if is_possible(facts, ranges, summary, Supposition(row, subset, low, top), workspace):
            if top - low <= precision:
                return low, top
            high = top
        else:
            low = top + 1
            if low > supposed.most:
                return low, low
            if low > high:  # Both halves are impossible, although they looked possible together.
                high = supposed.most
        top = high if is_first else (low + high) // 2
        is_first = False


@compiled_step
def _learn_from_case(
    most_between: Records, known: Records, can_trip: int, must_trip: int, most: int, summary: Summary
) -> None:
    """The stages that a case can trip hold at least its floor, and those that it must trip hold at most `most`."""
    if known[FLOOR] > summary.smallest[can_trip]:
        summary.smallest[can_trip] = known[FLOOR]
        first, after = ends_of(can_trip)
        least = known[FLOOR] + summary.smallest[span_of(can_trip) & ~can_trip]
        most_between[after, first] = min(most_between[after, first], -least)
    if most < summary.largest[must_trip]:
        first, after = ends_of(must_trip)
        most += summary.largest[span_of(must_trip) & ~must_trip]
        most_between[first, after] = min(most_between[first, after], most)


@compiled_step
def _cap_sums(facts: Facts, most_between: Records, known: Records, room: float, must_trip: Ints) -> None:
    """Cap the load of each run of stages, so that the cases which must trip it add less than `room` to the cost."""
    for first in range(len(most_between) - 1):
        for after in range(first + 1, len(most_between)):
            run = (1 << after) - (1 << first)
            share = floors = 0.0
            for row in range(len(facts.rows)):
                if must_trip[row] & run == run and known[row, FLOOR] < most_between[first, after]:
                    share += facts.rows[row]["share"]
                    floors += facts.rows[row]["share"] * known[row, FLOOR]
            if share * most_between[first, after] >= floors + room:
                most_between[first, after] = math.ceil((floors + room) / share + ROUNDING_TICKS) - 1
