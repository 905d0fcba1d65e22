"""Files that name the losses to study, and their weights."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from gridlib.errors import InputError, did_you_mean, out_of_range, refuse, some
from gridlib.files.conventions import Conventions, Warn, log_warning
from gridlib.files.headers import Layout
from gridlib.files.tables import PathName, Row, read_layout
from gridlib.relays.contingencies import ALL_OTHERS, lose, reweigh, shares
from gridlib.relays.inputs import Contingency, System

if TYPE_CHECKING:
    pass

OUTAGES = Layout("outages", ("outage",), ("weight",), text=("outage",))
WEIGHTS = Layout("weights", ("outage", "weight"), text=("outage",))


def read_contingencies(
    path: PathName,
    systems: System | Sequence[System],
    *,
    conventions: Conventions = Conventions(),
    warn: Warn = log_warning,
) -> list[Contingency]:
    """Read the losses to study, from a file with the column `outage`, and optionally `weight`.

    An outage is the names of units, joined by "+". With several levels of demand, it is studied at each level that has
    all those units, unless it names one level, as in "peak: g1+g2".

    Parameters
    ----------
    path
        The file.
    systems
        One system, or one for each level of demand.
    conventions
        What the file leaves open, such as its encoding.
    warn
        A function that receives a sentence for each thing that was assumed or not used.
    """
    levels = [systems] if isinstance(systems, System) else systems
    table = read_layout(path, OUTAGES, conventions, warn)
    has_weights = table.is_ever_filled("weight")
    skipped: list[str] = []

    def contingencies(row: Row) -> list[Contingency]:
        weight = row.numbers("weight")[0] if has_weights else 1.0
        made = [replace(each, weight=weight) for each in _losses_named(row.text("outage"), levels, skipped)]
        for each in made:
            row.refuse_repeat(each.name, f'outage "{each.name}"')
        return made

    listed = [each for made in table.convert(contingencies) for each in made]
    if skipped:
        warn(f"{table.place}: these are not studied, since a unit does not run at that level: {some(skipped)}.")
    with table.blame(table.rows):
        shares(listed)
    return listed


def _losses_named(typed: str, systems: Sequence[System], skipped: list[str]) -> list[Contingency]:
    level, _, rest = (part.strip() for part in typed.partition(":"))
    if at_level := [system for system in systems if rest and system.level == level]:
        systems = at_level
        typed = rest
    known = list(dict.fromkeys(unit.name for system in systems for unit in system.units))
    lost = [typed] if typed in known else [name.strip() for name in typed.split("+")]
    refuse(
        None if typed else "outage is empty.",
        *(f'there is no unit "{name}".{did_you_mean(name, known)}' for name in lost if typed and name not in known),
        f'outage "{typed}" names a unit twice.' if len(set(lost)) < len(lost) else None,
    )
    running = [system for system in systems if set(lost) <= {unit.name for unit in system.units}]
    refuse(None if running else f'the units of "{typed}" do not run together at any level.')
    skipped += [f"{system.level}: {typed}" for system in systems if system not in running]
    return [lose(system, lost) for system in running]


def read_weights(
    path: PathName,
    contingencies: Sequence[Contingency],
    *,
    conventions: Conventions = Conventions(),
    warn: Warn = log_warning,
) -> list[Contingency]:
    """Weigh contingencies from a file with the columns `outage, weight`. The units of "g1+g2" may come in any order.

    Parameters
    ----------
    path
        The file.
    contingencies
        The losses of generation to study, such as those from `list_contingencies`.
    conventions
        What the file leaves open, such as its encoding.
    warn
        A function that receives a sentence for each thing that was assumed or not used.
    """
    table = read_layout(path, WEIGHTS, conventions, warn)
    names = [contingency.name for contingency in contingencies]
    by_units = {_units_in(name): name for name in [*names, ALL_OTHERS]}
    weights: dict[str, float] = {}

    def add(row: Row) -> None:
        typed = row.text("outage")
        (weight,) = row.numbers("weight")
        name = by_units.get(_units_in(typed))
        if name is None:
            units = {unit for contingency in contingencies for unit in contingency.lost}
            strangers = [unit for unit in _units_in(typed)[1:] if unit not in units]
            hint = did_you_mean(strangers[0], sorted(units)) if strangers else did_you_mean(typed, names)
            raise InputError(f'there is no outage "{typed}".{hint}')
        refuse(
            out_of_range("weight", weight, at_least=0), f'"{name}" already has a weight.' if name in weights else None
        )
        weights[name] = weight

    table.convert(add)
    with table.blame(table.rows):
        return reweigh(contingencies, weights)


def _units_in(name: str) -> tuple[str, ...]:
    level, _, lost = name.rpartition(":")
    return level.strip(), *sorted(unit.strip() for unit in lost.split("+"))
