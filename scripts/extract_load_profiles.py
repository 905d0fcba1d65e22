"""Write the shipped profiles: SimBench's measured loads and solar output of 2016, as half-hourly means.

pip install --no-deps simbench
python scripts/extract_load_profiles.py
"""

from __future__ import annotations

from importlib.metadata import distribution
from pathlib import Path

import pandas as pd

from gridlib.blocks.paper.cases import KINDS, PROFILES, SOLAR_PROFILES

SOURCE = "simbench/networks/1-complete_data-mixed-all-0-sw"


def extract(file: str, columns: dict[str, str], target: Path) -> None:
    """Write some columns under new names, each in per cent of its own mean."""
    quarters = pd.read_csv(str(distribution("simbench").locate_file(f"{SOURCE}/{file}")), sep=";")[list(columns)]
    halves = quarters.groupby(quarters.index // 2).mean().rename(columns=columns)
    (100 * halves / halves.mean()).round().astype(int).to_csv(target, index=False, lineterminator="\n")


if __name__ == "__main__":
    names = sorted({name for kind in KINDS.values() for name in kind.profiles})
    extract("LoadProfile.csv", {f"{name}_pload": name for name in names}, PROFILES)
    extract("RESProfile.csv", {f"PV{n}": f"PV{n}" for n in range(1, 9)}, SOLAR_PROFILES)
