"""A proved lower bound on the mean shed, by branch and bound over boxes of settings.

A box gives each stage a range of setpoints, of delays and of sizes. Three facts hold for all the
settings in it, and they give each contingency a least amount to shed:

1. A contingency sheds the sum of some of the stages.
2. On the first swing, shedding only raises the frequency. So no stage trips sooner than it would on
   the unshed trajectory, and the frequency stays below a ceiling: that trajectory, plus each tripped
   stage's step response from its soonest trip.
3. If even the ceiling breaks a time limit, or stays below the setpoint of a stage that was supposed not
   to trip for as long as its delay, then that choice of stages and that amount are impossible.

The box with the lowest cost is split, again and again. The lowest cost left is the bound.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gridlib.arrays import Floats, Ints, Records, compiled, compiled_step
from gridlib.relays.algorithms.kernel import DELAY, SETPOINT, SIZE
from gridlib.relays.bounds import CASES_BETWEEN_CHECKS, needed_ticks, steady_state_bound_pct, step_response_hz
from gridlib.relays.contingencies import distinct, nominal_hz_of, shares
from gridlib.relays.inputs import Contingency, Criteria, steps_in, steps_within
from gridlib.relays.rules import DELAY_TICK_S, SETPOINT_TICK_HZ, SIZE_TICK_PCT, WHOLE_LOAD_TICKS, Rules, check_steps
from gridlib.relays.simulator import simulate

WORK = 5_000_000
"""Boxes split, times contingencies, times subsets of the stages, at an effort of 1."""

MOST_BYTES = 400_000_000
WINDOW_STEPS = 400
SAFETY_HZ = 1e-9
LOW, HIGH = range(2)


class _Facts(NamedTuple):
    """What is known of each contingency before any settings are chosen."""

    share: Floats
    least: Ints
    most: Ints
    window: Ints  # Fact 2 holds before this step.
    free_hz: Floats
    lift_hz: Floats  # The most that one tick of shedding has added, this many steps after it.
    first_below: Ints  # By setpoint, unshed.
    longest_below: Ints  # By setpoint, unshed, in steps.
    setpoints_hz: Floats
    limits_hz: Floats
    allowed_steps: Ints
    steps_per_delay_tick: int
    spacing: int
    must_trip: bool  # False if a stage may be held back by its ROCOF element.


def lower_bound_pct(
    contingencies: Sequence[Contingency],
    rules: Rules = Rules(),
    criteria: Criteria = Criteria(),
    effort: float = 1.0,
    must_stop: Callable[[], bool] = lambda: False,
) -> float:
    """A proved lower bound on the mean shed, in per cent, of all settings within the rules that pass every contingency.

    It is infinite when it proves that there are no such settings.

    Parameters
    ----------
    contingencies
        The losses of generation to study, such as those from `list_contingencies`.
    rules
        The settings that a design may use.
    criteria
        When a contingency passes.
    effort
        Multiplies the number of boxes that the branch and bound may split. More gives a tighter bound.
    must_stop
        A function that is called now and then. The bound so far is returned once it gives True.
    """
    check_steps(criteria)
    cases = distinct(contingencies)
    facts = _gather(cases, rules, criteria, must_stop)
    if facts is None:
        return steady_state_bound_pct(cases, criteria)
    if (facts.least > facts.most).any():
        return math.inf
    whole = [(0, len(facts.setpoints_hz) - 1), rules.delay_ticks, (0, rules.max_size_ticks)]
    work_per_split = len(cases) * 2**rules.stages
    capacity = 1 + min(int(effort * WORK / work_per_split), MOST_BYTES // (12 * rules.stages + 2 * len(cases) + 120))
    boxes = np.empty((capacity, rules.stages, 3, 2), dtype=np.int16)
    floors = np.empty((capacity, len(cases)), dtype=np.int16)
    boxes[0] = whole
    floors[0] = facts.least
    costs = np.empty(capacity)
    costs[0] = _cost(facts, boxes[0], floors[0])
    count = 1
    while count < capacity and not must_stop():
        goal = min(capacity, count + 1 + WORK // work_per_split)
        if (count := _branch(facts, boxes, floors, costs, count, goal)) < goal:
            break
    return SIZE_TICK_PCT * float(costs[:count].min())


def _gather(
    cases: Sequence[Contingency], rules: Rules, criteria: Criteria, must_stop: Callable[[], bool]
) -> _Facts | None:
    """The facts, or None if it must stop first."""
    nominal_hz = nominal_hz_of(cases)
    lowest, highest = rules.setpoint_ticks(nominal_hz)
    setpoints_hz = np.round(np.arange(lowest, highest + 1) * SETPOINT_TICK_HZ, 9)
    free_hz, lift_hz = np.zeros((2, len(cases), WINDOW_STEPS))
    first_below, longest_below = np.zeros((2, len(cases), len(setpoints_hz)), dtype=np.int64)
    window = np.zeros(len(cases), dtype=np.int64)
    needs = []
    for row, case in enumerate(cases):
        if row and not row % CASES_BETWEEN_CHECKS and must_stop():
            return None
        needs.append(needed_ticks(case, rules, criteria, criteria.step_s))
        unshed_hz = simulate(case, step_s=criteria.step_s, horizon_s=criteria.horizon_s).frequency_hz
        _measure_dips(unshed_hz, setpoints_hz, first_below[row], longest_below[row])
        if case.is_linear:
            response_hz = step_response_hz(case, min(WINDOW_STEPS, len(unshed_hz)), criteria.step_s)
            window[row] = steps = np.append(response_hz < 0, True).argmax()
            free_hz[row, :steps] = unshed_hz[:steps] + SAFETY_HZ
            lift_hz[row, :steps] = np.maximum.accumulate(response_hz[:steps]) / WHOLE_LOAD_TICKS
    limits = criteria.limits_at(nominal_hz)
    return _Facts(
        np.array(shares(cases)),
        np.array([need.start for need in needs], dtype=np.int64),
        np.array([need.stop - 1 for need in needs], dtype=np.int64),
        *(window, free_hz, lift_hz, first_below, longest_below, setpoints_hz),
        np.array([limit.frequency_hz for limit in limits], dtype=np.float64),
        np.array([steps_within(limit.max_s, criteria.step_s) for limit in limits], dtype=np.int64),
        steps_in(DELAY_TICK_S, criteria.step_s),
        rules.spacing_ticks,
        rules.rocof_stages == 0,
    )


@compiled
def _measure_dips(frequency_hz: Floats, setpoints_hz: Floats, first: Ints, longest: Ints) -> None:
    since = np.zeros(len(setpoints_hz), dtype=np.int64)
    top = len(setpoints_hz)  # The setpoints from this index up are at or above the frequency.
    for setpoint in range(top):
        first[setpoint] = len(frequency_hz)
    for step in range(len(frequency_hz) + 1):
        now_hz = frequency_hz[step] if step < len(frequency_hz) else math.inf
        while top > 0 and now_hz <= setpoints_hz[top - 1]:
            top -= 1
            since[top] = step
            first[top] = min(first[top], step)
        while top < len(setpoints_hz) and now_hz > setpoints_hz[top]:
            longest[top] = max(longest[top], step - since[top])
            top += 1


@compiled
def _branch(facts: _Facts, boxes: Records, floors: Records, costs: Floats, count: int, goal: int) -> int:
    """Split the cheapest of the first `count` boxes until there are `goal`, or it cannot be split. Return the count."""
    queue = [(costs[node], node) for node in range(count)]
    heapq.heapify(queue)
    for fresh in range(count, goal):
        cost, node = heapq.heappop(queue)
        stage, column, middle = _where_to_split(boxes[node])
        if stage < 0 or cost == math.inf:
            return fresh
        for index in np.ndindex(boxes[node].shape):
            boxes[fresh][index] = boxes[node][index]
        for case in range(floors.shape[1]):
            floors[fresh, case] = floors[node, case]
        boxes[node, stage, column, HIGH] = middle
        boxes[fresh, stage, column, LOW] = middle + 1
        for half in (node, fresh):
            costs[half] = _cost(facts, boxes[half], floors[half])
            heapq.heappush(queue, (costs[half], half))
    return goal


@compiled
def _where_to_split(box: Records) -> tuple[int, int, int]:
    """The side whose width hides the most. Any choice gives a valid bound; a good one gives it sooner."""
    best_score = 0.0
    best = (-1, 0, 0)
    for stage in range(len(box)):
        importance = math.sqrt(box[stage, SIZE, HIGH] / 300)
        for column in (SETPOINT, DELAY, SIZE):
            low = int(box[stage, column, LOW])
            high = int(box[stage, column, HIGH])
            if column == SETPOINT:
                score = 1.5 * importance * (high - low)
                middle = (low + high) // 2
            elif column == SIZE:
                score = (high - low) * math.sqrt(200 / (low + 80))
                middle = low + int(0.4 * (high - low))
            elif low < 29:
                score = 100 * importance * math.log(min(high, 30) / low)
                middle = int(math.sqrt(low * min(high, 30)))
            else:
                score = 0.02 * importance * (high - low)
                middle = (low + high) // 2
            if score > best_score:
                best_score = score
                best = (stage, column, middle)
    return best


@compiled_step
def _tighten(box: Records, spacing: int) -> bool:
    """Shrink a box to the settings with spaced setpoints and no more than the whole load. False if none."""
    stages = len(box)
    spare = WHOLE_LOAD_TICKS
    for stage in range(1, stages):
        above = stages - 1 - stage
        below = stages - stage
        box[stage, SETPOINT, HIGH] = min(box[stage, SETPOINT, HIGH], box[stage - 1, SETPOINT, HIGH] - spacing)
        box[above, SETPOINT, LOW] = max(box[above, SETPOINT, LOW], box[below, SETPOINT, LOW] + spacing)
    for stage in range(stages):
        spare -= box[stage, SIZE, LOW]
    for stage in range(stages):
        box[stage, SIZE, HIGH] = min(box[stage, SIZE, HIGH], box[stage, SIZE, LOW] + spare)
        if box[stage, SETPOINT, LOW] > box[stage, SETPOINT, HIGH]:
            return False
    return spare >= 0


class _Trips(NamedTuple):
    """When each stage of a box could trip in one contingency. The last two have a bit for each stage."""

    soonest: Ints  # The earliest step.
    by_time: Ints  # The stages in that order.
    can_lead: int  # It trips on the unshed trajectory for some settings in the box.
    would_trip: int  # It does so for all of them.


class _Box(NamedTuple):
    """A box, with what follows from it for every contingency. A subset of the stages is a number with their bits."""

    ranges: Records
    smallest: Ints  # By subset, in ticks.
    largest: Ints
    lowest_hz: Floats  # By stage.
    longest_wait: Ints


@compiled
def _cost(facts: _Facts, ranges: Records, floor: Records) -> float:
    """Raise each contingency's `floor` to the least that it can shed in this box, and return their mean."""
    if not _tighten(ranges, facts.spacing):
        return math.inf
    box = _describe(facts, ranges)
    soonest = np.zeros(len(ranges), dtype=np.int64)
    by_time = np.arange(len(ranges))
    scratch = np.empty(WINDOW_STEPS)
    total = 0.0
    for case in range(len(floor) - 1, -1, -1):
        can_lead, would_trip = _time_trips(facts, box, case, soonest)
        if floor[case] == 0 and not would_trip:
            continue
        _sort_by(by_time, soonest)
        least = _least_shed(facts, box, case, _Trips(soonest, by_time, can_lead, would_trip), floor[case], scratch)
        if least > facts.most[case]:
            return math.inf
        floor[case] = least
        total += facts.share[case] * least
    return total


@compiled
def _describe(facts: _Facts, ranges: Records) -> _Box:
    stages = len(ranges)
    smallest = np.zeros(1 << stages, dtype=np.int64)
    largest = np.zeros(1 << stages, dtype=np.int64)
    lowest_hz = np.empty(stages)
    longest_wait = np.empty(stages, dtype=np.int64)
    for stage in range(stages):
        for subset in range(1 << stage):
            smallest[subset | 1 << stage] = smallest[subset] + ranges[stage, SIZE, LOW]
            largest[subset | 1 << stage] = largest[subset] + ranges[stage, SIZE, HIGH]
        lowest_hz[stage] = facts.setpoints_hz[ranges[stage, SETPOINT, LOW]]
        longest_wait[stage] = ranges[stage, DELAY, HIGH] * facts.steps_per_delay_tick
    return _Box(ranges, smallest, largest, lowest_hz, longest_wait)


@compiled_step
def _time_trips(facts: _Facts, box: _Box, case: int, soonest: Ints) -> tuple[int, int]:
    """Fill `soonest`, and return the other two fields of `_Trips`."""
    can_lead = would_trip = 0
    for stage in range(len(soonest)):
        highest = box.ranges[stage, SETPOINT, HIGH]
        lowest = box.ranges[stage, SETPOINT, LOW]
        shortest_wait = box.ranges[stage, DELAY, LOW] * facts.steps_per_delay_tick
        soonest[stage] = facts.first_below[case, highest] + shortest_wait - 1
        can_lead |= (facts.longest_below[case, highest] >= shortest_wait) << stage
        would_trip |= (facts.must_trip and facts.longest_below[case, lowest] >= box.longest_wait[stage]) << stage
    return can_lead, would_trip


@compiled_step
def _sort_by(order: Ints, keys: Ints) -> None:
    """Insertion sort, in place."""
    for last in range(1, len(order)):
        for place in range(last, 0, -1):
            if keys[order[place]] < keys[order[place - 1]]:
                order[place], order[place - 1] = order[place - 1], order[place]


@compiled_step
def _least_shed(facts: _Facts, box: _Box, case: int, trips: _Trips, floor: int, scratch: Floats) -> int:
    """Fact 1: the least amount, from `floor` up, that some subset of the stages can shed without breaking fact 3."""
    least = facts.most[case] + 1
    ceiling_hz = scratch[: facts.window[case]]
    for subset in range(len(box.smallest) - 1, 0, -1):
        if not subset & trips.can_lead:
            continue
        low = max(box.smallest[subset], floor)
        high = min(box.largest[subset], least - 1) + 1
        first = amount = low  # Bisect, but try the two ends first: one of them usually settles it.
        last = high - 1
        while low < high:
            spare = amount - box.smallest[subset]
            _raise_ceiling(facts.free_hz[case], facts.lift_hz[case], box.ranges, trips, subset, spare, ceiling_hz)
            is_possible = _keeps_limits(ceiling_hz, facts.limits_hz, facts.allowed_steps) and _spares(
                ceiling_hz, trips.would_trip & ~subset, box.lowest_hz, box.longest_wait
            )
            if is_possible:
                least = high = amount
            else:
                low = amount + 1
            amount = last if amount == first else (low + high) // 2
        if least == floor:
            break
    return int(least)


@compiled_step
def _raise_ceiling(
    free_hz: Floats, lift_hz: Floats, box: Records, trips: _Trips, subset: int, spare: int, out: Floats
) -> None:
    """Fact 2. Each stage sheds its least, and the `spare` ticks go to those that can trip first."""
    for step in range(len(out)):
        out[step] = free_hz[step]
    for place in range(len(box)):
        stage = trips.by_time[place]
        if subset >> stage & 1:
            extra = min(spare, box[stage, SIZE, HIGH] - box[stage, SIZE, LOW])
            spare -= extra
            ticks = float(box[stage, SIZE, LOW] + extra)
            after_hz = out[trips.soonest[stage] :]
            for step in range(len(after_hz) if ticks else 0):
                after_hz[step] += ticks * lift_hz[step]


@compiled_step
def _keeps_limits(ceiling_hz: Floats, limits_hz: Floats, allowed_steps: Ints) -> bool:
    """Fact 3: whether a trajectory under this ceiling could be within the time limits."""
    for limit in range(len(limits_hz)):
        if allowed_steps[limit] < len(ceiling_hz) and _count_below(ceiling_hz, limits_hz[limit]) > allowed_steps[limit]:
            return False
    return True


@compiled_step
def _spares(ceiling_hz: Floats, stages: int, setpoints_hz: Floats, waits: Ints) -> bool:
    """Fact 3: whether a trajectory under this ceiling could avoid tripping the stages whose bits are set."""
    for stage in range(len(waits)):
        setpoint_hz = setpoints_hz[stage]
        wait = waits[stage]
        if stages >> stage & 1 and wait < len(ceiling_hz) and _count_below(ceiling_hz, setpoint_hz) >= wait:
            in_a_row = 0
            for step in range(len(ceiling_hz)):
                in_a_row = in_a_row + 1 if ceiling_hz[step] <= setpoint_hz else 0
                if in_a_row >= wait:
                    return False
    return True


@compiled_step
def _count_below(frequency_hz: Floats, threshold_hz: float) -> int:
    count = 0
    for step in range(len(frequency_hz)):
        count += frequency_hz[step] <= threshold_hz
    return count
