"""The files of the blocks study, other than the demand: feeders, and a selection."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from gridlib.blocks.inputs import MOST_BLOCKS, Demand, Feeder, Relay, Scheme, Selection
from gridlib.errors import InputError, refuse
from gridlib.files.conventions import Conventions, Warn, log_warning
from gridlib.files.demand.quantities import bare_name
from gridlib.files.headers import Layout
from gridlib.files.output import write_csv
from gridlib.files.tables import PathName, Row, read_layout

__all__ = ["read_feeders", "read_selection", "write_feeders", "write_selection"]

OPTIONAL = ("region", "voll", "cost_flexible", "preselected", "excluded")
COST_IN_BLOCK = {block: f"cost_block_{block}" for block in range(1, MOST_BLOCKS + 1)}
COST_FLEXIBLE_IN_BLOCK = {block: f"cost_flexible_block_{block}" for block in range(1, MOST_BLOCKS + 1)}
FEEDERS = Layout(
    "feeders",
    ("feeder", "cost"),
    (*OPTIONAL, *COST_IN_BLOCK.values(), *COST_FLEXIBLE_IN_BLOCK.values()),
    text=("feeder", "region", "preselected", "excluded"),
)
SELECTION = Layout("selection", ("feeder", "block"), ("flexible",), text=("feeder", "flexible"))


def read_feeders(path: PathName, *, conventions: Conventions = Conventions(), warn: Warn = log_warning) -> list[Feeder]:
    """Read each feeder's cost, and whatever else is given of it.

    Parameters
    ----------
    path
        The file.
    conventions
        What the file leaves open, such as its encoding.
    warn
        A function that receives a sentence for each thing that was assumed or not used.
    """
    table = read_layout(path, FEEDERS, conventions, warn)

    def by_block(row: Row, columns: Mapping[int, str]) -> dict[int, float]:
        filled = {block: column for block, column in columns.items() if row.text(column)}
        return dict(zip(filled, row.numbers(*filled.values()), strict=True))

    def feeder(row: Row) -> Feeder:
        return Feeder(
            name=row.key("feeder"),
            cost=row.numbers("cost")[0],
            region=row.text("region"),
            voll=row.optional_number("voll"),
            cost_flexible=row.optional_number("cost_flexible"),
            preselected=row.truth("preselected"),
            excluded=row.truth("excluded"),
            cost_by_block=by_block(row, COST_IN_BLOCK),
            cost_flexible_by_block=by_block(row, COST_FLEXIBLE_IN_BLOCK),
        )

    feeders = table.convert(feeder)
    table.say_blanks(dict.fromkeys(COST_IN_BLOCK.values(), "the feeder's cost"))
    table.say_blanks(
        dict.fromkeys(COST_FLEXIBLE_IN_BLOCK.values(), "the feeder's cost_flexible"),
        matters=lambda row: bool(row.text("cost_flexible")),
    )
    return feeders


def write_feeders(path: PathName, feeders: Sequence[Feeder]) -> None:
    """Write a file that `read_feeders` reads back.

    Parameters
    ----------
    path
        The file to write.
    feeders
        The feeders.
    """
    rows = [
        {"feeder": f.name, "cost": f.cost} | {name: getattr(f, name) for name in OPTIONAL} | _costs_by_column(f)
        for f in feeders
    ]
    columns = [column for column in FEEDERS.columns if any(column in row for row in rows)]
    write_csv(path, [{column: row.get(column) for column in columns} for row in rows])


def _costs_by_column(feeder: Feeder) -> dict[str, float]:
    inflexible = {COST_IN_BLOCK[block]: cost for block, cost in feeder.cost_by_block.items()}
    return inflexible | {COST_FLEXIBLE_IN_BLOCK[block]: cost for block, cost in feeder.cost_flexible_by_block.items()}


def unused_cost_columns(feeders: Sequence[Feeder], scheme: Scheme) -> list[str]:
    """The columns with a cost for a block or a kind of relay that the scheme does not have."""
    used = {(COST_FLEXIBLE_IN_BLOCK if flexible else COST_IN_BLOCK)[block] for block, flexible in scheme.relays}
    given = {column for feeder in feeders for column in _costs_by_column(feeder)}
    if not scheme.flexible_targets_pct and any(feeder.cost_flexible is not None for feeder in feeders):
        given.add("cost_flexible")
    return [column for column in FEEDERS.columns if column in given - used]


def with_listed_names(demand: Demand, feeders: Sequence[Feeder]) -> Demand:
    """Let a header in capitals, or with a unit after it, find its feeder, where only one can be meant."""
    listed = {feeder.name for feeder in feeders}
    spelling = {name.casefold(): name for name in listed}

    def listed_name(name: str) -> str:
        return name if name in listed else spelling.get(name.casefold(), spelling.get(bare_name(name), name))

    names = tuple(map(listed_name, demand.feeders))
    is_clear = len(spelling) == len(listed) and len(set(names)) == len(names)
    return replace(demand, feeders=names) if is_clear and names != demand.feeders else demand


def read_selection(
    path: PathName, *, conventions: Conventions = Conventions(), warn: Warn = log_warning
) -> dict[str, Relay]:
    """Read `feeder, block`, and `flexible` if it is there. A block that is empty or 0 means no relay.

    Parameters
    ----------
    path
        The file.
    conventions
        What the file leaves open, such as its encoding.
    warn
        A function that receives a sentence for each thing that was assumed or not used.
    """
    table = read_layout(path, SELECTION, conventions, warn, may_be_empty=True)

    def relay(row: Row) -> tuple[str, Relay]:
        name = row.key("feeder")
        block = float(row.optional_number("block") or 0)
        refuse(None if name else "feeder is empty.")
        if block < 0 or not block.is_integer():
            raise InputError(f"block is {block:g}, but must be a whole number from 1.")
        return name, Relay(int(block), row.truth("flexible"))

    return {name: found for name, found in table.convert(relay) if found.block}


def selection_rows(selection: Selection) -> list[dict[str, object]]:
    """A selection in the columns of its file."""
    return [{"feeder": name, **relay._asdict()} for name, relay in sorted(selection.items())]


def write_selection(path: PathName, selection: Selection) -> None:
    """Write a file that `read_selection` reads back.

    Parameters
    ----------
    path
        The file to write.
    selection
        The relay of each feeder that has one, by the feeder's name.
    """
    write_csv(path, selection_rows(selection), ("feeder", "block", "flexible"))
