"""The thesis's loop for choosing which contingencies to set the relays for (section 5.2)."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from gridlib.relays.bounds import shed_range_pct
from gridlib.relays.contingencies import initial_slope
from gridlib.relays.criteria import Criteria
from gridlib.relays.inputs import Contingency, Settings
from gridlib.relays.simulator import Report, Verdict, check


@dataclass(frozen=True)
class Pass:
    """One turn of the thesis's loop.

    Attributes
    ----------
    chosen
        The contingencies for which the relays were set.
    settings
        The stages of load shedding.
    replay
        The verdict on every contingency under those settings.
    added
        The contingency that joins the set next, or None at the end.
    why
        "fails", "sheds too much" or "done".
    """

    chosen: tuple[Contingency, ...]
    settings: Settings
    replay: Report = field(repr=False)
    added: Contingency | None
    why: str


def select_contingencies(
    contingencies: Sequence[Contingency],
    set_relays: Callable[[Sequence[Contingency]], Settings],
    criteria: Criteria = Criteria(),
    tolerated_excess_pct: float = 0.0,
) -> Iterator[Pass]:
    """Grow a set of contingencies, until the relays that are set for it serve all the others too. Yields each turn.

    Parameters
    ----------
    contingencies
        The losses of generation to study, such as those from `list_contingencies`.
    set_relays
        A function that gives the settings for a set of contingencies.
    criteria
        When a contingency passes.
    tolerated_excess_pct
        How much more than its bound a contingency outside the set may shed, in per cent of the load.
    """
    # (i) The mildest and the most severe, by the first slope of the frequency.
    chosen = tuple(dict.fromkeys([min(contingencies, key=initial_slope), max(contingencies, key=initial_slope)]))
    while True:
        settings = set_relays(chosen)  # (ii)
        report = check(contingencies, settings, criteria)
        added, why = next_contingency(report, chosen, tolerated_excess_pct)
        yield Pass(chosen, settings, report, added, why)
        if added is None:
            return
        chosen = (*chosen, added)


def next_contingency(
    report: Report, chosen: Sequence[Contingency], tolerated_excess_pct: float = 0.0
) -> tuple[Contingency | None, str]:
    """(iii) The contingency outside the set that fails worst; or else (iv) the one that sheds most above its bound."""
    outside = [verdict for verdict in report.verdicts if verdict.contingency not in chosen]
    if failing := [verdict for verdict in outside if not verdict.passed]:
        return max(failing, key=lambda verdict: seconds_or_forever(verdict, report.criteria)).contingency, "fails"
    wasteful = max(outside, key=lambda verdict: excess_pct(verdict, report.criteria), default=None)
    if wasteful and excess_pct(wasteful, report.criteria) > tolerated_excess_pct + 1e-9:
        return wasteful.contingency, "sheds too much"
    return None, "done"


def seconds_or_forever(verdict: Verdict, criteria: Criteria) -> tuple[float, ...]:
    """The time below each limit, highest limit first. It is infinite where the frequency settles below one."""
    limits = criteria.limits_below(verdict.contingency.nominal_hz)
    return tuple(
        math.inf if verdict.steady_hz < limit.frequency_hz - 1e-9 else seconds
        for limit, seconds in zip(limits, verdict.seconds_below, strict=True)
    )


def excess_pct(verdict: Verdict, criteria: Criteria) -> float:
    """The load shed above the bound of section 4.4."""
    return verdict.shed_pct - shed_range_pct(verdict.contingency, criteria.band_hz).least_pct
