"""Multi-start simulated annealing, arranged as a tournament.

Many short chains run from random starts. Then ever fewer and longer chains run from the best of them. If few of the
first chains end near the best result, the whole tournament starts again from new random settings.
"""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from gridlib.arrays import Ints
from gridlib.effort import Budget
from gridlib.relays.algorithms.annealer import Schedule, anneal, survey
from gridlib.relays.algorithms.conditions import Problem
from gridlib.relays.algorithms.kernel import DELAY, ROCOF, SETPOINT, SIZE
from gridlib.relays.algorithms.moves import Space
from gridlib.relays.algorithms.rough import rough_tables
from gridlib.relays.algorithms.tables import Tables
from gridlib.relays.rules import SIZE_TICK_PCT, WHOLE_LOAD_TICKS


class Round(NamedTuple):
    """`hot` and `cold` are in ticks of mean shed, and `spread` varies `hot` from chain to chain.

    At most `sample` contingencies stand for them all. Unless the round `is_exact`, so do a few governors.
    """

    chains: int
    moves: int
    hot: float
    cold: float
    sample: int
    spread: float = 0.8
    is_exact: bool = False


ROUNDS = (
    Round(chains=28, moves=6500, hot=5.0, cold=1.3, sample=64, spread=3.0),
    Round(chains=14, moves=6000, hot=3.0, cold=0.5, sample=128, spread=2.0),
    Round(chains=6, moves=8000, hot=1.5, cold=0.2, sample=256),
    Round(chains=2, moves=7000, hot=0.4, cold=0.03, sample=1024, is_exact=True),
)
PENALTY = 20.0
PENALTY_PER_TICK = 1.0
MOST_RESTARTS = 12
CONTINGENCIES_TIMES_RESTARTS = 250
NEAR_TICKS = 10
ENOUGH_NEAR = 10
"""If fewer first-round chains than this end so near the best scheme, a better one is easily missed.

That happens with few contingencies and tight limits. With many, the mean shed is smooth, and one start is enough.
"""
ENOUGH_WINS = 4
"""But a result that this many attempts have each reached is unlikely to be beaten."""
FEW_CONTINGENCIES = range(12, 20)
"""Enough for a narrow optimum that the chains agree in missing, and so few that restarts cost little."""
MOST_REPAIRS = 8
CASES_ADDED_AT_ONCE = 8
BY_RANK = attrgetter("rank")


@dataclass(frozen=True, eq=False)
class Entry:
    """A scheme, judged on every case."""

    scheme: Ints
    failing: int
    mean_ticks: float
    pattern: bytes

    @property
    def rank(self) -> tuple[int, float]:
        """Lower is better: protection first, then the load shed."""
        return self.failing, round(self.mean_ticks, 9)


class Tournament:
    """A search for one problem. Chains see a sample of the cases, and any case that has been seen to fail."""

    def __init__(self, problem: Problem, space: Space, budget: Budget, pool: Executor):
        self.tables = tables = problem.tables
        self.rough_tables = rough_tables(problem)
        self.lags = len(problem.criteria.governor_lags_s) or 1
        self.space = space
        self.budget = budget
        self.pool = pool
        self.random = np.random.default_rng(budget.seed)
        self.watched = np.zeros(len(tables.cases), dtype=bool)
        self.attempts = 0
        self.first_rounds: list[Entry] = []
        self.winners: list[Entry] = []

    def play(self, stages: int, starts: Sequence[Ints] = ()) -> Entry:
        """The best scheme found. It is never worse than any of `starts`."""
        best = self._attempt(stages, [self._judge(start) for start in starts], severity=1.0)
        while self._is_worth_restarting(best):
            best = min(best, self._attempt(stages, [], severity=1.0, rival=best.scheme), key=BY_RANK)
        # A scheme that protects everything can lie far from the cheap ones, so look again with stiffer penalties.
        for severity in (4.0, 16.0):
            if best.failing and not self.budget.stopped:
                best = self._attempt(stages, [best], severity)
        return best

    def _is_worth_restarting(self, best: Entry) -> bool:
        weighed = max(1, int(np.count_nonzero(self.tables.cases["share"])))
        most_attempts = min(MOST_RESTARTS, CONTINGENCIES_TIMES_RESTARTS // (weighed * self.lags))
        if best.failing or self.budget.stopped or self.attempts >= most_attempts:
            return False
        near = sum(entry.rank <= (0, best.mean_ticks + NEAR_TICKS) for entry in self.first_rounds)
        is_cheap = weighed in FEW_CONTINGENCIES and self.attempts < MOST_RESTARTS // 2
        is_confirmed = sum(entry.rank == best.rank for entry in self.winners) >= ENOUGH_WINS * max(1, self.budget.scale)
        return is_cheap or (near < ENOUGH_NEAR * self.attempts * self.budget.scale**0.6 and not is_confirmed)

    def _attempt(self, stages: int, given: Sequence[Entry], severity: float, rival: Ints | None = None) -> Entry:
        """All the rounds, once. Half of the first chains start near the `rival`, if there is one."""
        entries = list(given)
        self.attempts += 1
        with self.budget.track(f"annealing, attempt {self.attempts}", len(ROUNDS)) as advance:
            for number, standard in enumerate(ROUNDS, start=1):
                plan = self._scaled(standard, stages)
                if number == 1:
                    schemes = self._first_schemes(plan.chains, stages, rival)
                else:
                    schemes = [entry.scheme for entry in _most_promising(entries, plan.chains)]
                entries = sorted([*entries, *self._run(schemes, plan, severity)], key=BY_RANK)
                if number == 1:
                    self.first_rounds += entries
                self.budget.report(
                    f"round {number} of {len(ROUNDS)}: mean shed {entries[0].mean_ticks * SIZE_TICK_PCT:.2f} %"
                    + (", but not every outage passes" if entries[0].failing else "")
                )
                if self.budget.stopped:
                    return entries[0]
                advance(number)
        self.winners.append(self._repair(entries[0], plan._replace(hot=1.5), severity))
        return self.winners[-1]

    def _scaled(self, plan: Round, stages: int) -> Round:
        """More effort buys both more chains and longer ones."""
        scale = self.budget.scale
        moves = round(plan.moves * scale**0.4 * (stages / 4) ** 0.5)
        return plan._replace(chains=max(2, round(plan.chains * scale**0.6)), moves=max(50, moves))

    def _first_schemes(self, count: int, stages: int, rival: Ints | None) -> list[Ints]:
        return [self._random_scheme(stages) if rival is None or n % 2 else self._shaken(rival) for n in range(count)]

    def _repair(self, best: Entry, plan: Round, severity: float) -> Entry:
        """Constraint generation: anneal again with the cases that the scheme fails, until it fails no new one."""
        for _ in range(MOST_REPAIRS):
            if not best.failing or self.budget.stopped or not self._watch_failures([best]):
                break
            best = min([best, *self._run([best.scheme] * 2, plan, severity)], key=BY_RANK)
        return best

    def _run(self, schemes: Sequence[Ints], plan: Round, severity: float) -> list[Entry]:
        """Anneal each scheme. The result does not depend on how many threads there are."""
        working = self._working_cases(self.tables if plan.is_exact else self.rough_tables, plan.sample)

        def chain(scheme: Ints, seed: int) -> Entry:
            if self.budget.must_stop():
                return self._judge(scheme)
            hot = severity**0.5 * plan.hot * (0.6 + plan.spread * (seed % 64 / 63) ** 2)
            schedule = Schedule(plan.moves, hot, plan.cold, severity * PENALTY, severity * PENALTY_PER_TICK, seed)
            return self._judge(anneal(working, self.space, schedule, scheme))

        entries = list(self.pool.map(chain, schemes, self.random.integers(2**62, size=len(schemes)).tolist()))
        self._watch_failures(sorted(entries, key=lambda entry: entry.mean_ticks)[:: max(1, len(entries) // 8)])
        return entries

    def _judge(self, scheme: Ints) -> Entry:
        scheme = scheme[np.argsort(-scheme[:, SETPOINT], kind="stable")]
        outcomes = survey(self.tables, scheme)
        share = self.tables.cases["share"]
        pattern = outcomes["tripped"][share > 0].tobytes()
        return Entry(
            scheme, int(np.count_nonzero(outcomes["penalty"])), float((share * outcomes["shed"]).sum()), pattern
        )

    def _watch_failures(self, entries: Sequence[Entry]) -> bool:
        """Watch the cases that these schemes fail worst. Say whether any is new."""
        before = np.count_nonzero(self.watched)
        for entry in entries:
            penalties = np.where(self.watched, 0.0, survey(self.tables, entry.scheme)["penalty"])
            worst = np.argsort(-penalties, kind="stable")[:CASES_ADDED_AT_ONCE]
            self.watched[worst[penalties[worst] > 0]] = True
        return bool(np.count_nonzero(self.watched) > before)

    def _working_cases(self, tables: Tables, sample: int) -> Tables:
        cases = tables.cases
        weighed = np.flatnonzero(cases["share"] > 0)
        slope = cases["loss"] * cases["swing"] / cases["step_s"]
        share = np.zeros(len(cases))
        if len(weighed) <= sample:
            share = cases["share"]
        else:  # One contingency at each of `sample` equal steps of weight, from the mildest to the worst.
            weighed = weighed[np.lexsort((slope[weighed], cases["least_shed"][weighed]))]
            picks = np.searchsorted(np.cumsum(cases["share"][weighed]), (np.arange(sample) + 0.5) / sample)
            np.add.at(share, weighed[picks], 1 / sample)
        chosen = self.watched | (share > 0) | (len(cases) <= 8 * sample)
        for hardship in (slope * (1 + cases["step_s"]), slope / (1 + cases["step_s"]), cases["least_shed"]):
            chosen[np.argsort(-hardship, kind="stable")[:CASES_ADDED_AT_ONCE]] = True
        working = cases[chosen]
        working["share"] = share[chosen]
        return tables._replace(cases=working, allowed_steps=tables.allowed_steps[chosen])

    def _shaken(self, scheme: Ints) -> Ints:
        """A good scheme in which one stage, any one, now rides through the dip, and its neighbour does not.

        Schemes that differ in which stage waits lie far apart, and annealing seldom gets from one to another.
        """
        space = self.space
        random = self.random
        scheme = scheme.copy()
        waits = int(random.integers(len(scheme)))
        other = min(waits + 1, len(scheme) - 1) if random.random() < 0.7 else max(waits - 1, 0)
        pair_ticks = scheme[waits, SIZE] + scheme[other, SIZE]
        if other != waits and pair_ticks <= space.largest:
            scheme[waits, SIZE] = pair_ticks * random.uniform(0.1, 0.5)
            scheme[other, SIZE] = pair_ticks - scheme[waits, SIZE]
        scheme[other, DELAY] = space.shortest
        scheme[waits, DELAY] = min(space.shortest + int(random.integers(2, 9)), space.longest)
        return scheme

    def _random_scheme(self, stages: int) -> Ints:
        space = self.space
        random = self.random
        slack = space.highest - space.lowest - (stages - 1) * space.spacing
        total = min(WHOLE_LOAD_TICKS, self.tables.cases["least_shed"].max() * random.uniform(1.0, 1.3))
        scheme = np.zeros((stages, 4), dtype=np.int64)
        drops = np.sort(random.integers(slack + 1, size=stages))
        scheme[:, SETPOINT] = space.highest - drops - space.spacing * np.arange(stages)
        patient = np.minimum(space.shortest * 10 ** random.random(stages), space.longest)
        scheme[:, DELAY] = np.where(random.random(stages) < 0.25, patient, space.shortest)
        scheme[:, SIZE] = np.minimum(total * random.dirichlet(np.full(stages, 2.0)), space.largest)
        for stage in random.permutation(stages)[: random.integers(space.rocof_stages + 1)]:
            scheme[stage, ROCOF] = random.integers(10, 80)
        return scheme


def _most_promising(entries: Sequence[Entry], count: int) -> list[Entry]:
    """The best entries, with no two alike in which stages trip for which contingencies while there is a choice."""
    first_of_kind: dict[bytes, Entry] = {}
    for entry in entries:
        first_of_kind.setdefault(entry.pattern, entry)
    kinds = list(first_of_kind.values())
    return [kinds[place % len(kinds)] for place in range(count)]
