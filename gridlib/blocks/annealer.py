"""Two walks side by side. Now and then the one that is behind joins the other."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridlib.arrays import Floats, Ints, Records
from gridlib.blocks import kernel
from gridlib.blocks.bands import list_bands
from gridlib.blocks.inputs import Problem
from gridlib.blocks.kernel import FAR, Heat, Space, State
from gridlib.chance import stream
from gridlib.effort import Effort

FULL_SIZE_MOVES, FULL_SIZE_FEEDERS = 3.6e8, 1194
TIGHT_ROWS, STRETCH, MEETINGS, MOST_SHORTFALL = 128, 80_000, 20, 1 << 25
HOT, COLD = 0.022, 0.008
"""The first and last temperatures, as shares of a feeder's cost."""
SOFT, FIRM = 0.002, 0.005
"""The first and last penalties of a shortfall at one time, as shares of the price of covering it all year."""
LEAST_WEIGHT, GROWTH, FADING = 4, 1.13, 0.988
"""A time's own weight on that penalty, and its factors after a stretch in violation and out of it."""
RELEASE, LATE, LAST_TRIES = (0.5, 0.85), 0.88, 30
"""When in a cooling the allowance is let out, and when the bands start to be enforced."""


class Found(NamedTuple):
    """Roles for all the feeders. Fewer violations above the allowance rank first, and then a lower cost."""

    excess: float
    cost: float
    roles: Ints


class Year:
    """The shares of the feeders in `pool` as whole numbers, and the bands on them. The others have no relay."""

    def __init__(self, problem: Problem, costs: Floats, pool: Ints) -> None:
        bands, mw, regions = list_bands(problem), problem.demand.mw, problem.regions or ("",)
        size = mw.mean(axis=0)
        self.pool = pool = pool[np.argsort(size[pool], kind="stable")]
        self.feeders, self.none, self.allowance = len(costs), costs.shape[1] - 1, problem.scheme.max_violations
        self.need = sum(max(band.low, band.high / 4) for band in bands if not band.region)
        region = np.array([regions.index(problem.feeders[j].region) if problem.regions else 0 for j in pool], np.int64)
        bands_of = np.full((self.none + 1, len(regions), 2), -1)
        for role, place in np.ndindex(self.none, len(regions)):
            own = [n for n, band in enumerate(bands) if role in band.roles and band.region in ("", regions[place])]
            bands_of[role, place, : len(own)] = own
        layer, self.group = np.array([[bool(band.region), band.group] for band in bands], np.int64).T.copy()

        gross_mw = np.abs(mw).sum(axis=1)
        self.whole = min(2**24, 2**28 / max((gross_mw / total).max() for total in problem.total_mw.values()))
        shares = np.empty((1 + bool(problem.regions), len(pool), len(mw)), np.int32)
        for n, j in enumerate(pool):
            for own_layer, name in enumerate(("", regions[region[n]])[: len(shares)]):
                shares[own_layer, n] = np.rint(self.whole * mw[:, j] / problem.total_mw[name])
        margin = 1 + math.sqrt(len(pool))  # Several times what the rounding of a block's shares adds up to.
        low = np.array([self.whole * band.low + margin * (band.low > 1e-12) for band in bands]).astype(np.int32)
        high = np.array([self.whole * band.high - margin * (band.high > 1e-12) for band in bands]).astype(np.int32)
        self.space = Space(costs[pool], size[pool], region, bands_of, shares, layer, low, high)

    def slack(self, held: Records) -> Records:
        """For each band, its room above the lower edge at every time, and then below the upper."""
        return np.concatenate([held - self.space.low[:, None], self.space.high[:, None] - held], axis=1)

    def least_slack(self, held: Records) -> Records:
        """For each group, its least room at every time."""
        either = np.minimum(*np.split(self.slack(held), 2, axis=1))
        return np.array([either[self.group == group].min(axis=0) for group in range(self.group.max() + 1)])


class Walk:
    """One chain, with the best that it has met."""

    def __init__(self, year: Year, start: Ints, random: Records) -> None:
        held = np.zeros((len(year.group), year.space.shares.shape[2]), np.int32)
        self.year, self.state = year, State(np.full(len(year.pool), year.none), held, held + 1, random)
        self.stubborn = np.ones(held.shape)
        self.best, self.energy, self.firmness = Found(math.inf, math.inf, start), 0.0, 1.0
        self.go_to(start[year.pool])
        self.is_within = self._note(self.state.roles)

    def go_to(self, roles: Ints) -> None:
        """Take these roles."""
        kernel.follow(self.year.space, self.state.roles, roles, self.state.held)
        self.state.roles[:] = roles

    def stretch(self, heat: Heat, moves: int, excused: int = 0) -> None:
        """Walk on. So many of the worst block-periods are `excused`, and cannot bind."""
        year, state = self.year, self.state
        slack = year.slack(state.held)
        state.weights[:] = LEAST_WEIGHT * self.stubborn
        if excused:
            least = year.least_slack(state.held)
            counts = np.ones(least.shape, np.int32)
            counts.flat[_least(least.ravel(), min(excused, least.size))] = 0
            state.weights[:] *= counts[year.group]
            slack = np.where(np.tile(state.weights, 2), slack, FAR)
        tight = np.array([_least(row, min(TIGHT_ROWS, len(row))) for row in slack])
        best, energy = kernel.walk(year.space, state, heat, tight, moves)
        self.is_within, self.energy = self._note(best, heat.budget), 0.7 * self.energy + 0.3 * energy

    def reweigh(self) -> None:
        """The times that are in violation gain weight, and the others slowly lose what they had gained."""
        space, held = self.year.space, self.state.held
        is_short = ((held < space.low[:, None]) | (held > space.high[:, None])) & (self.state.weights > 0)
        self.stubborn *= np.where(is_short, GROWTH, FADING)
        np.clip(self.stubborn, 1, kernel.MOST_WEIGHT // LEAST_WEIGHT, out=self.stubborn)

    def _note(self, roles: Ints, budget: float = math.inf) -> bool:
        """Keep these roles if they are the best yet, and say whether they are within the allowance."""
        year, held = self.year, self.state.held.copy()
        kernel.follow(year.space, self.state.roles, roles, held)
        excess = max(0, int((year.least_slack(held) < 0).sum()) - year.allowance)
        cost = math.fsum(year.space.costs[np.arange(len(roles)), roles])
        if (excess, cost) < self.best[:2] and cost <= budget:
            self.best = Found(excess, cost, np.full(year.feeders, year.none))
            self.best.roles[year.pool] = roles
        return not excess


def _least(values: Records, count: int) -> Ints:
    """The places of the least values, in order. Ties go by place, since NumPy's choice varies with the processor."""
    places = np.flatnonzero(values <= np.partition(values, count - 1)[count - 1])
    return places[np.argsort(values[places], kind="stable")[:count]]


@dataclass
class Annealer:
    """The coolings of one search, each with a `share` of the effort. `stopped` turns true if one was cut short."""

    effort: Effort
    must_stop: Callable[[], bool]
    stopped: bool = False
    coolings: int = 0

    def cheapen(
        self, year: Year, starts: Sequence[Ints], feeder_cost: float, whole_cost: float, share: float = 1.0
    ) -> Found:
        """Lower the cost within the allowance. Heat follows `feeder_cost`, and the penalty `whole_cost`."""
        periods = year.space.shares.shape[2]
        price = whole_cost / (year.need * year.whole * LEAST_WEIGHT)

        def step(walk: Walk, done: float, moves: int) -> None:
            if done > LATE:  # The penalty now rises until the walk is within the allowance about half the time.
                walk.firmness = float(np.clip(walk.firmness * (0.85 if walk.is_within else 1.3), 1, 1e6))
            weight = price * SOFT * (FIRM / SOFT) ** done * walk.firmness
            heat = Heat(feeder_cost * HOT * (COLD / HOT) ** done, 1.0, weight, MOST_SHORTFALL, math.inf)
            # The allowance is let out by degrees, so that it goes to the times that bind. Whole blocks go at once.
            excused = year.allowance - int(
                year.allowance % periods * np.clip((RELEASE[1] - done) / (RELEASE[1] - RELEASE[0]), 0, 1)
            )
            walk.stretch(heat, moves, excused)
            walk.reweigh()
            for _ in range(LAST_TRIES * (done == 1)):
                if not walk.is_within:
                    heat = heat._replace(weight=1.5 * heat.weight)
                    walk.stretch(heat, moves // 2, excused)

        return self._run(year, starts, step, share)

    def steady(self, year: Year, starts: Sequence[Ints], budget: float = math.inf, share: float = 1.0) -> Found:
        """Lower the number of violations within a budget. A shortfall's penalty levels off ever sooner, to a count."""
        band = float((year.space.high - year.space.low).min())

        def step(walk: Walk, done: float, moves: int) -> None:
            cap = int(np.clip(band * 0.02**done, 1, MOST_SHORTFALL))
            temperature = (0.1 * (walk.best.excess + year.allowance) + 1) * 0.03**done
            if walk.best.excess:
                walk.stretch(Heat(temperature, 0.0, 1 / (cap * LEAST_WEIGHT), cap, budget), moves)

        return self._run(year, starts, step, share)

    def _run(self, year: Year, starts: Sequence[Ints], step: Callable[[Walk, float, int], None], share: float) -> Found:
        size = min(1.0, year.feeders / FULL_SIZE_FEEDERS) ** 1.15
        moves = share * self.effort.scale * FULL_SIZE_MOVES * size
        stretches = max(5 * MEETINGS, round(moves / STRETCH))
        self.coolings += 1
        walks = [Walk(year, start, stream(self.effort.seed, self.coolings, n)) for n, start in enumerate(starts)]

        def advance(walk: Walk, part: Floats) -> None:
            for done in part:
                self.stopped = self.stopped or self.must_stop()
                if not self.stopped:
                    step(walk, float(done), math.ceil(moves / stretches))

        with ThreadPoolExecutor(len(walks)) as pool:
            for meeting, part in enumerate(np.array_split(np.linspace(0, 1, stretches), MEETINGS), start=1):
                list(pool.map(advance, walks, [part] * len(walks)))
                best = min((walk.best for walk in walks), key=lambda found: found[:2])
                if self.stopped:
                    break
                ahead, *behind = sorted(walks, key=lambda walk: walk.energy)
                for walk in behind:
                    walk.go_to(ahead.state.roles)
                    walk.energy, walk.stubborn = ahead.energy, ahead.stubborn.copy()
                done_pct = 100 * meeting // MEETINGS
                if share > 0.1 and done_pct % 25 == 0:
                    in_hand = "" if best.excess else ", with a selection in hand"
                    self.effort.report(f"annealing, {done_pct} % done{in_hand}")
        return best
