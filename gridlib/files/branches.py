"""Buses and branches as a power-flow tool has them, and how those on small loops are merged to make a tree."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import Any, Literal, NamedTuple

import networkx as nx

from gridlib.errors import some
from gridlib.files.conventions import Warn

STRENGTH = (None, "switch", "fuse", "breaker", "recloser", "open")
"""Of two devices at one place, the later in this list is kept."""
PROTECTIVE = ("fuse", "breaker", "recloser")


class Failures(NamedTuple):
    """An element's own figures of reliability. Each is None if the file does not give it."""

    failure_rate: float | None = None
    repair_h: float | None = None
    switching_h: float | None = None
    temporary_rate: float | None = None

    @property
    def rate(self) -> float:
        """Its faults of both kinds, in a year."""
        return (self.failure_rate or 0.0) + (self.temporary_rate or 0.0)

    def never_failing(self) -> Failures:
        """The same times, with no faults of either kind."""
        return self._replace(failure_rate=0.0, temporary_rate=0.0)


class Load(NamedTuple):
    """One load. `customers` is None if the file does not give it."""

    kw: float
    customers: float | None = None


class Bus(NamedTuple):
    """A bus, with its loads."""

    name: str
    is_source: bool
    loads: Sequence[Load]
    kv: float
    failures: Failures = Failures()
    x: float | None = None
    y: float | None = None


class Branch(NamedTuple):
    """One circuit, with the kind of device at either end that has one. Its ohms are at the voltage of its first end."""

    name: str
    kind: Literal["line", "transformer", "coupler"]
    ends: tuple[str, str]
    devices: tuple[str | None, str | None] = (None, None)
    capacity_kw: float | None = None
    ohm: complex = 0j
    length_km: float | None = None
    failures: Failures = Failures()
    other_names: tuple[str, ...] = ()
    """What else a user may call it."""

    @property
    def is_open(self) -> bool:
        """Whether it carries nothing in normal running."""
        return "open" in self.devices

    def taken_out(self) -> Branch:
        """The same branch, out of service. It is open at both ends, so it is dead and cannot fail."""
        return self._replace(devices=("open", "open"))


def in_natural_order(name: str) -> tuple[list[str | int], str]:
    """A key for sorting that puts "L2" before "L10"."""
    return [int(part) if n % 2 else part for n, part in enumerate(re.split(r"([0-9]{1,18})", name))], name


def merge_buses(buses: Sequence[Bus], branches: Sequence[Branch], warn: Warn) -> dict[str, str]:
    """Each bus's node. A closed coupler stays a switch unless it is on a loop, and then its two buses become one.

    Sources whose transformers feed the same busbar become one too.
    """
    closed = [branch for branch in branches if not branch.is_open]
    sources = [bus.name for bus in buses if bus.is_source]
    groups = nx.utils.UnionFind(bus.name for bus in buses)
    if couplers := [branch.ends for branch in closed if branch.kind == "coupler"]:
        graph: nx.MultiGraph[Any] = nx.MultiGraph([b.ends for b in closed if b.kind != "coupler"])
        graph.add_edges_from(sorted({(min(ends), max(ends)) for ends in couplers}))  # Two side by side are no loop.
        graph.add_edges_from((0, source) for source in sources)
        bridges = {frozenset(edge) for edge in nx.bridges(graph)}
        for ends in couplers:
            if frozenset(ends) not in bridges:
                groups.union(*ends)
    supplied = {groups[source] for source in sources}
    windings = [(groups[b.ends[0]], groups[b.ends[1]]) for b in closed if b.kind == "transformer"]
    feeding: dict[str, str] = {}
    for near, far in [*windings, *((other, one) for one, other in windings)]:
        if near in supplied:
            groups.union(near, feeding.setdefault(far, near))
    first: dict[str, str] = {}
    node_of = {name: first.setdefault(groups[name], name) for name in sorted(groups, key=in_natural_order)}
    if joined := [f"{bus} into {node}" for bus, node in node_of.items() if bus != node]:
        warn(f"coupled buses on a loop, and sources that feed one busbar, are merged: {some(joined)}.")
    return node_of


def between_nodes(buses: Sequence[Bus], branches: Sequence[Branch], node_of: dict[str, str]) -> list[Branch]:
    """The branches, with nodes for ends. A switch that was merged away stays with the branch whose bay it was in."""
    kv = {bus.name: bus.kv for bus in buses}
    is_bare = {bus.name: not (bus.is_source or any(load.kw or load.customers for load in bus.loads)) for bus in buses}
    at: dict[str, list[Branch]] = {}
    for branch in branches:
        for end in branch.ends:
            at.setdefault(end, []).append(branch)

    def device_at(branch: Branch, end: int) -> str | None:
        devices = [branch.devices[end]]
        bus = branch.ends[end]
        last = branch
        while branch.kind != "coupler" and is_bare[bus] and len(at[bus]) == 2:
            last = at[bus][1] if at[bus][0] is last else at[bus][0]
            if last.kind != "coupler" or last.is_open or node_of[last.ends[0]] != node_of[last.ends[1]]:
                break
            devices += last.devices
            bus = last.ends[1 - last.ends.index(bus)]
        return max(devices, key=STRENGTH.index)

    def moved(branch: Branch) -> Branch:
        one, other = branch.ends
        ohm = _referred(branch.ohm, kv[one], kv[node_of[one]])
        return branch._replace(
            ends=(node_of[one], node_of[other]), devices=(device_at(branch, 0), device_at(branch, 1)), ohm=ohm
        )

    return [moved(branch) for branch in branches]


def _referred(ohm: complex, from_kv: float, to_kv: float) -> complex:
    return ohm * (to_kv / from_kv) ** 2 if from_kv not in (0, to_kv) else ohm


def from_upstream(branch: Branch, depth: dict[str, int], kv: dict[str, float]) -> Branch:
    """The same branch, with the end that feeds it first. If it is open at both ends, the higher voltage is first."""

    def rank(end: int) -> tuple[Any, ...]:
        node = branch.ends[end]
        return branch.devices[end] == "open", -kv[node] if branch.is_open else 0, depth[node], in_natural_order(node)

    one, other = branch.ends
    if branch.kind == "coupler" and None in branch.devices:  # It has no length, so its one device can be at either end.
        device = branch.devices[0] or branch.devices[1]
        upstream, downstream = sorted(branch.ends, key=lambda end: (depth[end], in_natural_order(end)))
        return branch._replace(
            ends=(upstream, downstream), devices=(None, device) if branch.is_open else (device, None)
        )
    if rank(0) <= rank(1):
        return branch
    ohm = _referred(branch.ohm, kv[one], kv[other])
    return branch._replace(ends=(other, one), devices=(branch.devices[1], branch.devices[0]), ohm=ohm)


def merge_parallel(branches: Sequence[Branch], warn: Warn) -> list[Branch]:
    """Make one branch of the closed circuits between two nodes. They must all run the same way."""
    groups: dict[object, list[Branch]] = {}
    for number, branch in enumerate(sorted(branches, key=lambda each: in_natural_order(each.name))):
        groups.setdefault(number if branch.is_open else branch.ends, []).append(branch)
    several = [group for group in groups.values() if len(group) > 1]
    if several:
        names = (" and ".join(branch.name for branch in group) for group in several)
        warn(f"branches in parallel are merged, each under the first name: {some(names)}.")
    if secure := [group[0].name for group in several if all(map(_trips_alone, group))]:
        warn(f"with breakers at both ends of each circuit, one failure interrupts nobody on: {some(secure)}.")
    if partly := [
        group[0].name
        for group in several
        if any(len({circuit.devices[end] in PROTECTIVE for circuit in group}) > 1 for end in (0, 1))
    ]:
        warn(f"a protective device that only some of the circuits in parallel have is not used, on: {some(partly)}.")
    return [_as_one(group) if len(group) > 1 else group[0] for group in groups.values()]


def _trips_alone(circuit: Branch) -> bool:
    """A fault is fed from both ends while another circuit is closed, so each end needs a breaker."""
    return all(device in ("breaker", "recloser") for device in circuit.devices)


def _as_one(circuits: list[Branch]) -> Branch:
    """At each end, the merged branch can only do what every circuit can."""
    near, far = (min((circuit.devices[end] for circuit in circuits), key=STRENGTH.index) for end in (0, 1))
    capacities_kw = [circuit.capacity_kw for circuit in circuits if circuit.capacity_kw is not None]
    admittance = sum(1 / circuit.ohm for circuit in circuits) if all(circuit.ohm for circuit in circuits) else 0
    harmless = circuits[0].failures.never_failing()
    return circuits[0]._replace(
        devices=(near, far),
        capacity_kw=sum(capacities_kw) if len(capacities_kw) == len(circuits) else None,
        ohm=1 / admittance if admittance else 0j,
        length_km=max((circuit.length_km for circuit in circuits if circuit.length_km is not None), default=None),
        failures=together([circuit.failures for circuit in circuits if not _trips_alone(circuit)] or [harmless]),
    )


def together(parts: Iterable[Failures]) -> Failures:
    """The rates add up, and the times are averaged over the failures."""
    first, *_ = every = list(parts)
    failing = [part for part in every if part.rate]
    if len(failing) < 2:
        return next(iter(failing), first)
    permanent = [part.failure_rate or 0.0 for part in failing]
    of_any_kind = [part.rate for part in failing]

    def mean_h(name: str, rates: list[float]) -> float:
        return round(fmean([getattr(part, name) for part in failing], rates), 12)

    repair_h = mean_h("repair_h", permanent if any(permanent) else of_any_kind)
    temporary_rate = sum(part.temporary_rate or 0.0 for part in failing)
    return Failures(sum(permanent), repair_h, mean_h("switching_h", of_any_kind), temporary_rate)
