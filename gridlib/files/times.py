"""Time stamps as people spell them."""

from __future__ import annotations

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from gridlib.errors import InputError
from gridlib.files.conventions import DateOrder

OFFSETS = {
    **{"wet": "+00", "west": "+01", "bst": "+01", "cet": "+01", "cest": "+02", "eet": "+02", "eest": "+03"},
    **{"est": "-05", "edt": "-04", "cst": "-06", "cdt": "-05", "mst": "-07", "mdt": "-06", "pst": "-08", "pdt": "-07"},
    **{"aest": "+10", "aedt": "+11", "acst": "+0930", "acdt": "+1030", "awst": "+08", "nzst": "+12", "nzdt": "+13"},
    **{"utc": "+00", "gmt": "+00", "z": "+00"},
}
"""The usual abbreviations of zones, with their distances from UTC."""
CLOCK = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]\.?m\.?)?|\d\d? ?[ap]m", re.ASCII | re.IGNORECASE)
EXCEL_DAYS = (20_000, 80_000)

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_DATES = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    rf"(?P<one>\d\d?)[-/.](?P<other>\d\d?)[-/.]{_YEAR}",
    rf"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?{_MONTH}[-/, ]*{_YEAR}",
    rf"{_MONTH} (?P<day>\d\d?)(?:st|nd|rd|th)?,? {_YEAR}",
)
_CLOCK = (
    r"(?:(?:[t_,: ]*| - )(?P<hour>\d\d?)(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d)(?P<fraction>[.,]\d+)?)?)?"
    r" ?(?P<half>[ap])?(?(half)\.?m\.?))?"
    rf" ?\(?(?P<zone>{'|'.join(OFFSETS)}|(?:utc|gmt)?[+-]\d\d(?::?\d\d)?)?\)?"
)
_STAMPS = [re.compile(rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{date}{_CLOCK}", re.ASCII) for date in _DATES]
_NUMBER = re.compile(r"\d{1,7}([.,]\d+)?", re.ASCII)
_UNIX_TIME = re.compile(r"1[0-8]\d{8}(\d{3})?", re.ASCII)
_EXCEL_START = pd.Timestamp("1899-12-30")


class TimeError(InputError):
    """A stamp that cannot be read. `stamps` has the position of each fault's stamp."""

    stamps: tuple[int, ...] = ()


def parse_times(stamps: list[str], order: DateOrder | None = None) -> pd.Index[Any]:
    """Dates and times, in UTC if they have offsets; or whole numbers, if the periods are only counted.

    Whether "03/04/2025" has the day or the month first is taken from the other stamps, or else from `order`.
    """
    if all(_NUMBER.fullmatch(stamp) for stamp in stamps):
        numbers = np.array([float(stamp.replace(",", ".")) for stamp in stamps])
        if (numbers != numbers.round()).any() and EXCEL_DAYS[0] < numbers.min() <= numbers.max() < EXCEL_DAYS[1]:
            return pd.DatetimeIndex(_EXCEL_START + pd.to_timedelta(numbers, "D")).round("s")
        counted: pd.Index[Any] = pd.Index(numbers.tolist(), dtype=float if (numbers != numbers.round()).any() else int)
        return counted
    if all(_UNIX_TIME.fullmatch(stamp) for stamp in stamps):
        return pd.DatetimeIndex(pd.to_datetime([int(stamp[:10]) for stamp in stamps], unit="s", utc=True))
    fields = [_fields(stamp) for stamp in stamps]
    _refuse({n: f'"{stamps[n][:40]}" is not a date and time.' for n, found in enumerate(fields) if not found})
    order = order or _order(stamps, fields)
    has_zone = bool(fields[0]["zone"])
    mixed = {
        n: f'"{stamps[n]}" and "{stamps[0]}" must both have a UTC offset, or neither.'
        for n, f in enumerate(fields)
        if bool(f["zone"]) != has_zone
    }
    _refuse(mixed)
    parts = pd.DataFrame([_numbers(found, order) for found in fields], columns=["year", "month", "day", "seconds"])
    with warnings.catch_warnings(action="ignore"):
        days = pd.to_datetime(parts[["year", "month", "day"]].where(parts.year.between(1700, 2200)), errors="coerce")
    times = pd.DatetimeIndex(days + pd.to_timedelta(parts.seconds, "s"))
    _refuse({n: f'"{stamps[n]}" is no real date and time.' for n in np.flatnonzero(times.isna()).tolist()})
    return times.tz_localize("UTC") if has_zone else times


def looks_like_date(text: str) -> bool:
    """Whether a cell is a date, with or without a time, or a range of two."""
    start = split_range(text)[0] if 5 < len(text) < 80 else ""
    return bool(_fields(start.removesuffix(" DST")) or _UNIX_TIME.fullmatch(start))


def split_range(text: str) -> tuple[str, str]:
    """The two ends of a range such as "2025-01-13 00:00 - 00:30". A single time is both."""
    found = re.fullmatch(r"(.*?)(\d\d?:\d\d.*?)(?: [-\u2013] | to |/(?=\d{4}-))(.*\d:\d\d.*)", text)
    if found is None:
        found = re.fullmatch(r"()(\d\d?:\d\d)[-\u2013](\d\d?:\d\d)", text)
    if found is None:
        return text, text
    day, start, end = found.groups()
    return day + start, day + end if CLOCK.fullmatch(end) else end


def _fields(stamp: str) -> dict[str, str]:
    text = " ".join(stamp.lower().split())
    return next((match.groupdict("") for pattern in _STAMPS if (match := pattern.fullmatch(text))), {})


def _order(stamps: list[str], fields: list[dict[str, str]]) -> DateOrder:
    pairs = {n: (int(found["one"]), int(found["other"])) for n, found in enumerate(fields) if "one" in found}
    short = [n for n in pairs if len(fields[n]["year"]) == 2]
    if len({fields[n]["year"] for n in short}) > len({pairs[n] for n in short}):
        _refuse({short[0]: f'"{stamps[short[0]]}" is ambiguous: it could have the year first. Give years four digits.'})
    if any(one > 12 for one, _ in pairs.values()):
        return "day-first"
    if any(other > 12 for _, other in pairs.values()):
        return "month-first"
    if unsure := [n for n, (one, other) in pairs.items() if one != other]:
        advice = "Say which with --dates day-first or --dates month-first."
        _refuse({unsure[0]: f'"{stamps[unsure[0]]}" is ambiguous: it could have the day or the month first. {advice}'})
    return "day-first"


def _numbers(found: dict[str, str], order: DateOrder) -> tuple[int, int, int, float | None]:
    if "one" in found:
        day, month = (found["one"], found["other"])[:: 1 if order == "day-first" else -1]
    else:
        day = found["day"]
        month = found["month"]
    hour, minute, second = (int(found[name] or 0) for name in ("hour", "minute", "second"))
    is_real = (hour, minute, second) <= ((12, 59, 59) if found["half"] else (24, 0, 0)) and max(minute, second) < 60
    hour = hour % 12 + 12 * (found["half"] == "p") if found["half"] else hour
    second += float("0" + found["fraction"].replace(",", ".")) >= 0.5  # A spreadsheet may save 01:00 as 00:59:59.997.
    zone = OFFSETS.get(found["zone"], found["zone"]).strip("utcgm").replace(":", "").ljust(5, "0")
    offset_s = (-1 if zone[0] == "-" else 1) * (3600 * int(zone[1:3]) + 60 * int(zone[3:]))
    year = int(found["year"])
    return (
        year + (2000 if year < 70 else 1900) * (len(found["year"]) == 2),
        int(month) if month.isdigit() else _MONTHS.index(month) + 1,
        int(day),
        3600 * hour + 60 * minute + second - offset_s if is_real else None,
    )


def _refuse(faults: dict[int, str]) -> None:
    if faults:
        error = TimeError(*faults.values())
        error.stamps = tuple(faults)
        raise error
