"""What a user can say that a file does not, and where a reader's warnings go."""

from __future__ import annotations

import logging
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias
from zoneinfo import ZoneInfo, available_timezones

from gridlib.errors import did_you_mean, not_one_of, refuse

__all__ = ["Conventions"]

Warn: TypeAlias = Callable[[str], None]
DateOrder: TypeAlias = Literal["day-first", "month-first"]

DEMAND_UNITS = ("W", "kW", "MW", "GW", "Wh", "kWh", "MWh", "GWh")


def log_warning(message: str) -> None:
    """The default place for a warning. Python prints it on standard error, unless the program has set up logging."""
    logging.getLogger("gridlib").warning(message)


@dataclass(frozen=True)
class Conventions:
    """What a file may leave open. Each parameter is also an option of the commands.

    Parameters
    ----------
    dates
        How to read 03/04/2025: "day-first" or "month-first".
    decimal_mark
        How to read 1,250: "." or ",".
    gaps
        What to do with missing readings of demand: "refuse" the file, "skip" those times, "interpolate", or take
        "zero".
    time_zone
        The zone of local times, such as "America/Chicago".
    unit
        The unit of readings of demand that state none: "W", "kW", "MW" or "GW", or an energy for each period, such as
        "kWh".
    encoding
        The encoding of text that is not Unicode, such as "cp1251" or "shift_jis".
    columns
        For each of gridlib's columns that has another header in the file, that header: `{"time": "Stamp"}`.
    ignore
        The names of columns, sheets and feeders to leave out.
    """

    dates: DateOrder | None = None
    decimal_mark: Literal[".", ","] | None = None
    gaps: Literal["refuse", "skip", "interpolate", "zero"] = "refuse"
    time_zone: str | None = None
    unit: str | None = None
    encoding: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict, hash=False)
    ignore: Collection[str] = field(default=(), hash=False)
    _applied: set[str] = field(default_factory=set, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        is_known_unit = self.unit is None or self.unit.lower() in map(str.lower, DEMAND_UNITS)
        refuse(
            None if self.dates in (None, "day-first", "month-first") else 'dates must be "day-first" or "month-first".',
            None if self.decimal_mark in (None, ".", ",") else 'decimal_mark must be "." or ",".',
            None if self.gaps in ("refuse", "skip", "interpolate", "zero") else f'gaps cannot be "{self.gaps}".',
            None if is_known_unit else not_one_of("unit", str(self.unit), DEMAND_UNITS),
            "ignore must be a list, not one string." if isinstance(self.ignore, str) else None,
            _zone_fault(self.time_zone),
            _encoding_fault(self.encoding),
        )

    def not_applied(self) -> list[str]:
        """A sentence for each entry of `columns` and `ignore` that has matched nothing in the files read so far."""
        options = [f"--column {column}={title}" for column, title in self.columns.items()]
        options += [f"--ignore {name}" for name in self.ignore]
        return [f"{option} matches nothing in these files." for option in options if option not in self._applied]


def is_ignored(conventions: Conventions, name: str) -> bool:
    """Whether the user asks to leave out the column, sheet or feeder of this name."""
    matches = [each for each in conventions.ignore if _is_same(each, name)]
    conventions._applied.update(f"--ignore {each}" for each in matches)
    return bool(matches)


def named_by_user(conventions: Conventions, title: str, columns: Collection[str]) -> str | None:
    """The one of these columns that the user says a header stands for."""
    for column, own_title in conventions.columns.items():
        if column in columns and _is_same(own_title, title):
            conventions._applied.add(f"--column {column}={own_title}")
            return column
    return None


def _is_same(one: str, other: str) -> bool:
    return one.casefold().split() == other.casefold().split()


def _zone_fault(name: str | None) -> str | None:
    try:
        ZoneInfo(name or "UTC")
    except (KeyError, OSError, ValueError):
        hint = did_you_mean(str(name), available_timezones())
        return f'there is no time zone "{name}". Give a name such as Europe/Berlin.{hint}'
    return None


def _encoding_fault(name: str | None) -> str | None:
    try:
        "a".encode(name or "utf-8")
    except (LookupError, ValueError):
        return f'there is no encoding "{name}". Give a name such as cp1251, gb18030 or shift_jis.'
    return None
