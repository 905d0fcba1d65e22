"""A second simulator: a swing equation for each machine, joined by a DC load flow. The thesis proposes it.

Each stage of load shedding is spread over all the buses, in proportion to their loads. The relay at a bus sees only
that bus's frequency, so a stage can trip at some buses and not at others.

Everything is a change from the state before the loss, in per unit of the total load. So the flows before the loss do
not matter, and neither do the limits of the lines. There are no voltages, and no machine can lose synchronism.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridlib.arrays import Floats, Ints, compiled
from gridlib.effort import Effort
from gridlib.errors import InputError, did_you_mean, out_of_range, refuse, some
from gridlib.relays.contingencies import at_other_lags
from gridlib.relays.criteria import Criteria
from gridlib.relays.inputs import REPORT_STEP_S, Contingency, Settings, System, Unit, steps_within
from gridlib.relays.simulator import (
    DELAY,
    ROCOF,
    SETPOINT,
    STAGE,
    Report,
    Trajectory,
    Verdict,
    check_setpoints,
    judge,
    list_triggers,
)

MOST_RADIANS_A_STEP = 0.3
"""A step is divided until the fastest swing between machines turns by no more than this in each part."""


@dataclass(frozen=True)
class Transmission:
    """The network that joins the units to the loads.

    Parameters
    ----------
    load_mw
        Each bus's name, with its load in MW. Only the shares matter, since the load equals the units' total output.
    lines
        For each line or transformer: the names of its two ends, and its reactance in per unit.
    base_mva
        The base of those reactances, in MVA.
    swing_decay_per_s
        How fast the swings between machines die out, owing to damper windings and stabilisers. Their size falls as
        exp(-swing_decay_per_s * t). The default gives a swing of 1 Hz a damping ratio of 8 %.
    """

    load_mw: Mapping[str, float]
    lines: Sequence[tuple[str, str, float]]
    base_mva: float = 100.0
    swing_decay_per_s: float = 0.5

    def __post_init__(self) -> None:
        object.__setattr__(self, "load_mw", dict(self.load_mw))
        object.__setattr__(self, "lines", tuple(self.lines))
        ends = dict.fromkeys(end for line in self.lines for end in line[:2])
        refuse(
            *(out_of_range(f"load_mw of bus {bus}", mw, at_least=0) for bus, mw in self.load_mw.items()),
            None if any(self.load_mw.values()) else "no bus has any load.",
            *(f'a line ends at bus "{end}", which is not in the network.' for end in ends if end not in self.load_mw),
            *(f"the line {one}-{other} has no reactance." for one, other, pu in self.lines if not abs(pu) > 0),
            out_of_range("base_mva", self.base_mva, above=0),
            out_of_range("swing_decay_per_s", self.swing_decay_per_s, at_least=0, at_most=10),
        )


@dataclass(frozen=True, eq=False)
class Swings:
    """The frequencies across a network after one loss of generation.

    Attributes
    ----------
    centre
        The centre of inertia: the machines' speeds, weighted by their inertia. It is what one frequency stands for.
        Its `trip_s` is when each stage first trips at any bus.
    machine_hz
        The speed of each machine that survives, at each step, in Hz.
    bus_hz
        The frequency of each bus that has load, at each step, in Hz.
    trip_s
        For each of those buses, when each stage trips there, in seconds. It is None for a stage that does not.
    """

    centre: Trajectory
    machine_hz: Mapping[str, Floats] = field(repr=False)
    bus_hz: Mapping[str, Floats] = field(repr=False)
    trip_s: Mapping[str, tuple[float | None, ...]] = field(repr=False)


class _Model(NamedTuple):
    """The network after a loss, reduced to its machines."""

    inertia_s: Floats  # By machine.
    synchronising: Floats  # By two machines: the power that the first gives for each radian of the second's angle.
    to_loads: Floats  # By load bus and machine: the share of a change at that bus that the machine takes at once.
    load_shares: Floats
    first_deficit: Floats  # By machine: its share of the loss.
    to_governors: Floats  # The same shares for each governor. A machine takes the whole of its own.
    gains: Floats
    headrooms_pu: Floats


def simulate_machines(
    system: System,
    network: Transmission,
    contingency: Contingency,
    settings: Settings = Settings(),
    *,
    step_s: float = REPORT_STEP_S,
    horizon_s: float = 60.0,
) -> Swings:
    """Integrate the swing equation of every machine, and operate the relays of every bus.

    Parameters
    ----------
    system
        The units before the loss. Each needs a `bus`, and each with inertia needs a `reactance_pu`.
    network
        The lines and the loads.
    contingency
        The loss of generation, from `lose`, `lose_share` or `list_contingencies`.
    settings
        The stages of load shedding. By default there are none.
    step_s
        The time step of the relays, in seconds. The machines take shorter steps if they need them.
    horizon_s
        How long to simulate, in seconds.

    Examples
    --------
    >>> from gridlib import relays
    >>> from gridlib.files.relays import read_system, read_transmission
    >>> system = read_system("ieee39")
    >>> swings = simulate_machines(system, read_transmission("ieee39"), relays.lose(system, ["G38"]))
    >>> len(swings.machine_hz), round(swings.centre.steady_hz, 2)
    (9, 59.77)
    """
    refuse(out_of_range("step_s", step_s, at_least=1e-5), out_of_range("horizon_s", horizon_s, above=0))
    model, machines, load_buses = _reduce(system, network, contingency)
    nominal_hz = contingency.nominal_hz
    parts = math.ceil(step_s * _fastest_swing_rad_per_s(model, nominal_hz) / MOST_RADIANS_A_STEP) or 1
    constants = (contingency.damping, contingency.governor_s, nominal_hz, network.swing_decay_per_s, step_s)
    sizes_pu = np.array([stage.shed_pct / 100 for stage in settings], dtype=float)
    speeds = np.zeros((steps_within(horizon_s, step_s) + 1, len(machines)))
    trip_steps = _integrate(
        model, np.array(constants, dtype=float), parts, list_triggers(settings, step_s), sizes_pu, speeds
    )

    def seconds(steps: Sequence[int]) -> tuple[float | None, ...]:
        return tuple(round(step * step_s, 9) if step else None for step in steps)

    machine_hz = nominal_hz * (1 + speeds)
    first_trips = [min(filter(None, steps), default=0) for steps in trip_steps.T.tolist()]
    shed_pct = 100 * float(model.load_shares @ (trip_steps > 0) @ sizes_pu)
    centre_hz = machine_hz @ model.inertia_s / model.inertia_s.sum()
    return Swings(
        Trajectory(contingency, step_s, centre_hz, seconds(first_trips), round(shed_pct, 9)),
        dict(zip(machines, machine_hz.T, strict=True)),
        dict(zip(load_buses, model.to_loads @ machine_hz.T, strict=True)),
        dict(zip(load_buses, map(seconds, trip_steps.tolist()), strict=True)),
    )


def _reduce(system: System, network: Transmission, contingency: Contingency) -> tuple[_Model, list[str], list[str]]:
    """Kron reduction. Returns the model, with the names of its machines and of its buses with load."""
    buses = _connected_buses(system, network)
    base_mw = system.load_mw
    lost_shares = _lost_shares(system, contingency)
    survivors = [unit for unit in system.units if lost_shares[unit.name] < 1]
    machines = [unit for unit in survivors if unit.inertia_s]
    governed = [unit for unit in survivors if unit.droop_pct]

    def kept_pu(unit: Unit, power: float | None) -> float:
        return math.inf if power is None else (1 - lost_shares[unit.name]) * power / base_mw

    susceptances = np.array([kept_pu(unit, unit.rating_mva) / (unit.reactance_pu or 1) for unit in machines])
    terminals = [buses[unit.bus] for unit in machines]
    shares = _share_changes(network, buses, terminals, susceptances * base_mw)
    own_shares = dict(zip((unit.name for unit in machines), np.eye(len(machines)), strict=True))
    load_buses = [bus for bus in buses if network.load_mw[bus]]
    loads_mw = np.array([network.load_mw[bus] for bus in load_buses], dtype=float)
    losses_pu = np.array([lost_shares[unit.name] * unit.output_mw / base_mw for unit in system.units])
    model = _Model(
        inertia_s=np.array([unit.inertia_s * kept_pu(unit, unit.rating_mva) for unit in machines]),
        synchronising=susceptances[:, np.newaxis] * (np.eye(len(machines)) - shares[terminals]),
        to_loads=shares[[buses[bus] for bus in load_buses]],
        load_shares=loads_mw / loads_mw.sum(),
        first_deficit=losses_pu @ shares[[buses[unit.bus] for unit in system.units]],
        to_governors=np.array([own_shares.get(u.name, shares[buses[u.bus]]) for u in governed]).reshape(
            len(governed), len(machines)
        ),
        gains=np.array([100 / (unit.droop_pct or 1) * kept_pu(unit, unit.rating_mva) for unit in governed]),
        headrooms_pu=np.array([kept_pu(unit, unit.headroom_mw) for unit in governed]),
    )
    return model, [unit.name for unit in machines], load_buses


def _connected_buses(system: System, network: Transmission) -> dict[str, int]:
    """Number the buses that are connected to the units, after checking that the units and the loads are all there."""
    unplaced = [unit.name for unit in system.units if not unit.bus]
    unrated = [unit.name for unit in system.units if unit.inertia_s and unit.reactance_pu is None]
    refuse(
        f"a network needs each unit's bus, but there is none for {some(unplaced)}." if unplaced else None,
        f"a network needs each machine's reactance_pu, but there is none for {some(unrated)}." if unrated else None,
        *(
            f'unit "{unit.name}" is at bus "{unit.bus}", which is not in the network.'
            + did_you_mean(unit.bus, network.load_mw)
            for unit in system.units
            if unit.bus and unit.bus not in network.load_mw
        ),
    )
    graph = nx.Graph(line[:2] for line in network.lines)
    graph.add_nodes_from(network.load_mw)
    reached = nx.node_connected_component(graph, system.units[0].bus)
    in_use = dict.fromkeys([*(unit.bus for unit in system.units), *(bus for bus, mw in network.load_mw.items() if mw)])
    if apart := [bus for bus in in_use if bus not in reached]:
        raise InputError(f'bus {some(apart)} has load or a unit, but no line leads to unit "{system.units[0].name}".')
    return {bus: place for place, bus in enumerate(bus for bus in network.load_mw if bus in reached)}


def _lost_shares(system: System, contingency: Contingency) -> dict[str, float]:
    """The share of each unit that is lost. A contingency that names no units is an imbalance, from `lose_share`."""
    names = [unit.name for unit in system.units]
    refuse(*(f'there is no unit "{name}".' for name in contingency.lost if name not in names))
    return {name: float(name in contingency.lost) if contingency.lost else contingency.loss_pu for name in names}


def _share_changes(
    network: Transmission, buses: Mapping[str, int], terminals: Sequence[int], machine_mw_per_rad: Floats
) -> Floats:
    """By bus and machine: the share of a sudden change at the bus that the machine takes.

    The same shares give a bus's frequency as a weighted mean of the machines' speeds.
    """
    lines = [line for line in network.lines if line[0] in buses]
    ends = [buses[bus] for line in lines for bus in line[:2]]
    signs = np.tile([1.0, -1.0], len(lines))
    incidence = sparse.csr_array((signs, (np.repeat(range(len(lines)), 2), ends)), shape=(len(lines), len(buses)))
    line_mw_per_rad = np.array([network.base_mva / reactance_pu for _, _, reactance_pu in lines])
    to_machines = np.zeros((len(buses), len(terminals)))
    to_machines[terminals, range(len(terminals))] = machine_mw_per_rad
    laplacian = (incidence.T * line_mw_per_rad) @ incidence
    try:
        factors = splu(sparse.csc_array(laplacian + sparse.diags(to_machines.sum(axis=1))))
    except RuntimeError:
        raise InputError("the network's reactances cancel, so its DC load flow has no solution.") from None
    return np.ascontiguousarray(factors.solve(to_machines))


def _fastest_swing_rad_per_s(model: _Model, nominal_hz: float) -> float:
    scale = np.sqrt(2 * model.inertia_s)
    squares = 2 * math.pi * nominal_hz * np.linalg.eigvalsh(model.synchronising / np.outer(scale, scale))
    if squares[0] < -1e-6 * max(1.0, squares[-1]):
        raise InputError("the network's negative reactances push its machines apart, so they cannot stay in step.")
    return math.sqrt(max(0.0, squares[-1]))


@compiled
def _integrate(
    model: _Model, constants: Floats, parts: int, triggers: Floats, sizes_pu: Floats, speeds: Floats
) -> Ints:
    """Fill `speeds`, in per unit above nominal. Return the step at which each stage trips at each bus, or 0."""
    damping, governor_s, nominal_hz, swing_decay_per_s, step_s = constants
    part_s = step_s / parts
    speed = np.zeros(len(model.inertia_s))
    angle = np.zeros(len(model.inertia_s))
    regulation = np.zeros(len(model.gains))
    shed = np.zeros(len(model.load_shares))  # As a share of each bus's load.
    bus_deviation = np.zeros(len(shed))
    trip_step = np.zeros((len(shed), len(sizes_pu)), dtype=np.int64)
    steps_counted = np.zeros((len(shed), len(triggers)), dtype=np.int64)
    for n in range(1, len(speeds)):
        deviation_before = bus_deviation
        for _ in range(parts):
            relief = model.load_shares * (shed - damping * bus_deviation)
            electrical = model.first_deficit + model.synchronising @ angle - relief @ model.to_loads
            mechanical = regulation @ model.to_governors
            centre = (model.inertia_s @ speed) / model.inertia_s.sum()
            acceleration = (mechanical - electrical) / (2 * model.inertia_s) - 2 * swing_decay_per_s * (speed - centre)
            speed = speed + part_s * acceleration
            angle = angle + part_s * 2 * math.pi * nominal_hz * (speed - centre)
            asked = np.minimum(-model.gains * (model.to_governors @ speed), model.headrooms_pu)
            regulation = regulation + part_s / governor_s * (asked - regulation)
            bus_deviation = model.to_loads @ speed
        for machine in range(len(speed)):
            speeds[n, machine] = speed[machine]
        for bus in range(len(shed)):
            bus_hz = nominal_hz * (1 + bus_deviation[bus])
            fall_hz_per_s = nominal_hz * (deviation_before[bus] - bus_deviation[bus]) / step_s
            for relay in range(len(triggers)):
                stage = int(triggers[relay, STAGE])
                is_picked_up = bus_hz <= triggers[relay, SETPOINT] and fall_hz_per_s >= triggers[relay, ROCOF]
                steps_counted[bus, relay] = steps_counted[bus, relay] + 1 if is_picked_up else 0
                if steps_counted[bus, relay] >= triggers[relay, DELAY] and not trip_step[bus, stage]:
                    trip_step[bus, stage] = n
                    shed[bus] += sizes_pu[stage]
    return trip_step


def check_machines(
    systems: System | Sequence[System],
    network: Transmission,
    contingencies: Sequence[Contingency],
    settings: Settings,
    criteria: Criteria = Criteria(),
    effort: Effort = Effort(),
) -> Report:
    """Like `check`, but with `simulate_machines`. Every machine's own speed must keep to the limits and the envelope.

    A verdict has the lowest and the highest speed of any machine, and the longest time of any beyond each limit.

    Parameters
    ----------
    systems
        The units before the loss: one system, or one for each level of demand.
    network
        The lines and the loads.
    contingencies
        The losses of generation to study, such as those from `list_contingencies`.
    settings
        The stages of load shedding.
    criteria
        When a contingency passes.
    effort
        Only its time limit and its progress are used.
    """
    by_level = {system.level: system for system in ([systems] if isinstance(systems, System) else systems)}
    refuse(*(f'there is no level "{o.level}".' for o in contingencies if o.level not in by_level))
    check_setpoints(settings, contingencies)

    def judged(contingency: Contingency) -> Verdict:
        system = by_level[contingency.level]
        swings = simulate_machines(
            system, network, contingency, settings, step_s=criteria.step_s, horizon_s=criteria.horizon_s
        )
        return _judge_machines(swings, criteria)

    budget = effort.start()
    verdicts: list[Verdict] = []
    with budget.track("simulating", len(contingencies)) as advance:
        for contingency in contingencies:
            if budget.must_stop():
                break
            at_lags = map(judged, at_other_lags(contingency, criteria.governor_lags_s))
            verdicts.append(judged(contingency).with_other_lags(at_lags))
            advance(len(verdicts))
    return Report(settings, criteria, criteria.step_s, tuple(verdicts), stopped=len(verdicts) < len(contingencies))


def _judge_machines(swings: Swings, criteria: Criteria) -> Verdict:
    """The reasons are those of the machine that breaks the most criteria."""
    by_machine = {
        name: judge(replace(swings.centre, frequency_hz=speed_hz), criteria)
        for name, speed_hz in swings.machine_hz.items()
    }
    verdicts = by_machine.values()
    worst = max(by_machine, key=lambda name: (len(by_machine[name].reasons), -by_machine[name].nadir_hz))
    shared = set.intersection(*(set(verdict.reasons) for verdict in verdicts))
    return replace(
        by_machine[worst],
        nadir_hz=min(verdict.nadir_hz for verdict in verdicts),
        peak_hz=max(verdict.peak_hz for verdict in verdicts),
        seconds_below=tuple(map(max, zip(*(verdict.seconds_below for verdict in verdicts), strict=True))),
        seconds_above=tuple(map(max, zip(*(verdict.seconds_above for verdict in verdicts), strict=True))),
        reasons=tuple(reason if reason in shared else f"{worst}: {reason}" for reason in by_machine[worst].reasons),
    )
