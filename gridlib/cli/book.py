"""`gridlib book` and `gridlib notebooks`."""

from __future__ import annotations

import argparse

from gridlib.cli.console import OK, Commands, add_command, tell


def register(commands: Commands) -> None:
    """Add the two commands."""
    parser = add_command(commands, "book", book, "book --out site")
    parser.add_argument("--out", metavar="DIR", default="_build/html", help="where to put it (default _build/html)")
    parser.add_argument("--strict", action="store_true", help="stop at any warning from a cell or from Sphinx")

    parser = add_command(commands, "notebooks", notebooks, "notebooks my-notebooks")
    parser.add_argument("folder", metavar="DIR", help="where to write them; any that are there are kept")
    parser.add_argument(
        "--no-solutions", action="store_true", help="a student's copy, with an empty cell for each exercise"
    )


def book(options: argparse.Namespace) -> int:
    """Run the chapters and build the site."""
    from gridlib.site import build_site

    print(f"The book is built. Open {build_site(options.out, tell, strict=options.strict)}")
    return OK


def notebooks(options: argparse.Namespace) -> int:
    """Write the chapters as Jupyter notebooks."""
    from gridlib.notebooks import write_notebooks

    written = write_notebooks(options.folder, solutions=not options.no_solutions)
    print(f"Wrote {len(written)} notebooks under {options.folder}.")
    return OK
