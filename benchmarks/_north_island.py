"""The North Island's metered demand, split into 1194 invented feeders. See book/manual/outside-data.md."""

from __future__ import annotations

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

from _harness import outside_data

from gridlib.blocks import Problem
from gridlib.files.blocks import read_feeders, write_feeders
from gridlib.files.demand import read_demand
from gridlib.paths import ROOT

FLEXIBLE_PREMIUM = 3000
FLEXIBLE_PARTS_PCT = (3, 3, 2, 2)


def metered(year: int) -> Path:
    """The demand at the North Island's grid exit points."""
    return outside_data(f"demand/north-island-{year}-mw.csv.xz")


def make_feeders(folder: Path, year: int, seed: int) -> None:
    """Write demand.csv and feeders.csv. Both years get the same feeders, sized on 2023."""
    points = outside_data("demand/north-island-feeders.csv")
    options = ["--points", points, "--sized-on", metered(2023), f"--seed={seed}"]
    arguments = [sys.executable, ROOT / "scripts" / "make_feeders.py", folder, metered(year), *options]
    subprocess.run([str(argument) for argument in arguments], check=True)
    feeders = read_feeders(folder / "feeders.csv")
    write_feeders(folder / "feeders.csv", [replace(f, cost_flexible=f.cost + FLEXIBLE_PREMIUM) for f in feeders])


def load(folder: Path) -> Problem:
    """A folder's demand.csv and feeders.csv."""
    return Problem(read_demand(folder / "demand.csv"), read_feeders(folder / "feeders.csv"))
