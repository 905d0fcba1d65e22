"""A proved lower bound on the mean shed, by depth-first branch and bound with iterative deepening.

A *round* proves that no settings shed less than its target. All the settings within the rules start in one box.
`relaxation` gives a box its cost, `shared_sizes` shrinks it, and `branching` splits it. A box is dropped once its cost
reaches the target, and the round is over when no box is left. Each round has a higher target than the last, and the
final one has the mean shed of the best design known. That design is then optimal.

A near target makes the relaxation strong and guides the branching, so the rounds cost less than one best-first search.
Boxes are split in batches that do not depend on the number of threads, so neither does the result.
"""

from __future__ import annotations

import math
import time
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from gridlib.arrays import Ints, Records
from gridlib.effort import Budget
from gridlib.proofs import checked_bound
from gridlib.relays.algorithms.boxes import Boxes, empty_boxes, fill_with_all_settings, fill_with_scheme
from gridlib.relays.algorithms.branching import FINDINGS, IMPROVEMENT_TICKS, split_each
from gridlib.relays.algorithms.conditions import Problem
from gridlib.relays.algorithms.facts import FactFinder, limits_overshoot
from gridlib.relays.algorithms.moves import Space
from gridlib.relays.algorithms.relaxation import CHECKS_IN_A_STRIDE, find_cost, make_scratch
from gridlib.relays.algorithms.shared_sizes import share_sizes
from gridlib.relays.rules import SIZE_TICK_PCT, WHOLE_LOAD_TICKS

WORK = 60_000_000
"""The work at an effort of 1. Its unit is a stride of the interval simulation, or a test of the first swing."""
FEW_CONTINGENCIES = 31
"""A larger problem gets half the work, because its search takes longer and its bound gains less."""

CLOSE_TICKS = 19.9
SHARE_ONCE_CLOSE = 0.15
"""Once the gap is under 2 % of the load, only this share of the work may be used."""
STUCK_SHARE = 0.2
"""Nor is more used if that much has raised the bound by less than this share of the way there."""

WORK_IN_A_BATCH = 600_000
TASKS_IN_A_BATCH = 6
MOST_FURTHER_ROWS = 200
SPARE_ROWS = 8

GROWTH = 4.0
"""Each target is set so that its round should take this many times the work of the last."""
PATIENCE = 5.0
"""The target of a round falls once it has taken this many times what it should."""
FINAL_PATIENCE = 50.0
"""The same for the round that would end the proof. If its target fell, it would have to be run again."""
RETREAT = 0.2
"""It falls this share of the way back to the last target, and twice as far each time."""
OPTIMISM = 3.0
"""The growth slows near the optimum. So the goal is tried even if it seems to need this many times the work left.

If the frequency is limited from above, the growth quickens instead, and a long step needs this much work to spare.
"""
LONGEST_LEAP = 2.3
CAUTIOUS_LEAP = 1.6
"""In steps of GROWTH, without and with such limits."""
RESERVE = 0.15
"""This share of the work and of the time is kept for a lower target, in case that attempt fails."""
LEAST_STEP_TICKS = 0.2
SMALL_ROUND = 200_000


def usual_work(problem: Problem) -> float:
    """The work that a problem may have at an effort of 1."""
    return WORK if len(problem.contingencies) <= FEW_CONTINGENCIES else WORK / 2


class Round(NamedTuple):
    """A target, with the work that its round took or should take."""

    target_ticks: float
    work: float


class BranchAndBound:
    """The bound so far, and the best scheme known. All amounts are in ticks of mean shed."""

    def __init__(self, problem: Problem, space: Space, budget: Budget, pool: Executor, pct_per_tick: float):
        self.pct_per_tick = pct_per_tick
        self.space = space
        self.budget = budget
        self.pool = pool
        self.stages = problem.rules.stages
        self.best: Ints | None = None
        self.best_ticks = math.inf
        self.proved_ticks = float(problem.tables.cases["share"] @ problem.tables.cases["least_at_edge"])
        self.unsplit_ticks = math.inf
        self.work = 0
        self.splits = 0
        first_rows = _first_rows(problem)
        self.most_rows = min(len(problem.tables.cases), len(first_rows) + SPARE_ROWS)
        self.finder = FactFinder(problem, space, self.most_rows)
        self.is_ready = self._add_rows(first_rows)
        self.stack = empty_boxes(math.comb(self.stages, space.rocof_stages), self.stages, self.most_rows)

    @property
    def bound_ticks(self) -> float:
        """No settings that pass shed less. It is infinite if no settings pass."""
        return min(self.best_ticks, self.proved_ticks)

    @property
    def bound_pct(self) -> float:
        """The same, in per cent of the load. Contingencies that are not in the problem lower `pct_per_tick`."""
        return self.pct_per_tick * self.bound_ticks

    def offer(self, scheme: Ints, mean_ticks: float) -> None:
        """Take note of a scheme that passes.

        Boxes are dropped at its mean shed, which would hide a false bound. So the relaxation is held against it first.
        """
        checked_bound(SIZE_TICK_PCT * self.proved_ticks, SIZE_TICK_PCT * mean_ticks, "the mean shed")
        if self.is_ready:
            alone = empty_boxes(1, self.stages, self.most_rows)
            fill_with_scheme(alone, 0, scheme, self.space)
            scratch = make_scratch(self.finder.facts, self.stages)
            find_cost(self.finder.facts, alone, 0, math.inf, np.True_, scratch)
            share_sizes(self.finder.facts, alone, 0, mean_ticks + IMPROVEMENT_TICKS, scratch)
            checked_bound(SIZE_TICK_PCT * alone.cost[0], SIZE_TICK_PCT * mean_ticks, "the mean shed")
        if mean_ticks < self.best_ticks:
            self.best = scheme
            self.best_ticks = mean_ticks

    def run(self, most_work: float) -> None:
        """Run rounds until the bound can rise no more, the work nears `most_work`, or the budget says to stop."""
        if not self.is_ready or len(self.stack.cost) * self.most_rows * 2**self.stages / CHECKS_IN_A_STRIDE > most_work:
            return
        started_s = time.perf_counter()
        first_ticks = self.proved_ticks
        last = Round(first_ticks, SMALL_ROUND / GROWTH)
        step_ticks = (min(self.best_ticks, 1.5 * self.proved_ticks + 10) - self.proved_ticks) / 8
        while self.proved_ticks < min(self.best_ticks, self.unsplit_ticks) and not self.budget.must_stop():
            work_a_second = max(self.work, SMALL_ROUND) / (time.perf_counter() - started_s)
            goal_ticks, work_left = self._goal(first_ticks, last, most_work)
            work_in_time = max(work_a_second * self.budget.seconds_left, GROWTH * SMALL_ROUND)
            plan = self._plan(last, step_ticks, goal_ticks, min(work_left, work_in_time))
            if plan is None:
                if work_in_time >= work_left:
                    return
                plan = Round(min(self.best_ticks, last.target_ticks + LEAST_STEP_TICKS), last.work)
            slack_ticks = CLOSE_TICKS if goal_ticks == self.best_ticks - CLOSE_TICKS else 0.0
            done = self._run_round(plan, last, slack_ticks, work_left)
            if done is None:
                return
            self.budget.report(f"no settings shed less than {np.floor(100 * self.bound_pct + 1e-4) / 100:.2f} %")
            growth = max(done.work / last.work, 1.5)
            step_ticks = (done.target_ticks - last.target_ticks) * min(2.0, math.log(GROWTH) / math.log(growth))
            last = done

    def _goal(self, first_ticks: float, last: Round, most_work: float) -> tuple[float, float]:
        """The highest target that is worth a round, and the work left for it."""
        final_ticks = min(self.best_ticks, WHOLE_LOAD_TICKS + 1)
        close_ticks = self.best_ticks - CLOSE_TICKS
        little_work = SHARE_ONCE_CLOSE * most_work - self.work
        is_stuck = little_work < 0 and last.target_ticks - first_ticks < STUCK_SHARE * min(
            close_ticks - first_ticks, CLOSE_TICKS * 2
        )
        if last.target_ticks >= close_ticks or is_stuck or little_work > 2 * last.work * GROWTH**2:
            return final_ticks, little_work
        return min(close_ticks, final_ticks), most_work - self.work

    def _plan(self, last: Round, step_ticks: float, goal_ticks: float, work_left: float) -> Round | None:
        """The next round, if one fits. The work is taken to grow by the factor GROWTH for each `step_ticks`."""
        step_ticks = max(step_ticks, LEAST_STEP_TICKS)
        steps_that_fit = math.log(max(0.8 * work_left, 1) / last.work, GROWTH)
        if steps_that_fit < 0.1:
            return None
        steps_to_the_end = (goal_ticks - last.target_ticks) / step_ticks
        longest_leap = min(steps_that_fit + math.log(OPTIMISM, GROWTH), LONGEST_LEAP)
        if limits_overshoot(self.finder.facts.tables):
            steps_that_fit = min(steps_that_fit, max(1.0, steps_that_fit - math.log(OPTIMISM, GROWTH)))
            longest_leap = min(steps_that_fit, CAUTIOUS_LEAP)
        if steps_to_the_end <= longest_leap:
            return Round(goal_ticks, last.work * GROWTH ** max(steps_to_the_end, 1))
        # Two last rounds of much the same size would waste the first of them.
        steps = 1.0 if steps_that_fit > 1.8 else steps_that_fit
        return Round(min(last.target_ticks + steps * step_ticks, goal_ticks), last.work * GROWTH**steps)

    def _run_round(self, plan: Round, last: Round, slack_ticks: float, work_left: float) -> Round | None:
        """Split the boxes on top of the stack until none is left. None if the work or the time runs out first.

        The target falls if the round runs long, and to `slack_ticks` below any better scheme that turns up. A box that
        was dropped at a higher target would be dropped at a lower one too, so no work is lost.
        """
        work_before = self.work
        seconds = max(self.budget.seconds_left, 1e-3)
        started_s = time.perf_counter()
        patience = plan.work * (FINAL_PATIENCE if plan.target_ticks >= self.best_ticks else PATIENCE)
        nearest_ticks = min(plan.target_ticks, last.target_ticks + LEAST_STEP_TICKS)
        retreats = 0
        target_ticks = plan.target_ticks
        height = self._fill_stack(target_ticks - IMPROVEMENT_TICKS)
        while height:
            work = self.work - work_before
            if work >= work_left or self.budget.must_stop():
                return None
            share_left = 1 - max(work / work_left, (time.perf_counter() - started_s) / seconds)
            is_late = share_left < RESERVE * (2 / 3) ** retreats or work > patience * (1 + retreats)
            if is_late and target_ticks > nearest_ticks:
                target_ticks -= min(RETREAT * 2**retreats, 1.0) * (target_ticks - nearest_ticks)
                retreats += 1
            target_ticks = min(target_ticks, self.best_ticks - slack_ticks)
            work_for_a_split = self.work / self.splits if self.splits else math.inf
            count = min(height, 1 + int(WORK_IN_A_BATCH / work_for_a_split))
            height = self._split_top(height, count, target_ticks - IMPROVEMENT_TICKS)
        is_exhausted = target_ticks >= self.best_ticks or target_ticks > WHOLE_LOAD_TICKS
        reached_ticks = self.best_ticks if is_exhausted else target_ticks - IMPROVEMENT_TICKS
        self.proved_ticks = max(self.proved_ticks, min(reached_ticks, self.unsplit_ticks))
        return Round(target_ticks, max(self.work - work_before, SMALL_ROUND / GROWTH))

    def _fill_stack(self, cutoff: float) -> int:
        """Put all the settings on the stack, and return its height. After a stop, some boxes keep their cost of 0."""
        roots = fill_with_all_settings(self.stack, self.space)
        scratch = make_scratch(self.finder.facts, self.stages)
        for slot in range(roots):
            if not self.budget.must_stop():
                find_cost(self.finder.facts, self.stack, slot, cutoff, np.False_, scratch)
        self.work += int(scratch.workspace.work[0])
        return self._sort_top(0, roots, cutoff)

    def _split_top(self, height: int, count: int, cutoff: float) -> int:
        """Replace the top boxes by those of their halves that are left, and return the new height."""
        if len(self.stack.cost) < height + count:
            self.stack = Boxes(*(np.concatenate([array, array]) for array in self.stack))
        bottom = height - count
        facts = self.finder.facts

        def task(number: int) -> tuple[Records, Ints, int]:
            findings = np.array([(self.best_ticks, -1, math.inf)], dtype=FINDINGS)
            best = np.zeros((self.stages, 4), dtype=np.int64)
            scratch = make_scratch(facts, self.stages)
            trials = empty_boxes(3, self.stages, self.most_rows)
            slots = np.arange(bottom + number, height, TASKS_IN_A_BATCH)
            split_each(facts, self.stack, slots, count, cutoff, findings, best, trials, scratch)
            return findings, best, int(scratch.workspace.work[0])

        run_all = self.pool.map if count > 8 * TASKS_IN_A_BATCH or self.work > 1e4 * self.splits else map
        for (found,), best, work in list(run_all(task, range(min(count, TASKS_IN_A_BATCH)))):
            self.work += work
            self.unsplit_ticks = min(self.unsplit_ticks, found["unsplit_ticks"])
            if found["best_ticks"] < self.best_ticks - IMPROVEMENT_TICKS:
                self.offer(best, float(found["best_ticks"]))
            if found["spoiler"] >= 0 and self.finder.can_add(found["spoiler"]):
                self.finder.add(int(found["spoiler"]))
        self.splits += count
        return self._sort_top(bottom, height + count, cutoff)

    def _sort_top(self, bottom: int, height: int, cutoff: float) -> int:
        """Drop the boxes above `bottom` that reach the cutoff, put the cheapest on top, and return the new height."""
        costs = self.stack.cost[bottom:height]
        kept = bottom + np.argsort(-costs, kind="stable")[np.count_nonzero(costs >= cutoff) :]
        for array in self.stack:
            array[bottom : bottom + len(kept)] = array[kept]
        return bottom + len(kept)

    def _add_rows(self, indices: list[int]) -> bool:
        for index in indices:
            if self.budget.must_stop():
                return False
            self.finder.add(index)
        rows = self.finder.facts.rows
        self.proved_ticks = math.inf if (rows["least"] > rows["most"]).any() else float(rows["share"] @ rows["least"])
        return True


def _first_rows(problem: Problem) -> list[int]:
    """The cases that the bound starts with, severe ones first. It adds others when they are seen to matter."""
    count = len(problem.contingencies)
    hard = [
        number
        for number, condition in enumerate(problem.conditions)
        if number and condition.step_s == problem.criteria.step_s and condition.is_hardest(problem.rules)
    ]
    further = [number * count + place for place in reversed(range(count)) for number in hard]
    return [*reversed(range(count)), *further[:MOST_FURTHER_ROWS]]
