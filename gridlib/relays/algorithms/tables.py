"""Contingencies and criteria as arrays of records, which the compiled `kernel` reads."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gridlib.arrays import Floats, Ints, Records
from gridlib.relays.bounds import safe_ticks, shed_range_pct
from gridlib.relays.contingencies import nominal_hz_of
from gridlib.relays.criteria import Criteria
from gridlib.relays.inputs import ROUNDING, Contingency, steps_in, steps_within
from gridlib.relays.rules import (
    DELAY_TICK_S,
    ROCOF_TICK_HZ_PER_S,
    SETPOINT_TICK_HZ,
    SIZE_TICK_PCT,
    ticks_down,
    ticks_up,
)

LEVELS = 9
"""The longest stride is 2^(LEVELS - 1) steps."""

CASE = np.dtype(
    [
        ("loss", "f8"),
        ("swing", "f8"),  # step / 2H
        ("lag", "f8"),  # step / T
        ("damping", "f8"),
        ("nominal_hz", "f8"),
        ("step_s", "f8"),
        ("setpoint_tick", "f8"),  # A tick of a setpoint, as a deviation.
        ("tie", "f8"),  # A deviation this near to a threshold is at it, as in the simulator.
        ("rocof_tick", "f8"),  # A tick of a ROCOF setting, as a fall in one step.
        ("share", "f8"),
        ("steps", "i8"),
        ("steps_per_delay_tick", "i8"),
        ("least_shed", "i8"),
        ("most_shed", "i8"),
        ("least_at_edge", "i8"),  # The same two, if the frequency may settle on the very edge of the band.
        ("most_at_edge", "i8"),
        ("first_piece", "i8"),
    ]
)

PIECE = np.dtype(
    [
        ("floor", "f8"),  # The piece holds for deviations above this, down from the piece before.
        ("gain", "f8"),
        ("saturated", "f8"),
        ("trace", "f8"),
        ("determinant", "f8"),
        ("envelope", "f8"),  # Turns the invariant of a damped swing into its amplitude squared; 0 if no swing.
        ("top_level", "i8"),
        ("power", "f8", (LEVELS, 4)),
    ]
)


ENVELOPE_ROW = np.dtype([("time_s", "f8"), ("floor", "f8"), ("ceiling", "f8")])


class Tables(NamedTuple):
    """Contingencies as the compiled code reads them. A case is one contingency at one integration step.

    Frequencies are deviations in per unit. `limits` are those below nominal and then those above, each from the nearest
    to the furthest. `envelope` starts with a row at time 0.
    """

    cases: Records
    pieces: Records
    limits: Floats
    limits_below: int
    allowed_steps: Ints
    envelope: Records


def tabulate(runs: Iterable[tuple[Contingency, float, float]], criteria: Criteria) -> Tables:
    """Prepare cases, each given as a contingency, a step in seconds and a share of the objective."""
    taken: list[tuple[Contingency, float]] = []
    cases: list[tuple[float, ...]] = []
    pieces: list[tuple[object, ...]] = []
    for contingency, step_s, share in runs:
        taken.append((contingency, step_s))
        nominal_hz = contingency.nominal_hz
        swing = step_s / (2 * contingency.inertia_s)
        lag = step_s / contingency.governor_s
        least_shed, most_shed = safe_ticks(contingency, criteria.band_hz)
        least_pct, most_pct = shed_range_pct(contingency, criteria.band_hz)
        case = {
            "loss": contingency.loss_pu,
            "swing": swing,
            "lag": lag,
            "damping": contingency.damping,
            "nominal_hz": nominal_hz,
            "step_s": step_s,
            "setpoint_tick": SETPOINT_TICK_HZ / nominal_hz,
            "tie": ROUNDING / nominal_hz,
            "rocof_tick": ROCOF_TICK_HZ_PER_S * step_s / nominal_hz,
            "share": share,
            "steps": steps_within(criteria.horizon_s, step_s),
            "steps_per_delay_tick": steps_in(DELAY_TICK_S, step_s),
            "least_shed": least_shed,
            "most_shed": most_shed,
            "least_at_edge": ticks_up(least_pct, SIZE_TICK_PCT),
            "most_at_edge": ticks_down(most_pct, SIZE_TICK_PCT),
            "first_piece": len(pieces),
        }
        cases.append(tuple(case[name] for name in CASE.names or ()))
        pieces += _linear_pieces(contingency, swing, lag)
    nominal_hz = nominal_hz_of([contingency for contingency, _ in taken])
    below = criteria.limits_below(nominal_hz)
    limits = (*below, *criteria.limits_above(nominal_hz))
    limits_hz = np.array([limit.frequency_hz for limit in limits], dtype=np.float64)
    envelope = [(0.0, -math.inf, math.inf)] + [
        (row.time_s, (row.min_hz + ROUNDING) / nominal_hz - 1, (row.max_hz - ROUNDING) / nominal_hz - 1)
        for row in criteria.envelope_at(nominal_hz)
    ]
    allowed = [[steps_within(limit.max_s, step_s) for limit in limits] for _, step_s in taken]
    return Tables(
        np.array(cases, dtype=CASE),
        np.array(pieces, dtype=PIECE),
        (limits_hz - ROUNDING * np.sign(limits_hz - nominal_hz)) / nominal_hz - 1,
        len(below),
        np.array(allowed, dtype=np.int64).reshape(len(taken), len(limits)),
        np.array(envelope, dtype=ENVELOPE_ROW),
    )


def _linear_pieces(contingency: Contingency, swing: float, lag: float) -> list[tuple[object, ...]]:
    """One piece for each range of frequency over which the same governors are saturated."""
    pieces = []
    governors = sorted(contingency.governors, key=lambda governor: governor.headroom_pu / governor.gain)
    for count in range(len(governors) + 1):
        free = governors[count:]
        saturated = sum(governor.headroom_pu for governor in governors[:count])
        floor = -free[0].headroom_pu / free[0].gain if free else -math.inf
        gain = math.fsum(governor.gain for governor in free)
        pieces.append((floor, gain, saturated, *_strides(swing, lag, contingency.damping, gain)))
        if math.isinf(floor):
            break
    return pieces


def _strides(swing: float, lag: float, damping: float, gain: float) -> tuple[object, ...]:
    """The last five fields of a piece. One step multiplies the deviation and regulation by [[a, b], [c, d]]."""
    a = 1 - swing * damping
    b = swing
    c = -lag * gain * a
    d = 1 - lag - lag * gain * b
    trace = a + d
    determinant = a * d - b * c
    discriminant = determinant - trace**2 / 4
    top_level = LEVELS - 1
    envelope = 0.0
    if trace <= 0 or determinant <= 0 or damping + gain < 1e-6:
        top_level = -1
    elif discriminant > 1e-14:
        # A stride shorter than half a swing holds at most one turning point, so none can hide in it.
        half_swing_steps = math.pi / math.atan2(math.sqrt(discriminant), trace / 2)
        top_level = min(top_level, math.floor(math.log2(0.95 * half_swing_steps)))
        envelope = 1 / discriminant
    power = [(a, b, c, d)] * LEVELS
    for level in range(1, top_level + 1):
        a, b, c, d = power[level - 1]
        power[level] = a * a + b * c, b * (a + d), c * (a + d), d * d + b * c  # The matrix squared.
    return trace, determinant, envelope, top_level, power
