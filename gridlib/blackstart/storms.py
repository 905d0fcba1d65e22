"""Storms that take lines down after the split has been chosen."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import networkx as nx
import numpy as np

from gridlib.blackstart.inputs import Goals, Problem, Sections
from gridlib.blackstart.simulator import Dispatch, dispatch_section, simulate
from gridlib.effort import Effort
from gridlib.errors import InfeasibleError, out_of_range, refuse
from gridlib.sweeps import Workers, sweep

MOST_STORMS = 100_000


def sample_storms(
    problem: Problem, count: int, seed: int = 0, *, severity: float = 0.5, radius_lines: float = 2.0
) -> list[tuple[str, ...]]:
    """Draw storms, each as the names of the lines that it takes. A storm's eye is a random bus.

    A line that is d lines from the eye fails with probability `severity` * exp(-(d / `radius_lines`)²).

    Parameters
    ----------
    problem
        The grid, the black-start units and the demand.
    count
        The number of storms.
    seed
        The seed of the random numbers.
    severity
        The probability that a line in the eye fails.
    radius_lines
        The storm's radius, as a number of lines.
    """
    refuse(
        out_of_range("the number of storms", count, at_least=0, at_most=MOST_STORMS),
        out_of_range("severity", severity, at_least=0, at_most=1),
        out_of_range("radius_lines", radius_lines, above=0),
    )
    random = np.random.default_rng(seed)
    storms = []
    for _ in range(count):
        away = nx.single_source_shortest_path_length(problem.graph, str(random.choice(problem.reachable)))
        lines = np.array(
            [min(away.get(k.from_bus, np.inf), away.get(k.to_bus, np.inf)) for k in problem.lines.values()]
        )
        fails = random.random(len(lines)) < severity * np.exp(-((lines / radius_lines) ** 2))
        storms.append(tuple(name for name, failed in zip(problem.lines, fails, strict=True) if failed))
    return storms


def replay_in_storms(
    problem: Problem,
    sections: Sections,
    storms: Sequence[Collection[str]],
    workers: Workers = Workers(),
    *,
    effort: Effort = Effort(),
) -> list[Goals]:
    """The simulator's figures in each storm, with the borders kept as they were planned.

    A bus that loses its path to its own unit is dark, and so is a section whose unit cannot reach its minimum.
    The restoration time stays the planned one.

    Parameters
    ----------
    problem
        The grid, the black-start units and the demand.
    sections
        The split: each unit's name, with the names of its buses.
    storms
        The lines that each storm takes, as from `sample_storms`.
    workers
        Where to compute: in this process, on several cores, or on a cluster.
    effort
        Only its time limit and its progress are used. If the work is stopped, the list has the first storms only.
    """
    budget = effort.start()
    after_storm = partial(_after_storm, simulate(problem, sections))
    with budget.track("storms", len(storms)) as advance:
        return sweep(after_storm, storms, workers, advance, budget=budget)


def _after_storm(calm: Dispatch, storm: Collection[str]) -> Goals:
    damaged = replace(calm.problem, failed=(*calm.problem.failed, *storm))
    total = np.array(calm.goals)
    for name, units in calm.problem.stations.items():
        section = calm.by_unit[name]
        if all(line in damaged.lines for line in section.lines):
            continue
        dark = set(section.buses)
        served = np.zeros(len(Goals._fields))
        for island in nx.connected_components(damaged.graph.subgraph(section.buses)):
            if unit := next((unit for unit in units if unit.bus in island), None):
                with suppress(InfeasibleError):
                    served += dispatch_section(damaged, unit, island).goals
                    dark -= island
        lost = Goals(damaged.energy_mwh(dark & set(damaged.critical)), damaged.energy_mwh(dark), 0, 0)
        total += served + np.array(lost) - np.array(section.goals)
    return Goals(*total.tolist())._replace(restoration_h=calm.goals.restoration_h)
