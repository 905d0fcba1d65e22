"""Table 2 and the figures in section 4 of Abbasi, Barati and Lim, recomputed for the ledger."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import cache

from gridlib.blackstart import paper
from gridlib.blackstart.search import split
from gridlib.blackstart.simulator import Dispatch
from gridlib.ledger import Computed, Sources, Value

__all__ = ["SOURCES", "best"]

INPUTS = (
    "With 2.1 times the standard load, no line limits, and lines 2-4 and 4-5 failed. All three were chosen to fit "
    "the paper's prose, so the match shows that its figures agree with one another, and is no independent check."
)
BUS_3 = (
    "At the load that the paper's other figures imply, critical bus 3 peaks at 107.5 MW on a unit of 100 MW, and "
    "bus 4 stays within its unit. The paper has it the other way round. The standard load sheds neither."
)
NO_DELAYS = "The paper does not give its matrix of delays. Ours is 0.75 h, and 0.25 h for each line on the way."
LARGE = (
    "The paper gives no line limits, load or failed lines for this system, and the public case that it cites has "
    "no limits. The Power Grid Library's limits give one figure, and the six-bus system's inferred load another."
)


@cache
def best(system: str, inferred: bool = False, critical: bool = False) -> tuple[Dispatch, float]:
    """The fast path's answer on "small" or "large", and its seconds of processor time."""
    problem = (paper.six_bus if system == "small" else paper.ieee118)(inferred=inferred)
    split(paper.six_bus())  # Loads the compiled code, outside the timing.
    started = time.process_time()
    plan = split(paper.with_largest_loads_critical(problem) if critical else problem, bound_nodes=-1)
    return plan.dispatch, time.process_time() - started


def _both(system: str, figure: Callable[[Dispatch], Value], cause: str = LARGE) -> Computed:
    stated, inferred = (figure(best(system, inferred)[0]) for inferred in (False, True))
    return Computed(stated, inferred=inferred, inputs=INPUTS, cause=cause)


def _shed_pct(dispatch: Dispatch, buses: tuple[str, ...]) -> float:
    return round(float(100 - 100 * dispatch.served_mw(buses).sum() / dispatch.problem.energy_mwh(buses)), 6) + 0.0


def _critical_pct(dispatch: Dispatch) -> float:
    return _shed_pct(dispatch, tuple(dispatch.problem.critical))


def _critical_h(dispatch: Dispatch) -> float:
    return dispatch.restored_after_h(tuple(dispatch.problem.critical))


def table_2() -> dict[str, Computed]:
    """Both rows."""
    guarded, timed = best("large", critical=True)[0], "The fast path on this machine. The paper timed CPLEX."
    unnamed = "The paper does not name its critical loads, so the ten largest stand in."
    in_full = "are" if _critical_pct(guarded) < 0.005 else "are not"
    return {
        "6 buses: critical shed (%)": _both("small", _critical_pct, BUS_3),
        "6 buses: total shed (%)": _both("small", lambda d: d.shed_pct),
        "6 buses: critical restoration (h)": _both("small", _critical_h, NO_DELAYS),
        "6 buses: line availability (%)": _both("small", lambda d: d.availability_pct),
        "6 buses: CPU time (s)": Computed(stand_in=best("small")[1], finding=timed),
        "118 buses: critical shed (%)": Computed(
            stand_in=_critical_pct(guarded), finding=f"{unnamed} They {in_full} served in full."
        ),
        "118 buses: total shed (%)": _both("large", lambda d: d.shed_pct),
        "118 buses: critical restoration (h)": Computed(
            stand_in=_critical_h(guarded), finding=f"{unnamed} {NO_DELAYS}"
        ),
        "118 buses: line availability (%)": _both(
            "large",
            lambda d: d.availability_pct,
            "Our splits open fewer lines. The rest may be those that the storm took, which the paper does not list.",
        ),
        "118 buses: CPU time (s)": Computed(stand_in=best("large")[1], finding=timed),
    }


def section_4() -> dict[str, Computed]:
    """What the prose says of the six-bus system, beyond Table 2."""

    def loads(unit: str) -> Callable[[Dispatch], str]:
        return lambda d: "buses " + ", ".join(bus for bus in d.sections[unit] if d.problem.grid.demand_mw[bus])

    return {
        "loads of unit 1": _both("small", loads("G1")),
        "loads of unit 2": _both("small", loads("G6")),
        "shed in section 1 (%)": _both("small", lambda d: _shed_pct(d, d.sections["G1"]), BUS_3),
        "shed in section 2 (%)": _both("small", lambda d: _shed_pct(d, d.sections["G6"])),
        "peak output of unit 2 (MW)": _both("small", lambda d: float(d.served_mw(d.sections["G6"]).max())),
        "served at bus 3 (%)": _both("small", lambda d: 100 - _shed_pct(d, ("3",)), BUS_3),
    }


SOURCES: Sources = {"Table 2": table_2, "Section 4": section_4}
