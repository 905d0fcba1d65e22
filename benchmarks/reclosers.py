"""Part III's speed, and its power flow against an AC one. About six minutes. Times leave out the imports."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from statistics import fmean

import numpy as np
from _ac_flow import voltages_both_ways
from _harness import Figures, measure, outside_data, save

from gridlib import reclosers
from gridlib.errors import NoSolutionError
from gridlib.files.networks import read_network
from gridlib.network import Device, Network
from gridlib.reclosers import paper
from gridlib.solver import Solver

OUTSIDE = ("brazil-13kv", "usberti-r7")
SAMPLED_COUNTS = (5, 50, 176, 352, 704)
TIME_LIMIT_S = 60


def load(name: str, copies: int = 1) -> Network:
    """A shipped or an outside network, repeated side by side."""
    one = read_network(outside_data(f"networks/{name}") if name in OUTSIDE else name)
    tags = [f"{copy}:" for copy in range(copies)]
    return Network(
        tuple(replace(node, name=tag + node.name) for tag in tags for node in one.nodes),
        tuple(
            replace(k, name=t + k.name, from_node=t + k.from_node, to_node=t + k.to_node)
            for t in tags
            for k in one.lines
        ),
        tuple(Device(device.kind, tag + device.line, tag + device.node) for tag in tags for device in one.devices),
    )


def timed(task: Callable[[], Figures]) -> Figures:
    """The second of two runs, so that loading compiled code is left out too."""
    task()
    started = time.perf_counter()
    return task() | {"seconds": time.perf_counter() - started}


def indices(name: str, copies: int) -> Figures:
    """From the three tables in memory, with the network's checks, to the indices."""
    network = load(name, copies)
    return timed(lambda: {"nodes": len(network.nodes), "value": round(reclosers.simulate(replace(network)).saidi_h, 3)})


def placement(name: str, count: int, objective: reclosers.inputs.Objective) -> Figures:
    """The whole curve up to `count`."""
    network = load(name)

    def task() -> Figures:
        last = reclosers.curve(network, count, objective)[-1]
        return {"nodes": len(network.nodes), "value": round(last.value, 3), "status": last.status}

    return timed(task)


def placement_by_milp(name: str) -> Figures:
    """The mean time over the sampled counts, times the number of counts. Each optimum must equal the curve's."""
    network = load(name)
    seconds = []
    steps = reclosers.curve(network, len(network.nodes), "ens")
    for count in SAMPLED_COUNTS:
        started = time.perf_counter()
        solution = reclosers.solve(reclosers.build_placement(network, count, "ens"))
        seconds.append(time.perf_counter() - started)
        np.testing.assert_allclose(solution.simulated, steps[count].value, rtol=1e-7)
    return {"seconds": fmean(seconds) * len(steps), "nodes": len(network.nodes), "status": "optimal"}


def scenario(number: int) -> Figures:
    """One row of Table I on the stand-in, by the fast path."""
    row = paper.SCENARIOS[number]
    network = paper.feeder(0, row.generators)

    def task() -> Figures:
        choice = reclosers.meet_goal(network, row.goal)
        return {"nodes": len(network.nodes), "value": round(choice.value, 3), "status": choice.status}

    return timed(task)


def scenario_by_milp(number: int, form: reclosers.Form) -> Figures:
    """The same by HiGHS, with no help from the fast path."""
    row = paper.SCENARIOS[number]
    network = paper.feeder(0, row.generators)
    started = time.perf_counter()
    try:
        result = reclosers.solve(
            reclosers.build(network, row.goal, form=form), Solver(time_limit_s=TIME_LIMIT_S)
        ).result
        found: Figures = {"value": round(result.value, 3), "bound": round(result.bound, 3), "status": result.status}
    except NoSolutionError:
        found = {"status": "no solution"}
    return {"seconds": time.perf_counter() - started, "nodes": len(network.nodes)} | found


def against_ac(name: str) -> Figures:
    """Over forty faults spread through the network, those after which some load is transferred."""
    network = load(name)
    limits = reclosers.Limits()
    failed = [line.name for line in network.lines[:: len(network.lines) // 40]]
    failed = [
        name for name in failed if any(s.transferred for s in reclosers.after_fault(network, name, limits).values())
    ]
    linear, ac, transferred = np.vstack([voltages_both_ways(network, line, limits) for line in failed]).T
    moved = transferred > 0
    return {
        "network": name,
        "restorations": len(failed),
        "largest error (pu)": round(float(np.abs(linear - ac).max()), 4),
        "lowest transferred, linear": round(float(linear[moved].min()), 4),
        "lowest transferred, AC": round(float(ac[moved].min()), 4),
    }


def main() -> None:
    """Measure everything in one run."""
    for name in OUTSIDE:
        load(name)
    networks = ["f1-stand-in", "sweden", "brazil-13kv"]
    rows = [measure(f"indices, Brazilian feeders x {copies}", indices, "brazil-13kv", copies) for copies in (1, 3, 10)]
    rows.append(measure("ENS curve, every count, Usberti R7", placement, "usberti-r7", 880, "ens"))
    rows.append(measure("the same by one MILP for each count (estimated)", placement_by_milp, "usberti-r7"))
    rows.append(measure("SAIDI curve to 10, Brazilian feeders", placement, "brazil-13kv", 10, "saidi"))
    rows.append(measure("SAIDI curve to 10, Sweden", placement, "sweden", 10, "saidi"))
    rows += [measure(f"scenario {number}, fast path", scenario, number) for number in paper.SCENARIOS]
    forms = {"MILP": reclosers.Form(), "MILP with (4) as printed": reclosers.Form("path")}
    rows += [
        measure(f"scenario {n}, {name}", partial(scenario_by_milp, n, form))
        for n in paper.SCENARIOS
        for name, form in forms.items()
    ]
    save("reclosers", {"time_limit_s": TIME_LIMIT_S, "rows": rows, "ac": [against_ac(name) for name in networks]})


if __name__ == "__main__":
    main()
