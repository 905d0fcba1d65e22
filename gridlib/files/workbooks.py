"""The sheets of an Excel workbook, as they are shown."""

from __future__ import annotations

import io
import re
import warnings
from datetime import timedelta
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

from gridlib.errors import InputError
from gridlib.files.content import MOST_BYTES
from gridlib.files.foreign import refuse_foreign
from gridlib.files.measures import parse_unit
from gridlib.files.sheets import MOST_CELLS, Merge, Sheet, value_text

MOST_SHEET_ROWS = 2**20

# In its frugal mode openpyxl passes over these, so we look for them in the XML.
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_MERGE = re.compile(rb"""<(?:\w+:)?mergeCell [^>]*?ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_HIDDEN = re.compile(rb"""<(?:\w+:)?(?:row|col) [^>]*?hidden=["'](?:1|true)""")
_NEVER_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
_LITERAL = re.compile(r'"([^"]*)"|\\(.)')


def workbook_sheets(content: bytes, path: Path) -> list[Sheet]:
    """Each sheet, hidden or not."""
    import openpyxl

    try:
        archive = ZipFile(io.BytesIO(content))
        if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
            raise BadZipFile(f"it holds more than the limit of {MOST_BYTES // 10**6} MB")
        books = [name for name in archive.namelist() if name.endswith("workbook.xml")]
        is_calculated = not any(_NEVER_CALCULATED.search(archive.read(name)) for name in books)
        with warnings.catch_warnings(action="ignore"):
            values = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            formulas = openpyxl.load_workbook(io.BytesIO(content), read_only=True)
            pairs = zip(values.worksheets, formulas.worksheets, strict=True)
            return [_read_sheet(*pair, is_calculated=is_calculated) for pair in pairs]
    except Exception as error:  # A damaged workbook can raise almost anything from the zip and XML layers.
        refuse_foreign(path)
        raise InputError(f"{path}: cannot be read as an xlsx workbook: {error}.") from error


def _read_sheet(values: Any, formulas: Any, *, is_calculated: bool) -> Sheet:
    with values._get_source() as source:
        xml = source.read()
    sheet = Sheet([], values.title, is_hidden=values.sheet_state != "visible")
    sheet.has_hidden_cells = bool(_HIDDEN.search(xml))
    values.reset_dimensions()  # The size that a sheet states may be stale.
    formulas.reset_dimensions()
    formula_rows = formulas.iter_rows() if _FORMULA.search(xml) else None
    cells_read = 0
    for number, row in enumerate(values.iter_rows(), start=1):
        cells_read += len(row)
        if cells_read > MOST_CELLS or number > MOST_SHEET_ROWS:
            raise ValueError(f'the sheet "{sheet.name}" is above the limit of {MOST_CELLS:,} cells')
        texts = [_shown(cell) for cell in row]
        for column, written in enumerate(next(formula_rows) if formula_rows else ()):
            if written.data_type == "f" and _has_no_result(row[column], is_calculated=is_calculated):
                sheet.unsaved_formulas.append((number, column))
                texts[column] = "="
        sheet.rows.append((number, texts))
    while sheet.rows and not any(sheet.rows[-1][1]):
        sheet.rows.pop()
    for address in _MERGE.findall(xml):
        _fill_down(sheet, address.decode())
    return sheet


def _has_no_result(cell: Any, *, is_calculated: bool) -> bool:
    """Programs that write formulas, but cannot calculate them, leave the result empty or 0."""
    return bool(cell.data_type != "str" if cell.value is None else cell.value == 0 and not is_calculated)


def _shown(cell: Any) -> str:
    """A cell that shows "5 %" holds 0.05, and one that shows "5 kW" holds 5. Read what the user sees."""
    value = cell.value
    if isinstance(value, timedelta):
        minutes = round(value.total_seconds() / 60)
        return f"{minutes // 60:02}:{minutes % 60:02}"
    if isinstance(value, bool) or not isinstance(value, int | float) or cell.number_format in (None, "General"):
        return value_text(value)
    style = cell.number_format.partition(";")[0]
    if "%" in _LITERAL.sub("", style):
        return f"{100 * value:.12g}%"
    label = "".join(quoted + escaped for quoted, escaped in _LITERAL.findall(style)).strip()
    unit = parse_unit(label)
    return f"{value_text(value)} {label}" if unit and unit.measures else value_text(value)


def _fill_down(sheet: Sheet, address: str) -> None:
    from openpyxl.utils import range_boundaries

    left, top, right, bottom = (int(edge or 1) for edge in range_boundaries(address))
    merge = Merge(address, range(top, bottom + 1), range(left - 1, right))
    rows = [cells for _, cells in sheet.rows[top - 1 : bottom]]
    if not rows or len(rows[0]) < left or not rows[0][left - 1]:
        return
    sheet.merges.append(merge)
    for cells in filter(any, rows[1:]):
        cells += [""] * (left - len(cells))
        cells[left - 1] = rows[0][left - 1]
