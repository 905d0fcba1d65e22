"""The methods of section 6, on one evaluator and with one budget of evaluations, so that they can be compared.

A solution is each feeder's role, as in the paper's Figure 8. These are for teaching: for real work, use `select`.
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
from gridlib.blocks.paper.reduction import index_of_inclusion
from gridlib.blocks.simulator import Replay, simulate
from gridlib.errors import did_you_mean, out_of_range, refuse
from gridlib.results import NO_BOUND, Result, Status

__all__ = ["METHODS", "Evaluator", "Outcome", "run"]

PENALTY = 20.0
POPULATION = 40


class _SpentError(Exception):
    """The budget of evaluations is used up."""


class Evaluator:
    """Section 6.1's simulation: it replays past demand, and adds a penalty to the cost.

    A share outside its band costs what it would take to buy that much, times one at the worst time, and times
    `PENALTY` on average over the times. A role that a feeder may not have is mended first.

    Parameters
    ----------
    problem
        The demand, the feeders and the targets.
    budget
        The most evaluations that a method may make.
    """

    def __init__(self, problem: Problem, budget: int) -> None:
        self.problem = problem
        self.budget = budget
        self.costs = role_costs(problem)
        self.bands = list_bands(problem)
        self.rho = {region: shares(problem, region) for region in problem.total_mw}
        self.counts = np.array(
            [[role in band.roles for band in self.bands] for role in range(self.costs.shape[1])], float
        )
        self.price = sum(feeder.cost for feeder in problem.feeders) or 1.0
        self.best = self.costs.argmin(axis=1)
        self.history = list[float]()

    def __call__(self, roles: Any) -> float:
        """The penalised cost of one solution. `history` keeps the best after each call."""
        if len(self.history) >= self.budget:
            raise _SpentError
        roles = np.asarray(roles).astype(int)
        feeders = np.arange(len(self.costs))
        roles = np.where(np.isfinite(self.costs[feeders, roles]), roles, self.costs.argmin(axis=1))
        value = float(self.costs[feeders, roles].sum())
        counted = self.counts[roles]
        for n, band in enumerate(self.bands):
            share = self.rho[band.region] @ counted[:, n]
            outside = np.maximum(np.maximum(band.low - share, share - band.high), 0)
            value += self.price * float(outside.max() + PENALTY * outside.mean())
        if not self.history or value < self.history[-1]:
            self.best = roles
        self.history.append(min([value, *self.history[-1:]]))
        return value


Random = np.random.Generator


def construct(evaluator: Evaluator, order: Ints) -> Ints:
    """Section 6.3: fill the blocks one by one, best-ranked feeder first, to their targets on average."""
    size = evaluator.rho[""].mean(axis=0)
    none = evaluator.costs.shape[1] - 1
    roles = np.full(len(size), none)
    for role, band in enumerate(evaluator.bands[:none]):
        lacking = (band.low + band.high) / 2
        for j in order:
            if (
                roles[j] == none
                and np.isfinite(evaluator.costs[j, role])
                and 0 < size[j] < lacking + (band.high - band.low) / 8
            ):
                roles[j] = role
                lacking = lacking - size[j]
    return roles


def _ranked(evaluator: Evaluator, random: Random, count: int) -> list[Ints]:
    """The ranking's solution, and those of rankings that are shaken."""
    index = index_of_inclusion(evaluator.problem) * [
        not feeder.preselected or 1e-9 for feeder in evaluator.problem.feeders
    ]
    shaken = [index * random.lognormal(0, 0.5 if n else 0, len(index)) for n in range(count)]
    return [construct(evaluator, np.argsort(scores, kind="stable")) for scores in shaken]


def neighbour(roles: Ints, role_count: int, random: Random) -> Ints:
    """Figure 7: shift one feeder to another role, or exchange the roles of two."""
    changed = roles.copy()
    j = random.integers(len(roles))
    others = np.flatnonzero(roles != roles[j])
    if len(others) and random.random() < 0.7:
        other = others[random.integers(len(others))]
        changed[[j, other]] = roles[[other, j]]
    else:
        changed[j] = (roles[j] + random.integers(1, role_count)) % role_count
    return changed


def ranking(evaluator: Evaluator, random: Random) -> None:
    """The best of many shaken rankings."""
    while True:
        for roles in _ranked(evaluator, random, 500):
            evaluator(roles)


def local_search(evaluator: Evaluator, random: Random) -> None:
    """Take only what is strictly better. When nothing has been for a while, kick the best solution and go on."""
    (roles,) = _ranked(evaluator, random, 1)
    kinds = evaluator.costs.shape[1]
    while True:
        value = evaluator(roles)
        failures = 0
        while failures < 10 * len(roles):
            trial = neighbour(roles, kinds, random)
            failures += 1
            if (new := evaluator(trial)) < value:
                roles = trial
                value = new
                failures = 0
        roles = neighbour(neighbour(neighbour(evaluator.best, kinds, random), kinds, random), kinds, random)


def annealing(evaluator: Evaluator, random: Random) -> None:
    """Take what is worse too, ever less often."""
    (roles,) = _ranked(evaluator, random, 1)
    value = evaluator(roles)
    for temperature in np.geomspace(0.2, 0.005, evaluator.budget) * evaluator.price / len(roles):
        trial = neighbour(roles, evaluator.costs.shape[1], random)
        if (new := evaluator(trial)) < value + temperature * random.exponential():
            roles = trial
            value = new


def tabu_search(evaluator: Evaluator, random: Random) -> None:
    """Take the best of many neighbours, even if it is worse, but leave alone the feeders that have just moved."""
    (roles,) = _ranked(evaluator, random, 1)
    free_at = np.zeros(len(roles))
    evaluator(roles)
    for step in range(evaluator.budget):
        record = evaluator.history[-1]
        trials = [neighbour(roles, evaluator.costs.shape[1], random) for _ in range(len(roles))]
        rated = [(evaluator(trial), n) for n, trial in enumerate(trials)]
        if allowed := [(value, n) for value, n in rated if value < record or free_at[trials[n] != roles].max() <= step]:
            chosen = trials[min(allowed)[1]]
            free_at[chosen != roles] = step + 7
            roles = chosen


def genetic_algorithm(evaluator: Evaluator, random: Random) -> None:
    """pymoo's, with uniform crossover, and a shift or an exchange as the mutation."""
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.mutation import Mutation
    from pymoo.operators.crossover.ux import UniformCrossover
    from pymoo.optimize import minimize
    from pymoo.problems.functional import FunctionalProblem

    class Move(Mutation):  # type: ignore[misc]
        def _do(self, _: object, population: Ints, **__: object) -> Ints:
            return np.array([neighbour(roles.astype(int), evaluator.costs.shape[1], random) for roles in population])

    first = np.array(_ranked(evaluator, random, POPULATION))
    algorithm = GA(POPULATION, first, crossover=UniformCrossover(prob=0.5), mutation=Move(), eliminate_duplicates=False)
    problem = FunctionalProblem(len(evaluator.costs), lambda roles: evaluator(roles))
    minimize(problem, algorithm, ("n_eval", evaluator.budget), seed=int(random.integers(2**31)), copy_algorithm=False)


def differential_evolution(evaluator: Evaluator, random: Random) -> None:
    """SciPy's, with each role as a number that is rounded."""
    from scipy.optimize import differential_evolution as evolve

    count = len(evaluator.costs)
    first = np.array(_ranked(evaluator, random, POPULATION), float)
    options: dict[str, Any] = {"recombination": 2 / count, "tol": 0, "polish": False, "integrality": [True] * count}
    ranges: Any = [(0, evaluator.costs.shape[1] - 1)] * count
    evolve(
        evaluator,
        ranges,
        init=first,
        maxiter=evaluator.budget,
        rng=random,
        **options,
    )


METHODS: dict[str, Callable[[Evaluator, Random], None]] = {
    method.__name__.replace("_", " "): method
    for method in (ranking, local_search, annealing, tabu_search, genetic_algorithm, differential_evolution)
}


@dataclass(frozen=True)
class Outcome(Result):
    """A heuristic's best selection. The value is its cost. A heuristic proves no bound.

    Attributes
    ----------
    selection
        The relay of each feeder that has one.
    replay
        The simulator's shares and violations.
    history
        The best penalised cost after each evaluation.
    """

    selection: dict[str, Relay]
    replay: Replay
    history: Floats

    _quantity = "the cost"
    bound = NO_BOUND
    stopped = False

    @property
    def value(self) -> float:
        """The sum over the selection."""
        return self.replay.cost

    @property
    def status(self) -> Status:
        """Whether the selection is within the allowance of violations."""
        return "feasible" if self.replay.violations <= self.replay.problem.scheme.max_violations else "not found"


def run(
    problem: Problem, method: str | Callable[[Evaluator, Random], None], evaluations: int, seed: int = 0
) -> Outcome:
    """Run one of `METHODS`, or a function of your own, until it has used its evaluations.

    Parameters
    ----------
    problem
        The demand, the feeders and the targets.
    method
        A name from `METHODS`, or a function that takes an `Evaluator` and a NumPy random generator.
    evaluations
        The number of solutions that it may evaluate.
    seed
        The seed of the random numbers.
    """
    is_known = callable(method) or method in METHODS
    refuse(
        None if is_known else f'there is no method "{method}".{did_you_mean(str(method), METHODS)}',
        out_of_range("evaluations", evaluations, at_least=1),
    )
    evaluator = Evaluator(problem, evaluations)
    with suppress(_SpentError):
        (method if callable(method) else METHODS[method])(evaluator, np.random.default_rng(seed))
    selection = to_selection(problem, evaluator.best)
    return Outcome(selection, simulate(problem, selection), np.array(evaluator.history))
