"""Write the shipped case `ieee118-illinois`: the shipped 118-bus case, with other line limits.

The limits are those that the Illinois Institute of Technology circulates with its 118-bus system.
"""

from __future__ import annotations

import shutil

from gridlib.files.matpower import COLUMNS
from gridlib.paths import CASES

USUAL_MW = 175
LINES_BY_MW = {
    140: "23-32",
    200: "77-82 82-83 80-99",
    500: "4-5 8-9 8-5 9-10 15-17 23-25 26-25 25-27 30-17 26-30 34-37 38-37 60-61 63-59 63-64 64-61 38-65 64-65 49-66 "
    "65-66 65-68 68-69 69-70 69-75 77-80 68-81 81-80 85-86 86-87 88-89 89-90 89-92 100-103 32-113 68-116",
}
"""The limit holds for each circuit of a line."""


def main() -> None:
    """Replace the three ratings of every branch. The units and the day stay as they are."""
    limit_mw = {frozenset(line.split("-")): mw for mw, lines in LINES_BY_MW.items() for line in lines.split()}
    ratings = slice(COLUMNS["branch"].index("RATE_A"), COLUMNS["branch"].index("RATE_C") + 1)
    head, opening, table = (CASES / "grids" / "ieee118.m").read_text(encoding="utf-8").partition("mpc.branch = [\n")
    *rows, closing = (row.split("\t") for row in table.splitlines())
    if unknown := limit_mw.keys() - {frozenset(row[:2]) for row in rows}:
        raise SystemExit(f"The case has no line between these buses: {unknown}")
    for row in rows:
        row[ratings] = [str(limit_mw.get(frozenset(row[:2]), USUAL_MW))] * 3
    title = "function mpc = ieee118_illinois\n% Changed: the ratings are the Illinois Institute of Technology's.\n"
    body = "".join("\t".join(row) + "\n" for row in [*rows, closing])
    text = title + head.partition("\n")[2] + opening + body
    (CASES / "grids" / "ieee118-illinois.m").write_text(text, encoding="utf-8")
    for kind in ("starters", "profiles"):
        shutil.copyfile(CASES / kind / "ieee118.csv", CASES / kind / "ieee118-illinois.csv")


if __name__ == "__main__":
    main()
