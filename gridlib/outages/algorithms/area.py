"""The restored area while a search grows it: what is fed, through which arcs, and which joints are on its edge."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gridlib.arrays import Floats, Ints, Records, compiled, compiled_step
from gridlib.outages.algorithms.sketch import LIVE, NONE, SUPPLY, UNUSABLE, Sketch
from gridlib.outages.problem import NO_LIMIT_KW
from gridlib.outages.topology import OVERLOAD_KW

LEVEL = np.dtype(
    [
        ("opens", "i8"),
        ("closes", "i8"),
        ("counted", "i8"),  # The operations that the objective counts.
        ("places", "i8"),
        ("customers", "f8"),
        ("edge", "i8"),  # The first link of the area's edge, or NONE. Its joint is the one that this level decides.
        ("links_used", "i8"),
        ("vertices_fed", "i8"),
        ("branch", "i8"),  # The next to explore.
        ("operated", "i8"),  # The border, if the branch being explored switches it, or else NONE.
    ]
)
LINK = np.dtype([("border", "i8"), ("arc", "i8"), ("zone", "i8"), ("next", "i8")])
"""The area's edge is a linked list of the joints that lead from something with power to a dark zone."""

OPTIONAL, REQUIRED, BARRED = range(3)
"""What a search may do with a zone."""

GOALS = 5
LOST_CUSTOMERS, PLACES, COUNTED, LOST_SPARE_KW, OPERATIONS = range(GOALS)
"""A score, as an array in which less is better. So the customers and the spare capacity have a minus sign."""
ROUNDING = 1e-6


class Rules(NamedTuple):
    """What the planner's variant and the procedure allow."""

    inner_ties: bool
    constraint_a: bool
    counts_places: bool
    uncounted: int  # How many of the joints can be switched without that being counted.
    max_operations: int
    least_closes: int = 0  # Plans that close fewer joints need not be found.


class Area(NamedTuple):
    """The state of the sketch at the level being explored."""

    duty: Records  # By zone: OPTIONAL, REQUIRED or BARRED.
    is_free: Records  # By zone: not barred, and still dark.
    is_locked: Records  # By pair of arcs: an open point that may not be closed.
    arc_in: Ints  # By vertex: the arc that feeds it, or NONE.
    feeder: Ints  # By vertex: where that arc comes from.
    spare_kw: Floats  # By vertex: what that arc could carry besides.
    drawn_kw: Floats  # By vertex: the flow into it when its zone had just been fed.
    fed: Ints  # The dark vertices, in the order in which they got power.
    visits: Ints  # By place: the operations there that count.
    links: Records
    levels: Records


@compiled
def make_area(sketch: Sketch) -> Area:
    """Room for a search. `start_area` must come next."""
    most_links = 2 * len(sketch.borders) + 2
    return Area(
        np.zeros(len(sketch.zones), np.int8),
        np.zeros(len(sketch.zones), np.bool_),
        np.zeros(len(sketch.arcs) // 2, np.bool_),
        np.empty(len(sketch.vertices), np.int64),
        np.empty(len(sketch.vertices), np.int64),
        np.empty(len(sketch.vertices)),
        np.empty(len(sketch.vertices)),
        np.empty(len(sketch.vertices), np.int64),
        np.empty(sketch.places, np.int64),
        np.empty(most_links, LINK),
        np.zeros(most_links + 1, LEVEL),
    )


@compiled_step
def start_area(sketch: Sketch, area: Area, duty: Records) -> None:
    """Go back to the first level, where no zone is fed."""
    for vertex in range(len(sketch.vertices)):
        area.arc_in[vertex] = NONE
        if sketch.vertices[vertex]["live_arc"] != NONE:
            _connect(sketch, area, sketch.vertices[vertex]["live_arc"])
    for place in range(sketch.places):
        area.visits[place] = 0
    area.levels[0] = area.levels[-1]  # No search goes so deep, so that level is still all zeros.
    area.levels[0]["edge"] = NONE
    for zone in range(len(sketch.zones)):
        area.duty[zone] = duty[zone]
        area.is_free[zone] = duty[zone] != BARRED
        for k in range(sketch.zones[zone]["first_border"], sketch.zones[zone]["after_border"]):
            border = sketch.borders[k]
            if border["zone"] == LIVE and area.is_free[zone] and not area.is_locked[border["arc"] // 2]:
                _add_to_edge(area.links, area.levels[0], k, border["arc"] ^ 1, zone)


@compiled_step
def is_free(area: Area, zone: int) -> bool:
    """Whether a zone, which may be LIVE or UNUSABLE, can still get power."""
    return bool(zone >= 0 and area.is_free[zone])


@compiled_step
def is_inner_tie(rules: Rules, area: Area, arc: int) -> bool:
    """Whether an open point between two dark zones may be closed."""
    return bool(rules.inner_ties and arc != NONE and not area.is_locked[arc // 2])


@compiled_step
def stays_dark(area: Area, zone: int) -> bool:
    """Whether it never can."""
    return bool(zone == UNUSABLE or (zone >= 0 and area.duty[zone] == BARRED))


@compiled_step
def feed_zone(sketch: Sketch, rules: Rules, area: Area, level: Any, link: Any) -> bool:
    """Give a zone power, and put its joints on the edge. Say whether every line is within its capacity."""
    zone = link["zone"]
    area.is_free[zone] = False
    level["customers"] += sketch.zones[zone]["customers"]
    first = level["vertices_fed"]
    level["vertices_fed"] = _energise(sketch, area, first, link["arc"])
    if not _add_flows(area, first, level["vertices_fed"]):
        return False
    for k in range(sketch.zones[zone]["first_border"], sketch.zones[zone]["after_border"]):
        border = sketch.borders[k]
        may_use = is_free(area, border["zone"]) and (border["closed"] or is_inner_tie(rules, area, border["arc"]))
        if may_use or (border["closed"] and stays_dark(area, border["zone"])):
            _add_to_edge(area.links, level, k, border["arc"], border["zone"])
    return True


@compiled_step
def darken_zone(sketch: Sketch, area: Area, first: int, after: int) -> None:
    """Take back `feed_zone`, which listed the vertices from `first` up to `after`."""
    entry = area.fed[first]
    area.is_free[sketch.vertices[entry]["zone"]] = True
    _draw_upstream(area, entry, -area.drawn_kw[entry])
    for place in range(first, after):
        area.arc_in[area.fed[place]] = NONE


@compiled_step
def least_spare_kw(sketch: Sketch, area: Area, level: Any) -> float:
    """The least spare capacity on the ways to the nodes next to the fault, among those that have power."""
    least_kw = NO_LIMIT_KW
    for place in range(level["vertices_fed"]):
        vertex = area.fed[place] if sketch.vertices[area.fed[place]]["is_nearest"] else SUPPLY
        while vertex != SUPPLY:
            least_kw = min(least_kw, area.spare_kw[vertex])
            vertex = area.feeder[vertex]
    return least_kw


@compiled_step
def beats(score: Floats, rival: Floats) -> bool:
    """Whether a score is better, at the first goal in which the two differ."""
    for goal in range(len(score)):
        if abs(score[goal] - rival[goal]) > ROUNDING:
            return bool(score[goal] < rival[goal])
    return False


@compiled_step
def _add_to_edge(links: Records, level: Any, border: int, arc: int, zone: int) -> None:
    link = links[level["links_used"]]
    link["border"] = border
    link["arc"] = arc
    link["zone"] = zone
    link["next"] = level["edge"]
    level["edge"] = level["links_used"]
    level["links_used"] += 1


@compiled_step
def _energise(sketch: Sketch, area: Area, first: int, arc_in: int) -> int:
    """Breadth first through one zone. Its vertices are listed in `fed` from `first` up to the place returned."""
    entry = area.fed[first] = sketch.arcs[arc_in]["head"]
    _connect(sketch, area, arc_in)
    taken = first
    after = first + 1
    while taken < after:
        arc = sketch.vertices[area.fed[taken]]["first_arc"]
        while arc != NONE:
            head = sketch.arcs[arc]["head"]
            if sketch.vertices[head]["zone"] == sketch.vertices[entry]["zone"] and area.arc_in[head] == NONE:
                _connect(sketch, area, arc)
                area.fed[after] = head
                after += 1
            arc = sketch.arcs[arc]["next"]
        taken += 1
    return after


@compiled_step
def _add_flows(area: Area, first: int, after: int) -> bool:
    """Carry the load of these newly fed vertices up to the supply. Say whether every arc can take it."""
    fits = True
    for place in range(after - 1, first - 1, -1):
        vertex = area.fed[place]
        area.spare_kw[vertex] -= area.drawn_kw[vertex]
        fits &= area.spare_kw[vertex] >= -OVERLOAD_KW
        if place > first:
            area.drawn_kw[area.feeder[vertex]] += area.drawn_kw[vertex]
    return bool(_draw_upstream(area, area.fed[first], area.drawn_kw[area.fed[first]]) & fits)


@compiled_step
def _draw_upstream(area: Area, vertex: int, kw: float) -> bool:
    fits = True
    upstream = area.feeder[vertex] if kw else SUPPLY
    while upstream != SUPPLY:
        area.spare_kw[upstream] -= kw
        fits &= area.spare_kw[upstream] >= -OVERLOAD_KW
        upstream = area.feeder[upstream]
    return fits


@compiled_step
def _connect(sketch: Sketch, area: Area, arc: int) -> None:
    vertex = sketch.arcs[arc]["head"]
    area.arc_in[vertex] = arc
    area.feeder[vertex] = sketch.arcs[arc ^ 1]["head"]
    area.spare_kw[vertex] = sketch.arcs[arc]["capacity_kw"]
    area.drawn_kw[vertex] = sketch.vertices[vertex]["load_kw"]
