"""From a set of operations to a sequence. Each closing comes after the openings that fence in what it feeds."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from gridlib.outages.control_room import Situation
from gridlib.outages.inputs import Clock
from gridlib.outages.topology import DARK, components

MOST_ORDERS_TRIED_FOR = 5
MOST_INTERLEAVED = 6
LIVE = -1


class Transfer(NamedTuple):
    """Closing one joint, which feeds the dark `part` from the part `source`."""

    close: int
    fence: tuple[int, ...]
    part: int
    source: int
    customers: float


def transfers(situation: Situation, joints: Sequence[int]) -> list[Transfer]:
    """A plan's transfers, each after the one that it is fed from."""
    topology = situation.topology
    opens = [joint for joint in joints if situation.closed[joint]]
    closed = situation.closed.copy()
    closed[opens] = False
    part = components(topology.wiring, closed, situation.parent == DARK)
    customers = np.bincount(part + 1, topology.wiring.customers)
    sides = {joint: part[topology.ends[joint]].tolist() for joint in joints}
    found: list[Transfer] = []
    fed = [LIVE]
    waiting = [joint for joint in joints if not situation.closed[joint]]
    for source in fed:
        for joint in [joint for joint in waiting if source in sides[joint]]:
            waiting.remove(joint)
            fed.append(new := sum(sides[joint]) - source)
            found.append(Transfer(joint, tuple(j for j in opens if new in sides[j]), new, source, customers[new + 1]))
    return found


def _sequence(order: Sequence[Transfer]) -> list[int]:
    return list(dict.fromkeys(joint for transfer in order for joint in (*transfer.fence, transfer.close)))


def _ready(left: Sequence[Transfer]) -> list[Transfer]:
    unfed = {transfer.part for transfer in left}
    return [transfer for transfer in left if transfer.source not in unfed]


def largest_first(situation: Situation, joints: Sequence[int]) -> list[int]:
    """Put operations in sequence, with the most customers first. The thesis orders its subnets in this way.

    Parameters
    ----------
    situation
        What the control room knows.
    joints
        The numbers of the joints to switch.
    """
    if len(joints) <= 2 and sum(not situation.closed[joint] for joint in joints) < 2:
        return sorted(joints, key=lambda joint: not situation.closed[joint])
    left = transfers(situation, joints)
    order = []
    while left:
        order.append(max(_ready(left), key=lambda transfer: transfer.customers))
        left.remove(order[-1])
    return _sequence(order)


def quickest(situation: Situation, joints: Sequence[int]) -> list[int]:
    """Put operations in the sequence that costs the fewest customer minutes.

    It counts those who wait for the whole step to end. With more than five transfers, it uses `largest_first`.

    Parameters
    ----------
    situation
        What the control room knows.
    joints
        The numbers of the joints to switch.
    """
    every = transfers(situation, joints)
    times_vary = situation.procedure.travel_min or any(situation.topology.remote[joint] for joint in joints)
    if times_vary and len(joints) <= MOST_INTERLEAVED:
        return _interleaved(situation, every)
    if len(every) > MOST_ORDERS_TRIED_FOR:
        return largest_first(situation, joints)
    topology = situation.topology
    customers = {transfer.close: transfer.customers for transfer in every}
    still_dark = situation.dark_customers - sum(customers.values())

    def cml(sequence: list[int]) -> float:
        clock = situation.clock
        total = 0.0
        for joint in sequence:
            clock = clock.after_operation(
                topology.sites[joint].node, situation.procedure, remote=bool(topology.remote[joint])
            )
            total += customers.get(joint, 0.0) * clock.minute
        return total + still_dark * clock.minute

    def nearest_last(transfer: Transfer) -> Transfer:
        """Open last what is at the node where the closing is, and save a journey."""
        node = topology.sites[transfer.close].node
        return transfer._replace(
            fence=tuple(sorted(transfer.fence, key=lambda joint: topology.sites[joint].node == node))
        )

    return min((_sequence(order) for order in _orders([nearest_last(transfer) for transfer in every])), key=cml)


def _interleaved(situation: Situation, every: list[Transfer]) -> list[int]:
    """The best order of the single operations, by recursion on those that are left."""
    topology = situation.topology
    joints = _sequence(every)
    customers = {t.close: t.customers for t in every}
    fed_by = {t.part: t.close for t in every}
    needs = {t.close: {*t.fence, fed_by.get(t.source)} for t in every}
    still_dark = situation.dark_customers - sum(customers.values())

    @cache
    def best(left: frozenset[int], clock: Clock) -> tuple[float, list[int]]:
        dark = still_dark + sum(customers.get(joint, 0.0) for joint in left)
        options = []
        for joint in (joint for joint in joints if joint in left and left.isdisjoint(needs.get(joint, ()))):
            then = clock.after_operation(
                topology.sites[joint].node, situation.procedure, remote=bool(topology.remote[joint])
            )
            cml, rest = best(left - {joint}, then._replace(minute=0.0))
            options.append((dark * then.minute + cml, [joint, *rest]))
        return min(options, key=itemgetter(0), default=(0.0, []))

    return best(frozenset(joints), situation.clock._replace(minute=0.0))[1]


def _orders(left: list[Transfer]) -> Iterator[list[Transfer]]:
    if not left:
        yield []
    for first in _ready(left):
        yield from ([first, *rest] for rest in _orders([transfer for transfer in left if transfer is not first]))
