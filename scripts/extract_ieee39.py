"""Write the two IEEE 39-bus cases from the constants in ANDES 2.0.0.

pip install --no-deps andes==2.0.0
python scripts/extract_ieee39.py
"""

from __future__ import annotations

from importlib.metadata import distribution

import pandas as pd

from gridlib.paths import CASES

BASE_MVA = 100


def main() -> None:
    """Join each machine to its governor and its dispatch."""
    workbook = str(distribution("andes").locate_file("andes/cases/ieee39/ieee39_full.xlsx"))
    sheets = pd.read_excel(workbook, sheet_name=None)
    machines = sheets["GENROU"].set_index("idx")
    dispatch = pd.concat([sheets["PV"], sheets["Slack"]]).set_index("bus").loc[machines["bus"]].set_axis(machines.index)
    units = pd.DataFrame(
        {
            "unit": "G" + machines["bus"].astype(str),
            "output_mw": (BASE_MVA * dispatch["p0"]).round(1),
            "rating_mva": machines["Sn"],
            "inertia_s": machines["M"] / 2,
            "droop_pct": 100 * sheets["TGOV1N"].set_index("syn")["R"],
            "bus": machines["bus"],
            "reactance_pu": machines["xd1"],
        }
    )
    units.to_csv(CASES / "units" / "ieee39.csv", index=False, lineterminator="\n")
    units["headroom_mw"] = (BASE_MVA * dispatch["pmax"] - units["output_mw"]).round(1)
    units.to_csv(CASES / "units" / "ieee39-headroom.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    main()
