"""Simulated annealing over relay settings, compiled. `tournament` decides how many chains run, and how hot.

The energy is the mean shed, plus a penalty for each case that fails. A move is judged only on the cases that it can
affect, and is dropped as soon as those make it hopeless.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from gridlib.arrays import Ints, Records, compiled, compiled_step
from gridlib.random_numbers import random_index, uniform
from gridlib.relays.algorithms.kernel import DELAY, ROCOF, SETPOINT, SIZE, run
from gridlib.relays.algorithms.moves import Space, copy_scheme, propose
from gridlib.relays.algorithms.tables import Tables
from gridlib.relays.rules import SETPOINT_TICK_HZ


class Schedule(NamedTuple):
    """One chain's plan. Temperatures and the penalty for a failing case are in ticks of mean shed."""

    moves: int
    hot: float
    cold: float
    penalty: float
    penalty_per_tick: float
    seed: int


class Score(NamedTuple):
    """How many cases fail, and the mean shed."""

    failing: int
    mean_ticks: float


OUTCOME = np.dtype(
    [("shed", "i8"), ("tripped", "i8"), ("nadir", "f8"), ("penalty", "f8"), ("case", "i8"), ("awake", "?")]
)
"""What a case does under a scheme. A case of no weight sleeps, and costs nothing, until an audit finds it failing."""

AUDIT_EVERY = 200

HOPE = 0.1
"""A move is dropped half judged, once it would lose even if the cases left gave up this share of their excess."""

OVERTIME_TICKS = 50
MOST_OVERTIME = 4.0
"""Twice the time that a limit allows is penalised like this many ticks too few, up to this much overtime."""


@compiled
def anneal(tables: Tables, space: Space, schedule: Schedule, scheme: Ints) -> Ints:
    """Run a chain from `scheme`, and return the best scheme seen."""
    random = np.full(1, schedule.seed, dtype=np.uint64)
    timers = np.zeros(len(scheme) + len(tables.limits), dtype=np.int64)
    scheme = scheme.copy()
    trial = scheme.copy()
    best = scheme.copy()
    current = np.zeros(len(tables.cases), dtype=OUTCOME)
    proposed = np.zeros(len(tables.cases), dtype=OUTCOME)
    _audit(tables, schedule, scheme, current, timers)
    best_score = _score(tables, current)

    for move in range(1, schedule.moves + 1):
        copy_scheme(scheme, trial)
        if not propose(trial, space, tables, current, random):
            continue
        temperature = schedule.hot * (schedule.cold / schedule.hot) ** (move / schedule.moves)
        allowed_rise = -temperature * math.log(1 - uniform(random))  # The Metropolis rule, drawn in advance.
        affected = _list_affected(tables, scheme, trial, current, proposed, random)
        if _is_accepted(tables, schedule, trial, current, proposed[:affected], timers, allowed_rise):
            copy_scheme(trial, scheme)
            for slot in range(affected):
                current[proposed[slot]["case"]] = proposed[slot]

        if move % AUDIT_EVERY == 0 or _beats(_score(tables, current), best_score):
            _audit(tables, schedule, scheme, current, timers)
            if _beats(_score(tables, current), best_score):
                best_score = _score(tables, current)
                copy_scheme(scheme, best)
    return best


@compiled_step
def _is_accepted(
    tables: Tables,
    schedule: Schedule,
    trial: Ints,
    current: Records,
    proposed: Records,
    timers: Ints,
    allowed_rise: float,
) -> bool:
    """Run the affected cases under the trial scheme, until it is clear that the energy rises too much."""
    hope = 0.0
    for slot in range(len(proposed)):
        hope += _hoped_gain(tables, current[proposed[slot]["case"]])
    rise = 0.0
    for slot in range(len(proposed)):
        new = proposed[slot]
        old = current[new["case"]]
        _evaluate(tables, schedule, trial, new, timers)
        rise += tables.cases[new["case"]]["share"] * (new["shed"] - old["shed"]) + new["penalty"] - old["penalty"]
        hope -= _hoped_gain(tables, old)
        if rise - hope > allowed_rise:
            return False
    return True


@compiled_step
def _beats(score: Score, rival: Score) -> bool:
    return score.failing < rival.failing or (
        score.failing == rival.failing and score.mean_ticks + 1e-9 < rival.mean_ticks
    )


@compiled
def survey(tables: Tables, scheme: Ints) -> Records:
    """What every case does under a scheme. A penalty above 0 marks a failure, and grows with it."""
    outcomes = np.zeros(len(tables.cases), dtype=OUTCOME)
    timers = np.zeros(len(scheme) + len(tables.limits), dtype=np.int64)
    no_moves = Schedule(moves=0, hot=1.0, cold=1.0, penalty=1.0, penalty_per_tick=1.0, seed=0)
    _audit(tables, no_moves, scheme, outcomes, timers)
    return outcomes


@compiled_step
def _evaluate(tables: Tables, schedule: Schedule, scheme: Ints, outcome: Any, timers: Ints) -> None:
    case = tables.cases[outcome["case"]]
    found = run(tables, outcome["case"], scheme, timers)
    ticks_outside_band = max(case["least_shed"] - found.shed, found.shed - case["most_shed"], 0)
    miss = ticks_outside_band + OVERTIME_TICKS * min(found.overtime, MOST_OVERTIME)
    outcome["shed"] = found.shed
    outcome["tripped"] = found.tripped
    outcome["nadir"] = found.nadir
    outcome["penalty"] = schedule.penalty + schedule.penalty_per_tick * miss if miss else 0.0
    outcome["awake"] = True


@compiled_step
def _audit(tables: Tables, schedule: Schedule, scheme: Ints, current: Records, timers: Ints) -> None:
    """Run the sleeping cases, and wake those that fail."""
    for index in range(len(current)):
        outcome = current[index]
        if not outcome["awake"]:
            outcome["case"] = index
            _evaluate(tables, schedule, scheme, outcome, timers)
            outcome["awake"] = outcome["penalty"] > 0 or tables.cases[index]["share"] > 0


@compiled_step
def _score(tables: Tables, current: Records) -> Score:
    failing = 0
    mean_ticks = 0.0
    for index in range(len(current)):
        failing += current[index]["penalty"] > 0
        mean_ticks += tables.cases[index]["share"] * current[index]["shed"]
    return Score(failing, mean_ticks)


@compiled_step
def _hoped_gain(tables: Tables, outcome: Any) -> float:
    case = tables.cases[outcome["case"]]
    return float(HOPE * case["share"] * max(outcome["shed"] - case["least_shed"], 0) + outcome["penalty"])


@compiled_step
def _list_affected(
    tables: Tables, scheme: Ints, trial: Ints, current: Records, proposed: Records, random: Records
) -> int:
    """List in `proposed` the cases in which a changed stage tripped or could now pick up, and return their number.

    They come in random order, except that those which are likely to refuse the move come first.
    """
    changed_stages, highest_hz = _what_changed(scheme, trial)
    highest_deviation = highest_hz / tables.cases[0]["nominal_hz"] - 1
    affected = suspects = 0
    for index in range(len(current)):
        outcome = current[index]
        if not (outcome["awake"] and (outcome["tripped"] & changed_stages or outcome["nadir"] <= highest_deviation)):
            continue
        place = suspects + random_index(random, affected - suspects + 1)
        proposed[affected]["case"] = proposed[place]["case"]
        proposed[place]["case"] = index
        affected += 1

        shed_if_same_trips = 0
        for stage in range(len(scheme)):
            shed_if_same_trips += trial[stage, SIZE] * (outcome["tripped"] >> stage & 1)
        if shed_if_same_trips < tables.cases[index]["least_shed"] or outcome["penalty"] > 0:
            proposed[place]["case"] = proposed[suspects]["case"]
            proposed[suspects]["case"] = index
            suspects += 1
    return affected


@compiled_step
def _what_changed(scheme: Ints, trial: Ints) -> tuple[int, float]:
    """The stages that differ, as bits, and the highest setpoint of any that has become quicker to trip."""
    changed_stages = 0
    highest_hz = -math.inf
    for stage in range(len(scheme)):
        for column in (SETPOINT, DELAY, SIZE, ROCOF):
            if trial[stage, column] != scheme[stage, column]:
                changed_stages |= 1 << stage
                has_risen = trial[stage, column] > scheme[stage, column]
                if column != SIZE and has_risen == (column == SETPOINT):
                    highest_hz = max(highest_hz, trial[stage, SETPOINT] * SETPOINT_TICK_HZ + 1e-8)
    return changed_stages, highest_hz
