"""The files of the black-start study: a case, units, a profile, hourly demand, weights, and a split."""

from __future__ import annotations

from functools import partial
from itertools import pairwise
from pathlib import Path

from gridlib.blackstart.inputs import MOST_HOURS, MOST_WEIGHT, Grid, Problem, Sections, Unit
from gridlib.errors import InputError, out_of_range, refuse, some
from gridlib.files.cases import locate
from gridlib.files.conventions import Conventions, Warn, log_warning
from gridlib.files.formats import find_format, read_as
from gridlib.files.headers import Layout
from gridlib.files.matpower_nets import read_matpower_grid
from gridlib.files.output import write_csv
from gridlib.files.tables import PathName, Row, TableFile, best_header, read_layout

__all__ = [
    "read_day", "read_grid", "read_hourly_demand", "read_problem", "read_profile", "read_sections", "read_units",
    "read_weights", "write_sections",
]  # fmt: skip

RAMPS = ("ramp_up_mw_per_h", "ramp_down_mw_per_h")
WEIGHT_COLUMNS = ("bus_weight", "load_weight")
UNITS = Layout(
    "units",
    ("unit", "bus", "min_mw", "max_mw", "ramp_mw_per_h", "cost_per_mwh"),
    ("station", *RAMPS),
    text=("unit", "bus", "station"),
)
UNITS_WITH_TWO_RAMPS = UNITS._replace(
    required=("unit", "bus", "min_mw", "max_mw", *RAMPS, "cost_per_mwh"), optional=("station", "ramp_mw_per_h")
)
HOURLY_DEMAND = Layout("demand", ("hour", "bus", "demand_mw"), text=("bus",))
WEIGHTS = Layout("weights", ("bus",), WEIGHT_COLUMNS, text=("bus",))
PROFILE = Layout("profile", ("hour", "factor"))
SPLIT = Layout("split", ("bus", "unit"), text=("bus", "unit"))


def read_grid(source: PathName, warn: Warn = log_warning) -> Grid:
    """Read a transmission grid.

    Parameters
    ----------
    source
        A MATPOWER case, a file in another format of `FORMATS`, or the name of a shipped case.
    warn
        A function that receives a sentence for each thing that was assumed or passed over.
    """
    path = locate(source, "grids")
    found = find_format("transmission case", path)
    read = partial(read_as, found, path) if found else read_matpower_grid
    grid: Grid = read(path, lambda message: warn(f"{source}: {message}"))
    return grid


def read_units(
    source: PathName, grid: Grid | None = None, *, conventions: Conventions = Conventions(), warn: Warn = log_warning
) -> list[Unit]:
    """Read the black-start units. A ramp up or down takes the place of `ramp_mw_per_h`. No ramp is no limit.

    Parameters
    ----------
    source
        A file, or the name of a shipped case.
    grid
        If given, the units' buses are checked against it.
    conventions
        What the file leaves open, such as its encoding.
    warn
        A function that receives a sentence for each thing that was assumed or not used.
    """
    file = TableFile(locate(source, "starters"), conventions, warn)
    # With a column for either direction, and none for both, it is the other direction that is missing.
    missing_with_one, missing_with_two = (
        len(layout.required) - max((best_header(sheet, layout, conventions).fit for sheet in file.sheets), default=0)
        for layout in (UNITS, UNITS_WITH_TWO_RAMPS)
    )
    table = file.read(UNITS_WITH_TWO_RAMPS if missing_with_one and missing_with_two <= missing_with_one else UNITS)
    file.say_unused_sheets()
    first_on_bus: dict[str, Row] = {}

    def unit(row: Row) -> Unit:
        name = row.key("unit")
        station = row.text("station")
        bus = bus_name(row.text("bus"), grid) if grid else row.text("bus")
        if grid and bus not in grid.demand_mw:
            raise InputError(f'unit "{name}" is on bus "{bus}", which is not in the case.')
        neighbour = first_on_bus.setdefault(bus, row)
        if neighbour is not row and not (station and station == neighbour.text("station")):
            raise InputError(
                f'unit "{name}" is on bus {bus}, as is the unit in row {neighbour.number}. '
                'Give both the same name in a column "station".'
            )
        min_mw, max_mw, cost_per_mwh = row.numbers("min_mw", "max_mw", "cost_per_mwh")
        ramp, ramp_up, ramp_down = map(row.optional_number, ("ramp_mw_per_h", *RAMPS))
        return Unit(name, bus, min_mw, max_mw, ramp, cost_per_mwh, station, ramp_up, ramp_down)

    return table.convert(unit)


def bus_name(typed: str, grid: Grid) -> str:
    """A spreadsheet may have saved bus 7 as "7.0" or "007"."""
    whole, _, decimals = typed.strip().replace(",", ".").partition(".")
    plain = whole.lstrip("0") or "0"
    return (
        plain
        if whole and typed not in grid.demand_mw and plain in grid.demand_mw and not decimals.strip("0")
        else typed
    )


def read_profile(
    source: PathName, *, conventions: Conventions = Conventions(), warn: Warn = log_warning
) -> list[float]:
    """Read the factor of each hour. The rows may come in any order, but no hour may be missing or repeated.

    Parameters
    ----------
    source
        A file, or the name of a shipped profile.
    conventions
        What the file leaves open, such as its encoding.
    warn
        A function that receives a sentence for each thing that was assumed or not used.
    """
    return list(_factor_by_hour(source, conventions, warn).values())


def _factor_by_hour(source: PathName, conventions: Conventions, warn: Warn) -> dict[float, float]:
    table = read_layout(locate(source, "profiles"), PROFILE, conventions, warn)

    def hour(row: Row) -> tuple[float, int, float]:
        number, factor = row.numbers("hour", "factor")
        refuse(out_of_range("factor", factor, at_least=0, at_most=1e6))
        return number, row.number, factor

    hours = sorted(table.convert(hour))
    refuse(
        *(
            f"{table.place}, row {row}: "
            + (f"hour {now:g} is already in row {above}." if now == before else f"hour {before + 1:g} is missing.")
            for (before, above, _), (now, row, _) in pairwise(hours)
            if now != before + 1
        )
    )
    return {number: factor for number, _, factor in hours}


def read_hourly_demand(
    path: PathName, grid: Grid | None = None, *, conventions: Conventions = Conventions(), warn: Warn = log_warning
) -> dict[str, list[float]]:
    """Read some buses' own demand, for a problem's `hourly_mw`. The columns are `hour, bus, demand_mw`.

    The rows may come in any order. A bus that is listed needs every hour, from the file's first to its last.

    Parameters
    ----------
    path
        The file.
    grid
        If given, the buses are checked against it.
    conventions
        What the file leaves open, such as its encoding.
    warn
        A function that receives a sentence for each thing that was assumed or not used.
    """
    return _hours_and_demand(path, grid, conventions, warn)[1]


def _hours_and_demand(
    path: PathName, grid: Grid | None, conventions: Conventions, warn: Warn
) -> tuple[range, dict[str, list[float]]]:
    table = read_layout(Path(path), HOURLY_DEMAND, conventions, warn)
    by_bus: dict[str, dict[int, float]] = {}

    def take(row: Row) -> int:
        bus = _known_bus(row, grid)
        hour, demand_mw = row.numbers("hour", "demand_mw")
        refuse(
            None if hour.is_integer() else f"hour is {hour:g}, but must be a whole number.",
            out_of_range("demand_mw", demand_mw, at_least=0, at_most=1e9),
        )
        row.refuse_repeat((bus, hour), f"hour {hour:g} of bus {bus}")
        by_bus.setdefault(bus, {})[int(hour)] = demand_mw
        return int(hour)

    listed = table.convert(take)
    first = min(listed)
    last = max(listed)
    if last - first >= MOST_HOURS:
        raise InputError(f"{table.place}: runs from hour {first} to hour {last}, but the most is {MOST_HOURS} hours.")
    hours = range(first, last + 1)
    refuse(
        *(
            f"{table.place}: bus {bus} has no row for hour {some(str(hour) for hour in hours if hour not in own)}."
            for bus, own in by_bus.items()
            if len(own) < len(hours)
        )
    )
    if grid and (others := [bus for bus, demand_mw in grid.demand_mw.items() if demand_mw and bus not in by_bus]):
        warn(f"{table.place}: has no rows for bus {some(others)}. The demand there is the case's, times any profile.")
    return hours, {bus: [own[hour] for hour in hours] for bus, own in by_bus.items()}


def read_day(
    profile: PathName | None,
    demand: PathName | None,
    grid: Grid,
    *,
    conventions: Conventions = Conventions(),
    warn: Warn = log_warning,
) -> tuple[list[float], dict[str, list[float]]]:
    """Read a problem's `factors` and its `hourly_mw` together. If both files are given, they need the same hours.

    Parameters
    ----------
    profile
        As in `read_profile`, or None for a factor of 1 in every hour.
    demand
        As in `read_hourly_demand`, or None.
    grid
        The transmission grid.
    conventions
        What the files leave open, such as their encoding.
    warn
        A function that receives a sentence for each thing that was assumed or not used.
    """
    hours, hourly_mw = _hours_and_demand(demand, grid, conventions, warn) if demand else (range(1), {})
    factors = _factor_by_hour(profile, conventions, warn) if profile else dict.fromkeys(map(float, hours), 1.0)
    if demand and list(factors) != list(hours):
        raise InputError(
            f"{demand}: has the hours {hours[0]} to {hours[-1]}, "
            f"but the profile {profile} has {min(factors):g} to {max(factors):g}."
        )
    return list(factors.values()), hourly_mw


def read_weights(
    path: PathName, grid: Grid | None = None, *, conventions: Conventions = Conventions(), warn: Warn = log_warning
) -> tuple[dict[str, float], dict[str, float]]:
    """Read a problem's `bus_weights` and its `load_weights`. The columns are `bus`, `bus_weight` and `load_weight`.

    One of the last two may be absent. A weight that is not given is 1.

    Parameters
    ----------
    path
        The file.
    grid
        If given, the buses are checked against it.
    conventions
        What the file leaves open, such as its encoding.
    warn
        A function that receives a sentence for each thing that was assumed or not used.
    """
    table = read_layout(Path(path), WEIGHTS, conventions, warn)
    if not table.scales.keys() & set(WEIGHT_COLUMNS):
        raise InputError(f'{table.place}: needs a column "bus_weight", or "load_weight", or both.')
    weights: dict[str, dict[str, float]] = {column: {} for column in WEIGHT_COLUMNS}

    def take(row: Row) -> None:
        bus = _known_bus(row, grid)
        row.refuse_repeat(bus, f"bus {bus}")
        for column, by_bus in weights.items():
            if (weight := row.optional_number(column)) is not None:
                refuse(out_of_range(column, weight, at_least=0, at_most=MOST_WEIGHT))
                by_bus[bus] = weight

    table.convert(take)
    table.say_blanks(dict.fromkeys(WEIGHT_COLUMNS, "1"))
    return weights["bus_weight"], weights["load_weight"]


def _known_bus(row: Row, grid: Grid | None) -> str:
    if grid is None:
        return row.text("bus")
    bus = bus_name(row.text("bus"), grid)
    if bus not in grid.demand_mw:
        raise InputError(f'bus "{bus}" is not in the case.')
    return bus


def read_problem(
    case: PathName,
    units: PathName | None = None,
    profile: PathName | None = None,
    *,
    conventions: Conventions = Conventions(),
    warn: Warn = log_warning,
) -> Problem:
    """Read a whole problem. Each argument is a file, or the name of a shipped one.

    Parameters
    ----------
    case
        The grid.
    units
        The black-start units. A shipped case has units of its own, which are the default.
    profile
        The factor of each hour. The default is one hour at a factor of 1.
    conventions
        What the file leaves open, such as its encoding.
    warn
        A function that receives a sentence for each thing that was assumed or not used.

    Examples
    --------
    >>> len(read_problem("ieee14", profile="day").factors)
    24
    """
    grid = read_grid(case, warn)
    starters = read_units(units or case, grid, conventions=conventions, warn=warn)
    return Problem(grid, starters, read_profile(profile, conventions=conventions, warn=warn) if profile else (1.0,))


def read_sections(
    path: PathName, grid: Grid, *, conventions: Conventions = Conventions(), warn: Warn = log_warning
) -> dict[str, list[str]]:
    """Read a split, with the columns `bus, unit`. A bus with no unit is dark.

    Parameters
    ----------
    path
        The file.
    grid
        The transmission grid.
    conventions
        What the file leaves open, such as its encoding.
    warn
        A function that receives a sentence for each thing that was assumed or not used.
    """
    sections: dict[str, list[str]] = {}
    for row in read_layout(path, SPLIT, conventions, warn).convert(lambda row: row):
        if row.text("unit"):
            sections.setdefault(row.text("unit"), []).append(bus_name(row.text("bus"), grid))
    return sections


def write_sections(path: PathName, grid: Grid, sections: Sections) -> None:
    """Write a file that `read_sections` reads back.

    Parameters
    ----------
    path
        The file to write.
    grid
        The transmission grid.
    sections
        The split: each unit's name, with the names of its buses.
    """
    unit_of = {bus: unit for unit, buses in sections.items() for bus in buses}
    write_csv(path, [{"bus": bus, "unit": unit_of.get(bus, "")} for bus in grid.buses])
