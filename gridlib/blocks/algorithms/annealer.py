"""One cooling of simulated annealing, by two chains side by side.

The bands are soft constraints. Their penalty rises as the temperature falls, and a time that keeps being violated
gains weight. Now and then the chain that is behind joins the other.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from gridlib.arrays import Floats, Ints, Records
from gridlib.blocks.algorithms import kernel
from gridlib.blocks.algorithms.kernel import FAR, Energy, State
from gridlib.blocks.algorithms.shares import ShareTable, places_of_least
from gridlib.effort import Budget
from gridlib.random_numbers import stream

FULL_SIZE_MOVES = 3.6e8
FULL_SIZE_FEEDERS = 1194
"""At an effort of 1, a problem with this many feeders or more gets this many moves."""

MOVES_A_STRETCH = 80_000
"""The temperature, the weights and the watched rows are renewed after each stretch."""
MEETINGS = 20
WATCHED_ROWS = 128
MOST_SHORTFALL = 1 << 25

HOT = 0.022
COLD = 0.008
"""The first and last temperatures, as shares of a feeder's cost."""

SOFT = 0.002
FIRM = 0.005
"""The first and last penalties of a shortfall at one time, as shares of the price of covering it all year."""

LEAST_WEIGHT = 4
GROWTH = 1.13
FADING = 0.988
"""A time's own weight on that penalty, and its factors after a stretch in violation and out of it."""

RELEASE_FROM = 0.5
RELEASE_UNTIL = 0.85
"""The part of a cooling over which the allowance of violations is let out."""
ENFORCE_FROM = 0.88
LAST_TRIES = 30


class Candidate(NamedTuple):
    """Roles for all the feeders, with their violations above the allowance and their cost."""

    excess: float
    cost: float
    roles: Ints


BY_EXCESS_THEN_COST = attrgetter("excess", "cost")


class CostScale(NamedTuple):
    """What one feeder costs, which sets the temperature, and what a whole selection costs, which sets the penalty."""

    feeder: float
    selection: float

    def firmer(self, factor: float) -> CostScale:
        """The same temperature with a penalty that is this many times as high."""
        return self._replace(selection=factor * self.selection)


class Chain:
    """One Markov chain, with the best selection that it has met."""

    def __init__(self, table: ShareTable, start: Ints, random: Records) -> None:
        held = table.fixed_held.copy()
        self.table = table
        self.state = State(np.full(len(table.pool), table.no_relay), held, np.ones_like(held), random)
        self.time_weights = np.ones(held.shape)
        self.best = Candidate(math.inf, math.inf, start)
        self.recent_energy = 0.0
        self.firmness = 1.0
        self._go_to(start[table.pool])
        self.latest_best = self.state.roles.copy()
        self.is_feasible = self._note(self.latest_best)

    def join(self, leader: Chain) -> None:
        """Go on from where another chain is."""
        self._go_to(leader.state.roles)
        self.recent_energy = leader.recent_energy
        self.time_weights = leader.time_weights.copy()

    def stretch(self, energy: Energy, moves: int, excused: int = 0) -> None:
        """Make some moves. So many of the worst block-periods are `excused`, and cannot bind."""
        table = self.table
        state = self.state
        slack = table.slack(state.held)
        state.weights[:] = LEAST_WEIGHT * self.time_weights
        if excused:
            state.weights[table.excusing(state.held, excused)] = 0
            slack = np.where(np.tile(state.weights, 2), slack, FAR)
        tight = np.array([places_of_least(row, min(WATCHED_ROWS, len(row))) for row in slack])
        best_roles, last_energy = kernel.walk(table.space, state, energy, tight, moves)
        self.latest_best = best_roles
        self.is_feasible = self._note(best_roles, energy.most_cost)
        self.recent_energy = 0.7 * self.recent_energy + 0.3 * last_energy

    def reweigh(self) -> None:
        """The times that are in violation gain weight, and the others slowly lose what they had gained."""
        space = self.table.space
        is_outside = (self.state.held < space.low[:, None]) | (self.state.held > space.high[:, None])
        self.time_weights *= np.where(is_outside & (self.state.weights > 0), GROWTH, FADING)
        np.clip(self.time_weights, 1, kernel.MOST_WEIGHT // LEAST_WEIGHT, out=self.time_weights)

    def _go_to(self, roles: Ints) -> None:
        kernel.follow(self.table.space, self.state.roles, roles, self.state.held)
        self.state.roles[:] = roles

    def _note(self, roles: Ints, most_cost: float = math.inf) -> bool:
        """Keep these roles if they are the best yet, and say whether they are within the allowance."""
        table = self.table
        held = self.state.held.copy()
        kernel.follow(table.space, self.state.roles, roles, held)
        excess = max(0, int((table.least_slack(held) < 0).sum()) - table.allowance)
        cost = table.fixed_cost + math.fsum(table.space.costs[np.arange(len(roles)), roles])
        if (excess, cost) < BY_EXCESS_THEN_COST(self.best) and cost <= most_cost:
            self.best = Candidate(excess, cost, table.with_fixed_roles(roles))
        return not excess


@dataclass
class Annealer:
    """The coolings of one search. Each takes a `share` of the effort, and has random numbers of its own."""

    budget: Budget
    coolings: int = 0

    def minimise_cost(
        self,
        table: ShareTable,
        starts: Sequence[Ints],
        scale: CostScale,
        share: float = 1.0,
        on_feasible: Callable[[Ints], None] = lambda _: None,
    ) -> Candidate:
        """Lower the cost, within the allowance. `on_feasible` hears the pool's roles whenever they keep to it."""
        price_of_share = scale.selection / (math.fsum(table.needs) * table.whole * LEAST_WEIGHT)

        def stretch(chain: Chain, done: float, moves: int) -> None:
            if done > ENFORCE_FROM:  # The penalty now rises until the chain is feasible about half the time.
                chain.firmness = float(np.clip(chain.firmness * (0.85 if chain.is_feasible else 1.3), 1, 1e6))
            energy = Energy(
                temperature=scale.feeder * HOT * (COLD / HOT) ** done,
                cost_weight=1.0,
                penalty=price_of_share * SOFT * (FIRM / SOFT) ** done * chain.firmness,
                cap=MOST_SHORTFALL,
                most_cost=math.inf,
            )
            excused = _excused(table, done)
            chain.stretch(energy, moves, excused)
            chain.reweigh()
            if chain.is_feasible:
                on_feasible(chain.latest_best)
            for _ in range(LAST_TRIES if done == 1 else 0):
                if not chain.is_feasible:
                    energy = energy._replace(penalty=1.5 * energy.penalty)
                    chain.stretch(energy, moves // 2, excused)

        return self._cool(table, starts, stretch, share)

    def minimise_violations(
        self, table: ShareTable, starts: Sequence[Ints], most_cost: float = math.inf, share: float = 1.0
    ) -> Candidate:
        """Lower the number of violations. A shortfall's penalty levels off ever sooner, until it is only a count."""
        narrowest_band = float((table.space.high - table.space.low).min())

        def stretch(chain: Chain, done: float, moves: int) -> None:
            cap = int(np.clip(narrowest_band * 0.02**done, 1, MOST_SHORTFALL))
            temperature = (0.1 * (chain.best.excess + table.allowance) + 1) * 0.03**done
            if chain.best.excess:
                chain.stretch(Energy(temperature, 0.0, 1 / (cap * LEAST_WEIGHT), cap, most_cost), moves)

        return self._cool(table, starts, stretch, share)

    def _cool(
        self, table: ShareTable, starts: Sequence[Ints], stretch: Callable[[Chain, float, int], None], share: float
    ) -> Candidate:
        size = min(1.0, table.feeders / FULL_SIZE_FEEDERS) ** 1.15
        moves = share * self.budget.scale * FULL_SIZE_MOVES * size
        stretches = max(5 * MEETINGS, round(moves / MOVES_A_STRETCH))
        self.coolings += 1
        chains = [Chain(table, start, stream(self.budget.seed, self.coolings, n)) for n, start in enumerate(starts)]

        def run_until_meeting(chain: Chain, fractions_done: Floats) -> None:
            for done in fractions_done:
                if not self.budget.must_stop():
                    stretch(chain, float(done), math.ceil(moves / stretches))

        with (
            ThreadPoolExecutor(len(chains)) as pool,
            self.budget.track(f"cooling {self.coolings}", MEETINGS) as advance,
        ):
            for meeting, part in enumerate(np.array_split(np.linspace(0, 1, stretches), MEETINGS), start=1):
                list(pool.map(run_until_meeting, chains, [part] * len(chains)))
                if self.budget.stopped:
                    break
                leader, *others = sorted(chains, key=attrgetter("recent_energy"))
                for chain in others:
                    chain.join(leader)
                advance(meeting)
        return min((chain.best for chain in chains), key=BY_EXCESS_THEN_COST)


def _excused(table: ShareTable, done: float) -> int:
    """The allowance is let out by degrees, so that it goes to the times that bind. Whole blocks are excused at once."""
    held_back = np.clip((RELEASE_UNTIL - done) / (RELEASE_UNTIL - RELEASE_FROM), 0, 1)
    return table.allowance - int(table.allowance % table.periods * held_back)
