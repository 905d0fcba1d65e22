"""The buses, loads, generators and branches in a raw file of PSS/E, versions 32 to 35."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from gridlib.errors import InputError
from gridlib.files.content import read_bytes
from gridlib.files.psse.fields import Fields, split_line

VERSIONS = range(32, 36)
LOAD_BUS = 1
ISOLATED_BUS = 4
LATER_SECTIONS = (
    "areas",
    "two-terminal DC lines",
    "VSC DC lines",
    "impedance corrections",
    "multi-terminal DC lines",
    "multi-section lines",
    "zones",
    "inter-area transfers",
    "owners",
    "FACTS devices",
    "switched shunts",
    "GNE devices",
    "induction machines",
    "substations",
)
WINDING_OUT_AT_STATUS = (4, 2, 3)


class Generator(NamedTuple):
    """A record of the generator data. `most_mw` is its PT, and `reactance_pu` its ZX."""

    fields: Fields
    bus: str
    identifier: str
    output_mw: float
    most_mw: float
    rating_mva: float
    reactance_pu: float
    is_running: bool


class Branch(NamedTuple):
    """A line, a switch or a transformer's winding. Its reactance is on the system's base. A limit of 0 is none."""

    fields: Fields
    from_bus: str
    to_bus: str
    reactance_pu: float
    limit_mw: float
    in_service: bool


@dataclass
class RawCase:
    """What a raw file holds. A transformer with three windings adds a bus at its star point."""

    path: Path
    version: int
    base_mva: float
    nominal_hz: float | None
    bus_types: dict[str, int] = field(default_factory=dict)
    load_mw: dict[str, float] = field(default_factory=dict)
    generators: list[Generator] = field(default_factory=list)
    branches: list[Branch] = field(default_factory=list)
    passed_over: dict[str, int] = field(default_factory=dict)
    """How many there are of each thing that is not read."""
    other_sections: list[str] = field(default_factory=list)

    def is_live(self, *buses: str) -> bool:
        """Whether none of these buses is marked as isolated."""
        return all(self.bus_types[bus] != ISOLATED_BUS for bus in buses)

    def not_read(self) -> list[str]:
        """The parts of the file that no study uses."""
        return [*(what.format(count) for what, count in self.passed_over.items() if count), *self.other_sections]


def read_text(path: Path) -> str:
    """Only numbers and plain identifiers are used, so the code page of the names does not matter."""
    content = read_bytes(path)
    encoding = "utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    return content.decode(encoding, errors="replace").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\n ")


def read_raw(path: Path) -> RawCase:
    """Read the sections in their fixed order. Each ends with a record of 0, and a record of Q ends the file."""
    lines = deque(
        (number, text)
        for number, text in enumerate(read_text(path).split("\n"), 1)
        if not text.lstrip().startswith("@!")
    )
    reader = _Reader(_read_heading(path, lines), lines)
    try:
        reader.read_sections()
    except InputError as error:
        raise InputError(
            *error.faults, f"{path}: was read as version {reader.case.version}, as its first line says."
        ) from None
    return reader.case


def _read_heading(path: Path, lines: deque[tuple[int, str]]) -> RawCase:
    if len(lines) < 4:
        raise InputError(f"{path}: is too short for a PSS/E raw file, which starts with three lines of heading.")
    heading, _ = split_line(path, *lines.popleft())
    if heading.number(0, "IC, the first field of a PSS/E raw file,"):
        raise heading.fault("IC is not 0, so this file only changes another case. Save the whole case.")
    version = heading.number(2, "REV", default=0)
    if version not in VERSIONS:
        found = f"is of version {version:g}" if version else "does not give its version"
        raise heading.fault(f"this file {found}. Save it from PSS/E as version {VERSIONS[0]} to {VERSIONS[-1]}.")
    base_mva = heading.number(1, "SBASE", default=100.0)
    if base_mva <= 0:
        raise heading.fault(f"SBASE is {base_mva:g}, but must be above 0.")
    lines.popleft()  # Two lines of free text.
    lines.popleft()
    return RawCase(path, int(version), base_mva, heading.number(5, "BASFRQ", default=0) or None)


class _Reader:
    """Takes records off the lines, and adds them to the case."""

    def __init__(self, case: RawCase, lines: deque[tuple[int, str]]) -> None:
        self.case = case
        self.lines = lines
        self.has_ended = False

    def read_sections(self) -> None:
        case = self.case
        self._skip_solver_options()
        for record in self._section("bus"):
            self._add_bus(record)
        for record in self._section("load"):
            self._add_load(record)
        for _ in self._section("fixed shunt"):
            self._pass_over("{} fixed shunts")
        for record in self._section("generator"):
            self._add_generator(record)
        for record in self._section("branch"):
            rating, status = (7, 23) if case.version >= 34 else (6, 13)
            self._add_line(record, reactance=4, rating=rating, status=status)
        for record in self._section("switching device") if case.version >= 34 else ():
            self._add_line(record, reactance=3, rating=4, status=16)
        for record in self._section("transformer"):
            self._add_transformer(record)
        self._note_later_sections()

    def _next(self) -> Fields | None:
        while self.lines and not self.has_ended:
            record, _ = split_line(self.case.path, *self.lines.popleft())
            self.has_ended = [value.upper() for value in record.values] == ["Q"]
            if record.values and not self.has_ended:
                return record
        return None

    def _section(self, name: str) -> Iterator[Fields]:
        while (record := self._next()) and record.text(0) != "0":
            yield record
        if not record and not self.has_ended:
            raise InputError(f"{self.case.path}: ends in the middle of its {name} data. Was it cut short?")

    def _skip_solver_options(self) -> None:
        """From version 34 on, these may come before the buses. Each starts with a word."""
        while self.case.version >= 34 and self.lines and not self.lines[0][1].strip()[:1].isdigit():
            self.lines.popleft()
        if self.case.version >= 34 and self.lines and split_line(self.case.path, *self.lines[0])[0].text(0) == "0":
            self.lines.popleft()

    def _note_later_sections(self) -> None:
        for name in LATER_SECTIONS:
            record = self._next()
            if record and record.values != ["0"]:
                self.case.other_sections.append(name)
            while record and record.values != ["0"]:
                record = self._next()

    def _pass_over(self, what: str, count: int = 1) -> None:
        self.case.passed_over[what] = self.case.passed_over.get(what, 0) + count

    def _known_bus(self, record: Fields, place: int) -> str:
        bus = record.bus(place, "IJK"[place])
        if bus not in self.case.bus_types:
            raise record.fault(f"bus {bus} is not in the bus data.")
        return bus

    def _add_bus(self, record: Fields) -> None:
        bus = record.bus(0, "I")
        if bus in self.case.bus_types:
            raise record.fault(f"bus {bus} is given twice.")
        self.case.bus_types[bus] = int(record.number(3, "IDE", default=LOAD_BUS))
        self.case.load_mw[bus] = 0.0

    def _add_load(self, record: Fields) -> None:
        """The parts of constant power, current and admittance are all in MW at 1 per unit of voltage."""
        bus = self._known_bus(record, 0)
        if not (record.number(2, "STATUS", default=1) and self.case.is_live(bus)):
            self._pass_over("{} loads that are out of service or on isolated buses")
            return
        parts = {"PL": 5, "IP": 7, "YP": 9}
        self.case.load_mw[bus] += sum(record.number(place, name, default=0) for name, place in parts.items())
        if self.case.version >= 34:
            self._pass_over("the distributed generation at {} loads", record.number(14, "DGENP", default=0) != 0)

    def _add_generator(self, record: Fields) -> None:
        bus = self._known_bus(record, 0)
        shift = int(self.case.version >= 35)  # That version puts NREG after IREG.
        status = record.number(14 + shift, "STAT", default=1)
        if status not in (0, 1):
            raise record.fault(f"STAT is {status:g}, but must be 0 or 1.")
        generator = Generator(
            record,
            bus,
            identifier=record.text(1, "1").upper(),
            output_mw=record.number(2, "PG", default=0),
            most_mw=record.number(16 + shift, "PT", default=9999),
            rating_mva=record.number(8 + shift, "MBASE", default=self.case.base_mva),
            reactance_pu=record.number(10 + shift, "ZX", default=1.0),
            is_running=bool(status) and self.case.is_live(bus),
        )
        self.case.generators.append(generator)

    def _add_line(self, record: Fields, reactance: int, rating: int, status: int) -> None:
        ends = self._known_bus(record, 0), self._known_bus(record, 1)
        in_service = bool(record.number(status, "STAT", default=1)) and self.case.is_live(*ends)
        limit_mw = record.number(rating, "the first rating", default=0)
        self.case.branches.append(Branch(record, *ends, record.number(reactance, "X"), limit_mw, in_service))

    def _add_transformer(self, record: Fields) -> None:
        """It takes a line for its ends, one for its impedances, and one for each winding."""
        buses = [self._known_bus(record, place) for place in range(3 if record.number(2, "K", default=0) else 2)]
        rest = list(filter(None, (self._next() for _ in range(1 + len(buses)))))
        if len(rest) <= len(buses):
            raise record.fault("the file ends in the middle of this transformer.")
        impedances, *windings = rest
        status = record.number(11, "STAT", default=1)
        limits_mw = [winding.number(3, "the first rating", default=0) for winding in windings]
        self._pass_over("the tap ratios and phase shifts of {} transformers")
        if len(buses) == 2:
            in_service = bool(status) and self.case.is_live(*buses)
            reactance_pu = self._reactance_pu(record, impedances, pair=0)
            self.case.branches.append(Branch(record, buses[0], buses[1], reactance_pu, limits_mw[0], in_service))
            return
        star = "_".join(["star", *buses, record.text(3, "1")])
        self.case.bus_types[star] = LOAD_BUS
        self.case.load_mw[star] = 0.0
        between = [self._reactance_pu(record, impedances, pair) for pair in range(3)]  # 1-2, 2-3 and 3-1.
        for winding, bus in enumerate(buses):
            reactance_pu = sum(between) / 2 - between[(winding + 1) % 3]
            in_service = status not in (0, WINDING_OUT_AT_STATUS[winding]) and self.case.is_live(bus)
            self.case.branches.append(Branch(record, bus, star, reactance_pu, limits_mw[winding], in_service))

    def _reactance_pu(self, record: Fields, impedances: Fields, pair: int) -> float:
        """CZ is 1 for the system's base, 2 for the winding's own, and 3 for a loss in watts with a magnitude."""
        code = record.number(5, "CZ", default=1)
        reactance_pu = impedances.number(3 * pair + 1, "X")
        if code == 1:
            return reactance_pu
        own_mva = impedances.number(3 * pair + 2, "the winding's SBASE", default=self.case.base_mva)
        if code not in (2, 3) or own_mva <= 0:
            raise record.fault(f"CZ is {code:g} on a base of {own_mva:g} MVA, but must be 1, 2 or 3 on a base above 0.")
        if code == 3:
            resistance_pu = impedances.number(3 * pair, "R", default=0) / 1e6 / own_mva
            if resistance_pu > reactance_pu:
                raise impedances.fault("the load loss is more than the impedance allows.")
            reactance_pu = math.sqrt(reactance_pu**2 - resistance_pu**2)
        return reactance_pu * self.case.base_mva / own_mva
