"""The results that come from simulating the thesis's printed settings."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from gridlib.ledger import Computed, Value
from gridlib.relays import paper
from gridlib.relays.bounds import shed_range_pct
from gridlib.relays.contingencies import lose
from gridlib.relays.criteria import Criteria
from gridlib.relays.inputs import REPORT_STEP_S, THESIS_STEP_S, Contingency, Settings
from gridlib.relays.paper.selection import excess_pct, next_contingency, seconds_or_forever
from gridlib.relays.simulator import Report, Verdict, check, simulate

Cases = Mapping[int, Contingency]

INFERRED = paper.Inferred()
INPUTS = (
    f"Needs the inferred system: a total damping factor of {INFERRED.stiffness_up_to_40_pct:g} for losses up to 40 % "
    f"and {INFERRED.stiffness_from_50_pct:g} from 50 %, of which {INFERRED.damping:g} is the load's, and governors "
    f"with a lag of {INFERRED.lag_s:g} s and a lead of {INFERRED.lead_s:g} s."
)
IN_RANGE = "Follows from the stated inputs with a governor lag of 5 s, which the thesis omits, but not with 10 s."
THRESHOLDS_HZ = tuple(limit.frequency_hz for limit in Criteria().limits_at(60))


def both_ways(measure: Callable[[Cases], Value], cause: str = Computed.cause) -> Computed:
    """Measure on the stated system, at each end of the thesis's range of 5 to 10 s for T, and on the inferred one."""
    quick = paper.contingencies(governor_s=5)
    slow = paper.contingencies(governor_s=10)
    return Computed(measure(quick), (measure(slow),), measure(paper.contingencies(INFERRED)), INPUTS, cause, IN_RANGE)


def _replay(contingency: Contingency, table: str, step_s: float = REPORT_STEP_S) -> Verdict:
    return check([contingency], paper.SETTINGS[table], step_s=step_s).verdicts[0]


def _verdict(loss: int, table: str, cause: str = Computed.cause) -> Computed:
    return both_ways(lambda cases: "passes" if _replay(cases[loss], table).passed else "violates", cause)


def _seconds(contingency: Contingency, table: str, threshold_hz: float) -> float:
    return seconds_or_forever(_replay(contingency, table), Criteria())[THRESHOLDS_HZ.index(threshold_hz)]


def times_table(
    table: str, losses: Sequence[int] = (), thresholds_hz: Sequence[float] = THRESHOLDS_HZ
) -> dict[str, Computed]:
    """The time below each threshold under the settings of `table`, for the contingencies outside its set."""

    def row(loss: int, threshold_hz: float) -> Computed:
        return both_ways(lambda cases: _seconds(cases[loss], table, threshold_hz), _why_time(loss, table, threshold_hz))

    losses = losses or [loss for loss in paper.UNITS_LOST if loss not in paper.SETS[table]]
    return {f"{loss} % loss: time below {hz:.1f} Hz (s)": row(loss, hz) for loss in losses for hz in thresholds_hz}


def _why_time(loss: int, table: str, threshold_hz: float) -> str:
    """Three further inputs explain nearly all that is left. Each serves one loss or one table, so none is adopted."""
    if table == "Table 6" and loss == 25:
        return "In Table 8 this loss trips a stage that is set at 59.5 Hz. So it must spend at least 0.2 s below that."
    contingency = paper.contingencies(INFERRED)[loss]
    settings = paper.SETTINGS[table]
    changes = []
    if loss == 65:
        contingency = INFERRED.apply(lose(paper.SYSTEM, ["g2", "g4", "g5"]))
        changes.append(f"the other 65 % loss, g2+g4+g5, which leaves {contingency.inertia_s:g} s of inertia")
    if loss == 75:
        contingency = replace(contingency, inertia_s=5.0)
        changes.append("a fitted inertia of 5.0 s, which is neither Table 9's 5.6 nor Table 10's 3.6")
    if table == "Table 12" and loss in (60, 65, 75):
        first, second, third, _ = settings
        third = replace(third, shed_pct=45 - first.shed_pct - second.shed_pct)
        settings = Settings((first, second, third))
        changes.append(f"a fitted third stage of {third.shed_pct:.4g} %, which makes the first three 45 %")
    if not changes:
        return Computed.cause
    if (loss, table, threshold_hz) == (75, "Table 14", 58.0):
        return "No cause was found. The inertia of 5.0 s that fits this loss's other times does not fit this one."
    seconds = simulate(contingency, settings).seconds_below(threshold_hz)
    return f"One possible cause is {', and '.join(changes)}. That gives {seconds:g} s here."


def shed_table(table: str, *, inside: bool) -> dict[str, Computed]:
    """The bound and the load shed under the settings of `table`, at the MILP's own step for those inside its set."""
    step_s = THESIS_STEP_S if inside else REPORT_STEP_S

    def rows(loss: int) -> dict[str, Computed]:
        return {
            f"{loss} % loss: bound (%)": both_ways(lambda cases: shed_range_pct(cases[loss]).least_pct),
            f"{loss} % loss: shed (%)": both_ways(
                lambda cases: _replay(cases[loss], table, step_s).shed_pct, _why_shed(loss, table, step_s)
            ),
        }

    losses = [loss for loss in paper.UNITS_LOST if (loss in paper.SETS[table]) == inside]
    return {quantity: computed for loss in losses for quantity, computed in rows(loss).items()}


def _why_shed(loss: int, table: str, step_s: float) -> str:
    contingency = paper.contingencies(INFERRED)[loss]
    settings = paper.SETTINGS[table]
    verdict = _replay(contingency, table, step_s)
    tripped = sum(trip_s is not None for trip_s in verdict.trip_s)
    if not tripped:
        return Computed.cause
    if not verdict.passed:
        unled = paper.contingencies(replace(INFERRED, lead_s=0))[loss]
        return (
            f"The cause is our fitted governor lead, which turns the frequency at {verdict.nadir_hz:.2f} Hz, before "
            f"the next stage can trip. The MILP's (4.10) has no lead. Without ours, "
            f"{_replay(unled, table, step_s).shed_pct:g} % is shed."
        )
    last = settings[tripped - 1]
    if loss == 25:
        return (
            "This loss recovers sooner in Table 17 than in Table 13. "
            f"That is possible only if the stage at {last.setpoint_hz:g} Hz trips."
        )
    return (
        f"On our inferred system the frequency falls to {verdict.nadir_hz:.2f} Hz, "
        f"so the stage at {last.setpoint_hz:g} Hz trips too. "
        "The printed amount is what the fewest stages that cover the bound would shed."
    )


def table_8() -> dict[str, Computed]:
    """Two contingencies under the settings for the worst one alone."""
    first_pct = paper.SETTINGS["Table 6"][0].shed_pct
    cause = f"The stage that trips is Table 6's {first_pct:g} %. The thesis drops the fraction."
    return {
        "25 % loss: bound (%)": both_ways(lambda cases: shed_range_pct(cases[25]).least_pct),
        "25 % loss: shed (%)": both_ways(lambda cases: _replay(cases[25], "Table 6").shed_pct, cause),
        "60 % loss: verdict": _verdict(60, "Table 6"),
    }


def section_4_13() -> dict[str, Computed]:
    """The conventional settings, under the loss that Table 6's settings fail."""
    cause = "It passes on both the stated and the inferred system. No cause was found."
    return {"60 % loss under Table 3: verdict": _verdict(60, "Table 3", cause)}


def section_3_1() -> dict[str, Computed]:
    """The loss of g2 with no relays."""
    cause = "59.62 Hz needs a total damping factor near 40, where (4.3) gives 82 and Table 18 implies 44."
    return {
        "25 % loss: settles at (Hz)": both_ways(lambda cases: simulate(cases[25]).steady_hz, cause),
        "25 % loss: time below 59.5 Hz (s)": both_ways(lambda cases: simulate(cases[25]).seconds_below(59.5)),
    }


def section_3_2() -> dict[str, Computed]:
    """Figures 15 and 16, as the prose describes them."""

    def recovery_s(cases: Cases) -> float:
        trajectory = simulate(cases[25], Settings())
        return float(trajectory.time_s[trajectory.frequency_hz <= 59.5].max())

    cause = "Section 3.1 and Table 13 keep the same trajectory below 59.5 Hz for over 5 s."
    return {
        "90 % loss under Table 3: verdict": _verdict(90, "Table 3"),
        "25 % loss under Table 3: shed (%)": both_ways(lambda cases: _replay(cases[25], "Table 3").shed_pct),
        "25 % loss, no relays: recovers after (s)": both_ways(recovery_s, cause),
    }


def section_5_3() -> dict[str, Computed]:
    """The loop's choices, made on the printed settings."""

    def outside(cases: Cases, table: str) -> Report:
        return check([o for loss, o in cases.items() if loss not in paper.SETS[table]], paper.SETTINGS[table])

    def rows(table: str) -> dict[str, Computed]:
        def added(cases: Cases) -> Value:
            contingency, _ = next_contingency(outside(cases, table), ())
            return 100 * contingency.loss_pu if contingency else "none"

        def worst_excess(cases: Cases) -> float:
            return max(excess_pct(verdict, Criteria()) for verdict in outside(cases, table).verdicts)

        cause = (
            "On replay the 85 % loss trips all four stages, where the thesis counts three, and sheds the most excess."
        )
        found = {
            f"under {table}: contingencies that fail": both_ways(lambda cases: outside(cases, table).violations),
            f"under {table}: loss picked next (%)": both_ways(added, cause),
        }
        if table in ("Table 16", "Table 20"):
            found[f"under {table}: worst excess shed (%)"] = both_ways(worst_excess, cause)
        return found

    return rows("Table 12") | rows("Table 14") | rows("Table 16") | rows("Table 20")
