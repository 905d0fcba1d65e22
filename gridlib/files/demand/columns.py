"""Which column of a file of demand names the feeders, and which columns have their readings."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any

import pandas as pd

from gridlib.errors import InputError, some
from gridlib.files.conventions import Conventions, is_ignored, named_by_user
from gridlib.files.demand.quantities import DEMAND, Title, read_titles
from gridlib.files.demand.time_columns import find_time_columns
from gridlib.files.frames import FIRST_COLUMNS, Frame, is_gap

VALUE_ROLES = ("mw", "value", "demand")
"""The names that --column takes for a column of readings."""
_PLACE = (
    "feeder|circuit|(zone_)?substation|(load_)?(area|zone)|region|site|station|meter|customer|node|bus|poc|location"
)
_NAME_TITLE = re.compile(rf"name|id|nmi|mpan|({_PLACE})_?(name|id|code|no|number)?")
_NO_NAME = re.compile(r"dst|flag|repeat|quality|status|verified|note|comment|remark|^(type|quantity|parameter)$")
_VALUE_TITLE = re.compile(r"load|demand|value|power|energy|consumption|reading|(^|_)p$")
_USUAL_VALUE_TITLES = ("mw", "demand_mw", "load_mw", "demand", "load", "value", "kw", "demand_kw", "load_kw")


class Columns:
    """Chooses among the columns that are left once the times are taken. `reasons` says why some are no demand."""

    def __init__(self, frame: Frame, times: pd.Index[Any], conventions: Conventions, listed: Collection[str]) -> None:
        self.frame = frame
        self.times = times
        self.conventions = conventions
        self.listed = listed
        other_times = [column.place for column in find_time_columns(frame, conventions)]
        self.reasons = {place: "a time" for place in other_times if frame.header[place] not in listed}
        chosen = [n for n in frame.spare if named_by_user(conventions, frame.header[n], ["feeder"])]
        titled = [n for n in frame.spare if frame.name(n) == "feeder"]
        self.certain_names = chosen or (titled if len(titled) == 1 else [])

    def best_names(self) -> int | None:
        """The column that is most likely to name the feeders. It leaves the fewest rows alike."""
        frame = self.frame
        if self.certain_names:
            return self.certain_names[0]
        spare = [n for n in frame.spare if n not in self.reasons and not _NO_NAME.search(frame.name(n))]
        titled = [n for n in spare if _NAME_TITLE.fullmatch(frame.name(n))]
        worded = [n for n in spare if not (frame.has_numbers(n) or all(map(is_gap, frame.spellings(n)[1])))]
        when = pd.factorize(self.times)[0]

        def rank(column: int) -> tuple[int, bool, bool, bool]:
            codes, names = frame.spellings(column)
            repeats = int(pd.Index(when * len(names) + codes).duplicated().sum())
            return repeats, column not in titled, "name" not in frame.name(column), frame.has_numbers(column)

        return min(titled + worded, key=rank, default=None)

    def names_if_long(self) -> int | None:
        """The same if the file is in the long form, and None if it is wide."""
        frame = self.frame
        if self.certain_names or self.times.duplicated().mean() > 1 / 3:
            return self.best_names()
        best = self.best_names() if len(frame.spare) <= FIRST_COLUMNS else None
        is_one_place = best is not None and _NAME_TITLE.fullmatch(frame.name(best)) and not frame.has_numbers(best)
        return best if is_one_place and len(self.of_demand()) == 1 else None

    def of_demand(self) -> dict[int, Title]:
        """The columns of numbers that may be demand. Each of the others gets its reason."""
        frame = self.frame
        columns = [n for n in frame.spare if frame.header[n] and n not in self.reasons and frame.has_numbers(n)]
        found = {}
        for column, title in zip(columns, read_titles([frame.header[n] for n in columns]), strict=True):
            if not (title.is_demand or self._is_feeder_after_all(column, title)):
                self.reasons[column] = title.other
            elif not is_ignored(self.conventions, title.name):
                found[column] = title
        return found

    def _is_feeder_after_all(self, column: int, title: Title) -> bool:
        """The user's word goes before a guess from the header's words, but not before its unit."""
        header = self.frame.header[column]
        if title.unit and title.unit.measures not in DEMAND:
            return False
        if named_by_user(self.conventions, header, VALUE_ROLES) or header in self.listed:
            return True
        has_decimals = any(re.fullmatch(r"\d+[.,]\d+", text) for text in self.frame.spellings(column)[1][:50])
        return title.other == "a label" and header.isupper() and has_decimals  # Such as "ID", for Idaho.

    def of_values(self) -> tuple[int, Title]:
        """The one column of readings of the long form."""
        frame = self.frame
        titles = self.of_demand()
        chosen = [n for n in frame.spare if named_by_user(self.conventions, frame.header[n], VALUE_ROLES)]
        unnamed = [n for n in titles if not _NAME_TITLE.fullmatch(frame.name(n))]
        usual = [n for name in _USUAL_VALUE_TITLES for n in unnamed if frame.name(n) == name][:1]
        worded = [n for n in unnamed if titles[n].unit or _VALUE_TITLE.search(frame.name(n))]
        likely = [n for n in chosen or usual or worded or unnamed if n in titles]
        if not likely:
            raise self.no_demand()
        if len(likely) > 1:
            headers = some(f'"{frame.header[column]}"' for column in likely)
            raise InputError(f"{frame.path}: the demand could be any of {headers}. Say which with --column mw=HEADER.")
        return likely[0], titles[likely[0]]

    def no_demand(self) -> InputError:
        """The error for a file in which no column is left."""
        others = [f'"{self.frame.header[column]}" is {reason}' for column, reason in self.reasons.items()]
        hint = f": {some(others)}. Give active power, or energy" if others else ""
        return InputError(*self.frame.faults, f"{self.frame.path}: has no column of demand beside the times{hint}.")
