"""One call to a switch planner: which zones may get power, under which rules, and how good a plan is."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from gridlib.arrays import Ints, Records
from gridlib.outages.control_room import Situation
from gridlib.outages.topology import DARK, Zones, components

NO_LIMIT_KW = 1e9
"""The residual capacity where no line limits it."""


class Variant(NamedTuple):
    """What sets one of the thesis's planners apart.

    A *subnet* is a connected group of dark nodes that is clear of every line that may be faulty. A *net opening* is the
    thesis's word for a normally open point.

    Parameters
    ----------
    feeds_all
        Whether a subnet must be restored whole, or not at all.
    whole_area
        Whether all the dark subnets are planned together, and not one by one.
    constraint_a
        Whether a plan may open no more joints than it closes.
    counts_places
        Whether the number of nodes that the crew visits is a goal.
    """

    feeds_all: bool = False
    whole_area: bool = False
    constraint_a: bool = True
    counts_places: bool = False


VARIANTS = {
    "original": Variant(feeds_all=True),
    "customer": Variant(),
    "area": Variant(whole_area=True),
    "location": Variant(counts_places=True),
    "area-free": Variant(whole_area=True, constraint_a=False),
}


class Problem(NamedTuple):
    """What a `SwitchPlanner` asks its engine at one step.

    Attributes
    ----------
    situation
        What the control room knows.
    zones
        The parts that this step's switches cannot divide.
    usable
        For each zone, whether it is dark and may be given power.
    nearest
        Each subnet's v0, which is its node next to the suspect lines.
    variant
        The planner's rules.
    max_operations
        The most operations that the plan may have.
    """

    situation: Situation
    zones: Zones
    usable: Records
    nearest: Ints
    variant: Variant
    max_operations: int

    @property
    def counted(self) -> Records:
        """The joints whose operation the objective counts. After step 1, remote ones are free (section 4.2.7)."""
        topology = self.situation.topology
        return topology.remote if self.situation.step == 1 else ~topology.remote

    @property
    def must_feed(self) -> Ints:
        """The zones that the original planner must feed, which are those with a node. A bare line may stay dark."""
        if not self.variant.feeds_all:
            return np.empty(0, dtype=np.int64)
        with_a_node = np.unique(self.zones.of[self.situation.topology.is_node])
        return np.asarray(with_a_node[self.usable[with_a_node]])

    @property
    def counts_places(self) -> bool:
        """Whether the places visited are a goal. Nobody visits any at step 1."""
        return self.variant.counts_places and self.situation.step > 1


class Score(NamedTuple):
    """A plan's goals, with the most important first.

    Attributes
    ----------
    customers
        The customers restored. More is better.
    places
        The nodes that the crew visits, if the planner counts them.
    operations
        The operations that count. After step 1, remote ones are free.
    spare_kw
        The least spare capacity on the way to the nodes next to the fault, in kW. More is better.
    all_operations
        The operations of any kind.
    """

    customers: float
    places: int
    operations: int
    spare_kw: float
    all_operations: int


class Answer(NamedTuple):
    """An engine's answer to a `Problem`.

    Attributes
    ----------
    joints
        The joints to switch, in no order.
    score
        Its goals.
    proved
        False if the search was cut short.
    """

    joints: list[int]
    score: Score
    proved: bool = True


class HasPlan(Protocol):
    """What every engine's answer has: the search's `Answer`, and the MILP's `Solution`."""

    @property
    def joints(self) -> list[int]:
        """The joints to switch, in no order."""

    @property
    def score(self) -> Score:
        """The plan's goals."""

    @property
    def proved(self) -> bool:
        """Whether no plan has a better score."""


Engine: TypeAlias = Callable[[Problem], HasPlan | None]
"""Solves a problem, or gives None if it is infeasible."""


def restorable(situation: Situation) -> tuple[Zones, Records]:
    """This step's zones, and the dark elements that no suspect shares a zone with.

    A spare line elsewhere is left out. Closing it would feed nobody, but would buy an opening under constraint A.
    """
    zones = situation.topology.remote_zones if situation.step == 1 else situation.topology.manual_zones
    barred = np.zeros(len(zones.load_kw), dtype=bool)
    barred[zones.of[situation.blocked]] = True
    dark = situation.parent == DARK
    # At step 1 a tripped breaker that needs a crew is inside a zone that is partly live.
    barred[zones.of[~dark]] = True
    return zones, dark & situation.is_affected & ~barred[zones.of]


def subnets(situation: Situation, among: Records, *, largest_first: bool = True) -> list[Records]:
    """The connected parts of some dark elements that have customers: most first (section 5.2.1), or as listed."""
    wiring = situation.topology.wiring
    label = components(wiring, situation.closed, among)
    customers = np.bincount(label[among], wiring.customers[among])
    order = np.argsort(-customers, kind="stable").tolist() if largest_first else range(len(customers))
    return [label == number for number in order if customers[number] > 0]


def gateways(situation: Situation, among: Records) -> Ints:
    """The elements among these that a closed joint ties to the rest of the dark area."""
    ends = situation.topology.ends[situation.closed]
    inside = among[ends]
    return np.asarray(ends[inside & ~inside[:, ::-1]])


def nearest_nodes(situation: Situation, among: Records) -> Ints:
    """The gateways, with each line replaced by the node at its other end."""
    is_gateway = np.zeros(len(among), dtype=bool)
    is_gateway[gateways(situation, among)] = True
    lines, nodes = situation.topology.ends[situation.closed].T
    is_gateway[nodes[is_gateway[lines]]] = True
    return np.flatnonzero(is_gateway & among & situation.topology.is_node)


def make_problem(
    situation: Situation, zones: Zones, among: Records, variant: Variant, max_operations: int | None
) -> Problem:
    """The problem of restoring some dark elements. Residual capacity counts at steps 1 and 2 only."""
    usable = np.zeros(len(zones.load_kw), dtype=bool)
    usable[zones.of[among]] = True
    nearest = nearest_nodes(situation, among) if situation.step < 3 else np.empty(0, dtype=np.int64)
    most = len(situation.closed) if max_operations is None else max_operations
    return Problem(situation, zones, usable, nearest, variant, most)
