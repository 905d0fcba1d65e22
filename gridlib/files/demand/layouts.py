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

from gridlib.arrays import Floats, Ints, Records
from gridlib.errors import MOST_FAULTS_SHOWN, InputError, refuse, some
from gridlib.files import sheets
from gridlib.files.conventions import Conventions, Warn
from gridlib.files.demand.authority import is_from_authority, read_authority
from gridlib.files.demand.clock import read_clock
from gridlib.files.demand.columns import Columns
from gridlib.files.demand.days import unfold_days
from gridlib.files.demand.power import UnitReader, to_mean_power
from gridlib.files.demand.quantities import Title, read_title, read_titles
from gridlib.files.demand.readings import Readings, check_size, first_marked, repeated_from
from gridlib.files.demand.time_columns import is_time_title
from gridlib.files.frames import Frame, read_frame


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
            reader = _LayoutReader(table, conventions, warn, listed)
            reasons = reader.columns.reasons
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

    def __init__(self, frame: Frame, conventions: Conventions, warn: Warn, listed: Collection[str]) -> None:
        self.frame = frame
        self.warn = warn
        self.listed = listed
        self.units = UnitReader(frame, conventions, warn)
        self.is_own_form = "time" in map(frame.name, frame.spare[:1])
        self.clock = read_clock(frame, conventions, warn)
        self.columns = Columns(frame, self.clock.times, conventions, listed)

    def read(self) -> Readings:
        names = self.columns.names_if_long()
        if names is None:
            return self._wide()
        self.frame.take(names)
        values, title = self.columns.of_values()
        return self._long(names, self.frame.take(values), title, "long")

    def read_days(self) -> Readings:
        """Rows for days have been unfolded, so the readings are in the last column."""
        frame = self.frame
        values = frame.take(len(frame.header) - 1)
        names = self.columns.best_names()
        if names is not None:
            frame.take(names)
        return self._long(names, values, read_title(frame.header[values]), "a row for each day")

    def _wide(self) -> Readings:
        frame = self.frame
        titles = self.columns.of_demand()
        if not titles:
            raise self.columns.no_demand()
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

    def _feeders(self, names: int | None, values: int) -> tuple[Ints, list[str]]:
        """Each row's position among the feeders, and their names. With no column of names, the file's name is used."""
        frame = self.frame
        if names is None:
            return np.zeros(len(frame.rows), np.int64), [frame.path.name.partition(".")[0]]
        if names not in self.columns.certain_names:
            self.warn(
                f'{frame.path}: "{frame.header[names]}" is taken as the feeder, '
                f'and "{frame.header[values]}" as its demand.'
            )
        which, feeders = frame.spellings(names)
        frame.blame_each(np.array([not name for name in feeders])[which], lambda _: "the feeder has no name.")
        return which, feeders

    def _tags_of_demand(self, tags: list[Title]) -> Records:
        """A historian's tags, such as "F1.MW" and "F1.AMPS", say what each measures."""
        have_units = any(tag.unit for tag in tags)
        is_demand = np.array([tag.is_demand or not have_units or tag.name in self.listed for tag in tags])
        others = some(f'"{tag.name}" ({tag.other})' for tag, kept in zip(tags, is_demand, strict=True) if not kept)
        if not is_demand.any():
            raise InputError(f"{self.frame.path}: has no demand, but only {others}.")
        if others:
            self.warn(f"{self.frame.path}: the rows of {others} are no demand, and are not used.")
        return is_demand

    def _long(self, names: int | None, column: int, title: Title, form: str) -> Readings:
        frame = self.frame
        which, feeders = self._feeders(names, column)
        has_unit = title.unit or self.units.unit_column is not None or names is None
        tags = [Title(name, name) for name in feeders] if has_unit else read_titles(feeders)
        is_demand = self._tags_of_demand(tags)
        units = sorted({tag.unit for tag in tags if tag.unit and tag.is_demand})
        in_names = [(unit, np.array([tag.unit == unit for tag in tags])[which]) for unit in units]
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
