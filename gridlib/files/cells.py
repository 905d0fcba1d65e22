"""From the bytes of a file to rows of text, however the file was saved."""

from __future__ import annotations

import bz2
import codecs
import csv
import gzip
import io
import lzma
import warnings
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any
from zipfile import BadZipFile, ZipFile

from gridlib.errors import InputError
from gridlib.files.formats import ZIP, find_format, read_as

if TYPE_CHECKING:
    import pandas as pd

Sheet = list[list[Any]]
Grid = list[tuple[int, list[str]]]
"""Rows of cells, each with the number that an editor or a spreadsheet would show beside it."""

MOST_BYTES = 200_000_000
MOST_CELLS = 30_000_000
MOST_PARQUET_CELLS = 150_000_000
MOST_DEMAND_BYTES = 1_200_000_000
DELIMITERS = ",;\t|"
_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}


def readings(path: Path, content: bytes | None = None) -> Iterator[tuple[str, Grid]]:
    """Each way to see the file as a table: one for each delimiter, or for a workbook each sheet.

    The first of each pair is the delimiter, which is empty for a sheet or a Parquet file.
    """
    content = read_bytes(path) if content is None else content
    if found := find_format("table", path, content):
        for sheet in read_as(found, path, content, path):
            yield "", [(number, [value_text(cell) for cell in row]) for number, row in enumerate(sheet, start=1)]
        return
    text = decode(content, path)
    for delimiter in DELIMITERS:
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
        grid: Grid = []
        try:
            number = 1
            for cells in reader:
                grid.append((number, [cell.strip() for cell in cells]))
                number = reader.line_num + 1
        except csv.Error as error:
            raise InputError(f"{path}, row {number}: {error}. Is a quotation mark left open?") from error
        yield delimiter, grid


def read_text(path: Path) -> str:
    """A text file in any usual encoding, compressed or not."""
    return decode(read_bytes(path), path)


def read_bytes(path: Path, most: int = MOST_BYTES) -> bytes:
    """A file's content, unpacked if it is compressed."""
    too_large = InputError(f"{path}: holds more than the limit of {most // 10**6} MB.")
    try:
        if path.stat().st_size > most:
            raise too_large
        with path.open("rb") as file:
            start = file.peek(8)
            unpack = next((opener for magic, opener in _DECOMPRESSORS.items() if start.startswith(magic)), None)
            content = _read_at_most(unpack(file) if unpack else file, most)
        if content.startswith(ZIP):
            archive = ZipFile(io.BytesIO(content))
            members = [m for m in archive.infolist() if not m.is_dir() and not m.filename.startswith("__MACOSX")]
            content = _read_at_most(archive.open(members[0]), most) if len(members) == 1 else content
    except InputError:
        raise
    except (OSError, EOFError, RuntimeError, ValueError, BadZipFile, lzma.LZMAError, zlib.error) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}.") from error
    if len(content) > most:
        raise too_large
    return content


def _read_at_most(file: IO[bytes], most: int) -> bytes:
    content = io.BytesIO()
    while content.tell() <= most and (piece := file.read(1 << 24)):
        content.write(piece)
    return content.getvalue()


def read_parquet(content: bytes, path: Path, most_cells: int = MOST_PARQUET_CELLS) -> pd.DataFrame:
    """A Parquet file's columns. An index that pandas stored in it is one of them."""
    import pyarrow.parquet as parquet

    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        groups = [file.metadata.row_group(n) for n in range(file.num_row_groups)]
        if (
            file.metadata.num_rows * file.metadata.num_columns > most_cells
            or sum(g.total_byte_size for g in groups) > 10 * most_cells
        ):
            raise ValueError(f"it holds more than the limit of {most_cells:,} cells")
        table = file.read()
        names = ["" if name.startswith("__index_level_") else name for name in table.column_names]
        data: pd.DataFrame = table.to_pandas(ignore_metadata=True, integer_object_nulls=True)
        return data.set_axis(names, axis=1)
    except Exception as error:  # Arrow has many errors of its own.
        raise InputError(f"{path}: cannot be read as Parquet: {error}.") from error


def value_text(value: object) -> str:
    """A typed cell as text. A whole number has no ".0", so that it can be a name."""
    text = str(value).strip()
    if isinstance(value, str):
        return text
    return "" if text in ("None", "nan", "NaT", "<NA>") else text.removesuffix(".0")


def decode(content: bytes, path: Path) -> str:
    """Text in any usual encoding."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\x00" in content[:200]:
        encodings = ["utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\x00" not in text:
            return text.rstrip("\x1a")
    raise InputError(f"{path}: is neither text (UTF-8, UTF-16 or Windows-1252) nor xlsx nor Parquet.")


def parquet_sheets(content: bytes, path: Path) -> list[Sheet]:
    """A Parquet file as one sheet."""
    data = read_parquet(content, path, MOST_CELLS)
    return [[list(data.columns), *data.to_numpy(object).tolist()]]


def workbook_sheets(content: bytes, path: Path) -> list[Sheet]:
    """Each sheet of an Excel workbook, as it is shown."""
    import openpyxl

    try:
        if sum(member.file_size for member in ZipFile(io.BytesIO(content)).infolist()) > MOST_BYTES:
            raise BadZipFile(f"it holds more than the limit of {MOST_BYTES // 10**6} MB")
        with warnings.catch_warnings(action="ignore"):
            workbook = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            return [[[_cell_text(cell) for cell in row] for row in sheet.iter_rows()] for sheet in workbook.worksheets]
    except Exception as error:  # A damaged workbook can raise almost anything from the zip and XML layers.
        raise InputError(f"{path}: cannot be read as an xlsx workbook: {error}.") from error


def _cell_text(cell: Any) -> str:
    """A cell that shows 5 % holds 0.05. Read what the user sees."""
    if isinstance(cell.value, int | float) and "%" in (cell.number_format or "").replace('"%"', "").replace("\\%", ""):
        return f"{100 * cell.value:.12g}%"
    return value_text(cell.value)
