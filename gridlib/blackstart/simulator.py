"""The check of any split: a DC dispatch of each section, written apart from the formulation and the search."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from gridlib.arrays import Floats
from gridlib.blackstart.inputs import Goals, Problem, Sections, Unit
from gridlib.blackstart.stations import cores
from gridlib.errors import InfeasibleError, SolverError, refuse
from gridlib.results import Rows, Tabular

NOISE_MW = 1e-6
"""A load that the LP leaves this near to fully on or off is taken to be so."""


class SectionDispatch(NamedTuple):
    """One section, with a row for each hour and a column for each of its buses or lines."""

    buses: tuple[str, ...]
    lines: tuple[str, ...]
    served_mw: Floats
    flow_mw: Floats
    goals: Goals
    """Its share of each goal."""


@dataclass(frozen=True)
class Dispatch(Tabular):
    """What a split achieves.

    Attributes
    ----------
    problem
        The grid, the black-start units and the demand.
    by_unit
        Each section, by its first unit. It has the names of its `buses` and `lines`, and its share of the `goals`.
        It also has `served_mw` and `flow_mw`, with a row for each hour and a column for each bus or line.
    dark
        The buses that no unit can reach. Their demand counts as shed.
    goals
        The four goals.
    """

    problem: Problem
    by_unit: dict[str, SectionDispatch]
    dark: tuple[str, ...]
    goals: Goals

    _index = "unit"

    @property
    def sections(self) -> dict[str, tuple[str, ...]]:
        """Each unit's buses."""
        return {unit: section.buses for unit, section in self.by_unit.items()}

    @property
    def shed_pct(self) -> float:
        """The energy shed, in per cent of all demand."""
        return 100 * self.goals.shed_mwh / (self.problem.energy_mwh() or 1)

    @property
    def open_lines(self) -> tuple[str, ...]:
        """The sound lines that must be open, since they join two sections."""
        closed = {line for section in self.by_unit.values() for line in section.lines}
        return tuple(n for n, line in self.problem.lines.items() if n not in closed and line.to_bus not in self.dark)

    @property
    def availability_pct(self) -> float:
        """The closed lines, in per cent of all the case's lines."""
        return 100 * sum(len(section.lines) for section in self.by_unit.values()) / (len(self.problem.grid.lines) or 1)

    def served_mw(self, buses: Collection[str] | None = None) -> Floats:
        """The load served in each hour, in MW.

        Parameters
        ----------
        buses
            The names of the buses to count. By default it counts all.
        """
        parts = (s.served_mw[:, [buses is None or b in buses for b in s.buses]] for s in self.by_unit.values())
        return np.asarray(np.hstack(list(parts)).sum(axis=1))

    def restored_after_h(self, buses: Collection[str]) -> float:
        """The hours until the last of some buses has power. It is infinite if one is dark.

        Parameters
        ----------
        buses
            The names of the buses.
        """
        hours = {bus: self.problem.delay_h[unit][bus] for unit, own in self.sections.items() for bus in own}
        return max((hours.get(bus, np.inf) for bus in buses), default=0.0)

    @property
    def pickup_h(self) -> dict[str, float]:
        """Each load's pick-up time: the largest product of an hour's number and the share of the load shed in it.

        It is 0 for a load that is never shed. The dispatch makes these times short only if there are `load_weights`.
        """
        hours = np.arange(1, len(self.problem.factors) + 1)[:, None]
        served = [(section.buses, section.served_mw) for section in self.by_unit.values()]
        times: dict[str, float] = {}
        for buses, served_mw in [*served, (self.dark, np.zeros(len(self.dark)))]:
            demand_mw = self.problem.demand_mw(buses)
            shed_share = (demand_mw - served_mw) / np.where(demand_mw > 0, demand_mw, 1)
            times.update(zip(buses, (hours * shed_share).max(axis=0).tolist(), strict=True))
        return {bus: round(times[bus], 6) for bus in self.problem.pickup_weights}

    def rows(self) -> Rows:
        """Each section's number of buses, its unit's highest output, the energy served, and its share of each goal."""
        return [
            {
                "unit": unit,
                "buses": len(section.buses),
                "peak_output_mw": section.served_mw.sum(axis=1).max(),
                "served_mwh": section.served_mw.sum(),
                **section.goals._asdict(),
            }
            for unit, section in self.by_unit.items()
        ]

    def _caption(self) -> str:
        return f"It sheds {self.goals.shed_mwh:,.1f} MWh, which is {self.shed_pct:.2f} % of the demand."


def simulate(problem: Problem, sections: Sections) -> Dispatch:
    """Check that a split obeys the rules, and serve as much as it can, critical loads first.

    Raises `InputError` for a split that breaks a rule, and `InfeasibleError` if a unit cannot reach its minimum.

    Parameters
    ----------
    problem
        The grid, the black-start units and the demand.
    sections
        The split: each unit's name, with the names of its buses.

    Examples
    --------
    >>> from gridlib import blackstart
    >>> grid = blackstart.Grid({"1": 0, "2": 80}, [blackstart.Line("1", "2", 0.1, limit_mw=50)])
    >>> problem = blackstart.Problem(grid, [blackstart.Unit("G", "1", 0, 100)])
    >>> blackstart.simulate(problem, {"G": ["1", "2"]}).goals.shed_mwh
    30.0
    """
    sections = by_first_unit(problem, sections)
    refuse(*split_faults(problem, sections))
    by_unit = {name: dispatch_section(problem, units[0], sections[name]) for name, units in problem.stations.items()}
    reachable = set(problem.reachable)
    dark = tuple(bus for bus in problem.grid.buses if bus not in reachable)
    in_the_dark = Goals(problem.energy_mwh(set(dark) & set(problem.critical)), problem.energy_mwh(dark), 0, 0)
    totals = np.sum([in_the_dark, *(section.goals for section in by_unit.values())], axis=0)
    return Dispatch(problem, by_unit, dark, Goals(*np.round(totals, 7).tolist()))


def nearest_split(problem: Problem) -> dict[str, tuple[str, ...]]:
    """Give each bus to the unit or the station that is fewest lines away. With no stations, no split restores sooner.

    Parameters
    ----------
    problem
        The grid, the black-start units and the demand.
    """
    section_of = {bus: name for name, core in cores(problem).items() for bus in core}
    paths = nx.multi_source_dijkstra_path(problem.graph, list(section_of))
    return {name: tuple(b for b in problem.reachable if section_of[paths[b][0]] == name) for name in problem.stations}


def by_first_unit(problem: Problem, sections: Sections) -> Sections:
    """The same split, with each station's buses under its first unit, whichever of its units they were listed for."""
    joined = dict(sections)
    for name, (_, *others) in problem.stations.items():
        if others:
            listed = [bus for unit in others for bus in joined.pop(unit.name, ())]
            joined[name] = list(dict.fromkeys([*joined.get(name, ()), *listed]))
    return joined


def split_faults(problem: Problem, sections: Sections) -> list[str]:
    """Why these are not connected sections with one unit or station each, which share out every reachable bus."""
    count = Counter(bus for own in sections.values() for bus in own)
    faults = [f'there is no unit "{name}".' for name in sections if name not in problem.stations]
    faults += [f'there is no bus "{bus}".' for bus in count if bus not in problem.graph]
    faults += [f"bus {bus} is in no section." for bus in problem.reachable if bus not in count]
    faults += [f"bus {bus} is in {n} sections." for bus, n in count.items() if n > 1]
    for name, units in problem.stations.items():
        own = problem.graph.subgraph(sections.get(name, ()))
        if outside := [unit for unit in units if unit.bus not in own]:
            faults += [f'the section of unit "{unit.name}" lacks its own bus, {unit.bus}.' for unit in outside]
        elif cut_off := sorted(set(own) - nx.node_connected_component(own, units[0].bus)):
            faults.append(f'the section of unit "{name}" is in pieces: it cannot reach {", ".join(cut_off)}.')
    return faults


def dispatch_section(problem: Problem, unit: Unit, members: Collection[str]) -> SectionDispatch:
    """The best dispatch of one connected section, by this unit and by any others of its station that are inside."""
    inside = set(members)
    units = [
        unit,
        *(u for u in problem.units if u != unit and unit.station and u.station == unit.station and u.bus in inside),
    ]
    critical = set(problem.critical)
    buses = tuple(bus for bus in problem.grid.buses if bus in inside)
    lines = tuple(name for name, line in problem.lines.items() if {line.from_bus, line.to_bus} <= inside)
    demand_mw = problem.demand_mw(buses)
    is_critical = np.array([bus in critical for bus in buses])
    if problem.load_weights or any(np.isfinite(each.binding_ramp_mw) for each in units):
        served_mw, flow_mw, output_mw = _serve(problem, units, buses, lines, demand_mw)
    else:  # The hours are independent, so equal ones are solved once.
        distinct, which = np.unique(demand_mw, axis=0, return_inverse=True)
        served_mw, flow_mw, output_mw = (part[which.ravel()] for part in _serve(problem, units, buses, lines, distinct))
    shed_mw = demand_mw - served_mw
    delay_h = next(problem.delay_h[name] for name, station in problem.stations.items() if unit in station)
    restoration_h = sum(problem.time_weights[bus] * delay_h[bus] for bus in buses) / len(problem.reachable)
    extra_prices = [each.cost_per_mwh - unit.cost_per_mwh for each in units]
    cost = unit.cost_per_mwh * served_mw.sum() + output_mw.sum(axis=0) @ extra_prices
    goals = Goals(shed_mw[:, is_critical].sum(), shed_mw.sum(), restoration_h, cost)
    return SectionDispatch(buses, lines, served_mw, flow_mw, Goals(*map(float, goals)))


def _serve(
    problem: Problem, units: Sequence[Unit], buses: tuple[str, ...], names: tuple[str, ...], demand_mw: Floats
) -> tuple[Floats, Floats, Floats]:
    """One LP. Each hour's variables are the loads served, the flows, the angles and the units' outputs."""
    hours = len(demand_mw)
    size = len(buses)
    count = len(names)
    place = {bus: n for n, bus in enumerate(buses)}
    lines = [problem.lines[name] for name in names]
    ends = [place[line.from_bus] for line in lines] + [place[line.to_bus] for line in lines]
    leaves = sparse.coo_array((np.repeat([1.0, -1.0], count), (np.tile(np.arange(count), 2), ends)), (count, size))
    at_units = np.hstack([np.eye(size, 1, -place[unit.bus]) for unit in units])
    reactance = sparse.diags_array(np.array([line.reactance_pu for line in lines]), shape=(count, count))
    kirchhoff = sparse.block_array(
        [[sparse.eye_array(size), leaves.T, None, sparse.coo_array(-at_units)], [None, reactance, -leaves, None]]
    )
    rows = [LinearConstraint(sparse.kron(sparse.eye_array(hours), kirchhoff, format="csr"), 0, 0)]
    width = kirchhoff.shape[1]
    first_output = width - len(units)
    for column, unit in enumerate(units, start=first_output):
        if np.isfinite(unit.binding_ramp_mw) and hours > 1:
            change = sparse.eye_array(hours - 1, hours, k=1) - sparse.eye_array(hours - 1, hours)
            ramps = sparse.kron(change, np.eye(1, width, column), format="csr")
            rows.append(LinearConstraint(ramps, -unit.most_fall_mw, unit.most_rise_mw))

    reach = np.r_[[line.limit_mw or np.inf for line in lines], np.where(at_units[:, 0], 0, np.inf)]
    lowest = np.tile(np.r_[np.zeros(size), -reach, [unit.min_mw for unit in units]], hours)
    highest = np.hstack([demand_mw, np.tile(np.r_[reach, [unit.max_mw for unit in units]], (hours, 1))]).ravel()
    name = units[0].name
    for number, gain in enumerate(_gains(problem, units, buses, width)):
        result = milp(-np.tile(gain, hours), constraints=rows, bounds=Bounds(lowest, highest))
        if result.status == 2 and number == 0:
            least_mw = sum(unit.min_mw for unit in units)
            raise InfeasibleError(f'the section of unit "{name}" cannot take its minimum of {least_mw:g} MW.')
        if result.x is None or result.fun is None or not result.success:
            raise SolverError(f'the dispatch of unit "{name}" failed: {result.message}')
        held = sparse.csr_array(np.tile(gain, hours)[None])
        rows.append(LinearConstraint(held, -result.fun * (1 - 1e-11) - 1e-9, np.inf))
        answer = result.x.reshape(hours, width)
    if problem.load_weights and (answer[:, :size] < demand_mw - NOISE_MW).any():
        weights = np.array([problem.pickup_weights.get(bus, 0.0) for bus in buses])
        answer = _pick_up_soonest(rows, Bounds(lowest, highest), demand_mw, weights).reshape(hours, width)
    served_mw = answer[:, :size]
    served_mw = np.where(served_mw > demand_mw - NOISE_MW, demand_mw, served_mw * (served_mw > NOISE_MW))
    return served_mw, answer[:, size : size + count], answer[:, first_output:]


def _pick_up_soonest(rows: list[LinearConstraint], bounds: Bounds, demand_mw: Floats, weights: Floats) -> Floats:
    """Of the dispatches that obey these rows, the one with the least weighted pick-up time.

    Each bus gets one more variable, T. In each hour t, demand * T + t * served is at least t * demand.
    """
    hours, size = demand_mw.shape
    count = np.size(bounds.lb)
    hour_numbers = np.arange(1.0, hours + 1)
    by_served = sparse.kron(sparse.diags_array(hour_numbers), sparse.eye_array(size, count // hours))
    by_time = sparse.vstack([sparse.diags_array(each_hour) for each_hour in demand_mw])
    timed = LinearConstraint(sparse.hstack([by_served, by_time]), (hour_numbers[:, None] * demand_mw).ravel(), np.inf)
    no_times = sparse.eye_array(count, count + size, format="csr")
    widened = [LinearConstraint(row.A @ no_times, row.lb, row.ub) for row in rows]  # type: ignore[operator]
    limits = Bounds(np.r_[bounds.lb, np.zeros(size)], np.r_[bounds.ub, np.full(size, hours)])
    result = milp(np.r_[np.zeros(count), weights], constraints=[*widened, timed], bounds=limits)
    if result.x is None or not result.success:
        raise SolverError(f"the order of picking up the loads could not be found: {result.message}")
    return result.x[:count]


def _gains(problem: Problem, units: Sequence[Unit], buses: tuple[str, ...], width: int) -> list[Floats]:
    """What to maximise in each hour, in order: critical load, all load, and in a station the saving on fuel."""
    critical = set(problem.critical)
    counted = [[bus in critical for bus in buses]] if critical & set(buses) else []
    gains = [np.r_[loads, np.zeros(width - len(buses))] for loads in [*counted, [True] * len(buses)]]
    prices = [unit.cost_per_mwh for unit in units]
    if len(set(prices)) > 1:
        gains.append(-np.r_[np.zeros(width - len(units)), prices])
    return gains
