"""The annealer's inner loop: millions of shifts and exchanges a second, each judged on the whole year.

Nearly every move is refused by one of a few tight rows, which are kept at hand. Only a move that passes them
is tried on all the times, and the time that then refuses it joins them. Shares are whole numbers here, so
sums are exact and the walk is the same on every machine.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gridlib.arrays import Floats, Ints, Records, compiled
from gridlib.chance import uniform

CHUNK, PAGE = 32, 512
"""Rows at hand are summed a chunk at a time, and the year a page at a time."""
BATCH, SHIFTS, PAIRS, RINGS, REACH = 256, 0.04, 0.75, 0.1, 0.25
"""Moves are drawn in batches, with these shares of each kind. A partner is within `REACH` of the order of size."""
FAR, MOST_WEIGHT = 1 << 29, 512
MOVES_A_PAGE = 2
"""Effort is counted in moves, and a page of one band takes about as long as this many."""


class Space(NamedTuple):
    """The feeders that may move, from the smallest to the largest. The last role is to have no relay."""

    costs: Floats
    size: Floats
    region: Ints
    bands_of: Ints
    """For a role and a region, the two bands that may count it, or -1."""
    shares: Records
    """By layer, feeder and time. Layer 0 is of the system's demand, and 1 of the feeder's region's."""
    layer: Ints
    low: Records
    high: Records


class State(NamedTuple):
    """Each feeder's role; each band's share at every time; and the weight of a shortfall then, 0 if it is excused."""

    roles: Ints
    held: Records
    weights: Records
    random: Records


class Heat(NamedTuple):
    """The energy is the cost times `cost_weight`, plus `weight` times the weighted shortfalls, each up to `cap`."""

    temperature: float
    cost_weight: float
    weight: float
    cap: int
    budget: float


@compiled
def walk(space: Space, state: State, heat: Heat, tight: Ints, moves: int) -> tuple[Ints, float]:
    """Move on from `state`, with the `tight` times at hand at first.

    Returns the roles met with the least shortfall and then the least cost, and the energy at the end.
    """
    costs, size, region, bands_of = space[:4]
    roles, bands, cap = state.roles, len(space.layer), np.int32(heat.cap)
    chunks = -(-tight.shape[1] // CHUNK)
    effect, slack = (
        np.zeros((bands, chunks, len(roles), CHUNK), np.int32),
        np.full((bands, chunks, CHUNK), FAR, np.int32),
    )
    at_hand, sign = np.full((bands, chunks * CHUNK), -1), np.zeros((bands, 3), np.int32)
    heft, quick_cap = np.zeros_like(slack), np.int32(min(heat.cap, 2**31 // (CHUNK * MOST_WEIGHT) - 1))
    short, proposed, touched = np.zeros(bands, np.int64), np.zeros(bands, np.int64), np.zeros(bands, np.int64)
    for band in range(bands):
        short[band] = _shortfall(space, state, band, (0, 0, 0), sign[band], cap, np.inf)[0]
        for place in range(tight.shape[1]):
            _take_row(
                space, state, band, tight[band, place], place, (effect[band], slack[band], heft[band], at_hand[band])
            )
    cost, all_short = 0.0, short.sum()
    for j, role in enumerate(roles):
        cost += costs[j, role]
    best, best_short, best_cost = roles.copy(), all_short, cost
    luck = -heat.temperature * np.log((np.arange(1024) + 0.5) / 1024)
    batch, stamp, move = np.empty((BATCH, 4), np.int64), np.full(bands, -1), -1
    while move < moves:
        move += 1
        if move % BATCH == 0:
            _draw(size, state.random, batch)
        a, b, c, dice = batch[move % BATCH, 0], batch[move % BATCH, 1], batch[move % BATCH, 2], batch[move % BATCH, 3]
        # A shift if a is b; an exchange if b is c; else one feeder for two, or a ring of three.
        was_a, was_b, was_c = roles[a], roles[b], roles[c]
        to_a = (dice >> 10) % costs.shape[1] if a == b else was_b
        if to_a == was_a:
            continue
        movers = 1 if a == b else 2 if c == b or was_c == was_a else 3
        to_b = was_c if movers == 3 and was_c != was_b else was_a
        who, was, to = (a, b, c if movers == 3 else a), (was_a, was_b, was_c), (to_a, to_b, was_a)
        dearer = 0.0
        for n in range(movers):
            dearer += costs[who[n], to[n]] - costs[who[n], was[n]]
        room, width = (luck[dice & 1023] - heat.cost_weight * dearer) / heat.weight, 0
        if not room + all_short >= 0 or (cost + dearer > heat.budget and dearer > 0):
            continue
        for n in range(movers):
            for role, way in ((was[n], -1), (to[n], 1)):
                for k in range(2):
                    band = bands_of[role, region[who[n]], k]
                    if band >= 0:
                        if stamp[band] != move:
                            stamp[band], touched[width], width, room = move, band, width + 1, room + short[band]
                            sign[band, 0] = sign[band, 1] = sign[band, 2] = 0
                        sign[band, n] += way

        left, c = room, who[2]
        for step in range(chunks):
            for k in range(width):
                band, total = touched[k], np.int32(0)
                sa, sb, sc = sign[band, 0], sign[band, 1], sign[band, 2]
                for r in range(CHUNK):
                    added = (
                        sa * effect[band, step, a, r] + sb * effect[band, step, b, r] + sc * effect[band, step, c, r]
                    )
                    lacking = min(max(np.int32(-slack[band, step, r] - added), np.int32(0)), quick_cap)
                    total = np.int32(total + lacking * heft[band, step, r])
                left -= total
            if left < 0:
                break
        if left < 0:
            continue

        for band in touched[:width]:
            proposed[band], worst, pages = _shortfall(space, state, band, who, sign[band], cap, room)
            room, moves = room - proposed[band], moves - MOVES_A_PAGE * pages
            if worst >= 0 and worst not in at_hand[band]:
                _take_row(
                    space,
                    state,
                    band,
                    worst,
                    slack[band].argmax(),
                    (effect[band], slack[band], heft[band], at_hand[band]),
                )
            if room < 0:
                break
        if room < 0:
            continue
        for band in touched[:width]:
            all_short, short[band] = all_short + proposed[band] - short[band], proposed[band]
            for n in range(movers):
                _add(state.held[band], sign[band, n], space.shares[space.layer[band], who[n]])
                for step in range(chunks):
                    _add(slack[band, step], sign[band, n], effect[band, step, who[n]])
        for n in range(movers):
            roles[who[n]] = to[n]
        cost += dearer
        if all_short < best_short or (all_short == best_short and cost < best_cost):
            best, best_short, best_cost = roles.copy(), all_short, cost
    return best, heat.cost_weight * cost + heat.weight * all_short


@compiled
def _shortfall(
    space: Space, state: State, band: int, who: tuple[int, int, int], sign: Records, cap: np.int32, room: float
) -> tuple[int, int, int]:
    """A band's shortfall after a move, until it passes `room`; its worst row, or -1; and the pages read.

    A row is a time for the lower edge, or that plus the number of times for the upper.
    """
    shares, low, high, periods = space.shares[space.layer[band]], space.low[band], space.high[band], state.held.shape[1]
    one, two, three, held, weights = (
        shares[who[0]],
        shares[who[1]],
        shares[who[2]],
        state.held[band],
        state.weights[band],
    )
    sa, sb, sc, total, worst, worst_page, pages = sign[0], sign[1], sign[2], 0, 0, 0, 0
    for first in range(0, periods, PAGE):
        page: Any = 0
        pages += 1
        for t in range(np.uint64(first), np.uint64(min(periods, first + PAGE))):
            share = np.int32(held[t] + sa * one[t] + sb * two[t] + sc * three[t])
            lacking = np.int32(max(max(np.int32(low - share), np.int32(share - high)), np.int32(0)))
            page += np.int32(min(lacking, cap)) * weights[t]
        total += page
        if page > worst:
            worst, worst_page = page, first
        if total > room:
            break
    row, worst = -1, 0
    for t in range(worst_page, min(periods, worst_page + PAGE) if total else 0):
        share = held[t] + sa * one[t] + sb * two[t] + sc * three[t]
        if max(low - share, share - high) > worst and weights[t]:
            row, worst = t + periods * (share > high), max(low - share, share - high)
    return total, row, pages


@compiled
def _take_row(
    space: Space, state: State, band: int, row: int, place: int, rows: tuple[Records, Records, Records, Ints]
) -> None:
    (effect, slack, heft, at_hand), (is_upper, t) = rows, divmod(row, state.held.shape[1])
    shares, held, chunk, lane = space.shares[space.layer[band]], state.held[band, t], place // CHUNK, place % CHUNK
    for j in range(len(shares)):
        effect[chunk, j, lane] = -shares[j, t] if is_upper else shares[j, t]
    room = space.high[band] - held if is_upper else held - space.low[band]
    heft[chunk, lane] = state.weights[band, t]
    at_hand[place], slack[chunk, lane] = row, room if state.weights[band, t] else FAR


@compiled
def _add(total: Records, sign: np.int32, row: Records) -> None:
    for t in range(len(total) if sign else 0):
        total[t] += sign * row[t]


@compiled
def _draw(size: Floats, random: Records, batch: Ints) -> None:
    """The feeders of the next moves: one; two or three of like size; or one and two that add up to it."""
    count, shifts, pairs, rings = len(size), int(SHIFTS * BATCH), int(PAIRS * BATCH), int(RINGS * BATCH)
    reach = (REACH * count + 6) / 512**2
    for n in range(BATCH):
        dice = int(uniform(random) * 2.0**53)
        a = (dice >> 33) * count >> 20
        one, other = (dice >> 23 & 1023) - 511.5, (dice >> 13 & 1023) - 511.5
        b = abs(a + int(one * abs(one) * reach + np.sign(one)))
        c = abs(a + int(other * abs(other) * reach + np.sign(other)))
        if n >= shifts + pairs + rings:
            b = (dice >> 23 & 1023) * a >> 10
            c = np.searchsorted(size, (size[a] - size[b]) * (1 + other / 3000))
        b, c = (b if b < count else max(0, 2 * count - 1 - b)), (c if c < count else max(0, 2 * count - 1 - c))
        b = a if n < shifts else b
        batch[n, 0], batch[n, 1], batch[n, 2], batch[n, 3] = (
            a,
            b,
            b if n < shifts + pairs or c == a else c,
            dice & 0xFFFFF,
        )


@compiled
def follow(space: Space, before: Ints, after: Ints, held: Records) -> None:
    """Bring each band's share at every time up to date, from the feeders whose role has changed."""
    for j in np.flatnonzero(before != after):
        for role, way in ((before[j], np.int32(-1)), (after[j], np.int32(1))):
            for band in space.bands_of[role, space.region[j]]:
                if band >= 0:
                    _add(held[band], way, space.shares[space.layer[band], j])
