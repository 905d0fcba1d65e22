"""Placement for SAIDI or ENS on a network with switches or open points, by dynamic programming with `labels`.

A new recloser also splits a zone, and the part that it cuts off can be fed again if an open point
leads out of it. Usually that open point leads clear of the zone. Where a loop closes within one zone,
it may lead back into the failure, so there a label also carries its *shape*: the cuts that rely on it.

What a temporary fault costs depends on the devices above it, which are decided later. So a vertex has one set of labels
for each `Context` that those decisions can give it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridlib.effort import Budget
from gridlib.network.tree import BREAKS, ISOLATES, PROTECTS, RECLOSES
from gridlib.reclosers.algorithms import labels as dp
from gridlib.reclosers.algorithms.labels import (
    BEYOND_FUSE,
    COST,
    EXPOSED,
    FINAL,
    SHAPE,
    UNISOLATED,
    UNPROTECTED,
    Labels,
    Sensitivity,
)
from gridlib.reclosers.algorithms.skeleton import Skeleton
from gridlib.reclosers.algorithms.terms import Terms
from gridlib.reclosers.inputs import waits_h

LABELS = 1500
"""How many labels a vertex may keep, at an effort of 1."""
LABELS_WHEN_STOPPED = 50

NO_CUTS, FORGOTTEN = range(2)
"""Two shapes. One that is forgotten is taken at its best, which keeps the bound valid."""

STAYS_OPEN, RECLOSING, SAVED_FUSE = range(3)


class Context(NamedTuple):
    """The kind of the nearest protective device above, and the new reclosers above if those in series are capped."""

    cleared_by: int
    new_above: int


AT_SOURCE = Context(STAYS_OPEN, 0)


class Shapes:
    """The sets of cuts that labels carry, each known by a number."""

    def __init__(self, skeleton: Skeleton, weight_below: Sequence[float]) -> None:
        self.weight_below = weight_below
        self.cuts: list[frozenset[int]] = [frozenset(), frozenset()]
        self.numbers = {frozenset[int](): NO_CUTS}
        self.top = [members[0] for members in skeleton.members]
        self.tree = skeleton.tree
        self.ways_out: list[list[int]] = [[] for _ in range(len(skeleton))]  # The far ends of the ties that leave.
        self.zone = skeleton.heads([gate & ISOLATES for gate in skeleton.gate])
        self.looped: set[int] = set()
        for tie in skeleton.tree.ties:
            for near, far in (tie, tie[::-1]):
                for vertex in skeleton.path(skeleton.vertex_of[near]):
                    if self.tree.holds(self.top[vertex], far):
                        self.looped.add(self.zone[vertex])
                        break
                    self.ways_out[vertex].append(far)

    def number(self, cuts: frozenset[int]) -> int:
        """The number of a set of cuts."""
        if cuts not in self.numbers:
            self.numbers[cuts] = len(self.cuts)
            self.cuts.append(cuts)
        return self.numbers[cuts]

    def unite(self, one: Labels, other: Labels, both: Labels) -> None:
        """Give combined labels the union of their parts' shapes."""
        if one.keys[:, SHAPE].any() and other.keys[:, SHAPE].any():
            left, right = (part.keys[rows, SHAPE] for part, rows in zip((one, other), both.origin.rows, strict=True))
            pairs, which = np.unique(left << 32 | right, return_inverse=True)
            parts = ((pair >> 32, pair & 0xFFFFFFFF) for pair in pairs.tolist())
            united = [FORGOTTEN if FORGOTTEN in (a, b) else self.number(self.cuts[a] | self.cuts[b]) for a, b in parts]
            both.keys[:, SHAPE] = np.array(united)[which]

    def stranded_weight(self, head: int, shape: int) -> float:
        """The weight of the cuts whose ties lead only into the zone at `head`, or into each other."""
        holds = self.tree.holds
        dark = set(self.cuts[shape])
        fed: list[int] = []
        while newly := [
            cut
            for cut in dark
            if any(
                not holds(self.top[head], far) or any(holds(self.top[f], far) for f in fed)
                for far in self.ways_out[cut]
            )
        ]:
            fed += newly
            dark.difference_update(newly)
        return math.fsum(self.weight_below[cut] for cut in dark)


def search(
    skeleton: Skeleton, terms: Terms, weight: Sequence[float], count: int, budget: Budget
) -> tuple[list[tuple[float, list[int]]], bool]:
    """For k = 0, 1, ...: a lower bound on the cost with k devices, and the vertices of a placement that aims at it.

    Also whether the search was exact, so that each placement reaches its bound.
    """
    programme = _Search(skeleton, terms, weight, count, budget)
    labels = programme.run()
    by_count = np.argsort(labels.keys[:, dp.ADDED])
    return [(float(labels.values[row, COST]), labels.origin.devices(row)) for row in by_count], programme.is_exact


class _Search:
    """Each list has an entry for each vertex. Hours are a year's: a failure rate times a wait."""

    def __init__(self, skeleton: Skeleton, terms: Terms, weight: Sequence[float], count: int, budget: Budget) -> None:
        self.skeleton = skeleton
        self.terms = terms
        self.is_exact = True
        self.reclosing = RECLOSING if terms.reclosing_matters else STAYS_OPEN
        self.count = count
        self.budget = budget
        waits = list(zip(skeleton.tree.failure_rate, waits_h(skeleton.tree), strict=True))
        repair_h = [rate * further_h for rate, (_, further_h) in waits]
        self.switching_h = skeleton.own([rate * first_h for rate, (first_h, _) in waits])
        self.repair_h = skeleton.own(repair_h)
        self.repair_below_h = skeleton.below(repair_h)
        self.weight = skeleton.own(weight)
        self.weight_below = skeleton.below(weight)
        self.protector = skeleton.heads([gate & PROTECTS for gate in skeleton.gate])
        self.breaker = skeleton.heads([gate & BREAKS for gate in skeleton.gate])
        self.shapes = Shapes(skeleton, self.weight_below)

    def run(self) -> Labels:
        """The labels of the whole network, worked out from the ends of the branches towards the sources."""
        skeleton = self.skeleton
        contexts = self._list_contexts()
        finished: dict[int, dict[Context, Labels]] = {}
        network = dp.single()
        with self.budget.track("dynamic programming", len(skeleton)) as advance:
            for vertex in reversed(range(len(skeleton))):
                branches = {child: finished.pop(child) for child in skeleton.children[vertex]}
                inside = {context: self._join_children(vertex, context, branches) for context in contexts[vertex]}
                above = skeleton.parent[vertex]
                if above < 0:
                    feeder = dp.prune(self._isolated(inside[AT_SOURCE], vertex, protected=True), FINAL)
                    network = dp.prune(dp.combine(network, feeder, self.count), FINAL)
                else:
                    finished[vertex] = {
                        context: self._tidy(
                            self._decide_site(vertex, context, inside), above, self.repair_below_h[vertex]
                        )
                        for context in contexts[above]
                    }
                advance(len(skeleton) - vertex)
        return network

    def _list_contexts(self) -> list[set[Context]]:
        """Those that each vertex can have."""
        contexts: list[set[Context]] = []
        for vertex, above in enumerate(self.skeleton.parent):
            if above < 0:
                contexts.append({AT_SOURCE})
                continue
            with_new = (self._below_new(vertex, outer) for outer in contexts[above])
            contexts.append(
                {*(self._below_present(vertex, outer) for outer in contexts[above]), *filter(None, with_new)}
            )
        return contexts

    def _below_present(self, vertex: int, outer: Context) -> Context:
        """A vertex's context if its site stays as it is, given that of its parent."""
        gate = self.skeleton.gate[vertex]
        if not gate & PROTECTS:
            return outer
        if gate & RECLOSES:
            return outer._replace(cleared_by=self.reclosing)
        is_saved = self.terms.fuse_saving and not gate & BREAKS and outer.cleared_by != STAYS_OPEN
        return outer._replace(cleared_by=SAVED_FUSE if is_saved else STAYS_OPEN)

    def _below_new(self, vertex: int, outer: Context) -> Context | None:
        """The same with a new recloser there, if one is allowed."""
        if outer.new_above >= self.terms.room[vertex]:
            return None
        return Context(self.reclosing, outer.new_above + self.terms.counts_series)

    def _join_children(self, vertex: int, context: Context, branches: dict[int, dict[Context, Labels]]) -> Labels:
        terms = self.terms
        repair_inside_h = self.repair_h[vertex]
        temporary_h = (terms.if_left_open if context.cleared_by == STAYS_OPEN else terms.if_reclosed)[vertex]
        labels = dp.single(
            self.weight[vertex],
            unprotected=self.switching_h[vertex] + temporary_h,
            unisolated=repair_inside_h,
            beyond_fuse=terms.beyond_fuse[vertex] if context.cleared_by == SAVED_FUSE else 0.0,
        )
        for child, by_context in branches.items():
            branch = by_context[context]
            both = dp.combine(labels, branch, self.count)
            self.shapes.unite(labels, branch, both)
            repair_inside_h += self.repair_below_h[child]
            labels = self._tidy(both, vertex, repair_inside_h) if len(labels.keys) > 1 else both
        return labels

    def _decide_site(self, vertex: int, outer: Context, inside: dict[Context, Labels]) -> Labels:
        """Apply the device that stands above a vertex, and add the choice of putting a recloser there."""
        gate = self.skeleton.gate[vertex]
        as_it_is = inside[self._below_present(vertex, outer)]
        if gate & ISOLATES:
            as_it_is = self._isolated(as_it_is, vertex, protected=bool(gate & PROTECTS))
            if outer.cleared_by != SAVED_FUSE:
                as_it_is.values[:, BEYOND_FUSE] = 0.0
        if with_new := self._below_new(vertex, outer):
            return dp.with_choice(
                as_it_is, self._isolated(inside[with_new], vertex, protected=True), vertex, self.count
            )
        return as_it_is

    def _isolated(self, labels: Labels, vertex: int, *, protected: bool) -> Labels:
        """The labels with a device above this vertex that can isolate, and that may clear faults too."""
        shapes = self.shapes
        keys = labels.keys.copy()
        values = labels.values.copy()
        if keys[:, SHAPE].any():
            kinds, which = np.unique(keys[:, SHAPE], return_inverse=True)
            stranded = np.array([shapes.stranded_weight(vertex, shape) for shape in kinds.tolist()])
            values[:, COST] += values[:, UNISOLATED] * stranded[which]
        above = self.skeleton.parent[vertex]
        relies_on_loop = above >= 0 and shapes.ways_out[vertex] and shapes.zone[above] in shapes.looped
        keys[:, SHAPE] = shapes.number(frozenset([vertex])) if relies_on_loop else NO_CUTS
        values[:, EXPOSED] = 0.0 if shapes.ways_out[vertex] else self.weight_below[vertex]
        values[:, UNISOLATED] = 0.0
        if protected:
            values[:, UNPROTECTED] = values[:, BEYOND_FUSE]  # That is 0 unless the device is a saved fuse.
        return labels._replace(keys=keys, values=values)

    def _tidy(self, labels: Labels, vertex: int, repair_inside_h: float) -> Labels:
        """Drop the labels that cannot be best. If too many remain, forget their shapes, and then merge them."""
        zone = self.shapes.zone[vertex]
        sensitivity = Sensitivity(
            unprotected=max(0.0, self.weight_below[self.protector[vertex]] - labels.weight),
            unisolated=max(0.0, self.weight_below[zone] - (0 if zone in self.shapes.looped else labels.weight)),
            exposed=max(0.0, self.repair_below_h[zone] - repair_inside_h),
            beyond_fuse=self.weight_below[self.breaker[vertex]] - self.weight_below[self.protector[vertex]],
        )
        labels = dp.prune(labels, sensitivity)
        most = max(2, round(LABELS * self.budget.scale))
        if len(labels.keys) > LABELS_WHEN_STOPPED and self.budget.must_stop():
            most = min(most, LABELS_WHEN_STOPPED)
        self.is_exact &= len(labels.keys) <= most
        if len(labels.keys) > most and (labels.keys[:, SHAPE] > FORGOTTEN).any():
            labels.keys[:, SHAPE] = FORGOTTEN
            labels = dp.prune(labels, sensitivity)
        return dp.thin(labels, sensitivity, most // 2) if len(labels.keys) > most else labels
