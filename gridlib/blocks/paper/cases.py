"""A stand-in for Transpower's private feeders, mixed from SimBench's measured load profiles.

Each feeder has a kind, and adds up a few profiles of that kind, each moved by some whole weeks. Sizes, regions
and costs are invented from the seed. Another `year` has the same feeders, with other weeks and other noise.
Rooftop solar follows SimBench's profiles of solar output. Which feeders have it, and how much, is invented too.
"""

from __future__ import annotations

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from gridlib.arrays import Floats
from gridlib.blocks.inputs import MOST_READINGS, Demand, Feeder, Problem
from gridlib.errors import out_of_range, refuse
from gridlib.paths import DATA

PROFILES = DATA / "load-profiles.csv.xz"
SOLAR_PROFILES = DATA / "solar-profiles.csv.xz"
HALF_HOURS_A_WEEK = 336
HALF_HOURS_A_YEAR = 17_520
MEAN_SYSTEM_MW = 2800.0
RELAY_COST = 2000.0
FLEXIBLE_PREMIUM = 800.0
HOURS_SHED_A_YEAR = 0.25
SPREAD_OF_SOLAR = 0.8
"""The standard deviation of the logarithm of a feeder's solar energy, among feeders of one kind and size."""


class Kind(NamedTuple):
    """How common a kind of feeder is, its value of lost load in $/MWh, the profiles that it mixes, and its solar."""

    share: float
    voll: float
    profiles: tuple[str, ...]
    roofs: float = 0.0
    """How much solar it gets for each MW of its load, compared with a town."""


KINDS = {
    "town": Kind(0.45, 14_000, ("mv_urban", "mv_semiurb", "lv_urban6", "lv_semiurb4"), 1.0),
    "country": Kind(0.2, 10_000, ("mv_rural", "lv_rural3", "L0-A", "L2-M"), 2.0),
    "shops": Kind(0.2, 30_000, ("mv_comm", "G0-M", "G4-M", "G0-A"), 0.5),
    "works": Kind(0.15, 20_000, ("G3-A", "G3-M", "G3-H", "mv_add1"), 0.2),
}


@cache
def _profiles(path: Path = PROFILES) -> dict[str, Floats]:
    return {str(name): column.to_numpy(float) / 100 for name, column in pd.read_csv(path).items()}


def stand_in(
    feeders: int = 1194, seed: int = 0, year: int = 0, preselected_pct: float = 0.0, solar_pct: float = 0.0
) -> Problem:
    """A year of half hours in three regions, with the default scheme.

    Parameters
    ----------
    feeders
        The number of feeders.
    seed
        The seed of the feeders' kinds, sizes and costs.
    year
        Another number gives the same feeders with another year's demand.
    preselected_pct
        The chance that a feeder is preselected, in per cent.
    solar_pct
        The energy from rooftop solar in a year, in per cent of what the feeders use. It is taken off their demand, so
        a feeder may export. It changes nothing else.
    """
    refuse(
        out_of_range("feeders", feeders, at_least=1, at_most=MOST_READINGS // HALF_HOURS_A_YEAR),
        out_of_range("preselected_pct", preselected_pct, at_least=0, at_most=100),
        out_of_range("solar_pct", solar_pct, at_least=0, at_most=100),
    )
    fixed = np.random.default_rng([seed, 0])
    yearly = np.random.default_rng([seed, 1, year])
    kinds = list(KINDS.values())
    size_mw = fixed.lognormal(0, 0.6, feeders)
    size_mw *= MEAN_SYSTEM_MW / size_mw.sum()
    mw = np.zeros((feeders, HALF_HOURS_A_YEAR))
    listed = []
    kind_of = fixed.choice(len(kinds), feeders, p=[kind.share for kind in kinds])
    for j, n in enumerate(kind_of):
        for name, part in zip(kinds[n].profiles, fixed.dirichlet([1.5] * len(kinds[n].profiles)), strict=True):
            mw[j] += part * np.roll(_profiles()[name], HALF_HOURS_A_WEEK * yearly.integers(-2, 3))[:HALF_HOURS_A_YEAR]
        drift = lfilter([0.2], [1, -0.98], yearly.standard_normal(HALF_HOURS_A_YEAR))
        mw[j] *= size_mw[j] * np.exp(fixed.uniform(0.02, 0.15) * drift)
        voll = float(round(kinds[n].voll * fixed.lognormal(0, 0.3)))
        cost = float(round(RELAY_COST + HOURS_SHED_A_YEAR * voll * size_mw[j]))
        region = ("north", "centre", "south")[j % 3]
        is_preselected = 100 * fixed.random() < preselected_pct
        listed.append(Feeder(f"F{j + 1:04}", cost, region, voll, cost + FLEXIBLE_PREMIUM, is_preselected))
    if solar_pct:
        roofs = size_mw * [kinds[n].roofs for n in kind_of]
        mw -= _solar_mw(roofs, solar_pct / 100 * mw.sum(axis=0).mean(), seed, year)
    weeks_later = 52 * year + bool(year)  # Every year starts on a Friday, as the profiles do.
    start = pd.Timestamp("2016-01-01") + pd.Timedelta(weeks=weeks_later)
    times = pd.date_range(start, periods=HALF_HOURS_A_YEAR, freq="30min")
    return Problem(Demand(times, tuple(feeder.name for feeder in listed), mw.round(3, out=mw).T), listed)


def _solar_mw(roofs: Floats, mean_mw: float, seed: int, year: int) -> Floats:
    """By feeder and time. All feeders have the same weather, which in another year is moved by a few days."""
    random = np.random.default_rng([seed, 2])
    profiles = np.array(list(_profiles(SOLAR_PROFILES).values()))
    weather = np.roll(profiles, 3 * year * HALF_HOURS_A_WEEK // 7, axis=1)[:, :HALF_HOURS_A_YEAR]
    sizes = roofs * random.lognormal(0, SPREAD_OF_SOLAR, len(roofs))
    mixes = random.dirichlet(np.ones(len(profiles)), len(roofs)) * (mean_mw * sizes / sizes.sum())[:, None]
    return np.asarray(np.einsum("jp,pt->jt", mixes, weather))
