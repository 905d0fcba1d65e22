"""Proved lower bounds on the load that any split must shed: a maximum flow, and branch and price where it applies."""

from __future__ import annotations

import logging
import math
from dataclasses import replace
from typing import Literal, NamedTuple, TypeAlias

import networkx as nx
import numpy as np

from gridlib.blackstart.algorithms.layout import lay_out, to_owner, to_sections
from gridlib.blackstart.algorithms.population import Population, rank_by
from gridlib.blackstart.inputs import Problem, Sections
from gridlib.blackstart.simulator import by_first_unit, nearest_split, split_faults
from gridlib.effort import Budget, Effort
from gridlib.errors import out_of_range, refuse, some

Method: TypeAlias = Literal["maximum flow", "enumeration", "branch and price", "one MILP"]

MOST_BUSES_BY_DEFAULT = 400
MOST_BUSES_WHEN_STOPPED = 200
"""On a grid of this size a maximum flow is so quick that it is found even after the time limit."""


class Bound(NamedTuple):
    """A lower bound on the energy shed, and what proved it."""

    mwh: float
    method: Method
    note: str = ""
    """Why branch and price could not be used, if it was wanted."""
    sections: Sections | None = None
    """The split that sheds least, of those seen on the way."""


def least_shed_mwh(
    problem: Problem,
    start: Sections | None = None,
    nodes: int = 0,
    longest_loop: int | None = None,
    time_limit_s: float | None = None,
    *,
    effort: Effort = Effort(),
    prove: bool = False,
) -> float:
    """A proved lower bound on the energy that any split sheds, in MWh, by branch and price.

    It holds even for a dispatch that gives critical loads no priority. If a reactance is negative, the bound is a
    maximum flow, and a warning is logged. The same happens beyond 400 buses, unless you give `nodes` or `prove`.

    Parameters
    ----------
    problem
        The grid, the black-start units and the demand.
    start
        A good split, which guides the work. Without one, a search finds it first.
    nodes
        Go on beyond the default work, until the pricing problems have had this many nodes of branch and cut.
    longest_loop
        Cuts for Kirchhoff's voltage law are first sought round loops of up to this many buses. The default is 14.
    time_limit_s
        Stop after about this many seconds, with the bound so far.
    effort
        Its scale multiplies the default work.
    prove
        Whether to go on until the bound is the least shed itself, or until the time limit.
    """
    start = by_first_unit(problem, start) if start else None
    refuse(out_of_range("nodes", nodes, at_least=0), *(split_faults(problem, start) if start else ()))
    budget = effort.start().limited_to(time_limit_s)
    by_max_flow = Bound(max_flow_bound_mwh(problem, effort=budget), "maximum flow")
    bound = tighten(by_max_flow, problem, start, math.inf if prove else nodes, budget, longest_loop)
    if bound.note:
        logging.getLogger("gridlib").warning(bound.note)
    return bound.mwh


def tighten(
    known: Bound,
    problem: Problem,
    start: Sections | None,
    nodes: float,
    budget: Budget,
    longest_loop: int | None = None,
) -> Bound:
    """The better of a known bound and that of branch and price. With infinitely many nodes, it goes on to a proof."""
    if reason := _why_no_pricing(problem, nodes):
        return known._replace(note=f"the bound is only a maximum flow, which can be weak, because {reason}.")
    if budget.must_stop():
        return known
    from gridlib.blackstart.algorithms.proof.tree import Allowance, branch_and_price, default_work

    no_priority = replace(problem, critical=(), load_weights={})
    start = start or _search_on_shed(no_priority, budget)
    allowance = Allowance(budget.scale * default_work(len(problem.reachable)), nodes)
    bound_mwh, sections = branch_and_price(no_priority, start, allowance, budget, longest_loop)
    best = Bound(bound_mwh, "branch and price") if bound_mwh > known.mwh else known
    return best._replace(sections=sections)


def _why_no_pricing(problem: Problem, nodes: float) -> str:
    """Round a negative reactance, power can run in a circle. The pricing problem's limits on flows then fail."""
    live = set(problem.reachable)
    if negative := [name for name, k in problem.lines.items() if k.reactance_pu < 0 and k.from_bus in live]:
        return f"branch and price needs positive reactances, and that of line {some(negative)} is negative"
    if len(live) > MOST_BUSES_BY_DEFAULT and not nodes:
        return f"branch and price is slow beyond {MOST_BUSES_BY_DEFAULT} buses, and runs there only on request"
    return ""


def _search_on_shed(problem: Problem, budget: Budget) -> Sections:
    layout = lay_out(problem)
    owner = to_owner(problem, layout, nearest_split(problem))
    search = Population(layout, rank_by(problem, ["shed_mwh"]), budget, owner)
    search.improve()
    return to_sections(problem, layout, search.owner)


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
    hourly_mw = problem.demand_mw(problem.grid.buses)
    rising = np.argsort(hourly_mw.sum(axis=1), kind="stable")
    for group in np.array_split(rising, min(24, len(rising))):  # The shed is convex, so a mean can only lower it.
        demand_mw = dict(zip(problem.grid.buses, hourly_mw[group].mean(axis=0).tolist(), strict=True))
        if len(graph) > MOST_BUSES_WHEN_STOPPED and budget.must_stop():
            served_mwh += len(group) * min(sum(demand_mw.values()), sum(unit.max_mw for unit in problem.units))
            continue
        graph.add_edges_from((i, sink, {"capacity": mw}) for i, mw in demand_mw.items())
        served_mwh += len(group) * nx.maximum_flow_value(graph, source, sink, flow_func=nx.flow.edmonds_karp)
    return max(0.0, float(problem.energy_mwh() - served_mwh))
