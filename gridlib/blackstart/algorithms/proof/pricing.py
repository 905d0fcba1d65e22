"""The pricing problem: one unit's least reduced cost over all its sections, by branch and cut.

The search can pause at any node. Its bound is valid throughout, and rises as the work goes on.
"""

from __future__ import annotations

import heapq
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from gridlib.arrays import Floats, Ints, Records
from gridlib.blackstart.algorithms.layout import Layout
from gridlib.blackstart.algorithms.proof.borders import FREE, IN, OUT, settle
from gridlib.blackstart.algorithms.proof.section_lp import Answer, SectionLp, is_whole
from gridlib.blackstart.algorithms.proof.stations import Station
from gridlib.effort import Budget
from gridlib.errors import StoppedError

ROUNDS_AT_ROOT = 3
MOST_TRIALS = 2
"""At each node, strong branching tries at most this many buses."""
LONGEST_DIVE = 0.35
"""A child is taken next while its bound is in this lowest share of the range from the best bound to the cutoff."""


@dataclass(order=True)
class Node:
    """The sections that have some states. Nodes sort by their bounds, and then with the newest first."""

    bound_mwh: float
    rank: int
    state: Records = field(compare=False)
    origin: tuple[int, int, float, float] | None = field(default=None, compare=False)
    """The branch that made it: the side, the bus, how far the membership had to move, and the parent's bound."""


class Pricing:
    """One search. No section that it has finished with has a reduced cost below `cutoff_mwh`."""

    def __init__(
        self, layout: Layout, station: Station, prices: Floats, state: Records, known_mwh: float, budget: Budget
    ) -> None:
        self.station = station
        self.lp = SectionLp(layout, station, prices, state, budget)
        self.cutoff_mwh = known_mwh - station.tie_mwh
        self.ranks = count(0, -1)
        with_no_shed_mwh = -float(np.where(state == FREE, np.maximum(prices, 0), prices * state).sum())
        self.open = [Node(with_no_shed_mwh, next(self.ranks), state)]
        self.diving: Node | None = None
        self.nodes = 0
        self.guesses: dict[bytes, Records] = {}
        """The nodes' answers, rounded. They are good candidates for the pool."""
        self.gain_sums = np.zeros((2, len(prices)))
        self.gain_counts = np.zeros((2, len(prices)))

    @property
    def bound_mwh(self) -> float:
        """No section has a lower reduced cost."""
        waiting = [*self.open[:1], *([self.diving] if self.diving else [])]
        return min([self.cutoff_mwh, *(node.bound_mwh for node in waiting)])

    @property
    def gap_mwh(self) -> float:
        """The most by which further work can raise the bound."""
        return self.cutoff_mwh - self.bound_mwh

    def accept(self, known_mwh: float) -> None:
        """Take note that some section has this reduced cost. Only better ones are now of interest."""
        self.cutoff_mwh = min(self.cutoff_mwh, known_mwh - self.station.tie_mwh)

    def advance(self, work: float) -> None:
        """Search until about this much more work is done."""
        last_work = self.lp.work + work
        while self.gap_mwh > 0 and self.lp.work < last_work:
            node = self.diving or heapq.heappop(self.open)
            self.diving = None
            if node.bound_mwh >= self.cutoff_mwh:
                continue
            try:
                self._visit(node)
            except StoppedError:
                heapq.heappush(self.open, node)
                return
            except ArithmeticError:  # The solver has failed, so all that is known of this node is its parent's bound.
                self.cutoff_mwh = node.bound_mwh

    def _visit(self, node: Node) -> None:
        answer = self.lp.solve(node.state, self.cutoff_mwh, 1 if self.nodes else ROUNDS_AT_ROOT)
        self.nodes += 1
        bound_mwh = max(node.bound_mwh, answer.bound_mwh) if answer else self.cutoff_mwh
        if node.origin:
            side, bus, distance, parent_mwh = node.origin
            self._learn(side, bus, (bound_mwh - parent_mwh) / distance)
        if answer is None:
            return
        rounded = answer.member > 0.5
        self.guesses[rounded.tobytes()] = rounded
        self.lp.forget_idle_cuts()
        is_decided = is_whole(answer.member)
        if is_decided.all():
            self.accept(bound_mwh)
            return
        # Reduced-cost fixing: a bus stays as it is if changing it would take the bound past the cutoff.
        must_stay = is_decided & (node.state == FREE) & (answer.bound_mwh + answer.penalty_mwh >= self.cutoff_mwh)
        state = self._decide(node.state, must_stay, rounded[must_stay])
        if state is None:
            return
        candidates = np.flatnonzero((state == FREE) & ~is_decided)
        if len(candidates):
            self._branch(state, answer._replace(bound_mwh=bound_mwh), candidates)
        else:
            self.diving = Node(bound_mwh, next(self.ranks), state)

    def _decide(self, state: Records, buses: Records | int, sides: Records | int) -> Records | None:
        """The states after some more decisions, and all that follows from them. None if no section is left."""
        decided = state.copy()
        decided[buses] = sides
        return decided if settle(self.station.view, decided) else None

    def _branch(self, state: Records, answer: Answer, candidates: Ints) -> None:
        """Reliability branching: predict each bus's gains from its past, and try those buses that have no past."""
        distance = np.maximum([answer.member[candidates], 1 - answer.member[candidates]], 0.02)
        gain_mwh = self._expected_gains(answer, candidates) * distance
        bounds_mwh = np.full(gain_mwh.shape, answer.bound_mwh)
        least_gain_mwh = 0.02 * (self.cutoff_mwh - answer.bound_mwh)
        promising = np.argsort(-np.prod(gain_mwh + least_gain_mwh, axis=0), kind="stable")[:12]
        untried = [place for place in promising if not self.gain_counts[:, candidates[place]].all()]
        for place in untried[:MOST_TRIALS]:
            for side in (OUT, IN):
                bounds_mwh[side, place] = max(answer.bound_mwh, self._try(state, candidates[place], side))
                gain_mwh[side, place] = bounds_mwh[side, place] - answer.bound_mwh
                self._learn(side, candidates[place], gain_mwh[side, place] / distance[side, place])
            if bounds_mwh[:, place].max() >= self.cutoff_mwh:
                break
        place = np.argmax(np.prod(gain_mwh + least_gain_mwh, axis=0))
        bus = int(candidates[place])
        for side in np.argsort(gain_mwh[:, place], kind="stable").tolist():
            child = self._decide(state, bus, side)
            if child is not None:
                origin = side, bus, distance[side, place], answer.bound_mwh
                self._queue(Node(bounds_mwh[side, place], next(self.ranks), child, origin))

    def _try(self, state: Records, bus: int, side: int) -> float:
        child = self._decide(state, bus, side)
        answer = None if child is None else self.lp.solve(child, self.cutoff_mwh)
        return answer.bound_mwh if answer else self.cutoff_mwh

    def _queue(self, node: Node) -> None:
        """A child's linear programme is quick to solve right after its parent's, so a good child goes first."""
        best_mwh = self.open[0].bound_mwh if self.open else node.bound_mwh
        if not self.diving and node.bound_mwh < best_mwh + LONGEST_DIVE * (self.cutoff_mwh - best_mwh):
            self.diving = node
        else:
            heapq.heappush(self.open, node)

    def _learn(self, side: int, bus: int, gain_mwh: float) -> None:
        self.gain_sums[side, bus] += gain_mwh
        self.gain_counts[side, bus] += 1

    def _expected_gains(self, answer: Answer, candidates: Ints) -> Floats:
        """The pseudocosts. A bus with none is taken to matter in proportion to the power that passes through it."""
        counts = self.gain_counts[:, candidates]
        importance = answer.throughput[candidates] + 0.2
        usual_mwh = (self.gain_sums.sum() + 1e-3 * self.lp.base_mwh) / (self.gain_counts.sum() + 1)
        own_mwh = self.gain_sums[:, candidates] / np.maximum(counts, 1)
        return np.where(counts > 0, own_mwh, usual_mwh * importance / importance.mean())
