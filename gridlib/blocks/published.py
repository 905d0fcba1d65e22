"""Figure 5 of Burdett, Edwards and Boland, on the stand-in, and the counts in their section 4, for the ledger."""

from __future__ import annotations

import time
from functools import cache
from typing import NamedTuple

import pyomo.environ as pyo

from gridlib.blocks import original
from gridlib.blocks.inputs import Problem
from gridlib.blocks.mixture import stand_in
from gridlib.blocks.search import Plan, fewest_violations, select
from gridlib.effort import Effort
from gridlib.ledger import Computed, Sources
from gridlib.solver import Model

__all__ = ["SOURCES", "Stage", "experiment", "two_stages"]

PRESELECTED_PCT, EXTRA_COST_PCT, EFFORT = 5.0, 10.0, Effort(0.03)


class Stage(NamedTuple):
    """One row of Figure 5."""

    plan: Plan
    seconds: float


@cache
def _year() -> Problem:
    return stand_in(preselected_pct=PRESELECTED_PCT)


def experiment(points: int) -> Problem:
    """The first half hours of the stand-in's second week, with half of all block-periods allowed to violate."""
    problem = _year().during(slice(480, 480 + points))
    return problem.with_scheme(max_violations=points * len(problem.scheme.targets_pct) // 2)


@cache
def two_stages(points: int) -> tuple[Stage, Stage]:
    """Section 5.2's two stages, on the fast path."""
    problem, started = experiment(points), time.perf_counter()
    first = Stage(select(problem, EFFORT), time.perf_counter() - started)
    second = fewest_violations(problem, first.plan.selection, first.plan.cost * (1 + EXTRA_COST_PCT / 100), EFFORT)
    return first, Stage(second, time.perf_counter() - started - first.seconds)


def figure_5() -> dict[str, Computed]:
    """Every cell."""
    rows = {}
    for points in (48, 96):
        first, second = two_stages(points)
        holds = "holds" if 2 * second.plan.violations <= first.plan.violations else "does not hold"
        finding = (
            f"The feeders are private. On the stand-in, with {PRESELECTED_PCT:g} % preselected, "
            f'"at most 10 % more cost halves the violations" {holds}.'
        )
        capped = Computed(
            first.plan.violations,
            cause="The prose allows half of all block-periods to violate, but the figure has every one violating.",
        )
        for name, (plan, seconds) in {"first": first, "second": second}.items():
            row = f"{points} points, {name} stage"
            rows[f"{row}: cost (k$)"] = Computed(stand_in=plan.cost / 1000, finding=finding)
            rows[f"{row}: violations"] = (
                capped if name == "first" else Computed(stand_in=plan.violations, finding=finding)
            )
            rows[f"{row}: time (s)"] = Computed(
                stand_in=seconds, finding="The fast path on this machine. The paper timed a MILP."
            )
    return rows


def section_4() -> dict[str, Computed]:
    """The two claims about the size of the model, from the models themselves."""

    def problem(blocks: int) -> Problem:
        return stand_in(1).during([0]).with_scheme(targets_pct=[10] * blocks, flexible_targets_pct=[5] * blocks)

    def binaries(model: Model) -> int:
        return sum(variable.is_binary() for variable in model.component_data_objects(pyo.Var))

    numbered = original.build_with_block_numbers(problem(4))
    numbers = (numbered.flex_block[0].ub + 1) * (numbered.inflex_block[0].ub + 1)
    return {
        # The paper's |B| of 5 gives the block of "no relay" two binaries as well.
        "first reduction: ratio of search spaces, for each feeder": Computed(
            2 ** binaries(original.build(problem(5))) / numbers
        ),
        "second reduction: share of the binaries left": Computed(
            binaries(original.build(problem(4), form="second")) / binaries(original.build(problem(4))),
            cause="The paper says that it halves them. With four blocks, a feeder's 8 become 5.",
        ),
    }


SOURCES: Sources = {"Section 4": section_4, "Figure 5": figure_5}
