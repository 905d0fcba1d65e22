"""The part of a large network that a fault can involve, as a small network of its own.

When a device trips, all below it goes dark. It can be fed again only from its own source or through its open points.
So the *vicinity* is that subtree, with the paths that lead to it and to the far side of each of those open points.
Everything else only draws power from those paths.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from gridlib.network.elements import Line, Node
from gridlib.network.model import Network
from gridlib.network.tree import PROTECTS

WHOLE = -1
"""In place of a head: the vicinity is the whole network."""

SMALL_NETWORK = 300
"""With fewer elements than this, making a vicinity takes longer than it saves."""
PATH_FOR_AN_ELEMENT = 4


class Vicinity(NamedTuple):
    """`elements` has the number in the whole network of each element of `network`. Their order is the same."""

    network: Network
    elements: list[int]

    def local(self, element: int) -> int:
        """The number here of an element of the whole network."""
        return bisect_left(self.elements, element)


class Vicinities:
    """Makes the vicinities of one network, each in a time that does not grow with the rest of the network."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.tree = tree = network.tree
        self.load_below_kw = tree.below(tree.column("load_kw"))
        self.tie_ends = sorted(pair for line, node in tree.ties for pair in ((line, node), (node, line)))
        self.node_row = {node.name: row for row, node in enumerate(network.nodes)}
        self.line_row = {line.name: row for row, line in enumerate(network.lines)}
        self.device_rows: dict[str, list[int]] = {}
        for row, device in enumerate(network.devices):
            self.device_rows.setdefault(device.line, []).append(row)
        self.heads = self._choose_heads()

    def group(self, faults: Iterable[int]) -> dict[int, list[int]]:
        """Some failing elements, by the head of a vicinity that holds all that they interrupt."""
        groups: dict[int, list[int]] = {}
        for element in faults:
            groups.setdefault(self.heads[element], []).append(element)
        return groups

    def around(self, head: int) -> Vicinity:
        """The vicinity of the subtree at `head`. Each node on a path takes on the load of the branches left out."""
        tree = self.tree
        if head == WHOLE:
            return Vicinity(self.network, list(range(len(tree))))
        inside = range(head, tree.end[head])
        first, after = (bisect_left(self.tie_ends, (end,)) for end in (inside.start, inside.stop))
        passed_on_kw: dict[int, float] = {}  # By element on a path: the load of its children that are kept.
        for start in (head, *(far for _, far in self.tie_ends[first:after] if far not in inside)):
            self._climb(start, passed_on_kw)
        elements = sorted({*inside, *passed_on_kw})
        nodes: dict[int, Node] = {}
        lines: dict[int, Line] = {}
        for element in elements:
            record = tree.records[element]
            if isinstance(record, Line):
                lines[self.line_row[record.name]] = record
            elif element in inside:
                nodes[self.node_row[record.name]] = record
            else:
                load_kw = max(0.0, self.load_below_kw[element] - passed_on_kw[element])
                nodes[self.node_row[record.name]] = replace(record, load_kw=load_kw)
        device_rows = sorted(row for line in lines.values() for row in self.device_rows.get(line.name, ()))
        network = Network(
            tuple(nodes[row] for row in sorted(nodes)),
            tuple(lines[row] for row in sorted(lines)),
            tuple(self.network.devices[row] for row in device_rows),
        )
        return Vicinity(network, elements)

    def _climb(self, element: int, passed_on_kw: dict[int, float]) -> None:
        """Keep the path from an element to its source, as far as the first element that is kept already."""
        is_new = element not in passed_on_kw
        passed_on_kw.setdefault(element, 0.0)
        while is_new and (above := self.tree.parent[element]) >= 0:
            is_new = above not in passed_on_kw
            passed_on_kw[above] = passed_on_kw.get(above, 0.0) + self.load_below_kw[element]
            element = above

    def _choose_heads(self) -> list[int]:
        """A short branch far from the source shares the vicinity above it, since its own would be nearly all path."""
        tree = self.tree
        heads: list[int] = []
        depths = tree.above([1] * len(tree))
        for element, above in enumerate(tree.parent):
            size = tree.end[element] - element
            trips = above < 0 or (tree.gate[element] & PROTECTS and PATH_FOR_AN_ELEMENT * size >= depths[element])
            is_worth_it = len(tree) >= SMALL_NETWORK and size <= len(tree) / 2
            heads.append((element if is_worth_it else WHOLE) if trips else heads[above])
        return heads
