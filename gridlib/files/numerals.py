"""Numbers as people write them: with a decimal comma, with separators of thousands, or with a unit."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

from gridlib.errors import InputError

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?") for mark, other in (",.", ".,")}
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '\u00a0\u202f\u2009\u2019](?=\d{3}(\D|$))")
_WITH_UNIT = re.compile(r"(.*\d)\s*((?:[^\W\d]|[%/$€£])+)")
_AFTER_CURRENCY = re.compile(r"([$€£])\s*(.*\d)")


def split_unit(cell: str) -> tuple[str, str]:
    """A cell's numeral, and any unit that is written with it."""
    if priced := _AFTER_CURRENCY.fullmatch(cell):
        return priced[2], priced[1]
    found = _WITH_UNIT.fullmatch(cell) if len(cell) < 50 else None
    return (found[1], found[2]) if found else (cell, "")


def find_decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """The mark that the file shows itself to use. "1,250" shows nothing; "2,5" does."""
    numerals = [_SPACED_THOUSANDS.sub("", split_unit(cell)[0]) for cell in set(cells) if "." in cell or "," in cell]
    numerals = [numeral for numeral in numerals if re.fullmatch(r"[-+\u2212]?[.,]?\d[-+\d.,eE]*", numeral)]
    shown = set()
    for numeral in numerals:
        marks = [character for character in numeral if character in ".,"]
        if len(marks) > 1 and len(set(marks)) == 1:
            shown.add("," if marks[0] == "." else ".")
        elif len(marks) > 1 or (marks and not _GROUPED[marks[0]].fullmatch(numeral)):
            shown.add(marks[-1])
    if len(shown) == 1:
        return shown.pop()
    if not shown and delimiter != ";" and not any("," in numeral for numeral in numerals):
        return "."
    return "." if delimiter == "" else None


def parse_number(cell: str, column: str, decimal_mark: str | None) -> float:
    """A number, with or without separators of thousands. With no known mark, it must have only one reading."""
    if not cell:
        raise InputError(f"{column} is empty, but needs a number.")
    numeral = _SPACED_THOUSANDS.sub("", cell.replace("\u2212", "-"))
    values = set()
    for mark in decimal_mark or ".,":
        thousands = "," if mark == "." else "."
        if thousands not in numeral or _GROUPED[thousands].fullmatch(numeral):
            plain = numeral.replace(thousands, "").replace(mark, ".")
            values |= {float(plain)} if _PLAIN.fullmatch(plain) else set()
    if len(values) > 1:
        low, high = sorted(values, key=abs)
        raise InputError(f'{column} is "{cell}", which could be {low:g} or {high:g}. Say which with --decimal-mark.')
    if not values or not math.isfinite(value := values.pop()):
        raise InputError(f'{column} is "{cell}", which is not a number.')
    return value
