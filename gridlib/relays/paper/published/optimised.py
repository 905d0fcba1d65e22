"""The results that come from solving the MILP."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from statistics import fmean

from gridlib.ledger import Computed, benchmark
from gridlib.relays import paper
from gridlib.relays.criteria import Criteria
from gridlib.relays.inputs import THESIS_STEP_S, Settings
from gridlib.relays.milp import Solution, optimise, search_same_problem
from gridlib.relays.paper.published.replayed import INFERRED, INPUTS, Cases, both_ways
from gridlib.relays.paper.selection import excess_pct, select_contingencies
from gridlib.relays.rules import Choices
from gridlib.relays.simulator import check
from gridlib.solver import Solver

DELAYS = "Solved on the inferred system only. It is the shortest delay allowed, which (4.31) prefers."
BY_CHANCE = " The optimum is not unique, so the agreement of one setting is no evidence."
AT_MILP_STEP = Criteria(steps_s=(THESIS_STEP_S,))
PRINTED_MILP = "printed MILP, with criterion A, inferred system"


@cache
def optimum(table: str) -> Solution:
    """The MILP for a table's set, on the inferred system. Only section 4.13 fixes the delays."""
    cases = paper.contingencies(INFERRED)
    choices = Choices(delay_s=0.2 if table == "Table 6" else None)
    return optimise([cases[loss] for loss in paper.SETS[table]], choices, solver=Solver(node_limit=100))


def settings_table(table: str) -> dict[str, Computed]:
    """Each printed setting beside ours. On the stated system the fast path stands in for HiGHS, with fixed delays."""
    solution = optimum(table)
    quick, slow = (
        search_same_problem([paper.contingencies(governor_s=lag_s)[loss] for loss in paper.SETS[table]]).settings
        for lag_s in (5, 10)
    )
    cause = _compare(table, solution)

    def row(stated: float, stated_too: float, inferred: float, *, note: str = BY_CHANCE) -> Computed:
        return Computed(stated, (stated_too,), inferred, INPUTS + note, cause)

    rows = {}
    for number, stages in enumerate(zip(quick, slow, solution.settings, strict=True), start=1):
        rows[f"stage {number}: setpoint (Hz)"] = row(*(stage.setpoint_hz for stage in stages))
        if table != "Table 6":
            rows[f"stage {number}: delay (s)"] = Computed(inferred=stages[-1].delay_s, inputs=DELAYS, cause=cause)
        rows[f"stage {number}: shed (%)"] = row(*(stage.shed_pct for stage in stages))
    rows["sum of the stages: shed (%)"] = row(quick.total_pct, slow.total_pct, solution.settings.total_pct, note="")
    return rows


def _compare(table: str, solution: Solution) -> str:
    contingencies = [verdict.contingency for verdict in solution.replay.verdicts]
    printed = check(contingencies, paper.SETTINGS[table], AT_MILP_STEP)
    printed_pct = sum(verdict.shed_pct for verdict in printed.verdicts)
    totals = (
        f"Summed over the set, the printed settings shed {printed_pct:.4g} % and ours {solution.total_shed_pct:g} %."
    )
    rounding_pct = 0.05 * len(solution.settings) * len(contingencies)
    if abs(printed_pct - solution.total_shed_pct) <= rounding_pct + 1e-9:
        return f"Many settings are optimal, and the printed ones are among them, up to rounding. {totals}"
    if not printed.failures:
        return f"Many settings are about equally good, and the thesis does not give its solver's tolerance. {totals}"
    without_lead = paper.contingencies(replace(INFERRED, lead_s=0))
    replay = check([without_lead[loss] for loss in paper.SETS[table]], paper.SETTINGS[table], AT_MILP_STEP)
    outcome = "pass their whole set" if not replay.failures else f"fail {replay.violations} of their set"
    return (
        "Many settings are optimal. Our fitted governor lead, which the thesis's MILP does not have, also changes "
        f"which stages trip. Without it the printed settings {outcome}."
    )


def running_time(task: str, contingencies: int) -> Computed:
    """A row of the benchmark, in place of one of the thesis's running times."""
    figures = benchmark("relays")
    row = next(row for row in figures["rows"] if (row["task"], row["outages"]) == (task, contingencies))
    outcome = {
        "optimal": "It proved its optimum",
        "no solution": f"It found no solution within our limit of {figures['time_limit_s']} s",
    }.get(row["status"], f"It had a solution but no proof at our limit of {figures['time_limit_s']} s")
    return Computed(
        stand_in=row["seconds"],
        finding="From the benchmark: the printed MILP with a steady-state constraint, on the inferred system, by "
        f"HiGHS on one core. {outcome}. The thesis timed GAMS on a processor of 2008, and gives no tolerance.",
    )


def section_5_4() -> dict[str, Computed]:
    """The mean shed above the bound, under settings made for four contingencies, over the other seven."""

    def row(stages: int) -> Computed:
        def mean_excess(cases: Cases) -> float:
            chosen = [cases[loss] for loss in paper.SETS["Table 16"]]
            others = [contingency for loss, contingency in cases.items() if loss not in paper.SETS["Table 16"]]
            report = check(others, search_same_problem(chosen, Choices(stages)).settings)
            return fmean(excess_pct(verdict, report.criteria) for verdict in report.verdicts)

        return both_ways(mean_excess, cause)

    cause = (
        "We read the thesis's average as the shed above the bound, over the seven contingencies outside the set. The "
        "optimum for the set of four is not unique, so the figure depends on which optimum is returned."
    )
    return {
        "mean excess shed, four stages (%)": row(4),
        "mean excess shed, five stages (%)": row(5),
        "solve time, four stages (s)": running_time(PRINTED_MILP, 4),
        "solve time, five stages (s)": running_time(f"{PRINTED_MILP}, five stages", 4),
    }


def section_5_3() -> dict[str, Computed]:
    """The first solve of the case study."""
    return {"solve time, two contingencies (s)": running_time(PRINTED_MILP, 2)}


def section_5_6() -> dict[str, Computed]:
    """The stages, averaged over the sets of every size from 2 to 11, on the inferred system."""
    cases = list(paper.contingencies(INFERRED).values())
    turns = select_contingencies(cases, lambda chosen: search_same_problem(chosen).settings, AT_MILP_STEP, -100)
    schemes: list[Settings] = [turn.settings for turn in turns]
    cause = "An average over optima that are not unique, and over sets that the thesis does not list beyond the fifth."
    return {
        f"stage {number + 1}: mean shed over the sets (%)": Computed(
            inferred=fmean(scheme[number].shed_pct for scheme in schemes), inputs=INPUTS, cause=cause
        )
        for number in range(3)
    }
