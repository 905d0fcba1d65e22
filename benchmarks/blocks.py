"""Part II's speed and quality: the whole year beside the first release, growth with size, and real demand.

About 25 minutes. The North Island's demand does not ship with the book: see book/manual/outside-data.md.
"""

from __future__ import annotations

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from _baseline import BASELINE, check_out, run
from _harness import Figures, measure, save
from _north_island import FLEXIBLE_PARTS_PCT, FLEXIBLE_PREMIUM, load, make_feeders, metered

from gridlib import blocks
from gridlib.blocks import Feeder, Problem
from gridlib.blocks.paper import original, published, reduction
from gridlib.effort import Effort
from gridlib.errors import NoSolutionError
from gridlib.files.blocks import read_selection
from gridlib.files.demand import read_demand
from gridlib.paths import ROOT
from gridlib.solver import Solver

SHORT = Effort(0.1)
SEEDS = (0, 1, 2)
RELAY_COST = 1500
CALLS_BY_BLOCK = {1: 1.6, 2: 1.0, 3: 0.6, 4: 0.4}
"""Invented: how often each block is shed, compared with what a feeder's plain cost assumes."""


def figure_5_s() -> Figures:
    """The search's seconds for each row of the paper's Figure 5, with inflexible relays."""
    return {str(points): [round(row.seconds, 2) for row in published.two_allowances(points)] for points in (48, 96)}


def figures_of(plan: blocks.Allocation, later: Problem | None = None) -> Figures:
    """A plan's quality, and its violations on later demand."""
    figures: Figures = {"status": plan.status, "violations": plan.violations, "cost": round(plan.cost)}
    figures |= {"gap_pct": round(100 * (plan.cost / plan.bound - 1), 2)} if plan.status == "feasible" else {}
    if later:
        replay = blocks.simulate(replace(later, scheme=plan.replay.problem.scheme), plan.selection)
        figures["next_year_pct"] = round(replay.violations_pct, 3)
    return figures


def command(tree: Path, folder: Path, *options: str) -> Figures:
    """The whole command, with the interpreter's start and the reading of the files."""
    found = run(tree, "blocks", str(folder / "demand.csv"), str(folder / "feeders.csv"), *options)
    gap_pct = round(100 * (found["cost"] / found["bound"] - 1), 2)
    return {key: found[key] for key in ("status", "violations", "cost", "bound")} | {"gap_pct": gap_pct}


def beside_baseline(name: str, old_tree: Path, folder: Path, *options: str) -> Figures:
    """Today's command and the first release's. Today's cost is also measured against the first release's bound."""
    baseline = measure(name, command, old_tree, folder, *options)
    today = measure(name, command, ROOT, folder, *options)
    return today | {
        "above_baseline_bound_pct": round(100 * (today["cost"] / baseline["bound"] - 1), 2),
        "baseline": baseline,
    }


def with_costs_by_block(feeder: Feeder) -> Feeder:
    """The part of the cost that is for lost load follows how often the block is shed."""
    lost_load = feeder.cost - RELAY_COST
    return replace(feeder, cost_by_block={b: RELAY_COST + calls * lost_load for b, calls in CALLS_BY_BLOCK.items()})


def printed_milp(folder: Path, points: int, seconds: float) -> Figures:
    """(21) to (30) on a stratified sample, with no violation allowed, and replayed on the year."""
    year = load(folder)
    started = time.perf_counter()
    sample = year.during(reduction.stratified_sample(year, points))
    try:
        solution = blocks.solve(blocks.build(sample), Solver(time_limit_s=seconds))
    except NoSolutionError:
        return {"seconds": time.perf_counter() - started, "status": "no solution"}
    replay = blocks.simulate(year, solution.selection)
    figures = {"status": solution.result.status, "violations": replay.violations, "cost": round(replay.cost)}
    return {"seconds": time.perf_counter() - started} | figures


def forms(seed: int) -> Figures:
    """The seconds to prove one small problem, in each form of the original model."""
    scheme = {"targets_pct": (25, 15), "flexible_targets_pct": (10, 5), "tolerance_pct": 4}
    problem = blocks.stand_in(16, seed).during(slice(500, 548, 12)).with_scheme(**scheme)
    row = {}
    form: Any
    for form in ("original", "second"):
        for hard in (False, True):
            model = original.build(problem, original.Penalties(2_000, 200_000, hard), form=form)
            row[form + ", hard limits" * hard] = round(original.solve(model).result.time_s, 2)
    return row


def growth(feeders: int, periods: int) -> Figures:
    """The search alone, at a tenth of the effort."""
    problem = blocks.stand_in(feeders).during(slice(periods))
    started = time.perf_counter()
    figures = figures_of(blocks.select(problem, SHORT))
    return {"seconds": time.perf_counter() - started, "feeders": feeders, "periods": periods} | figures


def on_real_demand(folder: Path, later_folder: Path) -> list[Figures]:
    """Chosen on 2023 and replayed on 2024. An exit point's cost is invented: 1500, and 3000 for each MW."""
    year = load(folder)
    later = load(later_folder)
    chosen = read_selection(folder / "chosen.csv")
    plain = blocks.select(year, SHORT)
    plans = {"1194 feeders": blocks.Allocation(chosen, blocks.simulate(year, chosen), plain.bound, "feasible")}
    plans |= {f"margin of {m:g} points": blocks.select(year, SHORT, margin_pct=m) for m in (0.1, 0.2)}
    schemes: dict[str, dict[str, Any]] = {
        "flexible parts of 3, 3, 2 and 2 %": {"flexible_targets_pct": FLEXIBLE_PARTS_PCT},
        "each block within 2 points in each region": {"regional": "blocks", "regional_tolerance_pct": 2},
        "100 violations allowed": {"max_violations": 100},
    }
    plans |= {name: blocks.select(year.with_scheme(**changes), SHORT) for name, changes in schemes.items()}
    plans["costs by block"] = blocks.select(replace(year, feeders=list(map(with_costs_by_block, year.feeders))), SHORT)
    kept = blocks.select(later, SHORT, previous=chosen)
    plans[f"{len(blocks.changes(chosen, kept.selection))} relays changed to fit 2024"] = kept
    rows = [{"task": name} | figures_of(plan, later) for name, plan in plans.items()]

    first, second = (read_demand(metered(y)) for y in (2023, 2024))
    exits = [
        blocks.Feeder(n, 1500 + 3000 * max(0, mw)) for n, mw in zip(first.feeders, first.mw.mean(axis=0), strict=True)
    ]
    for tolerance in (1.0, 0.5):
        plan = blocks.select(Problem(first, exits, blocks.Scheme(tolerance_pct=tolerance)))
        rows.append({"task": f"85 exit points, within {tolerance:g}"} | figures_of(plan, Problem(second, exits)))
    return rows


def main(scratch: Path) -> None:
    """Measure everything in one run."""
    folders = {seed: scratch / str(seed) for seed in SEEDS}
    for seed, folder in folders.items():
        make_feeders(folder, 2023, seed)
    make_feeders(scratch / "later", 2024, seed=0)
    old = check_out(scratch)
    for tree in (old, ROOT):  # Lets Numba compile.
        run(tree, "blocks", "stand-in", "--effort", "0.01")

    rows = [
        beside_baseline(f"gridlib blocks, seed {seed}", old, folder, "--out", str(folder / "chosen.csv"))
        for seed, folder in folders.items()
    ]
    parts = ",".join(map(str, FLEXIBLE_PARTS_PCT))
    rows += [
        beside_baseline(f"flexible parts, seed {seed}", old, folder, "--flexible-targets", parts)
        for seed, folder in folders.items()
    ]
    with ThreadPoolExecutor(2) as pool:  # HiGHS runs on one thread, so each of these has a core to itself.
        seconds = rows[0]["seconds"]
        rows += pool.map(
            lambda n: measure(f"printed MILP on {n} points, seed 0", printed_milp, folders[0], n, seconds), (48, 96)
        )
    sizes = [(300, 17_520), (600, 17_520), (1194, 17_520), (2400, 17_520), (1194, 96), (1194, 1344)]
    results = {"rows": rows, "growth": [measure("growth", growth, *size) for size in sizes]}
    results["forms"] = [forms(seed) for seed in range(4)]
    results["real"] = on_real_demand(folders[0], scratch / "later")
    settings = {"demand": "the North Island's", "baseline": BASELINE, "flexible_premium": FLEXIBLE_PREMIUM}
    save("blocks", settings | {"figure_5_s": figure_5_s()} | results)


if __name__ == "__main__":
    with TemporaryDirectory() as name:
        main(Path(name))
