"""A problem as the annealer reads it: the shares as whole numbers, and the bands on them."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from gridlib.arrays import Floats, Ints, Records
from gridlib.blocks.algorithms.kernel import Space
from gridlib.blocks.bands import Band, list_bands
from gridlib.blocks.inputs import Problem


class ShareTable:
    """The feeders in `pool` may move. The others have no relay."""

    def __init__(self, problem: Problem, costs: Floats, pool: Ints) -> None:
        bands = list_bands(problem)
        mean_mw = problem.demand.mw.mean(axis=0)
        self.pool = pool[np.argsort(mean_mw[pool], kind="stable")]
        self.feeders = len(costs)
        self.periods = len(problem.demand.times)
        self.no_relay = costs.shape[1] - 1
        self.allowance = problem.scheme.max_violations
        self.group = np.array([band.group for band in bands], np.int64)
        self.needed_share = sum(max(band.low, band.high / 4) for band in bands if not band.region)
        self.whole = _units_in_whole_demand(problem)

        regions = problem.regions or ("",)
        region = [regions.index(problem.feeders[j].region) if problem.regions else 0 for j in self.pool]
        margin = 1 + math.sqrt(len(pool))  # Several times what the rounding of a block's shares adds up to.
        self.space = Space(
            costs=costs[self.pool],
            size=mean_mw[self.pool],
            region=np.array(region, np.int64),
            bands_of=_bands_of(bands, self.no_relay, regions),
            shares=self._whole_shares(problem),
            layer=np.array([bool(band.region) for band in bands], np.int64),
            low=np.array([self.whole * band.low + margin * (band.low > 1e-12) for band in bands]).astype(np.int32),
            high=np.array([self.whole * band.high - margin * (band.high > 1e-12) for band in bands]).astype(np.int32),
        )

    def _whole_shares(self, problem: Problem) -> Records:
        shares = np.empty((2 if problem.regions else 1, len(self.pool), self.periods), np.int32)
        for place, j in enumerate(self.pool):
            regions = ["", problem.feeders[j].region] if problem.regions else [""]
            for layer, region in enumerate(regions):
                shares[layer, place] = np.rint(self.whole * problem.demand.mw[:, j] / problem.total_mw[region])
        return shares

    def slack(self, held: Records) -> Records:
        """For each band, its room above the lower edge at every time, and then below the upper."""
        return np.concatenate([held - self.space.low[:, None], self.space.high[:, None] - held], axis=1)

    def least_slack(self, held: Records) -> Records:
        """For each group, its least room at every time."""
        either = np.minimum(*np.split(self.slack(held), 2, axis=1))
        return np.array([either[self.group == group].min(axis=0) for group in range(self.group.max() + 1)])


def _units_in_whole_demand(problem: Problem) -> float:
    """As many as 32 bits allow. Where feeders export, their shares can add up to many times the whole."""
    gross_mw = np.abs(problem.demand.mw).sum(axis=1)
    return float(min(2**24, 2**28 / max((gross_mw / total).max() for total in problem.total_mw.values())))


def _bands_of(bands: Sequence[Band], roles: int, regions: Sequence[str]) -> Ints:
    bands_of = np.full((roles + 1, len(regions), 2), -1)
    for role, place in np.ndindex(roles, len(regions)):
        own = [n for n, band in enumerate(bands) if role in band.roles and band.region in ("", regions[place])]
        bands_of[role, place, : len(own)] = own
    return bands_of
