"""One unit's pool of sections, each with the energy that it sheds. Simulated annealing on the reduced cost fills it.

A section is stored as one bit for each bus, so that a few hundred thousand can be priced in milliseconds.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridlib.arrays import Floats, Ints, Records, compiled, compiled_step
from gridlib.blackstart.algorithms.kernel import SHED, SHORTFALL, rate_section
from gridlib.blackstart.algorithms.layout import Layout
from gridlib.blackstart.algorithms.proof.borders import Viewpoint, make_section
from gridlib.random_numbers import random_index, uniform

MOST_SECTIONS = 1 << 19
MOST_BYTES = 200_000_000
"""For the bits of all the units' pools together."""


class Pool(NamedTuple):
    """The first `size[0]` rows are in use. `slots` is a hash table, which holds a section's row plus 1."""

    bits: Records
    shed_mwh: Floats
    keys: Ints
    size: Ints
    slots: Ints
    codes: Ints
    """A section's key is the exclusive or of its buses' codes."""


def new_pool(layout: Layout) -> Pool:
    """An empty pool."""
    buses = len(layout.names)
    width = (buses + 7) // 8
    rows = min(MOST_SECTIONS, 2 ** (buses + 1), MOST_BYTES // (width * len(layout.unit_bus)))
    return Pool(
        bits=np.zeros((rows, width), np.uint8),
        shed_mwh=np.zeros(rows),
        keys=np.zeros(rows, np.int64),
        size=np.zeros(1, np.int64),
        slots=np.zeros(2 * rows, np.int64),
        codes=np.random.default_rng(0).integers(1, 2**62, buses),
    )


def unpack(bits: Records, buses: int) -> Records:
    """From bits to a yes or no for each bus, for one section or for a table of them."""
    return np.unpackbits(bits, axis=-1, count=buses, bitorder="little").view(np.bool_)


@compiled
def section_shed_mwh(layout: Layout, unit: int, is_member: Records) -> float:
    """The energy that a section sheds. One that is too small for its unit's minimum gets more than the whole demand."""
    figures = rate_section(layout, np.where(is_member, unit, -1), unit)
    if figures[SHORTFALL]:
        return float(10 * figures[SHORTFALL] + 2 * len(layout.level_of_hour) * layout.demand_mw.sum())
    return float(figures[SHED])


@compiled_step
def _look_up(pool: Pool, is_member: Records) -> tuple[int, int]:
    """A section's key, and its slot. The slot is empty if the section is new."""
    key = 0
    for bus in range(len(is_member)):
        key ^= pool.codes[bus] * is_member[bus]
    slot = key % len(pool.slots)
    while pool.slots[slot] and pool.keys[pool.slots[slot] - 1] != key:
        slot = (slot + 1) % len(pool.slots)
    return key, slot


@compiled
def add(layout: Layout, pool: Pool, unit: int, is_member: Records) -> float:
    """Return a section's shed. A new section is rated, and kept if there is room."""
    key, slot = _look_up(pool, is_member)
    if pool.slots[slot]:
        return float(pool.shed_mwh[pool.slots[slot] - 1])
    shed_mwh = section_shed_mwh(layout, unit, is_member)
    row = pool.size[0]
    if row < len(pool.keys):
        for bus in range(len(is_member)):
            pool.bits[row, bus // 8] |= is_member[bus] << (bus % 8)
        pool.shed_mwh[row] = shed_mwh
        pool.keys[row] = key
        pool.slots[slot] = row + 1
        pool.size[0] += 1
    return shed_mwh


@compiled
def add_all(layout: Layout, pool: Pool, unit: int, sections: Records) -> None:
    """The same for each row of a table."""
    for is_member in sections:
        add(layout, pool, unit, is_member)


@compiled
def reduced_costs(bits: Records, shed_mwh: Floats, prices: Floats) -> Floats:
    """Each section's shed, less the prices of its buses. A table has the total price of every possible byte."""
    table = np.zeros((bits.shape[1], 256))
    for bus in range(len(prices)):
        place = 1 << (bus % 8)
        for lower_bits in range(place):
            table[bus // 8, place + lower_bits] = table[bus // 8, lower_bits] + prices[bus]
    costs = np.empty(len(shed_mwh))
    for row in range(len(costs)):
        cost = shed_mwh[row]
        for byte in range(bits.shape[1]):
            cost -= table[byte, bits[row, byte]]
        costs[row] = cost
    return costs


class Walk(NamedTuple):
    """One run of the annealer: its unit, the section at which it starts, its prices, and its random numbers."""

    unit: int
    start: Records
    prices: Floats
    random: Records


@compiled
def anneal(layout: Layout, view: Viewpoint, pool: Pool, walk: Walk, temperatures: Floats) -> None:
    """Try one move at each temperature. Every section that is tried goes into the pool, accepted or not."""
    section = walk.start.copy()
    trial = walk.start.copy()
    queue = np.empty(len(trial), np.int64)
    cost = np.inf
    for temperature in temperatures:
        for _ in range(0 if cost == np.inf else 1 if uniform(walk.random) < 0.7 else 2):
            _move_border(layout, trial, walk.random)
        make_section(view, trial, queue)
        row = pool.slots[_look_up(pool, trial)[1]] - 1
        trial_cost = pool.shed_mwh[row] if row >= 0 else add(layout, pool, walk.unit, trial)
        for bus in range(len(trial)):
            trial_cost -= walk.prices[bus] * trial[bus]
        is_accepted = trial_cost <= cost - temperature * np.log(1 - uniform(walk.random))
        cost = trial_cost if is_accepted else cost
        for bus in range(len(trial)):
            section[bus] = trial[bus] = trial[bus] if is_accepted else section[bus]


@compiled_step
def _move_border(layout: Layout, is_member: Records, random: Records) -> None:
    """A bus on the border changes sides, and perhaps a path beyond it does too."""
    ends = layout.line_ends
    for _ in range(4 * len(ends)):
        line = random_index(random, len(ends))
        side = random_index(random, 2)
        bus = ends[line, side]
        new_side = is_member[ends[line, 1 - side]]
        if is_member[bus] != new_side and not layout.is_fixed[bus]:
            break
    else:
        return
    is_member[bus] = new_side
    while uniform(random) < 0.5:
        first = layout.first_line[bus]
        step = layout.bus_beyond[first + random_index(random, layout.first_line[bus + 1] - first)]
        if not layout.is_fixed[step]:
            bus = step
            is_member[bus] = new_side
