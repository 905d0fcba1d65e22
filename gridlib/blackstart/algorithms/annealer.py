"""Simulated annealing over connected splits: one chain, compiled. A move shifts the border between two sections."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridlib.arrays import Floats, Ints, Records, compiled
from gridlib.blackstart.algorithms.kernel import FIGURES, rate_section
from gridlib.blackstart.algorithms.layout import Layout
from gridlib.random_numbers import random_index, uniform

REMEMBERED_SECTIONS = 1 << 18


class Ranking(NamedTuple):
    """Which split is better: the figures in `order`, where all below `enough` are equal, as are those within `ties`."""

    order: Ints
    enough: Floats
    ties: Floats


class Energy(NamedTuple):
    """What the walk minimises: each figure's excess over `floor`, times its weight."""

    weights: Floats
    floor: Floats


class Chain(NamedTuple):
    """One walk: where it is, the best that it has seen, and its random numbers."""

    owner: Ints
    best_owner: Ints
    best: Floats
    random: Records


class Memory(NamedTuple):
    """Sections already rated. A section's key is the exclusive or of its buses' codes for its unit."""

    codes: Ints
    keys: Ints
    figures: Floats


def new_memory(layout: Layout) -> Memory:
    """An empty memory."""
    codes = np.random.default_rng(0).integers(1, 2**62, layout.delay_h.shape)
    return Memory(codes, np.zeros(REMEMBERED_SECTIONS, np.int64), np.zeros((REMEMBERED_SECTIONS, FIGURES)))


@compiled
def is_better(one: Floats, other: Floats, ranking: Ranking) -> bool:
    """Whether the first figures rank strictly ahead of the second."""
    for goal in ranking.order:
        lead = max(other[goal], ranking.enough[goal]) - max(one[goal], ranking.enough[goal])
        if abs(lead) > ranking.ties[goal]:
            return bool(lead > 0)
    return False


@compiled
def anneal(layout: Layout, chain: Chain, memory: Memory, aims: tuple[Ranking, Energy], temperatures: Floats) -> float:
    """Try one move at each temperature. Returns the energy of where the walk ends."""
    ranking, energy = aims
    owner = chain.owner
    trial = chain.owner.copy()
    now = _rate(layout, owner, memory)
    level = _energy(now, energy)
    if is_better(now, chain.best, ranking):
        chain.best[:] = now
        chain.best_owner[:] = owner
    queue = np.empty(len(owner), np.int64)
    seen = np.zeros(len(owner), np.bool_)
    for temperature in temperatures:
        last = _annex(layout, trial, -1, chain.random, queue, seen)
        if last < 0:
            continue
        while uniform(chain.random) < 0.3:
            _annex(layout, trial, last, chain.random, queue, seen)
        figures = _rate(layout, trial, memory)
        if is_better(figures, chain.best, ranking):
            chain.best[:] = figures
            chain.best_owner[:] = trial
        proposed = _energy(figures, energy)
        accept = proposed <= level - temperature * np.log(1 - uniform(chain.random))
        level = proposed if accept else level
        for bus in range(len(owner)):
            owner[bus] = trial[bus] = trial[bus] if accept else owner[bus]
    return level


@compiled
def _energy(figures: Floats, energy: Energy) -> float:
    total = 0.0
    for goal in range(FIGURES):
        total += energy.weights[goal] * max(figures[goal] - energy.floor[goal], 0.0)
    return total


@compiled
def _rate(layout: Layout, owner: Ints, memory: Memory) -> Floats:
    keys = np.zeros(len(layout.unit_bus), np.int64)
    total = np.zeros(FIGURES)
    for bus, unit in enumerate(owner):
        keys[unit] ^= memory.codes[unit, bus]
    for unit, key in enumerate(keys):
        slot = key % len(memory.keys)
        if memory.keys[slot] != key:
            memory.keys[slot] = key
            memory.figures[slot] = rate_section(layout, owner, unit)
        for goal in range(FIGURES):
            total[goal] += memory.figures[slot, goal]
    return total


@compiled
def _annex(layout: Layout, owner: Ints, near: int, random: Records, queue: Ints, seen: Records) -> int:
    """One section takes a bus across its border, perhaps a path beyond it, and whatever that cuts off.

    The border is anywhere, or a few lines from the bus `near`. Returns the last bus of the path, or -1.
    """
    first_line = layout.first_line
    beyond = layout.bus_beyond
    ends = layout.line_ends
    bus = near
    for _ in range(len(ends) if near < 0 else 12):
        if near < 0:
            line = random_index(random, len(ends))
            side = random_index(random, 2)
            inside = ends[line, side]
            bus = ends[line, 1 - side]
        else:
            inside = bus
            bus = beyond[first_line[bus] + random_index(random, first_line[bus + 1] - first_line[bus])]
        taker = owner[inside]
        giver = owner[bus]
        root = layout.unit_bus[giver]
        if taker != giver and not layout.is_fixed[bus]:
            break
    else:
        return -1
    owner[bus] = taker
    while uniform(random) < 0.55:
        step = beyond[first_line[bus] + random_index(random, first_line[bus + 1] - first_line[bus])]
        if owner[step] == giver and not layout.is_fixed[step]:
            bus = step
            owner[step] = taker
    seen[root] = True
    queue[0] = root
    size = 1
    done = 0
    while done < size:
        for entry in range(first_line[queue[done]], first_line[queue[done] + 1]):
            if owner[beyond[entry]] == giver and not seen[beyond[entry]]:
                seen[beyond[entry]] = True
                queue[size] = beyond[entry]
                size = size + 1
        done += 1
    for other in range(len(owner)):
        if owner[other] == giver and not seen[other]:
            owner[other] = taker
        seen[other] = False
    return int(bus)
