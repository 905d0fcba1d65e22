"""From another tool's buses and branches to a radial network, saying what had to be assumed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import networkx as nx

from gridlib.errors import out_of_range, refuse, some
from gridlib.network import Device, Line, Network, Node
from gridlib.network.elements import DEFAULT_REPAIR_H, DEFAULT_SWITCHING_H, SWITCHGEAR
from gridlib.network.model import MOST_NODES

Warn = Callable[[str], None]


@dataclass(frozen=True)
class Assumptions:
    """What to assume of a network from a power-flow tool, which has no data on reliability.

    Parameters
    ----------
    kw_per_customer
        The load of one customer, in kW.
    failures_per_km
        A line's failures a year, for each km.
    failures_per_line
        The failures a year of a line with no known length.
    repair_h, switching_h
        The hours until a failure is repaired, and until it is isolated.
    switchgear
        The switchgear at every node. The default is "manual" if no line has a switch, and "none" otherwise.
    breakers
        Whether to add a breaker at the head of each feeder that has none.
    """

    kw_per_customer: float = 3.0
    failures_per_km: float = 0.02
    failures_per_line: float = 0.02
    repair_h: float = DEFAULT_REPAIR_H
    switching_h: float = DEFAULT_SWITCHING_H
    switchgear: str | None = None
    breakers: bool = True

    def __post_init__(self) -> None:
        refuse(
            out_of_range("kw_per_customer", self.kw_per_customer, above=0),
            *(
                out_of_range(n, getattr(self, n), at_least=0)
                for n in ("failures_per_km", "failures_per_line", "repair_h", "switching_h")
            ),
            None if self.switchgear in (None, *SWITCHGEAR) else f"switchgear must be one of: {', '.join(SWITCHGEAR)}.",
        )


class Bus(NamedTuple):
    """A bus as another tool has it. `customers` is None if it does not say."""

    name: str
    is_source: bool
    load_kw: float
    kv: float | None
    customers: float | None = None
    x: float | None = None
    y: float | None = None


class Branch(NamedTuple):
    """A branch, with the kind of device at either end that has one. Only a "line" can fail."""

    name: str
    kind: Literal["line", "transformer", "coupler"]
    ends: tuple[str, str]
    devices: tuple[str | None, str | None] = (None, None)
    capacity_kw: float | None = None
    ohm: complex = 0j
    length_km: float | None = None
    failure_rate: float | None = None

    @property
    def is_open(self) -> bool:
        """Whether it carries nothing in normal running."""
        return "open" in self.devices


def assemble(buses: Sequence[Bus], branches: Sequence[Branch], assumptions: Assumptions, warn: Warn) -> Network:
    """Join what runs in parallel, drop what no source feeds, and add the reliability data."""
    refuse(
        out_of_range("the number of buses", len(buses), at_most=MOST_NODES),
        None if any(bus.is_source for bus in buses) else "no bus is a source: there is no external grid or slack.",
    )
    sources = [bus.name for bus in buses if bus.is_source]
    node_of = _merge_buses(buses, branches, warn)
    branches = [b._replace(ends=(node_of[b.ends[0]], node_of[b.ends[1]])) for b in branches]
    closed: nx.Graph[str] = nx.Graph([b.ends for b in branches if not b.is_open])
    closed.add_nodes_from(node_of.values())
    fed = {
        node for part in nx.connected_components(closed) if any(node_of[s] in part for s in sources) for node in part
    }
    if unfed := [bus for bus in buses if node_of[bus.name] not in fed]:
        load_kw = sum(bus.load_kw for bus in unfed)
        warn(
            f"no source feeds these buses, with {load_kw:,.0f} kW, so they are left out: {some(b.name for b in unfed)}."
        )
    branches = [b for b in branches if b.ends[0] != b.ends[1] and set(b.ends) <= fed]
    _say_rates(branches, assumptions, warn)
    branches = _merge_parallel([_with_rate(branch, assumptions) for branch in branches], warn)

    has_switches = any(kind in ("switch", "breaker") for b in branches if b.kind == "line" for kind in b.devices)
    switchgear = assumptions.switchgear or ("none" if has_switches else "manual")
    if switchgear != "none" and not assumptions.switchgear:
        warn("no line has a closed switch, so every node is assumed to have manual switchgear (--switchgear).")
    members: dict[str, list[Bus]] = {}
    for bus in buses:
        if node_of[bus.name] in fed:
            members.setdefault(node_of[bus.name], []).append(bus)
    nodes = _nodes(members, switchgear, assumptions, warn)
    hours = assumptions.repair_h, assumptions.switching_h
    lines = [
        Line(
            b.name,
            *b.ends,
            b.capacity_kw,
            b.length_km,
            max(0.0, b.ohm.real),
            max(0.0, b.ohm.imag),
            b.failure_rate or 0.0,
            *hours,
        )
        for b in branches
    ]
    devices = [Device(kind, b.name, end) for b in branches for kind, end in zip(b.devices, b.ends, strict=True) if kind]
    if assumptions.breakers and (heads := _unprotected_heads(branches, [node_of[source] for source in sources])):
        warn(f"a breaker is assumed at the head of each feeder that has none, {len(heads)} in all (--no-breakers).")
        devices = [device for device in devices if device.site not in heads] + [
            Device("breaker", *site) for site in heads
        ]
    return Network(tuple(nodes), tuple(lines), tuple(devices))


def _merge_buses(buses: Sequence[Bus], branches: Sequence[Branch], warn: Warn) -> dict[str, str]:
    """A closed coupler stays a switch unless it is on a loop. Sources whose transformers share a busbar become one."""
    closed = [b for b in branches if not b.is_open]
    sources = [bus.name for bus in buses if bus.is_source]
    graph: nx.MultiGraph[Any] = nx.MultiGraph([*(b.ends for b in closed), *((0, source) for source in sources)])
    bridges = {frozenset(edge) for edge in nx.bridges(graph)}
    groups = nx.utils.UnionFind(bus.name for bus in buses)
    for branch in closed:
        if branch.kind == "coupler" and frozenset(branch.ends) not in bridges:
            groups.union(*branch.ends)
    feeding: dict[str, str] = {}
    for high, low in [(groups[b.ends[0]], groups[b.ends[1]]) for b in closed if b.kind == "transformer"]:
        if groups[high] in {groups[source] for source in sources}:
            groups.union(high, feeding.setdefault(low, high))
    first: dict[str, str] = {}
    node_of = {bus.name: first.setdefault(groups[bus.name], bus.name) for bus in buses}
    if joined := [f"{bus} into {node}" for bus, node in node_of.items() if bus != node]:
        warn(f"coupled buses are merged: {some(joined)}.")
    return node_of


def _merge_parallel(branches: list[Branch], warn: Warn) -> list[Branch]:
    groups: dict[object, list[Branch]] = {}
    for branch in branches:
        groups.setdefault(branch.name if branch.is_open else frozenset(branch.ends), []).append(branch)
    if joined := [" and ".join(b.name for b in group) for group in groups.values() if len(group) > 1]:
        warn(f"branches in parallel are merged, each under the first name: {some(joined)}.")
    return [
        group[0]._replace(
            capacity_kw=None if any(b.capacity_kw is None for b in group) else sum(b.capacity_kw or 0 for b in group),
            ohm=1 / admittance if all(b.ohm for b in group) and (admittance := sum(1 / b.ohm for b in group)) else 0j,
            failure_rate=sum(b.failure_rate or 0 for b in group),
        )
        for group in groups.values()
    ]


def _with_rate(branch: Branch, assumptions: Assumptions) -> Branch:
    if branch.kind != "line" or branch.failure_rate is not None:
        return branch
    km = branch.length_km
    return branch._replace(
        failure_rate=assumptions.failures_per_line if km is None else km * assumptions.failures_per_km
    )


def _say_rates(branches: list[Branch], assumptions: Assumptions, warn: Warn) -> None:
    lengths = [b.length_km for b in branches if b.kind == "line" and b.failure_rate is None]
    if any(km is not None for km in lengths):
        warn(f"lines are assumed to fail {assumptions.failures_per_km:g} times a year for each km (--failures-per-km).")
    if None in lengths:
        warn(f"each line is assumed to fail {assumptions.failures_per_line:g} times a year (--failures-per-line).")
    warn(
        f"a repair is assumed to take {assumptions.repair_h:g} h (--repair-h), and switching "
        f"{assumptions.switching_h:g} h (--switching-h). Transformers and buses never fail."
    )


def _nodes(members: dict[str, list[Bus]], switchgear: str, assumptions: Assumptions, warn: Warn) -> list[Node]:
    buses = [bus for own in members.values() for bus in own]
    if exporting := [bus.name for bus in buses if bus.load_kw < 0]:
        warn(f"a negative load counts as none, at {some(exporting)}.")
    if any(bus.customers is None and bus.load_kw > 0 for bus in buses):
        warn(f"one customer is assumed for each {assumptions.kw_per_customer:g} kW of load (--kw-per-customer).")

    def customers(bus: Bus) -> float:
        guess = max(1, round(min(bus.load_kw / assumptions.kw_per_customer, 1e15))) if bus.load_kw > 0 else 0
        return guess if bus.customers is None else bus.customers

    return [
        replace(
            Node(name, any(bus.is_source for bus in own), sum(map(customers, own)), switchgear=switchgear),
            load_kw=round(sum(max(0.0, bus.load_kw) for bus in own), 9),
            kv=own[0].kv,
            x=own[0].x,
            y=own[0].y,
        )
        for name, own in members.items()
    ]


def _unprotected_heads(branches: list[Branch], sources: list[str]) -> list[tuple[str, str]]:
    """The first line of each feeder, if no breaker of its own is on it or on the coupler before it."""
    at: dict[str, list[Branch]] = {}
    for branch in branches:
        for end in () if branch.is_open else branch.ends:
            at.setdefault(end, []).append(branch)
    heads = []
    waiting = [(source, False) for source in dict.fromkeys(sources)]
    seen = set(sources)
    for node, is_guarded in waiting:
        for branch in at.get(node, ()):
            near = branch.ends.index(node)
            if branch.kind == "line" and branch.devices[near] != "breaker" and not (is_guarded and len(at[node]) == 2):
                heads.append((branch.name, node))
            elif branch.kind != "line" and branch.ends[1 - near] not in seen:
                seen.add(branch.ends[1 - near])
                waiting.append((branch.ends[1 - near], branch.kind == "coupler" and "breaker" in branch.devices))
    return heads
