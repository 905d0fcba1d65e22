"""Reliability indices from one restoration for each zone that can fail, each worked out in the fault's vicinity."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from gridlib.arrays import Floats
from gridlib.effort import Budget
from gridlib.network import Network
from gridlib.network.tree import ISOLATES, PROTECTS, REMOTE, Tree
from gridlib.network.vicinity import Vicinities, Vicinity
from gridlib.reclosers.flow import Circuit, circuit
from gridlib.reclosers.inputs import Limits, waits_h
from gridlib.reclosers.reclosing import Interruptions
from gridlib.reclosers.restoration import Grid, Restoration, make_grid


def fault_by_fault(network: Network, limits: Limits | None, budget: Budget, *, automatic: bool) -> Interruptions:
    """What the permanent faults cause. Those who are restored automatically have a momentary interruption."""
    tree = network.tree
    sustained, outage_h, momentary = np.zeros((3, len(tree)))
    zones = _alike(tree)
    done = 0
    with budget.track("faults", len(zones)) as advance:
        for vicinity, grid, heads in _by_vicinity(network, limits, list(zones)):
            protector, by_hand, remote = (np.array(grid.tree.heads(power)) for power in (PROTECTS, ISOLATES, REMOTE))
            totals = np.zeros((3, len(grid.tree)))
            for head in heads:
                rate, first_h, further_h = zones[head]
                failed = vicinity.local(head)
                state = Restoration(grid, int(protector[failed]))
                tripped = ~state.live
                if automatic:
                    state.restore(remote, failed, by_hand=False)
                waiting = ~state.live
                state.restore(by_hand, failed, by_hand=True)
                totals += rate * waiting, first_h * waiting + further_h * ~state.live, rate * (tripped & ~waiting)
                done += 1
                advance(done)
            for whole, part in zip((sustained, outage_h, momentary), totals, strict=True):
                whole[vicinity.elements] += part
    return Interruptions(sustained.tolist(), outage_h.tolist(), momentary.tolist())


def _alike(tree: Tree) -> dict[int, Floats]:
    """All failures in one zone play out the same way. Sum their rates, and their rates times each wait."""
    totals: dict[int, Floats] = {}
    for head, rate, (first_h, further_h) in zip(tree.heads(ISOLATES), tree.failure_rate, waits_h(tree), strict=True):
        if rate:
            totals[head] = totals.get(head, 0.0) + rate * np.array([1, first_h, further_h])
    return totals


def _by_vicinity(
    network: Network, limits: Limits | None, faults: list[int]
) -> Iterator[tuple[Vicinity, Grid, list[int]]]:
    vicinities = Vicinities(network)
    margins = _Margins(network.tree, circuit(network, limits)) if limits else None
    for head, own in vicinities.group(faults).items():
        vicinity = vicinities.around(head)
        grid = make_grid(vicinity.network, None)
        yield vicinity, grid._replace(limits=limits, circuit=margins.circuit_of(vicinity) if margins else None), own


class _Margins:
    """How far the voltage may fall at the top of each branch, before some element in that branch is too low."""

    def __init__(self, tree: Tree, whole: Circuit) -> None:
        self.whole = whole
        self.margin_pu = (whole.voltage_pu - whole.floor_pu).tolist()
        self.children: list[list[int]] = [[] for _ in range(len(tree))]
        for element in reversed(range(len(tree))):
            self.children[element].sort(key=self.margin_pu.__getitem__)
            if (above := tree.parent[element]) >= 0:
                self.children[above].append(element)
                self.margin_pu[above] = min(self.margin_pu[above], self.margin_pu[element])

    def circuit_of(self, vicinity: Vicinity) -> Circuit:
        """A branch that is left out still limits how far the voltage may fall where it leaves a path."""
        kept = set(vicinity.elements)
        left_out_pu = [
            next((self.margin_pu[child] for child in self.children[element] if child not in kept), math.inf)
            for element in vicinity.elements
        ]
        part = Circuit(*(figures[vicinity.elements] for figures in self.whole))
        return part._replace(
            load_kw=np.array(vicinity.network.tree.column("load_kw"), dtype=float),
            floor_pu=np.maximum(part.floor_pu, part.voltage_pu - left_out_pu),
        )
