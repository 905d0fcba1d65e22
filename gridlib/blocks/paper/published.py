"""Figure 5 of Burdett, Edwards and Boland, on the stand-in, and the counts in their section 4, for the ledger."""

from __future__ import annotations

import time
from functools import cache, lru_cache
from typing import NamedTuple

import pyomo.environ as pyo

from gridlib.blocks.inputs import Problem
from gridlib.blocks.paper import original
from gridlib.blocks.paper.cases import stand_in
from gridlib.blocks.search import Allocation, select
from gridlib.effort import Effort
from gridlib.ledger import Computed, Sources, benchmark
from gridlib.solver import Model

__all__ = ["SOURCES", "Stage", "experiment", "two_allowances", "without_cap"]

PRESELECTED_PCT = 5.0
FLEXIBLE_PARTS_PCT = (3, 3, 2, 2)
"""The paper gives neither of these."""
EFFORT = Effort(0.03)


class Stage(NamedTuple):
    """One row of Figure 5."""

    plan: Allocation
    seconds: float


@lru_cache(maxsize=1)
def _year(feeders: int, preselected_pct: float) -> Problem:
    return stand_in(feeders, preselected_pct=preselected_pct)


def experiment(
    points: int, preselected_pct: float = PRESELECTED_PCT, *, flexible: bool = False, feeders: int = 1194
) -> Problem:
    """The first half hours of the stand-in's second week, with half of all block-periods allowed to violate."""
    problem = _year(feeders, preselected_pct).during(slice(480, 480 + points))
    return problem.with_scheme(
        max_violations=points * len(problem.scheme.targets_pct) // 2,
        flexible_targets_pct=FLEXIBLE_PARTS_PCT if flexible else (),
    )


def without_cap(problem: Problem) -> Problem:
    """The same problem, with every block-period allowed to violate."""
    return problem.with_scheme(max_violations=len(problem.demand.times) * len(problem.scheme.targets_pct))


@cache
def two_allowances(
    points: int, preselected_pct: float = PRESELECTED_PCT, *, flexible: bool = False
) -> tuple[Stage, Stage]:
    """One reading of the figure, by `select`: the least cost with no cap on violations, and then with the cap."""
    capped = experiment(points, preselected_pct, flexible=flexible)
    stages = []
    for problem in (without_cap(capped), capped):
        started = time.perf_counter()
        stages.append(Stage(select(problem, EFFORT), time.perf_counter() - started))
    return stages[0], stages[1]


def figure_5() -> dict[str, Computed]:
    """Every cell, on the reading that agrees with the paper's cap on violations."""
    rows = {}
    milp_runs = {(run["points"], run["run"]): run for run in benchmark("blocks_figure_5")["runs"]}
    for points in (48, 96):
        free, capped = (stage.plan for stage in two_allowances(points, flexible=True))
        finding = (
            "In the paper, 2 to 3 % more cost halves the violations. Its feeders are private, and it does not say how "
            f"many are preselected. Our stand-in has {PRESELECTED_PCT:g} % preselected, and our search needs "
            f"{100 * (capped.cost / free.cost - 1):.0f} % more. It needs far less with more preselected, as the "
            "chapter shows. So it cannot test the paper's result."
        )
        for name, plan in {"no cap": free, "with the cap": capped}.items():
            row = f"{points} points, {name}"
            run = milp_runs[points, name]
            timed = (
                f'From the benchmark: the same MILP on the stand-in, by HiGHS, which ended with "{run["status"]}". '
                "The paper does not name its solver or its machine."
            )
            rows[f"{row}: cost (k$)"] = Computed(stand_in=plan.cost / 1000, finding=finding)
            rows[f"{row}: violations"] = Computed(stand_in=plan.violations, finding=finding)
            rows[f"{row}: time (s)"] = Computed(stand_in=run["seconds"], finding=timed)
    return rows


def section_4() -> dict[str, Computed]:
    """The counts of the size of the model, from the models themselves."""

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
        "four blocks: binaries for each feeder": Computed(binaries(original.build(problem(4)))),
        "four blocks: the same after the second reduction": Computed(
            binaries(original.build(problem(4), form="second"))
        ),
    }


SOURCES: Sources = {"Section 4": section_4, "Figure 5": figure_5}
