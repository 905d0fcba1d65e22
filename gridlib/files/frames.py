"""The table reader for files of millions of cells. pandas parses the plain numbers, and `numerals` all the others."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridlib.arrays import Floats, Ints, Records
from gridlib.blocks.inputs import MOST_READINGS
from gridlib.errors import MOST_FAULTS_SHOWN, InputError, refuse, some
from gridlib.files import sheets
from gridlib.files.conventions import Conventions, Warn, is_ignored
from gridlib.files.encodings import decode
from gridlib.files.foreign import refuse_foreign
from gridlib.files.formats import PARQUET, find_format
from gridlib.files.measures import column_name, parse_unit
from gridlib.files.numerals import find_decimal_mark, parse_number, split_unit
from gridlib.files.parquet import read_parquet
from gridlib.files.sheets import ROWS_ABOVE_HEADER, Grid, Sheet, value_text
from gridlib.files.tables import unguarded
from gridlib.files.times import looks_like_date

SAMPLE_BYTES = 2_000_000
EXACT_BYTES = 20_000_000
MOST_ROWS_OF_NOTES = 20
FIRST_COLUMNS = 12
"""Times and names stand among these."""
_GAP = re.compile(
    r"[-\u2013\u2014?.:*]*|n[/.]? ?[aedv]\.?|k\. ?a\.|#n/a|#nv|nan|null|none|missing|no data|no value|no reading"
    r"|not (available|expected|recorded)|unavailable|bad( input| data)?|invalid|i/o timeout|comm fail"
)
_LINE_END = re.compile(rb"\r\n?|\n")


def is_gap(text: str) -> bool:
    """Whether a cell is empty, or has some operator's word for a missing reading."""
    return bool(_GAP.fullmatch(text.lower().strip("[]<>")))


@dataclass
class Frame:
    """The cells below a header, by the position of their column. `rows` has the number that an editor shows.

    A reader takes each column that it uses, so those that are left in `spare` can be named.
    """

    path: Path
    header: list[str]
    data: pd.DataFrame
    rows: Ints
    decimal_mark: str | None
    remarks: Grid = field(default_factory=list)
    sheet: Sheet = field(default_factory=lambda: Sheet([]))
    header_row: int = 1
    spare: list[int] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    _spellings: dict[int, tuple[Ints, list[str]]] = field(default_factory=dict, init=False, repr=False)

    def name(self, column: int) -> str:
        """A header, in the spelling of the columns that gridlib asks for."""
        return column_name(self.header[column])

    def take(self, column: int) -> int:
        """Mark a column as used."""
        self.spare.remove(column)
        return column

    def text(self, column: int) -> pd.Series[str]:
        """A column as text."""
        codes, spellings = self.spellings(column)
        return pd.Series(np.array(spellings, object)[codes], dtype=object)

    def spellings(self, column: int) -> tuple[Ints, list[str]]:
        """A column's different texts, and each row's position among them."""
        if column in self._spellings:
            return self._spellings[column]
        codes, values = pd.factorize(self.data[column], use_na_sentinel=False)
        same, texts = pd.factorize(np.array([unguarded(value_text(value)) for value in values], object))
        found = same[codes].astype(np.int64), list(texts)
        if len(self._spellings) < FIRST_COLUMNS:
            self._spellings[column] = found
        return found

    def rewrite(self, column: int, texts: list[str]) -> None:
        """Put another text in place of each of a column's spellings."""
        self.data[column] = np.array(texts, object)[self.spellings(column)[0]]
        self._spellings.pop(column, None)

    def is_numeric(self, column: int) -> bool:
        """Whether pandas has read a column as numbers."""
        return self.data[column].dtype.kind in "fiu"

    def has_numbers(self, column: int) -> bool:
        """Whether any cell of a column is a number, with or without a unit."""
        if self.is_numeric(column):
            return bool(self.data[column].notna().any())
        cells = map(split_unit, self.spellings(column)[1])
        return any(
            re.fullmatch(r"[-+\u2212]?[.,]?\d[\d.,\s'\u2019]*([eE][-+]?\d+)?", n) and parse_unit(u) for n, u in cells
        )

    def numbers(self, column: int) -> Floats:
        """A column as numbers, with NaN for a gap."""
        if self.is_numeric(column):
            values: Floats = self.data[column].to_numpy(float, na_value=np.nan)
            if not np.isinf(values).any():
                return values
        codes, texts = self.spellings(column)
        values = np.full(len(texts), np.nan)
        faults = {}
        for n, text in enumerate(texts):
            try:
                values[n] = np.nan if is_gap(text) else parse_number(text, self.header[column], self.decimal_mark)
            except InputError as error:
                faults[n] = str(error)
        self.blame_each(np.isin(codes, list(faults)), lambda place: faults[codes[place]])
        return values[codes]

    def keep(self, is_kept: Records) -> None:
        """Drop the other rows."""
        if not is_kept.all():
            self.data = self.data[is_kept].reset_index(drop=True)
            self.rows = self.rows[is_kept]
            self._spellings.clear()
        refuse(None if len(self.data) else f"{self.path}: there are no rows of demand below the header.")

    def blame(self, place: int, fault: str) -> None:
        """Note a fault in the row at this position."""
        self.faults.append(f"{self.path}, row {self.rows[place]}: {fault}")

    def blame_each(self, is_faulty: Any, describe: Callable[[int], str]) -> None:
        """Note a fault in each of the first few marked rows."""
        for place in np.flatnonzero(is_faulty)[:MOST_FAULTS_SHOWN].tolist():
            self.blame(place, describe(place))


class _Header(NamedTuple):
    """A row that may be the header, in one way of reading the file."""

    sheet: Sheet
    position: int

    @property
    def titles(self) -> list[str]:
        return self.sheet.rows[self.position][1]


def read_frame(
    path: Path, content: bytes, is_time: Callable[[str], bool], conventions: Conventions, warn: Warn
) -> Frame:
    """Read a table whose header is the widest early row with a column of times."""
    if content.startswith(PARQUET):
        data = read_parquet(content, path)
        titles = list(data.columns)
        data = data.set_axis(range(len(titles)), axis=1)
        frame = Frame(path, titles, data, np.arange(len(data)) + 2, conventions.decimal_mark or ".")
    else:
        frame = _read_cells(path, content, is_time, conventions, warn)
    frame.header = [unguarded(title) for title in frame.header]
    frame.spare = [n for n, title in enumerate(frame.header) if not is_ignored(conventions, title)]
    _drop_remarks(frame)
    return frame


def _read_cells(
    path: Path, content: bytes, is_time: Callable[[str], bool], conventions: Conventions, warn: Warn
) -> Frame:
    is_text = find_format("table", path, content) is None
    if is_text and not (content.isascii() and b"\x00" not in content):
        content = decode(content, path, conventions.encoding, warn).encode()
    is_cut = is_text and len(content) > SAMPLE_BYTES
    last_break = max(content.rfind(b"\n", 0, SAMPLE_BYTES), content.rfind(b"\r", 0, SAMPLE_BYTES))
    every_sheet = sheets.read_sheets(path, content[:last_break] if is_cut else content, conventions, warn)
    sheet, position = _find_header(path, every_sheet, is_time)
    sheets.say_unused_sheets(path, every_sheet, [sheet], warn)
    sheet = sheet.whole(path)
    refuse(*([] if is_cut else sheets.open_quotes(sheet, path)))
    titles, first, start = _whole_header(sheet, position)
    body = sheet.rows[start:]
    holds_text = [is_time(title) for title in titles]
    numerals = (cell for _, row in body for cell, skip in zip(row, holds_text, strict=False) if not skip)
    given_mark = conventions.decimal_mark if is_text else None
    mark = given_mark or find_decimal_mark(numerals, sheet.delimiter)
    remarks = [row for row in sheet.rows[:first] if any(row[1])]
    frame = Frame(path, titles, pd.DataFrame(), np.empty(0, np.int64), mark, remarks, sheet, sheet.rows[start - 1][0])
    if is_cut and body:
        _parse_large(frame, content.rstrip(b"\x1a\r\n"), body, holds_text)
    else:
        _copy_cells(frame, body)
    return frame


def _find_header(path: Path, every_sheet: list[Sheet], is_time: Callable[[str], bool]) -> _Header:
    rows = [
        _Header(sheet, position)
        for sheet in every_sheet
        for position, (_, cells) in enumerate(sheet.rows[:ROWS_ABOVE_HEADER])
        if any(cells[1:]) and not looks_like_date(cells[0])
    ]
    found = [row for row in rows if sum(map(bool, row.titles)) > 1 and any(map(is_time, row.titles))]
    widest = max((sum(map(bool, row.titles)) for row in found), default=0)
    found += [row for row in rows if _is_above_dates(row) and (not found or sum(map(bool, row.titles)) > widest + 1)]
    if not found:
        refuse_foreign(path)
        raise InputError(
            f'{path}, row 1: has no header of a file of demand, which needs a "time" column and a column of MW for '
            "each feeder, or the columns time, feeder, mw. If the times have another header, give --column time=HEADER."
        )
    found = [row for row in found if not row.sheet.is_hidden] or found
    found = [row for row in found if row.sheet.name.lower() == "demand"] or found
    if len(names := dict.fromkeys(f'"{row.sheet.name}"' for row in found)) > 1:
        raise InputError(
            f"{path}: has demand on several sheets: {some(names)}. Save each as a file of its own and give them all, "
            "or leave the others out with --ignore."
        )
    return max(found, key=lambda row: (sum(map(bool, row.titles)), not any(map(looks_like_date, row.titles))))


def _is_above_dates(row: _Header) -> bool:
    below = row.sheet.rows[row.position + 1 : row.position + 2]
    has_dates = [
        any(map(_is_written_date, cells[:FIRST_COLUMNS])) for cells in [row.titles, *(cells for _, cells in below)]
    ]
    return has_dates == [False, True]


def _is_written_date(cell: str) -> bool:
    """Eight digits in a row may be a reading."""
    return looks_like_date(cell) and not cell.isdigit()


def _whole_header(sheet: Sheet, position: int) -> tuple[list[str], int, int]:
    """The titles, joined with any row of units, and the positions of the header's first row and of the row after it."""

    def cells_at(place: int) -> list[str]:
        return sheet.rows[place][1] if 0 <= place < len(sheet.rows) else []

    def has_units(cells: list[str]) -> bool:
        units = [parse_unit(cell) for cell in cells[1:] if cell]
        is_demand = (unit and unit.measures in ("power", "energy") for unit in units)
        return any(is_demand) and not any(re.match(r"[-+]?\d", cell) for cell in cells)

    titles = cells_at(position)
    if has_units(cells_at(position + 1)):
        first = position
    elif has_units(titles) and all(map(parse_unit, titles[1:])) and any(cells_at(position - 1)[1:]):
        first = position - 1
    else:
        return list(titles), position, position + 1
    joined: list[str] = []
    name = ""
    for column in range(max(len(cells_at(first)), len(cells_at(first + 1)))):
        above, unit = ("".join(cells_at(place)[column : column + 1]) for place in (first, first + 1))
        name = above or (name if unit and parse_unit(unit) else "")  # One name may stand over several units.
        joined.append(f"{name} ({unit.strip('()[]')})" if name and unit and unit != name else name or unit)
    return joined, first, first + 2


def _copy_cells(frame: Frame, body: Grid) -> None:
    if not frame.sheet.delimiter:
        frame.header += [""] * (max((len(cells) for _, cells in body), default=0) - len(frame.header))
    width = len(frame.header)
    frame.data = pd.DataFrame([(row + [""] * width)[:width] for _, row in body], columns=range(width), dtype=object)
    frame.rows = np.array([number for number, _ in body], np.int64)
    is_long = [any(row[width:]) for _, row in body]
    frame.blame_each(is_long, lambda place: f"has {len(body[place][1])} cells, but the header has {width}.")


def _parse_large(frame: Frame, content: bytes, sample: Grid, holds_text: list[bool]) -> None:
    """The same by pandas, which is far quicker. Names stay text, so that "007" keeps its zeros."""
    first_row = sample[0][0]
    *_, end_of_header = islice(_LINE_END.finditer(content), first_row - 1)
    start = end_of_header.end()
    line_count = 1 + (content.count(b"\n", start) or content.count(b"\r", start))
    if line_count * (len(frame.header) - 1) > 1.1 * MOST_READINGS:
        raise InputError(
            f"{frame.path}: has {line_count:,} rows, which is above the limit of {MOST_READINGS:,} readings."
        )
    mark = frame.decimal_mark
    padded = {n for _, row in sample for n, cell in enumerate(row) if cell[:1] == "0" and cell[1:2].isdigit()}
    has_names = len(holds_text) < FIRST_COLUMNS  # Only a narrow file can be in the long form.
    as_text = [
        is_time or not mark or n in padded or (has_names and re.search("feeder|name|id$", frame.name(n)))
        for n, is_time in enumerate(holds_text)
    ]
    source = io.BytesIO(content)
    source.seek(start)
    try:
        with warnings.catch_warnings(action="ignore"):
            warnings.simplefilter("error", pd.errors.ParserWarning)
            frame.data = pd.read_csv(
                source,
                sep=frame.sheet.delimiter,
                decimal=mark or ".",
                names=range(len(as_text)),
                index_col=False,
                dtype={n: "category" for n, is_text in enumerate(as_text) if is_text},
                keep_default_na=False,
                na_values=[""],
                skip_blank_lines=False,
                skipinitialspace=True,
                low_memory=False,
                float_precision="round_trip" if len(content) < EXACT_BYTES and mark == "." else "high",
            )
    except (ValueError, pd.errors.ParserWarning) as error:
        cause = "has a row with more cells than the header, or an open quotation mark"
        raise InputError(f"{frame.path}: {cause}. {error}".strip()) from None
    frame.rows = np.arange(len(frame.data)) + first_row
    if len(frame.data) < line_count:
        _blame_joined_rows(frame)
    if mark is None:
        numeric = [n for n, is_time in enumerate(holds_text) if not is_time]
        frame.decimal_mark = find_decimal_mark(
            (c for n in numeric for c in frame.spellings(n)[1]), frame.sheet.delimiter
        )


def _blame_joined_rows(frame: Frame) -> None:
    for column in range(len(frame.header)):
        if not frame.is_numeric(column):
            codes, texts = frame.spellings(column)
            is_joined = np.array([text.count(frame.sheet.delimiter) >= len(frame.header) - 1 for text in texts])
            frame.blame_each(is_joined[codes], lambda _: "a quotation mark joins this row to the next.")


def _drop_remarks(frame: Frame) -> None:
    """Drop blank rows, the header where it is repeated, comments, and notes under the table."""
    codes, firsts = frame.spellings(0)
    is_kept = np.ones(len(frame.data), bool)
    suspects = np.flatnonzero(
        np.array([text in ("", frame.header[0]) or text.startswith("#") for text in firsts], bool)[codes]
    )
    for place, row in zip(suspects, frame.data.iloc[suspects].to_numpy(), strict=True):
        texts = [value_text(value) for value in row]
        is_kept[place] = not all(map(is_gap, texts[1:])) and texts != frame.header
        if texts[0].startswith("#") and not is_kept[place]:
            frame.remarks.append((int(frame.rows[place]), texts))
    for place in np.flatnonzero(is_kept)[: -MOST_ROWS_OF_NOTES - 1 : -1]:
        texts = [value_text(value) for value in frame.data.iloc[place]]
        is_note = re.search(r"[^\W\d]", texts[0]) and not any(map(looks_like_date, texts))
        is_summary = re.fullmatch(r"(?i)(grand )?(totals?|sum|average|mean|max(imum)?|min(imum)?|peak):?", texts[0])
        if not (is_note and (is_summary or not any(re.fullmatch(r"[-+]?[\d.,]+", text) for text in texts[1:]))):
            break
        is_kept[place] = False
        frame.remarks.append((int(frame.rows[place]), texts))
    frame.remarks.sort()
    frame.keep(is_kept)
