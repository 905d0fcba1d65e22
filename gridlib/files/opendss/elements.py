"""The lines, transformers and devices of an OpenDSS circuit, as balanced branches."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gridlib.errors import InputError, out_of_range
from gridlib.files.branches import Branch, Failures

KM_IN_UNIT = {1: 1.609344, 2: 0.3048, 3: 1.0, 4: 1e-3, 5: 0.3048e-3, 6: 0.0254e-3, 7: 1e-5, 8: 1e-6}
"""By OpenDSS's numbers for mi, kft, km, m, ft, in, cm and mm."""
DEFAULT_FAILURES = [0.1, 20, 3]
DEVICE_KINDS = {"fuse": "fuse", "recloser": "recloser", "relay": "breaker", "swtcontrol": "switch"}


class Element(NamedTuple):
    """What one object of the circuit becomes. A transformer to three buses is a star of three branches."""

    branches: list[Branch]
    terminals: list[str]  # The bus at each.
    kv: dict[str, float]  # The buses whose voltage it sets.
    amperes: float = 0.0  # Its rating, summed over its phases.
    has_default_failures: bool = False
    phases: frozenset[str] = frozenset()


class Control(NamedTuple):
    """A device at one terminal of an element. Terminals count from 1."""

    name: str
    kind: str
    element: str
    terminal: int


class Reader:
    """Reads one object of a circuit at a time. The names of objects are "class.name", in lower case."""

    def __init__(self, circuit: Any) -> None:
        self.circuit = circuit
        self.active = circuit.ActiveCktElement
        self.has_impedances = True
        self.names = [name.lower() for name in circuit.AllElementNames]
        self.disabled = {name for name in self.names if not self.select(name).Enabled}

    def select(self, name: str) -> Any:
        """Make an object the one that `text` and the others read."""
        self.circuit.SetActiveElement(name)
        return self.active

    def each(self, *classes: str) -> Iterator[str]:
        """Select each object of these classes in turn."""
        for name in self.names:
            if name.partition(".")[0] in classes:
                self.select(name)
                yield name

    def text(self, name: str) -> str:
        """A property."""
        return str(self.active.Properties(name).Val).lower()

    def numbers(self, name: str) -> list[float]:
        """A property that is one number or several."""
        try:
            return [float(word) for word in re.findall(r"[^\s,\[\]()]+", self.text(name))]
        except ValueError:
            raise InputError(f"{self.active.Name}: {name} is not a number.") from None

    def number(self, name: str, at_most: float = 1e12) -> float:
        """A property that is one number, and may not be negative."""
        (value,) = self.numbers(name)
        if not 0 <= value <= at_most:
            raise InputError(f"{self.active.Name}: {out_of_range(name, value, at_least=0, at_most=at_most)}")
        return value

    def buses(self) -> list[str]:
        """The bus at each terminal, without its phases."""
        return [bus.partition(".")[0].lower() for bus in self.active.BusNames]

    def phases(self) -> frozenset[str]:
        """The phases at the first terminal."""
        written = self.active.BusNames[0].split(".")[1:]
        return frozenset(written or "123"[: self.active.NumPhases]) - {"0"}

    def open_terminals(self) -> list[int]:
        """Those at which every phase is open."""
        active = self.active
        terminals = (number for number in range(1, active.NumTerminals + 1) if active.IsOpen(number, 0))
        return [n for n in terminals if all(active.IsOpen(n, phase + 1) for phase in range(active.NumPhases))]

    def control(self, name: str) -> Control:
        """A recloser that may trip only once is a breaker, and any device that is open is an open point."""
        kind = DEVICE_KINDS[name.partition(".")[0]]
        if kind == "recloser" and self.numbers("shots")[0] <= 1:
            kind = "breaker"
        state = self.text("normal" if kind == "switch" else "state")
        if "open" in state and "close" not in state:
            kind = "open"
        return Control(name, kind, self.text("switchedobj"), int(self.numbers("switchedterm")[0]))

    def element(self, name: str) -> Element | None:
        """None for a shunt, which has all its terminals at one bus."""
        terminals = self.buses()
        if len(set(terminals)) < 2:
            return None
        readers = {"line": self._line, "transformer": self._transformer, "autotrans": self._transformer}
        return readers.get(name.partition(".")[0], self._series_element)(name, terminals)._replace(phases=self.phases())

    def _series_element(self, name: str, terminals: list[str]) -> Element:
        kind = name.partition(".")[0]
        ohm = (
            complex(self.numbers("r")[0], self.numbers("x")[0]) * 3 / self.active.NumPhases if kind == "reactor" else 0j
        )
        return Element(
            [Branch(name, "line", (terminals[0], terminals[1]), ohm=ohm, failures=self._failures(self._figures()))],
            terminals,
            {},
        )

    def _figures(self) -> list[float]:
        return [self.number("faultrate"), self.number("pctperm", at_most=100), self.number("repair")]

    @staticmethod
    def _failures(figures: list[float], length: float = 1.0) -> Failures:
        rate, permanent_pct, repair_h = figures
        faults = rate * length
        return Failures(
            failure_rate=faults * permanent_pct / 100,
            repair_h=repair_h,
            temporary_rate=faults * (100 - permanent_pct) / 100,
        )

    def _line(self, name: str, terminals: list[str]) -> Element:
        """A line with fewer phases carries the same power with more current, so its impedance counts for more."""
        line = self.circuit.Lines
        line.Name = name.partition(".")[2]
        phases = line.Phases
        matrix = np.asarray(line.Rmatrix) + 1j * np.asarray(line.Xmatrix) if self.has_impedances else np.zeros(1)
        size = math.isqrt(len(matrix))
        own = matrix[:: size + 1].sum()
        mutual = (matrix.sum() - own) / max(1, size * (size - 1))
        figures = self._figures()
        branch = Branch(
            name.partition(".")[2],
            "line",
            (terminals[0], terminals[1]),
            ("switch", None) if line.IsSwitch else (None, None),
            ohm=complex((own / size - mutual) * line.Length * 3 / phases),
            length_km=line.Length * KM_IN_UNIT[line.Units] if line.Units in KM_IN_UNIT else None,
            failures=self._failures(figures, line.Length),
            other_names=(name,),
        )
        is_default = figures == DEFAULT_FAILURES
        return Element([branch], terminals, {}, line.NormAmps * phases, is_default and not line.IsSwitch)

    def _transformer(self, name: str, terminals: list[str]) -> Element:
        kv = {}
        connections = re.findall("[a-z]+", self.text("conns"))
        for bus, written, rated_kv, connection in zip(
            terminals, self.active.BusNames, self.numbers("kvs"), connections, strict=False
        ):
            live_nodes = [node for node in written.split(".")[1:3] if node != "0"]
            is_to_neutral = self.active.NumPhases == 1 and len(live_nodes) < 2 and connection != "delta"
            kv[bus] = round(rated_kv * (math.sqrt(3) if is_to_neutral else 1), 6)
        kva = self.numbers("kvas")[0]
        reactance_pct = self.numbers("xhx" if name.startswith("autotrans") else "xhl")[0]
        ohm = complex(sum(self.numbers("%rs")[:2]), reactance_pct) * 10 * kv[terminals[0]] ** 2 / kva if kva else 0j
        first, *others = kv
        star = others[0] if len(others) == 1 else f"{name} star"
        main = Branch(
            name, "transformer", (first, star), capacity_kw=kva, ohm=ohm, failures=self._failures(self._figures())
        )
        sound = main.failures.never_failing()
        arms = [Branch(f"{name} to {bus}", "transformer", (star, bus), failures=sound) for bus in others if bus != star]
        return Element([main, *arms], terminals, {star: kv[first]} | kv)
