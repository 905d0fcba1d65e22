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

__all__ = ["SOURCES", "Stage", "experiment", "two_allowances"]

PRESELECTED_PCT = 5.0
EFFORT = Effort(0.03)


class Stage(NamedTuple):
    """One row of Figure 5."""

    plan: Allocation
    seconds: float


@lru_cache(maxsize=1)
def _year(preselected_pct: float) -> Problem:
    return stand_in(preselected_pct=preselected_pct)


def experiment(points: int, preselected_pct: float = PRESELECTED_PCT) -> Problem:
    """The first half hours of the stand-in's second week, with half of all block-periods allowed to violate."""
    problem = _year(preselected_pct).during(slice(480, 480 + points))
    return problem.with_scheme(max_violations=points * len(problem.scheme.targets_pct) // 2)


@cache
def two_allowances(points: int, preselected_pct: float = PRESELECTED_PCT) -> tuple[Stage, Stage]:
    """The other reading: the least cost with no cap on violations, and then with the cap."""
    capped = experiment(points, preselected_pct)
    stages = []
    for problem in (capped.with_scheme(max_violations=2 * capped.scheme.max_violations), capped):
        started = time.perf_counter()
        stages.append(Stage(select(problem, EFFORT), time.perf_counter() - started))
    return stages[0], stages[1]


def figure_5() -> dict[str, Computed]:
    """Every cell, on the reading that agrees with the paper's cap on violations."""
    rows = {}
    seconds = benchmark("blocks")["figure_5_s"]
    timed = "From the benchmark: our search on the stand-in. The paper timed a MILP, on its own feeders."
    for points in (48, 96):
        free, capped = (stage.plan for stage in two_allowances(points))
        finding = (
            "In the paper, 2 to 3 % more cost halves the violations. Its feeders are private, and it does not say how "
            f"many are preselected. Our stand-in has inflexible relays only, and {PRESELECTED_PCT:g} % preselected. "
            f"It needs {100 * (capped.cost / free.cost - 1):.0f} % more, but far less with more preselected, as the "
            "chapter shows. So it cannot test the paper's result."
        )
        for number, (name, plan) in enumerate({"no cap": free, "with the cap": capped}.items()):
            row = f"{points} points, {name}"
            rows[f"{row}: cost (k$)"] = Computed(stand_in=plan.cost / 1000, finding=finding)
            rows[f"{row}: violations"] = Computed(stand_in=plan.violations, finding=finding)
            rows[f"{row}: time (s)"] = Computed(stand_in=seconds[str(points)][number], finding=timed)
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
