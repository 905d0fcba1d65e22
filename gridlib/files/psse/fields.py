"""The fields of a line in a PSS/E file, which commas or blanks separate."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import NamedTuple

from gridlib.errors import InputError

FIELD = re.compile(r"""\s*(?:'(?P<single>[^']*)'|"(?P<double>[^"]*)"|(?P<bare>[^\s,/'"][^\s,/']*))?\s*(?P<comma>,)?""")


class Fields(NamedTuple):
    """The fields of one record, with the place at which it starts."""

    path: Path
    line: int
    values: list[str]

    def fault(self, message: str) -> InputError:
        """An error that names this place."""
        return InputError(f"{self.path}, line {self.line}: {message}")

    def text(self, place: int, default: str = "") -> str:
        """A field that is empty, or is left off the end, has its default."""
        return (self.values[place] if place < len(self.values) else "") or default

    def number(self, place: int, name: str, default: float | None = None) -> float:
        """The same for a number. `name` is the field's name in the PSS/E manual."""
        text = self.text(place)
        if not text and default is not None:
            return default
        try:
            value = float(text.upper().replace("D", "E"))  # Fortran writes 1D-3.
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.fault(f'{name} is "{text}", but must be a number.' if text else f"{name} is missing.")
        return value

    def bus(self, place: int, name: str) -> str:
        """The number of a bus, as its name. A minus sign only marks the metered end of a branch."""
        number = self.number(place, name)
        if not number.is_integer():
            raise self.fault(f"{name} is {number:g}, but must be the number of a bus.")
        return str(abs(int(number)))


def split_line(path: Path, line: int, text: str) -> tuple[Fields, bool]:
    """The fields before any slash, and whether there is one. Two commas in a row leave a field empty."""
    fields = Fields(path, line, [])
    position = 0
    while (match := FIELD.match(text, position)) and match.end() > position:
        value = next((part for part in match.group("single", "double", "bare") if part is not None), None)
        if value is not None or match["comma"]:
            fields.values.append((value or "").strip())
        position = match.end()
    if text[position:].startswith(("'", '"')):
        raise fields.fault("a quotation mark is opened, but not closed.")
    return fields, position < len(text)
