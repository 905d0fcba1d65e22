"""The one way in which a command prints, writes and plots: it returns an `Output`, and `deliver` does the rest."""

from __future__ import annotations

import argparse
import json
import math
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TextIO

from gridlib.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OK = 0
FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130
PLOT_FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


class Plot(NamedTuple):
    """A figure's width and height in inches, and a function that draws on it."""

    size_in: tuple[float, float]
    draw: Callable[[Figure], object]


@dataclass(frozen=True)
class Output:
    """An answer in each form that a user can ask for.

    `text` is printed, or with --json the `document`. `write` gets the path of --out, and `plot` serves --plot.
    The `notes` follow the answer, on standard error.
    """

    text: Sequence[str]
    document: Any = None
    write: Callable[[str], None] | None = None
    plot: Plot | None = None
    notes: Sequence[str] = ()
    status: int = OK


def deliver(output: Output, options: argparse.Namespace) -> int:
    """Give the user what they asked for, and return the exit status.

    The files come first, so that a closed pipe cannot lose them. The answer is printed even if a file fails.
    """
    try:
        if output.write and options.out:
            output.write(options.out)
        if output.plot and options.plot:
            _save(output.plot, options.plot)
    finally:
        as_json = getattr(options, "json", False)
        _write(json.dumps(_finite(output.document), indent=2) if as_json else "\n".join(output.text), sys.stdout)
        for note in output.notes:
            tell(note)
    return output.status


def check_outputs(options: argparse.Namespace, inputs: Sequence[str | Path | None]) -> None:
    """Refuse a bad --out or --plot before the work, not after it."""
    from gridlib.files.output import check_destinations

    plot = getattr(options, "plot", None)
    if plot is not None and Path(plot).suffix.lower() not in PLOT_FORMATS:
        raise InputError(f"{plot}: a plot's name must end in one of {', '.join(PLOT_FORMATS)}.")
    if options.out is not None and Path(options.out).suffix.lower() in (".xlsx", ".xls", ".parquet", ".json", ".gz"):
        raise InputError(f"{options.out}: --out writes plain CSV, so give it a name that ends in .csv.")
    check_destinations([options.out, plot], inputs)


def tell(message: str) -> None:
    """Progress, warnings and errors go to standard error, so that standard output holds the answer alone."""
    _write(message, sys.stderr)


def warn(message: str) -> None:
    """Tell of something that was assumed or passed over."""
    tell(f"warning: {message}")


def log_of_progress() -> Callable[[str], None] | None:
    """Where lines of progress go. In a terminal there are none, since a bar is shown."""
    return None if sys.stderr.isatty() else tell


def table(rows: Sequence[Mapping[str, Any]], formats: Mapping[str, str]) -> str:
    """The columns named in `formats`, as text. Those with the format "s" line up on the left."""
    lines = [list(formats), *([_cell(row.get(name), spec) for name, spec in formats.items()] for row in rows)]
    widths = [max(len(cell) for cell in column) for column in zip(*lines, strict=True)]
    layouts = [f"{'<' if spec == 's' else '>'}{width}" for spec, width in zip(formats.values(), widths, strict=True)]
    return "\n".join("  ".join(map(format, line, layouts)).rstrip() for line in lines)


def _cell(value: Any, spec: str) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    return format(value, spec)


def _write(text: str, stream: TextIO) -> None:
    """If the reader, such as `head`, has seen enough, later writes go nowhere."""
    try:
        print(text, file=stream, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _save(plot: Plot, path: str) -> None:
    """In the book's style. It needs no screen."""
    import matplotlib as mpl
    from matplotlib.figure import Figure

    from gridlib.files.output import replacing
    from gridlib.style import STYLE

    with mpl.rc_context(STYLE):
        figure = Figure(figsize=plot.size_in)
        plot.draw(figure)
        with replacing(path) as scratch:
            figure.savefig(scratch)


def _finite(value: Any) -> Any:
    """Strict JSON has no infinity, so a number that is not finite becomes null."""
    if isinstance(value, float):
        return float(f"{value:.12g}") if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    return [_finite(item) for item in value] if isinstance(value, list | tuple) else value
