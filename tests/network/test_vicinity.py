"""A study must give the same answer in a fault's vicinity as in the whole network."""

import math

import numpy as np
import pytest
from networks import random_network

from gridlib import outages, reclosers
from gridlib.network import Device, Line, Network, Node, vicinity
from gridlib.network.vicinity import WHOLE, Vicinities
from gridlib.outages import mix, simulator
from gridlib.outages.algorithms.offers import Rater


def tied_feeders(seed, feeders=5, size=7):
    """Feeders from two sources, with limits that bind, generators, devices of every kind, and ties of every kind."""
    random = np.random.default_rng(seed)
    nodes = [Node("S0", True, kv=11.0), Node("S1", True, kv=11.0)]
    lines = []
    devices = []

    def add_line(name, one, other):
        capacity_kw = float(random.uniform(300, 1500)) if random.random() < 0.6 else None
        lines.append(Line(name, one, other, capacity_kw, r_ohm=random.uniform(0, 5), failure_rate=random.random()))

    for feeder in range(feeders):
        for n in range(size):
            name = f"f{feeder}n{n}"
            above = f"f{feeder}n{random.integers(max(0, n - 3), n)}" if n else f"S{feeder % 2}"
            switchgear = str(random.choice(["manual", "manual", "none", "remote"]))
            generation_kw = 150.0 * (random.random() < 0.1)
            nodes.append(
                Node(name, False, int(random.integers(1, 60)), random.uniform(20, 200), switchgear, generation_kw)
            )
            add_line(f"L{name}", above, name)
            kind = str(random.choice(["fuse", "recloser", "fault_indicator", *[""] * 6])) if n else "breaker"
            devices += [Device(kind, f"L{name}", above)] if kind else []
    for tie in range(feeders + 2):
        ends = [nodes[n].name for n in random.choice(range(2, len(nodes)), 2, replace=False)]
        add_line(f"T{tie}", *ends)
        devices += [Device("open", f"T{tie}", end) for end in ends[: random.integers(1, 3)]]
    return Network(nodes, [lines[n] for n in random.permutation(len(lines))], devices)


def whole_and_by_vicinity(monkeypatch, network, study):
    for size in (math.inf, 0):
        monkeypatch.setattr(vicinity, "SMALL_NETWORK", size)
        assert bool(set(Vicinities(network).heads) - {WHOLE}) == (size == 0)
        yield study()


@pytest.mark.parametrize("seed", range(20))
def test_a_vicinity_keeps_the_order_and_the_flows(seed):
    network = tied_feeders(seed) if seed % 2 else random_network(seed, size=25, ties=4)
    vicinities = Vicinities(network)
    for head in range(len(network.tree)):
        near = vicinities.around(head)
        tree = near.network.tree
        assert [record.name for record in tree.records] == [network.tree.records[e].name for e in near.elements]
        assert tree.gate == [network.tree.gate[e] for e in near.elements]
        assert tree.below(tree.column("load_kw")) == pytest.approx([vicinities.load_below_kw[e] for e in near.elements])


@pytest.mark.parametrize("seed", range(20))
def test_reliability_within_limits_is_the_same(seed, monkeypatch):
    network = tied_feeders(seed)

    def study():
        return reclosers.simulate(network, reclosers.Limits(), automatic=bool(seed % 2)).rows()

    whole, near = whole_and_by_vicinity(monkeypatch, network, study)
    assert near == [pytest.approx(row) for row in whole]


@pytest.mark.parametrize("planner", outages.PLANNERS)
@pytest.mark.parametrize("seed", range(4))
def test_every_switching_sheet_is_the_same(seed, planner, monkeypatch):
    monkeypatch.setattr(simulator, "LARGE_NETWORK", 0)
    network = tied_feeders(seed)
    whole, near = whole_and_by_vicinity(monkeypatch, network, lambda: outages.rate(network, planner).outages)
    assert near == whole


@pytest.mark.parametrize("seed", range(6))
def test_an_offer_is_rated_as_if_every_fault_were_simulated_again(seed, monkeypatch):
    monkeypatch.setattr(vicinity, "SMALL_NETWORK", 0)
    network = tied_feeders(seed)
    procedure = outages.Procedure(step_4="capacity" if seed == 5 else "estimate")

    def simulate(topology, faults):
        return [outage.cml for _, outage in simulator.look_alikes(topology, faults, "area", procedure, None)]

    rater = Rater(outages.Topology(network), simulate, is_local=seed != 5)
    offers = list(mix._offers(network, outages.Prices()))
    smart = [[offer] for offer in offers if offer.line is None]
    random = np.random.default_rng(seed)
    mixed = [[offers[n] for n in random.choice(len(offers), 4, replace=False)] for _ in range(12)]
    for bought in [[], *(smart if seed < 2 else ()), *mixed]:
        assert rater.ecml(bought) == pytest.approx(outages.rate(mix.equip(network, bought), "area", procedure).ecml)
