"""Which columns of a file of demand tell the time, and what each of them holds."""

from __future__ import annotations

import re
from typing import Literal, NamedTuple

from gridlib.files.conventions import Conventions, named_by_user
from gridlib.files.frames import FIRST_COLUMNS, Frame
from gridlib.files.measures import column_name
from gridlib.files.sheets import value_text
from gridlib.files.times import CLOCK, EXCEL_DAYS, OFFSETS, looks_like_date, split_range

ROLES = ("time", "end", "date", "year", "month", "day", "hour", "minute", "period", "time_zone")
"""The names that --column takes for the columns of time."""
LARGEST_PARTS = {"year": 2200, "month": 12, "day": 366, "minute": 1440}
_NOUNS = "time|stamp|date|day|hour|hr(?=end|beg)|period|interval|mtu|year|month|minute|datum|zeit|fecha|hora|heure"
_QUALIFIERS = (
    "start|starting|begin|beginning|from|to|until|end|ending|ended|trading|settlement|oper|operating|opr|delivery"
    "|market|read|reading|of|at|the|in|number|no|num|id|index|half|dt|uhr|stempel|von|bis|s|local|utc|gmt"
)
_ASIDES = re.compile(
    rf"(^|_)({'|'.join(OFFSETS)}|[ecmp]pt|he|per|yyyy|yy|mm|dd|hh|ss|iso|8601|prevailing|standard)(?=_|$)"
)
_TIME_TITLE = re.compile(rf"(?=.*({_NOUNS}))({_NOUNS}|{_QUALIFIERS})+")
_SHORT_TITLE = re.compile(r"start|begin|from|end|to|he|hr|tp|sp|dt|ds|utc|gmt|local|oprhr|oprdt")
_SURELY_TIME = ("time", "timestamp", "datetime", "date", "tradingdate")
_ENDING = re.compile(r"end|until|^to|to$|bis$|^he$|^settlementdate$|^oprhr$")
SUMMER_MARK = re.compile(r"\s*(\*|\bdst)$", re.IGNORECASE)


def _bare(title: str) -> str:
    """A header with no zone, no hint of a format, and no spaces."""
    name = column_name(title)
    return (_ASIDES.sub("", name) or name).replace("_", "")


def is_time_title(title: str, conventions: Conventions) -> bool:
    """Whether a header names a column of times, or of parts of them."""
    return bool(named_by_user(conventions, title, ROLES)) or _says_time(title)


def _says_time(title: str) -> bool:
    return 0 < len(title) < 60 and bool(_TIME_TITLE.fullmatch(_bare(title)))


class TimeColumn(NamedTuple):
    """A column that tells the time. A "stamp" has a date and a time of day, and a "count" has numbers."""

    place: int
    word: str
    kind: Literal["stamp", "date", "clock", "count"]
    is_chosen: bool = False
    """Whether the user named it."""

    @property
    def is_end(self) -> bool:
        """Whether its header says that it gives the end of each period."""
        return bool(_ENDING.search(self.word))

    @property
    def counts_hours(self) -> bool:
        """Whether its header says so."""
        return bool(re.search("(?<!half)hour|hora|heure|^he$|hr$|^hr|^time$", self.word))


def find_time_columns(frame: Frame, conventions: Conventions) -> list[TimeColumn]:
    """The columns of time, with the most trusted first. A column of dates is one, whatever its header."""

    def distrust(column: TimeColumn) -> tuple[bool, bool, bool]:
        name = frame.name(column.place)
        return not column.is_chosen, name != "time", "utc" not in name

    found = (_as_time_column(frame, place, conventions) for place in frame.spare)
    return sorted(filter(None, found), key=distrust)


def _as_time_column(frame: Frame, place: int, conventions: Conventions) -> TimeColumn | None:
    title = frame.header[place]
    role = named_by_user(conventions, title, ROLES[:-1])
    says_time = _says_time(title)
    word = role or _bare(title)
    if role in ("time", "end") and says_time:
        word = _bare(title) + "end" * (role == "end")
    is_short = bool(_SHORT_TITLE.fullmatch(word))
    has_dates = place < FIRST_COLUMNS and _starts_with_date(frame, place)
    if not (role or says_time or is_short or has_dates):
        return None
    texts = [text for text in frame.spellings(place)[1][:200] if text]
    kind = _kind(texts, word)
    if kind is None:  # If it must be a time, its cells then get their own errors.
        return TimeColumn(place, word, "stamp", bool(role)) if role or word in _SURELY_TIME else None
    if kind == "count" and not role:
        if word in LARGEST_PARTS and not _are_whole(texts, LARGEST_PARTS[word]):  # A feeder may be called DAY.
            return None
        if not (says_time or _counts_periods(texts, word)):
            return None
    return TimeColumn(place, word, kind, bool(role))


def _starts_with_date(frame: Frame, place: int) -> bool:
    texts = map(value_text, frame.data[place][:3])
    return any(looks_like_date(text) and not (place and text.isdigit()) for text in texts)


def _are_whole(texts: list[str], largest: int) -> bool:
    return all(text.isalpha() or (text.isdigit() and int(text) <= largest) for text in texts)


def _kind(texts: list[str], word: str) -> Literal["stamp", "date", "clock", "count"] | None:
    if not texts:
        return None
    if all(re.fullmatch(r"\d{1,7}([.,]\d+)?", text, re.ASCII) for text in texts):
        is_serial = "date" in word and all(text.isdigit() and int(text) in range(*EXCEL_DAYS) for text in texts)
        return "date" if is_serial else "count"
    if word == "month" and all(text.isalpha() for text in texts):
        return "count"
    if CLOCK.fullmatch(split_range(SUMMER_MARK.sub("", texts[0]))[0]):
        return "clock"
    if not any(map(looks_like_date, texts[:5])):
        return None
    has_clock = (re.search(r"\d:\d\d|\d{10}|\dT\d", text) and not text.endswith(" 00:00:00") for text in texts)
    return "stamp" if any(has_clock) else "date"


def _counts_periods(texts: list[str], word: str) -> bool:
    return word in ("he", "hr", "tp", "sp", "oprhr") and all(text.isdigit() and int(text) <= 50 for text in texts)
