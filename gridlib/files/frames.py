"""The table reader, for files of millions of cells. pandas parses the plain numbers, and `tables` all the others."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridlib.arrays import Floats, Ints
from gridlib.errors import MOST_FAULTS_SHOWN, InputError
from gridlib.files import cells
from gridlib.files.formats import PARQUET, find_format
from gridlib.files.tables import ROWS_ABOVE_HEADER, column_name, find_decimal_mark, parse_number, unguarded

SAMPLE_BYTES = 2_000_000
EXACT_BYTES = 20_000_000
GAPS = {"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "null", "none", "missing"}


@dataclass
class Frame:
    """The cells below a header, by the position of their column. `rows` has the number that an editor shows."""

    path: Path
    header: list[str]
    data: pd.DataFrame
    rows: Ints
    decimal_mark: str | None
    faults: list[str] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        """The header, in the spelling of the columns that gridlib asks for."""
        return [column_name(title) for title in self.header]

    def text(self, column: int) -> pd.Series[str]:
        """A column as text."""
        codes, values = pd.factorize(self.data[column], use_na_sentinel=False)
        return pd.Series(np.array([unguarded(cells.value_text(value)) for value in values], object)[codes])

    def numbers(self, column: int, *, may_be_text: bool = False) -> Floats:
        """A column as numbers, with NaN for a gap. If `may_be_text`, one with no number at all is no fault."""
        if self.data[column].dtype.kind in "fiu":
            values = self.data[column].to_numpy(float, na_value=np.nan)
            if not np.isinf(values).any():
                return values
        codes, texts = pd.factorize(self.text(column))
        values = np.full(len(texts), np.nan)
        faults = {}
        for n, text in enumerate(texts):
            try:
                values[n] = (
                    np.nan if text.lower() in GAPS else parse_number(text, self.header[column], self.decimal_mark)
                )
            except InputError as error:
                faults[n] = str(error).replace("Add a last 0, or drop the separator.", "Say which with --decimal-mark.")
        if not (may_be_text and np.isnan(values).all() and not any("could be" in f for f in faults.values())):
            for place in np.flatnonzero(np.isin(codes, list(faults)))[:MOST_FAULTS_SHOWN]:
                self.blame(place, faults[codes[place]])
        return values[codes]

    def blame(self, place: int, fault: str) -> None:
        """Note a fault in the row at this position."""
        self.faults.append(f"{self.path}, row {self.rows[place]}: {fault}")


def read_frame(
    path: Path, is_key: Callable[[str], bool], text: Sequence[str], needs: str, decimal_mark: str | None = None
) -> Frame:
    """Read a table whose header is the widest early row with a key column. `text` names columns that are no numbers."""
    content = cells.read_bytes(path, cells.MOST_DEMAND_BYTES)
    if content.startswith(PARQUET):
        data = cells.read_parquet(content, path)
        header = _find_header(path, [("", [(1, [name.strip() for name in data.columns])])], is_key, needs).titles
        data = data.set_axis(range(len(header)), axis=1)
        return _without_blanks(Frame(path, header, data, np.arange(len(data)) + 2, decimal_mark or "."))
    is_text = find_format("table", path, content) is None
    if is_text and not (content.isascii() and b"\x00" not in content):
        content = cells.decode(content, path).encode()
    content = content.rstrip(b"\x1a") if is_text else content
    is_cut = is_text and len(content) > SAMPLE_BYTES
    sample = (
        content[: max(content.rfind(b"\n", 0, SAMPLE_BYTES), content.rfind(b"\r", 0, SAMPLE_BYTES))]
        if is_cut
        else content
    )
    delimiter, grid, number, header = _find_header(path, cells.readings(path, sample), is_key, needs)
    body = [(n, row) for n, row in grid if n > number]
    is_number = [column_name(title) not in text for title in header]
    numerals = {
        cell
        for _, row in body
        for cell, counts in zip(row, is_number, strict=False)
        if counts and re.match(r"[-+\d.,]+$", cell)
    }
    decimal_mark = decimal_mark or find_decimal_mark(list(numerals), delimiter)
    if is_cut:
        data = _parse(
            content, path, delimiter, number, [counts and bool(decimal_mark) for counts in is_number], decimal_mark
        )
        frame = Frame(path, header, data, np.arange(len(data)) + number + 1, decimal_mark)
        if decimal_mark is None:
            found = {cell for column in np.flatnonzero(is_number).tolist() for cell in frame.text(column).unique()}
            frame.decimal_mark = find_decimal_mark(list(found), delimiter)
    else:
        data = pd.DataFrame(
            [(row + [""] * len(header))[: len(header)] for _, row in body], columns=range(len(header)), dtype=object
        )
        frame = Frame(path, header, data, np.array([n for n, _ in body], np.int64), decimal_mark)
        for place, (_, row) in enumerate(body):
            if delimiter and any(row[len(header) :]):
                frame.blame(place, f"has {len(row)} cells, but the header has {len(header)}.")
    frame.header = [unguarded(title) for title in header]
    return _without_blanks(frame)


class _Header(NamedTuple):
    """A row that may be the header, with its number, in one way of reading the file."""

    delimiter: str
    grid: cells.Grid
    number: int
    titles: list[str]


def _find_header(path: Path, readings: Any, is_key: Callable[[str], bool], needs: str) -> _Header:
    found = [
        _Header(delimiter, grid, number, row)
        for delimiter, grid in readings
        for number, row in grid[:ROWS_ABOVE_HEADER]
        if sum(map(bool, row)) > 1 and any(is_key(column_name(cell)) for cell in row)
    ]
    if not found:
        raise InputError(f"{path}, row 1: has no header of a file of demand, which needs {needs}.")
    if len({id(header.grid) for header in found if not header.delimiter}) > 1:
        raise InputError(f"{path}: has demand on several sheets. Save each as a file of its own, and give them all.")
    return max(found, key=lambda header: (sum(map(bool, header.titles)), -header.number))


def _parse(
    content: bytes, path: Path, delimiter: str, skipped: int, is_number: list[bool], mark: str | None
) -> pd.DataFrame:
    try:
        with warnings.catch_warnings(action="ignore"):
            warnings.simplefilter("error", pd.errors.ParserWarning)
            return pd.read_csv(
                io.BytesIO(content),
                sep=delimiter,
                decimal=mark or ".",
                skiprows=skipped,
                names=range(len(is_number)),
                index_col=False,
                dtype={n: "category" for n, counts in enumerate(is_number) if not counts},
                keep_default_na=False,
                na_values=[""],
                skip_blank_lines=False,
                skipinitialspace=True,
                low_memory=False,
                float_precision="round_trip" if len(content) < EXACT_BYTES and mark == "." else "high",
            )
    except (ValueError, pd.errors.ParserWarning) as error:
        raise InputError(
            f"{path}: has a row with more cells than the header, or an open quotation mark. {error}".strip()
        ) from None


def _without_blanks(frame: Frame) -> Frame:
    """Drop blank rows, comments, and the header where it is repeated."""
    first = frame.text(0)
    keep = np.ones(len(frame.data), bool)
    suspects = np.flatnonzero(first.isin(["", frame.header[0]]) | first.str.startswith("#"))
    for place, row in zip(suspects, frame.data.iloc[suspects].to_numpy(), strict=True):
        texts = [cells.value_text(value) for value in row]
        keep[place] = any(texts[1:]) and texts != frame.header
    if not keep.all():
        frame.data = frame.data[keep].reset_index(drop=True)
        frame.rows = frame.rows[keep]
    if not len(frame.data):
        raise InputError(f"{frame.path}: there are no rows below the header.")
    return frame
