"""Boxes of settings: the nodes of the branch and bound.

A box gives each stage a range of setpoints and a range of delays. The stages are numbered from the highest setpoint
down. Their sizes are not bounded one by one, because a contingency sheds a *sum* of sizes. Let P[j] be the sum of the
first j sizes. A box bounds every difference P[j] - P[i], which is the load of the stages from i up to j - 1. Such
bounds are a system of difference constraints, and the Floyd-Warshall algorithm draws all their consequences.

A subset of the stages is a number with one bit for each stage.
"""

from __future__ import annotations

from itertools import combinations
from typing import NamedTuple

import numpy as np

from gridlib.arrays import Floats, Ints, Records, compiled_step
from gridlib.relays.algorithms.kernel import DELAY, ROCOF, SETPOINT, SIZE
from gridlib.relays.algorithms.moves import Space
from gridlib.relays.rules import WHOLE_LOAD_TICKS

LOW, HIGH = range(2)
WATCHES_ROCOF = 2
"""The third row of a stage's ranges. It is 1 if a ROCOF element, with any setting, may hold the stage back."""

FLOOR, WITNESS, WITNESS_TICKS, SIGNATURE, RULED_OUT = range(5)
"""What a box knows of each case: the least ticks that it can shed; the subset and the ticks that last looked possible;
the hash of the last test that it passed; and from `RULED_OUT` on, a bit for each subset that it cannot trip."""

WORD_SHIFT = 3
BITS_IN_WORD = 1 << WORD_SHIFT


class Boxes(NamedTuple):
    """Many boxes. The first index of each array is the box's slot."""

    # By stage, by SETPOINT, DELAY or WATCHES_ROCOF, and by LOW or HIGH. Setpoints count from the lowest.
    ranges: Records
    most_between: Records  # By i and j: the most that P[j] - P[i] can be.
    known: Records  # By the row of a case.
    cost: Floats  # A lower bound on the mean shed, in ticks. It is infinite once the box is dropped.


class Summary(NamedTuple):
    """What follows from one box, for every subset of its stages."""

    smallest: Ints  # The range of the subset's load, in ticks.
    largest: Ints
    implied: Ints  # The stages that must trip if the subset does.
    closed: Ints  # The subsets that hold all that they imply, from the largest number down to the empty subset.


def empty_boxes(slots: int, stages: int, rows: int) -> Boxes:
    """Room for boxes, with this many rows of cases."""
    words = -(-(1 << stages) // BITS_IN_WORD)
    return Boxes(
        np.zeros((slots, stages, 3, 2), dtype=np.int16),
        np.zeros((slots, stages + 1, stages + 1), dtype=np.int16),
        np.zeros((slots, rows, RULED_OUT + words), dtype=np.int16),
        np.full(slots, np.inf),
    )


def fill_with_all_settings(boxes: Boxes, space: Space) -> int:
    """Cover all settings, with one box for each choice of the stages that may have a ROCOF element. Count the boxes."""
    stages = boxes.ranges.shape[1]
    choices = list(combinations(range(stages), space.rocof_stages))
    for slot, with_rocof in enumerate(choices):
        boxes.ranges[slot, :, SETPOINT] = 0, space.highest - space.lowest
        boxes.ranges[slot, :, DELAY] = space.shortest, space.longest
        boxes.ranges[slot, :, WATCHES_ROCOF] = 0
        boxes.ranges[slot, list(with_rocof), WATCHES_ROCOF] = 1
        stages_between = np.arange(stages + 1) - np.arange(stages + 1)[:, np.newaxis]
        boxes.most_between[slot] = np.clip(stages_between * space.largest, 0, WHOLE_LOAD_TICKS)
        boxes.known[slot] = 0
        boxes.cost[slot] = 0.0
    return len(choices)


def fill_with_scheme(boxes: Boxes, slot: int, scheme: Ints, space: Space) -> None:
    """Make a box that holds only this scheme, whose stages are in order."""
    columns = [scheme[:, SETPOINT] - space.lowest, scheme[:, DELAY], scheme[:, ROCOF] > 0]
    boxes.ranges[slot] = np.column_stack(columns)[:, :, np.newaxis]
    sums = np.concatenate([[0], np.cumsum(scheme[:, SIZE])])
    boxes.most_between[slot] = sums - sums[:, np.newaxis]
    boxes.known[slot] = 0
    boxes.cost[slot] = 0.0


@compiled_step
def copy_box(source: Boxes, slot: int, target: Boxes, target_slot: int) -> None:
    """Copy one box over another."""
    copy_array(source.ranges[slot], target.ranges[target_slot])
    copy_array(source.most_between[slot], target.most_between[target_slot])
    copy_array(source.known[slot], target.known[target_slot])
    target.cost[target_slot] = source.cost[slot]


@compiled_step
def copy_array(source: Records, target: Records) -> None:
    """Copy without the checks and the temporary array that an assignment to a slice brings."""
    source_values = source.flat
    target_values = target.flat
    for index in range(source.size):
        target_values[index] = source_values[index]


@compiled_step
def is_ruled_out(known: Records, subset: int) -> bool:
    """Whether a case is known not to trip exactly this subset."""
    return bool(known[RULED_OUT + (subset >> WORD_SHIFT)] >> (subset & BITS_IN_WORD - 1) & 1)


@compiled_step
def rule_out(known: Records, subset: int) -> None:
    """Record that it cannot."""
    known[RULED_OUT + (subset >> WORD_SHIFT)] |= 1 << (subset & BITS_IN_WORD - 1)


@compiled_step
def tighten(ranges: Records, most_between: Records, spacing: int) -> bool:
    """Shrink a box to the settings in it that obey all its bounds together. False if there are none."""
    stages = len(ranges)
    for stage in range(1, stages):
        ranges[stage, SETPOINT, HIGH] = min(ranges[stage, SETPOINT, HIGH], ranges[stage - 1, SETPOINT, HIGH] - spacing)
    for stage in range(stages - 2, -1, -1):
        ranges[stage, SETPOINT, LOW] = max(ranges[stage, SETPOINT, LOW], ranges[stage + 1, SETPOINT, LOW] + spacing)
    for stage in range(stages):
        if ranges[stage, SETPOINT, LOW] > ranges[stage, SETPOINT, HIGH]:
            return False
    for via in range(stages + 1):
        for i in range(stages + 1):
            for j in range(stages + 1):
                most_between[i, j] = min(most_between[i, j], most_between[i, via] + most_between[via, j])
            if most_between[i, i] < 0:
                return False
    return True


@compiled_step
def summarise(ranges: Records, most_between: Records, summary: Summary) -> None:
    """Fill the summary of a box that is tight.

    A stage trips no later than one with a lower setpoint, if its delay is no longer. So the lower stage implies it.
    """
    summary.smallest[0] = summary.largest[0] = summary.implied[0] = 0
    for stage in range(len(ranges)):
        implied = 0
        for higher in range(stage):
            is_quicker = ranges[higher, DELAY, HIGH] <= ranges[stage, DELAY, LOW]
            implied |= (is_quicker and not ranges[higher, WATCHES_ROCOF, HIGH]) << higher
        for others in range(1 << stage):
            first = stage  # The run of consecutive stages that ends with this one is bounded as a whole.
            while first and others >> (first - 1) & 1:
                first -= 1
            rest = others & ((1 << first) - 1)
            subset = others | 1 << stage
            summary.smallest[subset] = summary.smallest[rest] - most_between[stage + 1, first]
            summary.largest[subset] = summary.largest[rest] + most_between[first, stage + 1]
            summary.implied[subset] = summary.implied[others] | implied
    everything = (1 << len(ranges)) - 1
    count = 0
    for subset in range(everything, -1, -1):
        summary.closed[count] = subset
        count += summary.implied[subset] & ~subset == 0
    for subset in range(1, everything):  # A subset with a gap is also its whole span, less that gap.
        span = span_of(subset)
        gap = span & ~subset
        summary.smallest[subset] = max(summary.smallest[subset], summary.smallest[span] - summary.largest[gap])
        summary.largest[subset] = min(summary.largest[subset], summary.largest[span] - summary.smallest[gap])


@compiled_step
def ends_of(subset: int) -> tuple[int, int]:
    """The first stage of a subset that is not empty, and the one after its last."""
    first = 0
    while not subset >> first & 1:
        first += 1
    after = first
    while subset >> after:
        after += 1
    return first, after


@compiled_step
def span_of(subset: int) -> int:
    """The subset with its gaps filled."""
    first, after = ends_of(subset)
    return (1 << after) - (1 << first)


@compiled_step
def middle_scheme(ranges: Records, most_between: Records, space: Space, scheme: Ints) -> None:
    """Write the settings in the middle of a tight box. They obey the rules, and have no ROCOF element."""
    sum_before = 0
    for stage in range(len(ranges)):
        sum_so_far = (most_between[0, stage + 1] - most_between[stage + 1, 0]) // 2
        scheme[stage, SETPOINT] = space.lowest + (ranges[stage, SETPOINT, LOW] + ranges[stage, SETPOINT, HIGH]) // 2
        scheme[stage, DELAY] = (ranges[stage, DELAY, LOW] + ranges[stage, DELAY, HIGH]) // 2
        scheme[stage, SIZE] = sum_so_far - sum_before
        scheme[stage, ROCOF] = 0
        sum_before = sum_so_far
