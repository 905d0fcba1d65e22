"""Write the shipped load profiles: SimBench's measured loads of 2016, as half-hourly means.

pip install --no-deps simbench
python scripts/extract_load_profiles.py
"""

from __future__ import annotations

from importlib.metadata import distribution

import pandas as pd

from gridlib.blocks.paper.cases import KINDS, PROFILES

SOURCE = "simbench/networks/1-complete_data-mixed-all-0-sw/LoadProfile.csv"

if __name__ == "__main__":
    names = sorted({name for kind in KINDS.values() for name in kind.profiles})
    quarters = pd.read_csv(str(distribution("simbench").locate_file(SOURCE)), sep=";")[[f"{n}_pload" for n in names]]
    halves = quarters.groupby(quarters.index // 2).mean().set_axis(names, axis=1)
    (100 * halves / halves.mean()).round().astype(int).to_csv(PROFILES, index=False, lineterminator="\n")
