"""Small random problems for the blocks, and every selection of one."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from gridlib.blocks import Demand, Feeder, Problem, Scheme, simulate
from gridlib.blocks.simulator import misplaced_feeders, selection_faults

SCHEMES = (
    Scheme((30, 20), 7),
    Scheme((25, 25), 5, max_violations=3),
    Scheme((45,), 8, flexible_targets_pct=(15,)),
    Scheme((30, 20), 9, regional="total", regional_tolerance_pct=16, max_violations=1),
    Scheme((25, 25), 10, regional="blocks", regional_tolerance_pct=18),
    Scheme((30, 20), 4, max_violations=9),
)


def random_problem(seed, feeders=7, periods=6):
    """Each seed has the next scheme. Some have a preselected feeder, and some one that exports."""
    random = np.random.default_rng(seed)
    mw = random.uniform(5, 15, feeders) * random.uniform(0.7, 1.3, (periods, feeders))
    mw[:, 0] -= 12 * (seed % 4 == 0)
    names = tuple(f"f{j:02}" for j in range(feeders))
    listed = [
        Feeder(name, float(cost), "ab"[j % 2], None, float(cost + random.integers(9)), j == 1 and seed % 5 == 0)
        for j, (name, cost) in enumerate(zip(names, random.integers(10, 60, feeders), strict=True))
    ]
    times = pd.date_range("2025-01-13", periods=periods, freq="30min")
    return Problem(Demand(times, names, mw.round(2)), listed, SCHEMES[seed % len(SCHEMES)])


def with_costs_by_block(problem, seed):
    """About half of the costs differ in a block, and the last feeder can be flexible in the last block only."""
    random = np.random.default_rng(seed)
    blocks = range(1, len(problem.scheme.targets_pct) + 1)

    def some_costs():
        return {block: float(random.integers(5, 70)) for block in blocks if random.random() < 0.5}

    feeders = [replace(f, cost_by_block=some_costs(), cost_flexible_by_block=some_costs()) for f in problem.feeders]
    feeders[-1] = replace(feeders[-1], cost_flexible=None, cost_flexible_by_block={blocks[-1]: 7.0})
    return replace(problem, feeders=feeders)


def all_selections(problem):
    """Each with its replay."""
    for relays in product([None, *problem.scheme.relays], repeat=len(problem.feeders)):
        selection = {feeder.name: relay for feeder, relay in zip(problem.feeders, relays, strict=True) if relay}
        if not (misplaced_feeders(problem, selection) or selection_faults(problem, selection)):
            yield selection, simulate(problem, selection)
