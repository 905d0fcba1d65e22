"""The table reader under every command. It finds the header, accounts for every column, and collects every fault."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import NamedTuple, TypeAlias, TypeVar

from gridlib.errors import MOST_FAULTS_SHOWN, InputError, blaming, refuse, some
from gridlib.files import headers, sheets
from gridlib.files.content import read_bytes
from gridlib.files.conventions import Conventions, Warn, is_ignored, log_warning
from gridlib.files.foreign import refuse_foreign
from gridlib.files.headers import NO, YES, Layout, Match
from gridlib.files.measures import column_name, parse_unit, scale_between
from gridlib.files.numerals import find_decimal_mark, parse_number, split_unit
from gridlib.files.sheets import ROWS_ABOVE_HEADER, Grid, Sheet

PathName: TypeAlias = str | PathLike[str]
Item = TypeVar("Item")

MOST_ROWS = 500_000
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum):?", re.IGNORECASE)
_DITTO = re.compile(r"""-* ?("+|''|[〃”“„″]|ditto|do\.) ?-*""", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!)")


@dataclass
class Table:
    """The rows of a file. Faults gather in `faults`, so that a user can mend them all at once."""

    place: str
    """The file, and the sheet if it has several."""
    scales: dict[str, float]
    """The columns that are there, each with the factor that converts its numbers."""
    warn: Warn
    decimal_mark: str | None = None
    rows: list[Row] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    first_rows: dict[Hashable, int] = field(default_factory=dict, repr=False)

    def convert(self, make: Callable[[Row], Item]) -> list[Item]:
        """Make something of each row, and raise one `InputError` for all the rows that are wrong."""
        items = []
        for row in self.rows:
            try:
                items.append(make(row))
            except InputError as error:
                self.faults += [f"{self.place}, row {row.number}: {fault}" for fault in error.faults]
        refuse(*self.faults)
        return items

    @contextmanager
    def blame(self, rows: Sequence[Row]) -> Iterator[None]:
        """Name this file and these rows in any `InputError` raised inside."""
        first = rows[0].number
        last = rows[-1].number
        with blaming(f"{self.place}, row {first}" if first == last else f"{self.place}, rows {first} to {last}"):
            yield

    def say_blanks(self, meanings: Mapping[str, str], matters: Callable[[Row], bool] = lambda _: True) -> None:
        """Warn of the empty cells in columns that are filled elsewhere, and say what each is taken to mean."""
        notes = []
        for column, meaning in meanings.items():
            blank = [str(row.number) for row in self.rows if not row.text(column) and matters(row)]
            if blank and column in self.scales:
                notes.append(f"{column} is empty in row {some(blank, 4)}, and is taken as {meaning}")
        if notes:
            self.warn(f"{self.place}: {'; '.join(notes)}.")

    def is_ever_filled(self, column: str) -> bool:
        """Whether any row has something in this column."""
        return any(row.text(column) for row in self.rows)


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
        if name:
            self.refuse_repeat((column, name), f'{column} "{name}"')
        return name

    def refuse_repeat(self, key: Hashable, subject: str) -> None:
        """Refuse this row if an earlier one had the same key. The error starts with `subject`."""
        first = self.table.first_rows.setdefault(key, self.number)
        if first != self.number:
            raise InputError(f"{subject} is already in row {first}.")

    def truth(self, column: str) -> bool:
        """A cell that says yes or no. An empty one says no."""
        word = self.text(column).lower()
        if word not in YES | NO:
            raise InputError(f'{column} is "{self.text(column)}", but must be 1 or 0, yes or no, or true or false.')
        return word in YES

    def numbers(self, *columns: str) -> list[float]:
        """Cells that must each hold a number. Each is converted to the unit of its column."""
        values: list[float] = []
        faults: list[str] = []
        for column in columns:
            try:
                values.append(self._number(column))
            except InputError as error:
                faults += error.faults
        refuse(*faults)
        return values

    def _number(self, column: str) -> float:
        numeral, unit = split_unit(self.text(column))
        scale = scale_between(parse_unit(unit), headers.stem_and_unit(column)[1]) if unit else None
        if scale is None:
            numeral = self.text(column)
            scale = self.table.scales.get(column, 1.0)
        value = parse_number(numeral, column, self.table.decimal_mark)
        return value if scale == 1 else float(f"{value * scale:.14g}")

    def optional_number(self, column: str) -> float | None:
        """A cell that may be empty, in a column that may be absent."""
        return self.numbers(column)[0] if self.text(column) else None


def unguarded(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running a name as a formula."""
    return cell[1:] if cell.startswith("'") and cell.lstrip("'").startswith(FORMULA_STARTS) else cell


def read_table(
    path: PathName,
    required: Sequence[str],
    optional: Sequence[str] = (),
    text: Sequence[str] = (),
    *,
    may_be_empty: bool = False,
) -> Table:
    """Read a table with these columns. `text` names those that never hold numbers."""
    return read_layout(
        path, Layout("", required, optional, text), Conventions(), log_warning, may_be_empty=may_be_empty
    )


def read_layout(
    path: PathName, layout: Layout, conventions: Conventions, warn: Warn, *, may_be_empty: bool = False
) -> Table:
    """Read the one table that is wanted from a file: text, a workbook or Parquet, compressed or not."""
    file = TableFile(Path(path), conventions, warn)
    table = file.read(layout, may_be_empty=may_be_empty)
    file.say_unused_sheets()
    return table


class Header(NamedTuple):
    """The row of a sheet that fits a layout best: its position, and how many of the needed columns it has."""

    sheet: Sheet
    position: int
    fit: int


def best_header(sheet: Sheet, layout: Layout, conventions: Conventions) -> Header:
    """The first row that has all the needed columns, or else the one that has most."""
    best = Header(sheet, 0, 0)
    for position, (_, cells) in enumerate(sheet.rows[:ROWS_ABOVE_HEADER]):
        fit = len(headers.match_headers(cells, layout, conventions).keys() & set(layout.required))
        if fit > best.fit:
            best = Header(sheet, position, fit)
        if fit == len(layout.required):
            break
    return best


class TableFile:
    """A file from which one table or several are read. It keeps track of the sheets that were used."""

    def __init__(self, path: Path, conventions: Conventions, warn: Warn) -> None:
        self.path = path
        self.conventions = conventions
        self.warn = warn
        self.sheets = sheets.read_sheets(path, read_bytes(path), conventions, warn)
        self.used: list[Sheet] = []

    def has(self, layout: Layout) -> bool:
        """Whether a sheet that is not yet used has this table's name, or is shown and has most of its columns."""
        return any(
            (_is_named(header.sheet, layout) and not header.sheet.is_empty)
            or (2 * header.fit > len(layout.required) and not header.sheet.is_hidden)
            for header in self._candidates(layout)
        )

    def read(self, layout: Layout, *, may_be_empty: bool = False) -> Table:
        """The table of this layout. A fault in its header is raised at once, and those in its rows are collected."""
        header = self._choose(layout)
        self.used.append(header.sheet)
        has_several = sum(not (sheet.delimiter or sheet.is_empty) for sheet in self.sheets) > 1
        place = f'{self.path}, sheet "{header.sheet.name}"' if has_several else str(self.path)
        sheet = header.sheet.whole(self.path, MOST_ROWS)
        refuse(*sheets.open_quotes(sheet, self.path))
        table = _TableReader(sheet, header.position, place, layout, self.conventions, self.warn).read()
        if not (table.rows or table.faults or may_be_empty):
            raise InputError(f"{place}, row {sheet.rows[header.position][0]}: there are no rows below the header.")
        return table

    def say_unused_sheets(self) -> None:
        """Name the sheets from which nothing was read."""
        sheets.say_unused_sheets(self.path, self.sheets, self.used, self.warn)

    def _candidates(self, layout: Layout) -> list[Header]:
        spare = [sheet for sheet in self.sheets if not any(sheet is used for used in self.used)]
        return [best_header(sheet, layout, self.conventions) for sheet in spare]

    def _choose(self, layout: Layout) -> Header:
        """A sheet of the table's own name comes first, and a hidden sheet last."""

        def rank(header: Header) -> tuple[bool, bool, bool, int]:
            is_named = _is_named(header.sheet, layout)
            is_shown = not header.sheet.is_hidden
            is_close = 2 * header.fit > len(layout.required)
            return is_named and is_shown, is_close and is_shown, is_named, header.fit

        candidates = [header for header in self._candidates(layout) if header.fit]
        if not candidates:
            refuse_foreign(self.path)
            refuse(*(fault for sheet in self.sheets[:1] for fault in sheets.open_quotes(sheet, self.path)))
            needs = ", ".join(layout.required)
            raise InputError(f"{self.path}, row 1: no header has any of the columns that this file needs: {needs}.")
        best = max(candidates, key=rank)
        rivals = [f'"{header.sheet.name}"' for header in candidates if rank(header) == rank(best)]
        if len(rivals) > 1 and best.fit == len(layout.required) and not best.sheet.delimiter:
            own_name = f'Name the right one "{layout.name}", or leave' if layout.name else "Leave"
            raise InputError(
                f"{self.path}: the sheets {some(rivals)} all fit. {own_name} the others out with --ignore."
            )
        return best


def _is_named(sheet: Sheet, layout: Layout) -> bool:
    return bool(layout.name) and column_name(sheet.name).removesuffix("s") == column_name(layout.name).removesuffix("s")


class _TableReader:
    """Accounts for each column and each row of one sheet."""

    def __init__(
        self, sheet: Sheet, position: int, place: str, layout: Layout, conventions: Conventions, warn: Warn
    ) -> None:
        self.sheet = sheet
        self.place = place
        self.layout = layout
        self.conventions = conventions
        self.warn = warn
        self.header_row, self.titles = sheet.rows[position]
        self.body: Grid = []
        self.remarks = [row for row in sheet.rows[:position] if any(row[1])]
        names = list(map(column_name, self.titles))
        for number, cells in sheet.rows[position + 1 :]:
            filled = [cell for cell in cells if cell]
            is_header_again = cells and column_name(cells[0]) == names[0] and list(map(column_name, cells)) == names
            if len(filled) == 1 and filled[0].startswith("#"):
                self.remarks.append((number, cells))
            elif filled and not is_header_again:
                self.body.append((number, cells))

    def _take_row_of_units(self) -> None:
        """Units may stand in a row of their own under the header. Each then belongs to its column's title."""
        if not self.body:
            return
        number, cells = self.body[0]
        found = headers.match_headers(self.titles, self.layout, self.conventions)
        column_at = {match.place: column for column, matches in found.items() for match in matches}
        labels = {place: cell for place, cell in enumerate(cells[: len(self.titles)]) if cell.strip("-[]() ")}
        is_unit = (
            parse_unit(cell) and not cell[0].isdigit() and column_at.get(n) not in self.layout.text
            for n, cell in labels.items()
        )
        if not (labels and all(is_unit)):
            return
        del self.body[0]
        self.titles = list(self.titles)
        for place, label in labels.items():
            if place not in column_at:
                self.titles[place] += f" ({label})"
                continue
            column = column_at[place]
            _, own_unit = headers.stem_and_unit(column)
            scale = scale_between(parse_unit(label), own_unit)
            if own_unit and not (scale and math.isclose(scale, found[column][0].scale)):
                raise InputError(
                    f'{self.place}, row {number}: "{self.titles[place]}" has the unit "{label}" under it, '
                    "which does not agree."
                )

    def read(self) -> Table:
        self._take_row_of_units()
        matches = self._match_columns()
        table = Table(self.place, {column: match.scale for column, match in matches.items()}, self.warn)
        used = [match.place for match in matches.values()]
        numeric = [match.place for column, match in matches.items() if column not in self.layout.text]
        refuse(*sheets.hidden_faults(self.sheet, self.place, (self.header_row, self.titles), used, numeric))
        for number, cells in self.body:
            row = Row(table, number, {name: _cell(cells, match.place) for name, match in matches.items()})
            if faults := self._row_faults(row, cells):
                table.faults += [f"{self.place}, row {number}: {fault}" for fault in faults]
            else:
                table.rows.append(row)
        if table.rows and any(_TOTAL.fullmatch(table.rows[-1].text(name)) for name in self.layout.text):
            advice = "Delete it, or move it up if it is not."
            table.faults.append(f"{self.place}, row {table.rows[-1].number}: looks like a total. {advice}")
        numerals = (cell for row in table.rows for name, cell in row.cells.items() if name not in self.layout.text)
        given_mark = self.conventions.decimal_mark if self.sheet.delimiter else None
        table.decimal_mark = given_mark or find_decimal_mark(numerals, self.sheet.delimiter)
        sheets.say_what_is_hidden(self.sheet, self.place, self.header_row, used, self.warn)
        sheets.say_unused_rows(self.place, self.remarks, self.warn)
        return table

    def _match_columns(self) -> dict[str, Match]:
        found = headers.match_headers(self.titles, self.layout, self.conventions)
        taken = {match.place for matches in found.values() for match in matches}
        width = len(self.titles) if self.sheet.delimiter else max(len(cells) for _, cells in self.sheet.rows)
        spare = [
            place
            for place in range(width)
            if place not in taken
            and not is_ignored(self.conventions, _cell(self.titles, place))
            and (_cell(self.titles, place) or any(self._column(place)))
        ]
        with blaming(f"{self.place}, row {self.header_row}"):
            refuse(*self._header_faults(found, spare))
        if spare:
            labels = (sheets.column_label(self.titles, place) for place in spare)
            self.warn(f"{self.place}: these columns are not used: {some(labels, 2 * MOST_FAULTS_SHOWN)}.")
        matches = {column: match for column, (match,) in found.items()}
        if converted := [f'"{self.titles[m.place]}" to {column}' for column, m in matches.items() if m.scale != 1]:
            self.warn(f"{self.place}: converted {some(converted)}.")
        return matches

    def _header_faults(self, found: dict[str, list[Match]], spare: list[int]) -> Iterator[str]:
        layout = self.layout
        spare_titles = {place: title for place in spare if (title := _cell(self.titles, place))}
        for column in layout.required:
            if column not in found:
                yield headers.missing_column(column, layout, list(spare_titles.values()))
        for column, matches in found.items():
            if len(matches) > 1:
                spellings = " and ".join(f'"{self.titles[match.place]}"' for match in matches)
                yield f'the column "{column}" appears twice, as {spellings}. Keep one.'
        absent = [column for column in layout.optional if column not in found]
        for place, title in spare_titles.items():
            near = [column for column in absent if headers.resembles(title[: headers.LONGEST_HEADER], column)]
            if not (near and headers.could_fill(near[0], layout, self._column(place))):
                continue
            if headers.is_for_a_block(near[0]):
                last = max(int(name.rpartition("_")[2]) for name in layout.optional if headers.is_for_a_block(name))
                yield (
                    f'the column "{title}" looks like the cost in a block, but its block or its unit is not certain. '
                    f'Give each block from 1 to {last} a column of its own, such as "{near[0]}", or --ignore "{title}".'
                )
            else:
                yield (
                    f'the column "{title}" looks like "{near[0]}", but its meaning or its unit is not certain. '
                    f'Rename it, or give --column "{near[0]}={title}" to take its cells as they are, '
                    f'or --ignore "{title}".'
                )

    def _column(self, place: int) -> list[str]:
        return [_cell(cells, place) for _, cells in self.body]

    def _row_faults(self, row: Row, cells: list[str]) -> list[str]:
        delimiter = self.sheet.delimiter
        if delimiter and any(cells[len(self.titles) :]):
            return [
                f"has {len(cells)} cells, but the header has {len(self.titles)}. "
                f"A value with {delimiter!r} in it needs quotation marks."
            ]
        faults = []
        for column, cell in row.cells.items():
            if _DITTO.fullmatch(cell):
                faults.append(f"{column} is a ditto mark ({cell}). Write out the value.")
            elif _SPREADSHEET_ERROR.fullmatch(cell):
                faults.append(f"{column} is {cell}, which is a spreadsheet formula's error.")
        return faults


def _cell(cells: Sequence[str], place: int) -> str:
    return cells[place] if place < len(cells) else ""
