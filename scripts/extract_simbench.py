"""Write the four shipped SimBench medium-voltage grids.

pip install simbench
python scripts/extract_simbench.py
"""

from __future__ import annotations

import math
from typing import Any

import networkx as nx
import simbench

from gridlib.files.networks import write_network
from gridlib.network import Device, Line, Network, Node
from gridlib.paths import CASES

GRIDS = {"rural": "rural", "suburban": "semiurb", "urban": "urban", "commercial": "comm"}
# SimBench has none of these, so they are assumed.
KW_A_CUSTOMER = 3.0
FAILURES_A_KM = 0.02
REPAIR_H = 4.0
SWITCHING_H = 1.0


def convert(net: Any) -> Network:
    """The busbars that the transformers feed become one source, and so do buses that a closed switch joins."""
    couplers = net.switch[(net.switch.et == "b") & net.switch.closed]
    joined = nx.Graph(zip(couplers.bus, couplers.element, strict=True))
    joined.add_nodes_from([*net.line.from_bus, *net.line.to_bus])
    nx.add_path(joined, net.trafo.lv_bus)
    name = {bus: f"B{min(group)}" for group in nx.connected_components(joined) for bus in group}
    source = name[net.trafo.lv_bus.iloc[0]]
    kv = float(net.trafo.vn_lv_kv.iloc[0])
    lines = []
    devices = []
    for number, line in net.line.iterrows():
        ends = (name[line.from_bus], name[line.to_bus])
        km = line.length_km
        capacity_kw = round(1000 * math.sqrt(3) * kv * line.max_i_ka * line.parallel)
        ohm = round(line.r_ohm_per_km * km, 5), round(line.x_ohm_per_km * km, 5)
        failures = round(FAILURES_A_KM * km, 5), REPAIR_H, SWITCHING_H
        lines.append(Line(f"L{number}", *ends, capacity_kw, round(km, 3), *ohm, *failures))
        devices += [Device("breaker", f"L{number}", source)] * (source in ends)
    opened = net.switch[(net.switch.et == "l") & ~net.switch.closed].drop_duplicates("element")
    devices += [Device("open", f"L{line}", name[bus]) for line, bus in zip(opened.element, opened.bus, strict=True)]
    load_kw = (1000 * net.load.p_mw).groupby(net.load.bus.map(name)).sum()
    nodes = []
    for node in dict.fromkeys([source, *(end for line in lines for end in (line.from_node, line.to_node))]):
        kw = round(float(load_kw.get(node, 0.0)), 1)
        nodes.append(Node(node, node == source, round(kw / KW_A_CUSTOMER), kw, "manual", kv=kv))
    return Network(tuple(nodes), tuple(lines), tuple(devices))


if __name__ == "__main__":
    for ours, theirs in GRIDS.items():
        write_network(
            CASES / "networks" / f"simbench-{ours}", convert(simbench.get_simbench_net(f"1-MV-{theirs}--0-sw"))
        )
