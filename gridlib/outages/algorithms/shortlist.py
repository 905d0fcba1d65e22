"""On a large network, which offers are worth simulating.

A component parts a *cell*, the lines whose faults look alike, in two. Those on one side can then have their power back
sooner after a fault on the other side. So its promise is the failure rate on each side times the customers on the
other. That ignores capacity, so it only picks the offers to simulate: the most promising of each kind in each cell.
"""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Sequence

from gridlib.network.tree import PROTECTS
from gridlib.outages.algorithms.offers import Purchase, Rater

ALL_OFFERS_UP_TO = 30_000
"""Every offer is simulated if that takes no more than this many faults in all, at an effort of 1."""
SHORTLIST_FAULTS = 8_000
"""Otherwise the first shortlist takes about this many."""


class Shortlist:
    """The offers to simulate, given what has been bought."""

    def __init__(self, rater: Rater, offers: list[Purchase], effort: float) -> None:
        self.offers = offers
        self.element_of = rater.element_of
        topology = rater.topology
        self.tree = tree = topology.network.tree
        self.rate = [topology.weight.get(element, 0.0) for element in range(len(tree))]
        self.customers_below = tree.below(tree.column("customers"))
        tie_ends = Counter(end for tie in tree.ties for end in tie)
        self.ties_below = tree.below([tie_ends[element] for element in range(len(tree))])
        cell = topology.cell.tolist()
        self.reports = [above < 0 or cell[element] != cell[above] for element, above in enumerate(tree.parent)]
        self.elements = [rater.element_of(offer) for offer in offers]
        faults = Counter(cell[line] for line, weight in topology.weight.items() if weight)
        self.is_complete = sum(faults[cell[element]] for element in self.elements) <= effort * ALL_OFFERS_UP_TO
        kinds = len({offer.kind for offer in offers})
        self.length = max(1, round(effort * SHORTLIST_FAULTS / max(1, kinds * faults.total())))

    def after(self, bought: Sequence[Purchase]) -> list[int]:
        """The numbers of the offers."""
        if self.is_complete:
            return [number for number, offer in enumerate(self.offers) if offer not in bought]
        cell, protector = self._cells(bought)
        rate_below = list(self.rate)  # Within the element's own cell.
        for element in reversed(range(len(cell))):
            if cell[element] != element:
                rate_below[self.tree.parent[element]] += rate_below[element]
        taken = set(bought)
        groups: dict[tuple[int, str], list[tuple[float, int]]] = {}
        for number, (offer, element) in enumerate(zip(self.offers, self.elements, strict=True)):
            below = self.customers_below[element]
            dark = self.customers_below[protector[element]]
            promise = self.rate[element] * dark if offer.kind == "cable_guard" else 0.0
            promise += rate_below[element] * (dark - below)
            if offer.kind != "breaker" and self.ties_below[element]:
                promise += (rate_below[cell[element]] - rate_below[element]) * below
            is_idle = offer.kind == "fault_indicator" and cell[element] == element
            if promise > 0 and not is_idle and offer not in taken:
                groups.setdefault((cell[element], offer.kind), []).append((-promise, number))
        return sorted(number for group in groups.values() for _, number in heapq.nsmallest(self.length, group))

    def _cells(self, bought: Sequence[Purchase]) -> tuple[list[int], list[int]]:
        """For each element, the top of its cell, and of what goes dark when it fails."""
        tree = self.tree
        kind_at = {self.element_of(purchase): purchase.kind for purchase in bought}
        breakers = {self.element_of(purchase) for purchase in bought if purchase.kind == "breaker"}
        cell: list[int] = []
        protector: list[int] = []
        for element, above in enumerate(tree.parent):
            is_watched = element in kind_at or kind_at.get(above) in ("cable_guard", "smart_substation")
            cell.append(element if self.reports[element] or is_watched else cell[above])
            trips = above < 0 or tree.gate[element] & PROTECTS or element in breakers
            protector.append(element if trips else protector[above])
        return cell, protector
