"""The rows of a distribution network's three tables: nodes, lines and devices."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from gridlib.errors import not_one_of, out_of_range, refuse

DEVICE_KINDS = ("breaker", "recloser", "fuse", "switch", "open", "fault_indicator", "cable_guard")
SWITCHGEAR = ("none", "manual", "remote")
RELIABILITY = ("failure_rate", "repair_h", "switching_h", "temporary_rate")
DEFAULT_REPAIR_H = 4.0
DEFAULT_SWITCHING_H = 1.0


class Site(NamedTuple):
    """Where a line meets a node: the place for a device.

    Parameters
    ----------
    line, node
        The names of the line and of one of its ends.
    """

    line: str
    node: str


@dataclass(frozen=True)
class Node:
    """A bus, a pole or a substation.

    Parameters
    ----------
    name
        Its name.
    source
        Whether it feeds the network.
    customers
        The number of its customers.
    load_kw
        Its load, in kW.
    switchgear
        "none"; "manual" if a crew can switch every line here; or "remote" if the control room can.
    generation_kw
        What its generators can give in a restoration, in kW.
    kv
        Its voltage between lines, in kV. By default it is that of the node upstream.
    x, y
        Its place on a map, in any one unit.
    failure_rate
        Its permanent failures a year.
    repair_h
        The hours until a failure is repaired.
    switching_h
        The hours until a failure is isolated, and the rest is fed again.
    temporary_rate
        Its temporary faults a year. They vanish once it is without power, and are not part of `failure_rate`.
    """

    name: str
    source: bool = False
    customers: float = 0
    load_kw: float = 0.0
    switchgear: str = "none"
    generation_kw: float = 0.0
    kv: float | None = None
    x: float | None = None
    y: float | None = None
    failure_rate: float = 0.0
    repair_h: float = DEFAULT_REPAIR_H
    switching_h: float = DEFAULT_SWITCHING_H
    temporary_rate: float = 0.0

    def __post_init__(self) -> None:
        load_fault = next(iter(_below_zero(self, "load_kw")), None)
        refuse(
            None if self.name else "the node has no name.",
            not_one_of("switchgear", self.switchgear, SWITCHGEAR),
            f"{load_fault} Give generation as generation_kw." if load_fault else None,
            *_below_zero(self, "customers", "generation_kw", *RELIABILITY),
            out_of_range("kv", self.kv, above=0),
            out_of_range("x", self.x),
            out_of_range("y", self.y),
        )


@dataclass(frozen=True)
class Line:
    """A line, a cable or a transformer.

    Parameters
    ----------
    name
        Its name.
    from_node, to_node
        The names of its ends, in either order.
    capacity_kw
        The most that it can carry, in kW. None means no limit.
    length_km
        Its length, in km.
    r_ohm, x_ohm
        Its resistance and its reactance, in ohms for the whole line.
    failure_rate
        Its permanent failures a year, for the whole line.
    repair_h
        The hours until a failure is repaired.
    switching_h
        The hours until a failure is isolated, and the rest is fed again.
    temporary_rate
        Its temporary faults a year. They vanish once it is without power, and are not part of `failure_rate`.
    """

    name: str
    from_node: str
    to_node: str
    capacity_kw: float | None = None
    length_km: float | None = None
    r_ohm: float = 0.0
    x_ohm: float = 0.0
    failure_rate: float = 0.0
    repair_h: float = DEFAULT_REPAIR_H
    switching_h: float = DEFAULT_SWITCHING_H
    temporary_rate: float = 0.0

    def __post_init__(self) -> None:
        loops_back = f'line "{self.name}" has both ends at node "{self.from_node}".'
        refuse(
            None if self.name else "the line has no name.",
            loops_back if self.from_node == self.to_node else None,
            *_below_zero(self, "capacity_kw", "length_km", "r_ohm", "x_ohm", *RELIABILITY),
        )


@dataclass(frozen=True)
class Device:
    """A device, at the place where a line meets a node.

    Parameters
    ----------
    kind
        A "breaker", "recloser" or "fuse" clears a fault downstream of it. These and a "switch" can isolate. "open" is a
        normally open point. A "fault_indicator" or a "cable_guard" helps to locate a fault.
    line, node
        The names of the line and of one of its ends.
    recloses
        Whether a breaker closes again by itself after it trips. By default it does not. A recloser always does.
    """

    kind: str
    line: str
    node: str
    recloses: bool | None = None

    def __post_init__(self) -> None:
        refuse(not_one_of("kind", self.kind, DEVICE_KINDS))
        if self.kind == "recloser" and self.recloses is not None and not self.recloses:
            refuse("a recloser always recloses. If its reclosing is switched off, make it a breaker.")
        if self.recloses and self.kind not in ("breaker", "recloser"):
            refuse(f'only a breaker or a recloser can reclose, but this device is of the kind "{self.kind}".')

    @property
    def site(self) -> Site:
        """Where it is."""
        return Site(self.line, self.node)


def _below_zero(record: object, *names: str) -> list[str | None]:
    values = ((name, getattr(record, name)) for name in names)
    return [
        out_of_range(name, v, at_least=0, at_most=1e12) for name, v in values if v is not None and not 0 <= v <= 1e12
    ]
