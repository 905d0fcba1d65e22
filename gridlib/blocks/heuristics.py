"""The methods of section 6, on one evaluator and with one budget of evaluations, so that they can be compared.

A solution is each feeder's role, as in the paper's Figure 8. These are for teaching: `select` is the fast path.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridlib.arrays import Floats, Ints
from gridlib.blocks.bands import list_bands, role_costs, shares, to_selection
from gridlib.blocks.inputs import Problem, Relay
from gridlib.blocks.reduction import index_of_inclusion
from gridlib.blocks.simulator import Replay, simulate
from gridlib.errors import did_you_mean, out_of_range, refuse

__all__ = ["METHODS", "Evaluator", "Outcome", "run"]

PENALTY, POPULATION = 20.0, 40


class _SpentError(Exception):
    """The budget of evaluations is used up."""


class Evaluator:
    """Section 6.1's simulation: it replays past demand, and adds a penalty to the cost.

    A share outside its band costs what it would take to buy that much, times one at the worst time, and times
    `PENALTY` on average over the times. A role that a feeder may not have is mended first.
    """

    def __init__(self, problem: Problem, budget: int) -> None:
        self.problem, self.budget, self.costs, self.bands = problem, budget, role_costs(problem), list_bands(problem)
        self.rho = {region: shares(problem, region) for region in problem.total_mw}
        self.counts = np.array(
            [[role in band.roles for band in self.bands] for role in range(self.costs.shape[1])], float
        )
        self.price = sum(feeder.cost for feeder in problem.feeders) or 1.0
        self.best, self.history = self.costs.argmin(axis=1), list[float]()

    def __call__(self, roles: Any) -> float:
        """The penalised cost of one solution. `history` keeps the best after each call."""
        if len(self.history) >= self.budget:
            raise _SpentError
        roles, feeders = np.asarray(roles).astype(int), np.arange(len(self.costs))
        roles = np.where(np.isfinite(self.costs[feeders, roles]), roles, self.costs.argmin(axis=1))
        value, counted = float(self.costs[feeders, roles].sum()), self.counts[roles]
        for n, band in enumerate(self.bands):
            share = self.rho[band.region] @ counted[:, n]
            outside = np.maximum(np.maximum(band.low - share, share - band.high), 0)
            value += self.price * float(outside.max() + PENALTY * outside.mean())
        if not self.history or value < self.history[-1]:
            self.best = roles
        self.history.append(min([value, *self.history[-1:]]))
        return value


Random = np.random.Generator


def construct(judge: Evaluator, order: Ints) -> Ints:
    """Section 6.3: fill the blocks one by one, best-ranked feeder first, to their targets on average."""
    size, none = judge.rho[""].mean(axis=0), judge.costs.shape[1] - 1
    roles = np.full(len(size), none)
    for role, band in enumerate(judge.bands[:none]):
        lacking = (band.low + band.high) / 2
        for j in order:
            if (
                roles[j] == none
                and np.isfinite(judge.costs[j, role])
                and 0 < size[j] < lacking + (band.high - band.low) / 8
            ):
                roles[j], lacking = role, lacking - size[j]
    return roles


def _ranked(judge: Evaluator, random: Random, count: int) -> list[Ints]:
    """The ranking's solution, and those of rankings that are shaken."""
    index = index_of_inclusion(judge.problem) * [not feeder.preselected or 1e-9 for feeder in judge.problem.feeders]
    shaken = [index * random.lognormal(0, 0.5 if n else 0, len(index)) for n in range(count)]
    return [construct(judge, np.argsort(scores, kind="stable")) for scores in shaken]


def neighbour(roles: Ints, role_count: int, random: Random) -> Ints:
    """Figure 7: shift one feeder to another role, or exchange the roles of two."""
    changed, j = roles.copy(), random.integers(len(roles))
    others = np.flatnonzero(roles != roles[j])
    if len(others) and random.random() < 0.7:
        other = others[random.integers(len(others))]
        changed[[j, other]] = roles[[other, j]]
    else:
        changed[j] = (roles[j] + random.integers(1, role_count)) % role_count
    return changed


def ranking(judge: Evaluator, random: Random) -> None:
    """The best of many shaken rankings."""
    while True:
        for roles in _ranked(judge, random, 500):
            judge(roles)


def local_search(judge: Evaluator, random: Random) -> None:
    """Take only what is strictly better. When nothing has been for a while, kick the best solution and go on."""
    roles, kinds = _ranked(judge, random, 1)[0], judge.costs.shape[1]
    while True:
        value, failures = judge(roles), 0
        while failures < 10 * len(roles):
            trial = neighbour(roles, kinds, random)
            roles, value, failures = (trial, new, 0) if (new := judge(trial)) < value else (roles, value, failures + 1)
        roles = neighbour(neighbour(neighbour(judge.best, kinds, random), kinds, random), kinds, random)


def annealing(judge: Evaluator, random: Random) -> None:
    """Take what is worse too, ever less often."""
    roles = _ranked(judge, random, 1)[0]
    value = judge(roles)
    for temperature in np.geomspace(0.2, 0.005, judge.budget) * judge.price / len(roles):
        trial = neighbour(roles, judge.costs.shape[1], random)
        if (new := judge(trial)) < value + temperature * random.exponential():
            roles, value = trial, new


def tabu_search(judge: Evaluator, random: Random) -> None:
    """Take the best of many neighbours, even if it is worse, but leave alone the feeders that have just moved."""
    roles = _ranked(judge, random, 1)[0]
    free_at = np.zeros(len(roles))
    judge(roles)
    for step in range(judge.budget):
        record, trials = judge.history[-1], [neighbour(roles, judge.costs.shape[1], random) for _ in range(len(roles))]
        rated = [(judge(trial), n) for n, trial in enumerate(trials)]
        if allowed := [(value, n) for value, n in rated if value < record or free_at[trials[n] != roles].max() <= step]:
            chosen = trials[min(allowed)[1]]
            free_at[chosen != roles], roles = step + 7, chosen


def genetic_algorithm(judge: Evaluator, random: Random) -> None:
    """pymoo's, with uniform crossover, and a shift or an exchange as the mutation."""
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.mutation import Mutation
    from pymoo.operators.crossover.ux import UniformCrossover
    from pymoo.optimize import minimize
    from pymoo.problems.functional import FunctionalProblem

    class Move(Mutation):  # type: ignore[misc]
        def _do(self, _: object, population: Ints, **__: object) -> Ints:
            return np.array([neighbour(roles.astype(int), judge.costs.shape[1], random) for roles in population])

    first = np.array(_ranked(judge, random, POPULATION))
    algorithm = GA(POPULATION, first, crossover=UniformCrossover(prob=0.5), mutation=Move(), eliminate_duplicates=False)
    problem = FunctionalProblem(len(judge.costs), lambda roles: judge(roles))
    minimize(problem, algorithm, ("n_eval", judge.budget), seed=int(random.integers(2**31)), copy_algorithm=False)


def differential_evolution(judge: Evaluator, random: Random) -> None:
    """SciPy's, with each role as a number that is rounded."""
    from scipy.optimize import differential_evolution as evolve

    count, first = len(judge.costs), np.array(_ranked(judge, random, POPULATION), float)
    options: dict[str, Any] = {"recombination": 2 / count, "tol": 0, "polish": False, "integrality": [True] * count}
    ranges: Any = [(0, judge.costs.shape[1] - 1)] * count
    evolve(
        judge,
        ranges,
        init=first,
        maxiter=judge.budget,
        rng=random,
        **options,
    )


METHODS: dict[str, Callable[[Evaluator, Random], None]] = {
    method.__name__.replace("_", " "): method
    for method in (ranking, local_search, annealing, tabu_search, genetic_algorithm, differential_evolution)
}


@dataclass(frozen=True)
class Outcome:
    """A method's best selection, replayed, and its best penalised cost after each evaluation."""

    selection: dict[str, Relay]
    replay: Replay
    history: Floats


def run(
    problem: Problem, method: str | Callable[[Evaluator, Random], None], evaluations: int, seed: int = 0
) -> Outcome:
    """Run one of `METHODS`, or a function of your own, until it has used its evaluations."""
    is_known = callable(method) or method in METHODS
    refuse(
        None if is_known else f'there is no method "{method}".{did_you_mean(str(method), METHODS)}',
        out_of_range("evaluations", evaluations, at_least=1),
    )
    judge = Evaluator(problem, evaluations)
    with suppress(_SpentError):
        (method if callable(method) else METHODS[method])(judge, np.random.default_rng(seed))
    selection = to_selection(problem, judge.best)
    return Outcome(selection, simulate(problem, selection), np.array(judge.history))
