"""A proved floor under the load that any split must shed.

The relaxation follows each unit's power apart, which stops a fractional split from pooling it. It keeps
Kirchhoff's voltage law round short loops only, whose big-Ms are small. And it takes a group of hours at their
mean: a split's shed is convex in the demand, so by Jensen's inequality that can only lower it.
"""

from __future__ import annotations

from contextlib import suppress
from itertools import islice, pairwise

import networkx as nx
import numpy as np
import pyomo.environ as pyo

from gridlib.blackstart import formulation
from gridlib.blackstart.inputs import Problem, Sections
from gridlib.errors import NoSolutionError
from gridlib.solver import Model, Solver, solve

HOUR_GROUPS, MOST_FLOWS_FOR_LP, MOST_LOOPS_A_BUS = 3, 1200, 5


def least_shed_mwh(
    problem: Problem,
    start: Sections | None = None,
    nodes: int = 0,
    longest_loop: int | None = None,
    time_limit_s: float | None = None,
) -> float:
    """A proved bound on the energy shed, from light, middling and heavy hours, each with a split of its own.

    Each gets `nodes` nodes of branch and bound, from the split `start`. With 0 it is a linear programme,
    which by default has the loops of up to 6 buses. Branching has those of up to 4, or 5 from 1000 nodes on.
    Beyond 1200 lines times units the LP takes minutes, so with no nodes the bound is then a maximum flow.
    """
    by_max_flow = max_flow_bound_mwh(problem)
    if len(problem.lines) * len(problem.units) > MOST_FLOWS_FOR_LP and not nodes:
        return by_max_flow
    hours = np.sort(problem.factors)
    groups = np.array_split(hours, min(HOUR_GROUPS, len(set(hours))))
    solver = Solver(node_limit=nodes or None, time_limit_s=time_limit_s and time_limit_s / len(groups))
    relaxed_mwh = 0.0
    for group in groups:
        model = relax(problem, float(group.mean()), longest_loop or (6 if not nodes else 4 if nodes < 1000 else 5))
        if not nodes:
            model.in_section.domain = pyo.UnitInterval
        elif start:
            model.in_section.set_values({(i, g): int(i in start[g]) for i, g in model.in_section})
        with suppress(NoSolutionError):
            result = solve(model, solver, warm_start=bool(nodes and start))
            relaxed_mwh += len(group) * max(0.0, result.bound if nodes or result.status == "optimal" else 0.0)
    return max(by_max_flow, relaxed_mwh, least_shed_mwh(problem, time_limit_s=time_limit_s) if nodes else 0.0)


def max_flow_bound_mwh(problem: Problem) -> float:
    """The shed if nothing were split and power could take any path."""
    graph: nx.DiGraph[str | int] = nx.DiGraph()
    for line in problem.lines.values():
        for way in ((line.from_bus, line.to_bus), (line.to_bus, line.from_bus)):
            graph.add_edge(*way, capacity=graph.edges.get(way, {}).get("capacity", 0) + (line.limit_mw or np.inf))
    source, sink = 0, 1
    graph.add_edges_from((source, unit.bus, {"capacity": unit.max_mw}) for unit in problem.units)
    served_mwh = 0.0
    for group in np.array_split(np.sort(problem.factors), min(24, len(problem.factors))):
        graph.add_edges_from((i, sink, {"capacity": group.mean() * mw}) for i, mw in problem.grid.demand_mw.items())
        served_mwh += len(group) * nx.maximum_flow_value(graph, source, sink, flow_func=nx.flow.edmonds_karp)
    return max(0.0, float(problem.energy_mwh() - served_mwh))


def relax(problem: Problem, factor: float, longest_loop: int) -> Model:
    """One hour of the relaxation. Its objective is the MW shed."""
    model = formulation.declare(problem)
    formulation.assign_buses(model)
    formulation.set_line_states(model)
    limit_mw, size_mw = formulation.flow_limits(problem), problem.grid.demand_mw
    model.flow_mw, model.served_mw = (
        pyo.Var(model.lines, model.units),
        pyo.Var(model.buses, model.units, bounds=(0, None)),
    )
    model.rules = rules = pyo.ConstraintList()
    # The limit that stands in for none is a guess beside a series capacitor, and a bound cannot rest on that.
    is_sure = all(k.reactance_pu > 0 for k in model.line.values()) or all(k.limit_mw for k in model.line.values())
    loops = _loops(model, longest_loop) if is_sure else []
    for g, unit in model.unit.items():
        rules.add(sum(model.served_mw[:, g]) <= unit.max_mw)
        for i in model.buses:
            rules.add(model.served_mw[i, g] <= factor * size_mw[i] * model.in_section[i, g])
            if i != unit.bus:
                rules.add(model.served_mw[i, g] == sum(s * model.flow_mw[k, g] for k, s in model.arrives[i].items()))
        never_into = model.arrives[unit.bus] if all(k.reactance_pu > 0 for k in model.line.values()) else {}
        for k in model.lines:
            for sign in (1, -1):
                most_mw = 0 if never_into.get(k) == sign else limit_mw[k]
                rules.add(sign * model.flow_mw[k, g] <= most_mw * model.inside[k, g])
    model.whole = pyo.Var(range(len(loops)), model.units, bounds=(0, 1))
    for (n, g), whole in model.whole.items():
        buses, lines = loops[n]
        # What a section has of a loop is either all of it, or as many paths as it has more buses than lines.
        paths = sum(model.in_section[i, g] for i in buses) - sum(model.inside[k, g] for k in lines)
        for i, k in zip(buses, lines, strict=True):
            rules.add(whole >= model.in_section[i, g] - paths)
            rules.add(whole <= model.inside[k, g])
        drop = sum(sign * model.line[k].reactance_pu * model.flow_mw[k, g] for k, sign in lines.items())
        room = sum(abs(model.line[k].reactance_pu) * limit_mw[k] * (model.inside[k, g] - whole) for k in lines)
        rules.add(drop <= room)
        rules.add(-drop <= room)
    model.least_shed = pyo.Objective(expr=factor * sum(size_mw.values()) - sum(model.served_mw.values()))
    return model


def _loops(model: Model, longest: int) -> list[tuple[list[str], dict[str, int]]]:
    """Each short loop's buses, and its lines with their directions. Two parallel circuits are a loop too."""
    circuits: dict[tuple[str, str], list[str]] = {}
    for k, line in model.line.items():
        circuits.setdefault((line.from_bus, line.to_bus), []).append(k)
        circuits.setdefault((line.to_bus, line.from_bus), []).append(k)
    number = {i: n for n, i in enumerate(model.buses)}  # Strings would be met in an order that varies between runs.
    names, graph = list(number), nx.Graph((number[i], number[j]) for i, j in circuits)
    loops = [
        ([i, j], {first: model.arrives[j][first], other: model.arrives[i][other]})
        for (i, j), (first, *others) in circuits.items()
        for other in others
        if i < j
    ]
    for cycle in islice(nx.chordless_cycles(graph, longest), MOST_LOOPS_A_BUS * len(names)):  # type: ignore[call-overload]
        buses = [names[n] for n in cycle]
        lines = {circuits[i, j][0]: model.arrives[j][circuits[i, j][0]] for i, j in pairwise([*buses, buses[0]])}
        loops.append((buses, lines))
    return loops
