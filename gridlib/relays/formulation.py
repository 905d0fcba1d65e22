"""The MILP of Qadri (2008), tightened so that HiGHS can solve it and so that its relays are the simulator's.

Indices: j is a contingency, s a stage, p one of a stage's setpoints, k a generator limit, n a time step.
The thesis's v, u, w and x are `below`, `tripped`, `under_limit` and `shed_pu` here.

Each function says what it changes, and `paper.printed` has the thesis's own form. This form allows fewer settings
in three ways:

- After `Choices.window_s` no relay may pick up, let alone trip. A window as long as the horizon lifts this.
- No setpoint is above `Choices.highest_hz`.
- Settings are in printable steps, and keep `CLEARANCE_HZ` from a tie.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo

from gridlib.errors import refuse
from gridlib.relays.bounds import safe_ticks, step_response_hz
from gridlib.relays.contingencies import at_other_lags, nominal_hz_of
from gridlib.relays.criteria import Criteria
from gridlib.relays.inputs import Contingency, steps_in, steps_within
from gridlib.relays.rules import SETPOINT_TICK_HZ, WHOLE_LOAD_TICKS, Choices
from gridlib.relays.simulator import envelope_by_step, simulate
from gridlib.solver import Expression, Model, Relation

CLEARANCE_HZ = 1e-4
"""How far a frequency keeps from a threshold. At a tie the printed form lets the solver choose the side."""


def build(contingencies: Sequence[Contingency], choices: Choices = Choices(), criteria: Criteria = Criteria()) -> Model:
    """The relay setting problem, tightened. Add constraints of your own, then pass it to `solve`.

    Parameters
    ----------
    contingencies
        The losses of generation to study, such as those from `list_contingencies`.
    choices
        What the MILP may choose, and its time step.
    criteria
        When a contingency passes.
    """
    model = declare("relay settings, tightened", contingencies, choices, criteria)
    close_window(model)
    bound_frequency(model)
    follow_frequency(model)
    shed_at_the_trip(model)
    coordinate_trips(model)
    pick_up_relays(model)
    time_relays(model)
    space_setpoints(model)
    size_stages(model)
    round_as_printed(model)
    settle_inside_band(model)
    limit_time_below(model)
    stay_inside_envelope(model)
    minimise_delay_and_shed(model)
    return model


def declare(name: str, contingencies: Sequence[Contingency], choices: Choices, criteria: Criteria) -> Model:
    """The sets and the variables that both forms have."""
    refuse(
        *(f'outage "{o.name}" has a headroom limit, which the MILP lacks.' for o in contingencies if not o.is_linear)
    )
    m = pyo.ConcreteModel(name)
    m.studied = tuple(contingencies)
    # The copies at other governor lags must pass too, but what they shed does not count.
    m.contingencies = (*m.studied, *(v for o in m.studied for v in at_other_lags(o, criteria.governor_lags_s)))
    m.choices = choices
    m.criteria = criteria
    m.nominal_hz = nominal_hz_of(contingencies)
    below = criteria.limits_below(m.nominal_hz)
    m.limits = (*below, *criteria.limits_above(m.nominal_hz))
    m.J = pyo.RangeSet(0, len(m.contingencies) - 1)
    m.S = pyo.RangeSet(0, choices.stages - 1)
    m.P = pyo.RangeSet(0, choices.setpoints_per_stage - 1)
    m.K = pyo.RangeSet(0, len(m.limits) - 1)
    m.N = pyo.RangeSet(1, choices.steps)
    m.N0 = pyo.RangeSet(0, choices.steps)

    lowest_hz = below[-1].frequency_hz if below else 0.0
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


def close_window(model: Model) -> None:
    """After the window nothing trips, so each stage needs binaries for only the first few seconds."""
    last = model.choices.window_steps
    model.W = pyo.RangeSet(1, last)
    model.W0 = pyo.RangeSet(0, last)
    for name in ("tripped", "shed_pu"):
        full = model.component(name)
        within = pyo.Var(model.J, model.S, model.W0, domain=full[0, 0, 0].domain, bounds=(0, 1))
        model.del_component(full)
        model.add_component(f"{name}_in_window", within)
        within[:, :, 0].fix(0)
        held = pyo.Expression(model.J, model.S, model.N0, rule=lambda _, j, s, n, v=within: v[j, s, min(n, last)])
        model.add_component(name, held)


def bound_frequency(model: Model) -> None:
    """Bound each frequency by superposition. These bounds replace L = 60 Hz, and settle many binaries outright."""
    choices = model.choices
    highest_hz = choices.highest_hz or model.nominal_hz - 0.5
    model.setpoint_hz.setub(highest_hz)
    wait = steps_in(choices.delay_s or choices.min_delay_s, choices.step_s)
    for j, contingency in enumerate(model.contingencies):
        free_hz = simulate(contingency, step_s=choices.step_s, horizon_s=choices.horizon_s).frequency_hz
        low_steps = np.flatnonzero(free_hz <= highest_hz)
        response_hz = np.zeros_like(free_hz)
        if len(low_steps) >= wait:
            first_trip = low_steps[wait - 1]
            response_hz[first_trip:] = step_response_hz(contingency, len(free_hz) - first_trip, choices.step_s)
        most_pu = safe_ticks(contingency, model.criteria.band_hz)[1] / WHOLE_LOAD_TICKS
        floor_hz = free_hz + most_pu * np.minimum.accumulate(response_hz) - 1e-6
        ceiling_hz = free_hz + most_pu * np.maximum.accumulate(response_hz) + 1e-6
        for n in model.N:
            model.frequency_hz[j, n].bounds = float(floor_hz[n]), float(ceiling_hz[n])


def follow_frequency(model: Model) -> None:
    """(4.8), (4.10), (4.11) The swing and governor equations, one step at a time."""
    step_s = model.choices.step_s
    nominal_hz = model.nominal_hz

    # The thesis multiplies D and 1/R by a deviation in Hz. Its own numbers need the deviation in per unit.
    def deviation_pu(j: int, n: int) -> Expression:
        return model.frequency_hz[j, n] / nominal_hz - 1

    @model.Constraint(model.J, model.N)
    def swing(m: Model, j: int, n: int) -> Relation:
        contingency = m.contingencies[j]
        shed = sum(m.shed_pu[j, s, n - 1] for s in m.S)
        surplus = m.regulation_pu[j, n - 1] - contingency.loss_pu + shed - contingency.damping * deviation_pu(j, n - 1)
        return (
            m.frequency_hz[j, n]
            == m.frequency_hz[j, n - 1] + step_s * nominal_hz / (2 * contingency.inertia_s) * surplus
        )

    @model.Constraint(model.J, model.N)
    def governor(m: Model, j: int, n: int) -> Relation:
        contingency = m.contingencies[j]
        before = m.regulation_pu[j, n - 1]
        asked = -contingency.gain * deviation_pu(j, n)
        return m.regulation_pu[j, n] == before + step_s / contingency.governor_s * (asked - before)


def shed_at_the_trip(model: Model) -> None:
    """(4.13), (4.30) The shed load can rise only at the step of the trip. This is the convex hull of the pair."""
    last = model.W.last()

    @model.Constraint(model.J, model.S, model.W)
    def never_restored(m: Model, j: int, s: int, n: int) -> Relation:
        return m.shed_pu[j, s, n] >= m.shed_pu[j, s, n - 1]

    @model.Constraint(model.J, model.S, model.W)
    def only_at_trip(m: Model, j: int, s: int, n: int) -> Relation:
        return m.shed_pu[j, s, n] - m.shed_pu[j, s, n - 1] <= m.tripped[j, s, n] - m.tripped[j, s, n - 1]

    @model.Constraint(model.J, model.S)
    def at_most_the_stage(m: Model, j: int, s: int) -> Relation:
        return m.shed_pu[j, s, last] <= m.size_pu[s]

    @model.Constraint(model.J, model.S)
    def all_after_trip(m: Model, j: int, s: int) -> Relation:
        return m.size_pu[s] - m.shed_pu[j, s, last] <= 1 - m.tripped[j, s, last]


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


def pick_up_relays(model: Model) -> None:
    """(4.16) with each L as small as the bounds allow, no ties, and no need to watch a stage that has tripped."""
    model.below = pyo.Var(model.J, model.S, model.P, model.W, domain=pyo.Binary)

    @model.Constraint(model.J, model.S, model.P, model.W)
    def pick_up(m: Model, j: int, s: int, p: int, n: int) -> Relation:
        frequency = m.frequency_hz[j, n]
        setpoint = m.setpoint_hz[s, p]
        big_hz = max(0.0, frequency.ub - setpoint.lb + CLEARANCE_HZ)
        return frequency + CLEARANCE_HZ <= setpoint + big_hz * (1 - m.below[j, s, p, n])

    @model.Constraint(model.J, model.S, model.P, model.N)
    def stay_out(m: Model, j: int, s: int, p: int, n: int) -> Relation:
        frequency = m.frequency_hz[j, n]
        setpoint = m.setpoint_hz[s, p]
        big_hz = max(0.0, setpoint.ub - frequency.lb + CLEARANCE_HZ)
        excused = m.tripped[j, s, n - 1] + (m.below[j, s, p, n] if n in m.W else 0)
        return frequency - CLEARANCE_HZ >= setpoint - big_hz * excused

    @model.Constraint(model.J, model.S, model.P, model.W)
    def idle_after_trip(m: Model, j: int, s: int, p: int, n: int) -> Relation:
        return m.below[j, s, p, n] + m.tripped[j, s, n - 1] <= 1


def time_relays(model: Model) -> None:
    """(4.17), (4.21) The timer resets when the frequency recovers, and a delay is a whole number of steps."""
    choices = model.choices
    last = model.W.last()
    fired = fire_any(model, model.W0)
    if choices.delay_s is not None:
        _trip_after_fixed_delay(model, fired, steps_in(choices.delay_s, choices.step_s))
        return
    shortest = steps_in(choices.min_delay_s, choices.step_s)
    model.delay_steps = pyo.Var(model.S, model.P, domain=pyo.Integers, bounds=(shortest, max(shortest, last + 1)))
    model.timer = pyo.Var(model.J, model.S, model.P, model.W0, bounds=lambda _, j, s, p, n: (0, n))
    model.timing = pyo.ConstraintList()
    for s, p in model.S * model.P:
        delay = model.delay_steps[s, p]
        model.timing.add(model.delay_s[s, p] == choices.step_s * delay)
        for j, n in model.J * model.W:
            timer = model.timer[j, s, p, n]
            before = model.timer[j, s, p, n - 1]
            below = model.below[j, s, p, n]
            fires_now = fired(j, s, p, n) - fired(j, s, p, n - 1)
            model.timing.add(timer <= n * below)
            model.timing.add(timer <= before + below)
            model.timing.add(timer >= before + 1 - n * (1 - below))
            model.timing.add(timer <= delay - 1 + fires_now)
            model.timing.add(timer >= delay - delay.ub * (1 - fires_now))
            model.timing.add(timer >= shortest * fires_now)


def _trip_after_fixed_delay(model: Model, fired: Expression, wait: int) -> None:
    """With a known delay no timer is needed: a relay fires at the end of `wait` steps in a row below."""
    last = model.W.last()

    @model.Constraint(model.J, model.S, model.P, model.W)
    def long_enough(m: Model, j: int, s: int, p: int, n: int) -> Relation:
        if n < wait:
            return fired(j, s, p, n) == 0
        in_a_row = sum(m.below[j, s, p, step] for step in range(n - wait + 1, n + 1))
        return fired(j, s, p, n) - fired(j, s, p, n - 1) >= in_a_row - (wait - 1)

    @model.Constraint(model.J, model.S, model.P, model.W)
    def below_all_the_while(m: Model, j: int, s: int, p: int, n: int) -> Relation:
        return fired(j, s, p, min(n + wait - 1, last)) - fired(j, s, p, n - 1) <= m.below[j, s, p, n]

    @model.Constraint(model.J, model.S, model.P, model.W)
    def for_good(m: Model, j: int, s: int, p: int, n: int) -> Relation:
        return fired(j, s, p, n) >= fired(j, s, p, n - 1)

    if len(model.P) == 1 and model.choices.spacing_hz > 0:
        # Implied by equal delays and falling setpoints, but the relaxation cannot see it.
        @model.Constraint(model.J, model.S, model.W)
        def deeper_is_later(m: Model, j: int, s: int, n: int) -> Relation:
            return m.tripped[j, s, n] <= m.tripped[j, s - 1, n] if s else pyo.Constraint.Skip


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


def space_setpoints(model: Model) -> None:
    """(4.19) Each stage is set a margin below the last, and so is each further setpoint of one stage."""

    @model.Constraint(model.S, model.P)
    def spacing(m: Model, s: int, p: int) -> Relation:
        if not s and not p:
            return pyo.Constraint.Skip
        above = m.setpoint_hz[s, p - 1] if p else m.setpoint_hz[s - 1, 0]
        return above - m.setpoint_hz[s, p] >= m.choices.spacing_hz


def size_stages(model: Model) -> None:
    """(4.23) Discrete loads have the sizes that they have; (4.24) others share the whole load at most."""
    if model.choices.loads_pct is not None:
        for s, load_pct in enumerate(model.choices.loads_pct):
            model.size_pu[s].fix(load_pct / 100)
    else:
        model.whole_load = pyo.Constraint(expr=sum(model.size_pu[s] for s in model.S) <= 1)


def round_as_printed(model: Model) -> None:
    """Setpoints are whole hundredths of a hertz, and sizes tenths of a per cent, so no rounding can undo a design."""
    model.setpoint_ticks = pyo.Var(model.S, model.P, domain=pyo.NonNegativeIntegers)
    model.size_ticks = pyo.Var(model.S, domain=pyo.Integers, bounds=(0, WHOLE_LOAD_TICKS))

    @model.Constraint(model.S, model.P)
    def whole_setpoints(m: Model, s: int, p: int) -> Relation:
        return m.setpoint_hz[s, p] / SETPOINT_TICK_HZ == m.setpoint_ticks[s, p]

    @model.Constraint(model.S)
    def whole_sizes(m: Model, s: int) -> Relation:
        return pyo.Constraint.Skip if m.choices.loads_pct else WHOLE_LOAD_TICKS * m.size_pu[s] == m.size_ticks[s]


def settle_inside_band(model: Model) -> None:
    """Criterion A, strictly inside the band: a frequency that settles on a limit spends half its time below it."""

    @model.Constraint(model.J)
    def steady_state(m: Model, j: int) -> Relation:
        least, most = safe_ticks(m.contingencies[j], m.criteria.band_hz)
        return (least, WHOLE_LOAD_TICKS * sum(m.shed_pu[j, :, m.choices.steps]), most)


def limit_time_below(model: Model) -> None:
    """(4.27) to (4.29) One inequality is enough, and only at steps where the bounds allow a limit to be broken.

    The thesis has only limits below nominal. One above nominal is their mirror image.
    """

    def deepest_hz(j: int, k: int, n: int) -> float:
        """How far the bounds allow the frequency to go beyond the limit."""
        return float(max(beyond_hz(model, k, bound_hz) for bound_hz in model.frequency_hz[j, n].bounds) + CLEARANCE_HZ)

    at_risk = {(j, k): [n for n in model.N if deepest_hz(j, k, n) > 0] for j, k in model.J * model.K}
    allowed = [steps_within(limit.max_s, model.choices.step_s) for limit in model.limits]
    at_risk = {(j, k): steps for (j, k), steps in at_risk.items() if len(steps) > allowed[k]}
    model.under_limit = pyo.Var([(*jk, n) for jk, steps in at_risk.items() for n in steps], domain=pyo.Binary)

    @model.Constraint(model.under_limit.index_set())
    def detect_limit(m: Model, j: int, k: int, n: int) -> Relation:
        return beyond_hz(m, k, m.frequency_hz[j, n]) + CLEARANCE_HZ <= deepest_hz(j, k, n) * m.under_limit[j, k, n]

    @model.Constraint(list(at_risk))
    def time_limit(m: Model, j: int, k: int) -> Relation:
        return sum(m.under_limit[j, k, n] for n in at_risk[j, k]) <= allowed[k]


def beyond_hz(model: Model, k: int, frequency_hz: Expression) -> Expression:
    """How far a frequency is on the wrong side of limit k. It is negative on the side of the nominal frequency."""
    limit_hz = model.limits[k].frequency_hz
    return limit_hz - frequency_hz if limit_hz < model.nominal_hz else frequency_hz - limit_hz


def stay_inside_envelope(model: Model) -> None:
    """An envelope, which the thesis does not have, is a plain bound on the frequency at each step."""
    envelope = model.criteria.envelope_at(model.nominal_hz)
    floor_hz, ceiling_hz = envelope_by_step(envelope, len(model.N0), model.choices.step_s)

    @model.Constraint(model.J, model.N)
    def inside_envelope(m: Model, j: int, n: int) -> Relation:
        if np.isinf(floor_hz[n]) and np.isinf(ceiling_hz[n]):
            return pyo.Constraint.Skip
        return (float(floor_hz[n]) + CLEARANCE_HZ, m.frequency_hz[j, n], float(ceiling_hz[n]) - CLEARANCE_HZ)


def minimise_delay_and_shed(model: Model) -> None:
    """(4.31) A weighted sum of the delays and of the load shed in every contingency."""
    choices = model.choices
    studied = range(len(model.studied))
    model.total_delay_s = pyo.Expression(expr=sum(model.delay_s.values()))
    model.total_shed_pct = pyo.Expression(
        expr=100 * sum(model.shed_pu[j, s, choices.steps] for j in studied for s in model.S)
    )
    model.cost = pyo.Objective(
        expr=choices.delay_weight * model.total_delay_s + choices.shed_weight * model.total_shed_pct
    )
