"""The monthly files of New Zealand's Electricity Authority: a row for each day, point and trader."""

from __future__ import annotations

from functools import reduce

import numpy as np
import pandas as pd

from gridlib.arrays import Floats
from gridlib.errors import InputError, refuse
from gridlib.files.conventions import Conventions
from gridlib.files.demand.clock import parse_column
from gridlib.files.demand.readings import Readings, check_size, repeated_from
from gridlib.files.demand.steps import local_days
from gridlib.files.frames import Frame

AUTHORITY_ZONE = "Pacific/Auckland"
HALF_HOUR = pd.Timedelta(minutes=30)
MOST_PERIODS = 50
MEANINGS = {"unit_measure": {"": 1e-3, "kwh": 1e-3, "mwh": 1.0}, "flow_direction": {"": 1.0, "x": 1.0, "i": -1.0}}


def is_from_authority(frame: Frame) -> bool:
    """Whether a table has the Authority's columns."""
    return {"trading_date", "tp1", "poc"} <= {frame.name(column) for column in frame.spare[:20]}


def read_authority(frame: Frame, conventions: Conventions) -> Readings:
    """Energy by trading period, summed over the traders. Periods count on from local midnight."""
    columns = {frame.name(column): column for column in reversed(frame.spare)}

    def text(name: str) -> pd.Series[str]:
        return (
            frame.text(frame.take(columns[name]))
            if name in columns
            else pd.Series([""] * len(frame.rows), dtype=object)
        )

    point = text("poc")
    frame.blame_each(point == "", lambda _: "the feeder has no name.")
    parts = [text(name) for name in ("nwk_code", "generation_type") if name in columns]
    which, feeders = pd.factorize(reduce(lambda name, part: name + "_" + part, parts, point))
    day, midnights = pd.factorize(_dates(frame, frame.take(columns["trading_date"]), conventions))
    starts, day_h = local_days(pd.DatetimeIndex(midnights), AUTHORITY_ZONE)
    lengths = (2 * day_h).astype(np.int64)
    check_size(frame.path, int(lengths.sum()), len(feeders))

    labels = {name: text(name) for name in MEANINGS}
    to_mw = 2 * _factor(frame, "unit_measure", labels) * _factor(frame, "flow_direction", labels)
    meter = pd.factorize(text("trader") + labels["flow_direction"])[0]
    key = (meter * len(midnights) + day) * len(feeders) + which
    frame.blame_each(
        pd.Index(key).duplicated(),
        lambda n: (
            f'"{feeders[which[n]]}" on {midnights[day[n]]:%Y-%m-%d}, for this trader, {repeated_from(frame, key, n)}'
        ),
    )

    first = np.cumsum(lengths) - lengths
    mw = np.zeros((lengths.sum(), len(feeders)))
    is_metered = np.zeros(mw.shape, bool)
    for period in range(MOST_PERIODS):
        title = f"tp{period + 1}"
        energy = frame.numbers(frame.take(columns[title])) if title in columns else np.full(len(day), np.nan)
        exists = period < lengths[day]
        for place in np.flatnonzero(~exists & (np.nan_to_num(energy) != 0))[:1].tolist():
            frame.blame(place, f"{title.upper()} has energy, but that day has {lengths[day[place]]} periods.")
        cell = first[day[exists]] + period, which[exists]
        np.add.at(mw, cell, (to_mw * energy)[exists])
        is_metered[cell] = True
    refuse(*frame.faults)
    times = starts.repeat(lengths) + HALF_HOUR * (np.arange(lengths.sum()) - first.repeat(lengths))
    return Readings(pd.DataFrame(np.where(is_metered, mw, np.nan), times, list(feeders)), ("Electricity Authority",))


def _dates(frame: Frame, column: int, conventions: Conventions) -> pd.DatetimeIndex:
    """The Authority writes the day first."""
    codes, spellings = frame.spellings(column)
    try:
        days = parse_column(frame, codes, spellings, conventions.dates)
    except InputError as error:
        if "ambiguous" not in str(error):
            raise
        frame.faults.pop()
        days = parse_column(frame, codes, spellings, "day-first")
    refuse(None if isinstance(days, pd.DatetimeIndex) else f"{frame.path}: Trading_Date must hold dates.")
    return pd.DatetimeIndex(days).tz_localize(None).normalize()


def _factor(frame: Frame, name: str, labels: dict[str, pd.Series[str]]) -> Floats:
    known = MEANINGS[name]
    factor = labels[name].str.lower().map(known).to_numpy(np.float64)
    allowed = " or ".join(filter(None, known))
    frame.blame_each(np.isnan(factor), lambda n: f'{name} is "{labels[name][n]}", but must be {allowed}.')
    return np.asarray(factor, np.float64)
