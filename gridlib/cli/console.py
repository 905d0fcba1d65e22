"""What every command does alike: its help, its options for output and effort, and its printing."""

from __future__ import annotations

import argparse
import json
import math
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from gridlib.effort import Effort
from gridlib.errors import InputError
from gridlib.sweeps import Workers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gridlib.files.demand import Conventions
    from gridlib.files.importing import Assumptions

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"

OK, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130
PLOT_FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def add_command(
    commands: Commands, name: str, run: Callable[[argparse.Namespace], int], example: str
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
    """The options that `effort_from` reads."""
    group = parser.add_argument_group("search")
    group.add_argument("--effort", type=float, default=1.0, metavar="X", help="search X times as long (default 1)")
    parser.set_defaults(seed=0)
    if seeded:
        group.add_argument("--seed", type=int, default=0, metavar="N", help="seed of the search (default 0)")
    group.add_argument("--time-limit", type=float, metavar="S", help="stop after about S seconds, with the best so far")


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
    add = parser.add_argument_group("what to assume of a pandapower or MATPOWER network").add_argument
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


def assumptions_from(options: argparse.Namespace) -> Assumptions | None:
    """What the user has said to assume, if anything."""
    from gridlib.files.importing import Assumptions

    given = {name: value for name in Assumptions.__dataclass_fields__ if (value := getattr(options, name)) is not None}
    return Assumptions(**given) if given else None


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


@contextmanager
def effort_from(options: argparse.Namespace) -> Iterator[Effort]:
    """The effort asked for. Meanwhile a first Ctrl-C ends the search with its best so far, and a second gives up."""
    pressed = threading.Event()

    def on_interrupt(*_: object) -> None:
        if pressed.is_set():
            raise KeyboardInterrupt
        pressed.set()

    effort = Effort(options.effort, options.seed, options.time_limit, tell, pressed.is_set)
    if threading.current_thread() is not threading.main_thread():
        yield effort
        return
    before = signal.signal(signal.SIGINT, on_interrupt)
    try:
        yield effort
    finally:
        signal.signal(signal.SIGINT, before)


def check_outputs(options: argparse.Namespace, inputs: Sequence[str | Path | None]) -> None:
    """Refuse a bad --out or --plot before the work, not after it."""
    from gridlib.files.output import check_destinations

    plot = getattr(options, "plot", None)
    if plot is not None and Path(plot).suffix.lower() not in PLOT_FORMATS:
        raise InputError(f"{plot}: a plot's name must end in one of {', '.join(PLOT_FORMATS)}.")
    if options.out is not None and Path(options.out).suffix.lower() in (".xlsx", ".xls", ".parquet", ".json", ".gz"):
        raise InputError(f"{options.out}: --out writes plain CSV, so give it a name that ends in .csv.")
    check_destinations([options.out, plot], inputs)


@contextmanager
def figure_at(path: str, size_in: tuple[float, float]) -> Iterator[Figure]:
    """A figure in the book's style, saved when the block ends. It needs no screen."""
    import matplotlib as mpl
    from matplotlib.figure import Figure

    from gridlib.files.output import replacing
    from gridlib.style import STYLE

    with mpl.rc_context(STYLE):
        figure = Figure(figsize=size_in)
        yield figure
        with replacing(path) as scratch:
            figure.savefig(scratch)


def tell(message: str) -> None:
    """Progress, warnings and errors go to standard error, so that standard output holds the answer alone."""
    print(message, file=sys.stderr, flush=True)


def warn(message: str) -> None:
    """Tell of something that was assumed or passed over."""
    tell(f"warning: {message}")


def print_json(document: Any) -> None:
    """Print strict JSON, in which a number that is not finite is null."""
    print(json.dumps(_finite(document), indent=2))


def _finite(value: Any) -> Any:
    if isinstance(value, float):
        return float(f"{value:.12g}") if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    return [_finite(item) for item in value] if isinstance(value, list | tuple) else value


def print_table(rows: Sequence[Mapping[str, Any]], formats: Mapping[str, str]) -> None:
    """Print the columns named in `formats`. Those with the format "s" are text, and line up on the left."""
    lines = [list(formats)]
    for row in rows:
        cells = ((row.get(name), spec) for name, spec in formats.items())
        lines.append(["" if v is None else v if isinstance(v, str) else format(v, spec) for v, spec in cells])
    widths = [max(len(cell) for cell in column) for column in zip(*lines, strict=True)]
    aligns = ["<" if spec == "s" else ">" for spec in formats.values()]
    for line in lines:
        print("  ".join(f"{c:{align}{width}}" for c, align, width in zip(line, aligns, widths, strict=True)).rstrip())
