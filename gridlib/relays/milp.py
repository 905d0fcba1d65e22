"""Solving either form of the MILP: start it, read its answer, and have the simulator replay it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace

import numpy as np
import pyomo.environ as pyo

from gridlib import solver as gateway
from gridlib.arrays import Floats
from gridlib.effort import Effort
from gridlib.errors import InputError, SolverError
from gridlib.relays.contingencies import nominal_hz_of
from gridlib.relays.criteria import Criteria
from gridlib.relays.formulation import CLEARANCE_HZ, beyond_hz, build
from gridlib.relays.inputs import Contingency, Settings, Stage, Trigger, steps_in
from gridlib.relays.rules import SETPOINT_TICK_HZ, SIZE_TICK_PCT, Choices, Rules, ticks_up
from gridlib.relays.search import Design, design
from gridlib.relays.simulator import Report, check, simulate
from gridlib.results import ModelSolution, Rows
from gridlib.solver import Model, Solver, SolveResult

AGREEMENT_HZ = 1e-4
START_EFFORT = 0.1


@dataclass(frozen=True, eq=False)
class Solution(ModelSolution):
    """A MILP's answer. The value is the objective (4.31), a weighted sum of the delays and the load shed.

    In the tightened form, the status and the bound hold for settings whose relays pick up within `Choices.window_s`.

    Attributes
    ----------
    settings
        The stages of load shedding.
    result
        The solver's own report.
    total_shed_pct
        The load shed, summed over the contingencies, in per cent.
    mismatch_hz
        The greatest distance between the MILP's trajectories and the simulator's, in Hz.
    replay
        The simulator's verdicts, at the MILP's time step. They cover the criteria's whole horizon, which is longer than
        the MILP's.
    frequency_hz
        The MILP's own trajectories, with a row for each contingency, in Hz.
    """

    settings: Settings
    result: SolveResult
    total_shed_pct: float
    mismatch_hz: float
    replay: Report = field(repr=False)
    frequency_hz: Floats = field(repr=False)

    def _decision(self) -> Rows:
        return [asdict(stage) for stage in self.settings]


def solve(model: Model, solver: Solver = Solver(), *, warm_start: bool = False) -> Solution:
    """Solve a model from `build` or `build_printed`, and replay the answer.

    The tightened form must agree with the simulator, or this raises `SolverError`. The printed form
    need not: at a tie it lets a relay wait a step longer than its setting.

    Parameters
    ----------
    model
        A model from `build` or `build_printed`, with any constraints that you have added.
    solver
        The solver and its limits.
    warm_start
        Whether the solver starts from the values that the variables hold, as `start_from` leaves them.

    Examples
    --------
    >>> from gridlib import relays
    >>> model = relays.build([relays.paper.contingencies()[90]], relays.Choices(stages=1))
    >>> solution = relays.solve(model)
    >>> solution.status, solution.total_shed_pct
    ('optimal', 71.7)
    """
    result = gateway.solve(model, solver, warm_start=warm_start)
    choices = model.choices
    settings = read_settings(model)
    tightened = model.component("W") is not None
    frequency_hz = np.array([[model.frequency_hz[j, n].value for n in model.N0] for j in model.J])
    replays = [
        simulate(contingency, settings, step_s=choices.step_s, horizon_s=choices.horizon_s, timers_reset=tightened)
        for contingency in model.contingencies
    ]
    mismatch_hz = float(np.abs(frequency_hz - [replay.frequency_hz for replay in replays]).max())
    if tightened and mismatch_hz > AGREEMENT_HZ:
        raise SolverError(f"the MILP's trajectories are {mismatch_hz:.2g} Hz from the simulator's.")
    report = check(model.studied, settings, model.criteria, step_s=choices.step_s)
    return Solution(
        settings,
        result,
        round(pyo.value(model.total_shed_pct), 6),
        mismatch_hz,
        report,
        frequency_hz[: len(model.studied)],
    )


def read_settings(model: Model) -> Settings:
    """The settings that a solved model holds, cleared of the solver's rounding."""
    stages = []
    for s in model.S:
        first, *others = (
            Trigger(round(model.setpoint_hz[s, p].value, 6), round(model.delay_s[s, p].value, 5)) for p in model.P
        )
        size_pct = max(0.0, round(100 * model.size_pu[s].value, 5))
        stages.append(Stage(first.setpoint_hz, first.delay_s, size_pct, extra_triggers=tuple(others)))
    return Settings(tuple(stages))


def start_from(model: Model, settings: Settings) -> None:
    """Give a tightened model's integers the values that these settings imply. The solver fills in the rest.

    Parameters
    ----------
    model
        A model from `build`.
    settings
        The stages of load shedding.
    """
    if len(settings) != len(model.S) or any(len(stage.triggers) != len(model.P) for stage in settings):
        raise InputError(f"the model has {len(model.S)} stages of {len(model.P)} setpoints; these settings differ.")
    step_s = model.choices.step_s
    for s, stage in enumerate(settings):
        model.size_ticks[s].value = round(stage.shed_pct / SIZE_TICK_PCT)
        for p, trigger in enumerate(stage.triggers):
            model.setpoint_ticks[s, p].value = round(trigger.setpoint_hz / SETPOINT_TICK_HZ)
            if model.choices.delay_s is None:
                model.delay_steps[s, p].value = min(steps_in(trigger.delay_s, step_s), model.delay_steps[s, p].ub)
    replays = [simulate(o, settings, step_s=step_s, horizon_s=model.choices.horizon_s) for o in model.contingencies]
    for j, s, n in model.J * model.S * model.W:
        trip_s = replays[j].trip_s[s]
        trip = math.inf if trip_s is None else round(trip_s / step_s)
        model.tripped_in_window[j, s, n].value = int(n >= trip)
        for p, trigger in enumerate(settings[s].triggers):
            model.below[j, s, p, n].value = int(n <= trip and replays[j].frequency_hz[n] <= trigger.setpoint_hz)
    for (j, k, n), under in model.under_limit.items():
        under.value = int(beyond_hz(model, k, replays[j].frequency_hz[n]) + CLEARANCE_HZ > 0)


def search_same_problem(
    contingencies: Sequence[Contingency],
    choices: Choices = Choices(),
    criteria: Criteria = Criteria(),
    effort: Effort = Effort(START_EFFORT),
) -> Design:
    """Run `design` on the MILP's own problem: its time step, equal weights, and every delay at its least.

    Parameters
    ----------
    contingencies
        The losses of generation to study, such as those from `list_contingencies`.
    choices
        What the MILP may choose, and its time step.
    criteria
        When a contingency passes.
    effort
        How hard to search, and any time limit.
    """
    nominal_hz = nominal_hz_of(contingencies)
    delay_s = choices.delay_s or choices.min_delay_s
    limits = criteria.limits_below(nominal_hz)
    rules = Rules(
        stages=choices.stages,
        min_delay_s=delay_s,
        max_delay_s=ticks_up(delay_s, 0.1) * 0.1 + 1e-9,
        highest_hz=choices.highest_hz,
        lowest_hz=limits[-1].frequency_hz if limits else None,
        spacing_hz=choices.spacing_hz,
    )
    alike = [replace(contingency, weight=1.0) for contingency in contingencies]
    return design(alike, rules, replace(criteria, steps_s=(choices.step_s,)), effort)


def optimise(
    contingencies: Sequence[Contingency],
    choices: Choices = Choices(),
    criteria: Criteria = Criteria(),
    solver: Solver = Solver(),
) -> Solution:
    """Build the tightened form and solve it, starting from the answer of `design` where that fits the choices.

    Parameters
    ----------
    contingencies
        The losses of generation to study, such as those from `list_contingencies`.
    choices
        What the MILP may choose, and its time step.
    criteria
        When a contingency passes.
    solver
        The solver and its limits.
    """
    plain = choices.loads_pct is None and choices.setpoints_per_stage == 1
    if not plain or choices.step_s not in (0.1, 0.05, 0.02, 0.01):
        return solve(build(contingencies, choices, criteria), solver)
    start = search_same_problem(
        contingencies, choices, criteria, replace(solver.budget or Effort(), scale=START_EFFORT)
    )
    last_trip_s = max((trip_s or 0.0 for verdict in start.replay.verdicts for trip_s in verdict.trip_s), default=0.0)
    model = build(contingencies, replace(choices, window_s=max(choices.window_s, last_trip_s)), criteria)
    start_from(model, start.settings)
    return solve(model, solver, warm_start=True)
