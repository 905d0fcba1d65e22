"""Cutting planes: rows that every section obeys, but that the current answer of the linear programme breaks.

In that answer a bus can be partly a *member* of the section, and a branch partly *closed*.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridlib.arrays import Floats, Ints, Records, compiled
from gridlib.blackstart.algorithms.proof.borders import Viewpoint
from gridlib.blackstart.algorithms.proof.network import Branches, Loops

LEAST_SHORTAGE = 0.03
"""A bus whose connection is this near to its membership is not worth a cut."""
MOST_LOOP_CUTS = 40
ZERO = 1e-9


class Columns(NamedTuple):
    """The columns of the linear programme: for each bus, for each branch, and for each level and branch."""

    member: Ints
    closed: Ints
    flow: Ints


class Cuts(NamedTuple):
    """A sparse matrix, row by row. Each row times the variables is at most its limit."""

    first_entry: Ints
    column: Ints
    coefficient: Floats
    limit: Floats
    size: Ints
    """The first `size[0]` rows are in use."""


def room_for_cuts(rows: int, entries: int) -> Cuts:
    """No cuts yet, and room for this many."""
    first_entry = np.zeros(rows + 2, np.int64)
    return Cuts(first_entry, np.zeros(entries, np.int64), np.zeros(entries), np.zeros(rows + 1), np.zeros(1, np.int64))


@compiled
def _start_cut(cuts: Cuts, limit: float, most_entries: int) -> bool:
    """False if there is no room. A cut that is left out now will be found again in the next round."""
    row = cuts.size[0]
    if row == len(cuts.limit) or cuts.first_entry[row] + most_entries > len(cuts.column):
        return False
    cuts.limit[row] = limit
    cuts.first_entry[row + 1] = cuts.first_entry[row]
    cuts.size[0] += 1
    return True


@compiled
def _add_term(cuts: Cuts, column: int, coefficient: float) -> None:
    entry = cuts.first_entry[cuts.size[0]]
    cuts.column[entry] = column
    cuts.coefficient[entry] = coefficient
    cuts.first_entry[cuts.size[0]] += 1


@compiled
def add_broken_rows(cuts: Cuts, known: Cuts, values: Floats, tolerance: float) -> None:
    """Copy those rows of a fixed list that the values break."""
    for row in range(known.size[0]):
        entries = range(known.first_entry[row], known.first_entry[row + 1])
        excess = -known.limit[row]
        for entry in entries:
            excess += known.coefficient[entry] * values[known.column[entry]]
        if excess > tolerance and _start_cut(cuts, known.limit[row], len(entries)):
            for entry in entries:
                _add_term(cuts, known.column[entry], known.coefficient[entry])


@compiled
def add_separator_cuts(cuts: Cuts, view: Viewpoint, member: Floats, is_inside: bool) -> None:
    """If some buses separate a member from the unit, then one of them is a member too.

    The same holds for the buses outside the section, and the other units. A minimum cut finds the separator.
    The members' columns are the first, so a bus's column is its number.
    """
    sources = view.root if is_inside else view.rivals
    share = member.copy() if is_inside else 1 - member
    sign = 1.0 if is_inside else -1.0
    is_served = _widest_paths(view, sources, share) >= share - LEAST_SHORTAGE
    for target in np.argsort(-share):
        if is_served[target]:
            continue
        is_behind, is_separator = _minimum_cut(view, sources, share, target)
        if not is_behind[target]:
            continue
        is_served |= is_behind
        size = is_separator.sum()
        if _start_cut(cuts, 0.0 if is_inside else size - 1.0, size + 1):
            _add_term(cuts, target, sign)
            for bus in np.flatnonzero(is_separator):
                _add_term(cuts, int(bus), -sign)


@compiled
def _widest_paths(view: Viewpoint, sources: Ints, share: Floats) -> Floats:
    """For each bus, the most that one path from a source can bring to it, if no bus passes more than its share."""
    width = np.zeros(len(share))
    for source in sources:
        width[source] = 1.0
    has_changed = True
    while has_changed:
        has_changed = False
        for bus in range(len(share)):
            for entry in range(view.first_neighbour[bus], view.first_neighbour[bus + 1]):
                through = min(width[view.neighbours[entry]], share[bus])
                if through > width[bus] + ZERO:
                    width[bus] = through
                    has_changed = True
    return width


@compiled
def _minimum_cut(view: Viewpoint, sources: Ints, share: Floats, target: int) -> tuple[Records, Records]:
    """The buses on the target's side of a separator that is too weak for it, and that separator. Or no buses.

    This is the maximum flow of Edmonds and Karp, from the target to the sources. A bus limits the flow through it, so
    it becomes two nodes with an arc between them: its entrance, which has its number, and its exit.
    """
    buses = len(share)
    first_arc, next_arc, head, room = _split_buses(view, share)
    is_sink = np.zeros(2 * buses, np.bool_)
    for source in sources:
        is_sink[source] = True
    start = buses + target
    queue = np.empty(2 * buses, np.int64)
    sent = 0.0
    while sent < share[target] - LEAST_SHORTAGE:
        arc_into = np.full(2 * buses, -1)
        arc_into[start] = 0
        queue[0] = start
        size = 1
        done = 0
        while done < size and not is_sink[queue[done]]:
            arc = first_arc[queue[done]]
            while arc >= 0:
                if room[arc] > 1e-6 and arc_into[head[arc]] < 0:
                    arc_into[head[arc]] = arc
                    queue[size] = head[arc]
                    size += 1
                arc = next_arc[arc]
            done += 1
        if done == size:
            is_behind = arc_into[buses:] >= 0
            return is_behind, (arc_into[:buses] >= 0) & ~is_behind
        sent += _augment(head, room, arc_into, start, queue[done])
    return np.zeros(buses, np.bool_), np.zeros(buses, np.bool_)


@compiled
def _split_buses(view: Viewpoint, share: Floats) -> tuple[Ints, Ints, Ints, Floats]:
    """Each node's arcs, as a linked list, with their heads and capacities. Arcs 2k and 2k + 1 are opposites."""
    buses = len(share)
    arcs = 2 * (buses + len(view.neighbours))
    head = np.empty(arcs, np.int64)
    room = np.zeros(arcs)
    for bus in range(buses):
        head[2 * bus] = buses + bus
        head[2 * bus + 1] = bus
        room[2 * bus] = share[bus]
        for entry in range(view.first_neighbour[bus], view.first_neighbour[bus + 1]):
            arc = 2 * (buses + entry)
            head[arc] = view.neighbours[entry]
            head[arc + 1] = buses + bus
            room[arc] = 2.0
    first_arc = np.full(2 * buses, -1)
    next_arc = np.empty(arcs, np.int64)
    for arc in range(arcs):
        tail = head[arc ^ 1]
        next_arc[arc] = first_arc[tail]
        first_arc[tail] = arc
    return first_arc, next_arc, head, room


@compiled
def _augment(head: Ints, room: Floats, arc_into: Ints, start: int, end: int) -> float:
    """Send as much as fits along the path that a search has found, and return that amount."""
    amount = 1.0
    node = end
    while node != start:
        amount = min(amount, room[arc_into[node]])
        node = head[arc_into[node] ^ 1]
    node = end
    while node != start:
        room[arc_into[node]] -= amount
        room[arc_into[node] ^ 1] += amount
        node = head[arc_into[node] ^ 1]
    return amount


@compiled
def add_loop_cuts(
    cuts: Cuts, branches: Branches, loops: Loops, columns: Columns, values: Floats, tolerance: float
) -> None:
    """Kirchhoff's voltage law, for the loops that are wholly inside the section. These are cycle inequalities.

    Let `whole` be 1 for such a loop, and otherwise 0. A branch's *drop* is its reactance times its flow, and its
    *span* is the most that the drop can be. Take any set A of the loop's branches. Then

        sum over A of drop <= sum over A of span * (closed - whole) + sum over the rest of span * whole.

    If the loop is broken, this only repeats the limits of A. If it is whole, the rest must cancel the drop over A.
    With all the branches in A, it is the voltage law itself.
    """
    candidates = []
    for loop in range(len(loops.first_step) - 1):
        whole, _ = _least_whole(loops, loop, columns, values)
        if whole < 1e-3:
            continue
        for level in range(len(columns.flow)):
            for way in (1.0, -1.0):
                excess = 0.0
                largest_pu = 0.0
                for step in range(loops.first_step[loop], loops.first_step[loop + 1]):
                    branch = loops.branch[step]
                    drop = way * loops.direction[step] * values[columns.flow[level, branch]]
                    limit_mw = branches.limit_mw[branch]
                    if_in_set = drop - limit_mw * (values[columns.closed[branch]] - whole)
                    excess += branches.reactance_pu[branch] * max(if_in_set, -limit_mw * whole)
                    largest_pu = max(largest_pu, branches.reactance_pu[branch])
                if excess > tolerance * largest_pu:
                    length = loops.first_step[loop + 1] - loops.first_step[loop]
                    candidates.append((-excess / largest_pu / length, loop, level, way / largest_pu))
    scores = np.array([candidate[0] for candidate in candidates])
    for best in np.argsort(scores)[:MOST_LOOP_CUTS]:
        _, loop, level, scale = candidates[best]
        _add_loop_cut(cuts, branches, loops, columns, values, (loop, level, scale))


@compiled
def _least_whole(loops: Loops, loop: int, columns: Columns, values: Floats) -> tuple[float, int]:
    """A lower bound on `whole`, and the bus that gives it.

    The part of a broken loop that is in the section is a number of paths, each with one bus more than it has branches.
    So `whole` is at least any bus's membership, less that number.
    """
    paths = 0.0
    firmest = loops.bus[loops.first_step[loop]]
    for step in range(loops.first_step[loop], loops.first_step[loop + 1]):
        bus = loops.bus[step]
        paths += values[bus] - values[columns.closed[loops.branch[step]]]
        if values[bus] > values[firmest]:
            firmest = bus
    return values[firmest] - paths, firmest


@compiled
def _add_loop_cut(
    cuts: Cuts, branches: Branches, loops: Loops, columns: Columns, values: Floats, choice: tuple[int, int, float]
) -> None:
    """Write out one cycle inequality, with `whole` replaced by its lower bound. The scale's sign is the way round."""
    loop, level, scale = choice
    whole, firmest = _least_whole(loops, loop, columns, values)
    steps = range(loops.first_step[loop], loops.first_step[loop + 1])
    is_in_set = np.zeros(len(steps), np.bool_)
    span = np.zeros(len(steps))
    weight_of_whole = 0.0
    for place, step in enumerate(steps):
        branch = loops.branch[step]
        flow = np.sign(scale) * loops.direction[step] * values[columns.flow[level, branch]]
        is_in_set[place] = flow > branches.limit_mw[branch] * (values[columns.closed[branch]] - 2 * whole) + ZERO
        span[place] = abs(scale) * branches.reactance_pu[branch] * branches.limit_mw[branch]
        weight_of_whole += span[place] if is_in_set[place] else -span[place]
    # A lower bound can stand for `whole` only where a larger `whole` makes the row harder to obey.
    if weight_of_whole <= 0 or not _start_cut(cuts, 0.0, 3 * len(steps)):
        return
    for place, step in enumerate(steps):
        branch = loops.branch[step]
        if is_in_set[place]:
            _add_term(cuts, columns.flow[level, branch], scale * loops.direction[step] * branches.reactance_pu[branch])
        _add_term(cuts, columns.closed[branch], weight_of_whole - span[place] * is_in_set[place])
        if loops.bus[step] != firmest:
            _add_term(cuts, loops.bus[step], -weight_of_whole)
