"""Branch and price: raise the bound in stages, until the work is spent or the bound meets the best split.

Every choice depends on counted work and never on the clock, so a run repeats exactly, although it uses two threads.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import suppress
from itertools import takewhile
from math import prod
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from gridlib.arrays import Ints
from gridlib.blackstart.algorithms.layout import FALL_MW, RISE_MW, Layout, lay_out, to_owner, to_sections
from gridlib.blackstart.algorithms.population import MOST_BUS_MOVES, MOVES_A_BUS, THREADS
from gridlib.blackstart.algorithms.proof.borders import FREE
from gridlib.blackstart.algorithms.proof.generation import Generation
from gridlib.blackstart.algorithms.proof.hours import MOST_BINS, group_hours
from gridlib.blackstart.algorithms.proof.leaves import Leaf, children, root_states, rounded_split
from gridlib.blackstart.algorithms.proof.pool import section_shed_mwh
from gridlib.blackstart.algorithms.proof.pricing import Pricing
from gridlib.blackstart.algorithms.proof.stations import Station, list_stations
from gridlib.blackstart.inputs import Problem, Sections
from gridlib.blackstart.simulator import nearest_split, simulate
from gridlib.effort import Budget
from gridlib.errors import InfeasibleError, InputError
from gridlib.proofs import ROUNDING

WORK_A_SEARCH_MOVE = 8
"""The default work, for each move of the search and each bus. The bound's time so stays in step with the search's."""
LEAST_WORK = 2e6
WORK_A_TURN = 4e6
SHARE_A_TURN = 0.04
"""Two pricing problems work side by side for a turn, and then the next two are chosen. A turn is at least that much
work, and at least this share of the work so far."""
FIRST_GROUPS = 3
FIRST_LOSS = 0.0035
"""The first stage has the fewest groups of hours that hide no more than this share of the energy."""
SHARE_FOR_POOLS = 0.2
FIRST_ROUNDS = (10, 40)
"""The first tuning gets that share of the default work, but no fewer and no more rounds than these."""
ROUNDS_A_LEAF = 24
SOFT, FIRM, HARD = np.array([0.1, 0.01, 0.003])
"""How soft the minimum is at the start, after the first tuning, and before a proof."""
FIRST_LEAVES = 4
BRANCHES_TRIED = 6
MOST_SURPRISES = 3
SHARE_LEFT_OPEN = 0.2
"""Where the estimates allow no proof yet, pricing stops this share of the gap short of them."""


class Allowance(NamedTuple):
    """When to stop short of a proof: once both this much work and this many nodes of pricing are done."""

    work: float
    nodes: float


def default_work(buses: int) -> float:
    """The work that the bound gets at an effort of 1."""
    return max(LEAST_WORK, WORK_A_SEARCH_MOVE * min(MOVES_A_BUS * buses**2, MOST_BUS_MOVES))


def branch_and_price(
    problem: Problem, start: Sections, allowance: Allowance, budget: Budget, longest_loop: int | None = None
) -> tuple[float, Sections]:
    """A lower bound on the energy shed, in MWh, and the best split seen. The problem has no critical loads."""
    # The matrices are small, so BLAS's own threads would only take the cores from ours.
    with threadpool_limits(1, "blas"), ThreadPoolExecutor(THREADS) as threads, budget.track("proving a bound"):
        tree = Tree(problem, start, allowance, budget, longest_loop)
        tree.close_the_gap(threads)
    return float(tree.dark_mwh + tree.bound_mwh), to_sections(problem, tree.layout, tree.owner)


class Tree:
    """The state of one proof. Its energies leave out the buses that no unit can reach."""

    def __init__(
        self, problem: Problem, start: Sections, allowance: Allowance, budget: Budget, longest_loop: int | None
    ) -> None:
        self.problem = problem
        self.allowance = allowance
        self.budget = budget
        self.layout = lay_out(problem)
        self.energy_mwh = problem.energy_mwh(problem.reachable)
        self.dark_mwh = problem.energy_mwh() - self.energy_mwh
        self.rounding_mwh = ROUNDING * max(1.0, problem.energy_mwh())
        self.stations = list_stations(problem, self.layout, longest_loop)
        self.views = [station.view for station in self.stations]
        self.owner = to_owner(problem, self.layout, start)
        self.least_mwh = self.energy_mwh
        """The shed of the best split, `owner`. Until one is known that can run, it is all the energy."""
        self.replayed: dict[bytes, float] = {}
        self._replay(self.owner)
        self.leaves: list[Leaf] = []
        self.pricing_work = 0.0
        self.nodes = 0
        self.reported_gap_mwh = self.least_mwh

    @property
    def bound_mwh(self) -> float:
        """No split sheds less."""
        return min([self.least_mwh, *(leaf.bound_mwh for leaf in self.leaves)])

    @property
    def goal_mwh(self) -> float:
        """A bound of this proves the best split optimal."""
        return self.least_mwh - 0.9 * self.rounding_mwh

    def _must_end(self, share: float = 1.0) -> bool:
        """Whether the proof is complete, or this share of the work is spent, or the time is up."""
        work = self.pricing_work + self.generation.work
        is_spent = work >= share * self.allowance.work and self.nodes >= self.allowance.nodes
        return is_spent or self.bound_mwh >= self.goal_mwh or self.budget.must_stop()

    def close_the_gap(self, threads: Executor) -> None:
        """First the root alone, on a few groups of hours. Then a growing tree, on as many as the proof needs."""
        self.threads = threads
        usual_work = default_work(len(self.owner))
        root = self._plant_root()
        rounds = np.clip(SHARE_FOR_POOLS * usual_work / self.generation.work_a_round, *FIRST_ROUNDS)
        first_effort = min(1.0, self.allowance.work / usual_work)
        for effort, softest, hardest in ((first_effort, SOFT, FIRM), (2.0, FIRM, HARD)):
            self._tune(root, round(effort * rounds), softest, hardest)
            self._price([root], self.rough, self._target_mwh(), effort * usual_work, keep_on=True)
            if self._must_end(share=0.5):  # Each pass is longer than the last, and a part of one proves nothing.
                return
        self._branch_to_a_proof(usual_work)

    def _plant_root(self) -> Leaf:
        """Choose the rough hours, and start the pools with the sections of the best split and of the nearest one."""
        self.rough = group_hours(self.layout, self.owner, FIRST_GROUPS, FIRST_LOSS * self.energy_mwh)
        has_ramps = np.isfinite(self.layout.unit_data[:, [RISE_MW, FALL_MW]]).any()
        if has_ramps and _shed_mwh(self.rough, self.owner) < self.least_mwh / 2:
            self.rough = self.layout  # Ramps cause most of the shed, so a bound without them is of little use.
        nearest = to_owner(self.problem, self.layout, nearest_split(self.problem))
        self.generation = Generation(self.rough, nearest, self.threads, self.budget.seed)
        for unit in self.generation.units:
            self.generation.add(unit, [self.owner == unit])
        self.leaves = [Leaf(root_states(self.stations), self.generation.energy_mwh / 2, 0.0)]
        return self.leaves[0]

    def _branch_to_a_proof(self, usual_work: float) -> None:
        """Each pass may have twice as many leaves as the last, and prices them as far as their estimates allow."""
        if self.rough is not self.layout:
            self._regroup(group_hours(self.layout, self.owner, MOST_BINS, self.rounding_mwh / 10))
        most_leaves = FIRST_LEAVES
        while not self._must_end():
            if self.generation.layout is not self.layout and self._is_too_rough():
                self._regroup(self.layout)
            self._grow(most_leaves)
            target_mwh = self._target_mwh()
            short = [leaf for leaf in self.leaves if leaf.bound_mwh < target_mwh]
            for first in range(0, len(short), FIRST_LEAVES):
                self._confirm(short[first : first + FIRST_LEAVES], target_mwh, usual_work)
            most_leaves *= 2

    def _target_mwh(self) -> float:
        """The bound to price for. It is a proof if the estimates allow one."""
        estimate_mwh = self._weakest().estimate_mwh if self.leaves else self.goal_mwh
        if estimate_mwh >= self.goal_mwh:
            return self.goal_mwh
        return estimate_mwh - SHARE_LEFT_OPEN * (self.goal_mwh - estimate_mwh)

    def _weakest(self) -> Leaf:
        return min(self.leaves, key=lambda leaf: max(leaf.estimate_mwh, leaf.bound_mwh))

    def _tune(self, leaf: Leaf, rounds: int, softest: float, hardest: float) -> None:
        """Generate sections and improve the prices. Then see whether the best sections suggest a better split."""
        if self.generation.is_full:
            self.generation = self.generation.renewed(
                self.generation.layout, [*self.leaves, leaf], self.budget.must_stop
            )
        softness = np.geomspace(softest, hardest, max(2, round(rounds * min(1, len(self.owner) / 60))))
        self.generation.tune(leaf, takewhile(lambda _: not self._must_end(), softness), hardest)
        self._replay(rounded_split(self.views, leaf))
        if hardest == HARD and not self._must_end():
            self.generation.sharpen(leaf, self.least_mwh - 0.5 * self.rounding_mwh)

    def _replay(self, owner: Ints) -> float:
        """A split's true shed, which is infinite if it cannot run. The best split so far is kept."""
        key = owner.tobytes()
        if key not in self.replayed:
            self.replayed[key] = np.inf
            with suppress(InfeasibleError, InputError):
                dispatch = simulate(self.problem, to_sections(self.problem, self.layout, owner))
                self.replayed[key] = dispatch.goals.shed_mwh - self.dark_mwh
        if self.replayed[key] < self.least_mwh - self.rounding_mwh / 100:
            self.least_mwh = self.replayed[key]
            self.owner = owner
        return self.replayed[key]

    def _is_too_rough(self) -> bool:
        """Whether some split seems to beat the best one, only because the hours are grouped."""
        splits = [self.owner, *(rounded_split(self.views, leaf) for leaf in self.leaves)]
        least_mwh = min(_shed_mwh(self.generation.layout, owner) for owner in splits)
        return least_mwh < self.least_mwh - 0.4 * self.rounding_mwh

    def _regroup(self, layout: Layout) -> None:
        self.generation = self.generation.renewed(layout, self.leaves, self.budget.must_stop)
        for leaf in self.leaves:
            if leaf.bound_mwh < self.goal_mwh:
                self._tune(leaf, ROUNDS_A_LEAF, FIRM, HARD)

    def _grow(self, most_leaves: int) -> None:
        """Branch on the leaf with the lowest estimate, until all the estimates allow a proof."""
        self.leaves = [leaf for leaf in self.leaves if leaf.bound_mwh < self.goal_mwh]
        while 0 < len(self.leaves) < most_leaves and not self._must_end():
            leaf = self._weakest()
            if leaf.estimate_mwh >= self.goal_mwh:
                return
            if (leaf.states == FREE).any():
                new = max(self._branchings(leaf), key=lambda pair: self._promise(leaf, pair))
            else:  # It has one split, so the simulator settles it.
                self._replay(rounded_split(self.views, leaf))
                new = []
            self.leaves = [*(other for other in self.leaves if other is not leaf), *new]
            for child in new:
                self._tune(child, ROUNDS_A_LEAF, FIRM, HARD)

    def _branchings(self, leaf: Leaf) -> Iterator[list[Leaf]]:
        """The children for a few buses, among the large and well-connected ones that the units most dispute."""
        dispute = np.minimum(leaf.shares, 1 - leaf.shares) + 1e-3
        score = (leaf.states == FREE) * dispute * self.generation.price_scale_mwh * np.diff(self.layout.first_line)
        best_of_bus = score.max(axis=0)
        for bus in np.argsort(-best_of_bus, kind="stable")[: min(BRANCHES_TRIED, np.count_nonzero(best_of_bus))]:
            yield children(self.views, leaf, int(score[:, bus].argmax()), int(bus))

    def _promise(self, parent: Leaf, pair: list[Leaf]) -> float:
        """Strong branching, on the pools alone: the product of the rises in the children's estimates."""
        for child in pair:
            self.generation.smooth(child, HARD)
        most_mwh = self.least_mwh - parent.estimate_mwh
        rises_mwh = [child.estimate_mwh - parent.estimate_mwh for child in pair] + [most_mwh] * (2 - len(pair))
        return float(prod(np.clip(rises_mwh, most_mwh / 100, most_mwh)))

    def _confirm(self, leaves: list[Leaf], target_mwh: float, usual_work: float) -> None:
        """Price some leaves up to the target. If pricing finds sections that spoil the prices, mend them and retry."""
        # Pricing on the rough hours is quick, and finds most of the sections that the annealer has missed.
        self._price(leaves, self.rough, target_mwh, len(leaves) * usual_work, keep_on=True)
        while leaves and not self._must_end():
            for leaf in leaves:
                if leaf.bound_mwh < target_mwh:
                    self._tune(leaf, ROUNDS_A_LEAF, HARD, HARD)
            leaves = [leaf for leaf in leaves if leaf.bound_mwh < target_mwh <= leaf.estimate_mwh]
            self._price(leaves, self.generation.layout, target_mwh, np.inf)
            for leaf in leaves:
                leaf.surprises += leaf.bound_mwh < target_mwh
                if leaf.surprises >= MOST_SURPRISES:  # The pools misjudge it, so it is left to branching.
                    leaf.estimate_mwh = leaf.bound_mwh
            leaves = [leaf for leaf in leaves if leaf.bound_mwh < target_mwh and leaf.surprises < MOST_SURPRISES]

    def _price(
        self, leaves: Sequence[Leaf], layout: Layout, target_mwh: float, work: float, *, keep_on: bool = False
    ) -> None:
        """Solve the leaves' pricing problems, in turns. Unless told to keep on, give up a leaf that cannot succeed."""
        first_work = self.pricing_work
        if self._must_end():
            return
        searches = {leaf: [self._start_pricing(leaf, layout, station) for station in self.stations] for leaf in leaves}
        while self.pricing_work < first_work + work and not self._must_end():
            waiting = [
                (leaf, search)
                for leaf, own in searches.items()
                if leaf.bound_mwh < target_mwh
                and (keep_on or leaf.prices.sum() + sum(map(attrgetter("cutoff_mwh"), own)) >= target_mwh)
                for search in own
                if search.gap_mwh > 0
            ]
            if not waiting:
                break
            waiting.sort(key=lambda pair: -pair[1].gap_mwh / np.sqrt(pair[1].lp.work + WORK_A_TURN))
            self._take_turn(waiting[:THREADS], max(WORK_A_TURN, SHARE_A_TURN * (self.pricing_work - first_work)))
            for leaf, own in searches.items():
                leaf.bound_mwh = max(leaf.bound_mwh, leaf.prices.sum() + sum(search.bound_mwh for search in own))
            self._report()
        for leaf, own in searches.items():  # A pricing problem can be settled before its first node.
            leaf.bound_mwh = max(leaf.bound_mwh, leaf.prices.sum() + sum(search.bound_mwh for search in own))

    def _start_pricing(self, leaf: Leaf, layout: Layout, station: Station) -> Pricing:
        known_mwh = self.generation.least_cost_mwh(leaf, station.number)
        return Pricing(layout, station, leaf.prices, leaf.states[station.number], known_mwh, self.budget)

    def _take_turn(self, chosen: list[tuple[Leaf, Pricing]], work: float) -> None:
        searches = [search for _, search in chosen]
        self.pricing_work -= sum(search.lp.work for search in searches)
        self.nodes -= sum(search.nodes for search in searches)
        list(self.threads.map(lambda search: search.advance(work), searches))
        self.pricing_work += sum(search.lp.work for search in searches)
        self.nodes += sum(search.nodes for search in searches)
        for leaf, search in chosen:
            unit = search.station.number
            search.accept(self.generation.add(unit, search.guesses.values(), leaf))
            search.guesses.clear()

    def _report(self) -> None:
        """A line each time that the gap has shrunk by a fifth."""
        gap_mwh = self.least_mwh - self.bound_mwh
        if gap_mwh < 0.8 * self.reported_gap_mwh:
            self.reported_gap_mwh = gap_mwh
            bound_pct = 100 * (self.dark_mwh + self.bound_mwh) / self.problem.energy_mwh()
            self.budget.report(f"no split sheds less than {np.floor(1000 * bound_pct) / 1000:.3f} %")


def _shed_mwh(layout: Layout, owner: Ints) -> float:
    return sum(section_shed_mwh(layout, unit, owner == unit) for unit in range(len(layout.unit_bus)))
