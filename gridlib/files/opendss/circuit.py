"""An OpenDSS circuit as a radial distribution network."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import networkx as nx

from gridlib.errors import InputError, blaming, some
from gridlib.files.branches import PROTECTIVE, STRENGTH, Branch, Bus, Failures, Load
from gridlib.files.conventions import Warn
from gridlib.files.importing import Assumptions, assemble
from gridlib.files.opendss.elements import Control, Element, Reader
from gridlib.files.opendss.engine import BRANCHES, DEVICES, Engine, words_of
from gridlib.files.opendss.phases import join_phases
from gridlib.network import Network

GIVEN_BY_THE_CIRCUIT = ("kw_per_customer", "failures_per_km", "failures_per_line", "repair_h")


def read_opendss(path: Path, assumptions: Assumptions, warn: Warn) -> Network:
    """If the circuit has one energy meter, the network is that meter's zone. No fuse or breaker is assumed."""
    engine = Engine()
    reader = Reader(engine.run(path))
    engine.say_what_was_passed_over(warn)
    if unused := [name for name in GIVEN_BY_THE_CIRCUIT if getattr(assumptions, name) != getattr(Assumptions(), name)]:
        options = ("--" + name.replace("_", "-") for name in unused)
        warn(f"the circuit gives its own figures, so these are not used: {some(options)}.")
    try:
        with blaming(path):
            elements, controls = _read_elements(reader, engine, warn)
            loads = _read_loads(reader, warn)
        sources = _read_sources(reader)
        phases = {branch.name: element.phases for element in elements.values() for branch in element.branches}
    except engine.failure as error:
        raise InputError(f"{path}: OpenDSS says: {words_of(error)}") from None

    for control in (control for control in controls if control.kind not in PROTECTIVE):
        _put_device(elements[control.element], control)
    branches = [branch for element in elements.values() for branch in element.branches]
    closed: nx.Graph[str] = nx.Graph([branch.ends for branch in branches if not branch.is_open])
    closed.add_nodes_from([*sources, *loads, *(end for branch in branches for end in branch.ends)])
    kv = _voltages(closed, sources, elements)
    meters = {name: meter for name, meter in engine.meters.items() if meter.get("enabled", "y")[:1] in "yt"}
    zone, heads = _zone(meters, elements, closed, list(sources))
    depth = {bus: steps for steps, layer in enumerate(nx.bfs_layers(closed, list(sources))) for bus in layer}
    _put_protection(elements, [control for control in controls if control.kind in PROTECTIVE], depth, warn)

    if len(zone) < len(closed):
        warn(f"the network is the meter's zone, so these buses are left out: {some(sorted(set(closed) - zone))}.")
    if len(meters) == 1 and loads.pop(heads[0], []):
        warn(f"the loads at bus {heads[0]} are upstream of the meter, and are left out.")
    if len(meters) > 1:
        warn(f"there are {len(meters)} energy meters, so the network is the whole circuit.")
    if unknown := engine.xy.keys() - set(closed):
        warn(f"these buses have coordinates, but are not in the circuit: {some(sorted(unknown))}.")
    within = [_rated(b, e.amperes, kv) for e in elements.values() for b in e.branches if zone.issuperset(b.ends)]
    within, gone = join_phases(_with_sound_ties(within, warn), phases, {*loads, *heads}, warn)
    buses = [
        Bus(bus, bus in heads, loads.get(bus, ()), kv[bus], Failures(), *engine.xy.get(bus, ())) for bus in zone - gone
    ]
    own = replace(
        assumptions, breakers=False, fuses=False, open_lines=[name.lower() for name in assumptions.open_lines]
    )
    with blaming(path):
        return assemble(buses, within, own, warn)


def _read_elements(reader: Reader, engine: Engine, warn: Warn) -> tuple[dict[str, Element], list[Control]]:
    """A branch that is disabled can serve as a tie. It is enabled here, so that the engine works out its impedance."""
    controls = [reader.control(name) for name in reader.each(*DEVICES) if name not in reader.disabled]
    controls = [c._replace(kind="open") if engine.is_blown.get(c.name) else c for c in controls]
    for name in reader.each(*BRANCHES):
        controls += [Control(name, "open", name, terminal) for terminal in reader.open_terminals()]
        reader.active.Enabled = True
    reader.has_impedances = engine.work_out_impedances(warn)
    found = {name: reader.element(name) for name in reader.each(*BRANCHES)}
    elements = {name: element for name, element in found.items() if element}
    for name in reader.disabled & elements.keys():
        elements[name].branches[:] = [branch.taken_out() for branch in elements[name].branches]

    if ties := sorted(reader.disabled & elements.keys()):
        warn(f"these branches are disabled. They are dead, but can serve as ties: {some(ties)}.")
    astray = [c.name for c in controls if c.element not in elements or c.terminal > len(elements[c.element].terminals)]
    if idle := sorted({*(found.keys() - elements.keys()), *(reader.disabled - elements.keys()), *astray}):
        warn(f"shunts, their devices, and anything else that is disabled, are not used: {some(idle)}.")
    if count := sum(element.has_default_failures for element in elements.values()):
        warn(
            f"{count} lines have OpenDSS's default figures: 0.1 faults a year for each unit of their length, whatever "
            "that unit is, with 20 % of them permanent and a repair of 3 h."
        )
    return elements, [control for control in controls if control.name not in astray]


def _read_loads(reader: Reader, warn: Warn) -> dict[str, list[Load]]:
    loads: dict[str, list[Load]] = {}
    weighted = []
    for name in reader.each("load"):
        if name not in reader.disabled:
            loads.setdefault(reader.buses()[0], []).append(Load(reader.numbers("kw")[0], reader.number("numcust")))
            weighted += [name] if reader.numbers("relweight")[0] != 1 else []
    if weighted:
        warn(f"every customer counts the same, so RelWeight is not used, on {some(weighted)}.")
    if len(loads) > 1 and all(load.customers == 1 for own in loads.values() for load in own):
        warn("each load counts as one customer, which is OpenDSS's default. NumCust gives a load more.")
    return loads


def _read_sources(reader: Reader) -> dict[str, float]:
    """The bus and the voltage of each source that is switched in."""
    return {
        reader.buses()[0]: reader.numbers("basekv")[0] * (math.sqrt(3) if reader.active.NumPhases == 1 else 1)
        for name in reader.each("vsource")
        if name not in reader.disabled and not reader.open_terminals()
    }


def _with_sound_ties(branches: list[Branch], warn: Warn) -> list[Branch]:
    if ties := [b.name for b in branches if b.devices.count("open") == 1 and b.failures.rate]:
        warn(f"as in OpenDSS's relcalc, a branch that is open never fails: {some(ties)}.")
    return [b._replace(failures=b.failures.never_failing()) if b.is_open else b for b in branches]


def _put_device(element: Element, control: Control) -> None:
    bus = element.terminals[control.terminal - 1]
    for number, branch in enumerate(element.branches):
        near, far = (
            max(device, control.kind, key=STRENGTH.index) if end == bus else device
            for device, end in zip(branch.devices, branch.ends, strict=True)
        )
        element.branches[number] = branch._replace(devices=(near, far))


def _put_protection(elements: dict[str, Element], controls: list[Control], depth: dict[str, int], warn: Warn) -> None:
    """OpenDSS's own reliability calculation takes a device to protect the whole element that it switches."""
    moved = []
    for control in controls:
        element = elements[control.element]
        depths = [depth.get(bus, math.inf) for bus in element.terminals]
        if depths[control.terminal - 1] > min(depths) and not element.branches[0].is_open:
            moved.append(control.name)
            _put_device(element, control._replace(terminal=1 + depths.index(min(depths))))
        else:
            _put_device(element, control)
    if moved:
        warn(f"as in OpenDSS's relcalc, these devices count as at the upstream end of their branch: {some(moved)}.")
    if not controls:
        warn("there is no fuse, recloser or relay, so every fault trips the source.")


def _voltages(closed: nx.Graph[str], sources: dict[str, float], elements: dict[str, Element]) -> dict[str, float]:
    """Each bus has the voltage of the bus that feeds it, unless a transformer's winding sets another."""
    set_at = {bus: kv for element in elements.values() for bus, kv in element.kv.items()}
    windings = {frozenset(branch.ends) for element in elements.values() if element.kv for branch in element.branches}
    kv = dict.fromkeys(closed, max(sources.values(), default=1.0)) | sources
    for source in sources:
        for near, far in nx.bfs_edges(closed, source):
            kv[far] = sources.get(far) or (set_at[far] if frozenset((near, far)) in windings else kv[near])
    return kv


def _zone(
    meters: dict[str, dict[str, str]], elements: dict[str, Element], closed: nx.Graph[Any], sources: list[str]
) -> tuple[set[str], list[str]]:
    """The buses of the network, and those that are its sources."""
    if len(meters) != 1:
        return set(closed), sources
    ((name, meter),) = meters.items()
    element = elements.get(meter.get("element", ""))
    terminal = meter.get("terminal", "1").removesuffix(".0")
    if element is None or terminal not in map(str, range(1, len(element.terminals) + 1)):
        raise InputError(f'{name} is at terminal {terminal} of "{meter.get("element", "")}", but no branch has that.')
    head = element.terminals[int(terminal) - 1]
    beyond = nx.restricted_view(closed, [head], [])
    zone = {bus for far in set(element.terminals) - {head} for bus in nx.node_connected_component(beyond, far)}
    if not zone.isdisjoint(sources):
        raise InputError(
            f"the zone of {name} holds a source. Put the meter at the terminal that is nearer to the source."
        )
    return {head, *zone}, [head]


def _rated(branch: Branch, amperes: float, kv: dict[str, float]) -> Branch:
    return branch._replace(capacity_kw=round(amperes * kv[branch.ends[0]] / math.sqrt(3), 3)) if amperes > 0 else branch
