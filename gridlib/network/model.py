"""A distribution network: its three tables, checked against each other once when it is made."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from gridlib.errors import InputError, did_you_mean, not_one_of
from gridlib.network.elements import DEVICE_KINDS, Device, Line, Node, Site
from gridlib.network.faults import Fault, NetworkError
from gridlib.network.tree import Tree, grow_tree

if TYPE_CHECKING:
    import networkx as nx


MOST_NODES = 200_000


@dataclass(frozen=True)
class Network:
    """Nodes, lines and devices. With its open points open, every node has exactly one path to a source.

    Parameters
    ----------
    nodes, lines, devices
        The rows of its three tables.

    Examples
    --------
    >>> from gridlib.network import Device, Line, Network, Node
    >>> nodes = [Node("S", source=True), Node("A", customers=10)]
    >>> Network(nodes, [Line("a", "S", "A", failure_rate=0.1)], [Device("breaker", "a", "S")])
    Network(2 nodes, 1 lines, 1 devices)
    """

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
        object.__setattr__(self, "tree", grow_tree(self.nodes, self.lines, self.devices))

    def __repr__(self) -> str:
        return f"Network({len(self.nodes)} nodes, {len(self.lines)} lines, {len(self.devices)} devices)"

    def sites(self, kind: str) -> tuple[Site, ...]:
        """Where the devices of one kind are.

        Parameters
        ----------
        kind
            A kind of `Device`, such as "recloser".
        """
        return tuple(dict.fromkeys(device.site for device in self.devices if device.kind == kind))

    def adding(self, kind: str, sites: Iterable[tuple[str, str]]) -> Network:
        """This network with a further device at each site.

        Parameters
        ----------
        kind
            A kind of `Device`, such as "recloser".
        sites
            Pairs of a line's name and a node's.
        """
        return replace(self, devices=(*self.devices, *(Device(kind, line, node) for line, node in sites)))

    def without(self, kind: str) -> Network:
        """This network with no devices of one kind.

        Parameters
        ----------
        kind
            A kind of `Device`, such as "recloser".
        """
        if fault := not_one_of("kind", kind, DEVICE_KINDS):
            raise InputError(fault)
        return replace(self, devices=tuple(device for device in self.devices if device.kind != kind))

    def site_fault(self, site: tuple[str, str]) -> str | None:
        """Why no protective device can go at a site, in a sentence. None if one can.

        Parameters
        ----------
        site
            The names of a line and of a node.
        """
        if site in self.tree.element_at:
            return None
        name, node = site
        ends = {line.name: (line.from_node, line.to_node) for line in self.lines}
        if name not in ends:
            return f'there is no line "{name}".{did_you_mean(name, ends)}'
        if node not in ends[name]:
            return f'line "{name}" joins "{ends[name][0]}" and "{ends[name][1]}", so it has no site at node "{node}".'
        return f'line "{name}" has an open point at node "{node}", so a device there would carry no power.'

    def graph(self, *, closed_only: bool = False) -> nx.MultiGraph[Any]:
        """The network in networkx. Edges are keyed by line, carry its fields, and say whether it is `open`.

        Parameters
        ----------
        closed_only
            Whether to leave out the lines that have an open point.
        """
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
    nodes = {node.name for node in network.nodes}
    lines = {line.name: line for line in network.lines}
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
