"""The dark grid, the units that can restart it, and the day that they must serve."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count
from typing import NamedTuple, TypeAlias

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from gridlib.errors import InputError, did_you_mean, out_of_range, refuse

Sections: TypeAlias = Mapping[str, Sequence[str]]
"""Each unit's name, with the buses that it restarts. A station's section goes by the name of its first unit."""

MOST_BUSES = 200_000
MOST_BUSES_TO_SPLIT = 20_000
MOST_HOURS = 744
MOST_WEIGHT = 1e6


@dataclass(frozen=True)
class Line:
    """A line or transformer.

    Parameters
    ----------
    from_bus, to_bus
        The names of its ends.
    reactance_pu
        Its reactance, in per unit on any one base. A series capacitor's is negative.
    limit_mw
        The most that it can carry, in MW. None means no limit.
    in_service
        Whether it can be used.
    """

    from_bus: str
    to_bus: str
    reactance_pu: float
    limit_mw: float | None = None
    in_service: bool = True

    def __post_init__(self) -> None:
        refuse(
            out_of_range("reactance_pu", self.reactance_pu),
            None if self.reactance_pu else "reactance_pu is 0, so the line's flow would be undefined.",
            out_of_range("limit_mw", self.limit_mw, above=0),
            f"a line starts and ends at bus {self.to_bus}." if self.from_bus == self.to_bus else None,
        )


@dataclass(frozen=True)
class Grid:
    """A transmission network.

    Parameters
    ----------
    demand_mw
        Each bus's name, with its demand in MW at a factor of 1.
    lines
        The lines and transformers.
    base_mva
        The base of their reactances, in MVA. It does not affect a DC flow, but the swings of machines depend on it.
    """

    demand_mw: Mapping[str, float]
    lines: Sequence[Line]
    base_mva: float = 100.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "demand_mw", dict(self.demand_mw))
        object.__setattr__(self, "lines", tuple(self.lines))
        ends = dict.fromkeys(end for line in self.lines for end in (line.from_bus, line.to_bus))
        refuse(
            out_of_range("the number of buses", len(self.demand_mw), at_least=1, at_most=MOST_BUSES),
            *(out_of_range(f"demand_mw of bus {b}", mw, at_least=0, at_most=1e9) for b, mw in self.demand_mw.items()),
            *(f'a line ends at bus "{end}", which is not in the grid.' for end in ends if end not in self.demand_mw),
        )

    @property
    def buses(self) -> tuple[str, ...]:
        """The buses' names."""
        return tuple(self.demand_mw)

    @cached_property
    def line_names(self) -> tuple[str, ...]:
        """Such as "1-4". Parallel circuits are "1-4#1" and "1-4#2", in the order of the case."""
        names = {}
        for circuits in self._circuits.values():
            for circuit, index in enumerate(circuits, start=1):
                line = self.lines[index]
                names[index] = f"{line.from_bus}-{line.to_bus}" + (f"#{circuit}" if len(circuits) > 1 else "")
        return tuple(names[index] for index in range(len(self.lines)))

    def find_lines(self, name: str) -> list[int]:
        """The positions in `lines` of the lines with a name.

        Parameters
        ----------
        name
            "1-4" or "4-1" for every circuit between two buses, or "1-4#2" for one of them.
        """
        ends, _, circuit = re.sub(r"\s", "", name).replace("\u2013", "-").partition("#")
        found = self._circuits.get(frozenset(ends.split("-")), []) if ends.count("-") == 1 else []
        found = [index for number, index in enumerate(found, start=1) if circuit in ("", str(number))]
        if not found:
            raise InputError(f'there is no line "{name}".{did_you_mean(name, self.line_names)}')
        return found

    @cached_property
    def _circuits(self) -> dict[frozenset[str], list[int]]:
        circuits: dict[frozenset[str], list[int]] = {}
        for index, line in enumerate(self.lines):
            circuits.setdefault(frozenset((line.from_bus, line.to_bus)), []).append(index)
        return circuits


@dataclass(frozen=True)
class Unit:
    """A generator that can start with no outside supply.

    Parameters
    ----------
    name
        Its name.
    bus
        The name of its bus.
    min_mw, max_mw
        The range of its output, in MW.
    ramp_mw_per_h
        The most that its output can change from one hour to the next, in MW. None means no limit.
    cost_per_mwh
        Its cost for each MWh, in any one currency.
    station
        Units with the same station share one section. A unit with none has a section to itself.
    ramp_up_mw_per_h, ramp_down_mw_per_h
        The most that its output can rise, and fall, from one hour to the next, in MW. Each one that is given takes the
        place of `ramp_mw_per_h` in its own direction.
    """

    name: str
    bus: str
    min_mw: float
    max_mw: float
    ramp_mw_per_h: float | None = None
    cost_per_mwh: float = 0.0
    station: str = ""
    ramp_up_mw_per_h: float | None = None
    ramp_down_mw_per_h: float | None = None

    def __post_init__(self) -> None:
        refuse(
            None if self.name else "a unit needs a name.",
            out_of_range("min_mw", self.min_mw, at_least=0),
            out_of_range("max_mw", self.max_mw, at_least=0),
            f"min_mw is {self.min_mw:g}, above max_mw of {self.max_mw:g}." if self.min_mw > self.max_mw else None,
            out_of_range("ramp_mw_per_h", self.ramp_mw_per_h, at_least=0),
            out_of_range("ramp_up_mw_per_h", self.ramp_up_mw_per_h, at_least=0),
            out_of_range("ramp_down_mw_per_h", self.ramp_down_mw_per_h, at_least=0),
            out_of_range("cost_per_mwh", self.cost_per_mwh, at_least=-1e9, at_most=1e9),
        )

    @property
    def most_rise_mw(self) -> float:
        """The ramp up, or infinity if the unit can rise through its whole range within an hour."""
        return self._if_binding(self.ramp_up_mw_per_h)

    @property
    def most_fall_mw(self) -> float:
        """The same for the ramp down."""
        return self._if_binding(self.ramp_down_mw_per_h)

    @property
    def binding_ramp_mw(self) -> float:
        """The smaller of those two. It is infinite if no hour's output limits another's."""
        return min(self.most_rise_mw, self.most_fall_mw)

    def _if_binding(self, one_way_mw: float | None) -> float:
        ramp_mw = self.ramp_mw_per_h if one_way_mw is None else one_way_mw
        return math.inf if ramp_mw is None or ramp_mw >= self.max_mw - self.min_mw else ramp_mw


@dataclass(frozen=True)
class Delays:
    """A bus is back after its unit has started, each line on the way is energised, and its load is picked up.

    Parameters
    ----------
    start_h
        The hours to start a unit.
    line_h
        The hours to energise each line on the way.
    pickup_h
        The hours to pick up a bus's load.
    """

    start_h: float = 0.5
    line_h: float = 0.25
    pickup_h: float = 0.25

    def __post_init__(self) -> None:
        refuse(*(out_of_range(name, hours, at_least=0, at_most=1000) for name, hours in vars(self).items()))


class Goals(NamedTuple):
    """The four goals, in their order. Each is to be as low as possible.

    Attributes
    ----------
    critical_shed_mwh
        The energy shed at the critical buses, in MWh.
    shed_mwh
        All the energy shed, in MWh.
    restoration_h
        The hours until a bus has power, on average over the buses that get it. The average uses any `bus_weights`.
    cost
        The cost of generation, in the currency of the units' costs.
    """

    critical_shed_mwh: float
    shed_mwh: float
    restoration_h: float
    cost: float


def check_goals(goals: Sequence[str]) -> None:
    """Refuse an order of goals that is empty or has a stranger in it."""
    known = ", ".join(Goals._fields)
    refuse(
        None if goals else f"name at least one goal of: {known}.",
        *(f'there is no goal "{goal}". The goals are: {known}.' for goal in goals if goal not in Goals._fields),
    )


@dataclass(frozen=True)
class Problem:
    """All that a split depends on.

    Parameters
    ----------
    grid
        The transmission grid.
    units
        The black-start units.
    factors
        For each hour, the number that multiplies the demand of every bus that is not in `hourly_mw`.
    critical
        The names of the buses whose load is served first.
    failed
        The names of the lines that have failed, such as "1-4".
    delays
        How long restoration takes.
    hourly_mw
        Some buses' names, each with its own demand in every hour, in MW. It needs as many hours as `factors` has.
    bus_weights
        The paper's ζ. Some buses' names, each with its weight in the average restoration time. The others weigh 1.
    load_weights
        The paper's ξ, for each MW of a load. Some buses' names, each with the weight of its load's pick-up time. The
        others weigh 1. They decide which loads are shed where several dispatches are equal in the four goals.
    """

    grid: Grid
    units: Sequence[Unit]
    factors: Sequence[float] = (1.0,)
    critical: Iterable[str] = ()
    failed: Iterable[str] = ()
    delays: Delays = Delays()
    hourly_mw: Mapping[str, Sequence[float]] = field(default_factory=dict)
    bus_weights: Mapping[str, float] = field(default_factory=dict)
    load_weights: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("units", "factors", "critical", "failed"):
            refuse(f"{name} must be a list, not one string." if isinstance(getattr(self, name), str) else None)
            object.__setattr__(self, name, tuple(getattr(self, name)))
        object.__setattr__(self, "hourly_mw", {bus: tuple(hours) for bus, hours in self.hourly_mw.items()})
        for name in ("bus_weights", "load_weights"):
            object.__setattr__(self, name, dict(getattr(self, name)))
        buses = self.grid.demand_mw
        stations_on_bus = Counter(bus for bus, _ in {(unit.bus, unit.station or (unit.name,)) for unit in self.units})
        faults = []
        for name in self.failed:
            try:
                self.grid.find_lines(name)
            except InputError as error:
                faults.append(f"failed lines: {error}")
        refuse(
            None if self.units else "there must be at least one unit.",
            *(f'two units are named "{name}".' for name, n in Counter(u.name for u in self.units).items() if n > 1),
            *(f"two units are on bus {bus}, and not in one station." for bus, n in stations_on_bus.items() if n > 1),
            out_of_range("the number of buses", len(buses), at_most=MOST_BUSES_TO_SPLIT),
            *(
                f'unit "{u.name}" is on bus "{u.bus}", which is not in the grid.'
                for u in self.units
                if u.bus not in buses
            ),
            *(f'critical loads: there is no bus "{bus}".' for bus in self.critical if bus not in buses),
            out_of_range("the number of hours", len(self.factors), at_least=1, at_most=MOST_HOURS),
            *(out_of_range("factor", factor, at_least=0, at_most=1e6) for factor in self.factors),
            *faults,
            *self._faults_by_bus(),
        )

    def _faults_by_bus(self) -> Iterator[str | None]:
        for name in ("hourly_mw", "bus_weights", "load_weights"):
            yield from (f'{name}: there is no bus "{b}".' for b in getattr(self, name) if b not in self.grid.demand_mw)
        for bus, hours in self.hourly_mw.items():
            if len(hours) != len(self.factors):
                yield f"hourly_mw has {len(hours)} hours for bus {bus}, but factors has {len(self.factors)}."
            yield from (out_of_range(f"hourly_mw of bus {bus}", mw, at_least=0, at_most=1e9) for mw in hours)
        for name in ("bus_weights", "load_weights"):
            for bus, weight in getattr(self, name).items():
                yield out_of_range(f"{name} of bus {bus}", weight, at_least=0, at_most=MOST_WEIGHT)

    @cached_property
    def lines(self) -> dict[str, Line]:
        """The lines that are in service and have not failed, by name."""
        lost = {index for name in self.failed for index in self.grid.find_lines(name)}
        named = enumerate(zip(self.grid.line_names, self.grid.lines, strict=True))
        return {name: line for index, (name, line) in named if line.in_service and index not in lost}

    @cached_property
    def graph(self) -> nx.Graph[str]:
        """The buses, joined by those lines."""
        graph: nx.Graph[str] = nx.Graph()
        graph.add_nodes_from(self.grid.buses)
        graph.add_edges_from((line.from_bus, line.to_bus) for line in self.lines.values())
        return graph

    @cached_property
    def stations(self) -> dict[str, tuple[Unit, ...]]:
        """The units of each section, by the name of the first. If no line joins a station's units, they are apart."""
        island_of = {bus: n for n, island in enumerate(nx.connected_components(self.graph)) for bus in island}
        groups: dict[object, list[Unit]] = {}
        for unit in self.units:
            groups.setdefault((unit.station, island_of[unit.bus]) if unit.station else unit.name, []).append(unit)
        return {units[0].name: tuple(units) for units in groups.values()}

    @cached_property
    def delay_h(self) -> dict[str, dict[str, float]]:
        """The paper's matrix T°. It says how soon each section's units could restore each bus that they can reach.

        The way is the one with the fewest lines that passes no other unit's bus.
        """
        delays = self.delays
        matrix = {}
        for name, units in self.stations.items():
            others = [other.bus for other in self.units if other not in units]
            layers = nx.bfs_layers(
                nx.restricted_view(self.graph, others, []), list(dict.fromkeys(u.bus for u in units))
            )
            hours = (delays.start_h + lines * delays.line_h + delays.pickup_h for lines in count())
            matrix[name] = {bus: delay_h for layer, delay_h in zip(layers, hours, strict=False) for bus in layer}
        return matrix

    @cached_property
    def reachable(self) -> tuple[str, ...]:
        """The buses that some unit can reach. The others stay dark."""
        return tuple(bus for bus in self.grid.buses if any(bus in row for row in self.delay_h.values()))

    @cached_property
    def time_weights(self) -> dict[str, float]:
        """Each reachable bus's weight in the restoration time, scaled so that the weights have a mean of 1."""
        weights = {bus: self.bus_weights.get(bus, 1.0) for bus in self.reachable}
        mean = math.fsum(weights.values()) / len(weights)
        return {bus: weight / (mean or 1) for bus, weight in weights.items()}

    @cached_property
    def size_mw(self) -> dict[str, float]:
        """The size of each bus's load, in MW. It is the grid's figure, or the peak of the bus's own hourly demand."""
        return {**self.grid.demand_mw, **{bus: max(hours) for bus, hours in self.hourly_mw.items()}}

    @cached_property
    def pickup_weights(self) -> dict[str, float]:
        """Each load's size times its weight, with the weights scaled so that the largest is 1."""
        weights = {bus: self.load_weights.get(bus, 1.0) for bus, size_mw in self.size_mw.items() if size_mw}
        largest = max(weights.values(), default=0.0)
        return {bus: self.size_mw[bus] * weight / (largest or 1) for bus, weight in weights.items()}

    def demand_mw(self, buses: Sequence[str]) -> NDArray[np.float64]:
        """The demand in MW, with a row for each hour and a column for each bus.

        Parameters
        ----------
        buses
            The names of the buses.
        """
        table = np.outer(self.factors, [self.grid.demand_mw[bus] for bus in buses]).astype(float)
        for column, bus in enumerate(buses):
            if bus in self.hourly_mw:
                table[:, column] = self.hourly_mw[bus]
        return table

    def in_hours(self, hours: Sequence[int]) -> Problem:
        """The same problem over some of its hours.

        Parameters
        ----------
        hours
            The positions of those hours, counted from 0.
        """
        hourly_mw = {bus: [own[hour] for hour in hours] for bus, own in self.hourly_mw.items()}
        return replace(self, factors=[self.factors[hour] for hour in hours], hourly_mw=hourly_mw)

    def energy_mwh(self, buses: Iterable[str] | None = None) -> float:
        """The demand over all the hours, in MWh.

        Parameters
        ----------
        buses
            The names of the buses to count. By default it counts all.
        """
        counted = set(self.grid.buses if buses is None else buses)
        scaled_mw = math.fsum(self.grid.demand_mw[bus] for bus in counted - self.hourly_mw.keys())
        own_mwh = math.fsum(mw for bus in counted & self.hourly_mw.keys() for mw in self.hourly_mw[bus])
        return math.fsum(self.factors) * scaled_mw + own_mwh
