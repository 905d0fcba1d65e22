"""Temporary faults, fuse saving and a utility's policy, against hand calculations and enumeration."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from networks import PROTECTIVE, closed_sites, literal_indices, random_network, subsets

from gridlib import reclosers
from gridlib.errors import InputError
from gridlib.network import Device, Line, Network, Node
from gridlib.reclosers import Goal, Policy
from gridlib.reclosers.reclosing import without_temporary_faults


def lateral(*, recloses):
    """A main line to 90 customers, and a fused lateral to 10 more."""
    nodes = [Node("S", True), Node("A", customers=90, load_kw=100), Node("B", customers=10, load_kw=300)]
    lines = [
        Line("main", "S", "A", failure_rate=0.1, temporary_rate=0.4, repair_h=4, switching_h=0.5),
        Line("lateral", "A", "B", failure_rate=0.2, temporary_rate=0.8, repair_h=3, switching_h=2),
    ]
    return Network(nodes, lines, [Device("breaker", "main", "S", recloses), Device("fuse", "lateral", "A")])


@pytest.mark.parametrize(
    ("recloses", "fuse_saving", "at_a", "at_b"),
    [
        (False, False, (0.5, 0.6, 0), (1.5, 2.8, 0)),
        (False, True, (0.5, 0.6, 0), (1.5, 2.8, 0)),
        (True, False, (0.1, 0.4, 0.4), (1.1, 2.6, 0.4)),
        (True, True, (0.1, 0.4, 1.4), (0.3, 1.0, 1.2)),
    ],
)
def test_a_fused_lateral_by_hand(recloses, fuse_saving, at_a, at_b):
    found = reclosers.simulate(lateral(recloses=recloses), fuse_saving=fuse_saving)
    rows = [(row["saifi"], row["saidi_h"], row["maifi"]) for row in found.rows()]
    assert rows == [pytest.approx(at_a), pytest.approx(at_b)]
    assert found.maifi == pytest.approx(0.9 * at_a[2] + 0.1 * at_b[2])
    assert found.value("ens", 0.5) == pytest.approx(100 * (at_a[1] + at_a[2] / 2) + 300 * (at_b[1] + at_b[2] / 2))


def stormy_network(seed, **options):
    """Some elements have only temporary faults, some only permanent ones, and some breakers reclose."""
    network = random_network(seed, **options)
    random = np.random.default_rng([seed, 1])

    def stormy(record):
        return replace(record, temporary_rate=float(random.uniform(0.1, 2) * (random.random() < 0.5)))

    devices = [
        replace(d, recloses=bool(d.kind == "breaker" and random.random() < 0.5) or None) for d in network.devices
    ]
    return Network(map(stormy, network.nodes), map(stormy, network.lines), devices)


def ways_to_the_source(network):
    """For each element that has power: the sites on its way up, each with the devices there."""
    graph = nx.Graph([(("line", line), ("node", node), {"site": (line, node)}) for line, node in closed_sites(network)])
    graph.add_edges_from((("node", node.name), "supply", {"site": node.name}) for node in network.nodes if node.source)
    ways = {}
    for element, path in nx.shortest_path(graph, target="supply").items():
        sites = [graph.edges[edge]["site"] for edge in nx.utils.pairwise(path)]
        ways[element] = [(site, [device for device in network.devices if device.site == site]) for site in sites]
    return ways


def literal_reclosing(network, fuse_saving):
    """Each fault in turn, in the words of the definition."""
    sustained, hours = literal_indices(network)
    momentary = dict.fromkeys(sustained, 0.0)
    ways = ways_to_the_source(network)

    def nearest(way, kinds):
        site, devices = next((step for step in way if any(d.kind in kinds for d in step[1])), way[-1])
        below = {name for name in sustained if site in dict(ways["node", name])}
        return below, any(device.kind == "recloser" or device.recloses for device in devices)

    for table, records in (("node", network.nodes), ("line", network.lines)):
        for record in (record for record in records if (table, record.name) in ways):
            cut_off, recloses = nearest(ways[table, record.name], PROTECTIVE)
            below_breaker, breaker_recloses = nearest(ways[table, record.name], {"breaker", "recloser"})
            if fuse_saving and breaker_recloses:
                for name in below_breaker:
                    momentary[name] += record.temporary_rate + record.failure_rate * (name not in cut_off)
                continue
            for name in cut_off:
                momentary[name] += record.temporary_rate * recloses
                sustained[name] += record.temporary_rate * (not recloses)
                hours[name] += record.temporary_rate * record.switching_h * (not recloses)
    return sustained, hours, momentary


KINDS = ("breaker", "recloser", "fuse", "fuse", "fuse")


@pytest.mark.parametrize("fuse_saving", [False, True])
def test_the_simulator_agrees_with_a_fault_by_fault_count(fuse_saving):
    for seed in range(60):
        network = stormy_network(seed, size=14, kinds=(*KINDS, "switch"))
        sustained, hours, momentary = literal_reclosing(network, fuse_saving)
        for row in reclosers.simulate(network, fuse_saving=fuse_saving).rows():
            expected = sustained[row["node"]], hours[row["node"]], momentary[row["node"]]
            assert (row["saifi"], row["saidi_h"], row["maifi"]) == pytest.approx(expected), seed


def obeys_cap(network, new, cap):
    present = set(network.sites("recloser"))
    for way in ways_to_the_source(network).values():
        sites = {site for site, _ in way}
        if sites & set(new) and len(sites & {*present, *new}) > cap:
            return False
    return True


@pytest.mark.parametrize("seed", range(72))
def test_placement_is_exact_under_every_policy(seed):
    random = np.random.default_rng([seed, 2])
    switched = {"kinds": (*KINDS, "switch"), "ties": 2} if seed % 2 else {"kinds": KINDS, "ties": 0}
    network = stormy_network(seed, size=7, **switched)
    if seed % 9 == 8:
        network = without_temporary_faults(network)
    sites = closed_sites(network)
    policy = Policy(
        fuse_saving=seed % 3 > 0,
        momentary_weight=float(random.choice([0, 0.2, 3])),
        sites=[site for site in sites if random.random() < 0.6] if random.random() < 0.4 else None,
        max_in_series=int(random.integers(0, 4)) if random.random() < 0.5 else None,
    )
    cap = 99 if policy.max_in_series is None else policy.max_in_series
    free = [site for site in (sites if policy.sites is None else policy.sites) if site not in network.sites("recloser")]
    options = {
        frozenset(new): reclosers.simulate(network.adding("recloser", new), fuse_saving=policy.fuse_saving)
        for new in subsets(free, 3)
        if cap == 99 or obeys_cap(network, new, cap)
    }
    for objective in ("saifi", "saidi", "ens"):
        values = {new: found.value(objective, policy.momentary_weight) for new, found in options.items()}
        steps = reclosers.curve(network, 3, objective, policy=policy)
        for count in range(4):
            best = steps[min(count, len(steps) - 1)]
            assert best.status == "optimal"
            assert len(best.reclosers) <= count
            assert best.value == pytest.approx(min(value for new, value in values.items() if len(new) <= count))
            assert best.value == pytest.approx(values[frozenset(best.reclosers)])


def test_a_recloser_can_take_the_place_of_a_fuse():
    best = reclosers.place(lateral(recloses=True), 1, policy=Policy(sites=[("lateral", "A")]))
    assert best.reclosers == (("lateral", "A"),)
    assert best.value == pytest.approx(0.9 * 0.1 + 0.1 * 0.3)


def test_an_automatic_restoration_is_a_momentary_interruption():
    for seed in range(10):
        network = random_network(seed, kinds=("recloser", "breaker"))
        automatic = reclosers.simulate(network, automatic=True)
        assert automatic.saifi + automatic.maifi == pytest.approx(reclosers.simulate(network).saifi)


def test_the_papers_models_count_permanent_faults_only():
    network = stormy_network(3, electrical=True)
    with_them, without = (reclosers.meet_goal(n, Goal(70_000)) for n in (network, without_temporary_faults(network)))
    assert with_them.value == pytest.approx(without.value)
    with pytest.raises(InputError, match="permanent faults only"):
        reclosers.build_placement(network, 2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Policy(momentary_weight=-1), "momentary_weight"),
        (lambda: Policy(max_in_series=1.5), "whole number"),
        (lambda: Policy(sites=["ab"]), "must be a pair"),
        (lambda: reclosers.place(lateral(recloses=True), 1, policy=Policy(sites=[("man", "S")])), '"main"'),
        (lambda: reclosers.place(lateral(recloses=True), 1, policy=Policy(sites=[("main", "B")])), "no site at"),
        (lambda: Device("fuse", "a", "A", recloses=True), "only a breaker or a recloser"),
        (lambda: Device("recloser", "a", "A", recloses=False), "make it a breaker"),
        (lambda: Line("a", "A", "B", temporary_rate=-1), "temporary_rate"),
    ],
)
def test_what_makes_no_sense_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
