"""Every number that the thesis prints as a result, recomputed for the ledger."""

from __future__ import annotations

from functools import partial

from gridlib.ledger import Sources
from gridlib.relays.paper.cases import SETS
from gridlib.relays.paper.published import by_hand, optimised, replayed

__all__ = ["SOURCES"]

SOURCES: Sources = {
    "Table 2": by_hand.table_2,
    "Table 3": by_hand.table_3,
    "Table 4": by_hand.table_4,
    "Table 10": by_hand.table_10,
    "Section 3.1": replayed.section_3_1,
    "Section 3.2": lambda: by_hand.section_3_2() | replayed.section_3_2(),
    "Section 4.4": by_hand.section_4_4,
    "Section 5.1": by_hand.section_5_1,
    "Section 5.3": lambda: by_hand.section_5_3() | replayed.section_5_3() | optimised.section_5_3(),
    "Section 5.4": optimised.section_5_4,
    "Section 5.6": optimised.section_5_6,
    **{table: partial(optimised.settings_table, table) for table in SETS},
    "Table 6": lambda: optimised.settings_table("Table 6") | by_hand.table_3("conventional "),
    "Table 7": partial(replayed.times_table, "Table 6", (25, 60), (59.5, 58.5, 57.5)),
    "Table 8": replayed.table_8,
    "Section 4.13": replayed.section_4_13,
    "Table 13": partial(replayed.times_table, "Table 12"),
    "Table 15": partial(replayed.times_table, "Table 14"),
    "Table 17": partial(replayed.times_table, "Table 16"),
    "Table 18": partial(replayed.shed_table, "Table 16", inside=False),
    "Table 19": partial(replayed.shed_table, "Table 16", inside=True),
    "Table 21": partial(replayed.shed_table, "Table 20", inside=False),
    "Table 22": partial(replayed.shed_table, "Table 20", inside=True),
}
