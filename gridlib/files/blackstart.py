"""The files of the black-start study: a MATPOWER case, units, a profile, and a split."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

from gridlib.blackstart.inputs import Grid, Line, Problem, Sections, Unit
from gridlib.errors import InputError, out_of_range, refuse, some
from gridlib.files.cases import locate
from gridlib.files.matpower import ISOLATED_BUS, read_case
from gridlib.files.output import write_csv
from gridlib.files.tables import PathName, Row, read_table

__all__ = ["read_grid", "read_problem", "read_profile", "read_sections", "read_units", "write_sections"]

LEAST_REACTANCE_PU = 1e-6


def read_grid(source: PathName, warn: Callable[[str], None] = lambda _: None) -> Grid:
    """Read a MATPOWER case, or a shipped one by name. `warn` hears of each thing that had to be assumed."""
    case = read_case(locate(source, "grids"))
    buses, branches = case.matrices["bus"], case.matrices["branch"]
    if negative := [bus.bus("BUS_I") for bus in buses if bus["PD"] < 0]:
        warn(f"{source}: negative demand is generation, which stays off, so it counts as 0 at bus {some(negative)}.")
    if shorted := [str(b.line) for b in branches if abs(b["BR_X"]) < LEAST_REACTANCE_PU and b["BR_STATUS"]]:
        warn(f"{source}: the branch on line {some(shorted)} has no reactance; {LEAST_REACTANCE_PU:g} is assumed.")
    isolated = {bus["BUS_I"] for bus in buses if bus["BUS_TYPE"] == ISOLATED_BUS}
    lines = [
        Line(
            b.bus("F_BUS"),
            b.bus("T_BUS"),
            b["BR_X"] if abs(b["BR_X"]) >= LEAST_REACTANCE_PU else LEAST_REACTANCE_PU,
            b["RATE_A"] if 0 < b["RATE_A"] < 1e12 else None,
            b["BR_STATUS"] > 0 and not isolated & {b["F_BUS"], b["T_BUS"]},
        )
        for b in branches
    ]
    try:
        return Grid({bus.bus("BUS_I"): max(0.0, bus["PD"]) for bus in buses}, lines)
    except InputError as error:
        raise InputError(*(f"{case.path}: {fault}" for fault in error.faults)) from None


def read_units(source: PathName, grid: Grid | None = None) -> list[Unit]:
    """Read the black-start units and check their buses if a grid is given. An empty ramp is no limit."""
    columns = ("unit", "bus", "min_mw", "max_mw", "ramp_mw_per_h", "cost_per_mwh")
    table = read_table(locate(source, "starters"), columns, text=("unit", "bus"))
    rows_of_names: dict[str, int] = {}
    rows_of_buses: dict[str, int] = {}

    def unit(row: Row) -> Unit:
        name, bus = row.text("unit"), bus_name(row.text("bus"), grid) if grid else row.text("bus")
        first, neighbour = rows_of_names.setdefault(name, row.number), rows_of_buses.setdefault(bus, row.number)
        refuse(
            None
            if not grid or bus in grid.demand_mw
            else f'unit "{name}" is on bus "{bus}", which is not in the case.',
            None if first == row.number else f'unit "{name}" is already in row {first}.',
            None if neighbour == row.number else f'unit "{name}" is on bus {bus}, as is the unit in row {neighbour}.',
        )
        min_mw, max_mw, cost_per_mwh = row.numbers("min_mw", "max_mw", "cost_per_mwh")
        return Unit(name, bus, min_mw, max_mw, row.optional_number("ramp_mw_per_h"), cost_per_mwh)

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


def read_profile(source: PathName) -> list[float]:
    """Read the factor of each hour. The rows may come in any order, but no hour may be missing or repeated."""
    table = read_table(locate(source, "profiles"), ("hour", "factor"))

    def hour(row: Row) -> tuple[float, int, float]:
        number, factor = row.numbers("hour", "factor")
        refuse(out_of_range("factor", factor, at_least=0, at_most=1e6))
        return number, row.number, factor

    hours = sorted(table.convert(hour))
    refuse(
        *(
            f"{table.path}, row {row}: "
            + (f"hour {now:g} is already in row {above}." if now == before else f"hour {before + 1:g} is missing.")
            for (before, above, _), (now, row, _) in pairwise(hours)
            if now != before + 1
        )
    )
    return [factor for _, _, factor in hours]


def read_problem(case: PathName, units: PathName | None = None, profile: PathName | None = None) -> Problem:
    """Read a whole problem. A shipped case has units of its own name, which `units` defaults to."""
    grid = read_grid(case)
    return Problem(grid, read_units(units or case, grid), read_profile(profile) if profile else (1.0,))


def read_sections(path: PathName, grid: Grid) -> dict[str, list[str]]:
    """Read a split, with the columns `bus, unit`. A bus with no unit is dark."""
    sections: dict[str, list[str]] = {}
    for row in read_table(path, ("bus", "unit"), text=("bus", "unit")).convert(lambda row: row):
        if row.text("unit"):
            sections.setdefault(row.text("unit"), []).append(bus_name(row.text("bus"), grid))
    return sections


def write_sections(path: PathName, grid: Grid, sections: Sections) -> None:
    """Write a file that `read_sections` reads back."""
    unit_of = {bus: unit for unit, buses in sections.items() for bus in buses}
    write_csv(path, [{"bus": bus, "unit": unit_of.get(bus, "")} for bus in grid.buses])
