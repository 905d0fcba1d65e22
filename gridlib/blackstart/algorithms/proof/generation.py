"""Column generation with a heuristic: anneal new sections at the present prices, improve the prices, and repeat.

A step of the prices looks only at each unit's *shortlist*, which is the best few thousand sections of its pool.

`tune`     alternates annealing with steps of the prices.
`smooth`   takes such steps with no annealing, and is quick enough to try out a branch.
`sharpen`  removes the small error that the soft minimum leaves.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from functools import partial

import numpy as np

from gridlib.arrays import Floats, Ints, Records
from gridlib.blackstart.algorithms.layout import Layout
from gridlib.blackstart.algorithms.proof import pool, prices
from gridlib.blackstart.algorithms.proof.borders import IN, OUT, Viewpoint, make_section
from gridlib.blackstart.algorithms.proof.leaves import Leaf
from gridlib.blackstart.algorithms.proof.prices import Shortlist
from gridlib.random_numbers import stream

SHORTLISTED = 1500
BUNDLED_A_SCAN = 25
MOST_BUNDLED = 2500
"""The best sections at earlier prices stay on the shortlist, as in a bundle method. They keep the prices from swinging
back."""
MOST_TRIES_A_STEP = 4
KEPT_ON_RENEWAL = 40_000
MOVES_A_BUS = 20
"""In one round, for an average unit."""
WORK_A_MOVE_AND_BUS = 1
"""What a move costs, in the unit of `SectionLp.work`."""
HOT = (0.08, 0.2, 0.5)
COLD = 0.01
SCATTER = (0.003, 0.05, 0.15)
"""A walk's first temperature, its last, and how far from the best section it may start, in mean energies of a bus."""


class Generation:
    """The units' pools for one grouping of the hours. All the leaves share them."""

    def __init__(self, layout: Layout, owner: Ints, threads: Executor, seed: int) -> None:
        self.layout = layout
        self.owner = owner
        self.threads = threads
        self.random = np.random.default_rng(seed)
        self.buses = len(owner)
        self.units = range(len(layout.unit_bus))
        roots = layout.unit_bus
        self.views = [
            Viewpoint(layout.first_line, layout.bus_beyond, roots[[unit]], np.delete(roots, unit))
            for unit in self.units
        ]
        self.energy_mwh = layout.demand_mw[:, layout.level_of_hour].sum(axis=1)
        self.mean_mwh = float(self.energy_mwh.mean()) or 1.0
        self.price_scale_mwh = self.mean_mwh * np.sqrt(self.energy_mwh / self.mean_mwh + 0.5)
        self.forbidding_mwh = 10 * self.mean_mwh * self.buses
        self.pools = [pool.new_pool(layout) for _ in self.units]
        self.bundles = [np.zeros(0, np.int64) for _ in self.units]
        self.work = 0.0
        for unit in self.units:
            self.add(unit, [owner == unit])

    def add(self, unit: int, guesses: Iterable[Records], leaf: Leaf | None = None) -> float:
        """Make a section of each set of buses, and put it in the unit's pool. Returns their least cost in a leaf."""
        least_mwh = np.inf
        for guess in guesses:
            section = np.where(self.layout.is_fixed, self.owner == unit, guess)
            make_section(self.views[unit], section, np.empty(self.buses, np.int64))
            shed_mwh = pool.add(self.layout, self.pools[unit], unit, section)
            if leaf and not (leaf.states[unit] == np.where(section, OUT, IN)).any():
                least_mwh = min(least_mwh, shed_mwh - leaf.prices[section].sum())
        return float(least_mwh)

    def renewed(self, layout: Layout, leaves: Sequence[Leaf], must_stop: Callable[[], bool]) -> Generation:
        """New pools, for the same hours or for others, that start with the leaves' best sections."""
        new = Generation(layout, self.owner, self.threads, int(self.random.integers(2**31)))
        new.work = self.work

        def carry_over(unit: int) -> None:
            for leaf in leaves:
                best = self._shortlist(leaf, unit, KEPT_ON_RENEWAL // len(leaves) + 1)
                for batch in np.array_split(pool.unpack(best.bits, self.buses), len(best.bits) // SHORTLISTED + 1):
                    if not must_stop():
                        pool.add_all(layout, new.pools[unit], unit, batch)

        list(self.threads.map(carry_over, self.units))
        return new

    @property
    def is_full(self) -> bool:
        """Whether a pool has no room left, though the grid has more sections."""
        return any(each.size[0] == len(each.keys) for each in self.pools)

    @property
    def work_a_round(self) -> float:
        """What one round of `tune` costs."""
        return WORK_A_MOVE_AND_BUS * MOVES_A_BUS * self.buses**2 * len(self.units)

    def least_cost_mwh(self, leaf: Leaf, unit: int) -> float:
        """The least reduced cost in a unit's pool."""
        return float(self._costs(leaf, unit).min())

    def tune(self, leaf: Leaf, softness: Iterable[float], last_softness: float) -> None:
        """One round for each softness, which is a share of a bus's mean energy."""
        shortlists = self._shortlists(leaf)
        for share in softness:
            walks = [self._plan_walk(leaf, unit, shortlists[unit]) for unit in self.units]
            longest_first = sorted(walks, key=lambda walk: -len(walk[1]))
            by_unit = dict(self.threads.map(partial(self._walk, leaf), longest_first))
            shortlists = self._step(leaf, [by_unit[unit] for unit in self.units], share)
        self.smooth(leaf, last_softness)

    def smooth(self, leaf: Leaf, softness: float) -> None:
        """Improve the leaf's prices with no new sections, and bring its estimate and its shares up to date."""
        shortlists = self._shortlists(leaf)
        for _ in range(2):
            shortlists = self._step(leaf, shortlists, softness)
        unchanged = np.zeros(self.buses)
        leaf.shares = np.array([prices.soft_minimum(*each, unchanged, 0.006 * self.mean_mwh)[1] for each in shortlists])
        leaf.estimate_mwh = float(leaf.prices.sum() + sum(each.cost_mwh[0] for each in shortlists))

    def sharpen(self, leaf: Leaf, wanted_mwh: float) -> None:
        """Move the prices a little towards the true optimum, until the estimate is as wanted or stops rising."""
        for share in (0.001, 0.003, 0.01, 0.01):
            if leaf.estimate_mwh >= wanted_mwh:
                return
            moved = Leaf(leaf.states, leaf.prices, leaf.bound_mwh)
            moved.prices = leaf.prices + prices.sharp_step(self._shortlists(leaf), self.buses, share * self.mean_mwh)
            estimate_mwh = moved.prices.sum() + sum(self.least_cost_mwh(moved, unit) for unit in self.units)
            if estimate_mwh > leaf.estimate_mwh:
                leaf.prices = moved.prices
                leaf.estimate_mwh = float(estimate_mwh)

    def _step(self, leaf: Leaf, shortlists: list[Shortlist], softness: float) -> list[Shortlist]:
        """Move the prices, and return the new shortlists. If the whole pools contradict the step, it is taken again."""
        centre = leaf.prices
        for _ in range(MOST_TRIES_A_STEP):
            change = prices.smooth_step(shortlists, softness * self.mean_mwh, self.price_scale_mwh)
            promised_mwh = sum(pool.reduced_costs(*each, change).min() for each in shortlists)
            leaf.prices = centre + change
            at_new_prices = self._shortlists(leaf)
            if sum(each.cost_mwh[0] for each in at_new_prices) >= promised_mwh - 3 * softness * self.mean_mwh:
                break
            shortlists = [Shortlist(each.bits, pool.reduced_costs(*each, -change)) for each in at_new_prices]
        return at_new_prices

    def _prices_in(self, leaf: Leaf, unit: int) -> Floats:
        """The leaf's rules become prices too, so high or so low that no good section breaks them."""
        state = leaf.states[unit]
        return np.asarray(leaf.prices + self.forbidding_mwh * (state == IN) - self.forbidding_mwh * (state == OUT))

    def _costs(self, leaf: Leaf, unit: int) -> Floats:
        own = self.pools[unit]
        costs = pool.reduced_costs(own.bits[: own.size[0]], own.shed_mwh[: own.size[0]], self._prices_in(leaf, unit))
        return costs + self.forbidding_mwh * int(np.count_nonzero(leaf.states[unit] == IN))

    def _shortlists(self, leaf: Leaf) -> list[Shortlist]:
        return list(self.threads.map(partial(self._shortlist, leaf), self.units))

    def _shortlist(self, leaf: Leaf, unit: int, length: int = SHORTLISTED) -> Shortlist:
        costs = self._costs(leaf, unit)
        last = min(length, len(costs)) - 1
        rows = np.flatnonzero(costs <= np.partition(costs, last)[last])
        best = rows[np.argsort(costs[rows], kind="stable")[:length]]
        newest = best[:BUNDLED_A_SCAN]
        older = self.bundles[unit][~np.isin(self.bundles[unit], newest)]
        self.bundles[unit] = np.r_[newest, older][:MOST_BUNDLED]
        rows = np.union1d(best, self.bundles[unit])
        rows = rows[np.argsort(costs[rows], kind="stable")]
        return Shortlist(self.pools[unit].bits[rows], costs[rows])

    def _plan_walk(self, leaf: Leaf, unit: int, shortlist: Shortlist) -> tuple[pool.Walk, Floats]:
        """A unit that keeps finding new sections has more of them, so it gets more of the moves."""
        sizes = np.array([each.size[0] for each in self.pools])
        moves = int(MOVES_A_BUS * self.buses * (0.3 + 0.7 * sizes[unit] / sizes.mean()))
        self.work += moves * self.buses * WORK_A_MOVE_AND_BUS
        luck_mwh = self.random.gumbel(size=len(shortlist.bits)) * self.random.choice(SCATTER) * self.mean_mwh
        start = pool.unpack(shortlist.bits[np.argmin(shortlist.cost_mwh - luck_mwh)], self.buses)
        walk = pool.Walk(unit, start, self._prices_in(leaf, unit), stream(int(self.random.integers(2**31))))
        return walk, self.mean_mwh * np.geomspace(self.random.choice(HOT), COLD, moves)

    def _walk(self, leaf: Leaf, plan: tuple[pool.Walk, Floats]) -> tuple[int, Shortlist]:
        walk, temperatures = plan
        pool.anneal(self.layout, self.views[walk.unit], self.pools[walk.unit], walk, temperatures)
        return walk.unit, self._shortlist(leaf, walk.unit)
