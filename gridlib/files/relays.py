"""The files of the relay study: units, settings, limits and weights."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from gridlib.errors import InputError, did_you_mean, out_of_range, refuse
from gridlib.files.cases import locate
from gridlib.files.conventions import Conventions, Warn, log_warning
from gridlib.files.headers import Layout
from gridlib.files.output import write_csv
from gridlib.files.tables import PathName, Row, read_layout
from gridlib.relays.contingencies import ALL_OTHERS, reweigh
from gridlib.relays.inputs import (
    Contingency,
    Limit,
    Settings,
    Stage,
    System,
    Unit,
    dynamics_faults,
    not_below_nominal,
)

__all__ = ["read_limits", "read_settings", "read_system", "read_systems", "read_weights", "write_settings"]

UNIT_NUMBERS = ("output_mw", "rating_mva", "inertia_s", "droop_pct")
STAGE_NUMBERS = ("setpoint_hz", "delay_s", "shed_pct")
UNITS = Layout("units", ("unit", *UNIT_NUMBERS), ("headroom_mw", "level"), text=("unit", "level"))
SETTINGS = Layout("settings", STAGE_NUMBERS, ("rocof_hz_per_s",))
LIMITS = Layout("limits", ("frequency_hz", "max_s"))
WEIGHTS = Layout("weights", ("outage", "weight"), text=("outage",))


def read_systems(
    source: PathName,
    nominal_hz: float = 60.0,
    damping: float = 2.0,
    governor_s: float = 5.0,
    *,
    conventions: Conventions = Conventions(),
    warn: Warn = log_warning,
) -> list[System]:
    """Read a units file, or a shipped case by name: one system for each value in its optional `level` column.

    Parameters
    ----------
    source
        A file, or the name of a shipped system.
    nominal_hz
        The system's nominal frequency, in Hz.
    damping
        The per cent by which the load falls when the frequency falls by one per cent.
    governor_s
        The governors' time constant, in seconds.
    conventions
        What the file leaves open, such as its encoding.
    warn
        A function that receives a sentence for each thing that was assumed or not used.
    """
    refuse(*dynamics_faults(nominal_hz, damping, governor_s))
    table = read_layout(locate(source, "units"), UNITS, conventions, warn)
    first_row: dict[tuple[str, str], int] = {}
    has_levels = any(row.text("level") for row in table.rows)

    def unit(row: Row) -> Unit:
        name = row.text("unit")
        level = row.text("level")
        if name and first_row.setdefault((level, name), row.number) != row.number:
            raise InputError(f'unit "{name}" is already in row {first_row[level, name]}.')
        if has_levels and not level:
            raise InputError("level is empty, but other rows have one.")
        output_mw, rating_mva, inertia_s, droop_pct = row.numbers(*UNIT_NUMBERS)
        return Unit(name, output_mw, rating_mva, inertia_s, droop_pct, row.optional_number("headroom_mw"))

    levels: dict[str, list[tuple[Row, Unit]]] = {}
    for row, made in zip(table.rows, table.convert(unit), strict=True):
        levels.setdefault(row.text("level"), []).append((row, made))
    if table.is_ever_filled("headroom_mw"):
        table.say_blanks({"headroom_mw": "no limit"})
    systems = []
    for level, pairs in levels.items():
        with table.blame([row for row, _ in pairs]):
            systems.append(System(tuple(made for _, made in pairs), nominal_hz, damping, governor_s, level))
    return systems


def read_system(
    source: PathName,
    nominal_hz: float = 60.0,
    damping: float = 2.0,
    governor_s: float = 5.0,
    *,
    conventions: Conventions = Conventions(),
    warn: Warn = log_warning,
) -> System:
    """Read a units file that has one level of demand.

    Parameters
    ----------
    source
        A file, or the name of a shipped system.
    nominal_hz
        The system's nominal frequency, in Hz.
    damping
        The per cent by which the load falls when the frequency falls by one per cent.
    governor_s
        The governors' time constant, in seconds.
    conventions
        What the file leaves open, such as its encoding.
    warn
        A function that receives a sentence for each thing that was assumed or not used.

    Examples
    --------
    >>> read_system("thesis").load_mw
    100.0
    """
    first, *others = read_systems(source, nominal_hz, damping, governor_s, conventions=conventions, warn=warn)
    if others:
        raise InputError(f"{source}: has {1 + len(others)} levels of demand. Read it with read_systems.")
    return first


def read_settings(
    source: PathName, nominal_hz: float = 60.0, *, conventions: Conventions = Conventions(), warn: Warn = log_warning
) -> Settings:
    """Read a settings file, or a shipped one by name.

    The stages may come in any order. A row whose `shed_pct` is "same" is a further setpoint of the stage above it
    (Appendix A).

    Parameters
    ----------
    source
        A file, or the name of shipped settings.
    nominal_hz
        The system's nominal frequency, in Hz.
    conventions
        What the file leaves open, such as its encoding.
    warn
        A function that receives a sentence for each thing that was assumed or not used.
    """
    table = read_layout(locate(source, "settings"), SETTINGS, conventions, warn)
    stages: list[Stage] = []

    def add(row: Row) -> None:
        is_extra = row.text("shed_pct").lower() == "same"
        setpoint_hz, delay_s, *size_pct = row.numbers(*STAGE_NUMBERS[: 2 if is_extra else 3])
        stage = Stage(setpoint_hz, delay_s, sum(size_pct), row.optional_number("rocof_hz_per_s"))
        refuse(not_below_nominal("setpoint_hz", setpoint_hz, nominal_hz))
        if not is_extra:
            stages.append(stage)
        elif stages:
            stages[-1] = replace(stages[-1], extra_triggers=(*stages[-1].extra_triggers, *stage.triggers))
        else:
            raise InputError('shed_pct is "same", but there is no stage above this row.')

    table.convert(add)
    if 0 < sum(stage.shed_pct for stage in stages) <= 1:
        warn(f"{table.place}: the stages shed 1 % or less in all. shed_pct is in per cent, so a tenth is 10.")
    with table.blame(table.rows):
        return Settings(tuple(sorted(stages, key=lambda stage: -stage.setpoint_hz)))


def settings_rows(settings: Settings) -> list[dict[str, object]]:
    """Settings in the columns of their file."""
    return [
        {
            "setpoint_hz": trigger.setpoint_hz,
            "delay_s": trigger.delay_s,
            "shed_pct": "same" if extra else stage.shed_pct,
        }
        | ({"rocof_hz_per_s": trigger.rocof_hz_per_s} if trigger.rocof_hz_per_s else {})
        for stage in settings
        for extra, trigger in enumerate(stage.triggers)
    ]


def write_settings(path: PathName, settings: Settings) -> None:
    """Write a file that `read_settings` reads back unchanged.

    Parameters
    ----------
    path
        The file to write.
    settings
        The stages of load shedding.
    """
    write_csv(path, settings_rows(settings))


def read_limits(
    path: PathName, nominal_hz: float = 60.0, *, conventions: Conventions = Conventions(), warn: Warn = log_warning
) -> tuple[Limit, ...]:
    """Read generator limits, with the columns `frequency_hz, max_s`.

    Parameters
    ----------
    path
        The file.
    nominal_hz
        The system's nominal frequency, in Hz.
    conventions
        What the file leaves open, such as its encoding.
    warn
        A function that receives a sentence for each thing that was assumed or not used.
    """

    def limit(row: Row) -> Limit:
        frequency_hz, max_s = row.numbers("frequency_hz", "max_s")
        refuse(not_below_nominal("frequency_hz", frequency_hz, nominal_hz))
        return Limit(frequency_hz, max_s)

    return tuple(read_layout(path, LIMITS, conventions, warn).convert(limit))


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
