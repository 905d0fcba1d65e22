"""`gridlib book` and `gridlib notebooks`."""

from __future__ import annotations

import argparse

from gridlib.cli.console import OK, Commands, add_command, tell


def register(commands: Commands) -> None:
    """Add the two commands."""
    parser = add_command(commands, "book", book, "book --out site")
    parser.add_argument("--out", metavar="DIR", default="_build/html", help="where to put it (default _build/html)")

    parser = add_command(commands, "notebooks", notebooks, "notebooks my-notebooks")
    parser.add_argument("folder", metavar="DIR", help="where to write them; any that are there are kept")


def book(options: argparse.Namespace) -> int:
    """Run the chapters and build the site."""
    from gridlib.site import build_site

    print(f"The book is built. Open {build_site(options.out, tell)}")
    return OK


def notebooks(options: argparse.Namespace) -> int:
    """Write the chapters as Jupyter notebooks."""
    from gridlib.notebooks import write_notebooks

    print(f"Wrote {len(write_notebooks(options.folder))} notebooks under {options.folder}.")
    return OK
