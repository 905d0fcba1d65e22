"""The MILP of Qadri (2008), chapter 4 and Appendix A, as printed.

The equations that the tightened form leaves unchanged are in `gridlib.relays.formulation`, with the indices.
"""

from __future__ import annotations

from collections.abc import Sequence

import pyomo.environ as pyo

from gridlib.relays.criteria import Criteria
from gridlib.relays.formulation import (
    beyond_hz,
    coordinate_trips,
    declare,
    fire_any,
    follow_frequency,
    minimise_delay_and_shed,
    size_stages,
    space_setpoints,
    stay_inside_envelope,
)
from gridlib.relays.inputs import Contingency
from gridlib.relays.rules import Choices
from gridlib.solver import Model, Relation


def build_printed(
    contingencies: Sequence[Contingency], choices: Choices = Choices(), criteria: Criteria = Criteria()
) -> Model:
    """The relay setting problem, with the constraints that section 4.11 lists.

    Parameters
    ----------
    contingencies
        The losses of generation to study, such as those from `list_contingencies`.
    choices
        What the MILP may choose, and its time step.
    criteria
        When a contingency passes.
    """
    model = declare("relay settings, as printed", contingencies, choices, criteria)
    follow_frequency(model)
    shed_when_tripped(model)
    stay_tripped(model)
    coordinate_trips(model)
    detect_low_frequency(model)
    accumulate_timers(model)
    space_setpoints(model)
    trip_after_delay(model)
    size_stages(model)
    respect_time_limits(model)
    stay_inside_envelope(model)
    minimise_delay_and_shed(model)
    return model


def shed_when_tripped(model: Model) -> None:
    """(4.30) `shed_pu` is the product of `tripped` and `size_pu`. The whole load, d0, is 1."""

    @model.Constraint(model.J, model.S, model.N)
    def nothing_before_trip(m: Model, j: int, s: int, n: int) -> Relation:
        return m.shed_pu[j, s, n] <= m.tripped[j, s, n]

    @model.Constraint(model.J, model.S, model.N)
    def at_most_the_stage(m: Model, j: int, s: int, n: int) -> Relation:
        return m.shed_pu[j, s, n] <= m.size_pu[s]

    @model.Constraint(model.J, model.S, model.N)
    def all_after_trip(m: Model, j: int, s: int, n: int) -> Relation:
        return m.size_pu[s] - m.shed_pu[j, s, n] <= 1 - m.tripped[j, s, n]


def stay_tripped(model: Model) -> None:
    """(4.13) Load that is shed stays shed."""

    @model.Constraint(model.J, model.S, model.N)
    def for_good(m: Model, j: int, s: int, n: int) -> Relation:
        return m.tripped[j, s, n] >= m.tripped[j, s, n - 1]


def detect_low_frequency(model: Model) -> None:
    """(4.16), (A.2) `below` is 1 under the setpoint and 0 above it. L is the nominal frequency."""
    model.below = pyo.Var(model.J, model.S, model.P, model.N, domain=pyo.Binary)

    @model.Constraint(model.J, model.S, model.P, model.N)
    def pick_up(m: Model, j: int, s: int, p: int, n: int) -> Relation:
        return (0, m.below[j, s, p, n] - (m.setpoint_hz[s, p] - m.frequency_hz[j, n]) / m.nominal_hz, 1)


def accumulate_timers(model: Model) -> None:
    """(4.17), (A.3) A timer adds up all the time below its setpoint. It never resets."""
    model.timer_s = pyo.Var(model.J, model.S, model.P, model.N)

    @model.Constraint(model.J, model.S, model.P, model.N)
    def count(m: Model, j: int, s: int, p: int, n: int) -> Relation:
        so_far = m.timer_s[j, s, p, n - 1] if n > 1 else 0
        return m.timer_s[j, s, p, n] == so_far + m.choices.step_s * m.below[j, s, p, n]


def trip_after_delay(model: Model) -> None:
    """(4.21) A timer fires once it passes its delay. L is the horizon."""
    fired = fire_any(model, model.N0)

    @model.Constraint(model.J, model.S, model.P, model.N)
    def time_out(m: Model, j: int, s: int, p: int, n: int) -> Relation:
        return (0, fired(j, s, p, n) - (m.timer_s[j, s, p, n] - m.delay_s[s, p]) / m.choices.horizon_s, 1)


def respect_time_limits(model: Model) -> None:
    """(4.27) to (4.29) The time at or below each generator threshold is within its limit."""
    model.under_limit = pyo.Var(model.J, model.K, model.N, domain=pyo.Binary)

    @model.Constraint(model.J, model.K, model.N)
    def detect_limit(m: Model, j: int, k: int, n: int) -> Relation:
        return (0, m.under_limit[j, k, n] - beyond_hz(m, k, m.frequency_hz[j, n]) / m.nominal_hz, 1)

    @model.Constraint(model.J, model.K)
    def time_limit(m: Model, j: int, k: int) -> Relation:
        return m.choices.step_s * sum(m.under_limit[j, k, n] for n in m.N) <= m.limits[k].max_s


def settle_in_band(model: Model) -> None:
    """(4.5), (4.6) Criterion A, which section 4.11 leaves out: 20 s of trajectory cannot test a limit of 30 s.

    Parameters
    ----------
    model
        A model from `build_printed`, to which the constraint is added.
    """

    @model.Constraint(model.J)
    def steady_state(m: Model, j: int) -> Relation:
        contingency = m.contingencies[j]
        reach_pu = contingency.stiffness * m.criteria.band_hz / m.nominal_hz
        return (contingency.loss_pu - reach_pu, sum(m.shed_pu[j, :, m.choices.steps]), contingency.loss_pu + reach_pu)
