"""The files of the relay study: units, settings, limits, envelopes, outages and weights."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from gridlib.errors import InputError, blaming, did_you_mean, out_of_range, refuse, some
from gridlib.files.cases import locate
from gridlib.files.conventions import Conventions, Warn, log_warning
from gridlib.files.formats import find_format
from gridlib.files.headers import Layout
from gridlib.files.output import write_csv
from gridlib.files.psse.raw import read_raw
from gridlib.files.psse.studies import units_of
from gridlib.files.tables import PathName, Row, read_layout
from gridlib.relays.contingencies import ALL_OTHERS, lose, reweigh, shares
from gridlib.relays.criteria import EnvelopeRow, Limit, envelope_fault, limit_fault, prc_006, thesis_table_1
from gridlib.relays.inputs import Contingency, Settings, Stage, System, Unit, dynamics_faults, not_below_nominal

if TYPE_CHECKING:
    from gridlib.relays.multimachine import Transmission

__all__ = [
    "read_contingencies", "read_envelope", "read_limits", "read_psse", "read_settings", "read_system", "read_systems",
    "read_transmission", "read_weights", "write_settings", "write_units",
]  # fmt: skip

UNIT_NUMBERS = ("output_mw", "rating_mva", "inertia_s", "droop_pct")
STAGE_NUMBERS = ("setpoint_hz", "delay_s", "shed_pct")
UNITS = Layout(
    "units", ("unit", *UNIT_NUMBERS), ("headroom_mw", "level", "bus", "reactance_pu"), text=("unit", "level", "bus")
)
SETTINGS = Layout("settings", STAGE_NUMBERS, ("rocof_hz_per_s",))
LIMITS = Layout("limits", ("frequency_hz", "max_s"))
ENVELOPE = Layout("envelope", ("time_s", "min_hz", "max_hz"))
OUTAGES = Layout("outages", ("outage",), ("weight",), text=("outage",))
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
    if is_raw(source):
        raise InputError(f"{source}: is a PSS/E case. Give its dynamic data with --dyr (read_psse in Python).")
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
        return _unit(row)

    levels: dict[str, list[tuple[Row, Unit]]] = {}
    for row, made in zip(table.rows, table.convert(unit), strict=True):
        levels.setdefault(row.text("level"), []).append((row, made))
    table.say_blanks({"droop_pct": "no governor"})
    if table.is_ever_filled("headroom_mw"):
        table.say_blanks({"headroom_mw": "no limit"}, lambda row: bool(row.text("droop_pct")))
    if idle := [u.name for pairs in levels.values() for _, u in pairs if u.headroom_mw and u.droop_pct is None]:
        warn(f"{table.place}: the headroom of {some(idle)} is not used, since there is no droop_pct.")
    systems = []
    for level, pairs in levels.items():
        with table.blame([row for row, _ in pairs]):
            systems.append(System(tuple(made for _, made in pairs), nominal_hz, damping, governor_s, level))
    return systems


def _unit(row: Row) -> Unit:
    """A unit with no inertia and no governor, such as an import, needs no rating."""
    has_governor = bool(row.text("droop_pct"))
    needs_rating = has_governor or row.text("rating_mva") or row.optional_number("inertia_s") != 0
    columns = ["output_mw", "inertia_s", *["rating_mva"] * bool(needs_rating), *["droop_pct"] * has_governor]
    numbers = dict(zip(columns, row.numbers(*columns), strict=True))
    return Unit(
        row.text("unit"),
        numbers["output_mw"],
        numbers.get("rating_mva", max(numbers["output_mw"], 1.0)),
        numbers["inertia_s"],
        numbers.get("droop_pct"),
        row.optional_number("headroom_mw"),
        row.text("bus"),
        row.optional_number("reactance_pu"),
    )


def is_raw(source: PathName) -> bool:
    """Whether a file's name says that it is a PSS/E case, compressed or not."""
    found = find_format("transmission case", Path(source))
    return found is not None and ".raw" in found.suffixes


def read_psse(
    raw: PathName,
    dyr: PathName,
    nominal_hz: float | None = None,
    damping: float = 2.0,
    governor_s: float = 5.0,
    *,
    warn: Warn = log_warning,
) -> System:
    """Read the units of a PSS/E case. Each is named like G30_1, after its bus and its identifier.

    Parameters
    ----------
    raw
        The raw file, of version 32 to 35. It gives each generator's output and rating.
    dyr
        The dyr file. It gives each generator's inertia and droop.
    nominal_hz
        The system's nominal frequency, in Hz. By default it is the one in the raw file.
    damping
        The per cent by which the load falls when the frequency falls by one per cent.
    governor_s
        The governors' time constant, in seconds.
    warn
        A function that receives a sentence for each thing that was assumed or not used.
    """
    case = read_raw(Path(raw))
    if nominal_hz and case.nominal_hz and nominal_hz != case.nominal_hz:
        warn(f"{raw}: its nominal frequency of {case.nominal_hz:g} Hz is not used, since {nominal_hz:g} Hz is given.")
    if nominal_hz is None and not case.nominal_hz:
        warn(f"{raw}: gives no nominal frequency, so 60 Hz is assumed. --nominal-hz sets another.")
    units = units_of(case, Path(dyr), warn)
    with blaming(raw):
        nominal_hz = (case.nominal_hz or 60.0) if nominal_hz is None else nominal_hz
        return System(tuple(units), nominal_hz, damping, governor_s)


def write_units(path: PathName, system: System) -> None:
    """Write a file that `read_system` reads back with the same units.

    Parameters
    ----------
    path
        The file to write.
    system
        The units.
    """
    columns = [column for column in UNITS.columns if column != "level"]
    write_csv(path, [{column: getattr(unit, column, unit.name) for column in columns} for unit in system.units])


def read_transmission(source: PathName, warn: Warn = log_warning) -> Transmission:
    """Read the lines and the loads for `simulate_machines`. The limits of the lines play no part.

    Parameters
    ----------
    source
        A MATPOWER case, a PSS/E raw file, or the name of a shipped grid.
    warn
        A function that receives a sentence for each thing that was assumed or not used.
    """
    from gridlib.files.blackstart import read_grid
    from gridlib.relays.multimachine import Transmission

    grid = read_grid(source, warn)
    lines = [(line.from_bus, line.to_bus, line.reactance_pu) for line in grid.lines if line.in_service]
    with blaming(source):
        return Transmission(grid.demand_mw, lines, grid.base_mva)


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
        The file. Or "thesis-table-1" for the limits of `thesis_table_1`, or "none" for no limits.
    nominal_hz
        The system's nominal frequency, in Hz.
    conventions
        What the file leaves open, such as its encoding.
    warn
        A function that receives a sentence for each thing that was assumed or not used.
    """

    def limit(row: Row) -> Limit:
        frequency_hz, max_s = row.numbers("frequency_hz", "max_s")
        refuse(limit_fault("frequency_hz", frequency_hz, nominal_hz))
        return Limit(frequency_hz, max_s)

    named = {"thesis-table-1": thesis_table_1(nominal_hz), "none": ()}
    if _is_name(path, named):
        return named[str(path).lower()]
    return tuple(read_layout(path, LIMITS, conventions, warn).convert(limit))


def _is_name(path: PathName, names: Collection[str]) -> bool:
    """A user's file comes before a name."""
    if Path(path).exists():
        return False
    if str(path).lower() not in names:
        raise InputError(f"{path}: no such file. It may also be {' or '.join(names)}.{did_you_mean(str(path), names)}")
    return True


def read_envelope(
    path: PathName, nominal_hz: float = 60.0, *, conventions: Conventions = Conventions(), warn: Warn = log_warning
) -> tuple[EnvelopeRow, ...]:
    """Read an envelope, with the columns `time_s, min_hz, max_hz`. An empty frequency leaves that side open.

    Parameters
    ----------
    path
        The file. Or "prc-006" for the curves of `prc_006`.
    nominal_hz
        The system's nominal frequency, in Hz.
    conventions
        What the file leaves open, such as its encoding.
    warn
        A function that receives a sentence for each thing that was assumed or not used.
    """
    if _is_name(path, ["prc-006"]):
        refuse(None if nominal_hz == 60 else f"prc-006 is for 60 Hz, but the system is of {nominal_hz:g} Hz.")
        return prc_006()
    table = read_layout(path, ENVELOPE, conventions, warn)
    first_row: dict[float, int] = {}

    def envelope_row(row: Row) -> EnvelopeRow:
        (time_s,) = row.numbers("time_s")
        if first_row.setdefault(time_s, row.number) != row.number:
            raise InputError(f"time_s {time_s:g} is already in row {first_row[time_s]}.")
        ends = {column: row.numbers(column)[0] for column in ("min_hz", "max_hz") if row.text(column)}
        made = EnvelopeRow(time_s, **ends)
        refuse(envelope_fault(made, nominal_hz))
        return made

    rows = table.convert(envelope_row)
    table.say_blanks({"min_hz": "no floor", "max_hz": "no ceiling"})
    if min(first_row) > 0:
        warn(f"{table.place}: the first row is for {min(first_row):g} s, so there is no envelope before then.")
    return tuple(sorted(rows, key=lambda row: row.time_s))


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
    first_row: dict[str, int] = {}
    skipped: list[str] = []

    def contingencies(row: Row) -> list[Contingency]:
        weight = row.numbers("weight")[0] if has_weights else 1.0
        made = [replace(each, weight=weight) for each in _losses_named(row.text("outage"), levels, skipped)]
        for each in made:
            if first_row.setdefault(each.name, row.number) != row.number:
                raise InputError(f'outage "{each.name}" is already in row {first_row[each.name]}.')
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
