"""The planner `cml`: choose the operations and their order by a rollout, to lower the customer minutes lost.

At each step it lists some plans, and plays each one out to the end for every fault that is still
possible. It is a heuristic, and proves nothing. The Area planner's own plan is always among those listed, so
it cannot do worse on average over those faults, though it can on one of them. It may leave no
more customers to step 4 than the Area planner does, since that step's flat estimate would otherwise
pass for a bargain.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from gridlib.effort import Budget
from gridlib.errors import StoppedError
from gridlib.outages.algorithms.ordering import quickest
from gridlib.outages.algorithms.step_four import finish
from gridlib.outages.control_room import Situation
from gridlib.outages.planners import AREA, SwitchPlanner
from gridlib.outages.problem import VARIANTS, make_problem, restorable
from gridlib.outages.search import all_plans, best_plan, good_plans
from gridlib.outages.sheet import Outage

BRIEF_CUSTOMER = SwitchPlanner(VARIANTS["customer"], partial(best_plan, effort=0.05))
ALL_PLANS_UP_TO = 40
"""With no more plans than this, times the faults still possible, it tries them all."""

FEW_FAULTS = 3
"""With more faults still possible, it looks ahead to step 3 as if the Area planner would choose the operations."""

MOST_OPERATIONS = 9


class _Ending(NamedTuple):
    """Customer minutes over the possible faults, by their failure rates and counted alike."""

    expected: float
    total: float


NEVER = _Ending(math.inf, math.inf)


class Lookahead:
    """One for each set of faults that look alike. It remembers how the Area planner fares on them."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.by_area: dict[int, Outage] = {}
        self.area_plans: dict[tuple[int, bytes, bytes], list[int]] = {}

    def __call__(self, situation: Situation) -> list[int]:
        """The joints to switch at this step, in order. Once the time is up, they are the Area planner's."""
        try:
            if situation.first_suspects[0] not in self.by_area:
                self._play_area_planner(situation)
            _, sequence = self._best(situation)
        except StoppedError:
            situation.cut_short = True
            return AREA(situation)
        situation.cut_short |= any(outage.cut_short for outage in self.by_area.values())
        return sequence

    def _play_area_planner(self, situation: Situation) -> None:
        self.budget.check()
        start = Situation(situation.topology, situation.first_suspects, situation.procedure)
        start.take_step(1, self._area)
        start.take_step(2, self._area)
        for fault in _one_for_each_zone(start):
            self.budget.check()
            after = start.copy()
            after.search(fault)
            after.take_step(3, self._area)
            self.by_area[fault] = finish(after)

    def _area(self, situation: Situation) -> list[int]:
        _, dark = restorable(situation)
        key = situation.step, situation.closed.tobytes(), dark.tobytes()
        if key not in self.area_plans:
            self.area_plans[key] = AREA(situation)
        return self.area_plans[key]

    def _options(self, situation: Situation, faults: int, roughly: bool) -> Iterator[list[int]]:
        if situation.is_over:
            yield []
            return
        yield (by_area := self._area(situation))
        plans = [by_area] if roughly else _plans(situation, faults, by_area)
        for plan in dict.fromkeys(tuple(sorted(plan)) for plan in plans):
            if (sequence := quickest(situation, plan)) != by_area:
                yield sequence

    def _best(
        self, situation: Situation, cutoff: float = math.inf, *, roughly: bool = False
    ) -> tuple[_Ending, list[int]]:
        self.budget.check()
        best_ending = NEVER
        best_sequence: list[int] = []
        faults = _one_for_each_zone(situation)
        area_total = sum(self.by_area[fault].cml * len(lines) for fault, lines in faults.items() if situation.step < 3)
        for sequence in self._options(situation, len(faults), roughly):
            after = situation.copy()
            after.operate(sequence)
            ending = self._play_out(after, min(cutoff, best_ending.expected))
            if ending < best_ending and (situation.step == 3 or ending.total <= area_total * (1 + 1e-12)):
                best_ending = ending
                best_sequence = sequence
        return best_ending, best_sequence

    def _play_out(self, situation: Situation, cutoff: float) -> _Ending:
        """How things end from here; or never, once it is clear that they end worse than `cutoff`."""
        if situation.step == 1:
            situation.step = 2
            ending, _ = self._best(situation, cutoff)
            return ending
        if situation.step == 2:
            return self._play_each_fault(situation, cutoff)
        zone = situation.topology.manual_zones.of
        rival = next(outage for fault, outage in self.by_area.items() if zone[fault] == zone[situation.suspects[0]])
        cml = finish(situation).cml if situation.dark_customers <= rival.left_to_step_4 + 1e-6 else math.inf
        return _Ending(cml, cml)

    def _play_each_fault(self, situation: Situation, cutoff: float) -> _Ending:
        """The search and step 3, for each fault that is still possible."""
        rates = situation.topology.weight
        faults = _one_for_each_zone(situation)
        expected = total = 0.0
        least_cml = situation.cml + situation.dark_customers * situation.clock.minute
        rate_left = sum(rates[line] for line in situation.suspects)
        for fault, lines in faults.items():
            if expected + rate_left * least_cml > cutoff * (1 + 1e-9):
                return NEVER
            after = situation.copy()
            after.search(fault)
            after.step = 3
            ending, _ = self._best(after, roughly=len(faults) > FEW_FAULTS)
            if math.isinf(ending.total):
                return NEVER
            rate = sum(rates[line] for line in lines)
            rate_left -= rate
            expected += ending.total * rate
            total += ending.total * len(lines)
        return _Ending(expected, total)


def _one_for_each_zone(situation: Situation) -> dict[int, list[int]]:
    """Faults that no switch can tell apart end the same way, so the first stands for the rest."""
    by_zone: dict[int, list[int]] = {}
    for line in situation.suspects:
        by_zone.setdefault(int(situation.topology.manual_zones.of[line]), []).append(line)
    return {lines[0]: lines for lines in by_zone.values()}


def _plans(situation: Situation, faults: int, by_area: list[int]) -> list[list[int]]:
    """Every plan, if there are few. Otherwise those that restore the most with each number of operations."""
    zones, dark = restorable(situation)
    free = make_problem(situation.copy(), zones, dark, VARIANTS["area-free"], situation.procedure.max_operations)
    plans = all_plans(free, max(1, ALL_PLANS_UP_TO // faults))
    if plans is None:
        plans = [[], by_area, BRIEF_CUSTOMER(situation.copy())]
        longest = min(max(len(by_area) + 2, 4), free.max_operations, MOST_OPERATIONS)
        # Under constraint A the operations come in pairs.
        for problem, step in ((free, 1), (free._replace(variant=AREA.variant), 2)):
            plans += good_plans(problem, range(2, longest + 1, step))
    return plans
