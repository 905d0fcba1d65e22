"""The steps that the annealer can take from one scheme to the next."""

from __future__ import annotations

from typing import NamedTuple

from gridlib.arrays import Ints, Records, compiled
from gridlib.chance import below, uniform
from gridlib.relays.kernel import DELAY, ROCOF, SETPOINT, SIZE, Tables
from gridlib.relays.rules import WHOLE_LOAD_TICKS

STEEPEST_ROCOF_TICKS = 200


class Space(NamedTuple):
    """The rules, in ticks."""

    lowest: int
    highest: int
    spacing: int
    shortest: int
    longest: int
    largest: int
    rocof_stages: int


@compiled
def propose(scheme: Ints, space: Space, tables: Tables, now: Records, random: Records) -> bool:
    """Change a scheme by one move or a few, and say whether it still obeys the rules."""
    stages = len(scheme)
    while True:
        stage = below(random, stages)
        other = (stage + 1 + below(random, stages - 1)) % stages
        row, kind = scheme[stage], uniform(random)
        if kind < 0.2:
            row[SETPOINT] += _nudge(random, 40)
        elif kind < 0.32:
            row[DELAY] += _nudge(random, 4 + row[DELAY])
        elif kind < 0.47:
            # A lower setpoint with a shorter delay often trips for the same outages.
            step = _nudge(random, 40)
            row[SETPOINT] += step
            row[DELAY] += round(step * uniform(random) * uniform(random) * 0.6 + (uniform(random) - 0.5))
        elif kind < 0.52:
            row[SETPOINT] = space.lowest + below(random, space.highest - space.lowest + 1)
            row[DELAY] = space.shortest - 1 + abs(_nudge(random, space.longest - space.shortest + 1))
        elif kind < 0.55:
            row[SETPOINT], scheme[other, SETPOINT] = scheme[other, SETPOINT], row[SETPOINT]
            if uniform(random) < 0.5:
                row[DELAY], scheme[other, DELAY] = scheme[other, DELAY], row[DELAY]
        elif kind < 0.58:
            # Split another stage in two. It is the one way back into use for a stage that has dwindled to nothing.
            heir = below(random, stages)
            scheme[heir, SIZE] = min(scheme[heir, SIZE] + row[SIZE] * (heir != stage), space.largest)
            part = int(scheme[other, SIZE] * uniform(random))
            scheme[other, SIZE] -= part
            row[SIZE], row[DELAY] = part, scheme[other, DELAY]
            row[SETPOINT] = scheme[other, SETPOINT] + below(random, 100) - 40
        elif kind < 0.63 and space.rocof_stages:
            if row[ROCOF] and uniform(random) < 0.8:
                row[ROCOF] = max(0, row[ROCOF] + _nudge(random, 4 + row[ROCOF] // 2))
            else:
                scheme[other, ROCOF] = 0
                row[ROCOF] = abs(_nudge(random, STEEPEST_ROCOF_TICKS))
                row[SETPOINT] += below(random, space.highest - row[SETPOINT] + 1)
                row[DELAY] = space.shortest
        else:
            step = _nudge(random, 150)
            if kind > 0.85:
                # Give one outage that this stage serves just what it needs.
                index = below(random, len(now))
                if now[index]["tripped"] >> stage & 1:
                    step = tables.cases[index]["least_shed"] - now[index]["shed"]
            step = min(max(step, -row[SIZE]), space.largest - row[SIZE])
            row[SIZE] += step
            if other != stage and uniform(random) < 0.6:
                scheme[other, SIZE] = min(max(scheme[other, SIZE] - step, 0), space.largest)
        row[SETPOINT] = min(max(row[SETPOINT], space.lowest), space.highest)
        row[DELAY] = min(max(row[DELAY], space.shortest), space.longest)
        _make_room(scheme, stage, space.spacing)
        if uniform(random) < 0.65:
            return obeys(scheme, space)


@compiled
def _make_room(scheme: Ints, stage: int, spacing: int) -> None:
    """Push aside the setpoints that crowd this stage's."""
    for other in range(len(scheme)):
        apart = scheme[other, SETPOINT] - scheme[stage, SETPOINT]
        if other != stage and abs(apart) < spacing:
            scheme[other, SETPOINT] = scheme[stage, SETPOINT] + (spacing if apart > 0 else -spacing)


@compiled
def obeys(scheme: Ints, space: Space) -> bool:
    """Whether a scheme keeps the rules that concern more than one number: range, spacing and the two totals."""
    total = rocof_stages = 0
    for stage in range(len(scheme)):
        total += scheme[stage, SIZE]
        rocof_stages += scheme[stage, ROCOF] > 0
        if not space.lowest <= scheme[stage, SETPOINT] <= space.highest:
            return False
        for other in range(stage):
            if abs(scheme[stage, SETPOINT] - scheme[other, SETPOINT]) < space.spacing:
                return False
    return total <= WHOLE_LOAD_TICKS and rocof_stages <= space.rocof_stages


@compiled
def copy_scheme(source: Ints, target: Ints) -> None:
    """`target[:] = source`, which takes Numba seconds longer to compile."""
    for stage in range(len(source)):
        for column in range(4):
            target[stage, column] = source[stage, column]


@compiled
def _nudge(state: Records, largest: int) -> int:
    """A step of either sign, as likely to be from 1 to 3 as from 10 to 30."""
    size = int((largest + 1.0) ** uniform(state))
    return size if uniform(state) < 0.5 else -size
