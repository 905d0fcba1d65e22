"""Reliability indices by the classical analysis of Billinton and Allan, in time that grows linearly.

The nearest protective device above a failure interrupts all below it. Those who can be fed again once
the failure is isolated wait for the switching time, and the rest for the repair. Who can be fed again
is a question of connection: a load waits for the repair just when every path from the sources to it
crosses the failed *zone*, the elements that no device can part from the failure.

Temporary faults and momentary interruptions are counted in `reclosing`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from operator import add
from typing import Any, NamedTuple

from gridlib.effort import Effort
from gridlib.network import Network
from gridlib.network.tree import ISOLATES, PROTECTS, Tree
from gridlib.reclosers.inputs import Limits, Objective, waits_h
from gridlib.reclosers.reclosing import Interruptions, reclosing_interruptions
from gridlib.results import Tabular

HOURS_A_YEAR = 8760
SUPPLY = -1


class LoadPoint(NamedTuple):
    """The reliability of one node.

    Attributes
    ----------
    node
        Its name.
    customers
        The number of its customers.
    load_kw
        Its load, in kW.
    interruptions
        Its sustained interruptions a year.
    outage_h
        Its hours a year without power.
    """

    node: str
    customers: float
    load_kw: float
    interruptions: float
    outage_h: float

    @property
    def duration_h(self) -> float:
        """The mean length of an interruption."""
        return self.outage_h / self.interruptions if self.interruptions else 0.0

    @property
    def ens_kwh(self) -> float:
        """The energy not supplied in a year."""
        return self.load_kw * self.outage_h


@dataclass(frozen=True)
class Reliability(Tabular):
    """The indices of IEEE 1366, from every node that has customers or load. With no customers, the means are 0.

    Attributes
    ----------
    load_points
        Each such node's own figures.
    momentary
        The momentary interruptions a year, by the name of the node. A node that has none is left out.
    """

    load_points: tuple[LoadPoint, ...] = field(repr=False)
    momentary: Mapping[str, float] = field(default_factory=dict, repr=False, hash=False)

    _index = "node"

    def _per_customer(self, figure: Callable[[LoadPoint], float]) -> float:
        customers = math.fsum(point.customers for point in self.load_points)
        return math.fsum(p.customers * figure(p) for p in self.load_points) / customers if customers else 0.0

    @property
    def saifi(self) -> float:
        """Sustained interruptions a year for the average customer."""
        return self._per_customer(lambda point: point.interruptions)

    @property
    def saidi_h(self) -> float:
        """Hours a year without power for the average customer."""
        return self._per_customer(lambda point: point.outage_h)

    @property
    def caidi_h(self) -> float:
        """The mean length of a customer's interruption."""
        return self.saidi_h / self.saifi if self.saifi else 0.0

    @property
    def asai(self) -> float:
        """The share of the year for which the average customer has power."""
        return 1 - self.saidi_h / HOURS_A_YEAR

    @property
    def ens_kwh(self) -> float:
        """The energy not supplied in a year."""
        return math.fsum(point.ens_kwh for point in self.load_points)

    @property
    def maifi(self) -> float:
        """Momentary interruptions a year for the average customer. One fault counts once, as in MAIFI_E."""
        return self._per_customer(lambda point: self.momentary.get(point.node, 0.0))

    def value(self, objective: Objective, momentary_weight: float = 0.0) -> float:
        """The index that an objective names.

        Parameters
        ----------
        objective
            "saifi" (interruptions a year), "saidi" (hours a year) or "ens" (kWh a year).
        momentary_weight
            What a momentary interruption counts as, as in `Policy`.
        """
        index = float(getattr(self, {"saifi": "saifi", "saidi": "saidi_h", "ens": "ens_kwh"}[objective]))
        if objective != "ens":
            return index + momentary_weight * self.maifi
        interrupted_kw = math.fsum(point.load_kw * self.momentary.get(point.node, 0.0) for point in self.load_points)
        return index + momentary_weight * interrupted_kw

    def indices(self) -> dict[str, float]:
        """The six indices, by name."""
        return {name: getattr(self, name) for name in ("saifi", "saidi_h", "caidi_h", "asai", "ens_kwh", "maifi")}

    def rows(self) -> list[dict[str, Any]]:
        """The same six for each load point."""
        return [
            {"node": p.node, "customers": p.customers, "load_kw": p.load_kw, "saifi": p.interruptions}
            | {"saidi_h": p.outage_h, "caidi_h": p.duration_h, "asai": 1 - p.outage_h / HOURS_A_YEAR}
            | {"ens_kwh": p.ens_kwh, "maifi": self.momentary.get(p.node, 0.0)}
            for p in self.load_points
        ]

    def _caption(self) -> str:
        return f"SAIFI is {self.saifi:.4f} a year, SAIDI {self.saidi_h:.4f} h, and ENS {self.ens_kwh:,.1f} kWh."


def simulate(
    network: Network,
    limits: Limits | None = None,
    *,
    automatic: bool = False,
    fuse_saving: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Reliability:
    """A network's reliability indices, by the classical analysis.

    Parameters
    ----------
    network
        The distribution network.
    limits
        If given, a transfer through an open point must respect capacity and voltage, and generators can help.
    automatic
        Whether restoration is automatic where it can be. Some load can be restored with only reclosers, breakers,
        remote switchgear and open points. If this is true, that load has only a momentary interruption.
    fuse_saving
        Whether a device that recloses trips before the fuses below it can blow.
    progress
        A function that receives a line of text now and then, as in `Effort`.

    Examples
    --------
    >>> from gridlib import reclosers
    >>> from gridlib.network import Line, Network, Node
    >>> nodes = [Node("S", source=True), Node("A", customers=10)]
    >>> reliability = reclosers.simulate(Network(nodes, [Line("a", "S", "A", failure_rate=0.5, repair_h=4)]))
    >>> reliability.saifi, reliability.saidi_h
    (0.5, 2.0)
    """
    tree = network.tree
    if limits is None and not automatic:
        permanent = Interruptions(*classical(tree), momentary=[0.0] * len(tree))
    else:
        from gridlib.reclosers.algorithms.fault_by_fault import fault_by_fault  # Numba is slow to import.

        permanent = fault_by_fault(network, limits, Effort(progress=progress).start(), automatic=automatic)
    others = reclosing_interruptions(tree, fuse_saving=fuse_saving)
    sustained, outage_h, momentary = (list(map(add, *parts)) for parts in zip(permanent, others, strict=True))
    position = {record.name: e for e, record in enumerate(tree.records) if tree.is_node[e]}
    served = [(node, position[node.name]) for node in network.nodes if node.customers or node.load_kw]
    return Reliability(
        tuple(LoadPoint(node.name, node.customers, node.load_kw, sustained[e], outage_h[e]) for node, e in served),
        {node.name: momentary[e] for node, e in served if momentary[e]},
    )


def classical(tree: Tree) -> tuple[list[float], list[float]]:
    """Each element's interruptions and hours without power in a year, from permanent faults."""
    protector = tree.heads(PROTECTS)
    zone = tree.heads(ISOLATES)
    interruptions, switching_h, repair_h = ([0.0] * len(tree) for _ in range(3))
    for element, (rate, (first_h, further_h)) in enumerate(zip(tree.failure_rate, waits_h(tree), strict=True)):
        interruptions[protector[element]] += rate
        switching_h[protector[element]] += rate * first_h
        repair_h[zone[element]] += rate * further_h
    for element, above in enumerate(tree.parent):  # A trip is felt by everything below it.
        if above >= 0:
            interruptions[element] += interruptions[above]
            switching_h[element] += switching_h[above]
    for head, bottleneck in bottlenecks(tree, zone).items():  # A repair is felt by all who have no way round.
        if bottleneck != SUPPLY:
            repair_h[head] += repair_h[bottleneck]
    return interruptions, [switching_h[element] + repair_h[head] for element, head in enumerate(zone)]


def bottlenecks(tree: Tree, zone: list[int]) -> dict[int, int]:
    """For each zone, the nearest other that every path to it must cross, with that one listed first.

    These are the cut vertices of the graph of zones, in which every open point is an edge.
    """
    import networkx as nx

    graph: nx.Graph[int] = nx.Graph()
    graph.add_edges_from(
        (head, SUPPLY if tree.parent[head] < 0 else zone[tree.parent[head]]) for head in dict.fromkeys(zone)
    )
    graph.add_edges_from((zone[tie.line], zone[tie.node]) for tie in tree.ties if zone[tie.line] != zone[tie.node])
    nearest: dict[int, int] = {}
    blocks: Iterable[Any] = nx.biconnected_components(graph)
    for block in blocks:
        # Any path into a block comes through one zone of it. The normal path does, so that zone is numbered first.
        entrance = min(block)
        nearest |= {head: entrance for head in block if head != entrance}
    return dict(sorted(nearest.items()))
