"""Simulated annealing over relay settings, compiled. `search` decides how many chains run, and how hot."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from gridlib.arrays import Ints, Records, compiled
from gridlib.chance import below, uniform
from gridlib.relays.kernel import SETPOINT, SIZE, Tables, run
from gridlib.relays.moves import Space, copy_scheme, propose
from gridlib.relays.rules import SETPOINT_TICK_HZ


class Schedule(NamedTuple):
    """One chain's plan. Temperatures and the fine for a failing case are in ticks of mean shed."""

    moves: int
    hot: float
    cold: float
    fine: float
    fine_per_tick: float
    seed: int


OUTCOME = np.dtype([("shed", "i8"), ("tripped", "i8"), ("nadir", "f8"), ("fine", "f8"), ("case", "i8"), ("awake", "?")])
"""What a case does under a scheme. A case of no weight sleeps, and costs nothing, until an audit finds it failing."""

AUDIT_EVERY = 200

HOPE = 0.1
"""A move is dropped half judged, once it would lose even if the cases left gave up this share of their excess."""


@compiled
def anneal(tables: Tables, space: Space, schedule: Schedule, scheme: Ints) -> tuple[Ints, int, float]:
    """Run a chain from `scheme`. Return the best scheme seen, its failing cases and its mean shed in ticks."""
    random = np.full(1, schedule.seed, dtype=np.uint64)
    timers = np.zeros(len(scheme) + len(tables.limits), dtype=np.int64)
    scheme, trial, best = scheme.copy(), scheme.copy(), scheme.copy()
    now, then = np.zeros(len(tables.cases), dtype=OUTCOME), np.zeros(len(tables.cases), dtype=OUTCOME)
    _audit(tables, schedule, scheme, now, timers)
    best_failing, best_mean = _score(tables, now)
    for move in range(1, schedule.moves + 1):
        copy_scheme(scheme, trial)
        if not propose(trial, space, tables, now, random):
            continue
        temperature = schedule.hot * (schedule.cold / schedule.hot) ** (move / schedule.moves)
        allowance = -temperature * math.log(1 - uniform(random))
        affected = _list_affected(tables, scheme, trial, now, then, random)
        hope = 0.0
        for slot in range(affected):
            hope += _hoped_gain(tables, now[then[slot]["case"]])
        worse_by = 0.0
        for slot in range(affected):
            new, old = then[slot], now[then[slot]["case"]]
            _evaluate(tables, schedule, trial, new, timers)
            worse_by += tables.cases[new["case"]]["share"] * (new["shed"] - old["shed"]) + new["fine"] - old["fine"]
            hope -= _hoped_gain(tables, old)
            if worse_by - hope > allowance:
                break
        else:
            copy_scheme(trial, scheme)
            for slot in range(affected):
                now[then[slot]["case"]] = then[slot]
        failing, mean = _score(tables, now)
        if move % AUDIT_EVERY == 0 or (failing, mean + 1e-9) < (best_failing, best_mean):
            _audit(tables, schedule, scheme, now, timers)
            failing, mean = _score(tables, now)
            if (failing, mean + 1e-9) < (best_failing, best_mean):
                best_failing, best_mean = failing, mean
                copy_scheme(scheme, best)
    return best, best_failing, best_mean


@compiled
def survey(tables: Tables, scheme: Ints) -> Records:
    """What every case does under a scheme. A fine above 0 marks a failure, and grows with it."""
    outcomes = np.zeros(len(tables.cases), dtype=OUTCOME)
    timers = np.zeros(len(scheme) + len(tables.limits), dtype=np.int64)
    _audit(tables, Schedule(0, 1.0, 1.0, 1.0, 1.0, 0), scheme, outcomes, timers)
    return outcomes


@compiled
def _evaluate(tables: Tables, schedule: Schedule, scheme: Ints, outcome: Any, timers: Ints) -> None:
    case = tables.cases[outcome["case"]]
    shed, outcome["tripped"], outcome["nadir"], overtime = run(tables, outcome["case"], scheme, timers)
    miss = max(case["least_shed"] - shed, shed - case["most_shed"], 0) + 50 * min(overtime, 4.0)
    outcome["shed"] = shed
    outcome["fine"] = schedule.fine + schedule.fine_per_tick * miss if miss else 0.0
    outcome["awake"] = True


@compiled
def _audit(tables: Tables, schedule: Schedule, scheme: Ints, now: Records, timers: Ints) -> None:
    """Run the sleeping cases, and wake those that fail."""
    for index in range(len(now)):
        outcome = now[index]
        if not outcome["awake"]:
            outcome["case"] = index
            _evaluate(tables, schedule, scheme, outcome, timers)
            outcome["awake"] = outcome["fine"] > 0 or tables.cases[index]["share"] > 0


@compiled
def _score(tables: Tables, now: Records) -> tuple[int, float]:
    failing, mean = 0, 0.0
    for index in range(len(now)):
        failing += now[index]["fine"] > 0
        mean += tables.cases[index]["share"] * now[index]["shed"]
    return failing, mean


@compiled
def _hoped_gain(tables: Tables, outcome: Any) -> float:
    case = tables.cases[outcome["case"]]
    return float(HOPE * case["share"] * max(outcome["shed"] - case["least_shed"], 0) + outcome["fine"])


@compiled
def _list_affected(tables: Tables, scheme: Ints, trial: Ints, now: Records, then: Records, random: Records) -> int:
    """List in `then` the cases in which a changed stage tripped or could now pick up, likely refusals first."""
    changed, reach_hz = 0, -math.inf
    for stage in range(len(scheme)):
        for column in range(4):
            if trial[stage, column] != scheme[stage, column]:
                changed |= 1 << stage
                eager = trial[stage, column] > scheme[stage, column]
                if column != SIZE and eager == (column == SETPOINT):
                    reach_hz = max(reach_hz, trial[stage, SETPOINT] * SETPOINT_TICK_HZ + 1e-9)
    reach = reach_hz / tables.cases[0]["nominal_hz"] - 1
    affected = suspects = 0
    for index in range(len(now)):
        outcome = now[index]
        if outcome["awake"] and (outcome["tripped"] & changed or outcome["nadir"] <= reach):
            shed = 0
            for stage in range(len(scheme)):
                shed += trial[stage, SIZE] * (outcome["tripped"] >> stage & 1)
            place = suspects + below(random, affected - suspects + 1)
            then[affected]["case"] = then[place]["case"]
            then[place]["case"] = index
            affected += 1
            if shed < tables.cases[index]["least_shed"] or outcome["fine"] > 0:
                then[place]["case"] = then[suspects]["case"]
                then[suspects]["case"] = index
                suspects += 1
    return affected
