"""One file of demand. The wide form has a column for each feeder, and the long form a column of their names."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridlib.arrays import Floats, Records
from gridlib.errors import MOST_FAULTS_SHOWN, InputError, refuse, some
from gridlib.files import sheets
from gridlib.files.conventions import Conventions, Warn, is_ignored, named_by_user
from gridlib.files.demand.authority import is_from_authority, read_authority
from gridlib.files.demand.clock import find_time_columns, is_time_title, read_clock
from gridlib.files.demand.days import unfold_days
from gridlib.files.demand.power import UnitReader, to_mean_power
from gridlib.files.demand.quantities import DEMAND, Title, read_titles
from gridlib.files.demand.readings import Readings, check_size, first_marked, repeated_from
from gridlib.files.frames import Frame, is_gap, read_frame

_PLACE = (
    "feeder|circuit|(zone_)?substation|(load_)?(area|zone)|region|site|station|meter|customer|node|bus|poc|location"
)
_NAME_TITLE = re.compile(rf"name|id|nmi|mpan|({_PLACE})_?(name|id|code|no|number)?")
_NO_NAME = re.compile(r"dst|flag|repeat|quality|status|verified|note|comment|remark|^(type|quantity|parameter)$")
_VALUE_TITLE = re.compile(r"load|demand|value|power|energy|consumption|reading|(^|_)p$")
_USUAL_VALUE_TITLES = ("mw", "demand_mw", "load_mw", "demand", "load", "value", "kw", "demand_kw", "load_kw")


def read_file(path: Path, content: bytes, conventions: Conventions, warn: Warn, listed: Collection[str]) -> Readings:
    """The readings of one file, with a warning for all in it that is not used."""
    frame = read_frame(path, content, partial(is_time_title, conventions=conventions), conventions, warn)
    was_there = set(frame.spare)
    reasons: dict[int, str] = {}
    try:
        if is_from_authority(frame):
            table = frame
            readings = read_authority(frame, conventions)
        else:
            table = unfold_days(frame, conventions, warn) or frame
            reader = _LayoutReader(table, conventions, warn, listed, reasons)
            readings = reader.read() if table is frame else reader.read_days()
    except InputError:
        _check_cells(frame, was_there)  # A stray quotation mark or a formula is the better explanation.
        raise
    used = was_there - set(frame.spare)
    _check_cells(frame, used)
    sheets.say_what_is_hidden(frame.sheet, str(path), frame.header_row, used, warn)
    sheets.say_unused_rows(str(path), frame.remarks, warn)
    unused = [column for column in table.spare if table.header[column] or any(table.spellings(column)[1])]
    if unused:
        labels = (sheets.column_label(table.header, n) + (f" ({reasons[n]})" if n in reasons else "") for n in unused)
        warn(f"{path}: these columns are not used: {some(labels, 2 * MOST_FAULTS_SHOWN)}.")
    return readings


def _check_cells(frame: Frame, used: Collection[int]) -> None:
    sheet = frame.sheet
    is_odd = sheet.merges or sheet.unsaved_formulas or sheet.delimiters_by_line
    if is_odd:
        numeric = [column for column in used if frame.has_numbers(column)]
        columns = set(used) | (set(frame.spare) & {column for _, column in sheet.unsaved_formulas})
        refuse(*sheets.hidden_faults(sheet, str(frame.path), (frame.header_row, frame.header), columns, numeric))


class _LayoutReader:
    """Takes the columns of time first, then any column of names, and last the readings."""

    def __init__(
        self, frame: Frame, conventions: Conventions, warn: Warn, listed: Collection[str], reasons: dict[int, str]
    ) -> None:
        self.frame = frame
        self.conventions = conventions
        self.warn = warn
        self.listed = listed
        self.reasons = reasons
        self.units = UnitReader(frame, conventions, warn)
        self.is_own_form = "time" in map(frame.name, frame.spare[:1])
        self.clock = read_clock(frame, conventions, warn)
        self._chosen_names = self._named_columns()
        for column in find_time_columns(frame, conventions):
            if frame.header[column.place] not in listed:
                reasons[column.place] = "a time"

    def read(self) -> Readings:
        names = self._column_of_names()
        return self._wide() if names is None else self._long(self.frame.take(names), "long")

    def read_days(self) -> Readings:
        """Rows for days have been unfolded, so the readings are in the last column."""
        frame = self.frame
        value = frame.take(len(frame.header) - 1)
        column = next(iter(self._chosen_names or self._telling_rows_apart()), None)
        names = None if column is None else frame.take(column)
        return self._long(names, "a row for each day", (value, read_titles([frame.header[value]])[0]))

    def _named_columns(self) -> list[int]:
        frame = self.frame
        chosen = [n for n in frame.spare if named_by_user(self.conventions, frame.header[n], ["feeder"])]
        titled = [n for n in frame.spare if frame.name(n) == "feeder"]
        return chosen or (titled if len(titled) == 1 else [])

    def _telling_rows_apart(self) -> list[int]:
        """The columns that may hold names, with those first that leave the fewest rows alike."""
        frame = self.frame
        spare = [n for n in frame.spare if n not in self.reasons and not _NO_NAME.search(frame.name(n))]
        titled = [n for n in spare if _NAME_TITLE.fullmatch(frame.name(n))]
        worded = [
            n
            for n in spare
            if n not in titled and not frame.has_numbers(n) and not all(map(is_gap, frame.spellings(n)[1]))
        ]
        when = pd.factorize(self.clock.times)[0]

        def rank(column: int) -> tuple[int, bool, bool, bool]:
            codes, names = frame.spellings(column)
            repeats = int(pd.Index(when * len(names) + codes).duplicated().sum())
            return repeats, column not in titled, "name" not in frame.name(column), frame.has_numbers(column)

        return sorted(titled + worded, key=rank)

    def _column_of_names(self) -> int | None:
        frame = self.frame
        if self._chosen_names:
            return self._chosen_names[0]
        times_repeat = self.clock.times.duplicated().mean() > 1 / 3
        if not times_repeat and len(frame.spare) > 12:
            return None
        best = next(iter(self._telling_rows_apart()), None)
        if best is None or times_repeat:
            return best
        is_one_place = _NAME_TITLE.fullmatch(frame.name(best)) and not frame.has_numbers(best)
        return best if is_one_place and len(self._columns_of_demand()) == 1 else None

    def _columns_of_demand(self) -> dict[int, Title]:
        """The columns of numbers that may be demand. Each of the others gets its reason."""
        frame = self.frame
        columns = [n for n in frame.spare if frame.header[n] and n not in self.reasons and frame.has_numbers(n)]
        found = {}
        for column, title in zip(columns, read_titles([frame.header[n] for n in columns]), strict=True):
            is_chosen = named_by_user(self.conventions, frame.header[column], ["mw"])
            is_measured = title.other == "a label" and frame.header[column].isupper() and self._has_decimals(column)
            if (is_chosen or is_measured or frame.header[column] in self.listed) and (
                not title.unit or title.unit.measures in DEMAND
            ):
                title = title._replace(other="")
            if title.is_demand and not is_ignored(self.conventions, title.name):
                found[column] = title
            elif not title.is_demand:
                self.reasons[column] = title.other
        return found

    def _has_decimals(self, column: int) -> bool:
        return any(re.fullmatch(r"\d+[.,]\d+", text) for text in self.frame.spellings(column)[1][:50])

    def _no_demand(self) -> InputError:
        others = [f'"{self.frame.header[column]}" is {reason}' for column, reason in self.reasons.items()]
        hint = f": {some(others)}. Give active power, or energy" if others else ""
        return InputError(*self.frame.faults, f"{self.frame.path}: has no column of demand beside the times{hint}.")

    def _wide(self) -> Readings:
        frame = self.frame
        titles = self._columns_of_demand()
        if not titles:
            raise self._no_demand()
        check_size(frame.path, len(frame.rows), len(titles))
        values = np.empty((len(titles), len(frame.rows)))
        is_energy = np.empty(values.shape, bool)
        for n, (column, title) in enumerate(titles.items()):
            values[n], is_energy[n] = self.units.read(column, title)
        frame.spare = [column for column in frame.spare if column not in titles]
        names = [title.name for title in titles.values()]
        refuse(
            *frame.faults,
            *(f'{frame.path}: the column "{name}" appears twice.' for name, n in Counter(names).items() if n > 1),
        )

        is_empty = np.asarray((np.isnan(values) | (values == 0)).all(axis=0))
        times = self.clock.settle(frame, np.zeros(len(frame.rows), np.int64), is_empty, self.warn)
        self._refuse_repeats(times, pd.factorize(times)[0], lambda _: "")
        is_real = np.asarray(times.notna())
        gaps = [(t, j) for t, j in first_marked(np.isnan(values.T)) if is_real[t]]
        places = tuple(f'{frame.path}, row {frame.rows[t]}: "{names[j]}" has no reading.' for t, j in gaps)
        rows = slice(None) if is_real.all() else is_real
        table = pd.DataFrame(values.T[rows], times[rows], names, copy=False)
        self.units.say(is_mw_usual=True)
        if not self.is_own_form and len(names) > 1 and not set(names) <= set(self.listed):
            quoted = some((f'"{name}"' for name in names), 12)
            self.warn(
                f"{frame.path}: {len(names)} columns of readings were found: {quoted}. "
                "Leave out any that is no feeder with --ignore."
            )
        return replace(self._finish(table, is_energy.T[rows], times, "wide"), gaps=places)

    def _long(self, names: int | None, form: str, value: tuple[int, Title] | None = None) -> Readings:
        frame = self.frame
        which, feeders = (
            (np.zeros(len(frame.rows), np.int64), [frame.path.name.partition(".")[0]])
            if names is None
            else frame.spellings(names)
        )
        frame.blame_each(np.array([not name for name in feeders])[which], lambda _: "the feeder has no name.")
        column, title = value or self._column_of_values()
        if names is not None and names not in self._chosen_names:
            self.warn(
                f'{frame.path}: "{frame.header[names]}" is taken as the feeder, '
                f'and "{frame.header[column]}" as its demand.'
            )
        tags = read_titles(feeders)  # A historian's tags, such as "F1.MW" and "F1.AMPS", have units.
        units = {tag.unit for tag in tags if tag.unit and tag.is_demand}
        in_names = [(unit, np.array([tag.unit == unit for tag in tags])[which]) for unit in sorted(units)]
        is_demand = np.array([tag.is_demand or not (units or tag.unit) or tag.name in self.listed for tag in tags])
        refuse(
            None
            if is_demand.any()
            else f"{frame.path}: its feeders' names say that they hold {tags[0].other}, and no demand."
        )
        if others := [f'"{tag.name}" ({tag.other})' for tag, kept in zip(tags, is_demand, strict=True) if not kept]:
            self.warn(f"{frame.path}: the rows of {some(others)} are no demand, and are not used.")
        amounts = self.units.read(column, title, in_names)
        refuse(*frame.faults)
        times = self.clock.settle(frame, which, ~np.nan_to_num(amounts.values).astype(bool), self.warn)
        when, distinct = pd.factorize(times)
        check_size(frame.path, len(distinct), len(feeders))
        self._refuse_repeats(times, when * len(feeders) + which, lambda n: f'feeder "{feeders[which[n]]}" at ')
        is_real = when >= 0
        values = np.full((len(distinct), len(feeders)), np.nan)
        is_energy = np.zeros(values.shape, bool)
        values[when[is_real], which[is_real]] = amounts.values[is_real]
        is_energy[when[is_real], which[is_real]] = amounts.is_energy[is_real]
        self.units.say(is_mw_usual=False)
        table = pd.DataFrame(values, pd.Index(distinct), feeders)
        return self._finish(table.loc[:, is_demand], is_energy[:, is_demand], times, form)

    def _column_of_values(self) -> tuple[int, Title]:
        frame = self.frame
        for column in frame.spare:
            if named_by_user(self.conventions, frame.header[column], ["mw", "value", "demand"]):
                title = read_titles([frame.header[column]])[0]
                refuse(
                    f'{frame.path}: "{title.name}" is {title.other}, and no demand.'
                    if title.unit and title.other
                    else None
                )
                return frame.take(column), title
        titles = {
            n: title for n, title in self._columns_of_demand().items() if not _NAME_TITLE.fullmatch(frame.name(n))
        }
        usual = [n for name in _USUAL_VALUE_TITLES for n in titles if frame.name(n) == name][:1]
        likely = (
            usual
            or [n for n, title in titles.items() if title.unit or _VALUE_TITLE.search(frame.name(n))]
            or list(titles)
        )
        if not likely:
            raise self._no_demand()
        if len(likely) > 1:
            headers = some(f'"{frame.header[column]}"' for column in likely)
            raise InputError(f"{frame.path}: the demand could be any of {headers}. Say which with --column mw=HEADER.")
        return frame.take(likely[0]), titles[likely[0]]

    def _refuse_repeats(self, times: pd.Index[Any], keys: Any, whose: Callable[[int], str]) -> None:
        frame = self.frame
        is_repeat = pd.Index(keys).duplicated() & times.notna()
        frame.blame_each(
            is_repeat, lambda n: f"{whose(n)}the time {_shortly(times[n])} {repeated_from(frame, keys, n)}"
        )
        if frame.faults and isinstance(times, pd.DatetimeIndex):
            is_at_night = times.tz is None and (times[is_repeat].hour < 4).all()
            advice = (
                "If the clocks go back then, give --time-zone."
                if is_at_night
                else "If a column names the feeders, give --column feeder=HEADER."
            )
            frame.faults[0] += f" {advice}"
        refuse(*frame.faults)

    def _finish(self, table: pd.DataFrame, is_energy: Records, times: pd.Index[Any], form: str) -> Readings:
        """Put the periods in order, and turn energy into mean power."""
        stated_h: Floats | None = self.clock.stated_h
        lengths = pd.Series(dtype=float) if stated_h is None else pd.Series(stated_h, times).groupby(level=0).min()
        if not is_energy.any():
            return Readings(table, (form,), stated_h=lengths)
        order = table.index.argsort()
        readings = Readings(table.iloc[order].copy(), (form,), stated_h=lengths)
        if stated_h is None and (len(table) == 1 or not isinstance(times, pd.DatetimeIndex)):
            self.warn(
                f"{self.frame.path}: does not show how long a period is, "
                "so its energy is taken as that of half an hour."
            )
        to_mean_power(readings.mw, is_energy[order], readings.hours, self.frame)
        return readings


def _shortly(time: object) -> str:
    return re.sub(r"(?<= \d\d:\d\d):00", "", str(time))
