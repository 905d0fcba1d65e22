"""How wrong the inertia and the damping can be before a scheme fails."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import product
from typing import TYPE_CHECKING

from gridlib.effort import Effort
from gridlib.relays.contingencies import distinct, with_errors
from gridlib.relays.criteria import Criteria
from gridlib.relays.inputs import Contingency, Settings
from gridlib.relays.simulator import check

if TYPE_CHECKING:
    import pandas as pd

WIDEST_MARGIN_PCT = 50


def errors_within(margin_pct: float) -> list[tuple[float, float]]:
    """The errors in inertia and in damping, in per cent, at which a margin is tested.

    Relays make the outcome jump, so the corners of the square do not vouch for its inside. Each whole
    per cent up to the margin is tried: in inertia, in damping and in both, with either sign.
    """
    sizes = [*range(1, math.ceil(margin_pct)), margin_pct] if margin_pct else []
    return [error for size in sizes for error in _ring(size)]


def _ring(size_pct: float) -> list[tuple[float, float]]:
    return [(a, b) for a, b in product((-size_pct, 0.0, size_pct), repeat=2) if a or b]


def margin_pct(
    contingencies: Sequence[Contingency], settings: Settings, criteria: Criteria = Criteria(), effort: Effort = Effort()
) -> int | None:
    """The largest error in inertia and damping that every contingency survives, in whole per cent up to 50.

    It is None if a contingency fails with no error at all.

    Parameters
    ----------
    contingencies
        The losses of generation to study, such as those from `list_contingencies`.
    settings
        The stages of load shedding.
    criteria
        When a contingency passes.
    effort
        Only its time limit and its progress are used. If the work is stopped, the result is the largest error that was
        checked and survived.
    """
    budget = effort.start()
    cases = distinct(contingencies)
    with budget.track("finding the margin", WIDEST_MARGIN_PCT) as advance:
        if check(cases, settings, criteria, effort=budget.silenced()).violations:
            return None
        for size_pct in range(1, WIDEST_MARGIN_PCT + 1):
            for error in _ring(size_pct):
                if budget.must_stop():
                    return size_pct - 1
                report = check(
                    [with_errors(case, *error) for case in cases], settings, criteria, effort=budget.silenced()
                )
                if report.violations or report.stopped:
                    return size_pct - 1
            advance(size_pct)
    return WIDEST_MARGIN_PCT


def failure_map(
    contingencies: Sequence[Contingency],
    settings: Settings,
    errors_pct: Sequence[float],
    criteria: Criteria = Criteria(),
) -> pd.DataFrame:
    """How many contingencies fail at each error in damping (the rows) and in inertia (the columns).

    Parameters
    ----------
    contingencies
        The losses of generation to study, such as those from `list_contingencies`.
    settings
        The stages of load shedding.
    errors_pct
        The errors to try, in per cent, such as `range(-20, 21, 5)`.
    criteria
        When a contingency passes.
    """
    import pandas as pd

    counts = [
        [
            check([with_errors(o, inertia, damping) for o in contingencies], settings, criteria).violations
            for inertia in errors_pct
        ]
        for damping in errors_pct
    ]
    return pd.DataFrame(
        counts,
        index=pd.Index(errors_pct, name="damping_error_pct"),
        columns=pd.Index(errors_pct, name="inertia_error_pct"),
    )
