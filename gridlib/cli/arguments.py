"""The options that several commands share, and what they stand for."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import fields
from typing import TYPE_CHECKING, Any, TypeAlias

from gridlib.cli.output import Output, log_of_progress
from gridlib.effort import Budget, Effort
from gridlib.files.formats import format_names
from gridlib.sweeps import Workers

if TYPE_CHECKING:
    from gridlib.files.demand import Conventions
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


def add_demand_options(parser: argparse.ArgumentParser, *, gaps: bool = True) -> None:
    """The options that `conventions_from` reads."""
    add = parser.add_argument_group("where a file of demand leaves it open").add_argument
    add("--dates", choices=("day-first", "month-first"), help="how to read 03/04/2025")
    add("--decimal-mark", choices=(".", ","), metavar="MARK", help='"." or ",": how to read 1,250')
    parser.set_defaults(gaps="refuse")
    if gaps:
        add("--gaps", choices=("refuse", "skip", "interpolate", "zero"), default="refuse", help="for missing readings")


def conventions_from(options: argparse.Namespace) -> Conventions:
    """How to read the demand."""
    from gridlib.files.demand import Conventions

    return Conventions(options.dates, options.decimal_mark, options.gaps)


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
        help="at every node (default manual if no line has a switch)",
    )
    add("--no-breakers", dest="breakers", action="store_false", default=None, help="add none at the feeders' heads")


def add_network(parser: argparse.ArgumentParser, shipped: str) -> None:
    """The argument NETWORK, with its options."""
    about = f"a folder of three tables, a workbook, {format_names('network')}; or a shipped one, such as {shipped}"
    parser.add_argument("network", metavar="NETWORK", help=about)
    add_network_options(parser)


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
