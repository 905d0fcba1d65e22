"""The goals of one section, in microseconds: a small dual simplex that follows the day from trough to peak.

With one source, each flow is a fixed mix of the loads served. Serving everything is optimal until a line
overloads. Only then does that line get a row, and a few pivots shed what relieves it most cheaply.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridlib.arrays import Floats, Ints, Records, compiled
from gridlib.blackstart.layout import Layout

SHORTFALL, CRITICAL, SHED, RESTORATION, COST, DOUBT = range(6)
"""A section's figures: how far its unit falls short of its minimum, in MWh, and the four goals.

Where a ramp binds as well as a critical load, the figures are estimates. `DOUBT` is then above 0, and is the
most by which the critical shed can be too high. It is `UNKNOWN` if the section could not be rated at all.
"""
FIGURES, UNKNOWN = 6, -1.0
CRITICAL_WEIGHT, TOLERANCE_MW, LEAST_PIVOT = 1e6, 1e-8, 1e-9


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
def _rate_island(layout: Layout, owner: Ints, unit: int, lost: Records) -> Floats:
    least_mw, most_mw, ramp_mw, price = layout.unit_data[unit]
    figures = np.zeros(FIGURES)
    demand_mw = critical_mw = 0.0
    for bus in range(len(owner)):
        if owner[bus] == unit:
            demand_mw += layout.demand_mw[bus]
            critical_mw += layout.demand_mw[bus] * layout.is_critical[bus]
            figures[RESTORATION] += layout.delay_h[unit, bus] / len(owner)
    island = _factorise(layout, owner, unit, lost)
    served_mw, critical_served_mw, short_mw = _serve(layout, island, layout.unit_bus[unit], least_mw, most_mw)
    hours = layout.level_of_hour
    output_mw = served_mw[hours]
    for hour in range(1, len(hours)):
        output_mw[hour] = min(output_mw[hour], output_mw[hour - 1] + ramp_mw)
    for hour in range(len(hours) - 2, -1, -1):
        output_mw[hour] = min(output_mw[hour], output_mw[hour + 1] + ramp_mw)
    for hour, level in enumerate(hours):
        figures[SHED] += demand_mw * layout.levels[level] - output_mw[hour]
        figures[CRITICAL] += critical_mw * layout.levels[level] - min(critical_served_mw[level], output_mw[hour])
        figures[COST] += price * output_mw[hour]
        if critical_mw and output_mw[hour] < served_mw[level] - TOLERANCE_MW:
            figures[DOUBT] += max(critical_served_mw[level] - output_mw[hour], 1e-12)
    figures[SHORTFALL] = short_mw * len(hours)
    if np.any(island.diagonal[island.buses] == LEAST_PIVOT):  # Reactances that cancel: nothing here can be trusted.
        factors = layout.levels[hours].sum()
        figures[CRITICAL], figures[SHED], figures[DOUBT] = critical_mw * factors, demand_mw * factors, UNKNOWN
    return figures


@compiled
def _factorise(layout: Layout, owner: Ints, unit: int, lost: Records) -> Island:
    root = layout.unit_bus[unit]
    first_line, line_at, beyond = layout.first_line, layout.line_at, layout.bus_beyond
    diagonal, multiplier = np.zeros(len(owner)), np.zeros(len(layout.link_end))
    seen, queue, lines = np.zeros(len(owner), np.bool_), np.empty(len(owner), np.int64), np.empty(len(lost), np.int64)
    seen[root], queue[0], size, done, count = True, root, 1, 0, 0
    while done < size:
        bus, done = queue[done], done + 1
        for entry in range(first_line[bus], first_line[bus + 1]):
            line, other = line_at[entry], beyond[entry]
            if owner[other] != unit or lost[line]:
                continue
            diagonal[bus] += layout.susceptance[line]
            if bus < other:
                lines[count], count = line, count + 1
                if bus != root and other != root:
                    multiplier[layout.line_link[line]] -= layout.susceptance[line]
            if not seen[other]:
                seen[other], queue[size], size = True, other, size + 1
    seen[root] = False
    buses, fill, link_end = np.flatnonzero(seen), layout.fill, layout.link_end
    for bus in buses:
        pivot = diagonal[bus] = diagonal[bus] if abs(diagonal[bus]) > LEAST_PIVOT else LEAST_PIVOT
        for n in range(layout.first_fill[bus], layout.first_fill[bus + 1]):
            multiplier[fill[n, 2]] -= multiplier[fill[n, 0]] * multiplier[fill[n, 1]] / pivot
        for link in range(layout.first_link[bus], layout.first_link[bus + 1]):
            diagonal[link_end[link]] -= multiplier[link] ** 2 / pivot
            multiplier[link] /= pivot
    return Island(buses, lines[:count], diagonal, multiplier)


@compiled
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


@compiled
def _serve(layout: Layout, island: Island, root: int, least_mw: float, most_mw: float) -> tuple[Floats, Floats, float]:
    """At each level of demand, all load served and the critical part; and the shortfall from the unit's minimum.

    Variables are the loads, then the rows. Row 0 is the unit's output. `tableau` gives each basic variable in
    terms of the others, and `gain` what the objective gains from each of those.
    """
    demand_mw, ends, first_link, link_end = layout.demand_mw, layout.line_ends, layout.first_link, layout.link_end
    loads = np.append(island.buses[demand_mw[island.buses] > 0], root)
    width, height = len(loads), len(island.lines) + 1
    low, high, value = np.zeros(width + height), np.zeros(width + height), np.zeros(width + height)
    tableau, basic, nonbasic = np.empty((height, width)), np.arange(width, width + height), np.arange(width)
    gain, at_top, angles = np.empty(width), np.ones(width, np.bool_), np.zeros(len(demand_mw))
    for n, bus in enumerate(loads):  # Equal weights would let the simplex go round in circles.
        gain[n] = 1 + CRITICAL_WEIGHT * layout.is_critical[bus] + 1e-7 * (bus * 0.6180339887 % 1)
    tableau[0], low[width], high[width], rows = 1.0, least_mw, most_mw, 1
    has_row = np.zeros(height, np.bool_)
    served_mw, critical_mw = np.zeros(len(layout.levels)), np.zeros(len(layout.levels))
    for level, factor in enumerate(layout.levels):
        for n in range(width):
            high[n] = factor * demand_mw[loads[n]]
        for _ in range(50 * (width + height)):
            for n in range(width):
                value[nonbasic[n]] = high[nonbasic[n]] if at_top[n] else low[nonbasic[n]]
            leaving, worst_mw = -1, TOLERANCE_MW
            for row in range(rows):
                total = 0.0
                for n in range(width):
                    total += tableau[row, n] * value[nonbasic[n]]
                value[basic[row]] = total
                excess_mw = max(total - high[basic[row]], low[basic[row]] - total)
                if excess_mw > worst_mw:
                    leaving, worst_mw = row, excess_mw
            if leaving >= 0:
                is_over = value[basic[leaving]] > high[basic[leaving]]
                entering = _ratio_test(tableau[leaving], gain, at_top, is_over)
                if entering < 0:  # The unit cannot run, so nothing is served.
                    return served_mw * 0, critical_mw * 0, worst_mw
                _pivot(tableau[:rows], gain, leaving, entering)
                basic[leaving], nonbasic[entering], at_top[entering] = nonbasic[entering], basic[leaving], is_over
                continue

            for n in range(width - 1):
                angles[loads[n]] = -value[n]
            _solve_angles(first_link, link_end, island, angles)
            overloaded = -1
            for n, line in enumerate(island.lines):
                flow_mw = layout.susceptance[line] * (angles[ends[line, 0]] - angles[ends[line, 1]])
                if abs(flow_mw) - layout.limit_mw[line] > worst_mw and not has_row[n]:
                    overloaded, worst_mw = n, abs(flow_mw) - layout.limit_mw[line]
            for bus in island.buses:
                angles[bus] = 0.0
            if overloaded < 0:
                break

            line, has_row[overloaded] = island.lines[overloaded], True
            angles[ends[line, 0]], angles[ends[line, 1]] = -layout.susceptance[line], layout.susceptance[line]
            angles[root] = 0.0
            _solve_angles(first_link, link_end, island, angles)  # By symmetry, each load's share in this flow.
            for n in range(width):
                tableau[rows, n] = angles[loads[nonbasic[n]]] if nonbasic[n] < width else 0.0
            for row in range(rows):
                if basic[row] < width:
                    for n in range(width):
                        tableau[rows, n] += angles[loads[basic[row]]] * tableau[row, n]
            low[width + rows], high[width + rows], rows = -layout.limit_mw[line], layout.limit_mw[line], rows + 1
            for bus in island.buses:
                angles[bus] = 0.0
        for n in range(width):
            served_mw[level] += value[n]
            critical_mw[level] += value[n] * layout.is_critical[loads[n]]
    return served_mw, critical_mw, 0.0


@compiled
def _ratio_test(row: Floats, gain: Floats, at_top: Records, is_over: bool) -> int:
    """Of the variables whose move would mend this row, the one that loses least by it."""
    entering, least = -1, np.inf
    for n in range(len(row)):
        slope = row[n] if at_top[n] == is_over else -row[n]
        if slope > LEAST_PIVOT and abs(gain[n]) < least * slope:
            entering, least = n, abs(gain[n]) / slope
    return entering


@compiled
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
    share, gain[entering] = gain[entering], 0.0
    for n in range(len(gain)):
        gain[n] += share * tableau[leaving, n]
