"""What the goal programme takes as given: which reclosers may move, and which open points it can count on."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridlib.arrays import Floats
from gridlib.network import Network, Site
from gridlib.network.tree import AUTOMATED, PROTECTS, Tree
from gridlib.reclosers.flow import Circuit, circuit, sweep
from gridlib.reclosers.inputs import Limits

NEVER_FAILS = -1


class Backup(NamedTuple):
    """An open point, seen from the element `entry` as a source, with a spare capacity, a voltage and an impedance."""

    entry: int
    feed: int
    spare_kw: float
    voltage_pu: float
    drop_pu_per_kw: float


class Assets(NamedTuple):
    """`fixed` is the network without the `owned` reclosers, which may move. `feeder` has each element's feeder."""

    fixed: Network
    owned: tuple[Site, ...]
    feeder: list[int]
    backups: list[Backup]


def movable_reclosers(network: Network) -> tuple[Site, ...]:
    """All but those at an open point, those beside a breaker, and those that serve as a feeder's own breaker."""
    tree = network.tree
    bare = network.without("recloser").tree
    sheltered: list[bool] = []  # Whether something above an element's gate can trip or fail.
    for above in tree.parent:
        sheltered.append(
            above >= 0 and bool(sheltered[above] or tree.gate[above] & PROTECTS or tree.failure_rate[above])
        )
    closed = ((site, tree.element_at[site]) for site in network.sites("recloser") if site in tree.element_at)
    return tuple(site for site, element in closed if sheltered[element] and bare.gate[element] & AUTOMATED != AUTOMATED)


def without_movable(network: Network) -> tuple[Network, tuple[Site, ...]]:
    """The network with its movable reclosers taken down, and their sites."""
    owned = movable_reclosers(network)
    leaving = set(owned)
    staying = tuple(d for d in network.devices if d.kind != "recloser" or d.site not in leaving)
    return replace(network, devices=staying), owned


def list_assets(network: Network, limits: Limits) -> Assets:
    """One area must serve every fault, so it counts only on ties to another feeder, which no fault here interrupts.

    Of several ties between the same two feeders, the one with most to spare counts. Where the rest
    share a bottleneck, it is allotted to them in the same order.
    """
    fixed, owned = without_movable(network)
    tree = fixed.tree
    data = circuit(fixed, limits)
    feeder = _feeders(tree)
    load_below = tree.below(tree.column("load_kw"))
    offers: dict[int, dict[tuple[int, int], tuple[float, int, int]]] = {}
    for entry, feed in (pair for line, node in tree.ties for pair in ((line, node), (node, line))):
        if feeder[entry] not in (feeder[feed], NEVER_FAILS):
            offer = _spare_kw(tree, data, feed, np.zeros(len(tree)), load_below[feeder[entry]]), entry, feed
            neighbour = (feeder[feed], 0) if feeder[feed] != NEVER_FAILS else (entry, feed)
            by_neighbour = offers.setdefault(feeder[entry], {})
            by_neighbour[neighbour] = max(by_neighbour.get(neighbour, offer), offer)
    backups = [
        backup
        for top, by_neighbour in offers.items()
        for backup in _allot(tree, data, sorted(by_neighbour.values(), reverse=True), load_below[top])
    ]
    return Assets(fixed, owned, feeder, backups)


def _feeders(tree: Tree) -> list[int]:
    """For each element, the top of the widest outage that can reach it."""
    head = tree.heads(PROTECTS)
    trips = {head[element] for element, rate in enumerate(tree.failure_rate) if rate}
    feeder: list[int] = []
    for element, above in enumerate(tree.parent):
        inherited = feeder[above] if above >= 0 else NEVER_FAILS
        feeder.append(element if inherited == NEVER_FAILS and element in trips else inherited)
    return feeder


def _draw(tree: Tree, data: Circuit, demand_kw: Floats) -> tuple[Floats, Floats]:
    return sweep(np.arange(len(tree)), np.array(tree.parent), demand_kw, data.drop_pu_per_kw)


def _one_kw_at(tree: Tree, feed: int) -> Floats:
    return np.asarray(np.arange(len(tree)) == feed, dtype=float)


def _spare_kw(tree: Tree, data: Circuit, feed: int, allotted_kw: Floats, most_kw: float) -> float:
    """What can be drawn at `feed` beside what is allotted. A line that can carry `most_kw` is no limit."""
    (on_path, sag_pu), (taken_kw, taken_pu) = (_draw(tree, data, kw) for kw in (_one_kw_at(tree, feed), allotted_kw))
    room_kw = data.capacity_kw - data.flow_kw
    room_pu = data.voltage_pu - data.floor_pu - taken_pu
    by_capacity = (room_kw - taken_kw)[(on_path > 0) & (room_kw < most_kw)].min(initial=math.inf)
    by_voltage = (room_pu[sag_pu > 0] / sag_pu[sag_pu > 0]).min(initial=math.inf)
    return max(0.0, float(min(by_capacity, by_voltage, most_kw)))


def _allot(tree: Tree, data: Circuit, offers: list[tuple[float, int, int]], feeder_kw: float) -> list[Backup]:
    allotted_kw = np.zeros(len(tree))
    shares_kw = []
    for _, _, feed in offers:
        shares_kw.append(_spare_kw(tree, data, feed, allotted_kw, feeder_kw))
        allotted_kw[feed] += shares_kw[-1]
    sag_pu = _draw(tree, data, allotted_kw)[1]
    backups = []
    for (_, entry, feed), share_kw in zip(offers, shares_kw, strict=True):
        drop_pu_per_kw = float(_draw(tree, data, _one_kw_at(tree, feed))[1][feed])
        with_others_drawing_pu = float(data.voltage_pu[feed] - sag_pu[feed]) + drop_pu_per_kw * share_kw
        backups.append(Backup(entry, feed, share_kw, with_others_drawing_pu, drop_pu_per_kw))
    return backups
