"""Which sets of buses can be a unit's section.

The set must be connected to the unit. Each bus outside it must also reach another unit without crossing it, because
that bus will need a section too.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridlib.arrays import Ints, Records, compiled, compiled_apart, compiled_step

FREE, OUT, IN = range(-1, 2)
"""A bus's *state*: not yet decided, outside the section, or inside it."""


class Viewpoint(NamedTuple):
    """The network as one unit sees it: each bus's neighbours, the unit's own bus, and the other units' buses."""

    first_neighbour: Ints
    neighbours: Ints
    root: Ints
    rivals: Ints


@compiled
def reach(view: Viewpoint, sources: Ints, is_passable: Records) -> Records:
    """Which buses are found by a breadth-first search that enters only the passable ones."""
    is_left = is_passable.copy()
    _strike_out(view, sources, is_left, np.empty(len(is_left), np.int64))
    return is_passable & ~is_left


@compiled_step
def _strike_out(view: Viewpoint, sources: Ints, is_left: Records, queue: Ints) -> int:
    """Search through the buses that are left, and clear each that is found. They are the first so many in the queue."""
    size = 0
    for bus in sources:
        if is_left[bus]:
            is_left[bus] = False
            queue[size] = bus
            size += 1
    done = 0
    while done < size:
        for entry in range(view.first_neighbour[queue[done]], view.first_neighbour[queue[done] + 1]):
            neighbour = view.neighbours[entry]
            if is_left[neighbour]:
                is_left[neighbour] = False
                queue[size] = neighbour
                size += 1
        done += 1
    return size


@compiled_apart
def make_section(view: Viewpoint, is_member: Records, queue: Ints) -> None:
    """Turn a set that has the unit's bus into a section, in place. The queue is only room to work in.

    First the unit keeps what it can reach. Then it also gets every bus that no rival can reach.
    """
    kept = _strike_out(view, view.root, is_member, queue)
    is_member[:] = True
    for place in range(kept):
        is_member[queue[place]] = False
    lost = _strike_out(view, view.rivals, is_member, queue)
    is_member[:] = True
    for place in range(lost):
        is_member[queue[place]] = False


@compiled
def settle(view: Viewpoint, state: Records) -> bool:
    """Decide, in place, the free buses that have no choice left. False if no section has these states."""
    has_changed = True
    while has_changed:
        has_changed = False
        for side, other_side, sources in ((IN, OUT, view.root), (OUT, IN, view.rivals)):
            can_join = reach(view, sources, state != other_side)
            for bus in range(len(state)):
                if can_join[bus] or state[bus] == other_side:
                    continue
                if state[bus] == side:
                    return False
                state[bus] = other_side
                has_changed = True
    return True
