"""An independent replay of a switching sheet on networkx, and the random networks that it is tried on."""

from dataclasses import replace
from itertools import zip_longest

import networkx as nx
import numpy as np
from networks import random_network


def switched_network(seed, size=10):
    """Any mixture of devices and switchgear, with capacities that hold before the fault and often bind after it."""
    random = np.random.default_rng(seed)
    kinds = ("breaker", "recloser", "fuse", "switch", "fault_indicator", "fault_indicator", "cable_guard")
    network = random_network(seed, size=size, kinds=kinds, ties=int(random.integers(1, 5)))
    flows = line_flows(network, closed_graph(network, set(network.sites("open"))))
    gear = ["none", "manual", "manual", "manual", "remote"]
    return replace(
        network,
        nodes=[replace(node, switchgear=str(random.choice(gear))) for node in network.nodes],
        lines=[replace(k, capacity_kw=flows.get(k.name, 0) + float(random.uniform(0, 500))) for k in network.lines],
    )


def closed_graph(network, opened):
    sites = [(line.name, end) for line in network.lines for end in (line.from_node, line.to_node)]
    graph = nx.Graph((("line", line), ("node", node)) for line, node in sites if (line, node) not in opened)
    graph.add_node("supply")
    graph.add_edges_from(
        ("supply", ("node", n.name)) for n in network.nodes if n.source and (None, n.name) not in opened
    )
    return graph


def line_flows(network, graph):
    flows, paths = {}, nx.single_source_shortest_path(graph, "supply")
    for node in network.nodes:
        for kind, name in paths.get(("node", node.name), [0])[1:]:
            if kind == "line":
                flows[name] = flows.get(name, 0) + node.load_kw
    return flows


def replay(network, outage):
    """Check every state, and return the customer minutes lost."""
    opened, customers = set(network.sites("open")), {node.name: node.customers for node in network.nodes}
    powered, by_other_means, cml, minute = set(customers), set(), 0.0, 0.0
    for action, following in zip_longest(outage.actions, outage.actions[1:]):
        assert action.minute >= minute
        cml, minute = (
            cml + (action.minute - minute) * sum(n for node, n in customers.items() if node not in powered),
            action.minute,
        )
        site = (action.line, action.node)
        if action.action in ("trip", "open", "close"):
            assert (site in opened) == (action.action == "close")
            opened ^= {site}
        elif action.action != "search":
            by_other_means |= set(action.restored)
        graph = closed_graph(network, opened)
        live = nx.node_connected_component(graph, "supply")
        assert ("line", outage.fault) not in live, "feeds the fault"
        if action.step == 4 and action.action == "close" and not nx.is_tree(graph.subgraph(live)):
            assert (following.action, following.restored) == ("open", ())  # A transfer closes before it opens.
            continue
        assert nx.is_tree(graph.subgraph(live)), "closes a loop"
        flows = line_flows(network, graph)
        assert all(flows.get(k.name, 0) <= k.capacity_kw + 1e-5 for k in network.lines if k.capacity_kw is not None)
        now = {name for name in customers if ("node", name) in live} | by_other_means
        if action.action != "trip":
            assert now >= powered, "cuts someone off"
            assert now - powered == set(action.restored)
        powered = now
    assert all(name in powered for name, count in customers.items() if count)
    return cml
