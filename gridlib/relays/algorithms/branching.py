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

IMPROVEMENT_TICKS = 1e-6
WHOLE, LOWER, UPPER = range(3)

# These guide the choice of a split, and cannot make a bound false. They were tuned on six systems of five units.
TYPICAL_STAGE_TICKS = 300
IMPORTANCE_POWER = 0.75  # The setpoint and the delay of a small stage matter less.
DELAY_POWER = -0.3  # A tenth of a second matters less in a long delay.
DELAY_WIDTH = 350
SUM_SCALE_TICKS = 200
SUM_OFFSET_TICKS = 80  # A tick matters more in a small sum, which more cases shed.
MOST_TRIALS = 8
NARROWEST_TRIAL = 0.25
WIDTH_BONUS = 0.5
OPEN_HALF = 0.3

SIDE = np.dtype([("width", "f8"), ("column", "i8"), ("stage", "i8"), ("middle", "i8")])
"""A stage's setpoint or delay, or the load of the stages up to it. The lower half ends at `middle`."""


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
    sides = np.zeros(3 * stages, dtype=SIDE)
    for slot in slots:
        boxes.cost[slot + offset] = math.inf
        count = _list_sides(boxes.ranges[slot], boxes.most_between[slot], sides)
        if not count or sides[0]["width"] < facts.thorough_width:
            find_cost(facts, boxes, slot, cutoff, np.bool_(True), scratch)
            if boxes.cost[slot] == math.inf:
                continue
            count = _list_sides(boxes.ranges[slot], boxes.most_between[slot], sides)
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
def _list_sides(ranges: Records, most_between: Records, sides: Records) -> int:
    """List the sides that can be split, widest first. A width guesses how many ticks of shed the side hides."""
    count = 0
    for stage in range(len(ranges)):
        importance = ((most_between[stage, stage + 1] + 0.1) / TYPICAL_STAGE_TICKS) ** IMPORTANCE_POWER
        low = ranges[stage, SETPOINT, LOW]
        high = ranges[stage, SETPOINT, HIGH]
        count = _insert(sides, count, importance * (high - low), SETPOINT, stage, (low + high) // 2)

        low = ranges[stage, DELAY, LOW]
        high = ranges[stage, DELAY, HIGH]
        quickest = low**DELAY_POWER
        slowest = high**DELAY_POWER
        middle = min(max(int(((quickest + slowest) / 2) ** (1 / DELAY_POWER)), low), high - 1)
        count = _insert(sides, count, DELAY_WIDTH * importance * (quickest - slowest), DELAY, stage, middle)

        low = -most_between[stage + 1, 0]
        high = most_between[0, stage + 1]
        width = (high - low) * math.sqrt(SUM_SCALE_TICKS / (low + SUM_OFFSET_TICKS))
        count = _insert(sides, count, width, SIZE, stage, (low + high) // 2)
    return count


@compiled_step
def _insert(sides: Records, count: int, width: float, column: int, stage: int, middle: int) -> int:
    if width <= 0:
        return count
    place = count
    while place and sides[place - 1]["width"] < width:
        sides[place] = sides[place - 1]
        place -= 1
    side = sides[place]
    side["width"] = width
    side["column"] = column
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
    for place in range(min(len(sides), MOST_TRIALS)):
        side = sides[place]
        if side["width"] < NARROWEST_TRIAL * sides[0]["width"]:
            break
        copy_box(trials, WHOLE, trials, LOWER)
        copy_box(trials, WHOLE, trials, UPPER)
        if side["column"] == SIZE:
            trials.most_between[LOWER, 0, side["stage"] + 1] = side["middle"]
            trials.most_between[UPPER, side["stage"] + 1, 0] = -(side["middle"] + 1)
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
                score += OPEN_HALF + (1 - (trials.cost[half] - trials.cost[WHOLE]) / room) ** 2
        if is_half_gone or score < best_score:
            best_score = score
            copy_box(trials, LOWER, boxes, slot)
            copy_box(trials, UPPER, boxes, free_slot)
        if is_half_gone:
            break
