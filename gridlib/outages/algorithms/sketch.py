"""A planner's problem as a small graph: only what decides whether a plan fits.

Its *vertices* are the elements at which power can enter or leave a dark zone, or at which two such ways part. The live
network is cut down likewise, to the ways from the supply to the open points. All that lies between two vertices becomes
a pair of *arcs*, one for each direction, and its load joins one of the two. Arc `a ^ 1` is the reverse of arc `a`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridlib.arrays import Floats, Ints, Records, compiled, compiled_step
from gridlib.outages.topology import DARK, Wiring, Zones

LIVE, UNUSABLE = range(-1, -3, -1)
"""In place of a zone's number."""
NONE = -1
SUPPLY = 0

VERTEX = np.dtype([("zone", "i8"), ("load_kw", "f8"), ("first_arc", "i8"), ("live_arc", "i8"), ("is_nearest", "?")])
"""`live_arc` feeds it before any plan, if it is live."""
ARC = np.dtype([("head", "i8"), ("next", "i8"), ("capacity_kw", "f8"), ("is_tie", "?")])
"""`next` is another arc from the same vertex. The capacity of a live arc is what it has to spare."""
BORDER = np.dtype(
    [
        ("joint", "i8"),
        ("zone", "i8"),
        ("arc", "i8"),
        ("place", "i8"),
        ("closed", "?"),
        ("counted", "?"),
        ("is_dead_end", "?"),
    ]
)
"""A joint on a zone's border, with the zone beyond it, the arc that leads there, and the number of the joint's node.

A closed joint leads to a dead end if there is no open point beyond it.
"""
ZONE = np.dtype([("load_kw", "f8"), ("customers", "f8"), ("first_border", "i8"), ("after_border", "i8")])


class Grid(NamedTuple):
    """The whole network, as the situation has it. The last three have an entry for each joint."""

    wiring: Wiring
    zones: Zones
    parent: Ints
    flow_kw: Floats
    closed: Records
    counted: Records
    ends: Ints


class Sketch(NamedTuple):
    """The zones are the usable ones, in the order that `draw_sketch` was given."""

    vertices: Records
    arcs: Records
    zones: Records
    borders: Records
    places: int


class _Draft(NamedTuple):
    vertices: Records
    arcs: Records
    counts: Ints  # Of vertices, and of arcs.
    vertex_of: Ints  # By element.


@compiled
def draw_sketch(grid: Grid, usable: Ints, nearest: Ints) -> Sketch:
    """The sketch of the problem of feeding these zones."""
    zones = grid.zones
    local = np.full(len(zones.load_kw), UNUSABLE)
    border_count = 0
    for number, zone in enumerate(usable):
        local[zone] = number
        border_count += zones.start[zone + 1] - zones.start[zone]
    room = 4 * border_count + 2 * len(nearest) + 2
    elements = len(grid.parent)
    draft = _Draft(np.zeros(room, VERTEX), np.zeros(4 * room, ARC), np.zeros(2, np.int64), np.full(elements, NONE))
    _add_vertex(draft, elements - 1, LIVE)
    _draw_live_paths(grid, usable, draft)
    for element in nearest:
        draft.vertices[_add_vertex(draft, element, local[zones.of[element]])]["is_nearest"] = True
    above = np.empty(elements, np.int64)
    order = np.empty(elements, np.int64)
    below_kw = np.empty(elements)
    leads_on = np.zeros(elements, np.bool_)
    for number, zone in enumerate(usable):
        for k in range(zones.start[zone], zones.start[zone + 1]):
            _add_vertex(draft, zones.inside[k], number)
        if zones.start[zone] < zones.start[zone + 1]:
            size = _walk_zone(grid, zones.inside[zones.start[zone]], above, order)
            _draw_zone(grid.wiring, number, order[:size], above, below_kw, leads_on, draft)
    own_zones, borders, places = _list_borders(grid, usable, local, border_count, draft)
    _mark_dead_ends(own_zones, borders)
    return Sketch(draft.vertices[: draft.counts[0]], draft.arcs[: draft.counts[1]], own_zones, borders, places)


@compiled_step
def _add_vertex(draft: _Draft, element: int, zone: int) -> int:
    """The element's vertex, which is made if it has none."""
    if draft.vertex_of[element] == NONE:
        draft.vertex_of[element] = draft.counts[0]
        vertex = draft.vertices[draft.counts[0]]
        vertex["zone"] = zone
        vertex["first_arc"] = vertex["live_arc"] = NONE
        draft.counts[0] += 1
    return int(draft.vertex_of[element])


@compiled_step
def _add_arcs(draft: _Draft, tail: int, head: int, forth_kw: float, back_kw: float) -> int:
    """Join two vertices, and return the arc from `tail` to `head`."""
    first = int(draft.counts[1])
    for number, start, end, capacity_kw in ((first, tail, head, forth_kw), (first + 1, head, tail, back_kw)):
        arc = draft.arcs[number]
        arc["head"] = end
        arc["capacity_kw"] = capacity_kw
        arc["next"] = draft.vertices[start]["first_arc"]
        draft.vertices[start]["first_arc"] = number
    draft.counts[1] += 2
    return first


@compiled
def _draw_live_paths(grid: Grid, usable: Ints, draft: _Draft) -> None:
    zones = grid.zones
    is_on_path = np.zeros(len(grid.parent), np.bool_)
    is_on_path[-1] = True
    for zone in usable:
        for element in zones.outside[zones.start[zone] : zones.start[zone + 1]]:
            if grid.parent[element] != DARK:
                _add_vertex(draft, element, LIVE)
                meeting = element
                while not is_on_path[meeting]:
                    is_on_path[meeting] = True
                    meeting = grid.parent[meeting]
                _add_vertex(draft, meeting, LIVE)
    for element in range(len(grid.parent) - 1):
        vertex = draft.vertex_of[element]
        if vertex == NONE:
            continue
        spare_kw = grid.wiring.capacity_kw[element] - grid.flow_kw[element]
        above = grid.parent[element]
        while draft.vertex_of[above] == NONE:
            spare_kw = min(spare_kw, grid.wiring.capacity_kw[above] - grid.flow_kw[above])
            above = grid.parent[above]
        draft.vertices[vertex]["live_arc"] = _add_arcs(draft, draft.vertex_of[above], vertex, spare_kw, 0.0)


@compiled_step
def _walk_zone(grid: Grid, top: int, above: Ints, order: Ints) -> int:
    """List a zone's elements outwards from one of them, each with the one before it. Return their number."""
    wiring = grid.wiring
    order[0] = top
    above[top] = NONE
    taken = 0
    size = 1
    while taken < size:
        element = order[taken]
        for k in range(wiring.start[element], wiring.start[element + 1]):
            other = wiring.other[k]
            if grid.closed[wiring.joint[k]] and grid.zones.of[other] == grid.zones.of[top] and other != above[element]:
                above[other] = element
                order[size] = other
                size += 1
        taken += 1
    return size


@compiled
def _draw_zone(
    wiring: Wiring, zone: int, order: Ints, above: Ints, below_kw: Floats, leads_on: Records, draft: _Draft
) -> None:
    """The load between two vertices joins the upper one. Each arc's capacity is corrected for that move."""
    for element in order:
        below_kw[element] = wiring.load_kw[element]
    for element in order[:0:-1]:
        below_kw[above[element]] += below_kw[element]
        if leads_on[element] or draft.vertex_of[element] != NONE:
            if leads_on[above[element]]:
                _add_vertex(draft, above[element], zone)
            leads_on[above[element]] = True
    for element in order:
        vertex = draft.vertex_of[element]
        if vertex == NONE:
            continue
        draft.vertices[vertex]["load_kw"] += below_kw[element]
        if element == order[0]:
            continue
        down_kw = up_kw = np.inf
        upper = element
        while upper == element or draft.vertex_of[upper] == NONE:
            moved_kw = below_kw[upper] - below_kw[element]
            down_kw = min(down_kw, wiring.capacity_kw[upper] - moved_kw)
            upper = above[upper]
            up_kw = min(up_kw, wiring.capacity_kw[upper] + moved_kw)
        draft.vertices[draft.vertex_of[upper]]["load_kw"] -= below_kw[element]
        _add_arcs(draft, draft.vertex_of[upper], vertex, down_kw, up_kw)


@compiled
def _list_borders(grid: Grid, usable: Ints, local: Ints, count: int, draft: _Draft) -> tuple[Records, Records, int]:
    zones = grid.zones
    capacity_kw = grid.wiring.capacity_kw
    own_zones = np.zeros(len(usable), ZONE)
    borders = np.zeros(count, BORDER)
    arc_of = np.full(len(grid.closed), NONE)
    place_of = np.full(len(grid.parent), NONE)
    listed = places = 0
    for number, zone in enumerate(usable):
        own_zones[number]["load_kw"] = zones.load_kw[zone]
        own_zones[number]["customers"] = zones.customers[zone]
        own_zones[number]["first_border"] = listed
        for k in range(zones.start[zone], zones.start[zone + 1]):
            joint = zones.joint[k]
            inside = zones.inside[k]
            outside = zones.outside[k]
            if place_of[grid.ends[joint, 1]] == NONE:
                place_of[grid.ends[joint, 1]] = places
                places += 1
            border = borders[listed]
            listed += 1
            border["joint"] = joint
            border["zone"] = local[zones.of[outside]] if grid.parent[outside] == DARK else LIVE
            border["place"] = place_of[grid.ends[joint, 1]]
            border["closed"] = grid.closed[joint]
            border["counted"] = grid.counted[joint]
            border["arc"] = NONE if arc_of[joint] == NONE else arc_of[joint] ^ 1
            if border["zone"] not in (UNUSABLE, number) and arc_of[joint] == NONE:
                ends = draft.vertex_of[inside], draft.vertex_of[outside]
                arc = arc_of[joint] = border["arc"] = _add_arcs(draft, *ends, capacity_kw[outside], capacity_kw[inside])
                draft.arcs[arc]["is_tie"] = draft.arcs[arc ^ 1]["is_tie"] = not grid.closed[joint]
        own_zones[number]["after_border"] = listed
    return own_zones, borders, places


@compiled
def _mark_dead_ends(zones: Records, borders: Records) -> None:
    """Peel off, again and again, each zone that has only one way in."""
    ways_in = np.zeros(len(zones), np.int64)
    for number, zone in enumerate(zones):
        for border in borders[zone["first_border"] : zone["after_border"]]:
            ways_in[number] += border["arc"] != NONE
    for first in range(len(zones)):
        leaf = first
        while ways_in[leaf] == 1:
            ways_in[leaf] = 0
            for way in borders[zones[leaf]["first_border"] : zones[leaf]["after_border"]]:
                if way["closed"] and way["arc"] != NONE and not way["is_dead_end"]:
                    leaf = way["zone"]
                    ways_in[leaf] -= 1
                    for back in borders[zones[leaf]["first_border"] : zones[leaf]["after_border"]]:
                        back["is_dead_end"] |= back["joint"] == way["joint"]
                    break
