"""Section 4.3: fewer times by stratified sampling, and fewer feeders by the index of inclusion."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from gridlib.arrays import Floats, Ints
from gridlib.blocks.inputs import Problem
from gridlib.errors import InputError, out_of_range, refuse

__all__ = ["index_of_inclusion", "stratified_sample", "without_worst_feeders"]

PARTS_OF_THE_DAY_H = (7, 10, 17, 21)
"""Night, the morning peak, day, the evening peak, and night again."""


def stratified_sample(problem: Problem, count: int, seed: int = 0) -> Ints:
    """The positions of `count` times, drawn from each stratum in proportion to its size.

    A stratum is a season or the Christmas fortnight, a weekday or a weekend, and a part of the day. The
    clock is that of the times, so convert them to the local zone first.

    Parameters
    ----------
    problem
        The demand, the feeders and the targets.
    count
        The number of times to draw.
    seed
        The seed of the random numbers.
    """
    times = problem.demand.times
    if not isinstance(times, pd.DatetimeIndex):
        raise InputError("strata need dates, but this demand's periods are only numbered.")
    refuse(out_of_range("count", count, at_least=1, at_most=len(times)))
    is_christmas = ((times.month == 12) & (times.day >= 23)) | ((times.month == 1) & (times.day <= 5))
    season = np.where(is_christmas, 4, times.month % 12 // 3)
    part = np.searchsorted(PARTS_OF_THE_DAY_H, times.hour, side="right") % len(PARTS_OF_THE_DAY_H)
    random = np.random.default_rng(seed)
    # Even steps through the shuffled strata give each its share, to within one.
    order = np.lexsort((random.random(len(times)), part, times.dayofweek >= 5, season))
    return np.sort(order[((np.arange(count) + random.random()) * len(times) / count).astype(int)])


def index_of_inclusion(problem: Problem) -> Floats:
    """For each feeder, how much its share of its region varies, times its value of lost load. Low is good.

    Where a feeder has no `voll`, its cost for each MW stands in.

    Parameters
    ----------
    problem
        The demand, the feeders and the targets.
    """
    mw = problem.demand.mw
    regions = np.array([feeder.region for feeder in problem.feeders])
    variation = np.empty(len(regions))
    with np.errstate(divide="ignore", invalid="ignore"):
        for region in np.unique(regions):
            own = mw[:, regions == region]
            share = own / own.sum(axis=1, keepdims=True)
            variation[regions == region] = share.std(axis=0) / share.mean(axis=0)
        for_each_mw = np.array([feeder.cost for feeder in problem.feeders]) / mw.mean(axis=0)
        index = variation * [
            own if f.voll is None else f.voll for f, own in zip(problem.feeders, for_each_mw, strict=True)
        ]
    return np.where(np.isfinite(index) & (mw.mean(axis=0) > 0), index, np.inf)


def without_worst_feeders(problem: Problem, dropped_pct: float) -> Problem:
    """The problem with this share of the feeders excluded, highest index first. They still count in the total.

    Parameters
    ----------
    problem
        The demand, the feeders and the targets.
    dropped_pct
        The share of the feeders to exclude, in per cent.
    """
    refuse(out_of_range("dropped_pct", dropped_pct, at_least=0, at_most=100))
    order = np.argsort(-index_of_inclusion(problem), kind="stable")
    worst = set(order[: round(len(order) * dropped_pct / 100)].tolist())
    feeders = [
        replace(f, excluded=True) if j in worst and not f.preselected else f for j, f in enumerate(problem.feeders)
    ]
    return replace(problem, feeders=feeders)
