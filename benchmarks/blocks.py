"""Part II's speed and quality: the whole year beside the printed MILP, growth with size, and real demand.

About fifteen minutes. The North Island's demand does not ship with the book: see book/manual/outside-data.md.
"""

from __future__ import annotations

import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from _harness import Figures, measure, outside_data, save

from gridlib import blocks
from gridlib.blocks import Problem
from gridlib.blocks.paper import original, published, reduction
from gridlib.effort import Effort
from gridlib.errors import NoSolutionError
from gridlib.files.blocks import read_feeders, read_selection
from gridlib.files.demand import read_demand
from gridlib.paths import ROOT
from gridlib.solver import Solver

SHORT = Effort(0.1)


def metered(year: int) -> Path:
    """The demand at the North Island's grid exit points."""
    return outside_data(f"demand/north-island-{year}-mw.csv.xz")


def make_feeders(folder: Path, year: int, seed: int) -> None:
    """Both years get the same feeders, sized on 2023."""
    options = [
        "--points",
        outside_data("demand/north-island-feeders.csv"),
        "--sized-on",
        metered(2023),
        f"--seed={seed}",
    ]
    arguments = [sys.executable, ROOT / "scripts" / "make_feeders.py", folder, metered(year), *options]
    subprocess.run([str(argument) for argument in arguments], check=True)


def figure_5_s() -> Figures:
    """The seconds for each row of the paper's Figure 5, on the stand-in."""
    blocks.select(
        blocks.stand_in(30).during(slice(48)).with_scheme(max_violations=9), SHORT
    )  # Loads the compiled code.
    return {str(points): [round(row.seconds, 2) for row in published.two_allowances(points)] for points in (48, 96)}


def load(folder: Path) -> Problem:
    """A folder's demand.csv and feeders.csv."""
    return Problem(read_demand(folder / "demand.csv"), read_feeders(folder / "feeders.csv"))


def figures_of(plan: blocks.Allocation, later: Problem | None = None) -> Figures:
    """A plan's quality, and its violations on later demand."""
    figures: Figures = {"status": plan.status, "violations": plan.violations, "cost": round(plan.cost)}
    figures |= {"gap_pct": round(100 * (plan.cost / plan.bound - 1), 2)} if plan.status == "feasible" else {}
    if later:
        replay = blocks.simulate(replace(later, scheme=plan.replay.problem.scheme), plan.selection)
        figures["next_year_pct"] = round(replay.violations_pct, 3)
    return figures


def command(folder: Path) -> Figures:
    """The whole command, with the interpreter's start and the reading of the files."""
    files = [str(folder / name) for name in ("demand.csv", "feeders.csv")]
    arguments = [sys.executable, "-m", "gridlib", "blocks", *files, "--json", "--out", str(folder / "chosen.csv")]
    found = json.loads(subprocess.run(arguments, capture_output=True, check=True).stdout)
    gap_pct = round(100 * (found["cost"] / found["bound"] - 1), 2)
    return {key: found[key] for key in ("status", "violations", "cost", "bound")} | {"gap_pct": gap_pct}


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
    flexible = [replace(feeder, cost_flexible=1.2 * feeder.cost) for feeder in year.feeders]
    year = replace(year, feeders=flexible)
    later = replace(later, feeders=flexible)
    plain = blocks.select(year, SHORT)
    plans = {"1194 feeders": blocks.Allocation(chosen, blocks.simulate(year, chosen), plain.bound, "feasible")}
    plans |= {f"margin of {m:g} points": blocks.select(year, SHORT, margin_pct=m) for m in (0.1, 0.2)}
    schemes: dict[str, dict[str, Any]] = {
        "flexible parts of 3, 3, 2 and 2 %": {"flexible_targets_pct": (3, 3, 2, 2)},
        "each block within 2 points in each region": {"regional": "blocks", "regional_tolerance_pct": 2},
        "100 violations allowed": {"max_violations": 100},
    }
    plans |= {name: blocks.select(year.with_scheme(**changes), SHORT) for name, changes in schemes.items()}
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
    folders = {"seed 0": scratch / "0", "seed 1": scratch / "1", "seed 2": scratch / "2", "later": scratch / "later"}
    for folder, (year, seed) in zip(folders.values(), [(2023, 0), (2023, 1), (2023, 2), (2024, 0)], strict=True):
        make_feeders(folder, year, seed)
    measure("warm-up", growth, 30, 48)
    rows = [measure(f"gridlib blocks, {seed}", command, folders[seed]) for seed in list(folders)[:3]]
    with ThreadPoolExecutor(2) as pool:  # HiGHS runs on one thread, so each of these has a core to itself.
        given = (folders["seed 0"], rows[0]["seconds"])
        rows += pool.map(
            lambda n: measure(f"printed MILP on {n} points, seed 0", printed_milp, given[0], n, given[1]), (48, 96)
        )
    sizes = [(300, 17_520), (600, 17_520), (1194, 17_520), (2400, 17_520), (1194, 96), (1194, 1344)]
    results = {"rows": rows, "growth": [measure("growth", growth, *size) for size in sizes]}
    results["forms"] = [forms(seed) for seed in range(4)]
    results["real"] = on_real_demand(folders["seed 0"], folders["later"])
    save("blocks", {"demand": "the North Island's", "figure_5_s": figure_5_s()} | results)


if __name__ == "__main__":
    with TemporaryDirectory() as name:
        main(Path(name))
