"""From another tool's buses and branches to a radial network, saying what had to be assumed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import networkx as nx

from gridlib.errors import InputError, did_you_mean, out_of_range, refuse, some
from gridlib.files.branches import (
    PROTECTIVE,
    Branch,
    Bus,
    Failures,
    Load,
    between_nodes,
    from_upstream,
    in_natural_order,
    merge_buses,
    merge_parallel,
    together,
)
from gridlib.files.conventions import Warn
from gridlib.network import Device, Line, Network, NetworkError, Node
from gridlib.network.elements import DEFAULT_REPAIR_H, DEFAULT_SWITCHING_H, SWITCHGEAR
from gridlib.network.model import MOST_NODES

LOW_VOLTAGE_KV = 1.0


@dataclass(frozen=True)
class Assumptions:
    """What to assume of a network from a power-flow tool, which has no data on reliability.

    Parameters
    ----------
    kw_per_customer
        The load of one customer, in kW.
    failures_per_km
        A line's failures a year, for each km.
    failures_per_line
        The failures a year of a line with no known length.
    repair_h, switching_h
        The hours until a failure is repaired, and until it is isolated.
    switchgear
        The switchgear at every node. The default is "manual" if the network has no closed switch, and "none" otherwise.
    breakers
        Whether to add a breaker at the head of each feeder that has none.
    fuses
        Whether to add a fuse to each transformer down to 1 kV or less that has no protection on its upstream side.
    open_lines
        The names of branches to take out of service, so that no loop is left.
    breakers_reclose
        Whether the breakers reclose. An OpenDSS relay counts as a breaker.
    """

    kw_per_customer: float = 3.0
    failures_per_km: float = 0.02
    failures_per_line: float = 0.02
    repair_h: float = DEFAULT_REPAIR_H
    switching_h: float = DEFAULT_SWITCHING_H
    switchgear: str | None = None
    breakers: bool = True
    fuses: bool = True
    open_lines: Sequence[str] = ()
    breakers_reclose: bool = False

    def __post_init__(self) -> None:
        refuse("open_lines must be a list, not one string." if isinstance(self.open_lines, str) else None)
        object.__setattr__(self, "open_lines", tuple(self.open_lines))
        refuse(
            out_of_range("kw_per_customer", self.kw_per_customer, above=0),
            *(
                out_of_range(n, getattr(self, n), at_least=0)
                for n in ("failures_per_km", "failures_per_line", "repair_h", "switching_h")
            ),
            None if self.switchgear in (None, *SWITCHGEAR) else f"switchgear must be one of: {', '.join(SWITCHGEAR)}.",
        )


class NotRadialError(InputError):
    """A sound network from another tool has a loop, or no source."""


def assemble(buses: Sequence[Bus], branches: Sequence[Branch], assumptions: Assumptions, warn: Warn) -> Network:
    """Make a radial network. It does not depend on the order of the rows, or on which end of a branch comes first."""
    refuse(out_of_range("the number of buses", len(buses), at_most=MOST_NODES))
    if not any(bus.is_source for bus in buses):
        raise NotRadialError("no bus is a source: there is no external grid or slack.")
    branches = _with_loops_opened(branches, assumptions.open_lines)
    switchgear = _switchgear(branches, assumptions, warn)
    node_of = merge_buses(buses, branches, warn)
    branches = between_nodes(buses, branches, node_of)
    sources = sorted({node_of[bus.name] for bus in buses if bus.is_source})
    depth = _depths(sources, branches)
    members: dict[str, list[Bus]] = {}
    for bus in sorted(buses, key=lambda each: in_natural_order(each.name)):
        members.setdefault(node_of[bus.name], []).append(bus)
    kv = {name: own[0].kv for name, own in members.items()}
    _say_left_out([bus for bus in buses if node_of[bus.name] not in depth], branches, depth, warn)

    branches = [from_upstream(b, depth, kv) for b in branches if _joins_fed_nodes(b, depth)]
    _say_rates(buses, branches, assumptions, warn)
    branches = [branch._replace(failures=_failures_of(branch, assumptions)) for branch in branches]
    branches = _with_fuses(branches, kv, warn) if assumptions.fuses else branches
    branches = _with_breakers(branches, sources, warn) if assumptions.breakers else branches
    branches = sorted(merge_parallel(branches, warn), key=_place_in_table)
    if negative := [branch.name for branch in branches if min(branch.ohm.real, branch.ohm.imag) < 0]:
        warn(f"a negative resistance or reactance counts as 0, on {some(negative)}.")

    nodes = _nodes({name: own for name, own in members.items() if name in depth}, switchgear, assumptions, warn)
    devices = [Device(kind, b.name, end) for b in branches for kind, end in zip(b.devices, b.ends, strict=True) if kind]
    if assumptions.breakers_reclose:
        devices = [replace(device, recloses=True) if device.kind == "breaker" else device for device in devices]
    elif any(b.failures.temporary_rate for b in branches) and any(device.kind == "breaker" for device in devices):
        warn("relays and breakers are assumed not to reclose (--breakers-reclose).")
    try:
        return Network(tuple(nodes), tuple(map(_line, branches)), tuple(devices))
    except NetworkError as error:
        if not any("completes" in fault for fault in error.faults):
            raise
        raise NotRadialError(
            *error.faults[:5], "To open a line in each loop, name them with --open LINE,LINE."
        ) from None


def _with_loops_opened(branches: Sequence[Branch], names: Sequence[str]) -> list[Branch]:
    """A name that gridlib shows comes before any other name of a branch. It stands for all that branch's circuits."""
    opened = set()
    for name in names:
        shown = [
            b.name for b in branches if b.name == name or (b.name.startswith(f"{name}#") and name in b.other_names)
        ]
        found = shown or [branch.name for branch in branches if name in branch.other_names]
        if not found:
            known = {each for branch in branches for each in (branch.name, *branch.other_names)}
            raise InputError(f'--open: there is no line "{name}".{did_you_mean(name, known)}')
        opened.update(found)
    return [branch.taken_out() if branch.name in opened else branch for branch in branches]


def _switchgear(branches: Sequence[Branch], assumptions: Assumptions, warn: Warn) -> str:
    if assumptions.switchgear:
        return assumptions.switchgear
    if any(
        kind not in (None, "open") for branch in branches if branch.kind != "transformer" for kind in branch.devices
    ):
        return "none"
    warn(
        "there is no closed switch on a line or between buses, "
        "so every node is assumed to have manual switchgear (--switchgear)."
    )
    return "manual"


def _depths(sources: list[str], branches: Sequence[Branch]) -> dict[str, int]:
    """For each node that has power, the number of branches between it and a source."""
    closed: nx.Graph[str] = nx.Graph([branch.ends for branch in branches if not branch.is_open])
    closed.add_nodes_from(sources)
    return {node: depth for depth, layer in enumerate(nx.bfs_layers(closed, sources)) for node in layer}


def _joins_fed_nodes(branch: Branch, depth: dict[str, int]) -> bool:
    one, other = branch.ends
    return one != other and one in depth and other in depth


def _say_left_out(unfed: list[Bus], branches: Sequence[Branch], depth: dict[str, int], warn: Warn) -> None:
    if unfed:
        load_kw = sum(load.kw for bus in unfed for load in bus.loads)
        warn(
            f"no source feeds these buses, with {load_kw:,.0f} kW, so they are left out: {some(b.name for b in unfed)}."
        )
    if lost := [b.name for b in branches if b.kind != "coupler" and not _joins_fed_nodes(b, depth)]:
        warn(f"these branches lead to a bus with no power, or back to their own, and are left out: {some(lost)}.")


def _place_in_table(branch: Branch) -> tuple[object, ...]:
    """By the bus that it feeds, with the ties last. A branch's name may come from the number of its row."""
    upstream, downstream = map(in_natural_order, branch.ends)
    figures = str(branch._replace(name="", other_names=()))
    return branch.is_open, downstream, upstream, figures


def _failures_of(branch: Branch, assumptions: Assumptions) -> Failures:
    by_length = (
        assumptions.failures_per_line if branch.length_km is None else branch.length_km * assumptions.failures_per_km
    )
    return _completed(branch.failures, by_length if branch.kind == "line" else 0.0, assumptions)


def _completed(own: Failures, failure_rate: float, assumptions: Assumptions) -> Failures:
    assumed = failure_rate, assumptions.repair_h, assumptions.switching_h, 0.0
    return Failures(*(default if given is None else given for given, default in zip(own, assumed, strict=True)))


def _say_rates(buses: Sequence[Bus], branches: list[Branch], assumptions: Assumptions, warn: Warn) -> None:
    lines = [branch for branch in branches if branch.kind == "line"]
    lengths = [line.length_km for line in lines if line.failures.failure_rate is None]
    which = "lines" if len(lengths) == len(lines) else f"the {len(lengths)} lines with no failure_rate"
    if any(km is not None for km in lengths):
        warn(
            f"{which} are assumed to fail {assumptions.failures_per_km:g} times a year for each km (--failures-per-km)."
        )
    if None in lengths:
        warn(f"each line is assumed to fail {assumptions.failures_per_line:g} times a year (--failures-per-line).")
    others = [bus.failures for bus in buses] + [branch.failures for branch in branches if branch.kind != "line"]
    failing = [line.failures for line in lines] + [failures for failures in others if failures.rate]
    times = {
        "repair_h": f"a repair takes {assumptions.repair_h:g} h (--repair-h)",
        "switching_h": f"switching takes {assumptions.switching_h:g} h (--switching-h)",
    }
    if assumed := [words for name, words in times.items() if any(getattr(each, name) is None for each in failing)]:
        warn(f"where the file does not say, it is assumed that {' and '.join(assumed)}.")
    if any(branch.kind == "transformer" and branch.failures.failure_rate is None for branch in branches):
        warn("a transformer with no failure_rate is assumed never to fail.")


def _with_fuses(branches: list[Branch], kv: dict[str, float], warn: Warn) -> list[Branch]:
    def needs_fuse(branch: Branch) -> bool:
        upstream, downstream = branch.ends
        is_bare = not branch.is_open and branch.devices[0] not in PROTECTIVE
        return branch.kind == "transformer" and is_bare and kv[downstream] <= LOW_VOLTAGE_KV < kv[upstream]

    if count := sum(map(needs_fuse, branches)):
        warn(
            "a fuse is assumed on each transformer down to 1 kV or less that has no protection, "
            f"{count} in all (--no-fuses)."
        )
    return [b._replace(devices=("fuse", b.devices[1])) if needs_fuse(b) else b for b in branches]


def _with_breakers(branches: list[Branch], sources: list[str], warn: Warn) -> list[Branch]:
    """The first line of each feeder gets one, unless it has protection on it or on a coupler of its own."""
    leaving: dict[str, list[Branch]] = {}
    for branch in branches:
        if branch.devices[0] != "open":
            leaving.setdefault(branch.ends[0], []).append(branch)
    heads = set()
    waiting = [(source, False) for source in sources]
    seen = set(sources)
    for node, is_guarded in waiting:
        own = leaving.get(node, [])
        is_alone = len({branch.ends for branch in own}) == 1
        for branch in own:
            if branch.kind == "line" and branch.devices[0] not in PROTECTIVE and not (is_guarded and is_alone):
                heads.add(branch)
            elif branch.kind != "line" and not branch.is_open and branch.ends[1] not in seen:
                seen.add(branch.ends[1])
                waiting.append(
                    (branch.ends[1], branch.kind == "coupler" and not set(branch.devices).isdisjoint(PROTECTIVE))
                )
    if heads:
        warn(f"a breaker is assumed at the head of each feeder that has none, {len(heads)} in all (--no-breakers).")
    return [b._replace(devices=("breaker", b.devices[1])) if b in heads else b for b in branches]


def _line(branch: Branch) -> Line:
    failure_rate, repair_h, switching_h, temporary_rate = (figure or 0.0 for figure in branch.failures)
    r_ohm = max(0.0, branch.ohm.real)
    x_ohm = max(0.0, branch.ohm.imag)
    return Line(
        branch.name,
        *branch.ends,
        branch.capacity_kw,
        branch.length_km,
        r_ohm,
        x_ohm,
        failure_rate,
        repair_h,
        switching_h,
        temporary_rate,
    )


def _nodes(members: dict[str, list[Bus]], switchgear: str, assumptions: Assumptions, warn: Warn) -> list[Node]:
    buses = [bus for own in members.values() for bus in own]
    if exporting := [bus.name for bus in buses if any(load.kw < 0 for load in bus.loads)]:
        warn(f"a negative load counts as none, at {some(exporting)}.")
    if any(load.customers is None and load.kw > 0 for bus in buses for load in bus.loads):
        warn(f"one customer is assumed for each {assumptions.kw_per_customer:g} kW of load (--kw-per-customer).")

    def customers(load: Load) -> float:
        guess = max(1, round(min(load.kw / assumptions.kw_per_customer, 1e15))) if load.kw > 0 else 0
        return guess if load.customers is None else load.customers

    nodes = []
    for name, own in members.items():
        loads = [load for bus in own for load in bus.loads]
        failures = together(_completed(bus.failures, 0.0, assumptions) for bus in own)
        nodes.append(
            Node(
                name,
                source=any(bus.is_source for bus in own),
                customers=sum(map(customers, loads)),
                load_kw=round(sum(max(0.0, load.kw) for load in loads), 9),
                switchgear=switchgear,
                kv=own[0].kv,
                x=own[0].x,
                y=own[0].y,
                **(failures._asdict() if failures.rate else {}),
            )
        )
    return nodes
