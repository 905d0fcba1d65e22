"""Columns that are the sum of others. To count one as a feeder would count its demand twice."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from gridlib.arrays import Floats, Ints
from gridlib.errors import some
from gridlib.files.conventions import Warn
from gridlib.files.measures import column_name

Verdict: TypeAlias = Literal["total", "may be", "feeder"]

ROWS_TO_SCREEN = 6
ROWS_TO_CHECK = 2000
MOST_COLUMNS_TO_FIT = 250
SLACK = 5e-4
"""Meters and sums differ by this fraction, beyond what rounding explains."""
SLACK_IF_NAMED = 0.1
"""A column that is called a total may include losses, or small feeders that are not shown."""
_NAMED = re.compile(r"(^|_)((grand|sub)?totals?|sum|summe|gesamt|totale?)(_|$|mw|kw)")


def without_totals(mw: pd.DataFrame, listed: Collection[str], place: str, warn: Warn) -> pd.DataFrame:
    """Drop each total, under whatever name. One that is `listed` as a feeder, or may be chance, is only named."""
    if mw.shape[1] < 2:
        return mw
    search = _Search(mw, listed)
    search.find_subtotals(np.arange(mw.shape[1]))
    search.find_subtotals(np.arange(mw.shape[1])[::-1])
    search.find_grand_totals()
    search.find_scattered_subtotals()
    if totals := [f'"{name}"' for name in mw.columns[~search.is_kept]]:
        warn(f"{place}: these are the total of other feeders, and are not used: {some(totals)}.")
    if doubts := [f'"{name}"' for name in mw.columns[search.is_kept & (search.is_doubted | search.is_named)]]:
        warn(f"{place}: these may be totals, but count as feeders: {some(doubts)}. Leave one out with --ignore.")
    return mw if search.is_kept.all() else mw.loc[:, search.is_kept]


class _Search:
    def __init__(self, mw: pd.DataFrame, listed: Collection[str]) -> None:
        self.values: Floats = mw.to_numpy()[:: max(1, len(mw) // ROWS_TO_CHECK)]
        self.is_named = np.array([bool(_NAMED.search(column_name(name))) for name in mw.columns])
        self.is_listed = np.array([name in listed for name in mw.columns])
        self.is_kept = np.ones(mw.shape[1], bool)
        self.is_doubted = np.zeros(mw.shape[1], bool)
        in_watts = np.round(np.abs(np.nan_to_num(self.values[:200])).clip(max=1e12) * 1e6).astype(np.int64)
        self.rounding: Floats = np.gcd.reduce(in_watts, axis=0) / 2e6
        fullest = np.argsort(np.isnan(self.values).sum(axis=1), kind="stable")[
            : max(ROWS_TO_SCREEN, len(self.values) // 2)
        ]
        self.screen: Floats = np.nan_to_num(self.values[fullest[:: max(1, len(fullest) // ROWS_TO_SCREEN)]])

    def find_subtotals(self, order: Ints) -> None:
        """Look for a column that is the sum of those just before it, in this order of the columns."""
        run: list[int] = []
        sums = np.zeros((len(order) + 1, len(self.screen)))
        roundings = np.zeros(len(order) + 1)
        for column in order[self.is_kept[order]].tolist():
            own = self.screen[:, column]
            count = len(run)
            misses = np.abs(sums[count] - sums[: max(0, count - 1)] - own)
            rounding = roundings[count] - roundings[: max(0, count - 1)] + self.rounding[column]
            fits = (misses <= np.minimum(rounding[:, None], 0.2 * np.abs(own)) + SLACK * np.abs(own)).all(axis=1)
            if not (
                own.any()
                and any(self._settle(column, run[first:], is_whole=False) for first in np.flatnonzero(fits)[:3])
            ):
                sums[count + 1] = sums[count] + own
                roundings[count + 1] = roundings[count] + self.rounding[column]
                run.append(column)

    def find_grand_totals(self) -> None:
        """Look for a column anywhere that is the sum of all the others. Named totals do not count among those."""
        for column in np.flatnonzero(self.is_kept & self.is_named).tolist():
            self._settle(column, np.flatnonzero(self.is_kept & ~self.is_named).tolist(), is_whole=True)
        kept = np.flatnonzero(self.is_kept)
        misses = np.abs(self.screen[:, kept].sum(axis=1, keepdims=True) - 2 * self.screen[:, kept]).sum(axis=0)
        column = int(kept[np.argmin(misses)])
        self._settle(column, [other for other in kept.tolist() if other != column], is_whole=True)

    def find_scattered_subtotals(self) -> None:
        """Fit each column to the smaller ones by least squares. For a sum, every coefficient is 0 or 1."""
        kept = np.flatnonzero(self.is_kept)
        rows = self.values[~np.isnan(self.values[:, kept]).any(axis=1)][: 4 * MOST_COLUMNS_TO_FIT]
        if len(kept) > MOST_COLUMNS_TO_FIT or len(rows) < len(kept):
            return
        products = rows[:, kept].T @ rows[:, kept]
        smaller: list[int] = []
        for place in np.argsort(np.abs(rows[:, kept]).mean(axis=0), kind="stable").tolist():
            own = products[np.ix_(smaller, smaller)]
            ridge = (1e-12 * own.trace() + 1e-300) * np.eye(len(smaller))
            weights = np.linalg.solve(own + ridge, products[smaller, place])
            parts = kept[smaller][weights > 0.5].tolist()
            if not (len(parts) > 1 and self._settle(int(kept[place]), parts, is_whole=False)):
                smaller.append(place)

    def _settle(self, column: int, parts: list[int], *, is_whole: bool) -> bool:
        """Judge a column against these parts, and say whether it was dropped."""
        is_whole = is_whole or len(parts) == self.is_kept.sum() - 1
        verdict = self._judge(column, parts, is_whole=is_whole)
        self.is_doubted[column] |= verdict != "feeder"
        self.is_kept[column] = verdict != "total" or self.is_listed[column]
        return not self.is_kept[column]

    def _judge(self, column: int, parts: list[int], *, is_whole: bool) -> Verdict:
        rows = self.values[:, [column, *parts]]
        rows = rows[~np.isnan(rows).any(axis=1)]
        if not (parts and len(rows) and rows[:, 0].any()):
            return "feeder"
        total = rows[:, 0]
        misses = np.abs(rows[:, 1:].sum(axis=1) - total)
        size = np.abs(total).mean()
        is_within_rounding = (misses <= self.rounding[[column, *parts]].sum() + SLACK * np.abs(total)).mean() > 0.99
        if self.is_named[column]:
            is_close = is_whole and len(parts) > 1 and misses.mean() <= SLACK_IF_NAMED * size
            return "total" if is_close or (is_within_rounding and misses.mean() <= SLACK_IF_NAMED * size) else "feeder"
        if rows[:, 1:].any(axis=0).sum() < 2:
            return "feeder"
        varies = np.ptp(total) > 0
        is_exact = is_within_rounding and misses.mean() <= max(0.02 * size, 0.25 * total.std())
        if is_whole and is_exact and varies:
            return "total"
        if is_whole:
            return "may be" if misses.mean() <= (SLACK_IF_NAMED if varies else SLACK) * size else "feeder"
        # Among many feeders, some will add up by chance, above all if they share one shape.
        shares = rows[:, 1] / np.where(total == 0, np.nan, total)
        has_evidence = len(np.unique(total)) >= 3 and np.nanstd(shares) > 0.001 and misses.mean() <= 0.1 * total.std()
        return "total" if is_exact and has_evidence else "feeder"
