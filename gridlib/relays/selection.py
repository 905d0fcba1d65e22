"""The thesis's loop for choosing which contingencies to set the relays for (section 5.2)."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from gridlib.relays.bounds import shed_range_pct
from gridlib.relays.inputs import Criteria, Outage, Settings
from gridlib.relays.outages import initial_slope
from gridlib.relays.simulator import Report, Verdict, check


@dataclass(frozen=True)
class Pass:
    """One turn of the loop: the set, its settings, their report on every outage, and what is added next and why."""

    chosen: tuple[Outage, ...]
    settings: Settings
    report: Report = field(repr=False)
    added: Outage | None
    why: str


def select_contingencies(
    outages: Sequence[Outage],
    set_relays: Callable[[Sequence[Outage]], Settings],
    criteria: Criteria = Criteria(),
    tolerated_excess_pct: float = 0.0,
) -> Iterator[Pass]:
    """Grow the set until no outage outside it fails, or sheds more than `tolerated_excess_pct` above its bound."""
    # (i) The mildest and the most severe, by the first slope of the frequency.
    chosen = tuple(dict.fromkeys([min(outages, key=initial_slope), max(outages, key=initial_slope)]))
    while True:
        settings = set_relays(chosen)  # (ii)
        report = check(outages, settings, criteria)
        added, why = next_contingency(report, chosen, tolerated_excess_pct)
        yield Pass(chosen, settings, report, added, why)
        if added is None:
            return
        chosen = (*chosen, added)


def next_contingency(
    report: Report, chosen: Sequence[Outage], tolerated_excess_pct: float = 0.0
) -> tuple[Outage | None, str]:
    """(iii) The outage outside the set that fails worst; or else (iv) the one that sheds most above its bound."""
    outside = [verdict for verdict in report.verdicts if verdict.outage not in chosen]
    if failing := [verdict for verdict in outside if not verdict.passed]:
        return max(failing, key=lambda verdict: seconds_or_forever(verdict, report.criteria)).outage, "fails"
    wasteful = max(outside, key=lambda verdict: excess_pct(verdict, report.criteria), default=None)
    if wasteful and excess_pct(wasteful, report.criteria) > tolerated_excess_pct + 1e-9:
        return wasteful.outage, "sheds too much"
    return None, "done"


def seconds_or_forever(verdict: Verdict, criteria: Criteria) -> tuple[float, ...]:
    """The time below each limit, highest limit first. It is infinite where the frequency settles below one."""
    limits = criteria.limits_at(verdict.outage.nominal_hz)
    return tuple(
        math.inf if verdict.steady_hz < limit.frequency_hz - 1e-9 else seconds
        for limit, seconds in zip(limits, verdict.seconds_below, strict=True)
    )


def excess_pct(verdict: Verdict, criteria: Criteria) -> float:
    """The load shed above the bound of section 4.4."""
    return verdict.shed_pct - shed_range_pct(verdict.outage, criteria.band_hz)[0]
