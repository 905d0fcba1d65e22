"""Rows of text cells, from delimited text or from any format of tables, with what the cells themselves do not show."""

from __future__ import annotations

import csv
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from gridlib.errors import MOST_FAULTS_SHOWN, InputError, some
from gridlib.files.conventions import Conventions, Warn, is_ignored
from gridlib.files.encodings import decode
from gridlib.files.formats import find_format, read_as

Grid = list[tuple[int, list[str]]]
"""Rows of cells, each with the number that an editor or a spreadsheet would show beside it."""

DELIMITERS = ",;\t|"
ROWS_ABOVE_HEADER = 50
MOST_CELLS = 30_000_000
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_END = "\x00"
"""A last line that we add. If it ends up inside a cell, a quotation mark was left open."""


class Merge(NamedTuple):
    """Cells that a spreadsheet shows as one. Rows have their numbers, and columns count from 0."""

    address: str
    rows: range
    columns: range


@dataclass
class Sheet:
    """One sheet, or a text file as one delimiter divides it. `rows` then has only the first few: see `whole`."""

    rows: Grid
    name: str = ""
    delimiter: str = ""
    text: str = field(default="", repr=False)
    is_hidden: bool = False
    has_hidden_cells: bool = False
    merges: list[Merge] = field(default_factory=list)
    unsaved_formulas: list[tuple[int, int]] = field(default_factory=list)
    delimiters_by_line: dict[int, list[int]] = field(default_factory=dict)
    """For each row of text that runs over several lines, the number of delimiters in each of them."""

    @property
    def is_empty(self) -> bool:
        """Whether no cell has anything in it."""
        return not any(any(cells) for _, cells in self.rows)

    def whole(self, path: Path, most_rows: int | None = None) -> Sheet:
        """The sheet with all its rows. Text is read only as far as the limit."""
        sheet = _split(self.text, path, self.delimiter, most_rows and most_rows + 1) if self.delimiter else self
        if most_rows and len(sheet.rows) > most_rows:
            raise InputError(f"{path}: has more than the limit of {most_rows:,} rows.")
        return sheet


def read_sheets(path: Path, content: bytes, conventions: Conventions, warn: Warn) -> list[Sheet]:
    """Each way to see the file as a table: one for each sheet, or for text one for each delimiter."""
    if found := find_format("table", path, content):
        sheets = [_as_sheet(sheet) for sheet in read_as(found, path, content, path)]
        return [sheet for sheet in sheets if not is_ignored(conventions, sheet.name)]
    text = decode(content, path, conventions.encoding, warn)
    return [_split(text, path, delimiter, ROWS_ABOVE_HEADER + 2) for delimiter in DELIMITERS]


def _as_sheet(rows: Sheet | list[list[object]]) -> Sheet:
    if isinstance(rows, Sheet):
        return rows
    return Sheet([(number, [value_text(cell) for cell in row]) for number, row in enumerate(rows, start=1)])


def value_text(value: object) -> str:
    """A typed cell as text. A whole number has no ".0", so that it can be a name."""
    text = str(value).strip()
    if isinstance(value, str):
        return text
    return "" if text in ("None", "nan", "NaT", "<NA>") else text.removesuffix(".0")


def _split(text: str, path: Path, delimiter: str, most_rows: int | None) -> Sheet:
    sheet = Sheet([], delimiter=delimiter, text=text)
    lines_of_row: list[str] = []

    def lines() -> Iterator[str]:
        for line in chain((match[0] for match in _LINE.finditer(text)), [_END]):
            lines_of_row.append(line)
            yield line

    number = 1
    try:
        for cells in islice(csv.reader(lines(), delimiter=delimiter, skipinitialspace=True), most_rows):
            if lines_of_row[-1] == _END:
                sheet.delimiters_by_line |= {number: []} if len(lines_of_row) > 1 else {}
                break
            if len(lines_of_row) > 1:
                sheet.delimiters_by_line[number] = [line.count(delimiter) for line in lines_of_row]
            sheet.rows.append((number, [cell.strip() for cell in cells]))
            number += len(lines_of_row)
            lines_of_row.clear()
    except csv.Error as error:
        raise InputError(f"{path}, row {number}: {error}. Is a quotation mark left open?") from error
    return sheet


def open_quotes(sheet: Sheet, path: Path) -> list[str]:
    """A fault if the text ends inside quotation marks."""
    unclosed = [number for number, counts in sheet.delimiters_by_line.items() if not counts]
    return [f"{path}, row {number}: a quotation mark is opened here, and never closed." for number in unclosed]


def hidden_faults(
    sheet: Sheet, place: str, header: tuple[int, list[str]], used: Collection[int], numeric: Collection[int]
) -> list[str]:
    """What would be misread below the header, in the columns that are used: quotes, formulas and merged cells."""
    header_row, titles = header
    faults = [
        f"{place}, row {number}: a quotation mark joins this row to the next {len(counts) - 1}. "
        "If it is a ditto mark, write out the value."
        for number, counts in sheet.delimiters_by_line.items()
        if number > header_row and sum(count >= len(titles) - 1 for count in counts) > 1
    ]
    faults += [
        f'{place}, row {number}: "{titles[column]}" is a formula with no saved value. '
        "Open the workbook in a spreadsheet program, recalculate it, and save it."
        for number, column in sheet.unsaved_formulas
        if number > header_row and column in used
    ][:MOST_FAULTS_SHOWN]
    for merge in sheet.merges:
        covered = [column for column in used if column in merge.columns]
        if merge.rows[0] <= header_row or _is_note(sheet, merge):
            continue
        if any(column in numeric or column != merge.columns[0] for column in covered):
            faults.append(
                f"{place}, row {merge.rows[0]}: the cells {merge.address} are merged, so it is not clear what each "
                "one holds. Give each its own value."
            )
    return faults


def _is_note(sheet: Sheet, merge: Merge) -> bool:
    """A remark that is merged across an otherwise empty row."""
    return merge.rows[0] > len(sheet.rows) or sum(map(bool, sheet.rows[merge.rows[0] - 1][1])) <= 1


def say_what_is_hidden(sheet: Sheet, place: str, header_row: int, used: Collection[int], warn: Warn) -> None:
    """Warn of what was read although the user may not see it so."""
    if sheet.is_hidden:
        warn(f"{place}: this sheet is hidden, but no other fits, so it is read.")
    if sheet.has_hidden_cells:
        warn(f"{place}: its hidden rows and columns are read like the others.")
    shared = [m.address for m in sheet.merges if m.rows[0] > header_row and len(m.rows) > 1 and m.columns[0] in used]
    if shared:
        warn(f"{place}: the merged cells {some(shared)} give their value to each of their rows.")
    by_line = sheet.delimiters_by_line.items()
    if long_rows := [str(number) for number, counts in by_line if number > header_row and any(counts[1:])]:
        warn(f"{place}: quotation marks make one row of several lines, from line {some(long_rows)}.")


def say_unused_sheets(path: Path, sheets: list[Sheet], used: Collection[Sheet], warn: Warn) -> None:
    """Name the other sheets of a workbook."""
    others = [sheet for sheet in sheets if not (sheet.delimiter or sheet.is_empty or any(sheet is u for u in used))]
    if others:
        names = (f'"{sheet.name}"' + " (hidden)" * sheet.is_hidden for sheet in others)
        warn(f"{path}: these sheets are not used: {some(names, MOST_FAULTS_SHOWN)}.")


def column_label(titles: list[str], column: int) -> str:
    """A column's header in quotation marks, or its place if it has none."""
    has_title = column < len(titles) and titles[column]
    return f'"{" ".join(titles[column].split())}"' if has_title else f"column {column + 1} (no header)"


def say_unused_rows(place: str, rows: Grid, warn: Warn) -> None:
    """Name the titles and the remarks around a table."""
    if rows:
        quoted = (f'{number} ("{_shortened(" ".join(filter(None, cells)))}")' for number, cells in rows)
        warn(f"{place}: these rows are not used: {some(quoted, 4)}.")


def _shortened(text: str, most: int = 40) -> str:
    text = " ".join(text.split())
    return text if len(text) <= most else f"{text[: most - 3]}..."
