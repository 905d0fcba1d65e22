"""One step of the branch and bound: try the settings in the middle of a box, and split the box in two.

Any split gives a valid bound, but a good one gives it sooner. So the few widest sides are each tried, and the split
that raises the costs most is kept. This is called strong branching.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from gridlib.arrays import Ints, Records, compiled, compiled_step
from gridlib.relays.algorithms.boxes import FLOOR, HIGH, LOW, WATCHES_ROCOF, Boxes, copy_box, middle_scheme
from gridlib.relays.algorithms.facts import Facts
from gridlib.relays.algorithms.kernel import DELAY, SETPOINT, SIZE, run
from gridlib.relays.algorithms.moves import copy_scheme
from gridlib.relays.algorithms.relaxation import Scratch, find_cost
from gridlib.relays.algorithms.shared_sizes import share_sizes, weigh_runs

IMPROVEMENT_TICKS = 1e-6
WHOLE, LOWER, UPPER = range(3)

# These guide the choice of a split, and cannot make a bound false. They were tuned on eight systems of five units.
TYPICAL_STAGE_TICKS = 300
SIZE_POWER = 0.7  # The setpoint and the delay of a small stage matter less.
TYPICAL_DOUBT = 0.4
LEAST_DOUBT = 0.1
DOUBT_POWER = 0.25  # So do those of a stage that most cases are sure to trip, or sure not to.
DELAY_POWER = -0.4  # A tenth of a second matters less in a long delay.
DELAY_WIDTH = 400
SUM_WIDTH = 1.3
SUM_SCALE_TICKS = 200
SUM_OFFSET_TICKS = 80  # A tick matters more in a small sum, which more cases shed.
SUM_POWER = 0.3
TRIALS_FOR_A_STAGE = 3
NARROWEST_TRIAL = 0.2
WIDTH_BONUS = 0.1
OPEN_HALF = 0.4

SIDE = np.dtype([("width", "f8"), ("column", "i8"), ("first", "i8"), ("stage", "i8"), ("middle", "i8")])
"""A stage's setpoint or delay, or the load of the stages from `first` to it. The lower half ends at `middle`."""


FINDINGS = np.dtype(
    [
        ("best_ticks", "f8"),  # The mean shed of the best scheme known.
        ("spoiler", "i8"),  # A case with no row, which alone failed a scheme that would have been better; or -1.
        ("unsplit_ticks", "f8"),  # The least cost of a box with no side left to split, but a ROCOF setting open.
    ]
)


@compiled
def split_each(
    facts: Facts,
    boxes: Boxes,
    slots: Ints,
    offset: int,
    cutoff: float,
    findings: Records,
    best: Ints,
    trials: Boxes,
    scratch: Scratch,
) -> None:
    """Replace each box by its lower half, and put its upper half `offset` slots further on.

    `findings` is one record, and `best` its scheme. `trials` has room for three boxes.
    """
    found = findings[0]
    stages = len(best)
    scheme = best.copy()
    timers = np.zeros(stages + len(facts.tables.limits), dtype=np.int64)
    sides = np.zeros(stages * (stages + 2), dtype=SIDE)
    for slot in slots:
        boxes.cost[slot + offset] = math.inf
        if boxes.cost[slot] >= cutoff:  # The cutoff has fallen since the box was made.
            boxes.cost[slot] = math.inf
            continue
        share_sizes(facts, boxes, slot, cutoff, scratch)
        if boxes.cost[slot] < math.inf:
            find_cost(facts, boxes, slot, cutoff, np.bool_(False), scratch)
        if boxes.cost[slot] == math.inf:
            continue
        count = _list_sides(facts, boxes, slot, sides, scratch)
        if not count or sides[0]["width"] < facts.thorough_width:
            find_cost(facts, boxes, slot, cutoff, np.bool_(True), scratch)
            if boxes.cost[slot] == math.inf:
                continue
            count = _list_sides(facts, boxes, slot, sides, scratch)
        middle_scheme(boxes.ranges[slot], boxes.most_between[slot], facts.space, scheme)
        if _try_scheme(facts, scheme, boxes.known[slot], found, timers, scratch):
            copy_scheme(scheme, best)
        if count:
            _split(facts, boxes, slot, slot + offset, sides[:count], cutoff, trials, scratch)
            continue
        for stage in range(stages):
            if boxes.ranges[slot, stage, WATCHES_ROCOF, HIGH]:
                found["unsplit_ticks"] = min(found["unsplit_ticks"], boxes.cost[slot])
        boxes.cost[slot] = math.inf


@compiled_step
def _try_scheme(facts: Facts, scheme: Ints, known: Records, found: Any, timers: Ints, scratch: Scratch) -> bool:
    """Simulate a scheme, and record it if it passes and is the best so far."""
    cases = facts.tables.cases
    rows = len(facts.rows)
    mean_ticks = 0.0  # Each case counts with its floor until it has been simulated.
    for row in range(rows):
        mean_ticks += facts.rows[row]["share"] * known[row, FLOOR]
    for place in range(rows + len(cases)):  # First the cases that have a row, and then all of them.
        index = facts.rows[place]["case"] if place < rows else place - rows
        outcome = run(facts.tables, index, scheme, timers)
        scratch.workspace.work[0] += 1 + outcome.events // 2
        if outcome.overtime or not cases[index]["least_at_edge"] <= outcome.shed <= cases[index]["most_at_edge"]:
            if place >= rows:
                found["spoiler"] = index
            return False
        if place < rows:
            mean_ticks += cases[index]["share"] * (outcome.shed - known[place, FLOOR])
        if mean_ticks >= found["best_ticks"] - IMPROVEMENT_TICKS:
            return False
    found["best_ticks"] = mean_ticks
    return True


@compiled_step
def _list_sides(facts: Facts, boxes: Boxes, slot: int, sides: Records, scratch: Scratch) -> int:
    """List the sides that can be split, widest first. A width guesses how many ticks of shed the side hides."""
    ranges = boxes.ranges[slot]
    most_between = boxes.most_between[slot]
    weigh_runs(facts, boxes.known[slot], scratch.usage)
    count = 0
    for stage in range(len(ranges)):
        doubt = LEAST_DOUBT
        for row in range(len(facts.rows)):
            doubt += facts.rows[row]["share"] * (scratch.may_trip[row] >> stage & 1)
        importance = ((most_between[stage, stage + 1] + 0.1) / TYPICAL_STAGE_TICKS) ** SIZE_POWER
        importance *= (doubt / TYPICAL_DOUBT) ** DOUBT_POWER

        low = ranges[stage, SETPOINT, LOW]
        high = ranges[stage, SETPOINT, HIGH]
        count = _insert(sides, count, importance * (high - low), SETPOINT, stage, stage, (low + high) // 2)

        low = ranges[stage, DELAY, LOW]
        high = ranges[stage, DELAY, HIGH]
        quickest = low**DELAY_POWER
        slowest = high**DELAY_POWER
        middle = min(max(int(((quickest + slowest) / 2) ** (1 / DELAY_POWER)), low), high - 1)
        count = _insert(sides, count, DELAY_WIDTH * importance * (quickest - slowest), DELAY, stage, stage, middle)

        for first in range(stage + 1):
            low = -most_between[stage + 1, first]
            high = most_between[first, stage + 1]
            weight = scratch.usage[first, stage + 1] * (SUM_SCALE_TICKS / (low + SUM_OFFSET_TICKS)) ** SUM_POWER
            count = _insert(sides, count, SUM_WIDTH * weight * (high - low), SIZE, first, stage, (low + high) // 2)
    return count


@compiled_step
def _insert(sides: Records, count: int, width: float, column: int, first: int, stage: int, middle: int) -> int:
    if width <= 0:
        return count
    place = count
    while place and sides[place - 1]["width"] < width:
        sides[place] = sides[place - 1]
        place -= 1
    side = sides[place]
    side["width"] = width
    side["column"] = column
    side["first"] = first
    side["stage"] = stage
    side["middle"] = middle
    return count + 1


@compiled_step
def _split(
    facts: Facts,
    boxes: Boxes,
    slot: int,
    free_slot: int,
    sides: Records,
    cutoff: float,
    trials: Boxes,
    scratch: Scratch,
) -> None:
    """Try the widest sides. A half scores by the share of the room under the cutoff that it leaves, and low is good."""
    copy_box(boxes, slot, trials, WHOLE)
    room = cutoff - trials.cost[WHOLE]
    best_score = math.inf
    for place in range(min(len(sides), TRIALS_FOR_A_STAGE * boxes.ranges.shape[1])):
        side = sides[place]
        if side["width"] < NARROWEST_TRIAL * sides[0]["width"]:
            break
        copy_box(trials, WHOLE, trials, LOWER)
        copy_box(trials, WHOLE, trials, UPPER)
        if side["column"] == SIZE:
            trials.most_between[LOWER, side["first"], side["stage"] + 1] = side["middle"]
            trials.most_between[UPPER, side["stage"] + 1, side["first"]] = -(side["middle"] + 1)
        else:
            trials.ranges[LOWER, side["stage"], side["column"], HIGH] = side["middle"]
            trials.ranges[UPPER, side["stage"], side["column"], LOW] = side["middle"] + 1
        score = -WIDTH_BONUS * side["width"] / sides[0]["width"]
        is_half_gone = False
        for half in (LOWER, UPPER):
            find_cost(facts, trials, half, cutoff, np.bool_(False), scratch)
            if trials.cost[half] == math.inf:
                is_half_gone = True
            else:
                score += OPEN_HALF + (1 - (trials.cost[half] - trials.cost[WHOLE]) / room) ** 3
        if is_half_gone or score < best_score:
            best_score = score
            copy_box(trials, LOWER, boxes, slot)
            copy_box(trials, UPPER, boxes, free_slot)
        if is_half_gone:
            break
