"""What three ideas for narrowing Part II's gap each buy, on the North Island's year. About six minutes.

Column generation is part of the search. The other two are here only, because they buy too little for their time.
"""

from __future__ import annotations

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
from _harness import Figures, measure, save
from _north_island import FLEXIBLE_PARTS_PCT, load, make_feeders

from gridlib import blocks
from gridlib.arrays import Floats, Ints
from gridlib.blocks import Problem, Relay, Scheme
from gridlib.blocks.algorithms import columns
from gridlib.blocks.algorithms.relaxation import relax
from gridlib.blocks.bands import list_bands, role_costs, shares
from gridlib.effort import Effort
from gridlib.errors import NoSolutionError
from gridlib.solver import Solver

SECONDS_A_MILP = 30
TIGHT_TIMES = 200
PRICED_TIMES = 400
NEARLY_CHOSEN = 300
"""A feeder with no relay may join a pair of blocks if its reduced cost is below this."""


def tightest(share_pct: Floats, target_pct: float, count: int) -> Ints:
    """The times at which a share is furthest from its target."""
    return np.argsort(-np.abs(share_pct - target_pct), kind="stable")[:count]


def repartition(folder: Path) -> Figures:
    """From the search's answer, choose two blocks anew by MILP on their tight times, and add the times that break."""
    year = load(folder)
    plan = blocks.select(year, Effort(0.25))
    is_near = relax(year).reduced_costs.min(axis=1) < NEARLY_CHOSEN
    started = time.perf_counter()
    saving = 0.0
    for pair in ((1, 2), (3, 4)):
        start = {name: Relay(pair.index(block) + 1) for name, (block, _) in plan.selection.items() if block in pair}
        feeders = [
            replace(f, excluded=f.name not in start and (f.name in plan.selection or not near))
            for f, near in zip(year.feeders, is_near, strict=True)
        ]
        problem = Problem(year.demand, feeders, Scheme([year.scheme.targets_pct[block - 1] for block in pair]))
        before = blocks.simulate(problem, start)
        both = zip(before.share_pct.T, problem.scheme.targets_pct, strict=True)
        times = np.union1d(*(tightest(share_pct, target_pct, TIGHT_TIMES) for share_pct, target_pct in both))
        for _ in range(2):
            model = blocks.build(problem.during(times))
            solution = blocks.solve(model, Solver(time_limit_s=SECONDS_A_MILP), start=start)
            after = blocks.simulate(problem, solution.selection)
            if not after.violations:
                saving += before.cost - after.cost
                break
            times = np.union1d(times, np.flatnonzero(after.violated.any(axis=1)))
    return {"seconds": time.perf_counter() - started, "gain_pct": round(100 * saving / plan.bound, 2)}


def price_whole_blocks(folder: Path, flexible_parts_pct: tuple[int, ...]) -> Figures:
    """The Lagrangian bound that charges the relaxation's price for each feeder, and gives each role its own MILP."""
    year = load(folder).with_scheme(flexible_targets_pct=flexible_parts_pct)
    relaxation = relax(year, work=100)
    feeder_prices = -np.minimum(relaxation.reduced_costs.min(axis=1), 0)
    started = time.perf_counter()
    rise = 0.0
    for kind in set(relaxation.kind_of):
        role = relaxation.kind_of.index(kind)
        band = list_bands(year)[role]
        target_pct = 50 * (band.low + band.high)
        costs = role_costs(year)[:, role] + feeder_prices
        feeders = [replace(f, cost=cost) for f, cost in zip(year.feeders, costs.tolist(), strict=True)]
        times = tightest(100 * shares(year) @ relaxation.parts[:, role], target_pct, PRICED_TIMES)
        model = blocks.build(Problem(year.demand, feeders, Scheme([target_pct])).during(np.sort(times)))
        try:
            bound = blocks.solve(model, Solver(time_limit_s=SECONDS_A_MILP)).bound
        except NoSolutionError:
            continue
        rise += relaxation.kind_of.count(kind) * max(0.0, bound - float(costs @ relaxation.parts[:, role]))
    return {"seconds": time.perf_counter() - started, "gain_pct": round(100 * rise / relaxation.bound, 2)}


def generate_columns(folder: Path) -> Figures:
    """The search with flexible parts, without column generation and with it."""
    year = load(folder).with_scheme(flexible_targets_pct=FLEXIBLE_PARTS_PCT)
    started = time.perf_counter()
    with patch.object(columns, "ROUNDS", 0):
        without = blocks.select(year)
    between = time.perf_counter()
    plan = blocks.select(year)
    extra_s = (time.perf_counter() - between) - (between - started)
    return {"seconds": extra_s, "gain_pct": round(100 * (without.cost - plan.cost) / plan.bound, 2)}


def main(folder: Path) -> None:
    """Measure everything in one run."""
    make_feeders(folder, 2023, seed=0)
    with ThreadPoolExecutor(2) as pool:  # HiGHS runs on one thread, so each MILP has a core to itself.
        running = [
            pool.submit(measure, "pairs of blocks chosen anew by MILP", repartition, folder),
            pool.submit(measure, "a bound that prices whole blocks", price_whole_blocks, folder, ()),
            pool.submit(measure, "that bound, with flexible parts", price_whole_blocks, folder, FLEXIBLE_PARTS_PCT),
        ]
    rows = [each.result() for each in running]
    rows.append(measure("column generation, with flexible parts", generate_columns, folder))
    save("blocks_trials", {"seconds_a_milp": SECONDS_A_MILP, "rows": rows})


if __name__ == "__main__":
    with TemporaryDirectory() as name:
        main(Path(name))
