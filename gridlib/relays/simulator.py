"""The frequency after a loss of generation, step by step, and the verdict on it.

It checks the answer of every optimiser in the study, so it is written to be read: one plain loop.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from gridlib.arrays import Floats, compiled
from gridlib.effort import Effort
from gridlib.errors import out_of_range, refuse
from gridlib.relays.contingencies import at_other_lags, nominal_hz_of, shares, trajectory_key
from gridlib.relays.criteria import Criteria, EnvelopeRow
from gridlib.relays.inputs import (
    REPORT_STEP_S,
    ROUNDING,
    Contingency,
    Settings,
    first_step_at,
    not_below_nominal,
    steps_in,
    steps_within,
)
from gridlib.results import Tabular
from gridlib.sweeps import Workers, sweep

RUNAWAY_PU = 1e6
"""A step too long for the inertia makes the recurrence diverge. Held here it stays finite, and fails."""

GAIN, HEADROOM = range(2)
STAGE, SETPOINT, ROCOF, DELAY = range(4)
CONTINGENCIES_A_TASK = 100


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The frequency after one loss of generation.

    Attributes
    ----------
    contingency
        The loss of generation.
    step_s
        The time step, in seconds.
    frequency_hz
        The frequency at each step, in Hz. Entry 0 is the instant of the loss.
    trip_s
        When each stage trips, in seconds after the loss. It is None for a stage that does not.
    shed_pct
        The load shed in all, in per cent.
    """

    contingency: Contingency
    step_s: float
    frequency_hz: Floats = field(repr=False)
    trip_s: tuple[float | None, ...]
    shed_pct: float

    @property
    def time_s(self) -> Floats:
        """The time of each entry of `frequency_hz`."""
        return np.arange(len(self.frequency_hz), dtype=np.float64) * self.step_s

    @property
    def nadir_hz(self) -> float:
        """The lowest frequency reached."""
        return float(self.frequency_hz.min())

    @property
    def peak_hz(self) -> float:
        """The highest frequency reached."""
        return float(self.frequency_hz.max())

    @property
    def steady_hz(self) -> float:
        """Where the frequency settles if nothing more is shed."""
        return steady_state_hz(self.contingency, self.shed_pct)

    def seconds_below(self, frequency_hz: float) -> float:
        """The total time at or below a frequency.

        Parameters
        ----------
        frequency_hz
            The threshold, in Hz.
        """
        return round(int(np.count_nonzero(self.frequency_hz[1:] <= frequency_hz + ROUNDING)) * self.step_s, 9)

    def seconds_above(self, frequency_hz: float) -> float:
        """The total time at or above a frequency.

        Parameters
        ----------
        frequency_hz
            The threshold, in Hz.
        """
        return round(int(np.count_nonzero(self.frequency_hz[1:] >= frequency_hz - ROUNDING)) * self.step_s, 9)


def simulate(
    contingency: Contingency,
    settings: Settings = Settings(),
    *,
    step_s: float = REPORT_STEP_S,
    horizon_s: float = 60.0,
    timers_reset: bool = True,
) -> Trajectory:
    """Integrate the swing and governor equations, (1.9) and (1.10), and operate the relays.

    Parameters
    ----------
    contingency
        The loss of generation.
    settings
        The stages of load shedding. By default there are none.
    step_s
        The time step, in seconds.
    horizon_s
        How long to simulate, in seconds.
    timers_reset
        Whether a relay's timer goes back to zero when the frequency recovers, as in section 1.3. If not, it keeps its
        count, as in (4.17).

    Examples
    --------
    >>> from gridlib import relays
    >>> loss = relays.lose(relays.paper.SYSTEM, ["g2"])
    >>> round(relays.simulate(loss).steady_hz, 2)  # 60 Hz times (1 - 0.25 / 82)
    59.82
    """
    refuse(out_of_range("step_s", step_s, at_least=1e-5), out_of_range("horizon_s", horizon_s, above=0))
    constants = (
        contingency.loss_pu,
        contingency.inertia_s,
        contingency.damping,
        contingency.governor_s,
        contingency.nominal_hz,
        step_s,
    )
    frequency_hz = np.empty(steps_within(horizon_s, step_s) + 1)
    trip_steps = _integrate(
        np.array(constants, dtype=float),
        np.array([(governor.gain, governor.headroom_pu) for governor in contingency.governors], dtype=float).reshape(
            -1, 2
        ),
        list_triggers(settings, step_s),
        np.array([stage.shed_pct / 100 for stage in settings], dtype=float),
        timers_reset,
        frequency_hz,
    ).tolist()
    shed_pct = math.fsum(stage.shed_pct for stage, step in zip(settings, trip_steps, strict=True) if step)
    trip_s = tuple(round(step * step_s, 9) if step else None for step in trip_steps)
    return Trajectory(contingency, step_s, frequency_hz, trip_s, round(shed_pct, 9))


def list_triggers(settings: Settings, step_s: float) -> Floats:
    """A row for each trigger, with the columns STAGE, SETPOINT, ROCOF and DELAY. The delay is in steps."""
    rows = [
        (
            index,
            trigger.setpoint_hz + ROUNDING,
            (trigger.rocof_hz_per_s or -math.inf) - ROUNDING,
            steps_in(trigger.delay_s, step_s),
        )
        for index, stage in enumerate(settings)
        for trigger in stage.triggers
    ]
    return np.array(rows, dtype=float).reshape(-1, 4)


@compiled
def _integrate(
    constants: Floats, governors: Floats, triggers: Floats, sizes_pu: Floats, timers_reset: bool, frequency_hz: Floats
) -> Floats:
    """Fill `frequency_hz`, and return the step at which each stage trips, or 0."""
    loss, inertia_s, damping, governor_s, nominal_hz, step_s = constants
    trip_step = np.zeros(len(sizes_pu))
    steps_counted = np.zeros(len(triggers))
    deviation = regulation = shed = 0.0
    frequency_hz[0] = nominal_hz
    for n in range(1, len(frequency_hz)):
        deviation += step_s * (regulation - loss + shed - damping * deviation) / (2 * inertia_s)  # (1.9)
        deviation = min(max(deviation, -RUNAWAY_PU), RUNAWAY_PU)
        asked = 0.0
        for unit in range(len(governors)):  # Each follows its droop until it has no headroom left.
            asked += min(-governors[unit, GAIN] * deviation, governors[unit, HEADROOM])
        regulation += step_s / governor_s * (asked - regulation)  # (1.10)
        frequency_hz[n] = nominal_hz * (1 + deviation)
        fall_hz_per_s = (frequency_hz[n - 1] - frequency_hz[n]) / step_s
        for relay in range(len(triggers)):
            stage = int(triggers[relay, STAGE])
            if frequency_hz[n] <= triggers[relay, SETPOINT] and fall_hz_per_s >= triggers[relay, ROCOF]:
                steps_counted[relay] += 1
            elif timers_reset:
                steps_counted[relay] = 0
            if steps_counted[relay] >= triggers[relay, DELAY] and not trip_step[stage]:
                trip_step[stage] = n
                shed += sizes_pu[stage]
    return trip_step


def steady_state_hz(contingency: Contingency, shed_pct: float) -> float:
    """The frequency at which damping and governors make up what is not shed; 0 if they never can."""
    deficit = contingency.loss_pu - shed_pct / 100
    stiffness = contingency.stiffness
    for governor in sorted(contingency.governors, key=lambda governor: governor.headroom_pu / governor.gain):
        if governor.gain * deficit <= (governor.headroom_pu + ROUNDING) * stiffness:
            break
        deficit -= governor.headroom_pu
        stiffness -= governor.gain
    if stiffness <= ROUNDING:
        return 0.0 if deficit > ROUNDING else contingency.nominal_hz if deficit > -ROUNDING else math.inf
    return max(0.0, contingency.nominal_hz * (1 - deficit / stiffness))


@dataclass(frozen=True)
class Verdict:
    """How one contingency fares.

    Attributes
    ----------
    contingency
        The loss of generation.
    shed_pct
        The load shed, in per cent.
    nadir_hz
        The lowest frequency, in Hz.
    steady_hz
        The frequency at which it settles, in Hz.
    trip_s
        When each stage trips, in seconds after the loss. It is None for a stage that does not.
    seconds_below
        The time at or below each limit on under-frequency, with the nearest to nominal first.
    reasons
        A sentence for each criterion that it breaks.
    peak_hz
        The highest frequency, in Hz.
    seconds_above
        The time at or above each limit on over-frequency, with the nearest to nominal first.
    """

    contingency: Contingency
    shed_pct: float
    nadir_hz: float
    steady_hz: float
    trip_s: tuple[float | None, ...]
    seconds_below: tuple[float, ...]
    reasons: tuple[str, ...]
    peak_hz: float = math.nan
    seconds_above: tuple[float, ...] = ()

    @property
    def passed(self) -> bool:
        """Whether the contingency meets every criterion."""
        return not self.reasons

    def with_other_lags(self, others: Iterable[Verdict]) -> Verdict:
        """This verdict, which now also fails wherever the same loss fails at another governor lag.

        Parameters
        ----------
        others
            The verdicts at the other lags.
        """
        reasons = tuple(
            f"{reason} (with a governor lag of {other.contingency.governor_s:g} s)"
            for other in others
            for reason in other.reasons
            if reason not in self.reasons
        )
        return replace(self, reasons=self.reasons + reasons) if reasons else self


def judge(trajectory: Trajectory, criteria: Criteria = Criteria()) -> Verdict:
    """Hold a trajectory against the safe band (the thesis's criterion A), the limits (criterion B) and the envelope.

    Parameters
    ----------
    trajectory
        The frequency after one loss, from `simulate`.
    criteria
        When a contingency passes.
    """
    nominal_hz = trajectory.contingency.nominal_hz
    steady_hz = trajectory.steady_hz
    below = criteria.limits_below(nominal_hz)
    above = criteria.limits_above(nominal_hz)
    seconds_below = tuple(trajectory.seconds_below(limit.frequency_hz) for limit in below)
    seconds_above = tuple(trajectory.seconds_above(limit.frequency_hz) for limit in above)
    reasons = []
    if trajectory.peak_hz > RUNAWAY_PU:
        reasons.append(
            f"the simulation diverges, because a step of {trajectory.step_s:g} s is too long for this inertia"
        )
    if steady_hz < nominal_hz - criteria.band_hz - ROUNDING:
        reasons.append(f"settles at {steady_hz:.3f} Hz, below {nominal_hz - criteria.band_hz:g} Hz (too little shed)")
    if steady_hz > nominal_hz + criteria.band_hz + ROUNDING:
        reasons.append(f"settles at {steady_hz:.3f} Hz, above {nominal_hz + criteria.band_hz:g} Hz (too much shed)")
    for side, limits, seconds in (("below", below, seconds_below), ("above", above, seconds_above)):
        reasons += [
            f"{spent_s:g} s at or {side} {limit.frequency_hz:g} Hz, where {limit.max_s:g} s is allowed"
            for limit, spent_s in zip(limits, seconds, strict=True)
            if spent_s > limit.max_s + ROUNDING
        ]
    if criteria.envelope:
        reasons += _leaves_envelope(trajectory, criteria.envelope_at(nominal_hz))
    return Verdict(
        trajectory.contingency,
        trajectory.shed_pct,
        trajectory.nadir_hz,
        steady_hz,
        trajectory.trip_s,
        seconds_below,
        tuple(reasons),
        trajectory.peak_hz,
        seconds_above,
    )


def envelope_by_step(envelope: Sequence[EnvelopeRow], length: int, step_s: float) -> tuple[Floats, Floats]:
    """The envelope's floor and its ceiling at each step, in Hz. Before its first row there is neither."""
    first_steps = [first_step_at(row.time_s, step_s) for row in envelope]
    rows_started = np.searchsorted(first_steps, np.arange(length), side="right")
    floors_hz = np.array([-math.inf, *(row.min_hz for row in envelope)])
    ceilings_hz = np.array([math.inf, *(row.max_hz for row in envelope)])
    return floors_hz[rows_started] + ROUNDING, ceilings_hz[rows_started] - ROUNDING


def _leaves_envelope(trajectory: Trajectory, envelope: Sequence[EnvelopeRow]) -> Iterator[str]:
    frequency_hz = trajectory.frequency_hz
    floor_hz, ceiling_hz = envelope_by_step(envelope, len(frequency_hz), trajectory.step_s)
    for edge, edge_hz, is_outside in (
        ("floor", floor_hz, frequency_hz <= floor_hz),
        ("ceiling", ceiling_hz, frequency_hz >= ceiling_hz),
    ):
        if is_outside.any():
            step = int(is_outside.argmax())
            yield f"reaches the envelope's {edge} of {edge_hz[step]:.2f} Hz after {step * trajectory.step_s:g} s"


@dataclass(frozen=True)
class Report(Tabular):
    """The verdicts on a set of contingencies under one scheme.

    Attributes
    ----------
    settings
        The stages of load shedding.
    criteria
        When a contingency passes.
    step_s
        The time step, in seconds.
    verdicts
        One for each contingency, in their order.
    stopped
        Whether the time limit or Ctrl-C ended the work. Only the contingencies that were finished are then listed.
    """

    settings: Settings
    criteria: Criteria
    step_s: float
    verdicts: tuple[Verdict, ...] = field(repr=False)
    stopped: bool = False

    _index = "outage"

    @property
    def mean_shed_pct(self) -> float:
        """The load shed, averaged over the contingencies by their weights. Not a number if `stopped`."""
        if self.stopped:
            return math.nan
        weights = shares([verdict.contingency for verdict in self.verdicts])
        return math.fsum(share * verdict.shed_pct for share, verdict in zip(weights, self.verdicts, strict=True))

    @property
    def nadir_hz(self) -> float:
        """The lowest frequency in any contingency."""
        return min(verdict.nadir_hz for verdict in self.verdicts)

    @property
    def peak_hz(self) -> float:
        """The highest frequency in any contingency."""
        return max(verdict.peak_hz for verdict in self.verdicts)

    @property
    def failures(self) -> tuple[Verdict, ...]:
        """The contingencies that fail."""
        return tuple(verdict for verdict in self.verdicts if not verdict.passed)

    @property
    def violations(self) -> int:
        """How many contingencies fail."""
        return len(self.failures)

    def rows(self) -> list[dict[str, Any]]:
        """One record for each contingency."""
        return [
            {
                "outage": verdict.contingency.name,
                "loss_pct": round(100 * verdict.contingency.loss_pu, 9),
                "shed_pct": verdict.shed_pct,
                "nadir_hz": round(verdict.nadir_hz, 9),
                "steady_hz": round(verdict.steady_hz, 9),
                "passed": verdict.passed,
                "reason": "; ".join(verdict.reasons),
                "peak_hz": round(verdict.peak_hz, 9),
            }
            for verdict in self.verdicts
        ]

    def _caption(self) -> str:
        swing = f" The frequency stays between {self.nadir_hz:.2f} and {self.peak_hz:.2f} Hz." if self.verdicts else ""
        return f"{self.violations} of {len(self.verdicts)} fail. The mean shed is {self.mean_shed_pct:.2f} %.{swing}"


def check(
    contingencies: Sequence[Contingency],
    settings: Settings,
    criteria: Criteria = Criteria(),
    *,
    step_s: float | None = None,
    workers: Workers = Workers(),
    effort: Effort = Effort(),
) -> Report:
    """Simulate and judge every contingency under the given settings.

    Parameters
    ----------
    contingencies
        The losses of generation to study, such as those from `list_contingencies`.
    settings
        The stages of load shedding.
    criteria
        When a contingency passes.
    step_s
        The time step, in seconds. The default is the criteria's first.
    workers
        Where to compute: in this process, on several cores, or on a cluster.
    effort
        Only its time limit and its progress are used.

    Examples
    --------
    >>> from gridlib import relays
    >>> contingencies = relays.list_contingencies(relays.paper.SYSTEM)
    >>> report = relays.check(contingencies, relays.paper.SETTINGS["Table 3"])
    >>> len(report.verdicts), report.violations
    (30, 0)
    """
    step_s = criteria.step_s if step_s is None else step_s
    check_setpoints(settings, contingencies)
    keys = [trajectory_key(contingency) for contingency in contingencies]
    unlike = dict(zip(reversed(keys), reversed(contingencies), strict=True))
    cases = list(unlike.values())
    batches = [cases[first : first + CONTINGENCIES_A_TASK] for first in range(0, len(cases), CONTINGENCIES_A_TASK)]
    judge_batch = partial(_judge_each, settings=settings, criteria=criteria, step_s=step_s)
    budget = effort.start()
    with budget.track("simulating", len(cases)) as advance:
        judged = sweep(
            judge_batch,
            batches,
            workers,
            lambda done: advance(min(done * CONTINGENCIES_A_TASK, len(cases))),
            budget=budget,
        )
    known = dict(zip(unlike, (verdict for batch in judged for verdict in batch), strict=False))
    pairs = zip(keys, contingencies, strict=True)
    verdicts = tuple(replace(known[key], contingency=contingency) for key, contingency in pairs if key in known)
    return Report(settings, criteria, step_s, verdicts, stopped=len(verdicts) < len(contingencies))


def check_setpoints(settings: Settings, contingencies: Sequence[Contingency]) -> None:
    """Refuse settings that were meant for another nominal frequency."""
    nominal_hz = nominal_hz_of(contingencies)
    refuse(*(not_below_nominal("a setpoint", t.setpoint_hz, nominal_hz) for stage in settings for t in stage.triggers))


def _judge_each(
    contingencies: Sequence[Contingency], settings: Settings, criteria: Criteria, step_s: float
) -> list[Verdict]:
    def judged(contingency: Contingency) -> Verdict:
        return judge(simulate(contingency, settings, step_s=step_s, horizon_s=criteria.horizon_s), criteria)

    return [judged(o).with_other_lags(map(judged, at_other_lags(o, criteria.governor_lags_s))) for o in contingencies]
