"""The best split of a small grid, proved by dynamic programming over subsets of the buses.

Every connected section is rated once. The best way to share the buses out among the units is then built from those.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from gridlib.arrays import Floats, Ints, compiled
from gridlib.blackstart.algorithms.annealer import Ranking, is_better
from gridlib.blackstart.algorithms.kernel import CRITICAL, DOUBT, FIGURES, SHORTFALL, UNKNOWN, rate_section
from gridlib.blackstart.algorithms.layout import Layout
from gridlib.blackstart.inputs import Goals, Problem
from gridlib.blackstart.simulator import dispatch_section
from gridlib.errors import InfeasibleError

MOST_FREE_BUSES = 14
SETTLED_A_ROUND = 8


def is_small(layout: Layout) -> bool:
    """Whether there are few enough buses to share out."""
    return len(layout.names) - len(layout.unit_bus) <= MOST_FREE_BUSES


def best_of_all(problem: Problem, layout: Layout, ranking: Ranking, must_stop: Callable[[], bool]) -> Ints | None:
    """Each bus's unit in the best split, or None if it must stop first.

    A section that the kernel can only estimate is given the best figures that it could have. If it is then
    chosen, the simulator rates it, and the choice is made again. Each round also settles more of the others.
    """
    free = np.setdiff1d(np.arange(len(layout.names)), layout.unit_bus)
    figures = _rate_all(layout, free)
    units = np.arange(len(layout.unit_bus))
    figures[figures[:, :, DOUBT] == UNKNOWN] = _figures(Goals(0, 0, 0, cost=-1e18), doubt=1e-12)
    figures[:, :, CRITICAL] -= figures[:, :, DOUBT]

    def buses_of(unit: int, subset: int) -> Ints:
        return np.append(free[subset >> np.arange(len(free)) & 1 == 1], layout.unit_bus[unit])

    def settle(unit: int, subset: int) -> None:
        names = [problem.grid.buses[n] for n in layout.names[buses_of(unit, subset)]]
        try:
            figures[unit, subset] = _figures(dispatch_section(problem, problem.units[unit], names).goals)
        except InfeasibleError:
            figures[unit, subset] = _figures(Goals(0, 0, 0, 0), shortfall=problem.units[unit].min_mw)

    while True:
        is_doubted = (figures[:, :, DOUBT] > 0) & (figures[:, :, SHORTFALL] == 0) & (not len(layout.storms))
        chosen = _fit_together(figures, ranking)
        if not is_doubted[units, chosen].any():
            owner = np.zeros(len(layout.names), np.int64)
            for unit, subset in enumerate(chosen):
                owner[buses_of(unit, subset)] = unit
            return owner
        for unit, subset in enumerate(chosen):
            others = np.flatnonzero(is_doubted[unit])
            for near in others[np.argsort(np.bitwise_count(others ^ subset), kind="stable")[:SETTLED_A_ROUND]]:
                if must_stop():
                    return None
                settle(unit, int(near))


def _figures(goals: Goals, *, shortfall: float = 0.0, doubt: float = 0.0) -> Floats:
    return np.array([shortfall, *goals, doubt])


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
    best = np.full((units + 1, subsets, FIGURES), np.nan)
    choice = np.zeros((units, subsets), np.int64)
    best[0, 0] = 0.0
    total = np.zeros(FIGURES)
    for unit in range(units):
        for covered in np.flatnonzero(~np.isnan(best[unit, :, 0])):
            left = subset = (subsets - 1) ^ covered
            while True:
                if not np.isnan(figures[unit, subset, 0]):
                    for goal in range(FIGURES):
                        total[goal] = best[unit, covered, goal] + figures[unit, subset, goal]
                    held = best[unit + 1, covered | subset]
                    if np.isnan(held[0]) or is_better(total, held, ranking):
                        held[:] = total
                        choice[unit, covered | subset] = subset
                if not subset:
                    break
                subset = (subset - 1) & left
    chosen = np.zeros(units, np.int64)
    covered = subsets - 1
    for unit in range(units - 1, -1, -1):
        chosen[unit] = choice[unit, covered]
        covered ^= chosen[unit]
    return chosen
