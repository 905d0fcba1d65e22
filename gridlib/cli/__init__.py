"""The `gridlib` command. Its modules import the studies only when they run, so that help is instant."""

from __future__ import annotations

import argparse
import gc
import io
import sys
from collections.abc import Sequence

from gridlib import __version__
from gridlib.cli import blackstart, blocks, book, files, outages, reclosers, relays, reproduce
from gridlib.cli.output import BAD_INPUT, FAILED, INTERRUPTED, deliver, tell
from gridlib.errors import GridlibError, InputError

__all__ = ["main"]


def make_parser() -> argparse.ArgumentParser:
    """The parser of every command."""
    parser = argparse.ArgumentParser(
        prog="gridlib",
        description="The studies of Keeping the Lights On.",
        epilog="Exit status: 0 for an answer, 1 when a check fails or nothing is feasible, 2 for bad input.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"gridlib {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (book, reproduce, files, relays, blocks, reclosers, outages, blackstart):
        module.register(commands)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    options = make_parser().parse_args(arguments)
    usual_thresholds = gc.get_threshold()
    gc.set_threshold(100_000)  # A large network is very many small objects, which all stay in use.
    try:
        return deliver(options.run(options), options)
    except GridlibError as error:
        tell(str(error))
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except (KeyboardInterrupt, Exception) as error:
        if not _is_interrupt(error):
            raise
        tell("Interrupted.")
        return INTERRUPTED
    finally:
        gc.set_threshold(*usual_thresholds)


def _is_interrupt(error: BaseException | None) -> bool:
    """Ctrl-C during compiled code, or during an import, comes wrapped in other errors."""
    return error is not None and (isinstance(error, KeyboardInterrupt) or _is_interrupt(error.__cause__))
