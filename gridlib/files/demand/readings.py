"""Demand as it was read, with its gaps still open."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridlib.arrays import Floats
from gridlib.blocks.inputs import MOST_READINGS
from gridlib.errors import MOST_FAULTS_SHOWN, InputError
from gridlib.files.demand.steps import HALF_HOUR_H, hours_between, period_hours
from gridlib.files.frames import Frame


@dataclass(frozen=True)
class Readings:
    """MW by time and feeder, with NaN for a gap; the form of each file; and the places of the first gaps."""

    mw: pd.DataFrame
    forms: tuple[str, ...]
    gaps: tuple[str, ...] = ()
    stated_h: pd.Series[float] = field(default_factory=lambda: pd.Series(dtype=float))
    """The length of each period, by its time, where a file gives it."""

    @cached_property
    def hours(self) -> Floats:
        """The length of each period. Numbered periods, and a single one, count as half hours."""
        times = self.mw.index
        is_dated = isinstance(times, pd.DatetimeIndex)
        inferred_h = period_hours(pd.DatetimeIndex(times)) if is_dated else np.full(len(times), HALF_HOUR_H)
        if self.stated_h.empty:
            return inferred_h
        stated_h = self.stated_h.reindex(times).to_numpy()
        return np.asarray(np.fmin(np.where(np.isnan(stated_h), inferred_h, stated_h), self._waits_h))

    @cached_property
    def _waits_h(self) -> Floats:
        """From each time to the next in order of time. It is NaN for the last, and for numbered periods."""
        times = self.mw.index
        if not isinstance(times, pd.DatetimeIndex):
            return np.full(len(times), np.nan)
        in_order = times.sort_values()
        waits_h = np.r_[hours_between(in_order), np.nan]
        return np.asarray(waits_h[in_order.get_indexer(times)])

    @property
    def step_h(self) -> float:
        """The commonest length of a period."""
        return float(pd.Series(self.hours).mode()[0])

    @property
    def missing_periods(self) -> int:
        """How many periods between the first time and the last have no row at all."""
        return int(np.nansum(np.round(self._waits_h / self.hours - 1)))

    @property
    def energy_mwh(self) -> float:
        """The sum over all feeders and periods. A gap adds nothing."""
        return float(np.nansum(self.mw.to_numpy(), axis=1) @ self.hours)


def check_size(path: Path, periods: int, feeders: int) -> None:
    """Refuse a table that is too large, before it is made."""
    if periods * feeders > MOST_READINGS:
        raise InputError(
            f"{path}: {feeders:,} feeders by {periods:,} periods is above the limit of {MOST_READINGS:,} readings."
        )


def first_marked(is_marked: Any) -> list[tuple[int, int]]:
    """The row and the column of the first few marked cells."""
    rows = np.flatnonzero(is_marked.any(axis=1))[:MOST_FAULTS_SHOWN]
    return [(int(t), int(j)) for t in rows for j in np.flatnonzero(is_marked[t])[:3]][:MOST_FAULTS_SHOWN]


def repeated_from(frame: Frame, keys: Any, place: int) -> str:
    """Say which earlier row has the same key."""
    return f"is repeated from row {frame.rows[np.argmax(keys == keys[place])]}."
