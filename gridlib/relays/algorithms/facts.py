"""What the branch and bound knows of each case before any settings are chosen."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridlib.arrays import Floats, Ints, Records, compiled
from gridlib.relays.algorithms.conditions import Case, Problem
from gridlib.relays.algorithms.moves import Space
from gridlib.relays.algorithms.tables import Tables
from gridlib.relays.bounds import needed_ticks, step_response_hz
from gridlib.relays.inputs import ROUNDING, Contingency, Governor
from gridlib.relays.rules import SETPOINT_TICK_HZ, WHOLE_LOAD_TICKS
from gridlib.relays.simulator import envelope_by_step, judge, simulate

MOST_RESPONSE_STEPS = 3_000_000
"""The step responses of some 500 cases, in 120 MB. Any further cases are bounded without them."""

SWING_STEPS = 384
"""The most steps of the first swing that `first_swing` looks at."""

THOROUGH_WIDTHS = (12.0, 40.0)
"""Without and with limits on over-frequency, which the test of the first swing cannot see."""

STEPS_AT_ONCE = 32
SINGLE_PRECISION = 1e-5
"""More than the relative error of a sum of thirteen products in single precision."""

ROW = np.dtype(
    [
        ("case", "i8"),  # Its place in the kernel's tables.
        ("least", "i8"),  # The ticks that it can shed, whatever the settings.
        ("most", "i8"),
        ("share", "f8"),
        ("steps_per_delay_tick", "i8"),
        ("passes_unshed", "?"),
        ("response", "i8"),  # Where its step response starts in `Facts.responses`, or -1 if it has none.
        ("settled", "f8"),  # Where that response settles.
        ("positive_steps", "i8"),  # How long it stays above 0.
        ("window", "i8"),  # The steps that `first_swing` looks at. It may be 0.
        ("limits_at_risk", "i8"),  # A bit for each limit that the unshed trajectory breaks in those steps.
        ("can_reach_floor", "?"),  # Whether it reaches the floor of the envelope in them.
        ("half_swing_steps", "i8"),
        ("decay", "f8"),  # The share of its swing that it loses in a step.
    ]
)

SWING = np.dtype(
    [
        ("unshed", "f4", SWING_STEPS),  # The deviation, rounded up. It is infinite after the first swing.
        ("lift", "f4", 2 * SWING_STEPS),  # Zeros, and then the most that one tick of shedding has added so far.
        ("floor", "f4", SWING_STEPS),  # That of the envelope.
    ]
)

RESPONSE = np.dtype(
    [
        ("rise", "f8"),  # The deviation, this many steps after one tick of load is shed.
        ("highest_after", "f8"),
        ("lowest_after", "f8"),
        ("bend", "f8"),  # The largest second difference from here on.
        ("next_peak", "i4"),
        ("next_trough", "i4"),
    ]
)


class Facts(NamedTuple):
    """The cases that the bound looks at, one to a row. The tables hold all the cases that a design must pass."""

    tables: Tables
    space: Space
    rows: Records
    responses: Records
    first_below: Ints  # By row and by setpoint: the first step at or below it, if nothing is shed.
    longest_below: Ints  # Likewise, the most steps in a row.
    swings: Records
    thorough_width: float  # A box that is narrower than this gets the interval simulation, which is slow.


def limits_overshoot(tables: Tables) -> bool:
    """Whether the criteria limit the frequency from above, at any time before it settles."""
    return len(tables.limits) > tables.limits_below or len(tables.envelope) > 1


class FactFinder:
    """Fills the rows of `Facts`, one case at a time."""

    def __init__(self, problem: Problem, space: Space, most_rows: int):
        tables = problem.tables
        self.problem = problem
        self.criteria = problem.criteria
        self.count = 0
        self.steps_stored = 0
        self.setpoints_hz = np.arange(space.lowest, space.highest + 1, dtype=np.float64) * SETPOINT_TICK_HZ + ROUNDING
        steps = min(MOST_RESPONSE_STEPS, most_rows * (int(tables.cases["steps"].max()) + 1))
        dips = np.zeros((2, most_rows, len(self.setpoints_hz)), dtype=np.int32)
        self._facts = Facts(
            tables,
            space,
            rows=np.zeros(most_rows, ROW),
            responses=np.empty(steps, RESPONSE),
            first_below=dips[0],
            longest_below=dips[1],
            swings=np.zeros(most_rows, SWING),
            thorough_width=THOROUGH_WIDTHS[limits_overshoot(tables)],
        )

    @property
    def facts(self) -> Facts:
        """The rows so far."""
        return self._facts._replace(rows=self._facts.rows[: self.count])

    def can_add(self, index: int) -> bool:
        """Whether this case has no row yet, and one is free."""
        return self.count < len(self._facts.rows) and index not in self.facts.rows["case"]

    def add(self, index: int) -> None:
        """Give a case the next row."""
        facts = self._facts
        case = self.problem.case(index)
        contingency, step_s, share = case
        unshed = simulate(contingency, step_s=step_s, horizon_s=self.criteria.horizon_s)
        needed = needed_ticks(contingency, self.problem.rules, self.criteria, step_s)
        row = facts.rows[self.count]
        row["case"] = index
        row["share"] = share
        row["steps_per_delay_tick"] = facts.tables.cases[index]["steps_per_delay_tick"]
        row["least"] = needed.start
        row["most"] = needed.stop - 1
        row["passes_unshed"] = not needed.start and judge(unshed, self.criteria).passed
        row["response"] = -1
        _measure_dips(
            unshed.frequency_hz, self.setpoints_hz, facts.first_below[self.count], facts.longest_below[self.count]
        )
        piece = facts.tables.pieces[facts.tables.cases[index]["first_piece"]]
        if piece["trace"] > 0 and piece["determinant"] > 0:  # Otherwise the step is too long for this inertia.
            deviation = unshed.frequency_hz / contingency.nominal_hz - 1
            self._add_first_swing(row, case, deviation, _most_rise(case, piece, min(len(deviation), SWING_STEPS)))
            settles = contingency.is_linear and piece["top_level"] >= 0
            if settles and self.steps_stored + len(deviation) <= len(facts.responses):
                self._add_response(row, case, piece, len(deviation))
        self.count += 1

    def _add_response(self, row: np.void, case: Case, piece: np.void, length: int) -> None:
        contingency = case.contingency
        rise = _rise(contingency, length, case.step_s)
        response = self._facts.responses[self.steps_stored : self.steps_stored + length]
        _describe_response(rise, response)
        row["response"] = self.steps_stored
        row["settled"] = 1 / contingency.stiffness / WHOLE_LOAD_TICKS
        row["positive_steps"] = np.append(rise < 0, True).argmax() - 1
        row["half_swing_steps"] = 2 * response[0]["next_peak"]
        row["decay"] = -math.log(piece["determinant"]) / 2
        self.steps_stored += length

    def _add_first_swing(self, row: np.void, case: Case, deviation: Floats, rise: Floats) -> None:
        facts = self._facts
        tables = facts.tables
        nominal_hz = case.contingency.nominal_hz
        unshed = deviation[: len(rise)] + SINGLE_PRECISION * WHOLE_LOAD_TICKS * rise.max()
        floor = envelope_by_step(self.criteria.envelope, len(rise), case.step_s)[0] / nominal_hz - 1
        swing = facts.swings[self.count]
        swing["unshed"] = np.inf
        swing["unshed"][: len(rise)] = unshed
        swing["floor"][: len(rise)] = floor
        swing["lift"][SWING_STEPS : SWING_STEPS + len(rise)] = np.maximum.accumulate(rise)
        row["window"] = math.ceil(len(rise) / STEPS_AT_ONCE) * STEPS_AT_ONCE
        row["can_reach_floor"] = (unshed <= floor).any()
        steps_below = (unshed <= tables.limits[: tables.limits_below, np.newaxis]).sum(axis=1)
        is_at_risk = steps_below > tables.allowed_steps[row["case"], : tables.limits_below]
        row["limits_at_risk"] = sum(1 << limit for limit in np.flatnonzero(is_at_risk).tolist() if limit < 63)


def _rise(contingency: Contingency, length: int, step_s: float) -> Floats:
    """The deviation at each step after one tick is shed."""
    return step_response_hz(contingency, length, step_s) / contingency.nominal_hz / WHOLE_LOAD_TICKS


def _most_rise(case: Case, piece: np.void, length: int) -> Floats:
    """The most that one tick adds at each step, for as long as it is sure not to lower the frequency.

    A governor at its limit acts like one with less gain. So for half a swing of the system with its full gain, shedding
    raises the frequency by no less than it does in that system, and by no more than it would with no governors.
    """
    contingency = case.contingency
    unlimited = replace(contingency, governors=(Governor(contingency.gain),) if contingency.governors else ())
    rise = _rise(unlimited, length, case.step_s)
    steps = int(np.append(rise < 0, True).argmax())
    if contingency.is_linear:
        return rise[:steps]
    if piece["envelope"]:
        steps = min(steps, int(math.pi / math.atan2(piece["envelope"] ** -0.5, piece["trace"] / 2)))
    return _rise(replace(contingency, governors=()), length, case.step_s)[:steps]


@compiled
def _measure_dips(frequency_hz: Floats, setpoints_hz: Floats, first: Ints, longest: Ints) -> None:
    since = np.zeros(len(setpoints_hz), dtype=np.int64)
    top = len(setpoints_hz)  # The setpoints from this index up are at or above the frequency.
    for setpoint in range(top):
        first[setpoint] = len(frequency_hz)
    for step in range(len(frequency_hz) + 1):
        now_hz = frequency_hz[step] if step < len(frequency_hz) else math.inf
        while top > 0 and now_hz <= setpoints_hz[top - 1]:
            top -= 1
            since[top] = step
            first[top] = min(first[top], step)
        while top < len(setpoints_hz) and now_hz > setpoints_hz[top]:
            longest[top] = max(longest[top], step - since[top])
            top += 1


@compiled
def _describe_response(rise: Floats, response: Records) -> None:
    """Fill the fields from the last step back, so that the range over any interval takes two look-ups."""
    last = len(rise) - 1
    highest = lowest = rise[last]
    bend = 0.0
    next_peak = next_trough = last + 1
    for step in range(last, -1, -1):
        highest = max(highest, rise[step])
        lowest = min(lowest, rise[step])
        if 0 < step < last:
            before = rise[step] - rise[step - 1]
            after = rise[step + 1] - rise[step]
            bend = max(bend, abs(after - before))
            if before >= 0 >= after:
                next_peak = step
            if before <= 0 <= after:
                next_trough = step
        entry = response[step]
        entry["rise"] = rise[step]
        entry["highest_after"] = highest
        entry["lowest_after"] = lowest
        entry["bend"] = bend
        entry["next_peak"] = next_peak
        entry["next_trough"] = next_trough
