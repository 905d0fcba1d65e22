"""The options that several commands share, and what they stand for."""

from __future__ import annotations

import argparse
import csv
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import fields
from typing import TYPE_CHECKING, Any, TypeAlias

from gridlib.cli.output import Output, log_of_progress
from gridlib.effort import Budget, Effort
from gridlib.errors import InputError, refuse
from gridlib.files.conventions import DEMAND_UNITS, Conventions
from gridlib.files.formats import format_names
from gridlib.sweeps import Workers

if TYPE_CHECKING:
    from gridlib.files.importing import Assumptions

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"


def add_command(
    commands: Commands, name: str, run: Callable[[argparse.Namespace], Output], example: str
) -> argparse.ArgumentParser:
    """A command that is described by the docstring of `run`."""
    parser = commands.add_parser(
        name,
        help=run.__doc__,
        description=run.__doc__,
        epilog=f"example:\n  gridlib {example}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.set_defaults(run=run)
    return parser


def add_output_options(parser: argparse.ArgumentParser, out: str, plot: str | None = None) -> None:
    """--json, --out and, if the command draws anything, --plot."""
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print one JSON document in place of the table")
    group.add_argument("--out", metavar="FILE", help=f"write {out} as CSV")
    if plot:
        group.add_argument("--plot", metavar="FILE", help=f"draw {plot} (.png, .svg or .pdf)")


def add_effort_options(parser: argparse.ArgumentParser, *, seeded: bool = True) -> None:
    """The options of a search, which `budget_from` reads."""
    group = parser.add_argument_group("search")
    group.add_argument("--effort", type=float, default=1.0, metavar="X", help="search X times as long (default 1)")
    if seeded:
        group.add_argument("--seed", type=int, default=0, metavar="N", help="seed of the search (default 0)")
    add_time_limit(group)


def add_time_limit(parser: argparse._ActionsContainer) -> None:
    """The one option that `budget_from` needs."""
    about = "stop after about S seconds, with what is done by then"
    parser.add_argument("--time-limit", type=float, metavar="S", help=about)


def budget_from(options: argparse.Namespace) -> AbstractContextManager[Budget]:
    """Start the command's one clock, for a `with` block in which Ctrl-C acts as the time limit does."""
    effort = Effort(
        scale=getattr(options, "effort", 1.0),
        seed=getattr(options, "seed", 0),
        time_limit_s=options.time_limit,
        progress=log_of_progress(),
    )
    return effort.interruptible()


def given(options: argparse.Namespace, record: type) -> dict[str, Any]:
    """The options that the user gave, among those that are named as the fields of a dataclass."""
    values = {field.name: getattr(options, field.name) for field in fields(record)}
    return {name: value for name, value in values.items() if value is not None}


def add_file_options(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    """The options that `reading` applies to any table."""
    group = parser.add_argument_group("what a file does not say itself")
    add = group.add_argument
    add(
        "--column",
        action="append",
        default=[],
        metavar="NAME=HEADER",
        help="the header of a column, such as time=Stamp",
    )
    add(
        "--ignore",
        action="extend",
        type=names,
        default=[],
        metavar="A,B",
        help="columns, sheets or feeders to leave out",
    )
    add("--encoding", metavar="NAME", help="of text that is not Unicode, such as cp1251")
    add("--decimal-mark", choices=(".", ","), metavar="MARK", help='"." or ",": how to read 1,250')
    return group


def add_demand_options(parser: argparse.ArgumentParser, *, gaps: bool = True) -> None:
    """The same, with those for a file of demand."""
    add = add_file_options(parser).add_argument
    add("--unit", metavar="UNIT", help=f"of readings that state none: {', '.join(DEMAND_UNITS)} (default MW)")
    add("--time-zone", metavar="NAME", help="of local times, such as America/Chicago")
    add("--dates", choices=("day-first", "month-first"), help="how to read 03/04/2025")
    if gaps:
        add("--gaps", choices=("refuse", "skip", "interpolate", "zero"), default="refuse", help="for missing readings")


@contextmanager
def reading(options: argparse.Namespace) -> Iterator[Conventions]:
    """The conventions for a `with` block that reads all of a command's files. Each must apply to one of them."""
    columns = {}
    for text in options.column:
        for pair in re.split(r",(?=\s*\w+=)", text):
            column, equals, title = pair.partition("=")
            if not (equals and column.strip() and title.strip()):
                raise InputError(f'--column is "{text}", but must be a name and a header, such as time=Stamp.')
            columns[column.strip().lower()] = title.strip()
    plain = ("dates", "decimal_mark", "gaps", "time_zone", "unit", "encoding")
    given = {name: getattr(options, name) for name in plain if name in options}
    conventions = Conventions(**given, columns=columns, ignore=options.ignore)
    yield conventions
    refuse(*conventions.not_applied())


def names(text: str) -> list[str]:
    """An option's value that is names with commas between. A name with a comma in it needs double quotation marks."""
    return [name.strip() for name in next(csv.reader([text], skipinitialspace=True), []) if name.strip()]


def add_network_options(parser: argparse.ArgumentParser) -> None:
    """The options that `assumptions_from` reads."""
    add = parser.add_argument_group(f"what to assume of a network in {format_names('network')}").add_argument
    add("--kw-per-customer", type=float, metavar="KW", help="default 3")
    add("--failures-per-km", type=float, metavar="N", help="a year (default 0.02)")
    add("--failures-per-line", type=float, metavar="N", help="a year, for a line of no known length (default 0.02)")
    add("--repair-h", type=float, metavar="H", help="default 4")
    add("--switching-h", type=float, metavar="H", help="default 1")
    add(
        "--switchgear",
        choices=("none", "manual", "remote"),
        help="at every node (default manual if there is no closed switch)",
    )
    add("--no-breakers", dest="breakers", action="store_false", default=None, help="add none at the feeders' heads")
    add("--no-fuses", dest="fuses", action="store_false", default=None, help="add none on transformers to 1 kV or less")
    add("--breakers-reclose", action="store_true", default=None, help="relays and breakers reclose after they trip")
    add(
        "--open",
        dest="open_lines",
        action="extend",
        type=names,
        metavar="LINE,LINE",
        help="open these, to end the loops",
    )


def add_network(parser: argparse.ArgumentParser, shipped: str) -> None:
    """The argument NETWORK, with its options."""
    about = f"a folder of three tables, a workbook, {format_names('network')}; or a shipped one, such as {shipped}"
    parser.add_argument("network", metavar="NETWORK", help=about)
    add_network_options(parser)
    add_file_options(parser)


def assumptions_from(options: argparse.Namespace) -> Assumptions | None:
    """What the user has said to assume, if anything."""
    from gridlib.files.importing import Assumptions

    assumed = given(options, Assumptions)
    return Assumptions(**assumed) if assumed else None


def numbers(text: str) -> tuple[float, ...]:
    """An option's value that is numbers with commas between."""
    return tuple(float(part.strip().removesuffix("%")) for part in text.split(","))


def add_worker_options(parser: argparse.ArgumentParser, cases: str) -> None:
    """The options that `workers_from` reads."""
    group = parser.add_argument_group(f"sharing out {cases}")
    group.add_argument("--jobs", type=int, default=1, metavar="N", help="use N cores, or -1 for all (default 1)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="use the Dask cluster whose scheduler is there")


def workers_from(options: argparse.Namespace) -> Workers:
    """Where a sweep is to run."""
    return Workers(options.jobs, options.scheduler)
