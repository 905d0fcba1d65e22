"""The inner loop of simulated annealing over selections: millions of moves a second, each judged on the whole year.

A *row* is one edge of one band at one time. Nearly every move breaks one of a few tight rows, so those are watched,
and checked first. Only a move that passes them is tried on all the times. If it fails there, the row that it broke
worst is watched from then on. Shares are whole numbers, so sums are exact and a run is the same on every machine.
"""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gridlib.arrays import Floats, Ints, Records, compiled, compiled_step
from gridlib.random_numbers import uniform

CHUNK = 32
"""Watched rows are summed this many at a time."""
PAGE = 512
"""The year is summed this many times at a time."""
MOVES_A_PAGE = 2
"""Effort is counted in moves, and a page of one band takes about as long as this many."""

BATCH = 256
SHIFTS = 0.04
PAIRS = 0.75
RINGS = 0.1
"""Moves are drawn in batches, with these shares of each kind. The rest exchange one feeder for two."""
REACH = 0.25
"""A feeder's partner in a move is within this share of the feeders, in their order of size."""

FAR = 1 << 29
"""The slack of a row that cannot bind."""
MOST_WEIGHT = 512
RISES = 1024
"""The rise in energy that a move is allowed is drawn from a table of this many."""

FIRST, SECOND, THIRD, DICE = range(4)
"""The columns of a batch: three feeders, and some random bits."""

Triple: TypeAlias = tuple[int, int, int]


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


class Energy(NamedTuple):
    """The energy is the cost times `cost_weight`, plus `penalty` times the weighted shortfalls, each up to `cap`.

    No move may raise the cost above `most_cost`.
    """

    temperature: float
    cost_weight: float
    penalty: float
    cap: int
    most_cost: float


class Move(NamedTuple):
    """The first `movers` of the `feeders` go from their roles `before` to those `after`."""

    movers: int
    feeders: Triple
    before: Triple
    after: Triple


class Watched(NamedTuple):
    """The rows that are checked first, for each band. A row is a time, plus the number of times for an upper edge."""

    rows: Ints
    slack: Records
    """By band, chunk and place in the chunk."""
    weight: Records
    effect: Records
    """What each feeder adds to the slack: by band, chunk, feeder and place in the chunk."""


class Bands(NamedTuple):
    """Each band's shortfall, and scratch space for what the move on trial would do to it."""

    shortfall: Ints
    proposed: Ints
    touched: Ints
    """A list of the bands that the move changes."""
    last_touched_by: Ints
    sign: Records
    """For each band and each feeder of the move: 1 if it joins the band, -1 if it leaves, or 0."""


@compiled
def walk(space: Space, state: State, energy: Energy, tight: Ints, moves: int) -> tuple[Ints, float]:
    """Anneal from `state` at one temperature. At first the `tight` rows are watched.

    Returns the roles met with the least shortfall and then the least cost, and the energy at the end.
    """
    watched = _watch(space, state, tight)
    bands = _measure_bands(space, state, energy)
    shortfall = bands.shortfall.sum()
    cost = 0.0
    for feeder, role in enumerate(state.roles):
        cost += space.costs[feeder, role]
    best_roles = state.roles.copy()
    best = shortfall, cost
    allowed_rise = -energy.temperature * np.log((np.arange(RISES) + 0.5) / RISES)  # The Metropolis rule.
    batch = np.empty((BATCH, 4), np.int64)

    number = -1
    while number < moves:
        number += 1
        slot = number % BATCH
        if slot == 0:
            _draw(space.size, state.random, batch)
        move = _make_move(batch, slot, state.roles, space.costs.shape[1])
        if not move.movers:
            continue

        # `room` is how much more shortfall the move may cause, and still be accepted.
        extra_cost = _extra_cost(space.costs, move)
        room = (allowed_rise[batch[slot, DICE] % RISES] - energy.cost_weight * extra_cost) / energy.penalty
        if not room + shortfall >= 0 or (cost + extra_cost > energy.most_cost and extra_cost > 0):
            continue
        touched, room = _list_touched_bands(space, bands, move, number, room)
        if not _passes_watched_rows(watched, bands, touched, move, energy, room):
            continue
        passes, pages = _passes_all_rows(space, state, watched, bands, touched, move, energy, room)
        moves -= MOVES_A_PAGE * pages
        if not passes:
            continue

        shortfall += _apply(space, state, watched, bands, touched, move)
        cost += extra_cost
        if (shortfall, cost) < best:
            best_roles = state.roles.copy()
            best = shortfall, cost
    return best_roles, energy.cost_weight * cost + energy.penalty * shortfall


@compiled
def _watch(space: Space, state: State, tight: Ints) -> Watched:
    bands = len(space.layer)
    chunks = (tight.shape[1] + CHUNK - 1) // CHUNK
    watched = Watched(
        np.full((bands, chunks * CHUNK), -1),
        np.full((bands, chunks, CHUNK), FAR, np.int32),
        np.zeros((bands, chunks, CHUNK), np.int32),
        np.zeros((bands, chunks, len(state.roles), CHUNK), np.int32),
    )
    for band in range(bands):
        for place in range(tight.shape[1]):
            _watch_row(space, state, watched, band, tight[band, place], place)
    return watched


@compiled
def _measure_bands(space: Space, state: State, energy: Energy) -> Bands:
    count = len(space.layer)
    bands = Bands(
        np.zeros(count, np.int64),
        np.zeros(count, np.int64),
        np.zeros(count, np.int64),
        np.full(count, -1),
        np.zeros((count, 3), np.int32),
    )
    for band in range(count):
        bands.shortfall[band], _, _ = _shortfall(space, state, band, (0, 0, 0), bands.sign[band], energy, np.inf)
    return bands


@compiled_step
def _make_move(batch: Ints, slot: int, roles: Ints, role_count: int) -> Move:
    """A shift if the first two feeders are the same, and an exchange if the last two are.

    Three feeders make a ring, or one changes places with two. A move that changes nothing has no movers.
    """
    first = batch[slot, FIRST]
    second = batch[slot, SECOND]
    third = batch[slot, THIRD]
    before = roles[first], roles[second], roles[third]
    first_role, second_role, third_role = before
    first_goes_to = batch[slot, DICE] // RISES % role_count if first == second else second_role
    if first_goes_to == first_role:
        movers = 0
    elif first == second:
        movers = 1
    elif third == second or third_role == first_role:
        movers = 2
    else:
        movers = 3
    second_goes_to = third_role if movers == 3 and third_role != second_role else first_role
    feeders = first, second, third if movers == 3 else first
    return Move(movers, feeders, before, (first_goes_to, second_goes_to, first_role))


@compiled_step
def _extra_cost(costs: Floats, move: Move) -> float:
    extra = 0.0
    for n in range(move.movers):
        extra += costs[move.feeders[n], move.after[n]] - costs[move.feeders[n], move.before[n]]
    return extra


@compiled_step
def _list_touched_bands(space: Space, bands: Bands, move: Move, number: int, room: float) -> tuple[int, float]:
    """Fill `touched` and `sign`. Returns how many bands are touched, and `room` plus their present shortfall."""
    touched = 0
    for n in range(move.movers):
        for role, way in ((move.before[n], -1), (move.after[n], 1)):
            for k in range(2):
                band = space.bands_of[role, space.region[move.feeders[n]], k]
                if band < 0:
                    continue
                if bands.last_touched_by[band] != number:
                    bands.last_touched_by[band] = number
                    bands.touched[touched] = band
                    touched += 1
                    room += bands.shortfall[band]
                    bands.sign[band, FIRST] = bands.sign[band, SECOND] = bands.sign[band, THIRD] = 0
                bands.sign[band, n] += way
    return touched, room


@compiled_step
def _passes_watched_rows(watched: Watched, bands: Bands, touched: int, move: Move, energy: Energy, room: float) -> bool:
    """Whether the shortfall in the watched rows alone fits in `room`. The 32-bit sums let a chunk run in parallel."""
    first, second, third = move.feeders
    cap = np.int32(min(energy.cap, 2**31 // (CHUNK * MOST_WEIGHT) - 1))
    for chunk in range(watched.slack.shape[1]):
        for k in range(touched):
            band = bands.touched[k]
            first_sign = bands.sign[band, FIRST]
            second_sign = bands.sign[band, SECOND]
            third_sign = bands.sign[band, THIRD]
            total = np.int32(0)
            for lane in range(CHUNK):
                added = (
                    first_sign * watched.effect[band, chunk, first, lane]
                    + second_sign * watched.effect[band, chunk, second, lane]
                    + third_sign * watched.effect[band, chunk, third, lane]
                )
                lacking = min(max(np.int32(-watched.slack[band, chunk, lane] - added), np.int32(0)), cap)
                total = np.int32(total + lacking * watched.weight[band, chunk, lane])
            room -= total
        if room < 0:
            return False
    return True


@compiled
def _passes_all_rows(
    space: Space, state: State, watched: Watched, bands: Bands, touched: int, move: Move, energy: Energy, room: float
) -> tuple[bool, int]:
    """Whether the shortfall over the year fits in `room`, and the pages read. It fills `proposed`."""
    pages_read = 0
    for band in bands.touched[:touched]:
        shortfall, worst_row, pages = _shortfall(space, state, band, move.feeders, bands.sign[band], energy, room)
        bands.proposed[band] = shortfall
        room -= shortfall
        pages_read += pages
        if worst_row >= 0 and worst_row not in watched.rows[band]:
            _watch_row(space, state, watched, band, worst_row, watched.slack[band].argmax())
        if room < 0:
            return False, pages_read
    return True, pages_read


@compiled_step
def _apply(space: Space, state: State, watched: Watched, bands: Bands, touched: int, move: Move) -> int:
    """Make the move, and return the change in the total shortfall."""
    change = 0
    for k in range(touched):
        band = bands.touched[k]
        change += bands.proposed[band] - bands.shortfall[band]
        bands.shortfall[band] = bands.proposed[band]
        for n in range(move.movers):
            _add(state.held[band], bands.sign[band, n], space.shares[space.layer[band], move.feeders[n]])
            for chunk in range(watched.slack.shape[1]):
                _add(watched.slack[band, chunk], bands.sign[band, n], watched.effect[band, chunk, move.feeders[n]])
    for n in range(move.movers):
        state.roles[move.feeders[n]] = move.after[n]
    return change


@compiled_step
def _shortfall(
    space: Space, state: State, band: int, feeders: Triple, sign: Records, energy: Energy, room: float
) -> tuple[int, int, int]:
    """A band's shortfall after a move, summed until it passes `room`; its worst row, or -1; and the pages read."""
    shares = space.shares[space.layer[band]]
    first = shares[feeders[FIRST]]
    second = shares[feeders[SECOND]]
    third = shares[feeders[THIRD]]
    first_sign = sign[FIRST]
    second_sign = sign[SECOND]
    third_sign = sign[THIRD]
    held = state.held[band]
    weights = state.weights[band]
    low = space.low[band]
    high = space.high[band]
    cap = np.int32(energy.cap)

    total = pages = worst_page_total = worst_page_start = 0
    for start in range(0, len(held), PAGE):
        page_total: Any = 0
        pages += 1
        for t in range(np.uint64(start), np.uint64(min(len(held), start + PAGE))):  # Unsigned indices are quicker.
            share = np.int32(held[t] + first_sign * first[t] + second_sign * second[t] + third_sign * third[t])
            lacking = np.int32(max(max(np.int32(low - share), np.int32(share - high)), np.int32(0)))
            page_total += np.int32(min(lacking, cap)) * weights[t]
        total += page_total
        if page_total > worst_page_total:
            worst_page_total = page_total
            worst_page_start = start
        if total > room:
            break

    worst_row = -1
    most_lacking = 0
    for t in range(worst_page_start, min(len(held), worst_page_start + PAGE) if total else 0):
        share = held[t] + first_sign * first[t] + second_sign * second[t] + third_sign * third[t]
        if max(low - share, share - high) > most_lacking and weights[t]:
            worst_row = t + len(held) * (share > high)
            most_lacking = max(low - share, share - high)
    return total, worst_row, pages


@compiled_step
def _watch_row(space: Space, state: State, watched: Watched, band: int, row: int, place: int) -> None:
    """Put a row at this place among the band's watched rows."""
    is_upper, t = divmod(row, state.held.shape[1])
    chunk, lane = divmod(place, CHUNK)
    shares = space.shares[space.layer[band]]
    for feeder in range(len(shares)):
        watched.effect[band, chunk, feeder, lane] = -shares[feeder, t] if is_upper else shares[feeder, t]
    slack = space.high[band] - state.held[band, t] if is_upper else state.held[band, t] - space.low[band]
    watched.rows[band, place] = row
    watched.weight[band, chunk, lane] = state.weights[band, t]
    watched.slack[band, chunk, lane] = slack if state.weights[band, t] else FAR


@compiled_step
def _add(total: Records, sign: np.int32, row: Records) -> None:
    for t in range(len(total) if sign else 0):
        total[t] += sign * row[t]


@compiled
def _draw(size: Floats, random: Records, batch: Ints) -> None:
    """The feeders of the next moves: one; two or three of like size; or one and two that add up to it."""
    count = len(size)
    end_of_shifts = int(SHIFTS * BATCH)
    end_of_pairs = end_of_shifts + int(PAIRS * BATCH)
    end_of_rings = end_of_pairs + int(RINGS * BATCH)
    reach = (REACH * count + 6) / 512**2
    for slot in range(BATCH):
        bits = int(uniform(random) * 2.0**53)  # One random number is cut into several, for speed.
        first = (bits >> 33) * count >> 20
        second_draw = bits >> 23 & 1023
        third_draw = bits >> 13 & 1023
        if slot < end_of_rings:
            second = _near(first, second_draw, reach)
            third = _near(first, third_draw, reach)
        else:
            second = second_draw * first >> 10
            third = int(np.searchsorted(size, (size[first] - size[second]) * (1 + (third_draw - 511.5) / 3000)))
        second = first if slot < end_of_shifts else _reflected(second, count)
        third = _reflected(third, count)
        batch[slot, FIRST] = first
        batch[slot, SECOND] = second
        batch[slot, THIRD] = second if slot < end_of_pairs or third == first else third
        batch[slot, DICE] = bits & 0xFFFFF


@compiled_step
def _near(feeder: int, draw: int, reach: float) -> int:
    """Another feeder, more likely near than far in the order of size. `draw` is from 0 to 1023."""
    offset = draw - 511.5
    return abs(feeder + int(offset * abs(offset) * reach + np.sign(offset)))


@compiled_step
def _reflected(feeder: int, count: int) -> int:
    return feeder if feeder < count else max(0, 2 * count - 1 - feeder)


@compiled
def follow(space: Space, before: Ints, after: Ints, held: Records) -> None:
    """Bring each band's share at every time up to date, from the feeders whose role has changed."""
    for feeder in np.flatnonzero(before != after):
        for role, way in ((before[feeder], np.int32(-1)), (after[feeder], np.int32(1))):
            for band in space.bands_of[role, space.region[feeder]]:
                if band >= 0:
                    _add(held[band], way, space.shares[space.layer[band], feeder])
