"""The paper's restoration: after a fault every recloser opens, and each zone that can supply itself does.

One such *area* serves every fault above it. `simulate(..., automatic=True)` chooses afresh for each fault.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from gridlib.network import Network
from gridlib.network.tree import AUTOMATED
from gridlib.reclosers.assets import Assets, list_assets
from gridlib.reclosers.flow import TOLERANCE
from gridlib.reclosers.inputs import Limits
from gridlib.reclosers.restoration import NO_FEED, Restoration, make_grid
from gridlib.reclosers.simulator import classical


@dataclass(frozen=True)
class Areas:
    """SAIFI in the paper's two parts, in interruptions a year.

    Attributes
    ----------
    protection
        (2), the SAIFI with no restoration.
    restoration
        (4), the part of it that restoration saves.
    nodes
        The names of the nodes that can be restored.
    """

    protection: float
    restoration: float
    nodes: frozenset[str] = field(repr=False)

    @property
    def saifi(self) -> float:
        """Sustained interruptions a year for the average customer."""
        return self.protection - self.restoration


def restore_areas(network: Network, limits: Limits = Limits()) -> Areas:
    """Find the zones that can supply themselves, each tested by the simulator's power flow.

    Parameters
    ----------
    network
        The distribution network.
    limits
        What a transfer of load must respect.
    """
    return replay(network, list_assets(network, limits), limits)


def replay(network: Network, assets: Assets, limits: Limits, output_kw: Mapping[str, float] | None = None) -> Areas:
    """The same for a network with its reclosers anywhere. A feeder's zones must all hold at once.

    Generators share a zone's load in proportion, or, if that fails, run at any `output_kw` given.
    """
    tree = network.tree
    grid = make_grid(network, limits)
    options = assets.backups
    assert grid.circuit is not None
    zone: list[int] = []
    for element, above in enumerate(tree.parent):
        zone.append(element if above < 0 or tree.gate[element] & AUTOMATED == AUTOMATED else zone[above])
    generators = np.flatnonzero(grid.circuit.generation_kw).tolist()
    ways_in = [(b.feed, b.entry, b.spare_kw) for b in options] + [
        (NO_FEED, e, 0.0) for e in generators if limits.islands
    ]
    interruptions, _ = classical(tree)
    customers = np.array(tree.column("customers"))
    zones = np.array(zone)
    need_kw = np.bincount(zones, grid.circuit.load_kw - grid.circuit.generation_kw)
    given_kw = {e: output_kw.get(tree.records[e].name, 0.0) for e in generators} if output_kw else None
    restored: set[int] = set()
    states: dict[int, Restoration] = {}
    for feed, entry, spare_kw in ways_in:
        head = zone[entry]
        top = assets.feeder[entry]
        is_useful = tree.parent[head] >= 0 and interruptions[tree.parent[head]] > 0
        if is_useful and head not in restored and need_kw[head] <= spare_kw + TOLERANCE:
            state = states[top] = states.get(top) or Restoration(grid, top)
            if any(state.try_feeding(feed, entry, zones == head, kw) for kw in (None, given_kw)):
                restored.add(head)
    total = customers.sum() or 1.0
    saved = math.fsum(interruptions[tree.parent[head]] * customers[zones == head].sum() for head in restored)
    nodes = frozenset(r.name for e, r in enumerate(tree.records) if tree.is_node[e] and zone[e] in restored)
    return Areas(float(customers @ interruptions / total), float(saved / total), nodes)
