"""A network as the control room sees it: what can be switched, from where, and what reports a fault."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridlib.arrays import Floats, Ints, Records, compiled
from gridlib.errors import InputError, did_you_mean
from gridlib.network import Network

DARK = -2
ROOT = -1
"""The parent of an element that has no power, and the parent of the supply."""

OVERLOAD_KW = 1e-6


class Wiring(NamedTuple):
    """The network's elements, as arrays.

    Attributes
    ----------
    start
        Element `e` has the slice `start[e]:start[e + 1]` of the next two arrays.
    joint
        In that slice, the element's joints.
    other
        In that slice, the element that each joint leads to.
    load_kw
        Each element's load, in kW.
    customers
        The number of each element's customers.
    capacity_kw
        The most that each element may carry, in kW. It is infinite where there is no limit.
    """

    start: Ints
    joint: Ints
    other: Ints
    load_kw: Floats
    customers: Floats
    capacity_kw: Floats


class Zones(NamedTuple):
    """The parts of a network that its switches cannot divide.

    Attributes
    ----------
    of
        The zone of each element.
    start
        Zone `z` has the slice `start[z]:start[z + 1]` of the next three arrays.
    joint
        In that slice, the joints on the zone's border.
    inside
        In that slice, each joint's element inside the zone.
    outside
        In that slice, each joint's element outside the zone.
    load_kw
        Each zone's load, in kW.
    customers
        The number of each zone's customers.
    """

    of: Ints
    start: Ints
    joint: Ints
    inside: Ints
    outside: Ints
    load_kw: Floats
    customers: Floats


class Joint(NamedTuple):
    """A place that may have a switch.

    Attributes
    ----------
    line
        The name of the line. It is None for a source's joint to the supply.
    node
        The name of the node at that end of the line.
    """

    line: str | None
    node: str


class Topology:
    """A network as the control room sees it. It stays the same from fault to fault.

    Each node and each line is an *element*, and one more element stands for the supply above the sources. A *joint* is
    where a line meets a node, or where a source meets the supply. Elements and joints are each numbered from 0.

    Attributes
    ----------
    network
        The network that it was made from.
    names : list of str
        Each element's name.
    is_node : array of bool
        For each element, whether it is a node.
    node_at : dict
        The element of each node, by name.
    line_at : dict
        The element of each line, by name.
    supply : int
        The element of the supply.
    sites : list of Joint
        Each joint's line and node.
    ends : array of int
        Each joint's two elements: the line's, and then the node's.
    closed : array of bool
        For each joint, whether it is closed before any fault.
    operable : array of bool
        For each joint, whether anyone can switch it.
    remote : array of bool
        For each joint, whether the control room can switch it.
    protects : array of bool
        For each joint, whether it trips at a fault.
    wiring
        Each element's joints, load, customers and capacity.
    manual_zones
        The parts that the operable switches cannot divide.
    remote_zones
        The parts that the remote switches cannot divide.
    weight : dict
        The failures a year of each line, by its element.
    overloaded : list of str
        The lines that carry more than their capacity before any fault. Each may carry that much.
    """

    def __init__(self, network: Network) -> None:
        tree = network.tree
        self.network = network
        self.supply = len(tree)
        self.names = [record.name for record in tree.records]
        self.is_node = np.array([*tree.is_node, False])
        self.name_array = np.array(self.names, dtype=object)
        self.line_at = {name: e for e, name in enumerate(self.names) if not tree.is_node[e]}
        self.node_at = {name: e for e, name in enumerate(self.names) if tree.is_node[e]}
        self.parent = np.array([*(self.supply if above < 0 else above for above in tree.parent), ROOT])
        self.parent[list(tree.dead)] = DARK
        self.spare_lines = (
            np.array([tie for tie in tree.ties if tie.line in tree.dead], dtype=np.int64).reshape(-1, 2).T
        )
        has_rates = any(line.failure_rate for line in network.lines)
        self.weight = {self.line_at[line.name]: line.failure_rate if has_rates else 1.0 for line in network.lines}

        self.sites = [Joint(line.name, end) for line in network.lines for end in (line.from_node, line.to_node)]
        self.sites += [Joint(None, node.name) for node in network.nodes if node.source]
        self.ends = np.array(
            [(self.supply if line is None else self.line_at[line], self.node_at[node]) for line, node in self.sites]
        )
        self.joint_between = {(a, b): j for j, (x, y) in enumerate(self.ends.tolist()) for a, b in ((x, y), (y, x))}

        equipment = _equipment(network, self.sites)

        def having(*any_of: str) -> Records:
            return np.array([not kinds.isdisjoint(any_of) for kinds in equipment])

        self.closed = ~having("open")
        self.protects = having("breaker", "recloser", "fuse")
        self.remote = having("remote", "recloser")
        self.operable = self.protects | self.remote | having("open", "switch", "manual")
        reports_faults = self.protects | self.remote | having("fault_indicator", "cable_guard")

        load_kw = np.array([*tree.column("load_kw"), 0.0], dtype=float)
        customers = np.array([*tree.column("customers"), 0.0], dtype=float)
        self.flow_kw = np.array([*tree.below(tree.column("load_kw")), load_kw.sum()], dtype=float)
        rated_kw = np.array([*(getattr(record, "capacity_kw", None) for record in tree.records), None], dtype=float)
        rated_kw[np.isnan(rated_kw)] = math.inf
        self.overloaded = [self.names[e] for e in np.flatnonzero(self.flow_kw > rated_kw + OVERLOAD_KW)]

        start, joint, _, other = _adjacency(self.ends, np.arange(len(self.sites)), np.arange(self.supply + 1))
        self.wiring = Wiring(start, joint, other, load_kw, customers, np.maximum(rated_kw, self.flow_kw))
        self.manual_zones = self._zones(self.operable)
        self.remote_zones = self._zones(self.remote)
        self.cell = components(self.wiring, self.closed & ~reports_faults, np.ones(self.supply + 1, dtype=bool))

    def line(self, name: str) -> int:
        """The number of a line's element.

        Parameters
        ----------
        name
            The line's name.
        """
        if name not in self.line_at:
            raise InputError(f'there is no line "{name}".{did_you_mean(name, self.line_at)}')
        return self.line_at[name]

    def within(self, part: Network) -> Topology:
        """The topology of a part of the network, in which each line has the `weight` that it has here.

        Parameters
        ----------
        part
            A network with some of these nodes and lines.
        """
        topology = Topology(part)
        topology.weight = {element: self.weight[self.line_at[name]] for name, element in topology.line_at.items()}
        return topology

    def suspects(self, fault: int) -> tuple[int, ...]:
        """The elements of the lines whose failure sends the control room the same signals (section 4.1).

        Parameters
        ----------
        fault
            The element of one such line.
        """
        return tuple(np.flatnonzero((self.cell == self.cell[fault]) & ~self.is_node).tolist())

    def _zones(self, switchable: Records) -> Zones:
        of = components(self.wiring, self.closed & ~switchable, np.ones(self.supply + 1, dtype=bool))
        kw, customers = (np.bincount(of, sums).astype(float) for sums in (self.wiring.load_kw, self.wiring.customers))
        return Zones(of, *_adjacency(self.ends, np.flatnonzero(switchable), of), kw, customers)


def _equipment(network: Network, joints: Sequence[Joint]) -> list[set[str]]:
    """The kinds of device and of switchgear at each joint. A cable guard watches both ends of its line."""
    devices: dict[tuple[str | None, str], set[str]] = {
        (None, node.name): {"breaker"} for node in network.nodes if node.source
    }
    for device in network.devices:
        devices.setdefault(device.site, set()).add(device.kind)
    switchgear = {node.name: node.switchgear for node in network.nodes}
    guarded = {site.line for site in network.sites("cable_guard")}
    return [
        devices.get(joint, set()) | {switchgear[joint.node]} | ({"cable_guard"} if joint.line in guarded else set())
        for joint in joints
    ]


def _adjacency(ends: Ints, joints: Ints, group: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    inside = ends[joints].ravel()
    outside = ends[joints][:, ::-1].ravel()
    order = np.argsort(group[inside], kind="stable")
    start = np.searchsorted(group[inside][order], np.arange(group.max() + 2))
    return start, np.repeat(joints, 2)[order], inside[order], outside[order]


@compiled
def components(wiring: Wiring, closed: Records, among: Records) -> Ints:
    """Number the connected parts of some elements, over the closed joints. Other elements get -1."""
    label = np.full(len(among), -1)
    queue = np.empty(len(among), dtype=np.int64)
    count = 0
    for first in range(len(among)):
        if among[first] and label[first] < 0:
            label[first] = count
            queue[0] = first
            taken = 0
            length = 1
            while taken < length:
                for place in range(wiring.start[queue[taken]], wiring.start[queue[taken] + 1]):
                    other = wiring.other[place]
                    if closed[wiring.joint[place]] and among[other] and label[other] < 0:
                        label[other] = count
                        queue[length] = other
                        length += 1
                taken += 1
            count += 1
    return label
