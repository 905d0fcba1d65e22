"""From units to contingencies: which losses to study, and how much each one counts."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations

from gridlib.errors import InputError, did_you_mean, out_of_range, refuse
from gridlib.relays.inputs import Contingency, Governor, System

MOST_CONTINGENCIES = 70_000
"""Enough for every loss among sixteen units, or every loss of up to three among seventy."""

ALL_OTHERS = "*"


def lose(system: System, lost: Collection[str]) -> Contingency:
    """(4.1) to (4.3) The contingency in which the named units trip.

    Parameters
    ----------
    system
        The generators before the loss.
    lost
        The names of the units that trip.
    """
    names = [unit.name for unit in system.units]
    refuse(*(f'there is no unit "{name}".{did_you_mean(name, names)}' for name in lost if name not in names))
    survivors = [unit for unit in system.units if unit.name not in lost]
    if not survivors:
        raise InputError("an outage must leave at least one unit running.")
    base_mw = system.load_mw
    free_gain = math.fsum(100 / u.droop_pct * u.rating_mva / base_mw for u in survivors if u.headroom_mw is None)
    limited = [
        Governor(100 / u.droop_pct * u.rating_mva / base_mw, u.headroom_mw / base_mw)
        for u in survivors
        if u.headroom_mw is not None
    ]
    limited.sort(key=lambda governor: (governor.headroom_pu, governor.gain))
    in_order = tuple(name for name in names if name in lost)
    return Contingency(
        name=(f"{system.level}: " if system.level else "") + "+".join(in_order),
        loss_pu=math.fsum(unit.output_mw for unit in system.units if unit.name in lost) / base_mw,
        inertia_s=math.fsum(unit.inertia_s * unit.rating_mva for unit in survivors) / base_mw,
        governors=(*limited, Governor(free_gain)) if free_gain else tuple(limited),
        damping=system.damping,
        governor_s=system.governor_s,
        nominal_hz=system.nominal_hz,
        lost=in_order,
        level=system.level,
    )


def list_contingencies(
    systems: System | Sequence[System], max_lost: int | None = None, odds: float = 1.0
) -> list[Contingency]:
    """Every loss of some but not all units, at each level of demand.

    Parameters
    ----------
    systems
        One system, or one for each level of demand.
    max_lost
        The most units that are lost at once. The default is all but one.
    odds
        Each further unit lost makes a contingency this many times as likely.

    Examples
    --------
    >>> from gridlib import relays
    >>> [loss.name for loss in relays.list_contingencies(relays.paper.SYSTEM, max_lost=1)]
    ['g1', 'g2', 'g3', 'g4', 'g5']
    """
    systems = [systems] if isinstance(systems, System) else systems
    refuse(out_of_range("max_lost", max_lost, at_least=1), out_of_range("odds", odds, above=0, at_most=1000))
    sizes = [(system, size) for system in systems for size in range(1, len(system.units))]
    sizes = [(system, size) for system, size in sizes if max_lost is None or size <= max_lost]
    count = 0
    for system, size in sizes:
        count += math.comb(len(system.units), size)
        if count > MOST_CONTINGENCIES:
            raise InputError(
                f"{len(system.units)} units make more than the limit of {MOST_CONTINGENCIES:,} outages. "
                "Allow fewer units to be lost at once, with --max-lost (max_lost in Python)."
            )
    return [
        replace(lose(system, lost), weight=odds ** (size - 1))
        for system, size in sizes
        for lost in combinations([unit.name for unit in system.units], size)
    ]


def reweigh(contingencies: Sequence[Contingency], weights: Mapping[str, float]) -> list[Contingency]:
    """Give the contingencies new weights. One of weight 0 does not count in the mean shed, but must still pass.

    Parameters
    ----------
    contingencies
        The losses of generation to study, such as those from `list_contingencies`.
    weights
        The weight for each name, such as "g1+g2". The name "*" stands for all that are not listed.
    """
    names = [contingency.name for contingency in contingencies]
    known = {ALL_OTHERS, *names}
    refuse(*(f'there is no outage "{name}".{did_you_mean(name, names)}' for name in weights if name not in known))
    missing = [name for name in names if name not in weights]
    if missing and ALL_OTHERS not in weights:
        raise InputError(
            f'{len(missing)} outages have no weight, such as "{missing[0]}". '
            f'Give "{ALL_OTHERS}" a weight to cover all that are not listed.'
        )
    weighed = [replace(o, weight=weights[o.name if o.name in weights else ALL_OTHERS]) for o in contingencies]
    shares(weighed)
    return weighed


def shares(contingencies: Sequence[Contingency]) -> list[float]:
    """Each contingency's share of the total weight."""
    total = math.fsum(contingency.weight for contingency in contingencies)
    if total <= 0:
        raise InputError("no outage has a weight above 0, so there is no mean to take.")
    return [contingency.weight / total for contingency in contingencies]


def nominal_hz_of(contingencies: Sequence[Contingency]) -> float:
    """The nominal frequency that the contingencies share."""
    found = sorted({contingency.nominal_hz for contingency in contingencies})
    if len(found) != 1:
        raise InputError(f"the outages mix nominal frequencies: {found}." if found else "there are no outages.")
    return found[0]


def trajectory_key(contingency: Contingency) -> tuple[float, ...]:
    """Equal for contingencies that follow the same trajectory, and ordered by the size of the loss."""
    governors = [number for g in contingency.governors for number in (g.gain, g.headroom_pu)]
    numbers = (contingency.loss_pu, contingency.inertia_s, contingency.damping, contingency.governor_s, *governors)
    return tuple(round(number, 11) for number in numbers)


def distinct(contingencies: Iterable[Contingency]) -> list[Contingency]:
    """One contingency for each trajectory, with the weight of all that share it, smallest loss first.

    Parameters
    ----------
    contingencies
        The losses of generation to study, such as those from `list_contingencies`.
    """
    merged: dict[tuple[float, ...], Contingency] = {}
    for contingency in contingencies:
        twin = merged.setdefault(key := trajectory_key(contingency), replace(contingency, weight=0.0))
        merged[key] = replace(twin, weight=twin.weight + contingency.weight)
    return [merged[key] for key in sorted(merged)]


def with_errors(contingency: Contingency, inertia_error_pct: float, damping_error_pct: float) -> Contingency:
    """The same loss, on a system whose inertia and damping differ from those planned for."""
    return replace(
        contingency,
        inertia_s=contingency.inertia_s * (1 + inertia_error_pct / 100),
        damping=contingency.damping * (1 + damping_error_pct / 100),
    )


def initial_slope(contingency: Contingency) -> float:
    """The loss over the inertia left: the thesis's measure of how severe a contingency is."""
    return contingency.loss_pu / contingency.inertia_s
