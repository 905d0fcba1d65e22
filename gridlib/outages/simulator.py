"""The Outage Simulation Module (Koppen 2020, section 4.1): steps 0 to 4, for one fault or for all."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from gridlib import sweeps
from gridlib.errors import InputError, did_you_mean
from gridlib.network import Network
from gridlib.outages.board import Board
from gridlib.outages.control_room import Planner, Situation
from gridlib.outages.inputs import Outage, Procedure
from gridlib.outages.lookahead import Lookahead
from gridlib.outages.planners import SwitchPlanner
from gridlib.outages.problem import VARIANTS
from gridlib.sweeps import Workers

TASKS = 64
PLANNERS = (*VARIANTS, "cml")


@dataclass(frozen=True)
class Rating:
    """Every fault of a network, in the order of its lines, with each one's failures a year."""

    outages: tuple[Outage, ...] = field(repr=False)
    weights: tuple[float, ...] = field(repr=False)

    @property
    def ecml(self) -> float:
        """The expected customer minutes lost. If no line has a failure rate, each counts once, as in the thesis."""
        return math.fsum(weight * outage.cml for weight, outage in zip(self.weights, self.outages, strict=True))


def simulate(
    network: Network, fault: str, planner: str | Planner = "area", procedure: Procedure = Procedure()
) -> Outage:
    """What happens when one line fails. `planner` is one of `PLANNERS`, or a function of your own."""
    board = Board(network)
    line = board.line(fault)
    return _look_alikes(board, [line], planner, procedure)[line]


def rate(
    network: Network,
    planner: str | Planner = "area",
    procedure: Procedure = Procedure(),
    *,
    skip_sound_lines: bool = False,
    progress: Callable[[int, int], None] | None = None,
    workers: Workers = Workers(),
) -> Rating:
    """Simulate a fault on every line, or with `skip_sound_lines` on every line that has a failure rate."""
    board = Board(network)
    lines = [line for line, weight in board.weight.items() if weight or not skip_sound_lines]
    cells: dict[int, list[int]] = {}
    for line in lines:
        cells.setdefault(int(board.cell[line]), []).append(line)
    outages: dict[int, Outage] = {}
    groups, size = list(cells.values()), 1 if workers == Workers() else 1 + len(cells) // TASKS
    batches = [groups[first : first + size] for first in range(0, len(groups), size)]

    def report(done: int) -> None:
        if progress:
            progress(sum(map(len, groups[: done * size])), len(lines))

    for found in sweeps.sweep(
        partial(_batch, board=board, planner=planner, procedure=procedure), batches, workers, report
    ):
        outages |= found
    return Rating(tuple(outages[line] for line in lines), tuple(board.weight[line] for line in lines))


def _batch(groups: list[list[int]], board: Board, planner: str | Planner, procedure: Procedure) -> dict[int, Outage]:
    return {n: found for faults in groups for n, found in _look_alikes(board, faults, planner, procedure).items()}


def _look_alikes(board: Board, faults: Sequence[int], chosen: str | Planner, procedure: Procedure) -> dict[int, Outage]:
    """Until the search, nothing can tell these faults apart, so they share steps 0 to 2."""
    planner = _named(chosen) if isinstance(chosen, str) else chosen
    before = Situation(board, board.suspects(faults[0]), procedure)  # Step 0
    before.take_step(1, planner)
    before.take_step(2, planner)
    by_zone: dict[int, Outage] = {}
    for fault in faults:
        if (zone := int(board.by_hand.of[fault])) not in by_zone:
            after = before.copy()
            after.search(fault)
            after.take_step(3, planner)
            by_zone[zone] = after.finish()  # Step 4
    return {fault: replace(by_zone[int(board.by_hand.of[fault])], fault=board.names[fault]) for fault in faults}


def _named(name: str) -> Planner:
    if name not in PLANNERS:
        raise InputError(
            f'there is no planner "{name}".{did_you_mean(name, PLANNERS)} There are: {", ".join(PLANNERS)}.'
        )
    return Lookahead() if name == "cml" else SwitchPlanner(VARIANTS[name])


def overloaded_lines(network: Network) -> list[str]:
    """The lines that carry more than their capacity before any fault. A plan may load them as much, and no more."""
    return Board(network).overloaded


def sweep(
    networks: Iterable[Network],
    planners: Sequence[str],
    procedure: Procedure = Procedure(),
    workers: Workers = Workers(),
    progress: Callable[[int], None] | None = None,
) -> list[dict[str, float]]:
    """Each network's ECML under each planner. `progress` hears how many are done."""
    return sweeps.sweep(partial(_rate_with_each, planners=planners, procedure=procedure), networks, workers, progress)


def _rate_with_each(network: Network, planners: Sequence[str], procedure: Procedure) -> dict[str, float]:
    return {name: rate(network, name, procedure, skip_sound_lines=True).ecml for name in planners}
