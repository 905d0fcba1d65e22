"""A day with fewer distinct hours, on which no split sheds more than it does on the real day.

A split's shed is the value of a linear programme, so it is convex in the demand. By Jensen's inequality, it can only
fall when a group of hours is replaced by their mean. It also falls when hours are left out, or ramps are ignored.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np

from gridlib.arrays import Floats, Ints
from gridlib.blackstart.algorithms.kernel import served_by_level
from gridlib.blackstart.algorithms.layout import FALL_MW, RISE_MW, Layout

MOST_BINS = 24
"""A longer period is first cut into this many bins of similar hours."""


def group_hours(layout: Layout, owner: Ints, most_groups: int, allowed_loss_mwh: float) -> Layout:
    """The fewest groups of hours that hide no more than the allowed energy of one split's shed.

    The hours are sorted by their total demand. The lightest are left out, and the rest are cut into runs. Dynamic
    programming finds the cuts at which the split's shed stays highest.
    """
    rising = np.sort(layout.level_of_hour)
    bins = np.array_split(rising, min(MOST_BINS, len(rising)))
    runs = list(combinations(range(len(bins) + 1), 2))
    levels = {(start, end): np.concatenate(bins[start:end]) for start, end in runs}
    mean_mw = {run: layout.demand_mw[:, levels[run]].mean(axis=1) for run in runs}
    shed_mw = _shed_by_level(_with_levels(layout, list(mean_mw.values()), [1] * len(runs)), owner)
    shed_mwh = {run: len(levels[run]) * mw for run, mw in zip(runs, shed_mw, strict=True)}
    wanted_mwh = sum(shed_mwh[start, start + 1] for start in range(len(bins))) - allowed_loss_mwh

    # For each bin, the most shed that the bins before it can show, and the runs that show it.
    best: list[tuple[float, list[tuple[int, int]]]] = [(0.0, [])] * (len(bins) + 1)
    for _ in range(most_groups):
        best = [best[0]] + [
            max((best[start][0] + shed_mwh[start, end], [*best[start][1], (start, end)]) for start in range(end))
            for end in range(1, len(bins) + 1)
        ]
        if best[-1][0] >= wanted_mwh:
            break
    chosen = best[-1][1]
    return _with_levels(layout, [mean_mw[run] for run in chosen], [len(levels[run]) for run in chosen])


def with_a_level_an_hour(layout: Layout) -> Layout:
    """Equal hours usually share a level. Under a ramp they cannot, because the output may differ between them."""
    hours = np.arange(len(layout.level_of_hour), dtype=np.int64)
    return layout._replace(demand_mw=layout.demand_mw[:, layout.level_of_hour], level_of_hour=hours)


def _with_levels(layout: Layout, demands_mw: list[Floats], hours: list[int]) -> Layout:
    """Each demand lasts for its number of hours. Their order has no meaning, so the units lose their ramps."""
    unit_data = layout.unit_data.copy()
    unit_data[:, [RISE_MW, FALL_MW]] = np.inf
    level_of_hour = np.repeat(np.arange(len(hours), dtype=np.int64), hours)
    return layout._replace(demand_mw=np.stack(demands_mw, axis=1), level_of_hour=level_of_hour, unit_data=unit_data)


def _shed_by_level(layout: Layout, owner: Ints) -> Floats:
    served_mw = sum(served_by_level(layout, owner, unit) for unit in range(len(layout.unit_bus)))
    return np.asarray(layout.demand_mw.sum(axis=0) - served_mw)
