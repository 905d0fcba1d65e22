"""How long each period lasts, and where a local time falls when the clocks change."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gridlib.arrays import Floats, Ints

HOUR = pd.Timedelta(hours=1)
HALF_HOUR_H = 0.5


def hours_between(times: pd.DatetimeIndex) -> Floats:
    """The hours from each time to the next."""
    return np.asarray((times[1:] - times[:-1]) / HOUR, np.float64)


def period_hours(times: pd.DatetimeIndex, *, are_ends: bool = False) -> Floats:
    """The length of the period at each time, in hours. The times may repeat, and may come in any order.

    A period lasts until the next one. A longer wait is a new step if it recurs, and otherwise rows are missing.
    """
    codes, distinct = pd.factorize(times, sort=True)
    if len(distinct) < 2:
        return np.full(len(times), HALF_HOUR_H)
    waits_h = hours_between(pd.DatetimeIndex(distinct))[:: -1 if are_ends else 1]
    usual_h = pd.Series(waits_h).mode()[0]
    run = np.cumsum(np.r_[True, waits_h[1:] != waits_h[:-1]])
    recurs = np.bincount(run)[run] >= np.where(waits_h <= 1, 2, 24)
    hours = pd.Series(np.r_[np.where((waits_h <= usual_h) | recurs, waits_h, np.nan), np.nan]).ffill().bfill()
    return np.asarray(hours.to_numpy()[:: -1 if are_ends else 1][codes], float)


def localise(times: pd.DatetimeIndex, series: Ints, zone: str) -> pd.DatetimeIndex:
    """Give local times their zone. A time that the clocks skip becomes NaT.

    Where the clocks go back, a time comes twice in each series of readings, and the earlier row is the summer's.
    """
    is_twice = np.flatnonzero(times.tz_localize(zone, ambiguous="NaT", nonexistent="shift_forward").isna())
    earlier_rows = pd.DataFrame({"time": times[is_twice], "series": series[is_twice]})
    newest_first = len(times) > 1 and times[0] > times[-1] + HOUR
    is_summer = np.ones(len(times), bool)
    is_summer[is_twice] = earlier_rows.groupby(["time", "series"]).cumcount(ascending=not newest_first) == 0
    return times.tz_localize(zone, ambiguous=is_summer, nonexistent="NaT")


def local_days(days: pd.DatetimeIndex, zone: str) -> tuple[pd.DatetimeIndex, Floats]:
    """When each day starts in a zone, and how many hours it has."""
    first = np.ones(len(days), bool)
    starts, ends = (
        midnights.tz_localize(zone, ambiguous=first, nonexistent="shift_forward")
        for midnights in (days, days + pd.Timedelta(days=1))
    )
    return starts, np.asarray((ends - starts) / HOUR, float)
