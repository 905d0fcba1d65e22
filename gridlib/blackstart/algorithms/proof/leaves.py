"""A leaf of the branch-and-price tree: the splits in which some buses must, or must not, go to some units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from gridlib.arrays import Floats, Ints, Records
from gridlib.blackstart.algorithms.proof.borders import FREE, IN, OUT, Viewpoint, reach, settle
from gridlib.blackstart.algorithms.proof.stations import Station
from gridlib.errors import InputError


@dataclass(eq=False)
class Leaf:
    """`states` and `shares` have a row for each unit and a column for each bus."""

    states: Records
    prices: Floats
    bound_mwh: float
    """Proved: none of its splits sheds less."""
    estimate_mwh: float = 0.0
    """The bound that its prices would give if the pools held every section. Pricing can only confirm it or lower it."""
    shares: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    """How much of each bus each unit's best sections take."""
    surprises: int = 0
    """How often pricing has found the estimate too high."""


def states_from(views: Sequence[Viewpoint], is_allowed: Records) -> Records | None:
    """All that follows from the units that each bus may go to. None if that leaves no split."""
    while is_allowed.any(axis=0).all():
        has_no_choice = is_allowed.sum(axis=0) == 1
        states = np.where(is_allowed, np.where(has_no_choice, IN, FREE), OUT).astype(np.int8)
        if not all(settle(view, state) for view, state in zip(views, states, strict=True)):
            return None
        is_in = states == IN
        is_another_s = is_in.sum(axis=0) > is_in
        narrowed = (states != OUT) & ~is_another_s
        if np.array_equal(narrowed, is_allowed):
            return states
        is_allowed = narrowed
    return None


def root_states(stations: Sequence[Station]) -> Records:
    """Any bus may go to any unit, except that a unit's own bus is its own."""
    is_allowed = np.ones((len(stations), len(stations[0].view.first_neighbour) - 1), bool)
    for station in stations:
        for _, bus in station.units:
            is_allowed[:, bus] = np.arange(len(stations)) == station.number
    states = states_from([station.view for station in stations], is_allowed)
    if states is None:
        raise InputError("no split keeps the units of each station together.")
    return states


def children(views: Sequence[Viewpoint], leaf: Leaf, unit: int, bus: int) -> list[Leaf]:
    """In one child the bus goes to the unit, and in the other it does not. A child with no split is left out."""
    given = leaf.states != OUT
    given[:, bus] = np.arange(len(views)) == unit
    withheld = leaf.states != OUT
    withheld[unit, bus] = False
    both = (states_from(views, is_allowed) for is_allowed in (given, withheld))
    return [Leaf(states, leaf.prices, leaf.bound_mwh) for states in both if states is not None]


def rounded_split(views: Sequence[Viewpoint], leaf: Leaf) -> Ints:
    """Each bus goes to the unit with the largest share of it. A bus that is then cut off joins a neighbour."""
    wanted = np.where(leaf.states == FREE, leaf.shares, 2.0 * (leaf.states == IN) - 0.5).argmax(axis=0)
    owner = np.full(len(wanted), -1, np.int64)
    for unit, view in enumerate(views):
        owner[reach(view, view.root, wanted == unit)] = unit
    for unit, view in enumerate(views):
        owner[reach(view, view.root, (owner == unit) | (owner < 0))] = unit
    return owner
