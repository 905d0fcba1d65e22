"""The best split of a small grid, proved: rate every connected section once, and fit them together."""

from __future__ import annotations

import numpy as np

from gridlib.arrays import Floats, Ints, compiled
from gridlib.blackstart.annealer import Ranking, is_better
from gridlib.blackstart.inputs import Problem
from gridlib.blackstart.kernel import CRITICAL, DOUBT, FIGURES, SHORTFALL, rate_section
from gridlib.blackstart.layout import Layout, to_sections
from gridlib.blackstart.simulator import dispatch_section

MOST_FREE_BUSES = 14


def is_small(layout: Layout) -> bool:
    """Whether there are few enough buses to share out."""
    return len(layout.names) - len(layout.unit_bus) <= MOST_FREE_BUSES


def best_of_all(problem: Problem, layout: Layout, ranking: Ranking) -> Ints:
    """Each bus's unit in the best split.

    A section that the kernel can only estimate is given the best figures that it could have. If it is then
    chosen, the simulator rates it, and the choice is made again.
    """
    free = np.setdiff1d(np.arange(len(layout.names)), layout.unit_bus)
    figures = _rate_all(layout, free)
    figures[:, :, CRITICAL] -= figures[:, :, DOUBT]
    while True:
        owner = np.zeros(len(layout.names), np.int64)
        owner[layout.unit_bus] = np.arange(len(layout.unit_bus))
        chosen = _fit_together(figures, ranking)
        for unit, subset in enumerate(chosen):
            owner[free[subset >> np.arange(len(free)) & 1 == 1]] = unit
        doubted = [
            g for g, subset in enumerate(chosen) if figures[g, subset, DOUBT] and not figures[g, subset, SHORTFALL]
        ]
        if not doubted or len(layout.storms):
            return owner
        sections = to_sections(problem, layout, owner)
        for g in doubted:
            unit_data = problem.units[g]
            figures[g, chosen[g]] = 0, *dispatch_section(problem, unit_data, sections[unit_data.name]).goals, 0


@compiled
def _rate_all(layout: Layout, free: Ints) -> Floats:
    """For each unit and each subset of the free buses, the section's figures; not a number if it is in pieces."""
    figures = np.full((len(layout.unit_bus), 1 << len(free), FIGURES), np.nan)
    for unit, root in enumerate(layout.unit_bus):
        connected = np.zeros(1 << len(free), np.bool_)
        connected[0] = True
        for subset in range(1 << len(free)):
            if not connected[subset]:
                continue
            owner = np.full(len(layout.names), -1)
            owner[root] = unit
            for n, bus in enumerate(free):
                owner[bus] = unit if subset >> n & 1 else -1
            figures[unit, subset] = rate_section(layout, owner, unit)
            for n, bus in enumerate(free):
                for entry in range(layout.first_line[bus], layout.first_line[bus + 1]):
                    connected[subset | 1 << n] |= owner[layout.bus_beyond[entry]] == unit
    return figures


@compiled
def _fit_together(figures: Floats, ranking: Ranking) -> Ints:
    """For the first few units and each set of buses, keep only their best way to cover exactly that set."""
    units, subsets, _ = figures.shape
    best, choice = np.full((units + 1, subsets, FIGURES), np.nan), np.zeros((units, subsets), np.int64)
    best[0, 0], total = 0.0, np.zeros(FIGURES)
    for unit in range(units):
        for covered in np.flatnonzero(~np.isnan(best[unit, :, 0])):
            left = subset = (subsets - 1) ^ covered
            while True:
                if not np.isnan(figures[unit, subset, 0]):
                    for goal in range(FIGURES):
                        total[goal] = best[unit, covered, goal] + figures[unit, subset, goal]
                    held = best[unit + 1, covered | subset]
                    if np.isnan(held[0]) or is_better(total, held, ranking):
                        held[:], choice[unit, covered | subset] = total, subset
                if not subset:
                    break
                subset = (subset - 1) & left
    chosen, covered = np.zeros(units, np.int64), subsets - 1
    for unit in range(units - 1, -1, -1):
        chosen[unit] = choice[unit, covered]
        covered ^= chosen[unit]
    return chosen
