"""The ECML of a network with some components added, from only the faults that those components can affect.

A fault's outage depends on two things: which lines are suspect, and the switches in and around the area that goes dark.
So each group of faults that look alike is simulated once for each set of new switches there, and is then remembered.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from gridlib.network import Device, Network
from gridlib.network.tree import PROTECTS
from gridlib.network.vicinity import WHOLE, Vicinities
from gridlib.outages.topology import Topology

SWITCHING = ("breaker", "smart_substation")


class Purchase(NamedTuple):
    """One component.

    Attributes
    ----------
    kind
        A field of `Prices`.
    line
        The line that it goes on. It is None for a smart substation.
    node
        The node that it goes at. For a component on a line, that is the line's upstream end.
    price
        What it costs.
    """

    kind: str
    line: str | None
    node: str
    price: float


def equip(network: Network, purchases: Sequence[Purchase]) -> Network:
    """The network with these components."""
    smart = {purchase.node for purchase in purchases if purchase.line is None}
    added = (Device(p.kind, p.line, p.node) for p in purchases if p.line is not None)
    nodes = tuple(replace(node, switchgear="remote") if node.name in smart else node for node in network.nodes)
    return Network(nodes, network.lines, (*network.devices, *added))


class Rater:
    """`simulate` gives the CML of some faults that look alike. `is_local` is False if step 4 moves live load."""

    def __init__(
        self, topology: Topology, simulate: Callable[[Topology, list[int]], list[float]], *, is_local: bool
    ) -> None:
        self.topology = topology
        self.simulate = simulate
        self.is_local = is_local
        vicinities = Vicinities(topology.network)
        failing = [line for line, weight in topology.weight.items() if weight]
        self.faults = vicinities.group(failing) if is_local else {WHOLE: failing}
        self.vicinity = {head: vicinities.around(head) for head in self.faults}
        self.kept = {head: set(vicinity.elements) for head, vicinity in self.vicinity.items()}
        self.by_vicinity: dict[tuple[int, frozenset[Purchase]], list[float]] = {}
        self.by_look: dict[tuple[tuple[int, ...], frozenset[Purchase]], list[float]] = {}
        self.touched: dict[Purchase, list[int]] = {}

    def ecml(self, purchases: Sequence[Purchase]) -> float:
        """The same as `rate` gives for the equipped network."""
        terms: list[float] = []
        for head in self.faults:
            own = frozenset(p for p in purchases if self._touches(p, head) and self.element_of(p) in self.kept[head])
            if (head, own) not in self.by_vicinity:
                self.by_vicinity[head, own] = self._rate_vicinity(head, own)
            terms += self.by_vicinity[head, own]
        return math.fsum(terms)

    def element_of(self, purchase: Purchase) -> int:
        """The line or the node that a component is on."""
        return self.topology.node_at[purchase.node] if purchase.line is None else self.topology.line_at[purchase.line]

    def _touches(self, purchase: Purchase, head: int) -> bool:
        """Whether a component is in a subtree, or on a line that leads into it, or at the far end of such a line."""
        if purchase not in self.touched:
            element = self.element_of(purchase)
            beside = self._neighbours([element])
            self.touched[purchase] = [element, *beside, *(self._neighbours(beside) if purchase.line is None else ())]
        tree = self.topology.network.tree
        return head == WHOLE or any(tree.holds(head, element) for element in self.touched[purchase])

    def _neighbours(self, elements: Iterable[int]) -> list[int]:
        wiring = self.topology.wiring
        others = (other for e in elements for other in wiring.other[wiring.start[e] : wiring.start[e + 1]].tolist())
        return [other for other in others if other != self.topology.supply]

    def _rate_vicinity(self, head: int, purchases: frozenset[Purchase]) -> list[float]:
        vicinity = self.vicinity[head]
        local = self.topology.within(equip(vicinity.network, sorted(purchases, key=str)))
        protector = local.network.tree.heads(PROTECTS)
        alike: dict[int, list[int]] = {}
        for line in map(vicinity.local, self.faults[head]):
            alike.setdefault(int(local.cell[line]), []).append(line)
        terms = []
        for lines in alike.values():
            tripped = vicinity.elements[protector[lines[0]]] if self.is_local else WHOLE
            switches = frozenset(p for p in purchases if p.kind in SWITCHING and self._touches(p, tripped))
            key = tuple(vicinity.elements[line] for line in local.suspects(lines[0])), switches
            if key not in self.by_look:
                each = zip(lines, self.simulate(local, lines), strict=True)
                self.by_look[key] = [local.weight[line] * cml for line, cml in each]
            terms += self.by_look[key]
        return terms
