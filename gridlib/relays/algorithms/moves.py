"""The steps that the annealer can take from one scheme to the next."""

from __future__ import annotations

from typing import NamedTuple

from gridlib.arrays import Ints, Records, compiled, compiled_step
from gridlib.random_numbers import random_index, uniform
from gridlib.relays.algorithms.kernel import DELAY, ROCOF, SETPOINT, SIZE
from gridlib.relays.algorithms.tables import Tables
from gridlib.relays.rules import WHOLE_LOAD_TICKS

STEEPEST_ROCOF_TICKS = 200
LONGEST_SETPOINT_STEP = 40
LONGEST_SIZE_STEP = 150
CHANCE_OF_LAST_MOVE = 0.65


class Space(NamedTuple):
    """The rules, in ticks: the range and spacing of setpoints, the range of delays, and the largest stage."""

    lowest: int
    highest: int
    spacing: int
    shortest: int
    longest: int
    largest: int
    rocof_stages: int


@compiled
def propose(scheme: Ints, space: Space, tables: Tables, outcomes: Records, random: Records) -> bool:
    """Change a scheme by one move or a few, and say whether it still obeys the rules."""
    stages = len(scheme)
    while True:
        stage = random_index(random, stages)
        other = (stage + 1 + random_index(random, stages - 1)) % stages
        row = scheme[stage]
        draw = uniform(random)
        if draw < 0.2:
            row[SETPOINT] += _nudge(random, LONGEST_SETPOINT_STEP)
        elif draw < 0.32:
            row[DELAY] += _nudge(random, 4 + row[DELAY])
        elif draw < 0.47:
            _trade_setpoint_for_delay(row, random)
        elif draw < 0.52:
            _draw_afresh(row, space, random)
        elif draw < 0.55:
            _exchange(row, scheme[other], random)
        elif draw < 0.58:
            _split_other(scheme, stage, other, space, random)
        elif draw < 0.63 and space.rocof_stages:
            _change_rocof(row, scheme[other], space, random)
        else:
            step = _nudge(random, LONGEST_SIZE_STEP)
            if draw > 0.85:  # Give one contingency that this stage serves just what it needs.
                index = random_index(random, len(outcomes))
                if outcomes[index]["tripped"] >> stage & 1:
                    step = tables.cases[index]["least_shed"] - outcomes[index]["shed"]
            _resize(scheme, stage, other, step, space, random)

        row[SETPOINT] = min(max(row[SETPOINT], space.lowest), space.highest)
        row[DELAY] = min(max(row[DELAY], space.shortest), space.longest)
        _make_room(scheme, stage, space.spacing)
        if uniform(random) < CHANCE_OF_LAST_MOVE:
            return obeys(scheme, space)


@compiled_step
def _trade_setpoint_for_delay(row: Ints, random: Records) -> None:
    """A lower setpoint with a shorter delay often trips for the same contingencies."""
    step = _nudge(random, LONGEST_SETPOINT_STEP)
    row[SETPOINT] += step
    row[DELAY] += round(step * uniform(random) * uniform(random) * 0.6 + (uniform(random) - 0.5))


@compiled_step
def _draw_afresh(row: Ints, space: Space, random: Records) -> None:
    row[SETPOINT] = space.lowest + random_index(random, space.highest - space.lowest + 1)
    row[DELAY] = space.shortest - 1 + abs(_nudge(random, space.longest - space.shortest + 1))


@compiled_step
def _exchange(row: Ints, other: Ints, random: Records) -> None:
    """Two stages exchange their setpoints, and perhaps their delays."""
    row[SETPOINT], other[SETPOINT] = other[SETPOINT], row[SETPOINT]
    if uniform(random) < 0.5:
        row[DELAY], other[DELAY] = other[DELAY], row[DELAY]


@compiled_step
def _split_other(scheme: Ints, stage: int, other: int, space: Space, random: Records) -> None:
    """A stage gives its load away, and takes part of another's. So a stage that has dwindled comes back into use."""
    heir = random_index(random, len(scheme))
    scheme[heir, SIZE] = min(scheme[heir, SIZE] + scheme[stage, SIZE] * (heir != stage), space.largest)
    part = int(scheme[other, SIZE] * uniform(random))
    scheme[other, SIZE] -= part
    scheme[stage, SIZE] = part
    scheme[stage, DELAY] = scheme[other, DELAY]
    scheme[stage, SETPOINT] = scheme[other, SETPOINT] + random_index(random, 100) - 40


@compiled_step
def _change_rocof(row: Ints, other: Ints, space: Space, random: Records) -> None:
    """Adjust a stage's ROCOF setting, or move the ROCOF element here from another stage."""
    if row[ROCOF] and uniform(random) < 0.8:
        row[ROCOF] = max(0, row[ROCOF] + _nudge(random, 4 + row[ROCOF] // 2))
        return
    other[ROCOF] = 0
    row[ROCOF] = abs(_nudge(random, STEEPEST_ROCOF_TICKS))
    row[SETPOINT] += random_index(random, space.highest - row[SETPOINT] + 1)
    row[DELAY] = space.shortest


@compiled_step
def _resize(scheme: Ints, stage: int, other: int, step: int, space: Space, random: Records) -> None:
    """Add to a stage's load. More often than not, take the same from another stage."""
    step = min(max(step, -scheme[stage, SIZE]), space.largest - scheme[stage, SIZE])
    scheme[stage, SIZE] += step
    if other != stage and uniform(random) < 0.6:
        scheme[other, SIZE] = min(max(scheme[other, SIZE] - step, 0), space.largest)


@compiled_step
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


@compiled_step
def copy_scheme(source: Ints, target: Ints) -> None:
    """`target[:] = source`, which takes Numba seconds longer to compile."""
    for stage in range(len(source)):
        for column in range(4):
            target[stage, column] = source[stage, column]


@compiled_step
def _nudge(state: Records, largest: int) -> int:
    """A step of either sign, as likely to be from 1 to 3 as from 10 to 30."""
    size = int((largest + 1.0) ** uniform(state))
    return size if uniform(state) < 0.5 else -size
