"""A quick test of a supposition, on the first swing alone.

On the first swing, shedding only raises the frequency. So no stage trips sooner than it would on the unshed trajectory,
and the frequency stays below a *ceiling*: that trajectory, plus each stage's step response from its soonest trip. The
supposition is impossible if even the ceiling stays too long below a limit, or below the setpoint of a stage that is
supposed not to trip.

The loops over steps have no branches and use single precision, so the processor takes eight steps at once.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gridlib.arrays import Ints, Records, compiled_step
from gridlib.relays.algorithms.boxes import HIGH, LOW, WATCHES_ROCOF, Summary
from gridlib.relays.algorithms.facts import SWING_STEPS, Facts
from gridlib.relays.algorithms.kernel import DELAY, SETPOINT, setpoint_deviation


class Trips(NamedTuple):
    """When the stages of one box could trip in one case, on its unshed trajectory."""

    soonest: Ints  # By stage: the earliest step.
    order: Ints  # The stages, in the order of those steps.
    can_lead: int  # The stages that trip for some settings in the box, as bits.
    would_trip: int  # Those that trip for all of them.


@compiled_step
def time_trips(facts: Facts, ranges: Records, row: int, soonest: Ints, order: Ints) -> Trips:
    """Fill the two arrays, and return them with the rest."""
    steps_per_delay_tick = facts.rows[row]["steps_per_delay_tick"]
    can_lead = would_trip = 0
    for stage in range(len(ranges)):
        highest = ranges[stage, SETPOINT, HIGH]
        lowest = ranges[stage, SETPOINT, LOW]
        shortest_wait = ranges[stage, DELAY, LOW] * steps_per_delay_tick
        longest_wait = ranges[stage, DELAY, HIGH] * steps_per_delay_tick
        is_plain = ranges[stage, WATCHES_ROCOF, HIGH] == 0
        can_lead |= (facts.longest_below[row, highest] >= shortest_wait) << stage
        would_trip |= (is_plain & (facts.longest_below[row, lowest] >= longest_wait)) << stage
        soonest[stage] = facts.first_below[row, highest] + shortest_wait - 1
        place = stage
        while place and soonest[order[place - 1]] > soonest[stage]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = stage
    return Trips(soonest, order, can_lead, would_trip)


@compiled_step
def sign_test(ranges: Records, summary: Summary, trips: Trips, subset: int, ticks: int, sizes: Ints) -> int:
    """Fill `sizes` for a test, and return a hash of all that the test depends on.

    As much of the load as the box allows goes to the stages that can trip first. A test that was passed need not be
    repeated while its hash stays the same. If two tests share a hash by chance, that only weakens the bound.
    """
    signature = subset
    so_far = ticks_so_far = 0
    for place in range(len(sizes)):
        stage = trips.order[place]
        sizes[stage] = 0
        if subset >> stage & 1:
            so_far |= 1 << stage
            sizes[stage] = min(summary.largest[so_far], ticks - summary.smallest[subset & ~so_far]) - ticks_so_far
            ticks_so_far += sizes[stage]
            signature = (signature * 1009 + sizes[stage]) * 1013 + trips.soonest[stage]
        elif trips.would_trip >> stage & 1:
            signature = (signature * 1009 + ranges[stage, SETPOINT, LOW]) * 1013 + ranges[stage, DELAY, HIGH]
        signature &= 0xFFFFFFFF
    return 1 + signature % 32749


@compiled_step
def survives_first_swing(
    facts: Facts, ranges: Records, trips: Trips, row: int, subset: int, sizes: Ints, ceiling: Records
) -> bool:
    """False only if the case cannot pass by tripping exactly this subset, with at most these sizes so far."""
    known = facts.rows[row]
    to_spare = trips.would_trip & ~subset
    if not (to_spare or known["limits_at_risk"] or known["can_reach_floor"]):
        return True
    swing = facts.swings[row]
    ceiling = ceiling[: known["window"]]
    _raise_ceiling(swing, trips.soonest, sizes, ceiling)

    tables = facts.tables
    for limit in range(min(tables.limits_below, 63)):
        allowed = tables.allowed_steps[known["case"], limit]
        if known["limits_at_risk"] >> limit & 1 and _count_below(ceiling, tables.limits[limit]) > allowed:
            return False
    for stage in range(len(ranges)):
        wait = ranges[stage, DELAY, HIGH] * known["steps_per_delay_tick"]
        if to_spare >> stage & 1:
            lowest = facts.space.lowest + ranges[stage, SETPOINT, LOW]
            if _stays_below(ceiling, setpoint_deviation(tables.cases[known["case"]], lowest), wait):
                return False
    return not (known["can_reach_floor"] and _reaches(ceiling, swing["floor"]))


@compiled_step
def _raise_ceiling(swing: Any, soonest: Ints, sizes: Ints, ceiling: Records) -> None:
    unshed = swing["unshed"]
    for step in range(len(ceiling)):
        ceiling[step] = unshed[step]
    for stage in range(len(sizes)):
        if sizes[stage] and soonest[stage] < len(ceiling):
            size = np.float32(sizes[stage])
            lift = swing["lift"][SWING_STEPS - soonest[stage] :]
            for step in range(len(ceiling)):
                ceiling[step] += size * lift[step]


@compiled_step
def _reaches(deviation: Records, floor: Records) -> bool:
    reaches = False
    for step in range(len(deviation)):
        reaches |= deviation[step] <= floor[step]
    return reaches


@compiled_step
def _count_below(deviation: Records, threshold: float) -> int:
    count = np.int32(0)
    for step in range(len(deviation)):
        count = np.int32(count + np.int32(deviation[step] <= np.float32(threshold)))
    return int(count)


@compiled_step
def _stays_below(deviation: Records, threshold: float, wait: int) -> bool:
    """Whether `wait` steps in a row are at or below. Such a run holds a step whose number is a multiple of `wait`."""
    for step in range(0, len(deviation), wait):
        if deviation[step] <= threshold:
            first = last = step
            while last - first + 1 < wait and last + 1 < len(deviation) and deviation[last + 1] <= threshold:
                last += 1
            while last - first + 1 < wait and first > 0 and deviation[first - 1] <= threshold:
                first -= 1
            if last - first + 1 == wait:
                return True
    return False
