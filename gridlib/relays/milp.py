"""Solving either form of the MILP: start it, read its answer, and have the simulator replay it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyomo.environ as pyo

from gridlib import solver as gateway
from gridlib.arrays import Floats
from gridlib.effort import Effort
from gridlib.errors import InputError, SolverError
from gridlib.relays.choices import Choices
from gridlib.relays.formulation import build_printed
from gridlib.relays.inputs import Criteria, Outage, Settings, Stage, Trigger, steps_in
from gridlib.relays.outages import nominal_hz_of
from gridlib.relays.rules import SETPOINT_TICK_HZ, SIZE_TICK_PCT, Rules, ticks_up
from gridlib.relays.search import Design, design
from gridlib.relays.simulator import Report, check, simulate
from gridlib.relays.tightened import CLEARANCE_HZ, build
from gridlib.solver import Model, Solver, SolveResult

__all__ = ["Solution", "build", "build_printed", "optimise", "search_same_problem", "solve", "start_from"]

AGREEMENT_HZ = 1e-4


@dataclass(frozen=True, eq=False)
class Solution:
    """A MILP's answer. `frequency_hz` has its own trajectories, one row for each outage.

    `mismatch_hz` is their greatest distance from the simulator's. `report` judges the settings at the
    MILP's step, but over the criteria's whole horizon, which is longer than the MILP's. In the tightened form,
    the status and the bound of `result` hold for settings whose relays pick up within `Choices.window_s`.
    """

    settings: Settings
    result: SolveResult
    total_shed_pct: float
    mismatch_hz: float
    report: Report = field(repr=False)
    frequency_hz: Floats = field(repr=False)


def solve(model: Model, solver: Solver = Solver(), *, warm_start: bool = False) -> Solution:
    """Solve a model from `build` or `build_printed`, and replay the answer.

    The tightened form must agree with the simulator, or this raises `SolverError`. The printed form
    need not: at a tie it lets a relay wait a step longer than its setting.
    """
    result = gateway.solve(model, solver, warm_start=warm_start)
    choices, settings, tightened = model.choices, read_settings(model), model.component("W") is not None
    frequency_hz = np.array([[model.frequency_hz[j, n].value for n in model.N0] for j in model.J])
    replays = [
        simulate(outage, settings, step_s=choices.step_s, horizon_s=choices.horizon_s, timers_reset=tightened)
        for outage in model.outages
    ]
    mismatch_hz = float(np.abs(frequency_hz - [replay.frequency_hz for replay in replays]).max())
    if tightened and mismatch_hz > AGREEMENT_HZ:
        raise SolverError(f"the MILP's trajectories are {mismatch_hz:.2g} Hz from the simulator's.")
    report = check(model.outages, settings, model.criteria, step_s=choices.step_s)
    return Solution(settings, result, round(pyo.value(model.total_shed_pct), 6), mismatch_hz, report, frequency_hz)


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
    """Give a tightened model's integers the values that these settings imply. The solver fills in the rest."""
    if len(settings) != len(model.S) or any(len(stage.triggers) != len(model.P) for stage in settings):
        raise InputError(f"the model has {len(model.S)} stages of {len(model.P)} setpoints; these settings differ.")
    step_s = model.choices.step_s
    for s, stage in enumerate(settings):
        model.size_ticks[s].value = round(stage.shed_pct / SIZE_TICK_PCT)
        for p, trigger in enumerate(stage.triggers):
            model.setpoint_ticks[s, p].value = round(trigger.setpoint_hz / SETPOINT_TICK_HZ)
            if model.choices.delay_s is None:
                model.delay_steps[s, p].value = min(steps_in(trigger.delay_s, step_s), model.delay_steps[s, p].ub)
    replays = [simulate(o, settings, step_s=step_s, horizon_s=model.choices.horizon_s) for o in model.outages]
    for j, s, n in model.J * model.S * model.W:
        trip_s = replays[j].trip_s[s]
        trip = math.inf if trip_s is None else round(trip_s / step_s)
        model.tripped_in_window[j, s, n].value = int(n >= trip)
        for p, trigger in enumerate(settings[s].triggers):
            model.below[j, s, p, n].value = int(n <= trip and replays[j].frequency_hz[n] <= trigger.setpoint_hz)
    for (j, k, n), under in model.under_limit.items():
        under.value = int(replays[j].frequency_hz[n] < model.limits[k].frequency_hz + CLEARANCE_HZ)


def search_same_problem(
    outages: Sequence[Outage],
    choices: Choices = Choices(),
    criteria: Criteria = Criteria(),
    effort: Effort = Effort(0.1),
) -> Design:
    """The fast path on the MILP's own problem: its step, equal weights, and every delay at its least."""
    nominal_hz, delay_s = nominal_hz_of(outages), choices.delay_s or choices.min_delay_s
    limits = criteria.limits_at(nominal_hz)
    rules = Rules(
        stages=choices.stages,
        min_delay_s=delay_s,
        max_delay_s=ticks_up(delay_s, 0.1) * 0.1 + 1e-9,
        highest_hz=choices.highest_hz,
        lowest_hz=limits[-1].frequency_hz if limits else None,
        spacing_hz=choices.spacing_hz,
    )
    alike = [replace(outage, weight=1.0) for outage in outages]
    return design(alike, rules, replace(criteria, steps_s=(choices.step_s,)), effort)


def optimise(
    outages: Sequence[Outage], choices: Choices = Choices(), criteria: Criteria = Criteria(), solver: Solver = Solver()
) -> Solution:
    """Build the tightened form and solve it, from the fast path's answer where that fits the choices."""
    plain = choices.loads_pct is None and choices.setpoints_per_stage == 1
    if not plain or choices.step_s not in (0.1, 0.05, 0.02, 0.01):
        return solve(build(outages, choices, criteria), solver)
    start = search_same_problem(outages, choices, criteria)
    last_trip_s = max((trip_s or 0.0 for verdict in start.report.verdicts for trip_s in verdict.trip_s), default=0.0)
    model = build(outages, replace(choices, window_s=max(choices.window_s, last_trip_s)), criteria)
    start_from(model, start.settings)
    return solve(model, solver, warm_start=True)
