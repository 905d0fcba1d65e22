"""The goals of one section, in microseconds: a small dual simplex that follows the day from trough to peak.

With one source, each flow is a fixed mix of the loads served. Serving everything is optimal until a line
overloads. Only then does that line get a row, and a few pivots shed what relieves it most cheaply.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridlib.arrays import Floats, Ints, Records, compiled, compiled_step
from gridlib.blackstart.algorithms.layout import MAX_MW, Layout

SHORTFALL, CRITICAL, SHED, RESTORATION, COST, DOUBT = range(6)
"""A section's figures: how far its unit falls short of its minimum, in MWh, and the four goals.

Where a ramp binds as well as a critical load, the figures are estimates. `DOUBT` is then above 0, and is the
most by which the critical shed can be too high. It is `UNKNOWN` if the section could not be rated at all.
"""
FIGURES = 6
UNKNOWN = -1.0
CRITICAL_WEIGHT = 1e6
TOLERANCE_MW = 1e-8
LEAST_PIVOT = 1e-9
MOST_PIVOTS_A_VARIABLE = 50
GOLDEN_RATIO = 0.6180339887


class Island(NamedTuple):
    """A connected section: its buses other than the unit's, its lines, and the factors L D Lᵀ of its matrix."""

    buses: Ints
    lines: Ints
    diagonal: Floats
    multiplier: Floats


@compiled
def rate_section(layout: Layout, owner: Ints, unit: int) -> Floats:
    """The figures of the buses that `owner` gives to a unit; with storms, their mean over the storms."""
    calm = _rate_island(layout, owner, unit, np.zeros(len(layout.limit_mw), np.bool_))
    figures = calm.copy()
    ends = layout.line_ends
    for lost in layout.storms:
        for line in range(len(lost)):
            if lost[line] and owner[ends[line, 0]] == unit and owner[ends[line, 1]] == unit:
                stormy = _rate_island(layout, owner, unit, lost)
                for goal in (CRITICAL, SHED, COST):
                    figures[goal] += (stormy[goal] - calm[goal]) / len(layout.storms)
                break
    return figures


@compiled
def served_by_level(layout: Layout, owner: Ints, unit: int) -> Floats:
    """The MW that a unit's section is served at each level of demand, if the unit had no minimum and no ramps."""
    island = _factorise(layout, owner, unit, np.zeros(len(layout.limit_mw), np.bool_))
    return _serve(layout, island, layout.unit_bus[unit], 0.0, layout.unit_data[unit, MAX_MW])[0]


@compiled
def _rate_island(layout: Layout, owner: Ints, unit: int, lost: Records) -> Floats:
    least_mw, most_mw, rise_mw, fall_mw, price = layout.unit_data[unit]
    figures = np.zeros(FIGURES)
    levels = layout.demand_mw.shape[1]
    demand_mw = np.zeros(levels)
    critical_mw = np.zeros(levels)
    for bus in range(len(owner)):
        if owner[bus] == unit:
            for level in range(levels):
                demand_mw[level] += layout.demand_mw[bus, level]
                critical_mw[level] += layout.demand_mw[bus, level] * layout.is_critical[bus]
            figures[RESTORATION] += layout.time_weight[bus] * layout.delay_h[unit, bus] / len(owner)
    island = _factorise(layout, owner, unit, lost)
    served_mw, critical_served_mw, short_mw = _serve(layout, island, layout.unit_bus[unit], least_mw, most_mw)
    hours = layout.level_of_hour
    output_mw = served_mw[hours]
    for hour in range(1, len(hours)):
        output_mw[hour] = min(output_mw[hour], output_mw[hour - 1] + rise_mw)
    for hour in range(len(hours) - 2, -1, -1):
        output_mw[hour] = min(output_mw[hour], output_mw[hour + 1] + fall_mw)
    for hour, level in enumerate(hours):
        figures[SHED] += demand_mw[level] - output_mw[hour]
        figures[CRITICAL] += critical_mw[level] - min(critical_served_mw[level], output_mw[hour])
        figures[COST] += price * output_mw[hour]
        if critical_mw[level] and output_mw[hour] < served_mw[level] - TOLERANCE_MW:
            figures[DOUBT] += max(critical_served_mw[level] - output_mw[hour], 1e-12)
    figures[SHORTFALL] = short_mw * len(hours)
    if np.any(island.diagonal[island.buses] == LEAST_PIVOT):  # Reactances that cancel: nothing here can be trusted.
        figures[CRITICAL] = critical_mw[hours].sum()
        figures[SHED] = demand_mw[hours].sum()
        figures[DOUBT] = UNKNOWN
    return figures


@compiled
def _factorise(layout: Layout, owner: Ints, unit: int, lost: Records) -> Island:
    root = layout.unit_bus[unit]
    first_line = layout.first_line
    line_at = layout.line_at
    beyond = layout.bus_beyond
    diagonal = np.zeros(len(owner))
    multiplier = np.zeros(len(layout.link_end))
    seen = np.zeros(len(owner), np.bool_)
    queue = np.empty(len(owner), np.int64)
    lines = np.empty(len(lost), np.int64)
    seen[root] = True
    queue[0] = root
    size = 1
    done = 0
    count = 0
    while done < size:
        bus = queue[done]
        done = done + 1
        for entry in range(first_line[bus], first_line[bus + 1]):
            line = line_at[entry]
            other = beyond[entry]
            if owner[other] != unit or lost[line]:
                continue
            diagonal[bus] += layout.susceptance[line]
            if bus < other:
                lines[count] = line
                count = count + 1
                if bus != root and other != root:
                    multiplier[layout.line_link[line]] -= layout.susceptance[line]
            if not seen[other]:
                seen[other] = True
                queue[size] = other
                size = size + 1
    seen[root] = False
    buses = np.flatnonzero(seen)
    fill = layout.fill
    link_end = layout.link_end
    for bus in buses:
        pivot = diagonal[bus] = diagonal[bus] if abs(diagonal[bus]) > LEAST_PIVOT else LEAST_PIVOT
        for n in range(layout.first_fill[bus], layout.first_fill[bus + 1]):
            multiplier[fill[n, 2]] -= multiplier[fill[n, 0]] * multiplier[fill[n, 1]] / pivot
        for link in range(layout.first_link[bus], layout.first_link[bus + 1]):
            diagonal[link_end[link]] -= multiplier[link] ** 2 / pivot
            multiplier[link] /= pivot
    return Island(buses, lines[:count], diagonal, multiplier)


@compiled_step
def _solve_angles(first_link: Ints, link_end: Ints, island: Island, values: Floats) -> None:
    """Turn injections into angles, in place."""
    buses, _, diagonal, multiplier = island
    for bus in buses:
        for link in range(first_link[bus], first_link[bus + 1]):
            values[link_end[link]] -= multiplier[link] * values[bus]
    for bus in buses[::-1]:
        angle = values[bus] / diagonal[bus]
        for link in range(first_link[bus], first_link[bus + 1]):
            angle -= multiplier[link] * values[link_end[link]]
        values[bus] = angle


class Simplex(NamedTuple):
    """A dual simplex with bounded variables. The variables are the loads, and then one for each row.

    Row 0 is the unit's output, and each further row is a line's flow. `tableau` gives each row's `basic` variable in
    terms of the `nonbasic` ones. Each of those is at its `high` bound if `at_top`, and else at its `low` one. `gain`
    is what the objective gains from each.
    """

    loads: Ints
    tableau: Floats
    basic: Ints
    nonbasic: Ints
    at_top: Records
    gain: Floats
    low: Floats
    high: Floats
    value: Floats


@compiled
def _serve(layout: Layout, island: Island, root: int, least_mw: float, most_mw: float) -> tuple[Floats, Floats, float]:
    """At each level of demand, all load served and the critical part; and the shortfall from the unit's minimum."""
    simplex = _serve_everything(layout, island, root, least_mw, most_mw)
    loads = simplex.loads
    rows = 1
    has_row = np.zeros(len(island.lines), np.bool_)
    angles = np.zeros(len(layout.demand_mw))
    served_mw = np.zeros(layout.demand_mw.shape[1])
    critical_mw = np.zeros(len(served_mw))
    for level in range(len(served_mw)):
        for n in range(len(loads)):
            simplex.high[n] = layout.demand_mw[loads[n], level]
        for _ in range(MOST_PIVOTS_A_VARIABLE * len(simplex.value)):
            leaving, excess_mw = _most_violated_row(simplex, rows)
            if leaving >= 0:
                if not _mend_row(simplex, rows, leaving):  # The unit cannot run, so nothing is served.
                    return served_mw * 0, critical_mw * 0, excess_mw
                continue
            overloaded = _most_overloaded_line(layout, island, simplex, has_row, angles)
            if overloaded < 0:
                break
            has_row[overloaded] = True
            _add_row(layout, island, simplex, rows, island.lines[overloaded], angles)
            rows += 1
        for n in range(len(loads)):
            served_mw[level] += simplex.value[n]
            critical_mw[level] += simplex.value[n] * layout.is_critical[loads[n]]
    return served_mw, critical_mw, 0.0


@compiled
def _serve_everything(layout: Layout, island: Island, root: int, least_mw: float, most_mw: float) -> Simplex:
    """The first basis, which is optimal unless it breaks a limit. The unit's own bus is the last load."""
    loads = np.append(island.buses[layout.is_load[island.buses]], root)
    width = len(loads)
    height = len(island.lines) + 1
    simplex = Simplex(
        loads,
        np.empty((height, width)),
        np.arange(width, width + height),
        np.arange(width),
        np.ones(width, np.bool_),
        np.empty(width),
        np.zeros(width + height),
        np.zeros(width + height),
        np.zeros(width + height),
    )
    for n, bus in enumerate(loads):  # Equal weights would let the simplex go round in circles.
        simplex.gain[n] = 1 + CRITICAL_WEIGHT * layout.is_critical[bus] + 1e-7 * (bus * GOLDEN_RATIO % 1)
    simplex.tableau[0] = 1.0
    simplex.low[width] = least_mw
    simplex.high[width] = most_mw
    return simplex


@compiled_step
def _most_violated_row(simplex: Simplex, rows: int) -> tuple[int, float]:
    """Bring every `value` up to date. Returns the row that is furthest outside its bounds, or -1, and how far."""
    basic = simplex.basic
    nonbasic = simplex.nonbasic
    value = simplex.value
    for n in range(len(nonbasic)):
        value[nonbasic[n]] = simplex.high[nonbasic[n]] if simplex.at_top[n] else simplex.low[nonbasic[n]]
    worst = -1
    worst_mw = TOLERANCE_MW
    for row in range(rows):
        total = 0.0
        for n in range(len(nonbasic)):
            total += simplex.tableau[row, n] * value[nonbasic[n]]
        value[basic[row]] = total
        excess_mw = max(total - simplex.high[basic[row]], simplex.low[basic[row]] - total)
        if excess_mw > worst_mw:
            worst = row
            worst_mw = excess_mw
    return worst, worst_mw


@compiled_step
def _mend_row(simplex: Simplex, rows: int, leaving: int) -> bool:
    """One pivot, which puts a row's variable at the bound that it broke. False if no variable can do that."""
    is_over = simplex.value[simplex.basic[leaving]] > simplex.high[simplex.basic[leaving]]
    entering = _ratio_test(simplex.tableau[leaving], simplex.gain, simplex.at_top, is_over)
    if entering < 0:
        return False
    _pivot(simplex.tableau[:rows], simplex.gain, leaving, entering)
    simplex.basic[leaving], simplex.nonbasic[entering] = simplex.nonbasic[entering], simplex.basic[leaving]
    simplex.at_top[entering] = is_over
    return True


@compiled_step
def _most_overloaded_line(layout: Layout, island: Island, simplex: Simplex, has_row: Records, angles: Floats) -> int:
    """A DC power flow. Returns the place in `island.lines` of the worst line that has no row yet, or -1."""
    for n in range(len(simplex.loads) - 1):
        angles[simplex.loads[n]] = -simplex.value[n]
    _solve_angles(layout.first_link, layout.link_end, island, angles)
    worst = -1
    worst_mw = TOLERANCE_MW
    for n, line in enumerate(island.lines):
        flow_mw = layout.susceptance[line] * (angles[layout.line_ends[line, 0]] - angles[layout.line_ends[line, 1]])
        if abs(flow_mw) - layout.limit_mw[line] > worst_mw and not has_row[n]:
            worst = n
            worst_mw = abs(flow_mw) - layout.limit_mw[line]
    for bus in island.buses:
        angles[bus] = 0.0
    return worst


@compiled_step
def _add_row(layout: Layout, island: Island, simplex: Simplex, row: int, line: int, angles: Floats) -> None:
    """Give a line's flow a row, from its power transfer distribution factors."""
    loads = simplex.loads
    tableau = simplex.tableau
    basic = simplex.basic
    nonbasic = simplex.nonbasic
    width = len(loads)
    angles[layout.line_ends[line, 0]] = -layout.susceptance[line]
    angles[layout.line_ends[line, 1]] = layout.susceptance[line]
    angles[loads[width - 1]] = 0.0
    _solve_angles(layout.first_link, layout.link_end, island, angles)  # By symmetry, each load's share in this flow.
    for n in range(width):
        tableau[row, n] = angles[loads[nonbasic[n]]] if nonbasic[n] < width else 0.0
    for earlier in range(row):
        if basic[earlier] < width:
            for n in range(width):
                tableau[row, n] += angles[loads[basic[earlier]]] * tableau[earlier, n]
    simplex.low[width + row] = -layout.limit_mw[line]
    simplex.high[width + row] = layout.limit_mw[line]
    for bus in island.buses:
        angles[bus] = 0.0


@compiled_step
def _ratio_test(row: Floats, gain: Floats, at_top: Records, is_over: bool) -> int:
    """Of the variables whose move would mend this row, the one that loses least by it."""
    entering = -1
    least = np.inf
    for n in range(len(row)):
        slope = row[n] if at_top[n] == is_over else -row[n]
        if slope > LEAST_PIVOT and abs(gain[n]) < least * slope:
            entering = n
            least = abs(gain[n]) / slope
    return entering


@compiled_step
def _pivot(tableau: Floats, gain: Floats, leaving: int, entering: int) -> None:
    pivot = tableau[leaving, entering]
    tableau[leaving, entering] = -1.0
    for n in range(len(gain)):
        tableau[leaving, n] /= -pivot
    for row in range(len(tableau)):
        share = tableau[row, entering]
        if row != leaving and share:
            tableau[row, entering] = 0.0
            for n in range(len(gain)):
                tableau[row, n] += share * tableau[leaving, n]
    share = gain[entering]
    gain[entering] = 0.0
    for n in range(len(gain)):
        gain[n] += share * tableau[leaving, n]
