"""Seeded routes, which stand in for the thesis's 3397 private ones, and indicators for grids that list none."""

from __future__ import annotations

import numpy as np

from gridlib.errors import out_of_range, refuse
from gridlib.network import Device, Line, Network, Node


def route(seed: int, substations: int | None = None, spare_scale: float = 1.0) -> Network:
    """A seeded route of secondary substations, with two neighbouring routes.

    It has three ties to the neighbours and one within itself. Each neighbour can spare from a fifth to seven tenths of
    the route's load, so capacity often binds. Only the route's own lines fail, once a year each.

    Parameters
    ----------
    seed
        The seed of the random numbers.
    substations
        The number of substations. By default it is drawn from 10 to 30.
    spare_scale
        Multiplies the neighbours' spare capacity.
    """
    refuse(out_of_range("substations", substations, at_least=4), out_of_range("spare_scale", spare_scale, above=0))
    random = np.random.default_rng(seed)
    count = substations or int(random.integers(10, 31))
    names = [f"v{number}" for number in range(1, count + 1)]
    customers = random.integers(5, 250, count)
    load_kw = np.round(customers * random.uniform(0.8, 1.6, count) + random.choice([0, 0, 0, 200], count))
    gear = random.choice(["manual", "remote"], count, p=[0.92, 0.08]).tolist()
    total_kw = float(load_kw.sum())
    nodes = [Node("S", True), Node("N1"), Node("N2")]
    nodes += [
        Node(name, False, int(c), float(kw), g) for name, c, kw, g in zip(names, customers, load_kw, gear, strict=True)
    ]
    above = ["S", *(names[n - 1 if random.random() < 0.75 else random.integers(n)] for n in range(1, count))]
    lines = [Line(f"e{n + 1}", above[n], names[n], 1.2 * total_kw, failure_rate=1) for n in range(count)]
    lines += [Line(f"n{n}", "S", f"N{n}", round(spare_scale * random.uniform(0.2, 0.7) * total_kw)) for n in (1, 2)]
    devices = [Device("breaker", line, "S") for line in ("e1", "n1", "n2")]
    ends = random.choice(names[count // 4 :], 3, replace=False).tolist()
    ties = [*zip(("N1", "N2", "N2"), ends, strict=True), tuple(random.choice(names, 2, replace=False).tolist())]
    for number, (far, near) in enumerate(ties, start=1):
        lines.append(Line(f"t{number}", far, near, total_kw))
        devices.append(Device("open", f"t{number}", near))
    for kind, chance in (("fault_indicator", 0.12), ("cable_guard", 0.08), ("breaker", 0.02)):
        devices += [Device(kind, line.name, line.from_node) for line in lines[1:count] if random.random() < chance]
    return Network(tuple(nodes), tuple(lines), tuple(devices))


def with_indicators(network: Network, every: int = 5) -> Network:
    """The network with a fault indicator at the head of some of its lines.

    Parameters
    ----------
    network
        The distribution network.
    every
        One line in so many gets one, counting depth first from the source.
    """
    refuse(out_of_range("every", every, at_least=1))
    heads = network.tree.line_heads()
    there = set(network.sites("fault_indicator"))
    return network.adding("fault_indicator", [site for site in heads[every - 1 :: every] if site not in there])
