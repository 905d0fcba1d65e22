"""Files with a row for each day, and a column for each time of day. They are turned into the long form."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from gridlib.errors import refuse
from gridlib.files.conventions import Conventions, Warn
from gridlib.files.demand.quantities import read_title, symbol
from gridlib.files.demand.time_columns import find_time_columns
from gridlib.files.frames import Frame, is_gap
from gridlib.files.sheets import value_text
from gridlib.files.times import CLOCK

PERIODS_IN_A_DAY = (24, 25, 48, 50, 96, 100, 288)
_NUMBERED = re.compile(r"(?i)(he|hr?|hour(?: ending)?|tp|sp|p|hh|period|interval|)[ _]?(\d{1,3})")
_COUNTERS = {"he": "hour ending", "hour ending": "hour ending", "h": "hour", "hr": "hour", "hour": "hour"}
_COUNTERS |= {"tp": "trading period", "sp": "trading period", "hh": "trading period"}


def unfold_days(frame: Frame, conventions: Conventions, warn: Warn) -> Frame | None:
    """The same readings with one in each row, or None if the file has no row for each day."""
    time_columns = find_time_columns(frame, conventions)
    has_days = any(c.kind == "date" or c.word == "day" for c in time_columns)
    if not has_days or any(c.kind in ("stamp", "clock") or (c.is_chosen and c.word == "time") for c in time_columns):
        return None
    stems = {column: read_title(frame.header[column]).stem for column in frame.spare}
    title, slots = _clock_slots(stems) or _numbered_slots(stems) or ("", {})
    if not slots:
        return None
    if not re.search(r"\D", stems[min(slots)]):
        warn(
            f"{frame.path}: the columns 1 to {len(slots)} are taken as the periods of a day. If they are feeders, "
            "give --column time=HEADER."
        )
    units = {read_title(frame.header[column]).unit for column in slots}
    refuse(f"{frame.path}: the times of day are in different units." if len(units) > 1 else None)
    unit = units.pop()
    refuse(
        f"{frame.path}: holds {unit.measures}, and no demand."
        if unit and unit.measures not in ("power", "energy")
        else None
    )

    kept = [column for column in frame.spare if column not in slots]
    data = frame.data[kept].iloc[np.repeat(np.arange(len(frame.data)), len(slots))].reset_index(drop=True)
    data = data.set_axis(range(len(kept)), axis=1)
    data[len(kept)] = pd.Categorical(np.tile(np.array(list(slots.values()), object), len(frame.data)))
    data[len(kept) + 1] = frame.data[list(slots)].to_numpy().ravel()
    header = [*(frame.header[column] for column in kept), title, f"reading ({symbol(unit)})" if unit else "reading"]
    long = replace(frame, header=header, data=data, rows=frame.rows.repeat(len(slots)), spare=list(range(len(header))))
    frame.spare = []
    if data[len(kept)][0].isdigit():
        _drop_spare_periods(long, len(slots), is_local=bool(conventions.time_zone))
    return long


def _clock_slots(stems: dict[int, str]) -> tuple[str, dict[int, str]] | None:
    """Headers such as "00:30" or "00:00-00:30". A spreadsheet may have saved 24:00 as the next day."""
    slots = {}
    for column, stem in stems.items():
        text = re.sub(r"^1900-01-01 00:00:00$", "24:00", stem)
        if all(CLOCK.fullmatch(part) for part in re.split(r"\s*[-\u2013]\s*", text)):
            slots[column] = text
    if len(slots) < 2:
        return None
    last = next((column for column, text in slots.items() if text.startswith("24:00")), max(slots))
    if re.fullmatch(r"(0?0|24):00(:00)?|12:00 ?am|23:59(:59)?", slots[last], re.IGNORECASE):
        return "period ending", slots | {last: "24:00"}
    return "period start", slots


def _numbered_slots(stems: dict[int, str]) -> tuple[str, dict[int, str]] | None:
    """Headers such as "HE1" to "HE24"."""
    found = {column: match for column, stem in stems.items() if (match := _NUMBERED.fullmatch(stem))}
    numbers = [int(match[2]) for match in found.values()]
    prefixes = {match[1].lower() for match in found.values()}
    if len(prefixes) != 1 or numbers[0] > 1 or numbers != list(range(numbers[0], numbers[0] + len(numbers))):
        return None
    prefix = prefixes.pop()
    if len(numbers) not in PERIODS_IN_A_DAY and not (prefix == "tp" and len(numbers) > 1):
        return None
    title = "period" if len(numbers) > 25 and "hour" in _COUNTERS.get(prefix, "") else _COUNTERS.get(prefix, "period")
    return title, {column: str(number) for column, number in zip(found, numbers, strict=True)}


def _drop_spare_periods(long: Frame, count: int, *, is_local: bool) -> None:
    """The last columns are there for the long day of autumn, and the short day of spring leaves more of them empty."""
    in_an_hour = max(1, count // 24)
    always = (23 if is_local else 24) * in_an_hour
    is_late = np.tile(np.arange(count) >= always, len(long.data) // count)
    readings = long.data[len(long.header) - 1]
    is_spare = np.zeros(len(is_late), bool)
    is_spare[is_late] = [is_gap(value_text(value)) for value in readings[is_late]]
    long.keep(~is_spare)
