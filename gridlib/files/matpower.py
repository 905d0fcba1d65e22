"""The matrices of a MATPOWER case, in either version of its format. The file is read as data, and never run.

Distribution cases often end by converting units. A line that scales whole columns is understood. Any other
line that changes the buses or the branches is refused, since to skip it would give wrong numbers.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Any

from gridlib.errors import InputError, refuse
from gridlib.files.arithmetic import evaluate, is_product
from gridlib.files.cells import read_text

COLUMNS = {
    "bus": ("BUS_I", "BUS_TYPE", "PD", "QD", "GS", "BS", "BUS_AREA", "VM", "VA", "BASE_KV", "ZONE", "VMAX", "VMIN"),
    "branch": ("F_BUS", "T_BUS", "BR_R", "BR_X", "BR_B", "RATE_A", "RATE_B", "RATE_C", "TAP", "SHIFT", "BR_STATUS"),
    "gen": ("GEN_BUS", "PG", "QG", "QMAX", "QMIN", "VG", "MBASE", "GEN_STATUS", "PMAX", "PMIN"),
}
REFERENCE_BUS = 3
ISOLATED_BUS = 4
_LEAST_COLUMNS = {"bus": 3, "branch": 11, "gen": 2}
_FINITE = ("BUS_I", "BUS_TYPE", "PD", "F_BUS", "T_BUS", "BR_R", "BR_X", "BR_STATUS")
_TEXT_OR_COMMENT = re.compile(r"""(?<![\w\])'])'(?:[^']|'')*'|"[^"]*"|[%#].*""")
_BY_CODE = "this line changes the case by code, which gridlib never runs. Save it with savecase first."
_FIELD = r"(?:\w+\.)?"
_MATRIX = re.compile(rf"{_FIELD}(bus|branch|gen)\s*=\s*\[")
_CHANGE = re.compile(rf"{_FIELD}(bus|branch)\b[^=]*=(?!=)|mpc\s*=(?!\s*struct\b)")
_SCALAR = re.compile(rf"{_FIELD}(\w+)\s*=(.+)")
_SCALING = re.compile(
    rf"{_FIELD}(bus|branch)\s*\(\s*:\s*,([^)]+)\)\s*=\s*{_FIELD}\1\s*\(\s*:\s*,([^)]+)\)\s*\.?([*/].+)"
)
_BRACKET = re.compile(r"[\[\]{}]")
_MARK = re.compile(r"([\[\]{}();,])")


@dataclass
class Record:
    """One row of a matrix, by the names that MATPOWER gives its columns, with its line in the file."""

    line: int
    values: dict[str, float]

    def __getitem__(self, column: str) -> float:
        return self.values.get(column, 0.0)

    def bus(self, column: str) -> str:
        """A bus's number, as its name."""
        return f"{self[column]:.0f}"


@dataclass
class Case:
    """What a case file holds, after its own conversions."""

    path: Path
    base_mva: float = 100.0
    matrices: dict[str, list[Record]] = field(default_factory=dict)


def read_case(path: Path) -> Case:
    """Read and check a case. Every fault is reported, with its line."""
    case = Case(path)
    faults = []
    depth = 0
    names: dict[str, Any] = {name: float(n) for columns in COLUMNS.values() for n, name in enumerate(columns, start=1)}
    for pieces in _statements(path):
        number, start = pieces[0]
        text = "".join(piece for _, piece in pieces).strip()
        try:
            if matrix := _MATRIX.match(text):
                kind = matrix[1]
                refuse(_BY_CODE if depth else f"{kind} is given twice." if kind in case.matrices else None)
                case.matrices[kind] = _matrix(kind, pieces, names)
                names[f"mpc.{kind}"] = names[kind] = _cell_reader(case, kind)
                continue
            depth += bool(re.match(r"(if|for|while|switch)\b", start.strip())) - (text == "end" and depth > 0)
            _assign(case, text, names, is_conditional=depth > 0)
        except InputError as error:
            faults += [f"{path}, {f}" if f.startswith("line ") else f"{path}, line {number}: {f}" for f in error.faults]
    refuse(*faults)
    refuse(
        *(
            f"{path}: has no mpc.{kind}, so it is no MATPOWER case."
            for kind in ("bus", "branch")
            if kind not in case.matrices
        )
    )
    refuse(*(f"{path}, {fault}" for fault in _faults(case)), None if case.matrices["bus"] else f"{path}: has no buses.")
    return case


def _statements(path: Path) -> Iterator[list[tuple[int, str]]]:
    """Each statement, without comments and text, in pieces that keep their line's number."""
    pieces: list[tuple[int, str]] = []
    brackets = comments = 0
    for number, line in enumerate(re.split(r"\r\n?|\n", read_text(path)), start=1):
        comments = max(0, comments + (line.strip() == "%{") - (line.strip() == "%}"))
        code, goes_on, _ = _TEXT_OR_COMMENT.sub("", "" if comments else line).partition("...")
        for piece in [
            *(_MARK.split(code) if not brackets or _BRACKET.search(code) else re.split("(;)", code)),
            " " if goes_on else ";",
        ]:
            brackets = max(0, brackets + (piece in ("[", "{", "(")) - (piece in ("]", "}", ")")))
            if piece in (";", ",") and not brackets:
                yield from [pieces] if pieces else []
                pieces = []
            elif pieces or piece.strip():
                pieces.append((number, piece))
    if brackets:
        raise InputError(f'{path}, line {pieces[0][0]}: the bracket opened here is never closed. Is a "];" missing?')
    yield from [pieces] if pieces else []


def _matrix(kind: str, pieces: list[tuple[int, str]], names: dict[str, Any]) -> list[Record]:
    inside = pieces[[piece for _, piece in pieces].index("[") + 1 :]
    while not inside[-1][1].strip():
        inside.pop()
    if inside.pop()[1] != "]":
        raise InputError(f"mpc.{kind} must be a plain matrix, with nothing after its bracket.")
    rows = []
    for _, group in groupby(inside, key=lambda piece: piece[1] == ";"):
        parts = [(number, piece) for number, piece in group if piece != ";"]
        if cells := "".join(piece for _, piece in parts).replace(",", " ").split():
            rows.append((next(number for number, piece in parts if piece.strip()), cells))
    width = max(_LEAST_COLUMNS[kind], *(size for size, _ in Counter(len(c) for _, c in rows).most_common(1)), 0)
    records = []
    faults = []
    for number, cells in rows:
        try:
            refuse(
                f"this row of mpc.{kind} has {len(cells)} numbers, but needs {width}." if len(cells) != width else ""
            )
            records.append(Record(number, {n: _number(c, names) for n, c in zip(COLUMNS[kind], cells, strict=False)}))
        except InputError as error:
            faults.append(f"line {number}: {error}")
    refuse(*faults)
    return records


def _number(cell: str, names: dict[str, Any]) -> float:
    try:
        return float(cell)
    except ValueError:
        return evaluate(cell, names)


def _cell_reader(case: Case, kind: str) -> Any:
    return lambda row, column: case.matrices[kind][int(row) - 1][COLUMNS[kind][int(column) - 1]]


def _assign(case: Case, text: str, names: dict[str, Any], *, is_conditional: bool) -> None:
    if (scaling := _SCALING.fullmatch(text)) and not is_conditional:
        kind = scaling[1]
        factor = evaluate("1" + scaling[4], names)
        targets, sources = ([evaluate(c, names) for c in re.findall(r"\w+", scaling[n])] for n in (2, 3))
        is_plain = is_product("1" + scaling[4]) and ":" not in scaling[2]
        in_range = all(1 <= n <= len(COLUMNS[kind]) for n in targets + sources)
        if is_plain and in_range and len(targets) == len(sources) and kind in case.matrices:
            for record in case.matrices[kind]:
                scaled = [factor * record[COLUMNS[kind][int(n) - 1]] for n in sources]
                record.values |= {COLUMNS[kind][int(n) - 1]: v for n, v in zip(targets, scaled, strict=True)}
            return
    if _CHANGE.match(text):
        raise InputError(_BY_CODE)
    if indexed := re.match(r"(\w+)\s*\([^=]*=(?!=)", text):
        names.pop(indexed[1], None)
    if scalar := _SCALAR.fullmatch(text):
        names.pop(scalar[1], None)
        if scalar[1] == "baseMVA":
            case.base_mva = names["mpc.baseMVA"] = names["baseMVA"] = evaluate(scalar[2], names)
            refuse(None if 0 < case.base_mva < math.inf else f"baseMVA is {case.base_mva:g}, but must be above 0.")
        elif not is_conditional:
            with suppress(InputError):  # It is a fault only if something that we need uses it.
                names[scalar[1]] = evaluate(scalar[2], names)


def _faults(case: Case) -> Iterator[str]:
    for record in (*case.matrices["bus"], *case.matrices["branch"]):
        for column, value in record.values.items():
            if (column in _FINITE and not math.isfinite(value)) or (column == "RATE_A" and not value >= 0):
                yield f"line {record.line}: {column} is {value:g}, which it cannot be."
    first_line: dict[float, int] = {}
    for bus in case.matrices["bus"]:
        if not bus["BUS_I"].is_integer() or bus["BUS_I"] < 0:
            yield f"line {bus.line}: a bus's number must be a whole number, not {bus['BUS_I']:g}."
        elif bus["BUS_I"] in first_line:
            yield f"line {bus.line}: bus {bus.bus('BUS_I')} is already on line {first_line[bus['BUS_I']]}."
        first_line.setdefault(bus["BUS_I"], bus.line)
    for branch in case.matrices["branch"]:
        for end in ("F_BUS", "T_BUS"):
            if branch[end] not in first_line:
                yield f"line {branch.line}: the branch ends at bus {branch[end]:g}, which is not in mpc.bus."
        if branch["F_BUS"] == branch["T_BUS"]:
            yield f"line {branch.line}: the branch starts and ends at bus {branch['F_BUS']:g}."
