"""Table 2 and the figures in section 4 of Abbasi, Barati and Lim, recomputed for the ledger."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

from gridlib.blackstart import paper
from gridlib.blackstart.search import split
from gridlib.blackstart.simulator import Dispatch, simulate
from gridlib.ledger import Computed, Sources, Value, benchmark

__all__ = ["SOURCES", "best"]

INPUTS = (
    "With 2.1 times the standard load, no line limits, lines 2-4 and 4-5 failed, and critical load as the first goal. "
    "All four were chosen to fit the paper's prose, so the match shows only that such inputs exist. "
    "It is no independent check."
)
OWN_SHARES = (
    "The paper's text does not give each bus's load, and the standard shares of 20, 40 and 40 % stand in. On the "
    "paper's split they put the small critical shed at bus 3, where the paper has it at bus 4. Other shares agree "
    "with all the paper's percentages of shed load at once, as the chapter shows."
)
NO_DELAYS = (
    "The paper does not give its delays. Ours are invented: 0.75 h, and 0.25 h for each line on the way. "
    "So this figure can neither confirm the paper's nor contradict it."
)
LARGE = (
    "The text gives no line limits, hourly load or failed lines for this system. The Power Grid Library's limits "
    "and a day that peaks at 6000 MW stand in, with no failed lines, so the two figures describe different problems. "
    "The paper may also have chosen its split without the line limits, as the chapter on 118 buses shows."
)


@cache
def best(system: str, inferred: bool = False, critical: bool = False) -> Dispatch:
    """The search's answer on the "small" system or the "large" one."""
    problem = (paper.six_bus if system == "small" else paper.ieee118)(inferred=inferred)
    return split(paper.with_largest_loads_critical(problem) if critical else problem, bound_nodes=-1).replay


def _on_best_split(figure: Callable[[Dispatch], Value]) -> Computed:
    return Computed(inferred=figure(best("small", inferred=True)), inputs=INPUTS)


def _on_paper_split(figure: Callable[[Dispatch], Value]) -> Value:
    return figure(simulate(paper.six_bus(inferred=True), paper.SIX_BUS_SECTIONS))


def _running_time(buses: int) -> Computed:
    rows = {row["task"]: row for row in benchmark("blackstart")["rows"] if row["buses"] == buses}
    mpec = rows["MPEC, strong duality"]
    search = rows["fast path"]
    outcome = "to prove the least shed" if mpec["status"] == "optimal" else "until its time limit, with no proof"
    return Computed(
        stand_in=mpec["seconds"],
        finding=f"From the benchmark: our repaired MPEC with strong duality, on our data, by HiGHS on one core, "
        f"{outcome}. Our search takes {search['seconds']:.2g} s, with its bound. "
        "The paper timed CPLEX on a machine with twelve cores.",
    )


def _shed_pct(dispatch: Dispatch, buses: tuple[str, ...]) -> float:
    return round(float(100 - 100 * dispatch.served_mw(buses).sum() / dispatch.problem.energy_mwh(buses)), 6) + 0.0


def _critical_pct(dispatch: Dispatch) -> float:
    return _shed_pct(dispatch, tuple(dispatch.problem.critical))


def _critical_h(dispatch: Dispatch) -> float:
    return dispatch.restored_after_h(tuple(dispatch.problem.critical))


def table_2() -> dict[str, Computed]:
    """Both rows."""
    large = best("large")
    guarded = best("large", critical=True)
    unnamed = "The paper does not name its critical loads, so the ten largest stand in."
    in_full = "are" if _critical_pct(guarded) < 0.005 else "are not"
    return {
        "6 buses: critical shed (%)": Computed(stand_in=_on_paper_split(_critical_pct), finding=OWN_SHARES),
        "6 buses: total shed (%)": _on_best_split(lambda d: d.shed_pct),
        "6 buses: critical restoration (h)": Computed(stand_in=_on_paper_split(_critical_h), finding=NO_DELAYS),
        "6 buses: line availability (%)": _on_best_split(lambda d: d.availability_pct),
        "6 buses: CPU time (s)": _running_time(6),
        "118 buses: critical shed (%)": Computed(
            stand_in=_critical_pct(guarded), finding=f"{unnamed} They {in_full} served in full."
        ),
        "118 buses: total shed (%)": Computed(stand_in=large.shed_pct, finding=LARGE),
        "118 buses: critical restoration (h)": Computed(
            stand_in=_critical_h(guarded), finding=f"{unnamed} {NO_DELAYS}"
        ),
        "118 buses: line availability (%)": Computed(stand_in=large.availability_pct, finding=LARGE),
        "118 buses: CPU time (s)": _running_time(118),
    }


def section_4() -> dict[str, Computed]:
    """What the prose says of the six-bus system. Its figures for each section are taken on the paper's own split."""

    def loads(unit: str) -> Computed:
        return _on_best_split(
            lambda d: "buses " + ", ".join(bus for bus in d.sections[unit] if d.problem.grid.demand_mw[bus])
        )

    def by_total_load(figure: Callable[[Dispatch], Value]) -> Computed:
        return Computed(inferred=_on_paper_split(figure), inputs=INPUTS)

    def by_share_of_load(figure: Callable[[Dispatch], Value]) -> Computed:
        return Computed(stand_in=_on_paper_split(figure), finding=OWN_SHARES)

    return {
        "loads of unit 1": loads("G1"),
        "loads of unit 2": loads("G6"),
        "shed in section 1 (%)": by_share_of_load(lambda d: _shed_pct(d, d.sections["G1"])),
        "shed in section 2 (%)": by_total_load(lambda d: _shed_pct(d, d.sections["G6"])),
        "peak output of unit 2 (MW)": by_total_load(lambda d: float(d.served_mw(d.sections["G6"]).max())),
        "served at bus 3 (%)": by_share_of_load(lambda d: 100 - _shed_pct(d, ("3",))),
    }


SOURCES: Sources = {"Table 2": table_2, "Section 4": section_4}
