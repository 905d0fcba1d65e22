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
from typing import IO, Any
from zipfile import BadZipFile, ZipFile

from gridlib.errors import InputError

Grid = list[tuple[int, list[str]]]
"""Rows of cells, each with the number that an editor or a spreadsheet would show beside it."""

MOST_BYTES = 200_000_000
DELIMITERS = ",;\t|"
_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}


def readings(path: Path) -> Iterator[tuple[str, Grid]]:
    """Each way to see the file as a table: one for each delimiter, or for a workbook each sheet.

    The first of each pair is the delimiter, which is empty for a sheet.
    """
    content = _read_bytes(path)
    if content.startswith(b"PK\x03\x04"):
        yield from (("", sheet) for sheet in _sheets(content, path))
        return
    text = _decode(content, path)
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
    return _decode(_read_bytes(path), path)


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            start = file.peek(8)
            unpack = next((opener for magic, opener in _DECOMPRESSORS.items() if start.startswith(magic)), None)
            content: bytes = (unpack(file) if unpack else file).read(MOST_BYTES + 1)
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}.") from error
    if len(content) > MOST_BYTES:
        raise InputError(f"{path}: holds more than the limit of {MOST_BYTES // 10**6} MB.")
    return content


def _decode(content: bytes, path: Path) -> str:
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
    raise InputError(f"{path}: is neither text (UTF-8, UTF-16 or Windows-1252) nor an xlsx workbook.")


def _sheets(content: bytes, path: Path) -> list[Grid]:
    import openpyxl

    try:
        if sum(member.file_size for member in ZipFile(io.BytesIO(content)).infolist()) > MOST_BYTES:
            raise BadZipFile(f"it holds more than the limit of {MOST_BYTES // 10**6} MB")
        with warnings.catch_warnings(action="ignore"):
            workbook = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            return [
                [(number, [_cell_text(cell) for cell in row]) for number, row in enumerate(sheet.iter_rows(), start=1)]
                for sheet in workbook.worksheets
            ]
    except Exception as error:  # A damaged workbook can raise almost anything from the zip and XML layers.
        raise InputError(f"{path}: cannot be read as an xlsx workbook: {error}.") from error


def _cell_text(cell: Any) -> str:
    """A cell that shows 5 % holds 0.05. Read what the user sees."""
    if isinstance(cell.value, int | float) and "%" in (cell.number_format or "").replace('"%"', "").replace("\\%", ""):
        return f"{100 * cell.value:.12g}%"
    return "" if cell.value is None else str(cell.value).strip()
