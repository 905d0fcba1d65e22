"""The files of the blocks study, other than the demand: feeders, and a selection."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from gridlib.blocks.inputs import Demand, Feeder, Relay, Selection
from gridlib.errors import InputError, refuse
from gridlib.files.conventions import Conventions, Warn, log_warning
from gridlib.files.demand.quantities import bare_name
from gridlib.files.headers import Layout
from gridlib.files.output import write_csv
from gridlib.files.tables import PathName, Row, read_layout

__all__ = ["read_feeders", "read_selection", "write_feeders", "write_selection"]

OPTIONAL = ("region", "voll", "cost_flexible", "preselected", "excluded")
FEEDERS = Layout("feeders", ("feeder", "cost"), OPTIONAL, text=("feeder", "region", "preselected", "excluded"))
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

    def feeder(row: Row) -> Feeder:
        name = row.key("feeder")
        (cost,) = row.numbers("cost")
        voll = row.optional_number("voll")
        cost_flexible = row.optional_number("cost_flexible")
        return Feeder(
            name, cost, row.text("region"), voll, cost_flexible, row.truth("preselected"), row.truth("excluded")
        )

    return table.convert(feeder)


def write_feeders(path: PathName, feeders: Sequence[Feeder]) -> None:
    """Write a file that `read_feeders` reads back.

    Parameters
    ----------
    path
        The file to write.
    feeders
        The feeders.
    """
    write_csv(
        path, [{"feeder": f.name, "cost": f.cost} | {name: getattr(f, name) for name in OPTIONAL} for f in feeders]
    )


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
