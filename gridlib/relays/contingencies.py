"""From units to contingencies: which losses to study, and how much each one counts."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations

from gridlib.errors import InputError, did_you_mean, out_of_range, refuse, some
from gridlib.relays.inputs import Contingency, Governor, System, Unit

MOST_CONTINGENCIES = 70_000
"""Enough for every loss among sixteen units, or every loss of up to three among seventy."""

ALL_OTHERS = "*"
LOG = logging.getLogger("gridlib")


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
    in_order = tuple(name for name in names if name in lost)
    if not _leaves_inertia(system, lost):
        raise InputError(f"the loss of {'+'.join(in_order)} leaves no inertia, so the swing equation does not apply.")
    loss_mw = math.fsum(unit.output_mw for unit in system.units if unit.name in lost)
    return replace(_aggregate(system, survivors, loss_mw, "+".join(in_order)), lost=in_order)


def lose_share(system: System, imbalance_pct: float) -> Contingency:
    """The contingency in which every unit loses the same share of its output, its inertia and its governor.

    Grid codes state the event to plan for in this way, as an imbalance between load and generation.

    Parameters
    ----------
    system
        The generators before the loss.
    imbalance_pct
        The share that is lost, in per cent.

    Examples
    --------
    >>> from gridlib import relays
    >>> quarter = relays.lose_share(relays.paper.SYSTEM, 25)
    >>> quarter.name, quarter.loss_pu, quarter.gain
    ('25 %', 0.25, 75.0)
    """
    refuse(out_of_range("an imbalance", imbalance_pct, above=0, at_most=99.9))
    kept = 1 - imbalance_pct / 100
    survivors = [
        replace(
            unit,
            rating_mva=kept * unit.rating_mva,
            headroom_mw=None if unit.headroom_mw is None else kept * unit.headroom_mw,
        )
        for unit in system.units
    ]
    return _aggregate(system, survivors, imbalance_pct / 100 * system.load_mw, f"{imbalance_pct:g} %")


def _aggregate(system: System, survivors: Sequence[Unit], loss_mw: float, name: str) -> Contingency:
    """Sum the survivors' inertia and gains, on the base of the load. A governor with a limit stays apart."""
    base_mw = system.load_mw
    free_gains = []
    limited = []
    for unit in survivors:
        if unit.droop_pct is None:
            continue
        gain = 100 / unit.droop_pct * unit.rating_mva / base_mw
        if unit.headroom_mw is None:
            free_gains.append(gain)
        else:
            limited.append(Governor(gain, unit.headroom_mw / base_mw))
    limited.sort(key=lambda governor: (governor.headroom_pu, governor.gain))
    return Contingency(
        name=f"{system.level}: {name}" if system.level else name,
        loss_pu=loss_mw / base_mw,
        inertia_s=math.fsum(unit.inertia_s * unit.rating_mva for unit in survivors) / base_mw,
        governors=(*limited, Governor(math.fsum(free_gains))) if free_gains else tuple(limited),
        damping=system.damping,
        governor_s=system.governor_s,
        nominal_hz=system.nominal_hz,
        level=system.level,
    )


def _leaves_inertia(system: System, lost: Collection[str]) -> bool:
    return any(unit.inertia_s for unit in system.units if unit.name not in lost)


def list_contingencies(
    systems: System | Sequence[System],
    max_lost: int | None = None,
    odds: float = 1.0,
    *,
    warn: Callable[[str], None] = LOG.warning,
) -> list[Contingency]:
    """Every loss of some but not all units, at each level of demand.

    A loss that leaves only inverters and imports has no swing equation. It is left out, with a warning.

    Parameters
    ----------
    systems
        One system, or one for each level of demand.
    max_lost
        The most units that are lost at once. The default is all but one.
    odds
        Each further unit lost makes a contingency this many times as likely.
    warn
        A function that receives that warning.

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
                "Allow fewer units to be lost at once, with --max-lost (max_lost in Python), "
                "or state the losses with --outages or --imbalance-pct."
            )
    contingencies = []
    left_out = []
    for system, size in sizes:
        for lost in combinations([unit.name for unit in system.units], size):
            if _leaves_inertia(system, lost):
                contingencies.append(replace(lose(system, lost), weight=odds ** (size - 1)))
            else:
                left_out.append("+".join(lost))
    if left_out:
        warn(f"these losses leave no inertia, so they cannot be simulated and are left out: {some(left_out)}.")
    return contingencies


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


def at_other_lags(contingency: Contingency, lags_s: Iterable[float]) -> list[Contingency]:
    """The same loss at each of these governor lags, except its own."""
    return [replace(contingency, governor_s=lag_s) for lag_s in lags_s if lag_s != contingency.governor_s]


def initial_slope(contingency: Contingency) -> float:
    """The loss over the inertia left: the thesis's measure of how severe a contingency is."""
    return contingency.loss_pu / contingency.inertia_s
