"""Seeded random networks, the outside test networks, and a slow, literal reliability analysis to test against."""

from itertools import combinations

import networkx as nx
import numpy as np
from outside import outside_data

from gridlib.files.networks import read_network
from gridlib.network import Device, Line, Network, Node

PROTECTIVE = {"breaker", "recloser", "fuse"}


def outside_network(name):
    return read_network(outside_data(f"networks/{name}"))


def random_network(
    seed, *, size=8, kinds=("breaker", "recloser", "fuse", "switch", "switch"), ties=2, electrical=False
):
    """With `electrical`, it has two feeders behind breakers, limits that bind, and generators."""
    random = np.random.default_rng(seed)
    sources = 2 if electrical else int(random.integers(1, 3))

    def failures(chance):
        rate = float(random.uniform(0.05, 0.5) * (random.random() < chance))
        return {
            "failure_rate": rate,
            "repair_h": float(random.uniform(2, 9)),
            "switching_h": float(random.uniform(0, 2)),
        }

    def line(name, one, other):
        ends = [f"n{one}", f"n{other}"][:: random.choice([1, -1])]
        if not electrical:
            return Line(name, *ends, **failures(0.7))
        capacity_kw = float(random.uniform(100, 900)) if random.random() < 0.5 else None
        return Line(name, *ends, capacity_kw, r_ohm=float(random.uniform(0, 12)), **failures(0.5))

    nodes = [Node(f"n{n}", True, kv=11.0, **failures(0 if electrical else 0.2)) for n in range(sources)]
    for n in range(sources, size):
        served = random.random() < 0.7 or n == size - 1
        nodes.append(
            Node(
                f"n{n}",
                customers=int(random.integers(1, 90) * served),
                load_kw=float(random.uniform(10, 200) * served),
                switchgear="manual" if "switch" in kinds and random.random() < 0.08 else "none",
                generation_kw=float(random.uniform(50, 300) * (electrical and random.random() < 0.25)),
                **failures(0.4),
            )
        )
    above = {
        n: n - sources if n < 2 * sources else int(random.integers(max(sources, n - 4), n))
        for n in range(sources, size)
    }
    lines = [line(f"l{n}", above[n], n) for n in above]
    devices = [
        Device(str(random.choice(kinds)), one.name, end)
        for one in lines
        for end in (one.from_node, one.to_node)
        if kinds and random.random() < 0.17
    ]
    devices += [Device("breaker", f"l{n}", f"n{above[n]}") for n in (2, 3) if electrical]
    for number in range(ties):
        lines.append(line(f"t{number}", *random.choice(size, 2, replace=False)))
        ends = (lines[-1].from_node, lines[-1].to_node)
        devices += [Device("open", f"t{number}", end) for end in ends[: 1 + (random.random() < 0.15)]]
    return Network(nodes, lines, devices)


def closed_sites(network):
    opened = set(network.sites("open"))
    return [(k.name, end) for k in network.lines for end in (k.from_node, k.to_node) if (k.name, end) not in opened]


def subsets(items, most):
    return (subset for count in range(most + 1) for subset in combinations(items, count))


def literal_indices(network):
    """Fault by fault: trip, isolate, close everything else, and see who has a path to a source."""
    nodes = {node.name: node for node in network.nodes}
    kinds = {}
    for device in network.devices:
        kinds.setdefault(device.site, set()).add(device.kind)
    everything, normal, unswitchable = nx.Graph(), nx.Graph(), nx.Graph()
    for line in network.lines:
        for end in (line.from_node, line.to_node):
            here, edge = kinds.get((line.name, end), set()), (("line", line.name), ("node", end))
            everything.add_edge(*edge)
            unswitchable.add_nodes_from(edge)
            if "open" not in here:
                normal.add_edge(*edge, protects=bool(here & PROTECTIVE))
            if not here & (PROTECTIVE | {"switch", "open"}) and nodes[end].switchgear == "none":
                unswitchable.add_edge(*edge)
    for node in network.nodes:
        if node.source:
            everything.add_edge("supply", ("node", node.name))
            normal.add_edge("supply", ("node", node.name), protects=True)
    interruptions, hours = dict.fromkeys(nodes, 0.0), dict.fromkeys(nodes, 0.0)
    for failed, record in [
        *((("node", n.name), n) for n in network.nodes),
        *((("line", k.name), k) for k in network.lines),
    ]:
        if failed not in normal or not record.failure_rate:
            continue
        path = nx.shortest_path(normal, failed, "supply")
        tripped = next(edge for edge in nx.utils.pairwise(path) if normal.edges[edge]["protects"])
        unaffected = nx.node_connected_component(nx.restricted_view(normal, [], [tripped]), "supply")
        zone = nx.node_connected_component(unswitchable, failed) if failed in unswitchable else {failed}
        refed = nx.node_connected_component(nx.restricted_view(everything, zone, []), "supply")
        for name in nodes:
            if ("node", name) not in unaffected:
                interruptions[name] += record.failure_rate
                hours[name] += record.failure_rate * (
                    record.switching_h if ("node", name) in refed else record.repair_h
                )
    return interruptions, hours
