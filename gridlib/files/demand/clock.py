"""The time of each row of demand, from whichever columns give it."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridlib.arrays import Floats, Ints, Records
from gridlib.errors import MOST_FAULTS_SHOWN, InputError, refuse
from gridlib.files.conventions import Conventions, DateOrder, Warn, named_by_user
from gridlib.files.demand.steps import local_days, localise, period_hours
from gridlib.files.demand.time_columns import SUMMER_MARK, TimeColumn, find_time_columns
from gridlib.files.frames import Frame
from gridlib.files.times import OFFSETS, TimeError, parse_times, split_range

ZONES_IN_HEADERS = {
    **dict.fromkeys(("cet_per_cest", "cet_cest"), "Europe/Brussels"),
    **dict.fromkeys(("eet_per_eest", "eet_eest"), "Europe/Athens"),
    **dict.fromkeys(("wet_per_west", "wet_west"), "Europe/Lisbon"),
    "ept": "America/New_York",
    **dict.fromkeys(("utc", "gmt"), "UTC"),
}
_ZONE_TITLE = re.compile(r"time_?zone|tz|(utc_)?offset")
_ZONE_MARK = re.compile(r"(?<=[\dm])\s*\(?\b[a-z]{3,4}\)?$", re.IGNORECASE)


@dataclass
class Clock:
    """Each row's time as it is written, and what is needed to settle it."""

    times: pd.Index[Any]
    stated_h: Floats | None = None
    """The length of each row's period, if the file gives it."""
    are_ends: bool = False
    zone: str | None = None
    shown_in: str | None = None

    def settle(self, frame: Frame, series: Ints, is_empty: Records, warn: Warn) -> pd.Index[Any]:
        """The start of each row's period. It is NaT for an empty row in the hour that the clocks skip."""
        times = self.times
        if not isinstance(times, pd.DatetimeIndex):
            return times
        lengths: Any = pd.Timedelta(0)
        if self.are_ends:
            lengths = pd.to_timedelta((3600 * period_hours(times, are_ends=True)).round(), "s")
            warn(f"{frame.path}: its times end their periods, so each is moved back to the start of its period.")
        starts = pd.DatetimeIndex(times - lengths)
        if self.zone and times.tz is None:
            starts = localise(starts, series, self.zone)
            is_clash = (starts.isna() & ~is_empty) | pd.MultiIndex.from_arrays([starts, series]).duplicated()
            if self.are_ends and is_clash.any():  # Then the file names the end by what the clock showed at the end.
                starts = localise(times, series, self.zone) - lengths
            skipped = starts.isna() & ~is_empty
            frame.blame_each(skipped, lambda n: f"the clocks skip {times[n]} in {self.zone}. Is that the right zone?")
            refuse(*frame.faults)
            if count := np.count_nonzero(starts.isna()):
                warn(f"{frame.path}: {count} empty rows in the hour that the clocks skip are not used.")
        return starts.tz_convert(self.shown_in) if self.shown_in and starts.tz else starts


def read_clock(frame: Frame, conventions: Conventions, warn: Warn) -> Clock:
    """Find the columns of time, take them from the frame, and read them."""
    return _ClockReader(frame, conventions, warn).read()


def parse_column(frame: Frame, codes: Ints, spellings: list[str], order: DateOrder | None) -> pd.Index[Any]:
    """Each row's time. Each spelling is parsed once, and a fault names the first row that has it."""
    try:
        return parse_times(spellings, order)[codes]
    except TimeError as error:
        for stamp, fault in list(zip(error.stamps, error.faults, strict=True))[:MOST_FAULTS_SHOWN]:
            frame.blame(int(np.argmax(codes == stamp)), fault)
        raise InputError(*frame.faults) from None


class _ClockReader:
    def __init__(self, frame: Frame, conventions: Conventions, warn: Warn) -> None:
        self.frame = frame
        self.conventions = conventions
        self.warn = warn
        self.columns = find_time_columns(frame, conventions)
        self.zone = conventions.time_zone
        self.offsets: pd.Series[str] | None = None

    def read(self) -> Clock:
        self._read_zone_column()
        stamp = self._first("stamp", ends=False)
        has_start = stamp or self._first("clock", ends=False)
        stamp = stamp or (None if has_start else self._first("stamp"))
        date = self._first("date", ends=False) or self._first("date")
        if stamp and not (date and date.is_chosen and not stamp.is_chosen):
            clock = self._from_stamps(self._text(stamp), stamp)
        elif (days := self._text(date) if date else self._days_from_parts()) is not None:
            clock = self._within_days(days.str.removesuffix(" 00:00:00"))
        else:
            clock = self._numbered()
        clock.zone = self.zone
        clock.shown_in = self.conventions.time_zone
        return clock

    def _first(self, kind: str, *, ends: bool | None = None, word: str = "") -> TimeColumn | None:
        spare = (column for column in self.columns if column.place in self.frame.spare and column.kind == kind)
        return next((c for c in spare if ends in (None, c.is_end) and re.search(word, c.word)), None)

    def _text(self, column: TimeColumn) -> pd.Series[str]:
        """Take a column. A zone in its header counts for more than the user's."""
        name = self.frame.name(self.frame.take(column.place))
        stated = next((zone for key, zone in ZONES_IN_HEADERS.items() if re.search(f"(^|_){key}(_|$)", name)), None)
        if stated and (stated != "UTC" or self.zone):
            self.zone = stated
        texts = self.frame.text(column.place)
        if column.kind == "date" and texts[0].isdigit() and len(texts[0]) == 5:
            days = pd.to_timedelta(self.frame.numbers(column.place), "D")
            return pd.Series((pd.Timestamp("1899-12-30") + days).strftime("%Y-%m-%d"), dtype=object).fillna("")
        return texts

    def _read_zone_column(self) -> None:
        for place in self.frame.spare:
            is_named = named_by_user(self.conventions, self.frame.header[place], ["time_zone"])
            if is_named or _ZONE_TITLE.fullmatch(self.frame.name(place)):
                labels = self.frame.spellings(place)[1]
                if all(
                    label.lower() in OFFSETS or re.fullmatch(r"(?i)(utc|gmt)?([+-]\d\d:?\d\d)?", label)
                    for label in labels
                ):
                    self.offsets = self.frame.text(self.frame.take(place))
                elif len(labels) == 1 and "/" in labels[0]:
                    self.zone = Conventions(time_zone=labels[0]).time_zone
                    self.frame.take(place)
                return

    def _parse(self, texts: pd.Series[str]) -> pd.Index[Any]:
        return self._parse_ranges(texts)[0]

    def _parse_ranges(self, texts: pd.Series[str]) -> tuple[pd.Index[Any], pd.Index[Any]]:
        """Where each row's range starts and ends. A single time is both."""
        codes, distinct = pd.factorize(texts)
        spellings = [SUMMER_MARK.sub("", text) for text in distinct]
        offsets = {text[-6:] for text in spellings if re.search(r":\d\d-\d\d:\d\d$", text)}
        if len(offsets) > 2:  # No zone has so many, so "00:00-00:30" is a range.
            spellings = [f"{text[:-6]} - {text[-5:]}" for text in spellings]
        starts, ends = map(list, zip(*map(split_range, spellings), strict=True))
        times = self._parse_spellings(codes.astype(np.int64), starts)
        return times, times if starts == ends else self._parse_spellings(codes.astype(np.int64), ends)

    def _parse_spellings(self, codes: Ints, spellings: list[str]) -> pd.Index[Any]:
        if self.zone and not all(map(_ZONE_MARK.search, spellings)):  # Some files mark only the repeated hour.
            spellings = [_ZONE_MARK.sub("", text) for text in spellings]
        if self.offsets is not None:
            which, distinct = pd.factorize(np.array(spellings, object)[codes] + " " + self.offsets)
            codes = which.astype(np.int64)
            spellings = list(distinct)
        return parse_column(self.frame, codes, spellings, self.conventions.dates)

    def _from_stamps(self, texts: pd.Series[str], column: TimeColumn, days: pd.Series[str] | None = None) -> Clock:
        starts, ends = self._parse_ranges(texts)
        if not isinstance(starts, pd.DatetimeIndex):
            return Clock(starts)
        end_column = None if column.is_end else self._first("stamp", ends=True) or self._first("clock", ends=True)
        if end_column:
            zone = self.zone
            end_texts = self._text(end_column)
            self.zone = zone
            own_days = texts.str.extract(r"^(.*?)[ T]*\d?\d:\d\d", expand=False).fillna("") if days is None else days
            ends = self._parse(end_texts if end_column.kind == "stamp" else own_days + " " + end_texts)
        if ends.equals(starts) or not isinstance(ends, pd.DatetimeIndex) or (ends.tz is None) != (starts.tz is None):
            clocks = {text.partition(" ")[2][:5] for text in texts.unique()}
            reaches_24 = "24:00" in clocks and clocks.isdisjoint(("00:00", "0:00"))
            return Clock(starts, are_ends=column.is_end or reaches_24)
        seconds = np.asarray((ends - starts) / pd.Timedelta(seconds=1), float)
        seconds = np.where(seconds < -12 * 3600, seconds + 24 * 3600, seconds)
        for last_tick in (1, 60):  # A period that ends at 00:29 or 00:29:59 lasts until 00:30.
            seconds = np.where((seconds > 60) & ((seconds + last_tick) % 300 == 0), seconds + last_tick, seconds)
        return Clock(starts, np.where(seconds > 0, seconds / 3600, np.nan))

    def _days_from_parts(self) -> pd.Series[str] | None:
        parts = [self._first("count", word=f"^{word}$") for word in ("year", "month", "day")]
        if not all(parts):
            return None
        year, month, day = (self._text(part) for part in parts if part)
        return year + "-" + month + "-" + day if month[0].isdigit() else day + " " + month + " " + year

    def _within_days(self, days: pd.Series[str]) -> Clock:
        if column := self._first("clock", ends=False) or self._first("clock"):
            clocks = self._text(column).str.replace(r"\s*[-\u2013]\s*(?=\d?\d:\d\d$)", " - ", regex=True)
            is_midnight = clocks.str.fullmatch(r"0?0:00(:00)?").to_numpy(bool)
            closes_its_day = is_midnight & (days == days.shift(1)).to_numpy() & (days != days.shift(-1)).to_numpy()
            if (column.is_end or closes_its_day.sum() > 1) and closes_its_day[-1] and not is_midnight[0]:
                clocks = clocks.mask(is_midnight, "24:00")
            return self._from_stamps(days + " " + clocks, column, days)
        counts = [c for c in self.columns if c.kind == "count" and not re.search("year|month|day$|date", c.word)]
        counts += [c for c in self.columns if c.kind == "count" and re.search("(hour|period)ofday", c.word)]
        hour = next((column for column in counts if column.counts_hours), None)
        minute = next((column for column in counts if "minute" in column.word), None)
        period = next((column for column in counts if column not in (hour, minute)), None)
        if hour and (minute or self.frame.numbers(hour.place).max() > 25):
            texts = self._text(hour)
            clocks = texts + ":" + self._text(minute).str.zfill(2) if minute else texts.str.zfill(4)
            return self._from_stamps(
                days + " " + clocks.str.replace(r"^0?(\d)[.,](\d\d)$", r"0\1\2", regex=True), hour, days
            )
        midnights = self._parse(days)
        if not isinstance(midnights, pd.DatetimeIndex) or not (hour or period):
            return Clock(midnights)
        return self._counted(midnights, hour, period)

    def _counted(self, midnights: pd.DatetimeIndex, hour: TimeColumn | None, period: TimeColumn | None) -> Clock:
        """A date, and beside it the number of an hour, of a period of the day, or of a period within the hour."""
        frame = self.frame
        if hour and period and np.nanmax(frame.numbers(period.place)) <= 12:
            parts = self._from_zero(period)
            step_h = 1 / (parts.max() + 1)
            since_midnight_h = self._from_zero(hour) + parts * step_h
        else:
            counter = period or hour
            assert counter is not None
            hour = None if period else hour
            steps = self._from_zero(counter)
            step_h = 1.0 if hour else self._period_length_h(counter, steps.max() + 1)
            since_midnight_h = steps * step_h
        stated_h = np.full(len(midnights), step_h)
        waits = pd.to_timedelta((3600 * since_midnight_h).round(), "s")
        is_local = self.zone and midnights.tz is None
        starts, day_h = local_days(midnights, str(self.zone)) if is_local else (midnights, np.full(len(waits), 24.0))
        last_h = pd.Series(since_midnight_h + step_h).groupby(midnights.to_numpy()).transform("max").to_numpy()
        by_the_clock = bool(hour) & np.isclose(last_h, 24)  # Such a day skips or repeats the number of an hour.
        advice = "" if is_local else " For a day on which the clocks change, give --time-zone."
        is_late = (since_midnight_h >= day_h - 1e-9) & ~by_the_clock
        frame.blame_each(is_late, lambda n: f"its period starts after the end of a day of {day_h[n]:g} hours.{advice}")
        refuse(*frame.faults)
        if not (hour and is_local):
            return Clock(starts + waits, stated_h)
        local_times = (starts + waits).tz_localize(None)
        return Clock(pd.DatetimeIndex(np.where(by_the_clock, midnights + waits, local_times)), stated_h)

    def _from_zero(self, column: TimeColumn) -> Floats:
        numbers = self.frame.numbers(self.frame.take(column.place))
        title = self.frame.header[column.place]
        self.frame.blame_each(~(numbers >= 0) | (numbers % 1 > 0), lambda _: f"{title} must be a whole number.")
        refuse(*self.frame.faults)
        return numbers if (numbers == 0).any() or re.search("begin|start", column.word) else numbers - 1

    def _period_length_h(self, column: TimeColumn, most_in_a_day: float) -> float:
        if re.search("trading|settlement|half|^[ts]p$", column.word) and most_in_a_day <= 50:
            return 0.5
        fitting = (minutes for minutes in (60, 15, 10, 5, 1) if 23 * 60 <= minutes * most_in_a_day <= 25 * 60)
        minutes = next(fitting, 30)
        title = self.frame.header[column.place]
        self.warn(
            f'{self.frame.path}: a day has up to {most_in_a_day:g} of "{title}", so each is taken as {minutes} minutes.'
        )
        return minutes / 60

    def _numbered(self) -> Clock:
        """Periods that are only counted, with no date."""
        column = self._first("count", word="^(?!year|month|day$|minute)")
        if column is None:
            raise InputError(
                f'{self.frame.path}: has no column of dates or of numbered periods, such as "time". '
                "If it has another header, give --column time=HEADER."
            )
        times = self._parse(self._text(column))
        if times.dtype.kind == "i" and 40_000 < times.min() <= times.max() < 60_000:
            self.warn(
                f"{self.frame.path}: its times are taken as numbered half hours. If they are Excel's days, "
                "format them as dates."
            )
        in_hours = column.counts_hours and column.word != "time" and not isinstance(times, pd.DatetimeIndex)
        return Clock(times, np.ones(len(times)) if in_hours else None)
