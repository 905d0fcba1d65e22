"""`gridlib inspect` and `gridlib example`."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from gridlib.cli import arguments
from gridlib.cli.arguments import Commands
from gridlib.cli.output import Output, warn
from gridlib.errors import refuse, some

NEXT_COMMANDS = {
    "units.csv": "relays design {0}units.csv --max-lost 2",
    "settings.csv": "relays check thesis {0}settings.csv",
    "demand.csv": "blocks {0}demand.csv {0}feeders.csv",
    "nodes.csv": "reliability {0}.",
    "case.m": "blackstart {0}case.m {0}starters.csv --profile {0}profile.csv",
}


def register(commands: Commands) -> None:
    """Add the two commands."""
    parser = arguments.add_command(commands, "inspect", inspect, "inspect sweden")
    parser.add_argument(
        "paths", nargs="+", metavar="PATH", help="any input, a shipped case, or several files of demand"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON document in place of the table")
    parser.add_argument("--dyr", metavar="FILE", help="the dynamic data, to read a PSS/E raw file as units")
    about = "write what was read into a new folder, to edit: a network's three tables, or a PSS/E case's units.csv"
    parser.add_argument("--tables", metavar="DIR", help=about)
    arguments.add_demand_options(parser, gaps=False)
    arguments.add_network_options(parser)

    parser = arguments.add_command(commands, "example", example, "example textbook my-network")
    parser.add_argument("name", metavar="NAME", help="such as thesis, stand-in-small, textbook, route or six-bus")
    parser.add_argument("folder", metavar="DIR", help="where to write its files")


def inspect(options: argparse.Namespace) -> Output:
    """Show what gridlib understands of a file."""
    summary = _inspect_any(options) if options.dyr is None else _inspect_psse(options)
    width = max(map(len, summary))
    return Output([f"{key:<{width}}  {_text(value)}" for key, value in summary.items()], summary)


def _inspect_any(options: argparse.Namespace) -> dict[str, Any]:
    from gridlib.files.inspection import describe
    from gridlib.files.networks import read_network, write_network

    assumptions = arguments.assumptions_from(options)
    with arguments.reading(options) as conventions:
        summary = describe(options.paths, conventions, assumptions, warn)
    if options.tables:
        needs = f"--tables needs a network, or a PSS/E case with --dyr, but this is {summary['kind']}."
        refuse(None if summary["kind"] == "network" else needs)
        network = read_network(options.paths[0], lambda _: None, assumptions, conventions=conventions)
        write_network(_new_folder(options.tables), network)
    return summary


def _inspect_psse(options: argparse.Namespace) -> dict[str, Any]:
    from gridlib.files.inspection import describe_units
    from gridlib.files.output import make_folder
    from gridlib.files.relays import is_raw, read_psse, write_units

    raw, *others = options.paths
    refuse(None if is_raw(raw) and not others else "--dyr needs one PSS/E case, whose name ends in .raw.")
    system = read_psse(raw, options.dyr, warn=warn)
    if options.tables:
        folder = _new_folder(options.tables)
        make_folder(folder)
        write_units(folder / "units.csv", system)
        if system.nominal_hz != 60:
            warn(f"units.csv does not hold the nominal frequency. Give --nominal-hz {system.nominal_hz:g} with it.")
    return {"kind": "units", "nominal_hz": system.nominal_hz} | describe_units([system])


def _new_folder(name: str) -> Path:
    folder = Path(name)
    is_free = not folder.exists() or (folder.is_dir() and not any(folder.iterdir()))
    refuse(None if is_free else f"{folder}: is already there. Choose a new folder.")
    return folder


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name}: {count}" for name, count in value.items()) or "none"
    if isinstance(value, list):
        return some(value, 6) or "none"
    return value if isinstance(value, str) else f"{round(value, 3):,.12g}"


def example(options: argparse.Namespace) -> Output:
    """Write a shipped case out, as a template to edit."""
    from gridlib.files.examples import write_example

    files = write_example(options.name, options.folder)
    folder = f"{Path(options.folder).as_posix()}/"
    commands = [
        NEXT_COMMANDS[file.name].format(folder).removesuffix("/.") for file in files if file.name in NEXT_COMMANDS
    ]
    return Output(["Wrote " + ", ".join(map(str, files)), *(f"Try: gridlib {command}" for command in commands)])
