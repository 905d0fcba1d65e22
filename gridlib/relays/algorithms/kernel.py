"""The simulator's recurrence, compiled, and made to skip the steps in which nothing happens.

Between two events (a threshold crossed, a relay tripped, a governor saturated) the recurrence is
linear, so 2^k steps are one product with a power of a 2 by 2 matrix. A run of 6000 steps then costs
some twenty events. The result is that of `simulator.simulate`, up to rounding.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from gridlib.arrays import Ints, Records, compiled_step
from gridlib.relays.algorithms.tables import Tables
from gridlib.relays.rules import (
    WHOLE_LOAD_TICKS,
)
from gridlib.relays.simulator import RUNAWAY_PU

SETPOINT, DELAY, SIZE, ROCOF = range(4)
"""The columns of a scheme: an integer array with one row per stage, in ticks. A ROCOF of 0 is none."""


class Calm(NamedTuple):
    """The conditions under which the recurrence stays linear, and no timer starts or stops.

    The deviation must stay above `low` and at most `high`. Its fall in one step must stay from `least_fall` up to
    `most_fall`. And at most `steps` steps may pass.
    """

    low: float
    high: float
    least_fall: float
    most_fall: float
    steps: int


class Relays(NamedTuple):
    """The relays after a step. `tripped` and `counting` have a bit for each stage, and `shed` is in ticks."""

    tripped: int
    counting: int
    shed: int


class Outcome(NamedTuple):
    """One case: the ticks shed, the stages tripped as bits, the lowest deviation, and the time over the limits.

    `overtime` is the sum over the limits of the excess time, as a share of the time allowed. Time outside the
    envelope counts as it would for a limit that allows none. `events` measures the work that the run took.
    """

    shed: int
    tripped: int
    nadir: float
    overtime: float
    events: int


@compiled_step
def run(tables: Tables, index: int, scheme: Ints, timers: Ints) -> Outcome:
    """Simulate one case. `timers` is scratch space, with an entry for each stage and then one for each limit."""
    case = tables.cases[index]
    for timer in range(len(timers)):
        timers[timer] = 0
    deviation = regulation = nadir = 0.0
    deficit = case["loss"]
    relays = Relays(0, 0, 0)
    steps_left = case["steps"]
    place = case["first_piece"]
    row = steps_outside = events = 0
    while steps_left > 0:
        # One step, as the simulator takes it.
        fall = case["swing"] * (deficit + case["damping"] * deviation - regulation)
        deviation = min(max(deviation - fall, -RUNAWAY_PU), RUNAWAY_PU)
        nadir = min(nadir, deviation)
        steps_left -= 1
        events += 1
        place, piece_top = _find_piece(tables.pieces, case["first_piece"], place, deviation)
        piece = tables.pieces[place]
        regulation += case["lag"] * (piece["saturated"] - piece["gain"] * deviation - regulation)

        calm = Calm(piece["floor"], piece_top, -math.inf, math.inf, steps_left)
        shed_before = relays.shed
        relays, calm = _operate_relays(case, scheme, timers, relays, calm, deviation, fall)
        if relays.shed != shed_before:
            deficit = case["loss"] - relays.shed / WHOLE_LOAD_TICKS
        first_passed, last_passed, calm = _find_limits(tables, calm, deviation)
        is_outside = False
        if len(tables.envelope) > 1:
            step = case["steps"] - steps_left
            row = envelope_row_at(tables.envelope, row, step, case["step_s"])
            is_outside, calm = _watch_envelope(tables.envelope, row, step, case["step_s"], calm, deviation)

        # Then every step until the next event, at once.
        skipped, deviation, regulation, lowest = _skip(case, piece, calm, steps_left, deficit, deviation, regulation)
        nadir = min(nadir, lowest)
        steps_left -= skipped
        for stage in range(len(scheme)):
            timers[stage] += skipped * (relays.counting >> stage & 1)
        for limit in range(first_passed, last_passed):
            timers[len(scheme) + limit] += skipped + 1
        steps_outside += is_outside * (skipped + 1)
    overtime = _overtime(tables, index, timers, len(scheme)) + steps_outside / case["steps_per_delay_tick"]
    return Outcome(relays.shed, relays.tripped, nadir, overtime, events)


@compiled_step
def setpoint_deviation(case: Any, ticks: int) -> float:
    """The deviation at or below which a relay with this setpoint picks up."""
    return float(ticks * case["setpoint_tick"] - 1 + case["tie"])


@compiled_step
def _find_piece(pieces: Records, first: int, place: int, deviation: float) -> tuple[int, float]:
    """The linear piece that holds at this deviation, and the deviation at which it ends above. Start from `place`."""
    while deviation <= pieces[place]["floor"]:
        place += 1
    while place > first and deviation > pieces[place - 1]["floor"]:
        place -= 1
    return place, pieces[place - 1]["floor"] if place > first else math.inf


@compiled_step
def _operate_relays(
    case: Any, scheme: Ints, timers: Ints, relays: Relays, calm: Calm, deviation: float, fall: float
) -> tuple[Relays, Calm]:
    """Advance or reset each timer, trip the stages that are due, and narrow the calm to what changes no relay."""
    tripped, _, shed = relays
    counting = 0
    low, high, least_fall, most_fall, steps = calm
    for stage in range(len(scheme)):
        if tripped >> stage & 1:
            continue
        setpoint = setpoint_deviation(case, scheme[stage, SETPOINT])
        if deviation > setpoint:
            timers[stage] = 0
            low = max(low, setpoint)
            continue
        if scheme[stage, ROCOF]:
            needed_fall = scheme[stage, ROCOF] * case["rocof_tick"] - case["tie"] * case["step_s"]
            if fall < needed_fall:
                timers[stage] = 0
                high = min(high, setpoint)
                most_fall = min(most_fall, needed_fall)
                continue
            least_fall = max(least_fall, needed_fall)
        timers[stage] += 1
        wait = scheme[stage, DELAY] * case["steps_per_delay_tick"] - timers[stage]
        if wait > 0:
            counting |= 1 << stage
            high = min(high, setpoint)
            steps = min(steps, wait - 1)
        else:
            tripped |= 1 << stage
            shed += scheme[stage, SIZE]
    return Relays(tripped, counting, shed), Calm(low, high, least_fall, most_fall, steps)


@compiled_step
def _find_limits(tables: Tables, calm: Calm, deviation: float) -> tuple[int, int, Calm]:
    """The range of the generator limits that the deviation is beyond, and the calm narrowed to the two around it."""
    low, high, least_fall, most_fall, steps = calm
    limits = tables.limits
    below = 0
    while below < tables.limits_below and deviation <= limits[below]:
        high = min(high, limits[below])
        below += 1
    if below < tables.limits_below:
        low = max(low, limits[below])
    above = tables.limits_below
    while above < len(limits) and deviation > limits[above]:
        low = max(low, limits[above])
        above += 1
    if above < len(limits):
        high = min(high, limits[above])
    calm = Calm(low, high, least_fall, most_fall, steps)
    return (0, below, calm) if below else (tables.limits_below, above, calm)


@compiled_step
def envelope_row_at(envelope: Records, row: int, step: int, step_s: float) -> int:
    """The row that holds at a step. The search starts from `row`."""
    while row + 1 < len(envelope) and _first_step(envelope[row + 1], step_s) <= step:
        row += 1
    return row


@compiled_step
def _first_step(row: Any, step_s: float) -> int:
    return int(math.ceil(row["time_s"] / step_s - 1e-6))  # noqa: RUF046


@compiled_step
def _watch_envelope(
    envelope: Records, row: int, step: int, step_s: float, calm: Calm, deviation: float
) -> tuple[bool, Calm]:
    """Whether the deviation is outside the envelope, and the calm narrowed to where that stays so.

    An envelope can have hundreds of rows. So the calm spans all the coming rows that leave half of the present room.
    """
    low, high, least_fall, most_fall, steps = calm
    floor = envelope[row]["floor"]
    ceiling = envelope[row]["ceiling"]
    is_outside = deviation <= floor or deviation > ceiling
    after = row + 1
    if deviation <= floor:
        high = min(high, floor)
    elif deviation > ceiling:
        low = max(low, ceiling)
    else:
        highest_floor = (floor + deviation) / 2
        lowest_ceiling = (ceiling + deviation) / 2
        while (
            after < len(envelope)
            and envelope[after]["floor"] <= highest_floor
            and envelope[after]["ceiling"] >= lowest_ceiling
        ):
            floor = max(floor, envelope[after]["floor"])
            ceiling = min(ceiling, envelope[after]["ceiling"])
            after += 1
        low = max(low, floor)
        high = min(high, ceiling)
    if after < len(envelope):
        steps = min(steps, _first_step(envelope[after], step_s) - step - 1)
    return is_outside, Calm(low, high, least_fall, most_fall, steps)


@compiled_step
def _skip(
    case: Any, piece: Any, calm: Calm, steps_left: int, deficit: float, deviation: float, regulation: float
) -> tuple[int, float, float, float]:
    """Jump over the calm. Returns the steps skipped, the new deviation and regulation, and the lowest deviation."""
    if piece["top_level"] < 0:
        return 0, deviation, regulation, deviation

    # From here on, x and r are the deviation and the regulation, measured from where they would settle.
    settled_deviation = (piece["saturated"] - deficit) / (case["damping"] + piece["gain"])
    settled_regulation = deficit + case["damping"] * settled_deviation
    x = deviation - settled_deviation
    r = regulation - settled_regulation
    calm = Calm(
        calm.low - settled_deviation, calm.high - settled_deviation, calm.least_fall, calm.most_fall, calm.steps
    )

    rise = r - case["damping"] * x
    next_x = x + case["swing"] * rise
    second_x = piece["trace"] * next_x - piece["determinant"] * x
    if calm.least_fall > -math.inf or calm.most_fall < math.inf:
        # A ROCOF relay is watching. A stride is then safe only while the fall is getting slower.
        is_easing = x - next_x < calm.most_fall and (rise > 0 or next_x - second_x <= x - next_x)
        if not is_easing:
            return 0, deviation, regulation, deviation
    else:
        amplitude_squared = piece["envelope"] * (next_x * next_x - x * second_x)
        room = min(-calm.low, calm.high)
        if calm.steps == steps_left and room > 0 and 0 < amplitude_squared < room * room:
            # The swing that is left is too small to reach any threshold, so the calm lasts to the end.
            return steps_left, deviation, regulation, settled_deviation - math.sqrt(amplitude_squared)

    skipped, x, r = _stride(case, piece, calm, x, r)
    if not skipped:
        return 0, deviation, regulation, deviation
    return skipped, settled_deviation + x, settled_regulation + r, settled_deviation + x


@compiled_step
def _stride(case: Any, piece: Any, calm: Calm, x: float, r: float) -> tuple[int, float, float]:
    """A binary search in time: take the longest strides that stay calm, and in which the frequency does not turn."""
    rise = r - case["damping"] * x
    skipped = 0
    level = piece["top_level"]
    while level >= 0:
        power = piece["power"][level]
        new_x = power[0] * x + power[1] * r
        new_r = power[2] * x + power[3] * r
        new_rise = new_r - case["damping"] * new_x
        # `&` in place of `and` leaves the processor no branch to mispredict.
        fits = (
            (skipped + (1 << level) <= calm.steps)
            & (calm.low < new_x)
            & (new_x <= calm.high)
            & (rise * new_rise >= 0)
            & (-case["swing"] * new_rise >= calm.least_fall)
        )
        x, r = (new_x, new_r) if fits else (x, r)
        skipped += fits << level
        level -= not (fits and level == piece["top_level"])  # Only the longest stride can fit twice.
    return skipped, x, r


@compiled_step
def _overtime(tables: Tables, index: int, timers: Ints, stages: int) -> float:
    overtime = 0.0
    for limit in range(len(tables.limits)):
        allowed = tables.allowed_steps[index, limit]
        excess = max(0, timers[stages + limit] - allowed)
        overtime += excess / (allowed + tables.cases[index]["steps_per_delay_tick"])
    return overtime
