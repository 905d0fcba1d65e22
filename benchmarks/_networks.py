"""Invented distribution networks of any size. They use only what the first release has, so it can be timed too."""

from __future__ import annotations

import numpy as np

from gridlib.network import Device, Line, Network, Node

KW_FOR_A_NODE = 75
"""A route's capacity. The mean load is 50 kW, so a route can take on about half of another."""


def meshed_routes(routes: int, nodes: int, ties: int, seed: int = 0) -> Network:
    """Branching routes of substations that are switched by hand, with open ties between their far halves."""
    random = np.random.default_rng(seed)
    capacity_kw = float(KW_FOR_A_NODE * nodes)
    substations = [Node("source", source=True, switchgear="manual")]
    lines = []
    devices = []
    for route in range(routes):
        for place in range(nodes):
            name = f"{route}.{place}"
            feeding = f"{route}.{place - random.integers(1, min(place, 3) + 1)}" if place else "source"
            customers = int(random.integers(1, 61))
            substations.append(Node(name, False, customers, float(random.integers(20, 81)), "manual"))
            lines.append(Line(f"to {name}", feeding, name, capacity_kw, failure_rate=0.02))
        devices.append(Device("breaker", f"to {route}.0", "source"))
    for tie in range(ties):
        one, other = (
            f"{route}.{random.integers(nodes // 2, nodes)}" for route in random.choice(routes, 2, replace=False)
        )
        lines.append(Line(f"tie {tie}", one, other, capacity_kw))
        devices.append(Device("open", f"tie {tie}", one))
    return Network(tuple(substations), tuple(lines), tuple(devices))
