"""The Outage Simulation Module (Koppen 2020, section 4.1): steps 0 to 4, for one fault or for all."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import accumulate, takewhile
from operator import length_hint

from gridlib import sweeps
from gridlib.effort import Budget, Effort
from gridlib.errors import InputError, did_you_mean
from gridlib.network import Network
from gridlib.network.vicinity import WHOLE, Vicinities
from gridlib.outages.algorithms.lookahead import Lookahead
from gridlib.outages.algorithms.step_four import finish
from gridlib.outages.control_room import Planner, Situation
from gridlib.outages.inputs import Procedure
from gridlib.outages.planners import SwitchPlanner
from gridlib.outages.problem import VARIANTS
from gridlib.outages.sheet import Outage
from gridlib.outages.topology import Topology
from gridlib.results import Rows, Tabular
from gridlib.sweeps import Workers

TASKS = 64
LARGE_NETWORK = 3000
"""With fewer elements, working in the whole network costs no more than making vicinities."""
PLANNERS = (*VARIANTS, "cml")


@dataclass(frozen=True)
class Rating(Tabular):
    """Every fault of a network, from `rate`.

    Attributes
    ----------
    outages
        What each fault does, in the order of the network's lines.
    weights
        Each one's failures a year.
    stopped
        Whether the time limit or Ctrl-C ended the work. Only the faults that were finished are then listed.
    """

    outages: tuple[Outage, ...] = field(repr=False)
    weights: tuple[float, ...] = field(repr=False)
    stopped: bool = False

    _index = "line"

    @property
    def ecml(self) -> float:
        """The expected customer minutes lost in a year, or not a number if the work was stopped.

        If no line has a failure rate, each counts once, as in the thesis.
        """
        if self.stopped:
            return math.nan
        return math.fsum(weight * outage.cml for weight, outage in zip(self.weights, self.outages, strict=True))

    def rows(self) -> Rows:
        """Each fault's customer minutes lost, its failures a year, and the customers that it leaves to step 4."""
        return [
            {"line": outage.fault, "cml": outage.cml, "failure_rate": weight, "left_to_step_4": outage.left_to_step_4}
            for outage, weight in zip(self.outages, self.weights, strict=True)
        ]

    def _caption(self) -> str:
        return "The work was stopped early." if self.stopped else f"The ECML is {self.ecml:,.0f} customer minutes."


def simulate(
    network: Network,
    fault: str,
    planner: str | Planner = "area",
    procedure: Procedure = Procedure(),
    *,
    effort: Effort = Effort(),
) -> Outage:
    """What happens when one line fails, minute by minute.

    Parameters
    ----------
    network
        The distribution network.
    fault
        The name of the line.
    planner
        One of `PLANNERS`, or a function of your own: see `Planner`.
    procedure
        How long each action takes.
    effort
        Only its time limit and its progress are used. If the planner `cml` is stopped, the Area planner finishes the
        work.

    Examples
    --------
    >>> from gridlib import outages
    >>> outages.simulate(outages.paper.examples.TABLES["Table 4.2"], "e3").cml  # 4 x 50 + 2 x 90, as in the thesis
    380.0
    """
    budget = effort.start()
    topology = Topology(network)
    line = topology.line(fault)
    with budget.track("planning"):
        _, outage = next(look_alikes(topology, [line], planner, procedure, budget))
    return replace(outage, stopped=budget.stopped)


def rate(
    network: Network,
    planner: str | Planner = "area",
    procedure: Procedure = Procedure(),
    *,
    skip_sound_lines: bool = False,
    progress: Callable[[int, int], None] | None = None,
    workers: Workers = Workers(),
    effort: Effort = Effort(),
) -> Rating:
    """Simulate a fault on each line in turn, for the expected customer minutes lost (ECML).

    Parameters
    ----------
    network
        The distribution network.
    planner
        One of `PLANNERS`, or a function of your own: see `Planner`.
    procedure
        How long each action takes.
    skip_sound_lines
        Whether to leave out the lines whose failure rate is 0. The ECML is the same.
    progress
        A function that hears how many faults are done, and how many there are.
    workers
        Where to compute: in this process, on several cores, or on a cluster.
    effort
        Only its time limit and its progress are used.

    Examples
    --------
    >>> from gridlib import outages
    >>> outages.rate(outages.paper.examples.TABLES["Table 4.2"]).ecml
    5140.0
    """
    budget = effort.start()
    topology = Topology(network)
    lines = [line for line, weight in topology.weight.items() if weight or not skip_sound_lines]
    cells: dict[int, list[int]] = {}
    for line in lines:
        cells.setdefault(int(topology.cell[line]), []).append(line)
    # A planner of the user's may look anywhere, and so may a step 4 that moves live load.
    places = _Places(topology, is_local=isinstance(planner, str) and procedure.step_4 == "estimate")
    groups = sorted(cells.values(), key=places.head_of)
    size = 1 if workers.is_one_process else 1 + len(groups) // TASKS
    batches = [groups[first : first + size] for first in range(0, len(groups), size)]
    faults_after = list(accumulate(sum(map(len, batch)) for batch in batches))

    each = budget.silenced(for_workers=not workers.is_one_process)
    simulate_batch = partial(_batch, places=places, planner=planner, procedure=procedure, budget=each)
    outages: dict[int, Outage] = {}
    with budget.track("faults", len(lines)) as advance:

        def after_batch(done: int) -> None:
            if not budget.stopped:
                advance(faults_after[done - 1])
            if progress:
                progress(faults_after[done - 1], len(lines))

        for found in sweeps.sweep(simulate_batch, batches, workers, after_batch, budget=budget):
            outages |= found
    finished = [line for line in lines if line in outages]
    weights = tuple(topology.weight[line] for line in finished)
    return Rating(tuple(outages[line] for line in finished), weights, stopped=len(finished) < len(lines))


class _Places:
    """Where each group of faults is simulated: in its vicinity if that saves time, and else in the whole network."""

    def __init__(self, topology: Topology, *, is_local: bool) -> None:
        self.whole = topology
        self.vicinities = Vicinities(topology.network) if is_local and topology.supply > LARGE_NETWORK else None
        self.last = WHOLE, topology

    def head_of(self, faults: list[int]) -> int:
        """The head of their vicinity."""
        return self.vicinities.heads[faults[0]] if self.vicinities else WHOLE

    def topology_for(self, faults: list[int]) -> Topology:
        """Faults with the same vicinity should come one after another."""
        head = self.head_of(faults)
        if self.vicinities is None or head == WHOLE:
            return self.whole
        if head != self.last[0]:
            self.last = head, self.whole.within(self.vicinities.around(head).network)
        return self.last[1]


def _batch(
    groups: list[list[int]], places: _Places, planner: str | Planner, procedure: Procedure, budget: Budget
) -> dict[int, Outage]:
    """The faults that were finished before the budget ended."""
    outages: dict[int, Outage] = {}
    for faults in groups:
        topology = places.topology_for(faults)
        local = [topology.line_at[places.whole.names[fault]] for fault in faults]
        for fault, (_, outage) in zip(faults, look_alikes(topology, local, planner, procedure, budget), strict=True):
            if budget.must_stop():
                return outages
            outages[fault] = outage
    return outages


def look_alikes(
    topology: Topology, faults: Sequence[int], chosen: str | Planner, procedure: Procedure, budget: Budget
) -> Iterator[tuple[int, Outage]]:
    """Until the search, nothing can tell these faults apart, so they share steps 0 to 2."""
    planner = _named(chosen, budget) if isinstance(chosen, str) else chosen
    before = Situation(topology, topology.suspects(faults[0]), procedure)  # Step 0
    before.take_step(1, planner)
    before.take_step(2, planner)
    by_zone: dict[int, Outage] = {}
    for fault in faults:
        zone = int(topology.manual_zones.of[fault])
        if zone not in by_zone:
            after = before.copy()
            after.search(fault)
            after.take_step(3, planner)
            by_zone[zone] = finish(after)  # Step 4
        yield fault, replace(by_zone[zone], fault=topology.names[fault])


def _named(name: str, budget: Budget) -> Planner:
    if name not in PLANNERS:
        raise InputError(
            f'there is no planner "{name}".{did_you_mean(name, PLANNERS)} There are: {", ".join(PLANNERS)}.'
        )
    return Lookahead(budget) if name == "cml" else SwitchPlanner(VARIANTS[name])


def overloaded_lines(network: Network) -> list[str]:
    """The lines that carry more than their capacity before any fault. A plan may load them as much, and no more.

    Parameters
    ----------
    network
        The distribution network.
    """
    return Topology(network).overloaded


def sweep(
    networks: Iterable[Network],
    planners: Sequence[str],
    procedure: Procedure = Procedure(),
    workers: Workers = Workers(),
    progress: Callable[[int], None] | None = None,
    *,
    effort: Effort = Effort(),
) -> list[dict[str, float]]:
    """Each network's ECML under each planner.

    Parameters
    ----------
    networks
        The distribution networks.
    planners
        Names from `PLANNERS`.
    procedure
        How long each action takes.
    workers
        Where to compute: in this process, on several cores, or on a cluster.
    progress
        A function that hears how many networks are done.
    effort
        Only its time limit and its progress are used. If the work is stopped, the list has the first networks only.
    """
    budget = effort.start()
    each = budget.silenced(for_workers=not workers.is_one_process)
    rate_one = partial(_rate_with_each, planners=planners, procedure=procedure, budget=each)
    with budget.track("routes", length_hint(networks) or None) as advance:

        def after_network(done: int) -> None:
            advance(done)
            if progress:
                progress(done)

        rated = sweeps.sweep(rate_one, networks, workers, after_network, budget=budget)
    return list(takewhile(lambda ecml: not any(map(math.isnan, ecml.values())), rated))


def _rate_with_each(
    network: Network, planners: Sequence[str], procedure: Procedure, budget: Budget
) -> dict[str, float]:
    return {name: rate(network, name, procedure, skip_sound_lines=True, effort=budget).ecml for name in planners}
