"""The MILP of Qadri (2008), chapter 4 and Appendix A, as printed.

Indices: j is an outage, s a stage, p one of a stage's setpoints, k a generator limit, n a time step.
The thesis's v, u, w and x are `below`, `tripped`, `under_limit` and `shed` here.
`tightened` reuses every function that it has no need to change.
"""

from __future__ import annotations

from collections.abc import Sequence

import pyomo.environ as pyo

from gridlib.errors import refuse
from gridlib.relays.choices import Choices
from gridlib.relays.inputs import Criteria, Outage, steps_in
from gridlib.relays.outages import nominal_hz_of
from gridlib.solver import Expression, Model, Relation


def build_printed(outages: Sequence[Outage], choices: Choices = Choices(), criteria: Criteria = Criteria()) -> Model:
    """The relay setting problem, with the constraints that section 4.11 lists."""
    model = declare("relay settings, as printed", outages, choices, criteria)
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
    minimise_delay_and_shed(model)
    return model


def declare(name: str, outages: Sequence[Outage], choices: Choices, criteria: Criteria) -> Model:
    """The sets and the variables that both forms have."""
    refuse(*(f'outage "{o.name}" has a headroom limit, which the MILP lacks.' for o in outages if not o.is_linear))
    m = pyo.ConcreteModel(name)
    m.outages, m.choices, m.criteria = tuple(outages), choices, criteria
    m.nominal_hz = nominal_hz_of(outages)
    m.limits = criteria.limits_at(m.nominal_hz)
    m.J = pyo.RangeSet(0, len(outages) - 1)
    m.S = pyo.RangeSet(0, choices.stages - 1)
    m.P = pyo.RangeSet(0, choices.setpoints_per_stage - 1)
    m.K = pyo.RangeSet(0, len(m.limits) - 1)
    m.N = pyo.RangeSet(1, choices.steps)
    m.N0 = pyo.RangeSet(0, choices.steps)

    lowest_hz = m.limits[-1].frequency_hz if m.limits else 0.0
    m.setpoint_hz = pyo.Var(m.S, m.P, bounds=(lowest_hz, m.nominal_hz))  # (4.18), (A.4), and v = 0 at n = 0
    m.delay_s = pyo.Var(m.S, m.P, bounds=(choices.min_delay_s, None))  # (4.22)
    m.size_pu = pyo.Var(m.S, bounds=(0, 1))  # (4.25)
    m.frequency_hz = pyo.Var(m.J, m.N0)
    m.regulation_pu = pyo.Var(m.J, m.N0)
    m.tripped = pyo.Var(m.J, m.S, m.N0, domain=pyo.Binary)
    m.shed_pu = pyo.Var(m.J, m.S, m.N0, bounds=(0, 1))
    m.frequency_hz[:, 0].fix(m.nominal_hz)
    for at_rest in (m.regulation_pu[:, 0], m.tripped[:, :, 0], m.shed_pu[:, :, 0]):
        at_rest.fix(0)
    if choices.delay_s is not None:
        m.delay_s.fix(choices.delay_s)
    return m


def follow_frequency(model: Model) -> None:
    """(4.8), (4.10), (4.11) The swing and governor equations, one step at a time."""
    step_s, nominal_hz = model.choices.step_s, model.nominal_hz

    # The thesis multiplies D and 1/R by a deviation in Hz. Its own numbers need the deviation in per unit.
    def deviation_pu(j: int, n: int) -> Expression:
        return model.frequency_hz[j, n] / nominal_hz - 1

    @model.Constraint(model.J, model.N)
    def swing(m: Model, j: int, n: int) -> Relation:
        outage = m.outages[j]
        shed = sum(m.shed_pu[j, s, n - 1] for s in m.S)
        surplus = m.regulation_pu[j, n - 1] - outage.loss_pu + shed - outage.damping * deviation_pu(j, n - 1)
        return m.frequency_hz[j, n] == m.frequency_hz[j, n - 1] + step_s * nominal_hz / (2 * outage.inertia_s) * surplus

    @model.Constraint(model.J, model.N)
    def governor(m: Model, j: int, n: int) -> Relation:
        outage, before = m.outages[j], m.regulation_pu[j, n - 1]
        asked = -outage.gain * deviation_pu(j, n)
        return m.regulation_pu[j, n] == before + step_s / outage.governor_s * (asked - before)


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


def coordinate_trips(model: Model) -> None:
    """(4.12) At most one trip in any `trip_gap_s`, and (4.14) the stages trip in order. Each only if chosen."""
    choices = model.choices
    if choices.trip_gap_s is not None:
        gap = steps_in(choices.trip_gap_s, choices.step_s)

        @model.Constraint(model.J, model.N)
        def one_at_a_time(m: Model, j: int, n: int) -> Relation:
            return sum(m.tripped[j, s, n] - m.tripped[j, s, max(n - gap, 0)] for s in m.S) <= 1

    if choices.priority:
        # The printed inequality counts the stages from the other end. This follows the sentence under it.
        @model.Constraint(model.J, model.S, model.N)
        def in_order(m: Model, j: int, s: int, n: int) -> Relation:
            return m.tripped[j, s, n] <= m.tripped[j, s - 1, n] if s else pyo.Constraint.Skip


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


def space_setpoints(model: Model) -> None:
    """(4.19) Each stage is set a margin below the last, and so is each further setpoint of one stage."""

    @model.Constraint(model.S, model.P)
    def spacing(m: Model, s: int, p: int) -> Relation:
        if not s and not p:
            return pyo.Constraint.Skip
        above = m.setpoint_hz[s, p - 1] if p else m.setpoint_hz[s - 1, 0]
        return above - m.setpoint_hz[s, p] >= m.choices.spacing_hz


def trip_after_delay(model: Model) -> None:
    """(4.21) A timer fires once it passes its delay. L is the horizon."""
    fired = fire_any(model, model.N0)

    @model.Constraint(model.J, model.S, model.P, model.N)
    def time_out(m: Model, j: int, s: int, p: int, n: int) -> Relation:
        return (0, fired(j, s, p, n) - (m.timer_s[j, s, p, n] - m.delay_s[s, p]) / m.choices.horizon_s, 1)


def fire_any(model: Model, steps: Expression) -> Expression:
    """(A.5) A stage trips when any of its timers has fired. Returns the variable for one timer, by its indices."""
    if len(model.P) == 1:
        return lambda j, s, _, n: model.tripped[j, s, n]
    model.fired = pyo.Var(model.J, model.S, model.P, steps, domain=pyo.Binary)
    model.fired[:, :, :, 0].fix(0)

    @model.Constraint(model.J, model.S, model.P, steps)
    def any_is_enough(m: Model, j: int, s: int, p: int, n: int) -> Relation:
        return m.tripped[j, s, n] >= m.fired[j, s, p, n]

    @model.Constraint(model.J, model.S, steps)
    def one_is_needed(m: Model, j: int, s: int, n: int) -> Relation:
        return m.tripped[j, s, n] <= sum(m.fired[j, s, p, n] for p in m.P)

    return lambda j, s, p, n: model.fired[j, s, p, n]


def size_stages(model: Model) -> None:
    """(4.23) Discrete loads have the sizes that they have; (4.24) others share the whole load at most."""
    if model.choices.loads_pct is not None:
        for s, load_pct in enumerate(model.choices.loads_pct):
            model.size_pu[s].fix(load_pct / 100)
    else:
        model.whole_load = pyo.Constraint(expr=sum(model.size_pu[s] for s in model.S) <= 1)


def respect_time_limits(model: Model) -> None:
    """(4.27) to (4.29) The time at or below each generator threshold is within its limit."""
    model.under_limit = pyo.Var(model.J, model.K, model.N, domain=pyo.Binary)

    @model.Constraint(model.J, model.K, model.N)
    def detect_limit(m: Model, j: int, k: int, n: int) -> Relation:
        return (0, m.under_limit[j, k, n] - (m.limits[k].frequency_hz - m.frequency_hz[j, n]) / m.nominal_hz, 1)

    @model.Constraint(model.J, model.K)
    def time_limit(m: Model, j: int, k: int) -> Relation:
        return m.choices.step_s * sum(m.under_limit[j, k, n] for n in m.N) <= m.limits[k].max_s


def minimise_delay_and_shed(model: Model) -> None:
    """(4.31) A weighted sum of the delays and of the load shed in every outage."""
    choices = model.choices
    model.total_delay_s = pyo.Expression(expr=sum(model.delay_s.values()))
    model.total_shed_pct = pyo.Expression(expr=100 * sum(model.shed_pu[:, :, choices.steps]))
    model.cost = pyo.Objective(
        expr=choices.delay_weight * model.total_delay_s + choices.shed_weight * model.total_shed_pct
    )


def settle_in_band(model: Model) -> None:
    """(4.5), (4.6) Criterion A, which section 4.11 leaves out: 20 s of trajectory cannot test a limit of 30 s."""

    @model.Constraint(model.J)
    def steady_state(m: Model, j: int) -> Relation:
        outage = m.outages[j]
        reach_pu = outage.stiffness * m.criteria.band_hz / m.nominal_hz
        return (outage.loss_pu - reach_pu, sum(m.shed_pu[j, :, m.choices.steps]), outage.loss_pu + reach_pu)
