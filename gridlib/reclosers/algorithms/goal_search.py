"""Dynamic programming on the tree for the paper's model: the least SAIFI for each number of reclosers bought and moved.

The labels know each zone's capacity, but not its voltages or its lines' limits. So each SAIFI is a lower bound.
"""

from __future__ import annotations

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from gridlib.effort import Budget
from gridlib.network import Network, Site
from gridlib.network.tree import AUTOMATED, PROTECTS
from gridlib.reclosers.algorithms import labels as dp
from gridlib.reclosers.algorithms.labels import (
    ADDED,
    COST,
    EXPOSED,
    FINAL,
    KEPT,
    NEED,
    NO_SUPPLY,
    STRANDED,
    UNISOLATED,
    Labels,
    Sensitivity,
)
from gridlib.reclosers.algorithms.skeleton import Skeleton, reduce
from gridlib.reclosers.assets import Assets
from gridlib.reclosers.flow import TOLERANCE
from gridlib.reclosers.inputs import Limits, weights

LABELS = 6000
"""How many labels a vertex may keep, at an effort of 1."""
LABELS_WHEN_STOPPED = 100


class Draft(NamedTuple):
    """Sites for all the movable reclosers, and a bound on the SAIFI of every plan that buys and moves as many."""

    sites: list[Site]
    saifi_bound: float


def drafts(network: Network, assets: Assets, most_bought: int, limits: Limits, budget: Budget) -> list[Draft]:
    """One draft for each number of reclosers and each number that stay. Those that would do no good are parked."""
    skeleton = reduce(network, apart=assets.owned)
    owned = len(assets.owned)
    search = _Search(assets, skeleton, owned + most_bought, limits, budget)
    labels = search.run()
    at_work = labels.keys[:, ADDED]
    kept = labels.keys[:, KEPT]
    saifi = labels.values[:, COST]
    best_first = np.lexsort((-at_work, saifi.round(12)))
    automated = [vertex for vertex, gate in enumerate(search.gates) if gate & AUTOMATED == AUTOMATED]
    most_parked = len(skeleton.parking_sites(range(len(skeleton))))

    def sites_of(row: int, count: int) -> list[Site]:
        vertices = labels.origin.devices(row)
        parked = skeleton.parking_sites([*automated, *vertices]) if len(vertices) < count else []
        return [*map(skeleton.site, vertices), *parked][:count]

    found = []
    for count, staying in product(range(owned, owned + most_bought + 1), range(owned + 1)):
        is_option = (kept == staying) & (count - most_parked <= at_work) & (at_work <= count)
        options = best_first[is_option[best_first]]
        for row in options.tolist():
            if len(sites := sites_of(row, count)) == count:
                found.append(Draft(sites, float(saifi[options].min())))
                break
    return found


class _Search:
    """Each list has an entry for each vertex of the skeleton. Customers are in shares of them all."""

    def __init__(self, assets: Assets, skeleton: Skeleton, most_reclosers: int, limits: Limits, budget: Budget) -> None:
        self.skeleton = skeleton
        self.most_reclosers = most_reclosers
        self.budget = budget
        self.owned = set(assets.owned)
        self.gates = skeleton.gates_in(assets.fixed)
        self.source = skeleton.heads([False] * len(skeleton))
        self.protector = skeleton.heads([gate & PROTECTS for gate in self.gates])

        tree = skeleton.tree
        customers = weights(assets.fixed, "saifi")
        self.customers = skeleton.own(customers)
        self.customers_below = skeleton.below(customers)
        self.rate = skeleton.own(tree.failure_rate)
        self.rate_below = skeleton.below(tree.failure_rate)
        self.load_kw = skeleton.own(tree.column("load_kw"))
        self.generation_kw = skeleton.own(tree.column("generation_kw"))
        self.generation_below_kw = skeleton.below(tree.column("generation_kw"))

        # What a zone can draw from outside itself. An island draws nothing, and minus infinity is no supply at all.
        self.supply_kw = [0.0 if kw and limits.islands else -math.inf for kw in self.generation_kw]
        for backup in assets.backups:
            vertex = skeleton.vertex_of[backup.entry]
            self.supply_kw[vertex] = max(self.supply_kw[vertex], backup.spare_kw)
        self.best_supply_kw = dict.fromkeys(self.source, -math.inf)
        for source, supply_kw in zip(self.source, self.supply_kw, strict=True):
            self.best_supply_kw[source] = max(self.best_supply_kw[source], supply_kw)

    def run(self) -> Labels:
        """The labels of the whole network, worked out from the ends of the branches towards the sources."""
        skeleton = self.skeleton
        finished: dict[int, Labels] = {}
        network = dp.single(no_supply=math.inf)
        with self.budget.track("dynamic programming", len(skeleton)) as advance:
            for vertex in reversed(range(len(skeleton))):
                labels, rate, generation_kw = self._join_children(vertex, finished)
                above = skeleton.parent[vertex]
                if above < 0:
                    feeder = dp.prune(_close_zone(labels), FINAL)
                    network = dp.prune(dp.combine(network, feeder, self.most_reclosers), FINAL)
                else:
                    finished[vertex] = self._tidy(self._decide_site(vertex, labels), above, rate, generation_kw)
                advance(len(skeleton) - vertex)
        return network

    def _join_children(self, vertex: int, finished: dict[int, Labels]) -> tuple[Labels, float, float]:
        """The labels of a vertex with all below it, and the failure rate and the generation that they cover."""
        rate = self.rate[vertex]
        generation_kw = self.generation_kw[vertex]
        need_kw = self.load_kw[vertex] - generation_kw
        labels = dp.single(self.customers[vertex], unisolated=rate, need=need_kw, no_supply=-self.supply_kw[vertex])
        for child in self.skeleton.children[vertex]:
            rate += self.rate_below[child]
            generation_kw += self.generation_below_kw[child]
            had_several = len(labels.keys) > 1
            labels = dp.combine(labels, finished.pop(child), self.most_reclosers)
            if had_several:
                labels = self._tidy(labels, vertex, rate, generation_kw)
        return labels, rate, generation_kw

    def _decide_site(self, vertex: int, labels: Labels) -> Labels:
        """Apply the device that stands above a vertex, and add the choice of putting a recloser there."""
        with_recloser = _close_zone(labels)
        with_recloser.keys[:, KEPT] += self.skeleton.site(vertex) in self.owned
        if self.gates[vertex] & AUTOMATED == AUTOMATED:
            labels = _close_zone(labels)
        elif self.gates[vertex] & PROTECTS:
            labels.values[:, UNISOLATED] = 0.0
        if self.skeleton.is_candidate(vertex, self.gates):
            return dp.with_choice(labels, with_recloser, vertex, self.most_reclosers)
        return labels

    def _tidy(self, labels: Labels, vertex: int, rate_inside: float, generation_inside_kw: float) -> Labels:
        """Drop the labels that cannot be best, and merge the rest if they are too many."""
        source = self.source[vertex]
        values = labels.values
        most_kw = self.best_supply_kw[source] + self.generation_below_kw[source] - generation_inside_kw
        cannot_be_fed = values[:, NEED] > most_kw + 2 * TOLERANCE
        values[cannot_be_fed, NEED] = values[cannot_be_fed, NO_SUPPLY] = math.inf
        values[cannot_be_fed, STRANDED] = values[cannot_be_fed, EXPOSED]

        sensitivity = Sensitivity(
            unprotected=0.0,
            unisolated=max(0.0, self.customers_below[self.protector[vertex]] - labels.weight),
            exposed=max(0.0, self.rate_below[source] - rate_inside),
        )
        labels = dp.prune(labels, sensitivity)
        most = max(2, round(LABELS * self.budget.scale))
        if len(labels.keys) > LABELS_WHEN_STOPPED and self.budget.must_stop():
            most = min(most, LABELS_WHEN_STOPPED)
        return dp.thin(labels, sensitivity, most // 2) if len(labels.keys) > most else labels


def _close_zone(labels: Labels) -> Labels:
    """An automated device ends the top zone here. If that zone can supply itself, its customers are restored."""
    values = labels.values.copy()
    with np.errstate(invalid="ignore"):
        is_supplied = values[:, NEED] + values[:, NO_SUPPLY] <= TOLERANCE
    values[:, EXPOSED] = values[:, STRANDED] = np.where(is_supplied, values[:, STRANDED], values[:, EXPOSED])
    values[:, UNISOLATED] = values[:, NEED] = 0.0
    values[:, NO_SUPPLY] = math.inf
    return labels._replace(keys=labels.keys.copy(), values=values)
