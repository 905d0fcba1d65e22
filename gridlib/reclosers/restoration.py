"""Restoration worked out fault by fault, for transfers that have limits or that are automatic.

Choosing what to pick up is a knapsack problem. This is an operator's answer to it, and not always the
best: take a whole dead area if something can carry it, and otherwise add one zone at a time. Every
state that it counts has passed the power flow.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridlib.arrays import Floats, Ints
from gridlib.errors import InputError, did_you_mean
from gridlib.network import Network
from gridlib.network.tree import ISOLATES, PROTECTS, REMOTE, Tree
from gridlib.reclosers.flow import TOLERANCE, Circuit, circuit, sweep
from gridlib.reclosers.inputs import Limits

NO_FEED = -1
SOLVER_NOISE_PU = 1e-6


class Grid(NamedTuple):
    """What stays the same from fault to fault. `neighbours` has every closed site and every open point."""

    tree: Tree
    parent: Ints
    neighbours: list[list[int]]
    tie_ends: list[tuple[int, int]]
    limits: Limits | None
    circuit: Circuit | None


def make_grid(network: Network, limits: Limits | None) -> Grid:
    """Prepare a network for many faults."""
    tree = network.tree
    neighbours: list[list[int]] = [[] for _ in range(len(tree))]
    for one, other in [*((e, above) for e, above in enumerate(tree.parent) if above >= 0), *tree.ties]:
        neighbours[one].append(other)
        neighbours[other].append(one)
    tie_ends = [pair for line, node in tree.ties for pair in ((line, node), (node, line))]
    return Grid(tree, np.array(tree.parent), neighbours, tie_ends, limits, circuit(network, limits) if limits else None)


class Restoration:
    """The state of the network after the protection above `tripped` has opened."""

    def __init__(self, grid: Grid, tripped: int) -> None:
        self.grid = grid
        self.tripped = tripped
        self.live = np.ones(len(grid.tree), dtype=bool)
        self.live[tripped : grid.tree.end[tripped]] = False
        self.order = np.flatnonzero(self.live)
        self.parent = grid.parent.copy()
        self.usable = ~self.live
        self.area = np.full(len(grid.tree), -1)  # For restored elements, the first element of their feed.

    def restore(self, zone: Ints, failed: int, *, by_hand: bool) -> None:
        """Feed what can be fed, with `failed`'s zone kept dead. `zone` says which elements must go together."""
        tree = self.grid.tree
        tripped = self.tripped
        self.usable = ~self.live & (zone != zone[failed])
        blown = None if by_hand or tree.parent[tripped] < 0 or tree.gate[tripped] & REMOTE else tripped
        if blown is None and self.usable[tripped]:
            self._reclose(int(zone[failed]))
        while self._feed_once(None, blown):
            pass
        if self.grid.limits:
            while self._feed_once(zone, blown):
                pass

    def _reclose(self, failed_head: int) -> None:
        """All above the failed zone goes back as it was, which carries less than before and needs no check."""
        back = self.usable.copy()
        for cut_off in [failed_head, *np.flatnonzero(self.area >= 0).tolist()]:
            back[cut_off : self.grid.tree.end[cut_off]] = False
        self.live |= back
        self.usable &= ~back
        self.order = np.concatenate(
            [np.flatnonzero(self.live & (self.area < 0)), self.order[self.area[self.order] >= 0]]
        )

    def _feed_once(self, zone: Ints | None, blown: int | None) -> bool:
        """Try each way in once: for a whole dead area, or with `zone` for one zone of it. Say whether any worked."""
        worked = False
        for feed, entry in list(self._ways_in(blown)):
            if self.usable[entry]:
                worked |= self.try_feeding(
                    feed, entry, self.usable if zone is None else self.usable & (zone == zone[entry])
                )
        return worked

    def _ways_in(self, blown: int | None) -> Iterator[tuple[int, int]]:
        """Open points first, then generators on their own, and only then the edges of what is already restored."""
        grid = self.grid
        ways = [(feed, entry) for feed, entry in grid.tie_ends if self.live[feed] and self.usable[entry]]
        yield from ways
        if grid.limits and grid.circuit and grid.limits.islands:
            yield from ((NO_FEED, int(e)) for e in np.flatnonzero(self.usable & (grid.circuit.generation_kw > 0)))
        below = np.flatnonzero((grid.parent >= 0) & (self.usable != self.usable[grid.parent]))
        for child, above in zip(below.tolist(), grid.parent[below].tolist(), strict=True):
            feed, entry = (above, child) if self.usable[child] else (child, above)
            if self.live[feed] and child != blown:
                yield feed, entry

    def try_feeding(
        self, feed: int, entry: int, allowed: np.ndarray, output_kw: dict[int, float] | None = None
    ) -> bool:
        """Energise all that `entry` reaches within `allowed` over closed sites, from `feed`, if the limits hold."""
        tree = self.grid.tree
        parent = self.parent.copy()
        parent[entry] = feed
        reached = [entry]
        for element in reached:
            for other in self.grid.neighbours[element]:
                closed = tree.parent[other] == element or tree.parent[element] == other
                if closed and other != parent[element] and allowed[other]:
                    parent[other] = element
                    reached.append(other)
        order = np.concatenate([self.order, reached])
        area = self.area.copy()
        area[reached] = entry if feed == NO_FEED or area[feed] < 0 else area[feed]
        if not self._is_within_limits(order, parent, area, output_kw):
            return False
        self.order = order
        self.parent = parent
        self.area = area
        self.live[reached] = True
        self.usable[reached] = False
        return True

    def _is_within_limits(self, order: Ints, parent: Ints, area: Ints, output_kw: dict[int, float] | None) -> bool:
        data = self.grid.circuit
        limits = self.grid.limits
        if data is None or limits is None:
            return True
        _, flow_kw, voltage_pu = power_flow(data, limits, (order, parent, area), output_kw)
        islands = (area >= 0) & (parent == NO_FEED)
        return bool(
            (np.abs(flow_kw[islands]) <= TOLERANCE * (1 + data.load_kw.sum())).all()
            and (np.abs(flow_kw[order]) <= data.capacity_kw[order] * (1 + TOLERANCE) + 1e-4).all()
            and (voltage_pu[order] >= data.floor_pu[order] - SOLVER_NOISE_PU).all()
            and (voltage_pu[order] <= limits.max_pu + SOLVER_NOISE_PU).all()
        )


def power_flow(
    data: Circuit, limits: Limits, state: tuple[Ints, Ints, Ints], output_kw: dict[int, float] | None = None
) -> tuple[Floats, Floats, Floats]:
    """Each element's net demand, flow and voltage, for a restoration's order, parents and areas.

    Unless their outputs are given, an area's generators share its load in proportion, and export nothing.
    """
    order, parent, area = state
    demand_kw = data.load_kw.copy()
    restored = np.flatnonzero(area >= 0)
    if output_kw is not None:
        for generator, kw in output_kw.items():
            demand_kw[generator] -= kw * (area[generator] >= 0)
    elif data.generation_kw[restored].any():
        load, offer = (np.bincount(area[restored], kw[restored]) for kw in (data.load_kw, data.generation_kw))
        share = np.minimum(1.0, load / np.maximum(offer, TOLERANCE))
        demand_kw[restored] -= share[area[restored]] * data.generation_kw[restored]
    flow_kw, sag_pu = sweep(order, parent, demand_kw, data.drop_pu_per_kw)
    root_pu = np.full(len(parent), limits.source_pu)
    for root in restored[parent[restored] == NO_FEED]:  # An island's generators hold it as high as is allowed.
        root_pu[area == root] = limits.max_pu + sag_pu[area == root].min()
    return demand_kw, flow_kw, root_pu - sag_pu


class Supply(NamedTuple):
    """How a node is fed after a fault.

    Attributes
    ----------
    line
        The line that feeds it. A source, or the generator that leads an island, has None.
    demand_kw
        Its load less its generation, in kW.
    voltage_pu
        Its voltage, in per unit.
    transferred
        Whether it is fed by another way than usual.
    """

    line: str | None
    demand_kw: float
    voltage_pu: float
    transferred: bool


def after_fault(network: Network, failed: str, limits: Limits = Limits()) -> dict[str, Supply]:
    """The nodes that have power while a failure waits for its repair, by name.

    Parameters
    ----------
    network
        The distribution network.
    failed
        The name of the line that has failed, or else of the node.
    limits
        What a transfer of load must respect.
    """
    tree = network.tree
    grid = make_grid(network, limits)
    named = [e for e, record in enumerate(tree.records) if record.name == failed]
    if not named or grid.circuit is None:
        raise InputError(f'there is no line or node "{failed}".{did_you_mean(failed, [r.name for r in tree.records])}')
    element = min(named, key=tree.is_node.__getitem__)
    state = Restoration(grid, tree.heads(PROTECTS)[element])
    state.restore(np.array(tree.heads(ISOLATES)), element, by_hand=True)
    demand_kw, _, voltage_pu = power_flow(grid.circuit, limits, (state.order, state.parent, state.area))
    return {
        tree.records[e].name: Supply(
            tree.records[state.parent[e]].name if state.parent[e] >= 0 else None,
            float(demand_kw[e]),
            float(voltage_pu[e]),
            bool(state.area[e] >= 0),
        )
        for e in state.order.tolist()
        if tree.is_node[e]
    }
