"""How much one contingency must shed, whatever the settings. The bound for all of them together builds on this."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridlib.arrays import Floats
from gridlib.relays.contingencies import shares
from gridlib.relays.criteria import Criteria
from gridlib.relays.inputs import Contingency, steps_in, steps_within
from gridlib.relays.rules import (
    DELAY_TICK_S,
    SETPOINT_TICK_HZ,
    SIZE_TICK_PCT,
    WHOLE_LOAD_TICKS,
    Rules,
    ticks_down,
    ticks_up,
)
from gridlib.relays.simulator import envelope_by_step, simulate

CASES_BETWEEN_CHECKS = 100
"""Work that takes a millisecond for each contingency looks at the clock this often."""


class ShedRange(NamedTuple):
    """Two amounts of load, in per cent."""

    least_pct: float
    most_pct: float


def shed_range_pct(contingency: Contingency, band_hz: float = 0.5) -> ShedRange:
    """(4.7) The least and the most load, in per cent, that can be shed for the frequency to settle in the safe band.

    Parameters
    ----------
    contingency
        The loss of generation.
    band_hz
        How far from nominal the frequency may settle, in Hz.
    """
    edge = band_hz / contingency.nominal_hz
    pick_up = contingency.damping * edge + math.fsum(min(g.gain * edge, g.headroom_pu) for g in contingency.governors)
    return ShedRange(
        100 * max(0.0, contingency.loss_pu - pick_up),
        100 * min(1.0, contingency.loss_pu + contingency.stiffness * edge),
    )


def safe_ticks(contingency: Contingency, band_hz: float) -> tuple[int, int]:
    """That range in steps of 0.1 %, less its very edges, so that a design passes whichever way a checker rounds."""
    least_pct, most_pct = shed_range_pct(contingency, band_hz)
    least = math.ceil(least_pct / SIZE_TICK_PCT + 1e-6) if least_pct > 1e-7 else 0
    most = math.floor(most_pct / SIZE_TICK_PCT - 1e-6) if most_pct < 100 else WHOLE_LOAD_TICKS
    return least, max(most, 0)


def steady_state_bound_pct(contingencies: Sequence[Contingency], criteria: Criteria = Criteria()) -> float:
    """The thesis's bound (section 4.4), in per cent of the load, averaged over the contingencies.

    Parameters
    ----------
    contingencies
        The losses of generation to study, such as those from `list_contingencies`.
    criteria
        When a contingency passes.
    """
    least_pct = (shed_range_pct(contingency, criteria.band_hz).least_pct for contingency in contingencies)
    return math.fsum(share * least for share, least in zip(shares(contingencies), least_pct, strict=True))


def needed_ticks(contingency: Contingency, rules: Rules, criteria: Criteria, step_s: float) -> range:
    """The amounts, in steps of 0.1 %, that are not ruled out for a contingency. Empty if none can protect it.

    Nothing trips before the quickest relay at the highest setpoint would. From then on, shedding
    a total of d in any number of stages, at any times, leaves the frequency below `base + d * lift`.
    An amount is ruled out if even that ceiling breaks a time limit, or reaches the floor of the envelope.
    """
    least_pct, most_pct = shed_range_pct(contingency, criteria.band_hz)
    least = ticks_up(least_pct, SIZE_TICK_PCT)
    most = min(ticks_down(most_pct, SIZE_TICK_PCT), rules.stages * rules.max_size_ticks)
    free_hz = simulate(contingency, step_s=step_s, horizon_s=criteria.horizon_s).frequency_hz
    first_trip = _first_possible_trip(free_hz, contingency, rules, step_s)
    if first_trip is None:
        most = 0
        first_trip = len(free_hz) - 1
    base_hz, lift_hz = _ceiling(contingency, free_hz, first_trip, step_s)
    for limit in criteria.limits_below(contingency.nominal_hz):
        shortfall_hz = limit.frequency_hz - base_hz
        below = shortfall_hz >= 1e-9
        allowed = steps_within(limit.max_s, step_s)
        if below.sum() > allowed:
            with np.errstate(divide="ignore"):
                to_clear = np.sort(shortfall_hz[below] / lift_hz[below])[::-1]
            least = max(least, 1, ticks_up(min(100 * to_clear[allowed], 200), SIZE_TICK_PCT))
    floor_hz, _ = envelope_by_step(criteria.envelope_at(contingency.nominal_hz), len(base_hz), step_s)
    if (below := floor_hz - base_hz >= 1e-9).any():
        with np.errstate(divide="ignore"):
            to_clear_all = ((floor_hz - base_hz)[below] / lift_hz[below]).max()
        least = max(least, 1, ticks_up(min(100 * to_clear_all, 200), SIZE_TICK_PCT))
    return range(least, most + 1)


def step_response_hz(contingency: Contingency, length: int, step_s: float) -> Floats:
    """The rise in frequency at each step after 1 p.u. of load is shed, if no governor saturates."""
    fall = simulate(replace(contingency, loss_pu=1.0), step_s=step_s, horizon_s=length * step_s)
    return contingency.nominal_hz - fall.frequency_hz[:length]


def _first_possible_trip(free_hz: Floats, contingency: Contingency, rules: Rules, step_s: float) -> int | None:
    highest_hz = rules.setpoint_ticks(contingency.nominal_hz)[1] * SETPOINT_TICK_HZ
    steps_below = np.flatnonzero(free_hz <= highest_hz + 1e-9)
    delay = steps_in(rules.delay_ticks[0] * DELAY_TICK_S, step_s)
    return int(steps_below[delay - 1]) if len(steps_below) >= delay else None


def _ceiling(contingency: Contingency, free_hz: Floats, first_trip: int, step_s: float) -> tuple[Floats, Floats]:
    """The highest frequency at each step with nothing shed, and the most that shedding 1 p.u. adds."""
    remaining = len(free_hz) - first_trip
    base_hz = free_hz.copy()
    lift_hz = np.zeros_like(free_hz)
    if remaining == 1:
        return base_hz, lift_hz
    if contingency.is_linear:
        # The response to shedding swings, so a later trip can beat an earlier one: take the best so far.
        lift_hz[first_trip:] = np.maximum.accumulate(step_response_hz(contingency, remaining, step_s))
        return base_hz, lift_hz
    reserve_pu = sum(governor.headroom_pu for governor in contingency.governors)
    decay = 1 - step_s * contingency.damping / (2 * contingency.inertia_s)
    if math.isinf(reserve_pu) or decay < 0:
        base_hz[first_trip + 1 :] = math.inf
        return base_hz, lift_hz
    # Superposition fails once a governor saturates, so credit the governors with their whole reserve at once.
    lift_hz[first_trip:] = step_response_hz(replace(contingency, governors=()), remaining, step_s)
    base_hz[first_trip:] = (
        contingency.nominal_hz
        + (free_hz[first_trip] - contingency.nominal_hz) * decay ** np.arange(remaining)
        + (reserve_pu - contingency.loss_pu) * lift_hz[first_trip:]
    )
    return base_hz, lift_hz
