"""The linear power flow: loads draw constant current, and a line's voltage drop is in proportion to its flow."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gridlib.arrays import Floats, Ints, compiled
from gridlib.errors import InputError
from gridlib.network import Line, Network
from gridlib.reclosers.inputs import Limits

TOLERANCE = 1e-7


class Circuit(NamedTuple):
    """A network's electrical data for each element of its tree, with its state before any fault.

    A limit that is already broken then is eased to that state: a transfer may not make it worse.
    """

    load_kw: Floats
    generation_kw: Floats
    drop_pu_per_kw: Floats
    capacity_kw: Floats
    floor_pu: Floats
    flow_kw: Floats
    voltage_pu: Floats


def circuit(network: Network, limits: Limits) -> Circuit:
    """Generators are off in the normal state. A node with no `kv` has that of the node above it."""
    tree = network.tree
    kv = tree.column("kv")
    reactive_share = math.tan(math.acos(limits.power_factor))
    drop = np.zeros(len(tree))
    capacity = np.full(len(tree), math.inf)
    for element, above in enumerate(tree.parent):
        if above >= 0:
            kv[element] = kv[element] or kv[above]
    for tie in tree.ties:
        if tie.line in tree.dead:  # Neither of its ends is upstream.
            kv[tie.line] = max(kv[tie.line], kv[tie.node])
    for element, record in enumerate(tree.records):
        if isinstance(record, Line):
            ohm = record.r_ohm + reactive_share * record.x_ohm
            if ohm and not kv[element]:
                raise InputError(
                    f'line "{record.name}" has an impedance, so its source needs a kv to give it a voltage.'
                )
            drop[element] = ohm / (1000 * kv[element] ** 2) if ohm else 0.0
            capacity[element] = math.inf if record.capacity_kw is None else record.capacity_kw
    load_kw = np.array(tree.column("load_kw"), dtype=float)
    flow_kw, sag_pu = sweep(np.arange(len(tree)), np.array(tree.parent), load_kw, drop)
    voltage_pu = limits.source_pu - sag_pu
    generation_kw = np.array(tree.column("generation_kw"), dtype=float)
    eased = np.maximum(capacity, flow_kw), np.minimum(limits.min_pu, voltage_pu)
    return Circuit(load_kw, generation_kw, drop, *eased, flow_kw, voltage_pu)


@compiled
def sweep(order: Ints, parent: Ints, demand_kw: Floats, drop_pu_per_kw: Floats) -> tuple[Floats, Floats]:
    """The flow into each element listed, and its voltage below its root's. `order` has parents before children."""
    flow_kw = np.zeros(len(parent))
    sag_pu = np.zeros(len(parent))
    for element in order[::-1]:
        flow_kw[element] += demand_kw[element]
        if parent[element] >= 0:
            flow_kw[parent[element]] += flow_kw[element]
    for element in order:
        if parent[element] >= 0:
            sag_pu[element] = sag_pu[parent[element]] + drop_pu_per_kw[element] * flow_kw[element]
    return flow_kw, sag_pu


def voltages_pu(network: Network, limits: Limits = Limits()) -> dict[str, float]:
    """Each node's voltage in per unit, with the network as it stands and its generators off.

    Parameters
    ----------
    network
        The distribution network.
    limits
        The sources' voltage and the power factor are taken from these.
    """
    voltage_pu = circuit(network, limits).voltage_pu
    tree = network.tree
    return {record.name: float(voltage_pu[e]) for e, record in enumerate(tree.records) if tree.is_node[e]}
