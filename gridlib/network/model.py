"""The three tables of a distribution network, checked once when it is made."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from gridlib.errors import InputError, did_you_mean, out_of_range, refuse
from gridlib.network.faults import Fault, NetworkError
from gridlib.network.tree import Tree, grow_tree

if TYPE_CHECKING:
    import networkx as nx

__all__ = ["Device", "Line", "Network", "NetworkError", "Node", "Site"]

DEVICE_KINDS = ("breaker", "recloser", "fuse", "switch", "open", "fault_indicator", "cable_guard")
SWITCHGEAR = ("none", "manual", "remote")
DEFAULT_REPAIR_H, DEFAULT_SWITCHING_H = 4.0, 1.0
MOST_NODES = 200_000


class Site(NamedTuple):
    """Where a line meets a node: the place for a device."""

    line: str
    node: str


@dataclass(frozen=True)
class Node:
    """A bus, a pole or a substation. `failure_rate` is per year, and `generation_kw` is its offer in a restoration."""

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

    def __post_init__(self) -> None:
        load_fault = next(iter(_below_zero(self, "load_kw")), None)
        refuse(
            None if self.name else "the node has no name.",
            _not_one_of("switchgear", self.switchgear, SWITCHGEAR),
            f"{load_fault} Give generation as generation_kw." if load_fault else None,
            *_below_zero(self, "customers", "generation_kw", "failure_rate", "repair_h", "switching_h"),
            out_of_range("kv", self.kv, above=0),
            out_of_range("x", self.x),
            out_of_range("y", self.y),
        )


@dataclass(frozen=True)
class Line:
    """A line, a cable or a transformer. Its two ends may come in either order. No `capacity_kw` means no limit."""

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

    def __post_init__(self) -> None:
        loops_back = f'line "{self.name}" has both ends at node "{self.from_node}".'
        refuse(
            None if self.name else "the line has no name.",
            loops_back if self.from_node == self.to_node else None,
            *_below_zero(self, "capacity_kw", "length_km", "r_ohm", "x_ohm", "failure_rate", "repair_h", "switching_h"),
        )


@dataclass(frozen=True)
class Device:
    """A `breaker`, `recloser` or `fuse` clears a fault below it. They and a `switch` can isolate. `open` is a tie."""

    kind: str
    line: str
    node: str

    def __post_init__(self) -> None:
        refuse(_not_one_of("kind", self.kind, DEVICE_KINDS))

    @property
    def site(self) -> Site:
        """Where it is."""
        return Site(self.line, self.node)


def _below_zero(record: object, *names: str) -> list[str | None]:
    values = ((name, getattr(record, name)) for name in names)
    return [
        out_of_range(name, v, at_least=0, at_most=1e12) for name, v in values if v is not None and not 0 <= v <= 1e12
    ]


def _not_one_of(name: str, value: str, known: tuple[str, ...]) -> str | None:
    return None if value in known else f'{name} is "{value}", but must be one of: {", ".join(known)}.'


@dataclass(frozen=True)
class Network:
    """Nodes, lines and devices. With its open points open, every node has exactly one path to a source."""

    nodes: tuple[Node, ...]
    lines: tuple[Line, ...]
    devices: tuple[Device, ...] = ()
    tree: Tree = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        for table in ("nodes", "lines", "devices"):
            object.__setattr__(self, table, tuple(getattr(self, table)))
        if len(self.nodes) > MOST_NODES:
            raise NetworkError([Fault("nodes", None, f"there are more than the limit of {MOST_NODES:,} nodes.")])
        if faults := _reference_faults(self):
            raise NetworkError(faults)
        object.__setattr__(self, "tree", grow_tree(self))

    def __repr__(self) -> str:
        return f"Network({len(self.nodes)} nodes, {len(self.lines)} lines, {len(self.devices)} devices)"

    def sites(self, kind: str) -> tuple[Site, ...]:
        """Where the devices of one kind are."""
        return tuple(dict.fromkeys(device.site for device in self.devices if device.kind == kind))

    def adding(self, kind: str, sites: Iterable[tuple[str, str]]) -> Network:
        """This network with a further device at each site."""
        return replace(self, devices=(*self.devices, *(Device(kind, line, node) for line, node in sites)))

    def without(self, kind: str) -> Network:
        """This network with no devices of one kind."""
        if fault := _not_one_of("kind", kind, DEVICE_KINDS):
            raise InputError(fault)
        return replace(self, devices=tuple(device for device in self.devices if device.kind != kind))

    def graph(self, *, closed_only: bool = False) -> nx.MultiGraph[Any]:
        """The network in networkx. Edges are keyed by line, carry its fields, and say whether it is `open`."""
        import networkx as nx

        open_lines = {site.line for site in self.sites("open")}
        graph: nx.MultiGraph[Any] = nx.MultiGraph()
        graph.add_nodes_from((node.name, vars(node)) for node in self.nodes)
        for line in self.lines:
            if not (closed_only and line.name in open_lines):
                graph.add_edge(line.from_node, line.to_node, line.name, open=line.name in open_lines, **vars(line))
        return graph


def _reference_faults(network: Network) -> list[Fault]:
    faults: list[Fault] = []
    hints_left = [20]

    def hint(name: str, known: Iterable[str]) -> str:
        hints_left[0] -= 1  # Each one searches every name, and no more than this many are shown.
        return did_you_mean(name, known) if hints_left[0] >= 0 else ""

    for table in ("nodes", "lines"):
        seen: set[str] = set()
        for index, record in enumerate(getattr(network, table)):
            if record.name in seen:
                faults.append(Fault(table, index, f'{table[:-1]} "{record.name}" appears twice.'))
            seen.add(record.name)
    nodes, lines = {node.name for node in network.nodes}, {line.name: line for line in network.lines}
    if not any(node.source for node in network.nodes):
        faults.append(Fault("nodes", None, "no node is a source."))
    for index, line in enumerate(network.lines):
        faults += [
            Fault(
                "lines", index, f'line "{line.name}" ends at node "{end}", which is not in the nodes.{hint(end, nodes)}'
            )
            for end in (line.from_node, line.to_node)
            if end not in nodes
        ]
    for index, device in enumerate(network.devices):
        on = lines.get(device.line)
        if on is None:
            message = f'is on line "{device.line}", which is not in the lines.{hint(device.line, lines)}'
        elif device.node not in (on.from_node, on.to_node):
            message = f'is at node "{device.node}", but line "{on.name}" joins "{on.from_node}" and "{on.to_node}".'
        else:
            continue
        faults.append(Fault("devices", index, f"the {device.kind} {message}"))
    return faults
