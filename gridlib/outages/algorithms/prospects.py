"""A bound on the score of every plan that a partly grown area can still become.

Two arguments make it. The first counts operations. A *piece* is a group of dark zones that closed joints hold together.
Feeding a piece saves one opening or takes one closing, and each part of it that is cut off from the rest takes one
opening. Under constraint A there is seldom an opening to spare. Then only what stays tied to the fault may stay dark,
and every other zone is *needed*.

The second is a maximum flow, in which power may come by several ways at once. It must reach all the needed zones. What
it can bring besides is shared among the other zones as in a fractional knapsack.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gridlib.arrays import Floats, Ints, Records, compiled, compiled_apart, compiled_step
from gridlib.outages.algorithms.area import (
    COUNTED,
    LOST_CUSTOMERS,
    LOST_SPARE_KW,
    OPERATIONS,
    PLACES,
    REQUIRED,
    Area,
    Rules,
    beats,
    is_free,
    is_inner_tie,
    least_spare_kw,
    stays_dark,
)
from gridlib.outages.algorithms.sketch import NONE, SUPPLY, Sketch
from gridlib.outages.topology import OVERLOAD_KW

PIECE = np.dtype([("links", "i8"), ("cuts", "i8"), ("is_needed", "?")])
"""The closed joints that lead into it from the area's edge, and the openings that would part it from the fault."""

TRICKLE_KW = 1e-9
"""Less room than this is only rounding. An arc with so little must not hide a better way."""


class Survey(NamedTuple):
    """What `assess` finds, and the memory that it works in."""

    piece_of: Ints  # By zone. It is NONE if the zone is out of reach.
    is_needed: Records  # By zone.
    pieces: Records
    reached: Ints  # The zones within reach.
    by_fault: Ints  # Those that may stay tied to the fault, from the fault outwards. NONE ends the list.
    room_kw: Floats  # By arc.
    demand_kw: Floats  # These five are by vertex.
    wanted_kw: Floats
    given_kw: Floats
    arc_in: Ints
    order: Ints


@compiled
def make_survey(sketch: Sketch) -> Survey:
    """The memory for one search."""
    zones = len(sketch.zones)
    vertices = len(sketch.vertices)
    return Survey(
        np.empty(zones, np.int64),
        np.empty(zones, np.bool_),
        np.empty(zones, PIECE),
        np.empty(zones, np.int64),
        np.empty(zones + 1, np.int64),
        np.empty(len(sketch.arcs)),
        np.empty(vertices),
        np.empty(vertices),
        np.empty(vertices),
        np.empty(vertices, np.int64),
        np.empty(vertices, np.int64),
    )


@compiled_apart
def assess(sketch: Sketch, rules: Rules, area: Area, level: Any, survey: Survey, bound: Floats, best: Floats) -> bool:
    """Put in `bound` a score that no plan from here can beat. False if none is allowed, or none can beat `best`."""
    opens = level["opens"]
    place = level["edge"]
    while place != NONE:
        link = area.links[place]
        opens += sketch.borders[link["border"]]["closed"] and not is_free(area, link["zone"])
        place = link["next"]
    closes = level["closes"]
    may_close = closes + 1 + opens <= rules.max_operations
    zones, pieces = _find_pieces(sketch, rules, area, level, may_close, survey)
    for zone in range(len(sketch.zones)):
        if area.is_free[zone] and area.duty[zone] == REQUIRED and survey.piece_of[zone] == NONE:
            return False
    _trace_from_fault(sketch, area, zones, survey)

    spare_openings = closes - opens
    for piece in survey.pieces[:pieces]:
        spare_openings -= piece["links"] + piece["cuts"] - 1
    if rules.constraint_a and spare_openings < 0:
        return False
    is_tight = rules.constraint_a and spare_openings == 0
    customers = level["customers"]
    for zone in survey.reached[:zones]:
        survey.is_needed[zone] &= is_tight or area.duty[zone] == REQUIRED
        survey.pieces[survey.piece_of[zone]]["is_needed"] |= survey.is_needed[zone]
        customers += sketch.zones[zone]["customers"]
    for piece in survey.pieces[:pieces]:
        opens += max(0, piece["links"] + piece["cuts"] - 1) if piece["is_needed"] or piece["links"] else 0
        closes += piece["is_needed"] and not piece["links"]
    closes = max(closes, rules.least_closes)
    operations = (max(opens, closes) if is_tight else opens) + max(closes, opens * rules.constraint_a)

    bound[LOST_CUSTOMERS] = -customers
    bound[PLACES] = level["places"]
    bound[COUNTED] = max(level["counted"], operations - rules.uncounted)
    bound[LOST_SPARE_KW] = -least_spare_kw(sketch, area, level)
    bound[OPERATIONS] = operations
    if operations > rules.max_operations or not beats(bound, best):
        return False
    _list_room(sketch, rules, area, level, may_close, survey)
    if _unmet_kw(sketch, True, survey) > OVERLOAD_KW:
        return False
    bound[LOST_CUSTOMERS] += _fewest_left_out(sketch, _unmet_kw(sketch, False, survey) - OVERLOAD_KW, survey)
    return beats(bound, best)


@compiled_step
def _find_pieces(
    sketch: Sketch, rules: Rules, area: Area, level: Any, may_close: bool, survey: Survey
) -> tuple[int, int]:
    """List the zones within reach, piece by piece. Return the numbers of zones and of pieces."""
    for zone in range(len(sketch.zones)):
        survey.piece_of[zone] = NONE
    zones = pieces = 0
    place = level["edge"]
    while place != NONE:
        link = area.links[place]
        is_closed = sketch.borders[link["border"]]["closed"]
        if is_free(area, link["zone"]) and (is_closed or may_close):
            if survey.piece_of[link["zone"]] == NONE:
                zones = _list_piece(sketch, area, link["zone"], pieces, zones, survey)
                pieces += 1
            survey.pieces[survey.piece_of[link["zone"]]]["links"] += is_closed
        place = link["next"]
    taken = 0
    while taken < zones and rules.inner_ties and may_close:
        zone = sketch.zones[survey.reached[taken]]
        for border in sketch.borders[zone["first_border"] : zone["after_border"]]:
            is_new = is_free(area, border["zone"]) and survey.piece_of[border["zone"]] == NONE
            if is_new and is_inner_tie(rules, area, border["arc"]):
                zones = _list_piece(sketch, area, border["zone"], pieces, zones, survey)
                pieces += 1
        taken += 1
    return zones, pieces


@compiled_step
def _list_piece(sketch: Sketch, area: Area, first: int, number: int, zones: int, survey: Survey) -> int:
    piece = survey.pieces[number]
    piece["links"] = piece["cuts"] = 0
    piece["is_needed"] = False
    survey.piece_of[first] = number
    survey.reached[zones] = first
    taken = zones
    zones += 1
    while taken < zones:
        survey.is_needed[survey.reached[taken]] = True
        zone = sketch.zones[survey.reached[taken]]
        for border in sketch.borders[zone["first_border"] : zone["after_border"]]:
            if border["closed"] and is_free(area, border["zone"]) and survey.piece_of[border["zone"]] == NONE:
                survey.piece_of[border["zone"]] = number
                survey.reached[zones] = border["zone"]
                zones += 1
        taken += 1
    return zones


@compiled_step
def _trace_from_fault(sketch: Sketch, area: Area, zones: int, survey: Survey) -> None:
    """Count each piece's cuts, and clear `is_needed` for the zones that can stay dark behind one of them."""
    listed = 0
    for start in survey.reached[:zones]:
        for border in sketch.borders[sketch.zones[start]["first_border"] : sketch.zones[start]["after_border"]]:
            if not (border["closed"] and stays_dark(area, border["zone"]) and survey.is_needed[start]):
                continue
            survey.pieces[survey.piece_of[start]]["cuts"] += 1
            if area.duty[start] != REQUIRED:
                listed = _excuse_from(sketch, area, start, listed, survey)
    survey.by_fault[listed] = NONE


@compiled_step
def _excuse_from(sketch: Sketch, area: Area, start: int, listed: int, survey: Survey) -> int:
    survey.is_needed[start] = False
    survey.by_fault[listed] = start
    taken = listed
    listed += 1
    while taken < listed:
        zone = sketch.zones[survey.by_fault[taken]]
        for border in sketch.borders[zone["first_border"] : zone["after_border"]]:
            beyond = border["zone"]
            if (
                border["closed"]
                and is_free(area, beyond)
                and survey.is_needed[beyond]
                and area.duty[beyond] != REQUIRED
            ):
                survey.is_needed[beyond] = False
                survey.by_fault[listed] = beyond
                listed += 1
        taken += 1
    return listed


@compiled_step
def _list_room(sketch: Sketch, rules: Rules, area: Area, level: Any, may_close: bool, survey: Survey) -> None:
    """What each arc can still carry: those that have power, those on the edge, and those between free zones."""
    for number in range(len(sketch.arcs)):
        arc = sketch.arcs[number]
        tail = sketch.arcs[number ^ 1]["head"]
        is_inner = is_free(area, sketch.vertices[arc["head"]]["zone"]) and is_free(area, sketch.vertices[tail]["zone"])
        is_usable = is_inner and (not arc["is_tie"] or (may_close and is_inner_tie(rules, area, number)))
        survey.room_kw[number] = max(0.0, arc["capacity_kw"] + OVERLOAD_KW) if is_usable else 0.0
    for vertex in range(len(sketch.vertices)):
        if area.arc_in[vertex] != NONE:
            survey.room_kw[area.arc_in[vertex]] = max(0.0, area.spare_kw[vertex] + OVERLOAD_KW)
    place = level["edge"]
    while place != NONE:
        link = area.links[place]
        if is_free(area, link["zone"]) and (may_close or not sketch.arcs[link["arc"]]["is_tie"]):
            survey.room_kw[link["arc"]] = sketch.arcs[link["arc"]]["capacity_kw"] + OVERLOAD_KW
        place = link["next"]


@compiled_step
def _unmet_kw(sketch: Sketch, is_needed: bool, survey: Survey) -> float:
    """Send all that can be sent to the needed zones, or to the others within reach. Return the load that is left."""
    unmet_kw = 0.0
    for vertex in range(len(sketch.vertices)):
        zone = sketch.vertices[vertex]["zone"]
        is_asked = zone >= 0 and survey.piece_of[zone] != NONE and survey.is_needed[zone] == is_needed
        survey.demand_kw[vertex] = max(0.0, sketch.vertices[vertex]["load_kw"]) if is_asked else 0.0
        unmet_kw += survey.demand_kw[vertex]
    sent_kw = unmet_kw
    while min(unmet_kw, sent_kw) > TRICKLE_KW:
        sent_kw = _send(sketch, survey)
        unmet_kw -= sent_kw
    return unmet_kw


@compiled_apart
def _send(sketch: Sketch, survey: Survey) -> float:
    """Augment the flow along a whole breadth-first tree of the arcs that have room. Return the amount."""
    for vertex in range(len(sketch.vertices)):
        survey.arc_in[vertex] = NONE
        survey.wanted_kw[vertex] = survey.demand_kw[vertex]
    survey.order[0] = SUPPLY
    taken = 0
    count = 1
    while taken < count:
        arc = sketch.vertices[survey.order[taken]]["first_arc"]
        while arc != NONE:
            head = sketch.arcs[arc]["head"]
            if survey.room_kw[arc] > TRICKLE_KW and survey.arc_in[head] == NONE and head != SUPPLY:
                survey.arc_in[head] = arc
                survey.order[count] = head
                count += 1
            arc = sketch.arcs[arc]["next"]
        taken += 1
    for place in range(count - 1, 0, -1):
        vertex = survey.order[place]
        arc = survey.arc_in[vertex]
        survey.wanted_kw[vertex] = min(survey.wanted_kw[vertex], survey.room_kw[arc])
        survey.wanted_kw[sketch.arcs[arc ^ 1]["head"]] += survey.wanted_kw[vertex]
    survey.given_kw[SUPPLY] = survey.wanted_kw[SUPPLY]
    for vertex in survey.order[1:count]:
        arc = survey.arc_in[vertex]
        tail = sketch.arcs[arc ^ 1]["head"]
        passed_kw = min(survey.wanted_kw[vertex], survey.given_kw[tail])
        survey.given_kw[tail] -= passed_kw
        survey.room_kw[arc] -= passed_kw
        survey.room_kw[arc ^ 1] += passed_kw
        used_kw = min(passed_kw, survey.demand_kw[vertex])
        survey.demand_kw[vertex] -= used_kw
        survey.given_kw[vertex] = passed_kw - used_kw
    return float(survey.wanted_kw[SUPPLY])


@compiled_step
def _fewest_left_out(sketch: Sketch, unmet_kw: float, survey: Survey) -> float:
    """The fewest customers in that much load of the zones that are not needed, if zones could be split."""
    customers = 0.0
    for number in range(len(sketch.zones) - 1, -1, -1):
        zone = sketch.zones[number]
        if unmet_kw > 0 and survey.piece_of[number] != NONE and not survey.is_needed[number] and zone["load_kw"]:
            customers += zone["customers"] * min(1.0, unmet_kw / zone["load_kw"])
            unmet_kw -= zone["load_kw"]
    return customers
