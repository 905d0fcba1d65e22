"""`gridlib book` and `gridlib notebooks`."""

from __future__ import annotations

import argparse

from gridlib.cli.arguments import Commands, add_command
from gridlib.cli.output import Output, tell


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


def book(options: argparse.Namespace) -> Output:
    """Run the chapters and build the site."""
    from gridlib.book.site import build_site

    return Output([f"The book is built. Open {build_site(options.out, tell, strict=options.strict)}"])


def notebooks(options: argparse.Namespace) -> Output:
    """Write the chapters as Jupyter notebooks."""
    from gridlib.book.notebooks import write_notebooks

    written = write_notebooks(options.folder, solutions=not options.no_solutions)
    return Output([f"Wrote {len(written)} notebooks under {options.folder}."])
