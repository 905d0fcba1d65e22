"""Demand by feeder and time: wide, long, or as New Zealand's Electricity Authority publishes it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from gridlib.arrays import Floats, Ints
from gridlib.blocks.inputs import MOST_READINGS, Demand
from gridlib.errors import MOST_FAULTS_SHOWN, InputError, refuse, some
from gridlib.files.frames import Frame, read_frame
from gridlib.files.tables import PathName
from gridlib.files.times import DateOrder, TimeError, parse_times

__all__ = ["Conventions", "read_demand"]

TIME_COLUMNS = (
    "time",
    "time_utc",
    "timestamp",
    "time_stamp",
    "datetime",
    "date_time",
    "trading_date",
    "date",
    "period",
)
MW_A_UNIT = {
    "mw": 1.0,
    "demand_mw": 1.0,
    "load_mw": 1.0,
    "demand": 1.0,
    "load": 1.0,
    "value": 1.0,
    "kw": 1e-3,
    "demand_kw": 1e-3,
    "load_kw": 1e-3,
}
COUNTERS_H = {"period": 0.5, "trading_period": 0.5, "tp": 0.5, "hour": 1.0}
AUTHORITY_TEXT = ("poc", "nwk_code", "generation_type", "trader", "unit_measure", "flow_direction", "status")
AUTHORITY_ZONE = "Pacific/Auckland"
HALF_HOUR = pd.Timedelta(minutes=30)
_GAP_ADVICE = "A gap is never read as 0. Say what to do with --gaps skip, --gaps interpolate or --gaps zero."


@dataclass(frozen=True)
class Conventions:
    """What a file of demand may leave open.

    Parameters
    ----------
    dates
        How to read 03/04/2025: "day-first" or "month-first".
    decimal_mark
        How to read 1,250: "." or ",".
    gaps
        What to do with missing readings: "refuse" the file, "skip" those times, "interpolate", or take "zero".
    """

    dates: DateOrder | None = None
    decimal_mark: Literal[".", ","] | None = None
    gaps: Literal["refuse", "skip", "interpolate", "zero"] = "refuse"

    def __post_init__(self) -> None:
        refuse(
            None if self.dates in (None, "day-first", "month-first") else 'dates must be "day-first" or "month-first".',
            None if self.decimal_mark in (None, ".", ",") else 'decimal_mark must be "." or ",".',
            None if self.gaps in ("refuse", "skip", "interpolate", "zero") else f'gaps cannot be "{self.gaps}".',
        )


@dataclass(frozen=True)
class Readings:
    """MW by time and feeder, with NaN for a gap; the form of each file; and the places of the first gaps."""

    mw: pd.DataFrame
    forms: tuple[str, ...]
    gaps: tuple[str, ...] = ()

    @property
    def step_h(self) -> float:
        """The commonest time between readings. Numbered periods, and a single one, count as half hours."""
        if not isinstance(self.mw.index, pd.DatetimeIndex) or len(self.mw) < 2:
            return 0.5
        return float(self.mw.index.to_series().diff().mode()[0] / pd.Timedelta(hours=1))

    @property
    def missing_periods(self) -> int:
        """How many steps between the first time and the last have no row at all."""
        times = self.mw.index
        span = (times[-1] - times[0]) / pd.Timedelta(hours=self.step_h) if isinstance(times, pd.DatetimeIndex) else 0
        return max(0, round(span) + 1 - len(times))


def read_demand(
    sources: PathName | Sequence[PathName],
    conventions: Conventions = Conventions(),
    warn: Callable[[str], None] = lambda _: None,
) -> Demand:
    """Read the demand on each feeder.

    Parameters
    ----------
    sources
        One file, several, or a folder of them.
    conventions
        What the files leave open.
    warn
        A function that receives a sentence for each thing that was assumed or passed over.
    """
    readings = read_readings(sources, conventions, warn)
    mw = readings.mw
    is_gap = np.isnan(readings.mw.to_numpy())
    if count := int(is_gap.sum()):
        if conventions.gaps == "refuse":
            places = readings.gaps or [
                f'feeder "{mw.columns[j]}" has no reading at {mw.index[t]}.' for t, j in _first(is_gap)
            ]
            raise InputError(
                *places[:10], f"The demand has {count:,} gaps, in {some(mw.columns[is_gap.any(axis=0)])}. {_GAP_ADVICE}"
            )
        warn(f"{count:,} gaps in the demand were dealt with as asked: {conventions.gaps}.")
        if conventions.gaps == "interpolate":
            mw = mw.interpolate("index", limit_direction="both")
        else:
            mw = mw.dropna() if conventions.gaps == "skip" else mw.fillna(0)
        refuse(None if len(mw) else "every time has a gap, so none is left to work on.")
    if readings.missing_periods:
        warn(f"{readings.missing_periods:,} periods between the first and the last have no row, and are not checked.")
    return Demand.from_frame(mw)


def demand_files(sources: PathName | Sequence[PathName]) -> list[Path]:
    """The files, with each folder opened."""
    paths = [Path(sources)] if isinstance(sources, str | PathLike) else [Path(source) for source in sources]
    files = [f for p in paths for f in (sorted(p.glob("[!.~]*")) if p.is_dir() else [p]) if not f.is_dir()]
    refuse(None if files else f"{some(map(str, paths))}: has no files.")
    return files


def read_readings(
    sources: PathName | Sequence[PathName],
    conventions: Conventions = Conventions(),
    warn: Callable[[str], None] = lambda _: None,
) -> Readings:
    """The same, with the gaps left open. No reading may be in two files."""
    parts: dict[Path, Readings] = {}
    faults: list[str] = []
    for path in demand_files(sources):
        try:
            refuse(f"{path}: is given twice." if path in parts else None)
            parts[path] = _read_file(path, conventions, warn)
        except InputError as error:
            faults += error.faults
    refuse(*faults)
    (first, whole), *others = parts.items()
    mw = whole.mw
    for path, part in others:
        kinds = {(each.index.dtype.kind, getattr(each.index, "tz", None) is None) for each in (mw, part.mw)}
        refuse(None if len(kinds) == 1 else f"{path}: its times are not of the same kind as those of {first}.")
        zone = getattr(mw.index, "tz", None)
        more = part.mw.tz_convert(zone) if zone else part.mw
        _check_size(path, len(mw.index.union(more.index)), len(mw.columns.union(more.columns)))
        mine, theirs = mw.align(more, join="inner")
        for t, j in _first((mine.notna() & theirs.notna()).to_numpy(bool))[:1]:
            raise InputError(f'{path}: feeder "{mine.columns[j]}" at {mine.index[t]} is repeated from an earlier file.')
        mw = pd.concat([mw, more]) if mine.index.empty else mw.combine_first(more)
    forms = tuple(dict.fromkeys(form for part in parts.values() for form in part.forms))
    return Readings(mw if mw.index.is_monotonic_increasing else mw.sort_index(), forms, () if others else whole.gaps)


def _read_file(path: Path, conventions: Conventions, warn: Callable[[str], None]) -> Readings:
    needs = 'a "time" column and a column of MW for each feeder, or the columns time, feeder, mw'
    text = (*TIME_COLUMNS, "feeder", *AUTHORITY_TEXT)
    frame = read_frame(path, TIME_COLUMNS.__contains__, text, needs, conventions.decimal_mark)
    if "trading_date" in frame.names and "tp1" in frame.names:
        return Readings(_authority(frame, conventions), ("Electricity Authority",))
    names = frame.names
    clock = [names.index(name) for name in TIME_COLUMNS if name in names]
    stamps = frame.text(clock[0])
    day = next((name for name in ("date", "trading_date") if name in names), None)
    if day and "time" in names and stamps.str.fullmatch(r"(?i)[\d:.]+ ?([ap]m)?").all():
        stamps = frame.text(names.index(day)).str.removesuffix(" 00:00:00") + " " + stamps
    when, times = _times(frame, stamps, conventions.dates)
    if counter := next((name for name in COUNTERS_H if name in names and names.index(name) != clock[0]), None):
        clock.append(names.index(counter))
        if isinstance(times, pd.DatetimeIndex) and (times == times.normalize()).all():
            when, times = _within_days(frame, times[when], counter)
    if times.dtype.kind == "i" and 40_000 < times.min() <= times.max() < 60_000:
        warn(f"{path}: its times are taken as numbered half hours. If they are Excel's days, format them as dates.")
    if "feeder" in names and not any(names.count(name) > 1 for name in ("feeder", *MW_A_UNIT)):
        return Readings(_long(frame, when, times), ("long",))
    return _wide(frame, times[when], clock, warn)


def _within_days(frame: Frame, days: pd.DatetimeIndex, counter: str) -> tuple[Ints, pd.Index[Any]]:
    """The times of a file that has a date and, beside it, the number of a half hour or of an hour."""
    numbers = frame.numbers(frame.names.index(counter))
    step_h = COUNTERS_H[counter]
    steps = numbers - (0 if (numbers == 0).any() else 1)
    for place in np.flatnonzero(~np.isin(steps, np.arange(24 / step_h)))[:MOST_FAULTS_SHOWN]:
        frame.blame(place, f"{counter} must be a whole number within a day of 24 hours. For other days, give a time.")
    refuse(*frame.faults)
    when, times = pd.factorize(days + pd.to_timedelta(steps * step_h, "h"))
    return when.astype(np.int64), pd.Index(times)


def _times(frame: Frame, stamps: pd.Series[str], order: DateOrder | None) -> tuple[Ints, pd.Index[Any]]:
    """Each row's position among the distinct times, and those times. Each spelling is parsed once."""
    codes, spellings = pd.factorize(stamps)
    try:
        same, times = pd.factorize(parse_times(list(spellings), order))
    except TimeError as error:
        for stamp, fault in list(zip(error.stamps, error.faults, strict=True))[:MOST_FAULTS_SHOWN]:
            frame.blame(int(np.argmax(codes == stamp)), fault)
        raise InputError(*frame.faults) from None
    return same[codes].astype(np.int64), pd.Index(times)


def _wide(frame: Frame, times: pd.Index[Any], clock: list[int], warn: Callable[[str], None]) -> Readings:
    columns = [n for n in range(len(frame.header)) if n not in clock]
    _check_size(frame.path, len(times), len(columns))
    _blame_repeats(frame, pd.factorize(times)[0], lambda place: f"the time {frame.text(clock[0])[place]}")
    mw = np.empty((len(columns), len(times)))
    for n, column in enumerate(columns):
        mw[n] = frame.numbers(column, may_be_text=True) if frame.header[column] else np.nan
        if unit := re.search(r"(?i)\s*[(\[]([km]wh?)[)\]]$", frame.header[column]):
            mw[n] *= _to_mw(frame, unit[1])
            frame.header[column] = frame.header[column][: unit.start()]
    names = np.array([frame.header[column] for column in columns], object)
    is_used = np.asarray(~np.isnan(mw).all(axis=1))
    for n in np.flatnonzero(is_used).tolist():
        if re.fullmatch(
            r"(grand_)?(total|sum)(_mw)?",
            frame.names[columns[n]] if len(names[n]) < 20 and names[n][0] in "GgTtSs" else "",
        ):
            is_used[n] = np.any(np.abs(mw[is_used].sum(axis=0) - 2 * mw[n]) > 0.01 * np.abs(mw[n]))
    if passed_over := [name for name in names[~is_used] if name]:
        warn(f"{frame.path}: these columns are no feeder's demand, and are passed over: {some(passed_over)}.")
    mw, names = (mw, names) if is_used.all() else (mw[is_used], names[is_used])
    refuse(
        *frame.faults,
        *(f'{frame.path}: the column "{name}" appears twice.' for name, n in Counter(names).items() if n > 1),
        None if len(names) else f"{frame.path}: has no column of numbers beside the times.",
    )
    gaps = tuple(f'{frame.path}, row {frame.rows[t]}: "{names[j]}" has no reading.' for t, j in _first(np.isnan(mw.T)))
    return Readings(pd.DataFrame(mw.T, times, list(names), copy=False), ("wide",), gaps)


def _to_mw(frame: Frame, unit: str) -> float:
    if unit.lower() not in ("mw", "kw"):
        raise InputError(f'{frame.path}: has readings in "{unit}", but they must be mean power, in MW or kW.')
    return MW_A_UNIT[unit.lower()]


def _long(frame: Frame, when: Ints, times: pd.Index[Any]) -> pd.DataFrame:
    unit = next((name for name in MW_A_UNIT if name in frame.names), None)
    if unit is None:
        raise InputError(f'{frame.path}: has a "feeder" column, so it needs one named mw, or kw, with the demand.')
    which, feeders = _names(frame, frame.text(frame.names.index("feeder")))
    _check_size(frame.path, len(times), len(feeders))
    _blame_repeats(
        frame, when * len(feeders) + which, lambda n: f'feeder "{feeders[which[n]]}" at the time {times[when[n]]}'
    )
    mw = np.full((len(times), len(feeders)), np.nan)
    scale: Any = MW_A_UNIT[unit]
    if label := next((name for name in ("unit", "units") if name in frame.names and not unit.endswith("w")), None):
        units = frame.text(frame.names.index(label))
        scale = units.map({name: _to_mw(frame, name) for name in units.unique()}).to_numpy(float)
    mw[when, which] = frame.numbers(frame.names.index(unit)) * scale
    refuse(*frame.faults)
    return pd.DataFrame(mw, times, feeders)


def _authority(frame: Frame, conventions: Conventions) -> pd.DataFrame:
    """A row for each day, point and trader, with energy by trading period. Periods count on from local midnight."""
    names = frame.names
    column = {name: frame.text(names.index(name)) for name in (*AUTHORITY_TEXT, "trading_date") if name in names}
    refuse(None if "poc" in column else f'{frame.path}: has trading periods, but no "POC" column.')
    blank = pd.Series([""] * len(frame.rows))
    point = [column[name] for name in AUTHORITY_TEXT[1:3] if name in column]
    which, feeders = _names(frame, reduce(lambda name, part: name + "_" + part, point, column["poc"]))
    try:
        day, days = _times(frame, column["trading_date"], conventions.dates)
    except InputError as error:
        if "ambiguous" not in str(error):
            raise
        frame.faults.pop()
        day, days = _times(frame, column["trading_date"], "day-first")  # As the Authority writes them.
    refuse(None if isinstance(days, pd.DatetimeIndex) else f"{frame.path}: Trading_Date must hold dates.")
    midnights = pd.DatetimeIndex(days).tz_localize(None).normalize()
    starts, ends = (stamps.tz_localize(AUTHORITY_ZONE) for stamps in (midnights, midnights + pd.Timedelta(days=1)))
    lengths = np.asarray((ends - starts) // HALF_HOUR, np.int64)
    _check_size(frame.path, int(lengths.sum()), len(feeders))

    factor = np.full(len(day), 2.0)
    meanings = {"unit_measure": {"": 1e-3, "kwh": 1e-3, "mwh": 1.0}, "flow_direction": {"": 1.0, "x": 1.0, "i": -1.0}}
    for name, known in meanings.items():
        scale = column.get(name, blank).str.lower().map(known).to_numpy(float)
        for place in np.flatnonzero(np.isnan(scale))[:MOST_FAULTS_SHOWN]:
            frame.blame(place, f'{name} is "{column[name][place]}", but must be {" or ".join(filter(None, known))}.')
        factor *= scale
    meter = pd.factorize(column.get("trader", blank) + column.get("flow_direction", blank))[0]
    key = (meter * len(days) + day) * len(feeders) + which
    _blame_repeats(frame, key, lambda n: f'"{feeders[which[n]]}" on {midnights[day[n]]:%Y-%m-%d}, for this trader,')

    first = np.cumsum(lengths) - lengths
    mw = np.zeros((lengths.sum(), len(feeders)))
    is_metered = np.zeros(mw.shape, bool)
    for period in range(50):
        title = f"tp{period + 1}"
        energy = frame.numbers(names.index(title)) if title in names else np.full(len(day), np.nan)
        exists = period < lengths[day]
        for place in np.flatnonzero(~exists & (np.nan_to_num(energy) != 0))[:1]:
            frame.blame(place, f"{title.upper()} has energy, but that day has {lengths[day[place]]} periods.")
        cell = first[day[exists]] + period, which[exists]
        np.add.at(mw, cell, (factor * energy)[exists])
        is_metered[cell] = True
    refuse(*frame.faults)
    times = starts.repeat(lengths) + HALF_HOUR * (np.arange(lengths.sum()) - first.repeat(lengths))
    return pd.DataFrame(np.where(is_metered, mw, np.nan), times, feeders)


def _names(frame: Frame, names: pd.Series[str]) -> tuple[Ints, list[str]]:
    for place in np.flatnonzero(names == "")[:MOST_FAULTS_SHOWN]:
        frame.blame(place, "the feeder has no name.")
    codes, distinct = pd.factorize(names)
    return codes.astype(np.int64), list(distinct)


def _blame_repeats(frame: Frame, keys: Any, describe: Callable[[int], str]) -> None:
    for place in np.flatnonzero(pd.Index(keys).duplicated())[:MOST_FAULTS_SHOWN]:
        frame.blame(place, f"{describe(place)} is repeated from row {frame.rows[np.argmax(keys == keys[place])]}.")


def _check_size(path: Path, periods: int, feeders: int) -> None:
    if periods * feeders > MOST_READINGS:
        raise InputError(
            f"{path}: {feeders:,} feeders by {periods:,} periods is above the limit of {MOST_READINGS:,} readings."
        )


def _first(is_marked: Floats | Any) -> list[tuple[int, int]]:
    """The first few marked cells."""
    rows = np.flatnonzero(is_marked.any(axis=1))[:MOST_FAULTS_SHOWN]
    return [(int(t), int(j)) for t in rows for j in np.flatnonzero(is_marked[t])[:3]][:MOST_FAULTS_SHOWN]
