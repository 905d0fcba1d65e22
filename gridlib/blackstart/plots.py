"""Figures for black start. Each takes an `ax` and returns it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from itertools import cycle
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from gridlib import style
from gridlib.arrays import Floats
from gridlib.blackstart.inputs import Problem, Sections
from gridlib.blackstart.simulator import Dispatch

__all__ = ["sections", "served"]

COLOURS = (style.BLUE, style.ORANGE, style.GREEN, style.PURPLE, style.SKY, "#8C6D31", "#332288", "#999933")
MOST_LABELS = 40
MOST_FOR_STRESS = 600


def sections(problem: Problem, split: Sections, ax: Axes | None = None) -> Axes:
    """The sections on the network. Squares are units, a bus's area follows its demand, and rings are critical.

    Parameters
    ----------
    problem
        The grid, the black-start units and the demand.
    split
        Each unit's name, with the names of its buses.
    ax
        The axes to draw on. By default a new figure is made.
    """
    ax = style.axes(ax)
    grid = problem.grid
    where = _positions(grid.buses, tuple((line.from_bus, line.to_bus) for line in grid.lines))
    colours = dict(zip(split, cycle(COLOURS)))
    unit_of = {bus: unit for unit, buses in split.items() for bus in buses}
    keys = _draw_lines(ax, problem, where, unit_of, colours)
    _draw_buses(ax, problem, where, {bus: colours[unit] for bus, unit in unit_of.items()})
    if keys and len(split) <= len(COLOURS):
        ax.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=6, fontsize=8, columnspacing=1)
    ax.margins(0.1 if len(grid.buses) <= MOST_LABELS else 0.03)
    ax.set_axis_off()
    return ax


def _draw_lines(
    ax: Axes, problem: Problem, where: dict[str, Floats], unit_of: dict[str, str], colours: dict[str, str]
) -> list[Line2D]:
    """Returns the entries of the legend."""
    looks: dict[str, dict[str, Any]] = {
        "open": {"color": "#B0B0B0", "linestyle": "--", "linewidth": 0.9},
        "failed": {"color": style.RED, "linestyle": ":", "linewidth": 1.6},
        **{f"unit {unit}": {"color": colour, "linestyle": "-", "linewidth": 1.7} for unit, colour in colours.items()},
    }
    segments: dict[str, list[list[Floats]]] = {}
    for name, line in zip(problem.grid.line_names, problem.grid.lines, strict=True):
        unit = unit_of.get(line.from_bus)
        kind = f"unit {unit}" if unit and unit == unit_of.get(line.to_bus) else "open"
        ends = [where[line.from_bus], where[line.to_bus]]
        segments.setdefault(kind if name in problem.lines else "failed", []).append(ends)
    for kind, lines in segments.items():
        ax.add_collection(LineCollection(lines, **looks[kind]))
    return [Line2D([], [], label=style.literal(kind), **look) for kind, look in looks.items() if kind in segments]


def _draw_buses(ax: Axes, problem: Problem, where: dict[str, Floats], colour_of: dict[str, str]) -> None:
    grid = problem.grid
    is_small = len(grid.buses) <= MOST_LABELS
    largest_mw = max(problem.size_mw.values()) or 1
    sources = sorted(unit.bus for unit in problem.units)
    critical = set(problem.critical)
    dot = min(1, 120 / len(grid.buses))
    for marker, buses in (("o", [bus for bus in grid.buses if bus not in sources]), ("s", sources)):
        by_demand = [dot * (8 + 130 * problem.size_mw[bus] / largest_mw) for bus in buses]
        x, y = np.array([where[bus] for bus in buses]).reshape(-1, 2).T
        ax.scatter(
            x,
            y,
            s=270 if is_small or marker == "s" else by_demand,
            c=[colour_of.get(bus, style.GREY) for bus in buses],
            marker=marker,
            edgecolors=["black" if bus in critical else "white" for bus in buses],
            linewidths=[1.8 if bus in critical else 0.4 for bus in buses],
            zorder=3,
        )
    for bus in grid.buses if is_small else sources:
        x, y = where[bus]
        ax.text(x, y, style.literal(bus), ha="center", va="center", color="white", size=7.5, weight="bold")


@lru_cache(maxsize=8)
def _positions(buses: Sequence[str], ends: Sequence[tuple[str, str]]) -> dict[str, Floats]:
    """Case files have no map, so distance on the page follows distance in lines. The long axis lies flat."""
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(buses)
    graph.add_edges_from(ends)
    graph.add_edges_from((buses[0], min(part)) for part in list(nx.connected_components(graph))[1:])
    if len(buses) < 3:
        return {bus: np.array([n, 0.0]) for n, bus in enumerate(buses)}
    layout = nx.kamada_kawai_layout(graph) if len(buses) <= MOST_FOR_STRESS else nx.spring_layout(graph, seed=0)
    points = np.array([layout[bus] for bus in buses])
    points -= points.mean(axis=0)
    points = points @ np.linalg.svd(points, full_matrices=False)[2].T
    return dict(zip(buses, points * np.where(points[0] > 0, -1, 1), strict=True))


def served(dispatch: Dispatch, ax: Axes | None = None) -> Axes:
    """The demand against the load served, hour by hour, for all loads and for the critical ones.

    Parameters
    ----------
    dispatch
        What a split achieves, from `simulate` or from a result's `replay`.
    ax
        The axes to draw on. By default a new figure is made.
    """
    ax = style.axes(ax)
    problem = dispatch.problem
    edges = np.arange(len(problem.factors) + 1)
    critical = set(problem.critical)
    for name, buses, colour in (("all", set(problem.grid.buses), style.BLUE), ("critical", critical, style.ORANGE)):
        if buses:
            demand_mw = problem.demand_mw(sorted(buses)).sum(axis=1)
            ax.stairs(dispatch.served_mw(buses), edges, fill=True, color=colour, alpha=0.45, label=f"{name}: served")
            ax.stairs(demand_mw, edges, baseline=None, color=colour, linewidth=1.7, label=f"{name}: demand")
    ax.set(xlabel="hour", ylabel="load (MW)", xlim=(0, edges[-1]), ylim=(0, None))
    ax.legend(loc="lower right", ncols=2)
    return ax
