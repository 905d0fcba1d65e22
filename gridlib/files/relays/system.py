"""The units of a system, from a table or a PSS/E case, and the network that joins them."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from gridlib.errors import InputError, blaming, refuse, some
from gridlib.files.cases import locate
from gridlib.files.conventions import Conventions, Warn, log_warning
from gridlib.files.formats import find_format
from gridlib.files.headers import Layout
from gridlib.files.output import write_csv
from gridlib.files.psse.raw import read_raw
from gridlib.files.psse.studies import units_of
from gridlib.files.tables import PathName, Row, read_layout
from gridlib.relays.inputs import System, Unit, dynamics_faults

if TYPE_CHECKING:
    from gridlib.relays.multimachine import Transmission

UNIT_NUMBERS = ("output_mw", "rating_mva", "inertia_s", "droop_pct")
UNITS = Layout(
    "units", ("unit", *UNIT_NUMBERS), ("headroom_mw", "level", "bus", "reactance_pu"), text=("unit", "level", "bus")
)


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
    has_levels = any(row.text("level") for row in table.rows)

    def unit(row: Row) -> Unit:
        name = row.text("unit")
        level = row.text("level")
        if name:
            row.refuse_repeat((level, name), f'unit "{name}"')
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
