"""The thesis's five planners. They differ in their `Variant`, and in whether they take the subnets one at a time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

from gridlib.outages.algorithms.ordering import largest_first
from gridlib.outages.control_room import Situation
from gridlib.outages.problem import VARIANTS, Engine, Problem, Variant, gateways, make_problem, restorable, subnets
from gridlib.outages.search import best_plan


@dataclass(frozen=True)
class SwitchPlanner:
    """One of the thesis's planners. An instance is a `Planner`.

    Parameters
    ----------
    variant
        Its rules, such as one of `VARIANTS`.
    engine
        The function that chooses a set of operations for a `Problem`. The default is a branch and bound, and
        `solve_problem` uses the MILP.
    order
        The function that puts those operations in sequence. The thesis gives no rule for that. `largest_first` is our
        default, and `quickest` is another.
    """

    variant: Variant
    engine: Engine = best_plan
    order: Callable[[Situation, Sequence[int]], list[int]] = largest_first
    is_exact: ClassVar[bool] = True

    def __call__(self, situation: Situation) -> list[int]:
        """The joints to switch at this step, in order."""
        zones, dark = restorable(situation)
        waiting = [dark] if self.variant.whole_area else subnets(situation, dark)
        trial = situation
        budget = situation.procedure.max_operations
        sequence: list[int] = []
        while waiting:
            subnet = waiting.pop(0)
            if not situation.topology.wiring.customers[subnet].any():
                continue
            problem = make_problem(
                trial, zones, subnet, self.variant, None if budget is None else budget - len(sequence)
            )
            answer = self.engine(problem)
            situation.cut_short |= trial.cut_short or (answer is not None and not answer.proved)
            if answer is None:
                # Section 5.1.1: give up the vertex nearest the fault, and try what is left, as Example 5.1.2 does.
                for nearest in gateways(trial, subnet)[:1]:
                    waiting[:0] = subnets(trial, subnet & (zones.of != zones.of[nearest]), largest_first=False)
                continue
            sequence += (operations := self.order(trial, answer.joints))
            if waiting and operations:
                trial = trial.copy()
                trial.operate(operations)
            if self.variant.whole_area and not answer.proved:
                # One subnet at a time is a far smaller search, and its plan is feasible here too.
                piecemeal = replace(self, variant=self.variant._replace(whole_area=False))(situation)
                return min(sequence, piecemeal, key=lambda plan: _shortfall(problem, plan))
        return sequence


AREA = SwitchPlanner(VARIANTS["area"])


def _shortfall(problem: Problem, sequence: list[int]) -> tuple[float, int]:
    """The first two goals: the customers left dark, and the operations that count."""
    after = problem.situation.copy()
    after.operate(sequence)
    return round(after.dark_customers, 4), int(problem.counted[sequence].sum())
