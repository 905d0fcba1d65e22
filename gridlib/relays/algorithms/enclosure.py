"""Interval simulation: one run that encloses the trajectories of all the settings in a box.

Suppose that a case trips exactly a given subset of the stages, and sheds an amount in a given range. If no governor
saturates, its frequency is the unshed trajectory plus one step response for each stage, scaled by the stage's size and
shifted to its trip. A range for each size and each trip then gives a *floor* and a *ceiling* on the frequency.

The ranges of the trips come from two copies of each relay. The *eager* copy has the box's highest setpoint and shortest
delay, and watches the floor: no relay in the box trips before it. The *reluctant* copy has the lowest setpoint and
longest delay, and watches the ceiling: every relay in the box has tripped when it does.

The supposition is impossible if even the ceiling stays too long below a limit, or the floor above one; if a stage
outside the subset trips its reluctant copy; or if a stage in the subset never trips its eager copy.

The run takes strides of many steps. Within a stride, the frequency is near a straight line, because the second
differences of the step response are bounded. A smaller box gets shorter strides, so the floor and ceiling close in.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from gridlib.arrays import Ints, Records, compiled_step
from gridlib.relays.algorithms.boxes import HIGH, LOW, WATCHES_ROCOF, Summary
from gridlib.relays.algorithms.facts import Facts
from gridlib.relays.algorithms.kernel import DELAY, SETPOINT, envelope_row_at, setpoint_deviation
from gridlib.relays.rules import WHOLE_LOAD_TICKS

NEVER = 1 << 40
SAFETY_PU = 1e-12
"""More than the rounding error of a trajectory, but less than the distance within which a threshold counts as met."""

TOLERANCE = 0.15
WIDEST_PU = 0.001
"""A stride may err by this share of the distance from floor to ceiling, which counts up to this deviation."""

RELAY = np.dtype(
    [
        ("stage", "i8"),
        ("eager_setpoint", "f8"),
        ("eager_wait", "i8"),
        ("eager_timer", "i8"),
        ("soonest", "i8"),  # The step at which the eager copy tripped.
        ("reluctant_setpoint", "f8"),
        ("reluctant_wait", "i8"),
        ("reluctant_timer", "i8"),
        ("latest", "i8"),  # The step at which the reluctant copy tripped.
        ("least_ticks", "f8"),  # The range of its size.
        ("most_ticks", "f8"),
        ("least_so_far", "f8"),  # The range of its size together with those of the relays before it.
        ("most_so_far", "f8"),
        ("own_lift", "f8"),  # The least of the ceiling that is due to this stage, at the end of the stride.
        ("own_lift_before", "f8"),  # The same at the start.
    ]
)


class Supposition(NamedTuple):
    """The case in this row trips exactly this subset, and sheds from `least` to `most` ticks."""

    row: int
    subset: int
    least: int
    most: int


class Workspace(NamedTuple):
    """Memory that one thread uses again for every run."""

    relays: Records  # The stages in the subset, in the order in which they are likely to trip, and then the others.
    steps_beyond: Ints  # By limit.
    work: Ints  # One counter, of the strides taken.


class Line(NamedTuple):
    """A bound on the deviation over a stride: its value just before the first step, and at the last."""

    start: float
    end: float
    steps: int


@compiled_step
def is_possible(facts: Facts, ranges: Records, summary: Summary, supposed: Supposition, workspace: Workspace) -> bool:
    """False only if no settings in the box behave as supposed and pass."""
    row = facts.rows[supposed.row]
    case = facts.tables.cases[row["case"]]
    response = facts.responses[row["response"] :]
    loss_ticks = case["loss"] * WHOLE_LOAD_TICKS
    count, finest = _set_up_relays(facts, ranges, summary, supposed, workspace.relays)
    tripping = workspace.relays[:count]
    others = workspace.relays[count:]
    for place in range(count):
        if tripping[place]["least_ticks"] > tripping[place]["most_ticks"]:
            return False
    for limit in range(len(workspace.steps_beyond)):
        workspace.steps_beyond[limit] = 0

    step = envelope_row = 0
    floor = ceiling = 0.0
    while step < case["steps"]:
        workspace.work[0] += 1
        bend = _bend(response, tripping, loss_ticks, step)
        tolerance = TOLERANCE * (min(abs(ceiling - floor), WIDEST_PU) + finest)
        stride = min(_stride(tripping, bend, tolerance), row["positive_steps"], case["steps"] - step)
        slack = bend * (stride * stride // 4) / 2 + SAFETY_PU
        end = step + stride
        unshed = -loss_ticks * response[end]["rise"]

        new_floor = unshed + _least_lift(response, tripping, end)
        floor_line = Line(floor - slack, new_floor - slack, stride)
        have_all_tripped = _run_eager_relays(tripping, floor_line, step)
        new_ceiling = unshed + _most_lift(response, tripping, end)
        ceiling_line = Line(ceiling + slack, new_ceiling + slack, stride)
        if _run_reluctant_relays(tripping, ceiling_line, step):
            new_floor = unshed + _least_lift(response, tripping, end)
        if _run_reluctant_relays(others, ceiling_line, step):
            return False
        if _breaks_a_limit(facts, row["case"], floor_line, ceiling_line, workspace.steps_beyond):
            return False

        if len(facts.tables.envelope) > 1:
            envelope_row = envelope_row_at(facts.tables.envelope, envelope_row, end, case["step_s"])
            edges = facts.tables.envelope[envelope_row]
            if new_ceiling + SAFETY_PU <= edges["floor"] or new_floor - SAFETY_PU >= edges["ceiling"]:
                return False
        elif have_all_tripped and new_ceiling > ceiling:
            settled = (supposed.most - loss_ticks) * row["settled"]
            if _looks_safe(facts, row, Line(ceiling, new_ceiling, stride), settled, others, workspace.steps_beyond):
                return True
        floor = new_floor
        ceiling = new_ceiling
        step = end
    return have_all_tripped


@compiled_step
def _set_up_relays(
    facts: Facts, ranges: Records, summary: Summary, supposed: Supposition, relays: Records
) -> tuple[int, float]:
    """Return how many stages the subset has, and the narrowest range of setpoints, as a deviation."""
    case = facts.tables.cases[facts.rows[supposed.row]["case"]]
    count = _order_stages(facts, ranges, supposed, relays)
    so_far = 0
    finest = math.inf
    for place in range(len(relays)):
        relay = relays[place]
        stage = relay["stage"]
        highest = facts.space.lowest + ranges[stage, SETPOINT, HIGH]
        lowest = facts.space.lowest + ranges[stage, SETPOINT, LOW]
        finest = min(finest, (highest - lowest + 1) * case["setpoint_tick"])
        relay["eager_setpoint"] = setpoint_deviation(case, highest)
        relay["eager_wait"] = ranges[stage, DELAY, LOW] * case["steps_per_delay_tick"]
        relay["reluctant_setpoint"] = (
            -math.inf if ranges[stage, WATCHES_ROCOF, HIGH] else setpoint_deviation(case, lowest)
        )
        relay["reluctant_wait"] = ranges[stage, DELAY, HIGH] * case["steps_per_delay_tick"]
        relay["eager_timer"] = relay["reluctant_timer"] = 0
        relay["soonest"] = relay["latest"] = NEVER
        relay["own_lift"] = relay["own_lift_before"] = 0.0
        if place < count:
            so_far |= 1 << stage
            relay["least_ticks"], relay["most_ticks"] = _load_of(summary, supposed, 1 << stage)
            relay["least_so_far"], relay["most_so_far"] = _load_of(summary, supposed, so_far)
    return count, finest


@compiled_step
def _order_stages(facts: Facts, ranges: Records, supposed: Supposition, relays: Records) -> int:
    """Insertion sort of the subset, by the first step at which each stage could trip. Any order would be valid."""
    steps_per_delay_tick = facts.tables.cases[facts.rows[supposed.row]["case"]]["steps_per_delay_tick"]
    count = 0
    last_free = len(relays) - 1
    for stage in range(len(relays)):
        if not supposed.subset >> stage & 1:
            relays[last_free]["stage"] = stage
            last_free -= 1
            continue
        picks_up = facts.first_below[supposed.row, ranges[stage, SETPOINT, HIGH]]
        trips = picks_up + ranges[stage, DELAY, LOW] * steps_per_delay_tick
        place = count
        while place and relays[place - 1]["soonest"] > trips:
            relays[place]["stage"] = relays[place - 1]["stage"]
            relays[place]["soonest"] = relays[place - 1]["soonest"]
            place -= 1
        relays[place]["stage"] = stage
        relays[place]["soonest"] = trips
        count += 1
    return count


@compiled_step
def _load_of(summary: Summary, supposed: Supposition, part: int) -> tuple[int, int]:
    """The range of the load of a part of the subset, given what the whole subset sheds."""
    rest = supposed.subset & ~part
    return (
        max(summary.smallest[part], supposed.least - summary.largest[rest]),
        min(summary.largest[part], supposed.most - summary.smallest[rest]),
    )


@compiled_step
def _bend(response: Records, tripping: Records, loss_ticks: float, step: int) -> float:
    """A bound on the second difference of the deviation from this step on, apart from the kink at each trip."""
    bend = loss_ticks * response[step]["bend"]
    for place in range(len(tripping)):
        relay = tripping[place]
        bend += relay["most_ticks"] * response[max(0, step - relay["latest"])]["bend"]
    return float(bend)


@compiled_step
def _stride(tripping: Records, bend: float, tolerance: float) -> int:
    """The longest stride whose line is within the tolerance. It ends where a running timer would expire."""
    stride = 1 + int(math.sqrt(8 * tolerance / (bend + 1e-20)))
    for place in range(len(tripping)):
        relay = tripping[place]
        if relay["eager_timer"]:
            stride = min(stride, relay["eager_wait"] - relay["eager_timer"])
        if relay["reluctant_timer"]:
            stride = min(stride, relay["reluctant_wait"] - relay["reluctant_timer"])
    return stride


@compiled_step
def _least_lift(response: Records, tripping: Records, step: int) -> float:
    """The least that the stages can have added at this step.

    The sum of size times response is taken by parts, so that it uses the ranges of the running sums of the sizes.
    """
    lift = next_rise = 0.0
    for place in range(len(tripping) - 1, -1, -1):
        relay = tripping[place]
        rise = 0.0
        if relay["soonest"] < step:
            newest = response[max(0, step - relay["latest"])]
            age = step - relay["soonest"]
            has_trough = newest["next_trough"] < age
            rise = newest["lowest_after"] if has_trough else min(newest["rise"], response[age]["rise"])
        lift += (rise - next_rise) * (relay["least_so_far"] if rise > next_rise else relay["most_so_far"])
        next_rise = rise
    return lift


@compiled_step
def _most_lift(response: Records, tripping: Records, step: int) -> float:
    """The most that they can have added. It also records each stage's own part."""
    lift = next_rise = 0.0
    for place in range(len(tripping) - 1, -1, -1):
        relay = tripping[place]
        rise = 0.0
        if relay["soonest"] < step:
            newest = response[max(0, step - relay["latest"])]
            age = step - relay["soonest"]
            has_peak = newest["next_peak"] < age
            rise = newest["highest_after"] if has_peak else max(newest["rise"], response[age]["rise"])
        lift += (rise - next_rise) * (relay["most_so_far"] if rise > next_rise else relay["least_so_far"])
        next_rise = rise
        relay["own_lift_before"] = relay["own_lift"]
        relay["own_lift"] = relay["least_ticks"] * rise
    return lift


@compiled_step
def _run_eager_relays(relays: Records, floor: Line, step: int) -> bool:
    """Advance their timers over a stride, and say whether all of them have now tripped."""
    have_all_tripped = True
    for place in range(len(relays)):
        relay = relays[place]
        if relay["soonest"] == NEVER:
            timer, trip = _run_timer(floor, relay["eager_setpoint"], relay["eager_timer"], relay["eager_wait"])
            relay["eager_timer"] = timer
            if trip:
                relay["soonest"] = step + trip
            else:
                have_all_tripped = False
    return have_all_tripped


@compiled_step
def _run_reluctant_relays(relays: Records, ceiling: Line, step: int) -> bool:
    """Advance their timers over a stride, and say whether any has just tripped.

    Until a stage trips it adds nothing, so each relay watches the ceiling without its own part.
    """
    has_one_tripped = False
    for place in range(len(relays)):
        relay = relays[place]
        if relay["latest"] == NEVER:
            seen = Line(ceiling.start - relay["own_lift_before"], ceiling.end - relay["own_lift"], ceiling.steps)
            timer, trip = _run_timer(
                seen, relay["reluctant_setpoint"], relay["reluctant_timer"], relay["reluctant_wait"]
            )
            relay["reluctant_timer"] = timer
            if trip:
                relay["latest"] = step + trip
                has_one_tripped = True
    return has_one_tripped


@compiled_step
def _run_timer(line: Line, setpoint: float, timer: int, wait: int) -> tuple[int, int]:
    """The timer at the end of a stride, and the step of the stride at which it expires, or 0."""
    first, last = _steps_below(line, setpoint)
    if first > last:
        return 0, 0
    counted = timer if first == 1 else 0
    trip = first - 1 + wait - counted
    if trip <= last:
        return 0, trip
    return (counted + last - first + 1 if last == line.steps else 0), 0


@compiled_step
def _steps_below(line: Line, threshold: float) -> tuple[int, int]:
    """The first and the last step of a stride, counted from 1, at which its line is at or below a threshold."""
    starts_below = line.start <= threshold
    ends_below = line.end <= threshold
    if starts_below == ends_below:
        return 1, line.steps * ends_below
    crossing = line.steps * (threshold - line.start) / (line.end - line.start)
    return (1, int(crossing)) if starts_below else (min(int(crossing) + 1, line.steps), line.steps)


@compiled_step
def _breaks_a_limit(facts: Facts, case: int, floor: Line, ceiling: Line, steps_beyond: Ints) -> bool:
    tables = facts.tables
    mirrored_floor = Line(-floor.start, -floor.end, floor.steps)
    for limit in range(len(tables.limits)):
        if limit < tables.limits_below:
            first, last = _steps_below(ceiling, tables.limits[limit])
        else:
            first, last = _steps_below(mirrored_floor, -tables.limits[limit])
        steps_beyond[limit] += last - first + 1
        if steps_beyond[limit] > tables.allowed_steps[case, limit]:
            return True
    return False


@compiled_step
def _looks_safe(facts: Facts, row: Any, ceiling: Line, settled: float, others: Records, steps_beyond: Ints) -> bool:
    """A guess that the rest of the run would rule nothing out, from the size of the swing that is left.

    A wrong guess only weakens the bound.
    """
    tables = facts.tables
    half_swing = row["half_swing_steps"]
    slope = (ceiling.end - ceiling.start) / ceiling.steps
    swing = math.sqrt((ceiling.end - settled) ** 2 + (slope * half_swing / math.pi) ** 2)
    for place in range(len(others)):
        relay = others[place]
        spare_steps = relay["reluctant_wait"] - relay["reluctant_timer"]
        if not _stays_above(row, ceiling.end, slope, settled, swing, relay["reluctant_setpoint"], spare_steps):
            return False
    for limit in range(len(tables.limits) - 1, -1, -1):
        spare_steps = tables.allowed_steps[row["case"], limit] - steps_beyond[limit]
        if limit >= tables.limits_below:
            if settled + _swing_after(row, swing, spare_steps) >= tables.limits[limit]:
                return False
        elif not _stays_above(row, ceiling.end, slope, settled, swing, tables.limits[limit], spare_steps):
            return False
    return True


@compiled_step
def _stays_above(
    row: Any, now: float, slope: float, settled: float, swing: float, threshold: float, spare_steps: int
) -> bool:
    rises_in_time = now + slope * spare_steps / 2 > threshold
    return rises_in_time and settled - _swing_after(row, swing, max(spare_steps, row["half_swing_steps"])) > threshold


@compiled_step
def _swing_after(row: Any, swing: float, steps: int) -> float:
    exponent = row["decay"] * steps
    return float(swing / (1 + exponent * (1 + exponent * (1 / 2 + exponent / 6))))  # Three terms of exp(exponent).
