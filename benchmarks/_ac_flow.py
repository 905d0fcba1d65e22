"""The linear power flow beside pandapower's AC one, on a network as it is restored after a fault."""

from __future__ import annotations

import math
import warnings

from gridlib.network import Network
from gridlib.reclosers import Limits, after_fault


def voltages_both_ways(network: Network, failed: str, limits: Limits) -> list[tuple[float, float, bool]]:
    """For each live node: its linear voltage, its AC voltage, and whether it was transferred.

    The AC loads draw constant power, which is the harder case, and its lines have losses.
    """
    with warnings.catch_warnings(action="ignore"):
        import pandapower as pp

        supplies = after_fault(network, failed, limits)
        lines = {line.name: line for line in network.lines}
        net = pp.create_empty_network()
        kv = next(node.kv for node in network.nodes if node.kv)
        bus = dict(zip(supplies, pp.create_buses(net, len(supplies), kv), strict=True))
        closed = [lines[supply.line] for supply in supplies.values() if supply.line]
        pp.create_lines_from_parameters(
            net,
            [bus[line.from_node] for line in closed],
            [bus[line.to_node] for line in closed],
            length_km=1.0,
            r_ohm_per_km=[max(line.r_ohm, 1e-4) for line in closed],
            x_ohm_per_km=[max(line.x_ohm, 1e-4) for line in closed],
            c_nf_per_km=0.0,
            max_i_ka=1.0,
        )
        mw = [supply.demand_kw / 1000 for supply in supplies.values()]
        pp.create_loads(net, list(bus.values()), mw, [p * math.tan(math.acos(limits.power_factor)) for p in mw])
        for name, supply in supplies.items():
            if supply.line is None:
                pp.create_ext_grid(net, bus[name], supply.voltage_pu)
        pp.runpp(net, numba=False, tolerance_mva=1e-6)
    return [(s.voltage_pu, float(net.res_bus.vm_pu[bus[name]]), s.transferred) for name, s in supplies.items()]
