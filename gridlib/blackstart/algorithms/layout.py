"""A problem as plain arrays, for the compiled loops."""

from __future__ import annotations

import heapq
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from gridlib.arrays import Floats, Ints, Records
from gridlib.blackstart.inputs import Problem, Sections, Unit
from gridlib.blackstart.stations import cores

MIN_MW, MAX_MW, RISE_MW, FALL_MW, PRICE = range(5)
"""The columns of `Layout.unit_data`."""


class Layout(NamedTuple):
    """The reachable buses are numbered in the order in which Gaussian elimination makes the least fill.

    A *link* joins a bus to a later one, in the network or in that fill. Parallel lines share a link.
    """

    names: Records
    demand_mw: Floats
    """For each bus, its demand at each *level*. The levels are the distinct hours, from the lightest up."""
    is_load: Records
    is_critical: Records
    first_line: Ints
    """Where each bus's entries start in the next two."""
    line_at: Ints
    bus_beyond: Ints
    line_ends: Ints
    line_link: Ints
    susceptance: Floats
    limit_mw: Floats
    first_link: Ints
    link_end: Ints
    first_fill: Ints
    fill: Ints
    """For each bus, its pairs of links, each with the link between their far ends."""
    level_of_hour: Ints
    is_fixed: Records
    """The buses that never change their section: the units' own, and those that join a station's units."""
    unit_bus: Ints
    unit_data: Floats
    delay_h: Floats
    time_weight: Floats
    storms: Records
    """For each storm, which lines it takes."""


def lay_out(problem: Problem, storms: Sequence[Collection[str]] = ()) -> Layout:
    """Number the buses and lines, and plan the elimination once for every section that may be tried."""
    order, later = _elimination(problem)
    place = {bus: n for n, bus in enumerate(order)}
    lines = {name: line for name, line in problem.lines.items() if line.from_bus in place}
    ends = np.array([(place[k.from_bus], place[k.to_bus]) for k in lines.values()], np.int64).reshape(-1, 2)
    far = [sorted(place[other] for other in later[bus]) for bus in order]
    link = {pair: n for n, pair in enumerate((bus, end) for bus, own in enumerate(far) for end in own)}
    fills = [[(link[bus, a], link[bus, b], link[a, b]) for a, b in combinations(own, 2)] for bus, own in enumerate(far)]
    by_bus = np.argsort(ends.ravel(), kind="stable")
    demand_mw, level_of_hour = distinct_levels(problem.demand_mw(order))
    lost = [{problem.grid.line_names[n] for name in storm for n in problem.grid.find_lines(name)} for storm in storms]
    critical = set(problem.critical)
    core_of = cores(problem)
    fixed = {bus for core in core_of.values() for bus in core}
    units = [_as_one_unit(problem, station, core_of[name]) for name, station in problem.stations.items()]
    return Layout(
        names=np.array([problem.grid.buses.index(bus) for bus in order], np.int64),
        demand_mw=demand_mw,
        is_load=np.array([problem.size_mw[bus] > 0 for bus in order]),
        is_critical=np.array([bus in critical for bus in order]),
        first_line=_starts(np.bincount(ends.ravel(), minlength=len(order)).tolist()),
        line_at=by_bus // 2,
        bus_beyond=ends.ravel()[by_bus ^ 1],
        line_ends=ends,
        line_link=np.array([link[min(pair), max(pair)] for pair in ends.tolist()], np.int64),
        susceptance=np.array([1 / line.reactance_pu for line in lines.values()], float),
        limit_mw=np.array([line.limit_mw or np.inf for line in lines.values()], float),
        first_link=_starts([len(own) for own in far]),
        link_end=np.array([end for own in far for end in own], np.int64),
        first_fill=_starts([len(own) for own in fills]),
        fill=np.array([triple for own in fills for triple in own], np.int64).reshape(-1, 3),
        level_of_hour=level_of_hour,
        is_fixed=np.array([bus in fixed for bus in order]),
        unit_bus=np.array([place[unit.bus] for unit in units], np.int64),
        unit_data=np.array(
            [(u.min_mw, u.max_mw, u.most_rise_mw, u.most_fall_mw, u.cost_per_mwh) for u in units], float
        ),
        delay_h=np.array([[problem.delay_h[unit.name].get(bus, np.inf) for bus in order] for unit in units]),
        time_weight=np.array([problem.time_weights[bus] for bus in order]),
        storms=np.array([[name in own for name in lines] for own in lost], bool).reshape(len(lost), len(lines)),
    )


def distinct_levels(hourly_mw: Floats) -> tuple[Floats, Ints]:
    """From the demand by hour and bus, to the `demand_mw` and the `level_of_hour` of a layout."""
    levels_mw, level_of_hour = np.unique(hourly_mw, axis=0, return_inverse=True)
    rising = np.argsort(levels_mw.sum(axis=1), kind="stable")
    return np.ascontiguousarray(levels_mw[rising].T), np.argsort(rising)[level_of_hour.ravel()].astype(np.int64)


def _as_one_unit(problem: Problem, units: Sequence[Unit], core: list[str]) -> Unit:
    """The kernel takes one source for each section, so it sees a station as one unit on its busiest bus.

    That is only an estimate, which guides the search. The simulator then dispatches each unit apart.
    """
    if len(units) == 1:
        return units[0]
    hub = max(core, key=lambda bus: len(set(problem.graph[bus]) - set(core)))
    least_mw = sum(unit.min_mw for unit in units)
    most_mw = 0.0
    for unit in units:
        outlet_mw = sum(
            line.limit_mw or np.inf for line in problem.lines.values() if unit.bus in (line.from_bus, line.to_bus)
        )
        own_load_mw = float(problem.demand_mw([unit.bus]).max())
        most_mw += unit.max_mw if unit.bus == hub else min(unit.max_mw, outlet_mw + own_load_mw)
    rise_mw = sum(min(unit.most_rise_mw, unit.max_mw - unit.min_mw) for unit in units)
    fall_mw = sum(min(unit.most_fall_mw, unit.max_mw - unit.min_mw) for unit in units)
    price = float(np.mean([unit.cost_per_mwh for unit in units]))
    whole = Unit(units[0].name, hub, least_mw, max(least_mw, most_mw), cost_per_mwh=price)
    return replace(whole, ramp_up_mw_per_h=rise_mw, ramp_down_mw_per_h=fall_mw)


def to_sections(problem: Problem, layout: Layout, owner: Ints) -> dict[str, tuple[str, ...]]:
    """From each bus's unit, by number, to each unit's buses, by name."""
    buses = problem.grid.buses
    return {name: tuple(buses[n] for n in sorted(layout.names[owner == g])) for g, name in enumerate(problem.stations)}


def to_owner(problem: Problem, layout: Layout, sections: Sections) -> Ints:
    """The other way."""
    buses = problem.grid.buses
    unit_of = {bus: g for g, name in enumerate(problem.stations) for bus in sections[name]}
    return np.array([unit_of[buses[n]] for n in layout.names], np.int64)


def _starts(counts: list[int]) -> Ints:
    return np.cumsum([0, *counts], dtype=np.int64)


def _elimination(problem: Problem) -> tuple[list[str], dict[str, set[str]]]:
    """Minimum degree, with ties broken by name so that the order of a file's rows does not matter."""
    neighbours = {bus: set(problem.graph[bus]) for bus in problem.reachable}
    queue = sorted((len(own), bus) for bus, own in neighbours.items())
    later: dict[str, set[str]] = {}
    while queue:
        degree, bus = heapq.heappop(queue)
        if bus not in later and degree == len(neighbours[bus]):
            later[bus] = neighbours[bus]
            for other in later[bus]:
                neighbours[other] = (neighbours[other] | later[bus]) - {bus, other}
                heapq.heappush(queue, (len(neighbours[other]), other))
    return list(later), later
