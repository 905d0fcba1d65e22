"""The matrices of a MATPOWER case, in either version of its format. The file is read as data, and never run.

Distribution cases often end by converting units. A line that scales whole columns is understood. Any other
line that could change the buses or the branches is refused, since to skip it would give wrong numbers.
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
from gridlib.files.foreign import refuse_foreign
from gridlib.files.matlab import Statement, assigned_to, statements

COLUMNS = {
    "bus": ("BUS_I", "BUS_TYPE", "PD", "QD", "GS", "BS", "BUS_AREA", "VM", "VA", "BASE_KV", "ZONE", "VMAX", "VMIN"),
    "branch": ("F_BUS", "T_BUS", "BR_R", "BR_X", "BR_B", "RATE_A", "RATE_B", "RATE_C", "TAP", "SHIFT", "BR_STATUS"),
    "gen": ("GEN_BUS", "PG", "QG", "QMAX", "QMIN", "VG", "MBASE", "GEN_STATUS", "PMAX", "PMIN"),
}
REFERENCE_BUS = 3
ISOLATED_BUS = 4
LONGEST_CODE = 1000
"""A statement that is longer than this, and starts with a bracket, is only data."""
_LEAST_COLUMNS = {"bus": 3, "branch": 11, "gen": 2}
_FINITE = ("BUS_I", "BUS_TYPE", "PD", "F_BUS", "T_BUS", "BR_R", "BR_X", "BR_STATUS")
_BY_CODE = "this line changes the case by code, which gridlib never runs. Save it with savecase first."
_UNKNOWN_CODE = (
    "this line runs code that could change the case, and gridlib never runs code. Save it with savecase first."
)
_MATRIX = re.compile(r"((?:\w+\.)?(bus|branch|gen))\s*=\s*\[")
_SCALAR = re.compile(r"([\w.]+)\s*=(.+)")
_SCALING = re.compile(
    r"(?P<matrix>[\w.]+)\s*\(\s*:\s*,(?P<targets>[^)]+)\)\s*=\s*(?:(?P<before>.+?)\s*\.?\*\s*)??"
    r"(?P=matrix)\s*\(\s*:\s*,(?P<sources>[^)]+)\)\s*(?:\.?(?P<after>[*/].+))?"
)
_OPENS = re.compile(r"(?<![\w.])(if|for|parfor|while|switch|try)\b")
_CLOSES = re.compile(r"(?:^|\s)end(?:if|for|while|switch|_try_catch)?$")
_RUNS_CODE = re.compile(r"(?<![\w.])(eval|evalc|evalin|feval|assignin|run|source)\s*\(")
_HARMLESS = re.compile(
    r"(end\w*|return|break|continue|define_constants|disp|fprintf|warning|error|assert|clc|format|tic|toc)\b"
)
_CONDITION = re.compile(r"(if|elseif|while|switch|case|for|parfor)\b(.*?[\w)\]}](?=\s+[A-Za-z])|.*)")
_KEYWORD = re.compile(r"(else|try|otherwise|catch(\s+\w+$)?)\b")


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
    other_fields: list[str] = field(default_factory=list)
    """The names of the fields that are not read, such as "dcline"."""


def read_case(path: Path) -> Case:
    """Read and check a case. Every fault is reported, with its line."""
    script = _Script(Case(path))
    faults = []
    for statement in statements(path):
        try:
            script.follow(statement)
        except InputError as error:
            faults += [f if f.startswith("line ") else f"line {statement.line}: {f}" for f in error.faults]
    faults += [f"line {line}: {_BY_CODE}" for name, line in script.changing_functions.items() if name in script.words]
    case = script.case
    if "bus3p" in case.other_fields and len(case.matrices.get("bus", ())) < 2:
        raise InputError(f"{path}: is a three-phase case, and gridlib reads only balanced ones.")
    if not {"bus", "branch"} & script.matrices_named:
        refuse_foreign(path)
        raise InputError(f"{path}: has no mpc.bus, so it is no MATPOWER case.")
    refuse(*(f"{path}, {fault}" for fault in faults))
    refuse(
        *(
            f"{path}: has no mpc.{kind}, so it is no MATPOWER case."
            for kind in ("bus", "branch")
            if kind not in case.matrices
        )
    )
    refuse(*(f"{path}, {fault}" for fault in _faults(case)), None if case.matrices["bus"] else f"{path}: has no buses.")
    return case


class _Script:
    """Follows a file statement by statement, as far as that can be done without running it."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.names: dict[str, Any] = {name: float(n) for own in COLUMNS.values() for n, name in enumerate(own, start=1)}
        self.matrices_named: set[str] = set()
        self.variable = ""
        """The structure that holds the case, such as "mpc". A case of version 1 has none."""
        self.depth = 0
        self.may_have_returned = False
        self.has_begun = False
        self.has_ended = False
        self.words: set[str] = set()
        self.function = ""
        """A further function that is being passed over. It runs only if it is called."""
        self.depth_in_function = 0
        self.changing_functions: dict[str, int] = {}

    def follow(self, statement: Statement) -> None:
        text = statement.text
        is_data = re.match(r"[\w.]+\s*=\s*[\[{]", text) if len(text) > LONGEST_CODE else None
        code = is_data[0] if is_data else text
        if header := re.match(r"function\b\s*(?:\[?\s*(\w*)[^=(]*=)?\s*(\w*)", code):
            self.function = header[2] if self.has_begun else ""
            self.variable = self.variable if self.has_begun else header[1] or ""
            self.depth_in_function = 0
        elif self.function:
            self._pass_over(statement, code)
        elif not self.has_ended:
            self._run(statement, code)
        self.has_begun = True

    def _pass_over(self, statement: Statement, code: str) -> None:
        """A nested function shares the variables of the one around it."""
        if any(self._field(target) or target == self.variable for target in assigned_to(code)):
            self.changing_functions.setdefault(self.function, statement.line)
        self.depth_in_function += len(_OPENS.findall(code)) - bool(_CLOSES.search(code))
        self.function = self.function if self.depth_in_function >= 0 else ""

    def _run(self, statement: Statement, code: str) -> None:
        if (matrix := _MATRIX.match(code)) and self._field(matrix[1], may_be_first=True):
            self._read_matrix(matrix[1], matrix[2], statement)
            return
        self.words |= set(re.findall(r"[A-Za-z]\w*", code))
        self.depth += len(_OPENS.findall(code))
        targets = assigned_to(code)
        try:
            if re.search(r"(?<![\w.])return$", code):
                self.may_have_returned = True
                self.has_ended = not self.depth
            refuse(_UNKNOWN_CODE if _RUNS_CODE.search(code) or not self._is_understood(code) else None)
            self._assign(code, targets)
        finally:
            self.depth = max(0, self.depth - bool(_CLOSES.search(code)))

    def _is_understood(self, code: str) -> bool:
        """Whether a statement only assigns, prints or steers. A bare name may be a script, which could do anything."""
        while start := _CONDITION.match(code) or _KEYWORD.match(code):
            code = code[start.end() :].strip()
        if cleared := re.fullmatch(r"clear(?:vars)?\b(.*)", code):
            names = cleared[1].split() or ["all"]
            for name in names:
                self._keep(name, None)
            return not self.case.matrices or all(
                name.isidentifier() and name not in ("all", self.variable) for name in names
            )
        is_shown = re.fullmatch(r"[\w.]+", code) and (code in self.names or code.partition(".")[0] == self.variable)
        return bool(not code or assigned_to(code) or _HARMLESS.match(code) or is_shown)

    @property
    def _is_certain(self) -> bool:
        """Whether the statement at hand is sure to run, and to run once."""
        return not (self.depth or self.may_have_returned)

    def _field(self, target: str, *, may_be_first: bool = False) -> str:
        """The field of the case that a target belongs to, or "" if it is something else."""
        variable, dot, rest = target.partition(".")
        name = rest.partition(".")[0]
        if dot and not self.variable and not self.case.matrices and (may_be_first or name in ("baseMVA", "version")):
            self.variable = variable
        if dot:
            return name if variable == self.variable else ""
        return target if not self.variable and target in (*COLUMNS, "baseMVA", "gencost", "areas") else ""

    def _read_matrix(self, target: str, kind: str, statement: Statement) -> None:
        self.matrices_named.add(kind)
        refuse(None if self._is_certain else _BY_CODE)
        refuse(f"{kind} is given twice." if kind in self.case.matrices else None)
        self.case.matrices[kind] = _matrix(kind, statement.pieces, self.names)
        self.names[target] = _cell_reader(self.case, kind)

    def _assign(self, text: str, targets: list[str]) -> None:
        scalar = _SCALAR.fullmatch(text) if self._is_certain else None
        for target in targets:
            name = self._field(target)
            if not name and target.partition(".")[2] in ("bus", "branch"):
                raise InputError(f"{target} belongs to a second case. Keep one case in each file.")
            if name in ("bus", "branch"):
                self.matrices_named.add(name)
                refuse(None if self._is_certain and self._scale(name, text) else _BY_CODE)
            elif name == "baseMVA":
                refuse(None if scalar else _BY_CODE)
                self.case.base_mva = self.names[target] = evaluate(scalar[2] if scalar else "", self.names)
                refuse(
                    None
                    if 0 < self.case.base_mva < math.inf
                    else f"baseMVA is {self.case.base_mva:g}, but must be above 0."
                )
            elif target == (self.variable or "mpc"):
                self.matrices_named |= {"bus"} if target == "mpc" else set()
                refuse(
                    None if re.search(r"=\s*(struct(\(\s*\))?|\[\s*\])$", text) and not self.case.matrices else _BY_CODE
                )
            elif not re.search(r"=\s*idx_\w+(\(\))?$", text):
                self._keep(target, scalar[2] if scalar and scalar[1] == target else None)
                is_empty = re.search(r"=\s*\[[\s;]*\]$", text)
                if not is_empty and name not in ("", "version", "gen", *self.case.other_fields):
                    self.case.other_fields.append(name)

    def _keep(self, name: str, formula: str | None) -> None:
        """Keep a variable's new value, or forget it if it is not known. That is a fault only if it is used."""
        value = None
        with suppress(InputError):
            value = evaluate(formula, self.names) if formula else None
        self.names = {known: each for known, each in self.names.items() if not f"{known}.".startswith(f"{name}.")}
        self.names |= {} if value is None else {name: value}

    def _scale(self, kind: str, text: str) -> bool:
        """Carry out a statement that multiplies or divides whole columns, and say whether it was one."""
        scaling = _SCALING.fullmatch(text)
        if not scaling or kind not in self.case.matrices:
            return False
        formula = f"1{scaling['after'] or ''}"
        factor = evaluate(formula, self.names) * evaluate(scaling["before"] or "1", self.names)
        targets = self._columns(scaling["targets"])
        sources = self._columns(scaling["sources"])
        columns = COLUMNS[kind]
        in_range = all(n in range(1, len(columns) + 1) for n in targets + sources)
        if not (
            is_product(formula)
            and is_product(f"1*{scaling['before'] or 1}")
            and in_range
            and len(targets) == len(sources)
        ):
            return False
        for record in self.case.matrices[kind]:
            scaled = [factor * record[columns[int(n) - 1]] for n in sources]
            record.values |= {columns[int(n) - 1]: value for n, value in zip(targets, scaled, strict=True)}
        return True

    def _columns(self, text: str) -> list[float]:
        """The numbers in a list such as `[PD, QD]` or `3:4`."""
        numbers: list[float] = []
        for item in re.findall(r"[^\s,\[\]]+", re.sub(r"\s*:\s*", ":", text)):
            first, colon, last = item.partition(":")
            start = evaluate(first, self.names)
            stop = evaluate(last, self.names) if colon else start
            numbers += [start + step for step in range(100) if start + step <= stop] or [0]
        return numbers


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
