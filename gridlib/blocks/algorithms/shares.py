"""A problem as the annealer reads it: the shares as whole numbers, and the bands on them."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence

import numpy as np

from gridlib.arrays import Floats, Ints, Records
from gridlib.blocks.algorithms.kernel import Space, follow
from gridlib.blocks.bands import Band, list_bands
from gridlib.blocks.inputs import Problem


class ShareTable:
    """The feeders in `pool` may move. The others keep their `fixed_roles`, which at first are to have no relay."""

    def __init__(self, problem: Problem, costs: Floats, pool: Ints) -> None:
        bands = list_bands(problem)
        mean_mw = problem.demand.mw.mean(axis=0)
        self.pool = pool[np.argsort(mean_mw[pool], kind="stable")]
        self.feeders = len(costs)
        self.periods = len(problem.demand.times)
        self.no_relay = costs.shape[1] - 1
        self.allowance = problem.scheme.max_violations
        self.group = np.array([band.group for band in bands], np.int64)
        self.needs = np.array([0.0 if band.region else max(band.low, band.high / 4) for band in bands])
        self.whole = _units_in_whole_demand(problem)
        self.fixed_roles = np.full(self.feeders, self.no_relay)
        self.fixed_cost = 0.0
        self.fixed_held = np.zeros((len(bands), self.periods), np.int32)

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

    def holding(self, roles: Ints, may_move: Records) -> ShareTable:
        """The same table, in which the pool's feeders keep these roles unless they may move."""
        space = self.space
        kept = np.where(may_move, self.no_relay, roles)
        table = copy.copy(self)
        table.pool = self.pool[may_move]
        table.fixed_roles = self.with_fixed_roles(kept)
        table.fixed_cost += math.fsum(space.costs[~may_move, roles[~may_move]])
        table.fixed_held = self.fixed_held.copy()
        follow(space, np.full(len(kept), self.no_relay), kept, table.fixed_held)
        table.space = space._replace(
            costs=space.costs[may_move],
            size=space.size[may_move],
            region=space.region[may_move],
            shares=np.compress(may_move, space.shares, axis=1),
        )
        return table

    def with_bands(self, is_kept: Records) -> ShareTable:
        """The same table with only some of its bands."""
        space = self.space
        new_numbers = np.append(np.where(is_kept, np.cumsum(is_kept) - 1, -1), -1)
        table = copy.copy(self)
        table.group = np.unique(self.group[is_kept], return_inverse=True)[1]
        table.needs = self.needs[is_kept]
        table.fixed_held = self.fixed_held[is_kept]
        table.space = space._replace(
            bands_of=new_numbers[space.bands_of],
            layer=space.layer[is_kept],
            low=space.low[is_kept],
            high=space.high[is_kept],
        )
        return table

    def with_costs(self, costs: Floats) -> ShareTable:
        """The same table with other costs for the pool's feeders."""
        table = copy.copy(self)
        table.space = self.space._replace(costs=costs)
        return table

    def with_fixed_roles(self, roles: Ints) -> Ints:
        """The roles of all the feeders, from those of the pool."""
        all_roles = self.fixed_roles.copy()
        all_roles[self.pool] = roles
        return all_roles

    def counted(self) -> Records:
        """By band, role and feeder of the pool: whether the band counts that feeder in that role."""
        bands_of = self.space.bands_of[:, self.space.region]
        return np.array([(bands_of == band).any(axis=2) for band in range(len(self.group))])

    def roles_counted(self) -> Ints:
        """By band and role with a relay: 1 if the band counts that role, and otherwise 0."""
        bands_of = self.space.bands_of[:-1]
        return np.array([(bands_of == band).any(axis=(1, 2)) for band in range(len(self.group))], np.int64)

    def slack(self, held: Records) -> Records:
        """For each band, its room above the lower edge at every time, and then below the upper."""
        return np.concatenate([held - self.space.low[:, None], self.space.high[:, None] - held], axis=1)

    def least_slack(self, held: Records) -> Records:
        """For each group, its least room at every time."""
        either = np.minimum(*np.split(self.slack(held), 2, axis=1))
        return np.array([either[self.group == group].min(axis=0) for group in range(self.group.max() + 1)])

    def excusing(self, held: Records, count: int) -> Records:
        """For each band and time, whether it is among so many of the tightest block-periods."""
        is_excused = np.zeros((self.group.max() + 1, self.periods), bool)
        if count:
            is_excused.flat[places_of_least(self.least_slack(held).ravel(), min(count, is_excused.size))] = True
        return is_excused[self.group]


def places_of_least(values: Records, count: int) -> Ints:
    """The places of the least values, in order. Ties go by place, since NumPy's choice varies with the processor."""
    places = np.flatnonzero(values <= np.partition(values, count - 1)[count - 1])
    return places[np.argsort(values[places], kind="stable")[:count]]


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
