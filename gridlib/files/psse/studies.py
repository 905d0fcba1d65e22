"""A PSS/E case as the units of Part I, or as a transmission grid."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

import networkx as nx

from gridlib.blackstart.inputs import Grid, Line
from gridlib.errors import InputError, blaming, some
from gridlib.files.conventions import Warn
from gridlib.files.matpower_nets import LEAST_REACTANCE_PU
from gridlib.files.psse.dyr import MACHINES, Dynamics, MachineKey, read_dyr
from gridlib.files.psse.raw import LOAD_BUS, Generator, RawCase, read_raw
from gridlib.relays.inputs import Unit

NO_LIMIT_MW = 9999
"""What PSS/E writes for a generator with no highest output."""


def read_raw_grid(path: Path, warn: Warn) -> Grid:
    """The loads and the branches. Each branch is limited by its first rating."""
    case = read_raw(path)
    generators = [f"{len(case.generators)} generators (the units are given apart)"] if case.generators else []
    frequency = [f"its nominal frequency of {case.nominal_hz:g} Hz"] if case.nominal_hz not in (None, 60) else []
    if unused := [*generators, *frequency, *case.not_read()]:
        warn(f"these are not used: {', '.join(unused)}.")
    if negative := [bus for bus, load_mw in case.load_mw.items() if load_mw < 0]:
        warn(f"negative demand is generation, so it counts as 0 at bus {some(negative)}.")
    if shorted := [str(b.fields.line) for b in case.branches if abs(b.reactance_pu) < LEAST_REACTANCE_PU]:
        warn(f"the branch on line {some(shorted)} has no reactance; {LEAST_REACTANCE_PU:g} is assumed.")
    lines = []
    for branch in case.branches:
        reactance_pu = branch.reactance_pu if abs(branch.reactance_pu) >= LEAST_REACTANCE_PU else LEAST_REACTANCE_PU
        with blaming(f"{path}, line {branch.fields.line}"):
            lines.append(Line(branch.from_bus, branch.to_bus, reactance_pu, branch.limit_mw or None, branch.in_service))
    return Grid({bus: max(0.0, load_mw) for bus, load_mw in case.load_mw.items()}, lines, case.base_mva)


def units_of(case: RawCase, dyr: Path, warn: Warn) -> list[Unit]:
    """A unit for each generator that runs, named like G30_1 after its bus and its identifier."""
    dynamics = read_dyr(dyr)
    generators: dict[MachineKey, Generator] = {}
    for generator in case.generators:
        if generators.setdefault(_key(generator), generator) is not generator:
            raise generator.fields.fault(f"generator {generator.identifier} at bus {generator.bus} is given twice.")
    if not generators.keys() & dynamics.machines.keys():
        raise InputError(
            f"{dyr}: has no {', '.join(MACHINES)} for any generator of {case.path.name}, so there is no inertia."
            + (f" It has {_counted(dynamics.unknown)}." if dynamics.unknown else "")
        )
    running = [generator for generator in case.generators if generator.is_running]
    _say_what_raw_leaves(case, running, lambda message: warn(f"{case.path}: {message}"))
    _say_what_dyr_leaves(dynamics, generators, running, lambda message: warn(f"{dyr}: {message}"))
    units = [_unit(generator, generators, dynamics) for generator in running]
    if full := [unit.name for unit in units if unit.headroom_mw == 0]:
        warn(
            f"{case.path}: these generators are at PT or at their governor's limit, so they add nothing: {some(full)}."
        )
    return units


def _key(generator: Generator) -> MachineKey:
    return generator.bus, generator.identifier


def _name(key: MachineKey) -> str:
    return "G{}_{}".format(*key)


def _unit(generator: Generator, generators: Mapping[MachineKey, Generator], dynamics: Dynamics) -> Unit:
    """Its headroom reaches to the lower of its own highest output and its governor's."""
    key = _key(generator)
    machine = dynamics.machines.get(key)
    governor = dynamics.governors.get(key)
    droop_pct = headroom_mw = reactance_pu = None
    if generator.rating_mva <= 0:
        raise generator.fields.fault(f"MBASE is {generator.rating_mva:g}, but must be above 0.")
    if machine:
        reactance_pu = machine.reactance_pu or generator.reactance_pu or None
    if governor and governor.gain:
        base_mva = generators.get(governor.base, generator).rating_mva
        droop_pct = round(100 * generator.rating_mva / (governor.gain * base_mva), 9)
        most_mw = min(governor.most_pu * base_mva, math.inf if generator.most_mw == NO_LIMIT_MW else generator.most_mw)
        headroom_mw = round(max(0.0, most_mw - generator.output_mw), 9)
    places = [f"{each.fields.path.name}, line {each.fields.line}" for each in (generator, machine, governor) if each]
    with blaming("; ".join(places)):
        return Unit(
            _name(key),
            max(0.0, generator.output_mw),
            generator.rating_mva,
            machine.inertia_s if machine else 0.0,
            droop_pct,
            headroom_mw,
            generator.bus,
            reactance_pu,
        )


def _say_what_raw_leaves(case: RawCase, running: list[Generator], warn: Warn) -> None:
    unused = ["the loads (the load is taken to equal the output)", "the branches", *case.not_read()]
    warn(f"these do not enter the units: {', '.join(unused)}.")
    notes = {
        "are out of service, and are left out": [each for each in case.generators if not each.is_running],
        "draw power, so they count as load, with an output of 0": [each for each in running if each.output_mw < 0],
        "are used, although their buses are of type 1": [g for g in running if case.bus_types[g.bus] == LOAD_BUS],
    }
    for note, generators in notes.items():
        if generators:
            warn(f"these generators {note}: {some(_name(_key(each)) for each in generators)}.")
    graph = nx.Graph((branch.from_bus, branch.to_bus) for branch in case.branches if branch.in_service)
    graph.add_nodes_from(case.bus_types)
    buses = {generator.bus for generator in running}
    if (islands := sum(bool(buses & island) for island in nx.connected_components(graph))) > 1:
        warn(f"the generators are in {islands} separate islands, but are studied as one system with one frequency.")


def _say_what_dyr_leaves(
    dynamics: Dynamics, generators: Mapping[MachineKey, Generator], running: list[Generator], warn: Warn
) -> None:
    if dynamics.unknown:
        warn(f"these models are not understood, and are not used: {_counted(dynamics.unknown)}.")
    if governors := Counter(governor.fields.text(1).upper() for governor in dynamics.governors.values()):
        warn(
            f"only the droop and the highest output are read from {_counted(governors)}. "
            "All governors share one lag, which --governor-s sets."
        )
    keys = [_key(generator) for generator in running]
    machines = dynamics.machines
    notes = {
        "have no machine model that is understood, so they get no inertia": [k for k in keys if k not in machines],
        "have an H of 0, which is an infinite bus in PSS/E but no inertia here": [
            key for key in keys if key in machines and not machines[key].inertia_s
        ],
        "have no governor model that is understood, so they do not regulate": [
            key for key in keys if key not in dynamics.governors
        ],
        "have a governor with a gain of 0, so they do not regulate": [
            key for key in keys if key in dynamics.governors and not dynamics.governors[key].gain
        ],
        "have a model but are not in the raw file": [k for k in machines | dynamics.governors if k not in generators],
    }
    for note, named in notes.items():
        if named:
            warn(f"these generators {note}: {some(map(_name, named))}.")


def _counted(models: Counter[str]) -> str:
    return ", ".join(f"{model} ({count})" for model, count in sorted(models.items()))
