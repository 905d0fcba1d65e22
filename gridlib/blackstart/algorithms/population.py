"""Population annealing, one goal after another. Many chains run side by side, and the better replace the worse."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np

from gridlib.arrays import Floats, Ints
from gridlib.blackstart.algorithms.annealer import Chain, Energy, Ranking, anneal, is_better, new_memory
from gridlib.blackstart.algorithms.kernel import COST, CRITICAL, FIGURES, RESTORATION, SHED, SHORTFALL
from gridlib.blackstart.algorithms.layout import MAX_MW, PRICE, Layout
from gridlib.blackstart.inputs import Goals, Problem
from gridlib.effort import Budget
from gridlib.random_numbers import stream

THREADS = 2
WALKS = 24
ROUNDS = 40
MOVES_A_BUS = 2500
HOT = 1.0
COLD = 0.03
"""Temperatures, as shares of what one bus adds to the goal."""
MOST_BUS_MOVES = 1.5e8
"""A move takes time in proportion to the buses. Beyond this product, larger grids get fewer moves."""
GOAL_NAMES = {SHORTFALL: "minimum outputs", CRITICAL: "critical load", SHED: "load", RESTORATION: "time", COST: "cost"}


def rank_by(problem: Problem, goals: Sequence[str], allowed_shed_pct: float = 0.0) -> Ranking:
    """The order of splits under these goals. Meeting the minimum outputs comes before them all."""
    order = [SHORTFALL, *(CRITICAL + Goals._fields.index(goal) for goal in goals)]
    enough: Floats = np.full(FIGURES, -np.inf)
    dark_mwh = problem.energy_mwh() - problem.energy_mwh(problem.reachable)
    enough[SHED] = allowed_shed_pct / 100 * problem.energy_mwh() - dark_mwh
    tie_mwh = 1e-7 * problem.energy_mwh() + 1e-9
    tie_cost = tie_mwh * max(abs(unit.cost_per_mwh) for unit in problem.units)
    ties = np.zeros(FIGURES)
    ties[[SHORTFALL, RESTORATION]] = 1e-9
    ties[[CRITICAL, SHED]] = tie_mwh
    ties[COST] = tie_cost
    return Ranking(np.array(order), enough, ties)


@dataclass
class Population:
    """The state of one search. `owner` and `figures` are the best split so far."""

    layout: Layout
    ranking: Ranking
    budget: Budget
    owner: Ints
    figures: Floats = field(default_factory=lambda: np.full(FIGURES, 1e300))
    _local: threading.local = field(default_factory=threading.local)

    def improve(self) -> None:
        """Work on each goal that can still gain, with a rising price on any loss in the goals before it."""
        scale, least = self._scales()
        order = [goal for goal in self.ranking.order.tolist() if scale[goal] > 0]
        self._cool(Energy(np.zeros(FIGURES), least), 0.0, 0)
        if len(self.layout.unit_bus) == 1:
            return
        for place, goal in enumerate(order):
            if self.figures[goal] <= least[goal] + self.ranking.ties[goal]:
                continue
            if self.budget.stopped or (place and self.figures[SHORTFALL] > self.ranking.ties[SHORTFALL]):
                return
            weights = np.zeros(FIGURES)
            floor = least.copy()
            for earlier in order[:place]:
                floor[earlier] = max(self.figures[earlier], least[earlier])
                weights[earlier] = 5 / scale[earlier]
            weights[goal] = 1 / scale[goal]
            is_main = goal == SHED or (goal != COST and SHED not in order[:place])
            self.budget.report(f"searching on {GOAL_NAMES[goal]}")
            self._cool(Energy(weights, floor), 1.0 if goal == SHED else 0.4 if is_main else 0.1, goal)

    def _scales(self) -> tuple[Floats, Floats]:
        """What one bus adds to each goal, and a value below which the goal cannot gain."""
        layout = self.layout
        scale = np.zeros(FIGURES)
        least = np.zeros(FIGURES)
        prices = layout.unit_data[:, PRICE]
        energy_mwh = layout.demand_mw.sum(axis=0)[layout.level_of_hour].sum()
        buses = len(layout.names)
        scale[[SHORTFALL, CRITICAL, SHED]] = (energy_mwh or 1) / buses
        scale[COST] = np.abs(prices).max() * energy_mwh / buses
        usual_weight = np.median(layout.time_weight[layout.time_weight > 0]) if layout.time_weight.any() else 0.0
        scale[RESTORATION] = usual_weight * np.ptp(layout.delay_h[np.isfinite(layout.delay_h)]) / buses / 4
        for goal, demand_mw in ((CRITICAL, layout.demand_mw[layout.is_critical]), (SHED, layout.demand_mw)):
            hourly_mw = demand_mw.sum(axis=0)[layout.level_of_hour]
            least[goal] = np.maximum(hourly_mw - layout.unit_data[:, MAX_MW].sum(), 0).sum()
        least[RESTORATION] = (layout.time_weight * layout.delay_h.min(axis=0)).mean()
        least[COST] = min(0, prices.min()) * energy_mwh
        return scale, np.maximum(least, self.ranking.enough)

    def _cool(self, energy: Energy, share: float, goal: int) -> None:
        """One cooling, with this share of the effort. It ends early if the goal reaches its floor."""
        buses = len(self.owner)
        storms = len(self.layout.storms)
        moves = share * self.budget.scale * min(MOVES_A_BUS * buses, MOST_BUS_MOVES / buses) / (1 + storms / 10)
        count = int(np.clip(round(WALKS * np.sqrt(moves / (MOVES_A_BUS * buses))), 2, 8 * WALKS))
        steps = int(np.ceil(moves / count / ROUNDS))
        chains = [
            Chain(self.owner.copy(), self.owner.copy(), self.figures.copy(), stream(self.budget.seed, goal, n))
            for n in range(count)
        ]
        held = np.array([energy.weights[n] > 0 and n != goal for n in range(FIGURES)])
        with ThreadPoolExecutor(THREADS) as pool, self.budget.track("annealing", ROUNDS) as advance:
            for done, temperature in enumerate(np.geomspace(HOT, COLD, ROUNDS if share else 1)):
                priced = Energy(energy.weights * np.where(held, 1 + 20 * (done / ROUNDS) ** 2, 1), energy.floor)
                levels = list(pool.map(self._walk, chains, [priced] * count, [np.full(steps, temperature)] * count))
                for chain in chains:
                    if is_better(chain.best, self.figures, self.ranking):
                        self.owner = chain.best_owner.copy()
                        self.figures = chain.best.copy()
                if self.budget.stopped or self.figures[goal] <= energy.floor[goal] + self.ranking.ties[goal]:
                    return
                ranked = np.argsort(levels, kind="stable")
                for better, worse in zip(ranked[: max(1, count // 8)], ranked[::-1], strict=False):
                    chains[worse].owner[:] = chains[better].owner
                advance(done + 1)

    def _walk(self, chain: Chain, energy: Energy, temperatures: Floats) -> float:
        if not hasattr(self._local, "memory"):
            self._local.memory = new_memory(self.layout)
        if len(temperatures) and self.budget.must_stop():
            temperatures = temperatures[:0]
        return anneal(self.layout, chain, self._local.memory, (self.ranking, energy), temperatures)
