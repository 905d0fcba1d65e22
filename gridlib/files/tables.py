"""The table reader under every command: it finds the header, reads numbers, and collects every fault."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from difflib import get_close_matches
from os import PathLike
from pathlib import Path
from typing import NamedTuple, TypeAlias, TypeVar

from gridlib.errors import InputError, blaming, did_you_mean, refuse
from gridlib.files.cells import Grid, readings

PathName: TypeAlias = str | PathLike[str]
Item = TypeVar("Item")

ROWS_ABOVE_HEADER = 50
MOST_ROWS = 500_000
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?") for mark, other in (",.", ".,")}
_YES = {"1", "1.0", "1,0", "true", "t", "yes", "y", "x"}
_NO = {"0", "0.0", "0,0", "false", "f", "no", "n", ""}
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum):?", re.IGNORECASE)
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '\u00a0\u202f\u2009\u2019](?=\d{3}(\D|$))")


@dataclass
class Table:
    """The rows of a file. Faults gather in `faults`, so that a user can mend them all at once."""

    path: Path
    columns: tuple[str, ...]
    decimal_mark: str | None
    rows: list[Row] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    first_rows: dict[tuple[str, str], int] = field(default_factory=dict, repr=False)

    def convert(self, make: Callable[[Row], Item]) -> list[Item]:
        """Make something of each row, and raise one `InputError` for all the rows that are wrong."""
        items = []
        for row in self.rows:
            try:
                items.append(make(row))
            except InputError as error:
                self.faults += [f"{self.path}, row {row.number}: {fault}" for fault in error.faults]
        refuse(*self.faults)
        return items

    @contextmanager
    def blame(self, rows: Sequence[Row]) -> Iterator[None]:
        """Name this file and these rows in any `InputError` raised inside."""
        first = rows[0].number
        last = rows[-1].number
        with blaming(f"{self.path}, row {first}" if first == last else f"{self.path}, rows {first} to {last}"):
            yield


@dataclass(frozen=True)
class Row:
    """One row's cells, by column."""

    table: Table = field(repr=False)
    number: int
    cells: dict[str, str]

    def text(self, column: str) -> str:
        """A cell as it was typed, or "" if the column is absent."""
        return unguarded(self.cells.get(column, ""))

    def key(self, column: str) -> str:
        """A name that no earlier row may have."""
        name = self.text(column)
        if name and (first := self.table.first_rows.setdefault((column, name), self.number)) != self.number:
            raise InputError(f'{column} "{name}" is already in row {first}.')
        return name

    def truth(self, column: str) -> bool:
        """A cell that says yes or no. An empty one says no."""
        word = self.text(column).lower()
        if word not in _YES | _NO:
            raise InputError(f'{column} is "{self.text(column)}", but must be 1 or 0, yes or no, or true or false.')
        return word in _YES

    def numbers(self, *columns: str) -> list[float]:
        """Cells that must each hold a number."""
        values: list[float] = []
        faults: list[str] = []
        for column in columns:
            try:
                values.append(parse_number(self.text(column), column, self.table.decimal_mark))
            except InputError as error:
                faults += error.faults
        refuse(*faults)
        return values

    def optional_number(self, column: str) -> float | None:
        """A cell that may be empty, in a column that may be absent."""
        return self.numbers(column)[0] if self.text(column) else None


def read_table(
    path: PathName,
    required: Sequence[str],
    optional: Sequence[str] = (),
    text: Sequence[str] = (),
    *,
    may_be_empty: bool = False,
) -> Table:
    """Read CSV, TSV, xlsx or Parquet, compressed or not. `text` names the columns that never hold numbers.

    Headers may be in any case, and rows above the header, blank rows and other columns are passed over.
    """
    path = Path(path)
    wanted = [*required, *optional]
    delimiter, grid, start = _find_header(path, required)
    refuse(f"{path}: has more than the limit of {MOST_ROWS:,} rows." if len(grid) > MOST_ROWS else None)
    header_number, titles = grid[start]
    header = [column_name(title) for title in titles]
    place = f"{path}, row {header_number}"
    unknown = [name for name in header if name and name not in wanted]
    absent = [name for name in optional if name not in header]
    refuse(
        *(
            f'{place}: the column "{name}" is missing. The file needs: {", ".join(required)}.'
            + did_you_mean(name, unknown).replace("Did you mean", "Is it")
            for name in required
            if name not in header
        ),
        *(f'{place}: the column "{name}" appears twice.' for name in wanted if header.count(name) > 1),
        *(
            f'{place}: the column "{name}" looks like "{near[0]}". Give it that name, or one unlike it.'
            for name in unknown
            if (near := [o for o in absent if o.startswith(name + "_")] or get_close_matches(name, absent, 1, 0.88))
        ),
    )
    table = Table(path, tuple(name for name in wanted if name in header), None)
    for number, cells in grid[start + 1 :]:
        filled = [cell for cell in cells if cell]
        is_comment = len(filled) == 1 and filled[0].startswith("#")
        if not filled or is_comment or [column_name(cell) for cell in cells] == header:
            continue
        if delimiter and any(cells[len(header) :]):
            table.faults.append(
                f"{path}, row {number}: has {len(cells)} cells, but the header has {len(header)}. "
                f"A value with {delimiter!r} in it needs quotation marks."
            )
            continue
        table.rows.append(Row(table, number, {n: c for n, c in zip(header, cells, strict=False) if n in wanted}))
    if table.rows and any(_TOTAL.fullmatch(table.rows[-1].text(name)) for name in text):
        table.faults.append(
            f"{path}, row {table.rows[-1].number}: looks like a total. Delete it, or move it up if it is not."
        )
    if not (table.rows or table.faults or may_be_empty):
        raise InputError(f"{place}: there are no rows below the header.")
    numerals = [cell for row in table.rows for name, cell in row.cells.items() if name not in text]
    table.decimal_mark = find_decimal_mark(numerals, delimiter)
    return table


class _Header(NamedTuple):
    """The delimiter, which is empty for a sheet, all the rows, and the place of the header among them."""

    delimiter: str
    grid: Grid
    place: int


def _find_header(path: Path, required: Sequence[str]) -> _Header:
    """The delimiter or sheet, and the row, in which the most required columns appear."""
    best = None
    most_found = 0
    for delimiter, grid in readings(path):
        for place, (_, cells) in enumerate(grid[:ROWS_ABOVE_HEADER]):
            found = len(set(required) & {column_name(cell) for cell in cells})
            if found == len(required):
                return _Header(delimiter, grid, place)
            if found > most_found:
                best = _Header(delimiter, grid, place)
                most_found = found
    if best is None:
        raise InputError(
            f"{path}, row 1: no header has any of the columns that this file needs: {', '.join(required)}."
        )
    return best


def column_name(cell: str) -> str:
    """ "Output (MW)" is output_mw, and "Droop %" is droop_pct."""
    words = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", "_", cell.replace("%", " pct ").replace("/", " per "))
    return re.sub(r"[\W_]+", "_", words.lower()).strip("_")


def unguarded(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running a name as a formula."""
    return cell[1:] if cell.startswith("'") and cell.lstrip("'").startswith(FORMULA_STARTS) else cell


def find_decimal_mark(numerals: Sequence[str], delimiter: str) -> str | None:
    """The mark that the file shows itself to use. "1,250" shows nothing; "2,5" does."""
    shown = set()
    for numeral in numerals:
        numeral = _SPACED_THOUSANDS.sub("", numeral).removesuffix("%").strip()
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
    if column.endswith("_pct"):
        numeral = numeral.removesuffix("%").strip()
    values = set()
    for mark in decimal_mark or ".,":
        thousands = "," if mark == "." else "."
        if thousands not in numeral or _GROUPED[thousands].fullmatch(numeral):
            plain = numeral.replace(thousands, "").replace(mark, ".")
            values |= {float(plain)} if _PLAIN.fullmatch(plain) else set()
    if len(values) > 1:
        low, high = sorted(values, key=abs)
        raise InputError(
            f'{column} is "{cell}", which could be {low:g} or {high:g}. Add a last 0, or drop the separator.'
        )
    if not values or not math.isfinite(value := values.pop()):
        raise InputError(f'{column} is "{cell}", which is not a number.')
    return value
