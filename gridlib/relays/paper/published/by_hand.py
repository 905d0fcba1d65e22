"""The results that need no simulation: the conventional method, whole loads, and Table 10."""

from __future__ import annotations

from dataclasses import replace

from gridlib.ledger import Computed
from gridlib.relays import paper
from gridlib.relays.bounds import shed_range_pct
from gridlib.relays.contingencies import initial_slope, list_contingencies
from gridlib.relays.inputs import Contingency, Governor, Settings
from gridlib.relays.paper.conventional import Practice, coordinate, set_conventionally, share_out, shed_whole_loads
from gridlib.relays.paper.published.replayed import INFERRED, INPUTS
from gridlib.relays.rules import Choices

WHOLE_LOADS_PCT = {"first": 20.0, "second": 35.0, "third": 45.0}
STATED_RESERVE_PCT = {65: 20.0}
NOTHING_TO_SHARE = (
    "Governors cover this loss alone, as section 3.1 says. We read the table as dividing a loss between reserve "
    "and shedding only where some load is shed, so that this 0 is a blank."
)


def table_2() -> dict[str, Computed]:
    """Section 2.1's example: a loss of 33 %, falling at 1 Hz/s, with a first setpoint of 59.1 Hz."""
    practice = Practice(stages=3, first_drop_hz=0.9)
    worst = Contingency("33 %", loss_pu=0.33, inertia_s=60 * 0.33 / (2 * 1.0))
    settings, _ = coordinate(worst, share_out(100 * worst.loss_pu, practice), practice)
    return _stage_rows(settings)


def table_3(prefix: str = "") -> dict[str, Computed]:
    """The first trial of the conventional method for the loss of 90 %."""
    worst = paper.contingencies()[90]
    fall_hz = worst.nominal_hz * initial_slope(worst) / 2 * Practice().delay_s
    cause = (
        f"The thesis found its setpoints by repeated trials, which it does not list. The frequency falls {fall_hz:.2f} "
        "Hz while the first breaker opens, more than the whole range of setpoints, so the rule of section 2.1 does "
        "not fix them. Our algorithm shrinks the gaps in proportion."
    )
    return _stage_rows(set_conventionally([worst])[0].settings, prefix, cause)


def _stage_rows(settings: Settings, prefix: str = "", cause: str = Computed.cause) -> dict[str, Computed]:
    """The first setpoint and the delays are the method's inputs, so they have no rows."""
    rows = {}
    for number, stage in enumerate(settings, start=1):
        if number > 1:
            rows[f"{prefix}stage {number}: setpoint (Hz)"] = Computed(stage.setpoint_hz, cause=cause)
        rows[f"{prefix}stage {number}: shed (%)"] = Computed(stage.shed_pct)
    return rows


def table_4() -> dict[str, Computed]:
    """Whole loads of 20, 35 and 45 %. Section 3.3 gives the reserve for one loss, and (4.7) gives it for the rest."""
    rows = {}
    for loss in (10, 25, 40, 65, 90):
        for label, in_order in (("without priority", False), ("with priority", True)):
            stated, inferred = (_whole_loads_pct(loss, system, in_order=in_order) for system in (None, INFERRED))
            reserve = Computed(max(0.0, loss - stated), inferred=max(0.0, loss - inferred), inputs=INPUTS)
            if not inferred:
                reserve = replace(reserve, inferred=0.0, inputs=NOTHING_TO_SHARE)
            rows[f"{loss} % loss: reserve used {label} (%)"] = reserve
            rows[f"{loss} % loss: shed {label} (%)"] = Computed(stated, inferred=inferred, inputs=INPUTS)
    return rows


def _whole_loads_pct(loss_pct: int, system: paper.Inferred | None, *, in_order: bool) -> float:
    needed_pct = shed_range_pct(paper.contingencies(system)[loss_pct]).least_pct
    if system is None and loss_pct in STATED_RESERVE_PCT:
        needed_pct = loss_pct - STATED_RESERVE_PCT[loss_pct]
    return sum(shed_whole_loads(needed_pct, WHOLE_LOADS_PCT, in_order=in_order).values())


def table_10() -> dict[str, Computed]:
    """(4.1) and (4.2) applied to Table 9."""
    rows = {}
    for number, contingency in enumerate(paper.contingencies().values(), start=1):
        left = " + ".join(f"{unit.inertia_s:g}" for unit in paper.SYSTEM.units if unit.name not in contingency.lost)
        cause = f"By Table 9 the surviving inertias are {left} = {contingency.inertia_s:g} s, not the printed sum."
        rows[f"contingency {number}: loss (%)"] = Computed(100 * contingency.loss_pu)
        rows[f"contingency {number}: inertia (s)"] = Computed(contingency.inertia_s, cause=cause)
        rows[f"contingency {number}: initial slope"] = Computed(initial_slope(contingency), cause=cause)
    return rows


def section_3_2() -> dict[str, Computed]:
    """Steps (i) and (ii) of the worked example."""
    worst = paper.contingencies()[90]
    needed_pct = shed_range_pct(worst).least_pct
    return {
        "total damping factor": Computed(worst.stiffness),
        "primary regulation left (%)": Computed(100 * worst.loss_pu - needed_pct),
        "load that must be shed (%)": Computed(needed_pct),
        "that load, rounded up (%)": Computed(sum(share_out(needed_pct, Practice()))),
    }


def section_4_4() -> dict[str, Computed]:
    """The example under (4.7): one governor of 5 % droop."""
    example = Contingency("35 %", loss_pu=0.35, inertia_s=10.8, governors=(Governor(1 / 0.05),))
    cause = "35 - 22 x 0.5 / 60 x 100 is 16.67. The thesis drops the fraction where rounding gives 17."
    return {"bound for a 35 % loss (%)": Computed(shed_range_pct(example).least_pct, cause=cause)}


def section_5_1() -> dict[str, Computed]:
    """The size of the MILP for twenty units. The thesis counts one binary for each stage and step."""
    contingencies = 2**20 - 2
    choices = Choices()
    return {
        "outages of 20 units": Computed(contingencies),
        "variables for them": Computed(contingencies * choices.stages * choices.steps),
    }


def section_5_3() -> dict[str, Computed]:
    """How many contingencies the case study has. Table 10 counts them as distinct by the size of the loss."""
    contingencies = list_contingencies(paper.SYSTEM)
    sizes = len({round(contingency.loss_pu, 9) for contingency in contingencies})
    return {"outages": Computed(len(contingencies)), "distinct outages": Computed(sizes)}
