"""A proved lower bound on the load that any split must shed.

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
from gridlib.blackstart.simulator import by_first_unit
from gridlib.effort import Budget, Effort
from gridlib.errors import NoSolutionError
from gridlib.solver import Model, Solver, building_within, solve

HOUR_GROUPS = 3
MOST_FLOWS_FOR_LP = 1200
MOST_LOOPS_A_BUS = 5
MOST_BUSES_WHEN_STOPPED = 200
"""On a grid of this size a maximum flow is so quick that it is found even after the time limit."""


def least_shed_mwh(
    problem: Problem,
    start: Sections | None = None,
    nodes: int = 0,
    longest_loop: int | None = None,
    time_limit_s: float | None = None,
    *,
    effort: Effort = Effort(),
) -> float:
    """A proved lower bound on the energy that any split sheds, in MWh.

    Light, middling and heavy hours each get a relaxed split of their own. Beyond 1200 lines times units the linear
    programme takes minutes, so with no `nodes` the bound is then a maximum flow.

    Parameters
    ----------
    problem
        The grid, the black-start units and the demand.
    start
        A split for the branch and bound to start from.
    nodes
        The nodes of branch and bound for each group of hours. With 0 it is a linear programme.
    longest_loop
        Kirchhoff's voltage law holds round loops of up to this many buses. The default is 6 for the linear programme, 4
        with branching, and 5 from 1000 nodes on.
    time_limit_s
        Stop after about this many seconds, with the bound so far.
    effort
        Only its time limit and its progress are used.
    """
    budget = effort.start().limited_to(time_limit_s)
    start = by_first_unit(problem, start) if start else None
    bounds_mwh = [max_flow_bound_mwh(problem, effort=budget)]
    if len(problem.lines) * len(problem.units) <= MOST_FLOWS_FOR_LP:
        bounds_mwh.append(_by_relaxation(problem, None, 0, 6 if nodes else longest_loop or 6, budget))
    if nodes:
        bounds_mwh.append(_by_relaxation(problem, start, nodes, longest_loop or (4 if nodes < 1000 else 5), budget))
    return max(bounds_mwh)


def _by_relaxation(problem: Problem, start: Sections | None, nodes: int, longest_loop: int, budget: Budget) -> float:
    """Light, middling and heavy hours each get a split of their own. A group that is not solved adds nothing."""
    hours = np.sort(problem.factors)
    groups = np.array_split(hours, min(HOUR_GROUPS, len(set(hours))))
    bound_mwh = 0.0
    with budget.track("proving a bound", len(groups)) as advance:
        for done, group in enumerate(groups):
            # Branching gains something from any time, so the groups share what is left. An LP gains only at its end.
            share = budget.limited_to(budget.seconds_left / (len(groups) - done)) if nodes else budget
            solver = Solver(node_limit=nodes or None, budget=share)
            with suppress(NoSolutionError):
                with building_within(budget):
                    model = relax(problem, float(group.mean()), longest_loop)
                if not nodes:
                    model.in_section.domain = pyo.UnitInterval
                elif start:
                    model.in_section.set_values({(i, g): int(i in start[g]) for i, g in model.in_section})
                bound_mwh += len(group) * max(0.0, solve(model, solver, warm_start=bool(start)).bound)
            advance(done + 1)
    return bound_mwh


def max_flow_bound_mwh(problem: Problem, *, effort: Effort = Effort()) -> float:
    """A simple lower bound on the energy shed, in MWh: the shed if nothing were split and power could take any path.

    Parameters
    ----------
    problem
        The grid, the black-start units and the demand.
    effort
        Only its time limit is used. If the work is stopped, the remaining hours are limited by generation alone.
    """
    graph: nx.DiGraph[str | int] = nx.DiGraph()
    for line in problem.lines.values():
        for way in ((line.from_bus, line.to_bus), (line.to_bus, line.from_bus)):
            graph.add_edge(*way, capacity=graph.edges.get(way, {}).get("capacity", 0) + (line.limit_mw or np.inf))
    source = 0
    sink = 1
    for unit in problem.units:
        graph.add_edge(
            source, unit.bus, capacity=graph.edges.get((source, unit.bus), {}).get("capacity", 0) + unit.max_mw
        )
    budget = effort.start()
    served_mwh = 0.0
    groups = np.array_split(np.sort(problem.factors), min(24, len(problem.factors)))
    for group in groups:
        demand_mw = {i: group.mean() * mw for i, mw in problem.grid.demand_mw.items()}
        if len(graph) > MOST_BUSES_WHEN_STOPPED and budget.must_stop():
            served_mwh += len(group) * min(sum(demand_mw.values()), sum(unit.max_mw for unit in problem.units))
            continue
        graph.add_edges_from((i, sink, {"capacity": mw}) for i, mw in demand_mw.items())
        served_mwh += len(group) * nx.maximum_flow_value(graph, source, sink, flow_func=nx.flow.edmonds_karp)
    return max(0.0, float(problem.energy_mwh() - served_mwh))


def relax(problem: Problem, factor: float, longest_loop: int) -> Model:
    """One hour of the relaxation. Its objective is the MW shed."""
    model = formulation.declare(problem)
    formulation.assign_buses(model)
    formulation.set_line_states(model)
    limit_mw = formulation.flow_limits(problem)
    size_mw = problem.grid.demand_mw
    model.flow_mw = pyo.Var(model.lines, model.sections)
    model.served_mw = pyo.Var(model.buses, model.sections, bounds=(0, None))
    further_units = [name for name in model.units if name not in model.sections]
    model.output_mw = pyo.Var(further_units, bounds=lambda m, name: (0, m.unit[name].max_mw))
    model.rules = rules = pyo.ConstraintList()
    # The limit that stands in for none is a guess beside a series capacitor, and a bound cannot rest on that.
    is_sure = all(k.reactance_pu > 0 for k in model.line.values()) or all(k.limit_mw for k in model.line.values())
    loops = _loops(model, longest_loop) if is_sure else []
    for g, (first, *others) in problem.stations.items():
        rules.add(sum(model.served_mw[:, g]) <= first.max_mw + sum(model.output_mw[unit.name] for unit in others))
        for i in model.buses:
            rules.add(model.served_mw[i, g] <= factor * size_mw[i] * model.in_section[i, g])
            if i != first.bus:
                made_mw = sum(model.output_mw[unit.name] for unit in others if unit.bus == i)
                rules.add(
                    model.served_mw[i, g] == made_mw + sum(s * model.flow_mw[k, g] for k, s in model.arrives[i].items())
                )
        is_only_source = not others and all(k.reactance_pu > 0 for k in model.line.values())
        never_into = model.arrives[first.bus] if is_only_source else {}
        for k in model.lines:
            for sign in (1, -1):
                most_mw = 0 if never_into.get(k) == sign else limit_mw[k]
                rules.add(sign * model.flow_mw[k, g] <= most_mw * model.inside[k, g])
    model.whole = pyo.Var(range(len(loops)), model.sections, bounds=(0, 1))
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
    names = list(number)
    graph = nx.Graph((number[i], number[j]) for i, j in circuits)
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
