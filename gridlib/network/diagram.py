"""The one-line diagram. Marks shrink and names drop away as the network grows."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import partial
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb

from gridlib import style
from gridlib.arrays import Floats
from gridlib.network.model import Network

__all__ = ["Marks", "draw", "positions"]

MOST_NODES_NAMED = 45
MOST_LINES_NAMED = 25
ARC_POINTS = 21
AREA_COLOURS = (style.GREEN, style.ORANGE, style.PURPLE)
_MARKS = {  # marker, face, size relative to a node's
    "switch": ("D", "white", 0.75),
    "fuse": ("^", style.GREY, 0.85),
    "breaker": ("s", "black", 1.1),
    "open": ("o", "white", 1.2),
    "recloser": ("s", style.BLUE, 1.25),
    "fault_indicator": ("v", style.PURPLE, 0.9),
    "cable_guard": ("p", style.PURPLE, 0.9),
}


class Marks(NamedTuple):
    """Something to point out on a diagram.

    Parameters
    ----------
    label
        The name in the legend.
    sites
        Pairs of a line's name and a node's. A node of None means the middle of the line.
    marker, colour
        Any of matplotlib's.
    """

    label: str
    sites: Sequence[tuple[str, str | None]]
    marker: str
    colour: str


def positions(network: Network) -> dict[str, tuple[float, float]]:
    """Where each node is drawn: at its coordinates if all have them, or else in a tree that runs from left to right.

    Parameters
    ----------
    network
        The distribution network.
    """
    placed = {node.name: (node.x, node.y) for node in network.nodes if node.x is not None and node.y is not None}
    if len(placed) == len(network.nodes) and len(set(placed.values())) > 1:
        return placed
    tree = network.tree
    children: dict[int, list[int]] = {}
    for element, above in enumerate(tree.parent):
        if tree.is_node[element]:
            children.setdefault(tree.parent[above] if above >= 0 else -1, []).append(element)
    # Each path along the biggest branch keeps one row, and takes the first row that is free beside its parent's.
    size = tree.below([1.0] * len(tree))
    taken: list[int] = []  # The leftmost column in use, for each row.
    schematic: dict[str, tuple[float, float]] = {}
    stack: list[tuple[int, int, int | None]] = [(root, 0, None) for root in reversed(children[-1])]
    while stack:
        element, column, parent_row = stack.pop()
        path = [element]
        while below := children.get(path[-1]):
            path.append(max(below, key=size.__getitem__))
        last = column + len(path)
        row = len(taken) if parent_row is None else 1 + max([parent_row, *(r for r, c in enumerate(taken) if c < last)])
        taken += [10**9] * (row + 1 - len(taken))
        for crossed in range(row if parent_row is None else parent_row + 1, row + 1):
            taken[crossed] = min(taken[crossed], column)
        for step, node in enumerate(path):
            schematic[tree.records[node].name] = (column + step, -row)
            on_path = path[step + 1 : step + 2]
            stack += [(child, column + step + 1, row) for child in children.get(node, ()) if child not in on_path]
    return schematic


def draw(
    network: Network,
    ax: Axes | None = None,
    *,
    new: Iterable[tuple[str, str]] = (),
    areas: Mapping[str, Collection[str]] | None = None,
    marks: Sequence[Marks] = (),
    legend: bool = True,
) -> Axes:
    """Draw a network as a one-line diagram.

    Parameters
    ----------
    network
        The distribution network.
    ax
        The axes to draw on. By default a new figure is made.
    new
        The sites of reclosers to mark as added.
    areas
        Sets of nodes to shade, by the name that each has in the legend.
    marks
        Anything else to point out.
    legend
        Whether to add a legend.
    """
    ax = style.axes(ax)
    diagram = _Diagram(network, ax)
    for colour, (label, names) in zip(cycle(AREA_COLOURS), (areas or {}).items()):
        diagram.shade(set(names), colour, label)
    diagram.draw_lines()
    diagram.mark_equipment([Marks("recloser, new site", list(new), "P", style.RED), *marks])
    diagram.write_names()

    ax.autoscale_view()
    ax.margins(0.05, 0.05 if diagram.on_map else 0.12)
    ax.set_axis_off()
    if diagram.on_map:
        ax.set_aspect(_aspect(np.array(list(diagram.at.values()))), adjustable="datalim")
    if legend:
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=5, columnspacing=1.2, handletextpad=0.4)
    return ax


class _Diagram:
    """Where each node is drawn, the route of each line, and the `scale` of the marks in points."""

    def __init__(self, network: Network, ax: Axes) -> None:
        self.network = network
        self.ax = ax
        self.at = {name: np.array(point, dtype=float) for name, point in positions(network).items()}
        self.on_map = all(
            node.x is not None and (node.x, node.y) == tuple(self.at[node.name]) for node in network.nodes
        )
        self.scale = float(np.clip(26 / math.sqrt(len(self.at)), 1.6, 6.5))
        self.lines = {line.name: line for line in network.lines}
        self.open_lines = {site.line for site in network.sites("open")}
        self.routes = {
            name: _route(self.at[line.from_node], self.at[line.to_node], self.on_map, name in self.open_lines)
            for name, line in self.lines.items()
        }

    def shade(self, nodes: set[str], colour: str, label: str) -> None:
        """Tint some nodes, and the lines between them."""
        inside = [self.routes[name] for name, line in self.lines.items() if {line.from_node, line.to_node} <= nodes]
        tint = tuple(0.62 + 0.38 * part for part in to_rgb(colour))
        halo = LineCollection(inside, colors=[tint], linewidths=4 + 1.6 * self.scale, capstyle="round", zorder=1)
        x, y = np.array([self.at[name] for name in nodes]).reshape(-1, 2).T
        self.ax.plot(x, y, "o", color=tint, ms=5 + 1.6 * self.scale, zorder=1)
        self.ax.add_collection(halo).set_label(style.literal(label) if nodes else "")

    def draw_lines(self) -> None:
        """A line with an open point is dashed."""
        looks: dict[bool, dict[str, Any]] = {False: {}, True: {"linestyles": "--", "alpha": 0.45}}
        for is_open, look in looks.items():
            shown = [route for name, route in self.routes.items() if (name in self.open_lines) == is_open]
            self.ax.add_collection(LineCollection(shown, colors=style.GREY, linewidths=0.35 + self.scale / 5, **look))

    def mark_equipment(self, marks: Sequence[Marks]) -> None:
        """In the order of the legend."""
        scale = self.scale
        self._mark(self._nodes("load_kw", "customers"), "o", style.GREY, max(0.8 * scale, 2.0), "load", edge="none")
        for kind, (marker, face, relative_size) in _MARKS.items():
            size = relative_size * (scale if relative_size < 1 else max(scale, 4.5))
            name = "open point" if kind == "open" else kind.replace("_", " ")
            self._mark([self._near(*site) for site in self.network.sites(kind)], marker, face, max(size, 2.6), name)
        for label, sites, marker, colour in marks:
            points = [self._near(*site) for site in sites]
            self._mark(points, marker, colour, max(1.6 * scale, 9), style.literal(label), edge="white")
        smart = [self.at[node.name] for node in self.network.nodes if node.switchgear == "remote"]
        self._mark(smart, "D", style.SKY, max(scale, 4), "smart substation")
        self._mark(self._nodes("generation_kw"), "*", style.ORANGE, max(2 * scale, 11), "generator")
        self._mark(self._nodes("source"), "H", "black", max(1.5 * scale, 8), "source")

    def write_names(self) -> None:
        """Only a small network has room for them."""
        write = partial(self.ax.annotate, textcoords="offset points")
        for name, point in self.at.items() if len(self.at) <= MOST_NODES_NAMED else ():
            write(style.literal(name), tuple(point), (0, 6), ha="center", size=3 + self.scale)
        for name, route in self.routes.items() if len(self.at) <= MOST_LINES_NAMED else ():
            lower_stretch = route[-2:] if route[0, 1] >= route[-1, 1] else route[:2]
            middle = route[ARC_POINTS // 2] if len(route) == ARC_POINTS else lower_stretch.mean(axis=0)
            write(style.literal(name), tuple(middle), (3, -10), color=style.BLUE, style="italic", size=2 + self.scale)

    def _nodes(self, *any_of: str) -> list[Floats]:
        return [self.at[node.name] for node in self.network.nodes if any(getattr(node, field) for field in any_of)]

    def _mark(self, points: list[Floats], marker: str, face: str, size: float, label: str, edge: str = "black") -> None:
        if points:
            x, y = np.array(points).T
            self.ax.plot(x, y, marker, mfc=face, mec=edge, mew=0.6, ms=size, label=label, zorder=3 + size / 100)

    def _near(self, name: str, node: str | None) -> Floats:
        """The place on a line for a device at this end, or the middle of the line for None."""
        line = self.lines[name]
        if node is None:
            return (self._near(name, line.from_node) + self._near(name, line.to_node)) / 2
        route = self.routes[name] if line.from_node == node else self.routes[name][::-1]
        if len(route) == 2:
            return np.array(0.68 * route[0] + 0.32 * route[-1])
        if len(route) == ARC_POINTS:
            return np.array(route[ARC_POINTS // 4])
        # Sibling branches share their first stretch, so both ends' devices go on the branch's own row.
        return np.array(route[-1] - (0.52, 0) if route[0, 1] > route[-1, 1] else route[0] - (0.24, 0))


def _route(start: Floats, stop: Floats, on_map: bool, is_open: bool) -> Floats:
    """On a schematic, a branch drops from its parent's row just before its first node, so that no two lines cross."""
    if is_open and not on_map and start[1] == stop[1]:  # Drawn straight, it would hide behind the lines of its row.
        share = np.linspace(0, 1, ARC_POINTS)[:, None]
        return np.array(start + share * (stop - start) + (0, 0.45) * np.sqrt(4 * share * (1 - share)))
    if on_map or is_open or start[1] == stop[1]:
        return np.array([start, stop])
    upper, lower = (start, stop) if start[1] > stop[1] else (stop, start)
    corners = np.array([upper, (lower[0] - 0.75, upper[1] - 0.3), (lower[0] - 0.75, lower[1]), lower])
    return corners if upper is start else corners[::-1]


def _aspect(points: Floats) -> float:
    """Coordinates that span a degree or so, far from the origin, are longitude and latitude."""
    x, y = np.abs(points).max(axis=0)
    in_degrees = x <= 180 and y <= 80 and np.ptp(points, axis=0).max() < min(3, 0.2 * max(x, y))
    return 1 / math.cos(math.radians(y)) if in_degrees else 1.0
