"""What the book's pages share: their set-up, and the way they show tables and the ledger."""

from __future__ import annotations

import atexit
import html
import io
import os
import shlex
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import redirect_stderr
from typing import Any

import pandas as pd
from IPython.display import HTML
from myst_nb import glue

from gridlib import ledger, style
from gridlib.cli import main
from gridlib.cli.output import BAD_INPUT
from gridlib.errors import InputError
from gridlib.ledger import benchmark

__all__ = [
    "benchmark",
    "ledger_by_source",
    "ledger_grid",
    "ledger_table",
    "quote",
    "set_up",
    "shell",
    "show",
    "work_in_scratch_folder",
]

_MARKS = {"reproduced": "=", "inferred": "≈", "differs": "≠", "stand-in": "~"}


def set_up() -> None:
    """Give figures the book's style, and print tables whole."""
    style.use()
    pd.set_option("display.precision", 2, "display.max_colwidth", None, "display.max_rows", 200)


def quote(**values: Any) -> None:
    """Let a page's prose quote some values. The manual's page on the layout of the code shows how.

    Parameters
    ----------
    values
        Numbers or text, each under the name that the prose uses.
    """
    for name, value in values.items():
        glue(name, value.item() if hasattr(value, "item") else value, display=False)


def show(items: Sequence[Any]) -> pd.DataFrame:
    """Dataclasses as a table numbered from 1, without the columns that none uses.

    Parameters
    ----------
    items
        The records, such as the stages of a scheme.
    """
    rows = [{name: "" if value in (None, ()) else value for name, value in vars(item).items()} for item in items]
    frame = pd.DataFrame(rows, index=range(1, len(items) + 1))
    return frame.loc[:, (frame != "").any()]


def shell(command: str, *, with_messages: bool = False) -> None:
    """Run a `gridlib` command, and show what it prints.

    Parameters
    ----------
    command
        The whole command, as it would be typed.
    with_messages
        Whether to show its progress, warnings and errors too.
    """
    with redirect_stderr(io.StringIO()) as messages:
        try:
            status = main(shlex.split(command)[1:])
        except SystemExit as stop:
            status = BAD_INPUT if stop.code else 0
    if with_messages:
        print(messages.getvalue(), end="")
    elif status == BAD_INPUT:
        raise InputError(messages.getvalue())


def work_in_scratch_folder() -> None:
    """Move to a new folder, which goes when the page has run."""
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    os.chdir(folder)


def ledger_table(rows: Sequence[ledger.Row]) -> HTML:
    """Printed against computed, one row for each number, with the reasons as notes.

    Parameters
    ----------
    rows
        Rows of the ledger, such as those from `reproduce`.
    """
    notes = ledger.number_reasons(rows)
    columns: dict[str, list[ledger.Value | None]] = {
        "printed": [row.published for row in rows],
        "from stated inputs": [row.from_stated for row in rows],
        "from inferred inputs": [row.from_inferred for row in rows],
        "on the stand-in": [row.computed if row.verdict == "stand-in" else None for row in rows],
    }
    columns = {title: values for title, values in columns.items() if any(value is not None for value in values)}
    several = len({row.source for row in rows}) > 1
    body = [
        [
            _cell(f"{row.source}, {row.quantity}" if several else row.quantity, "label"),
            *(_cell(values[number]) for values in columns.values()),
            _cell(row.verdict, f"label {row.verdict}", notes.get(row.reason)),
            _cell(row.kind, "label"),
        ]
        for number, row in enumerate(rows)
    ]
    return _html(["", *columns, "verdict", "kind"], body, notes)


def ledger_grid(rows: Sequence[ledger.Row]) -> HTML:
    """Printed against computed, for a table whose quantities read "row: column".

    Parameters
    ----------
    rows
        Rows of the ledger, such as those from `reproduce`.
    """
    notes = ledger.number_reasons(rows)
    grid: dict[str, dict[str, str]] = {}
    for row in rows:
        name, _, column = row.quantity.partition(": ")
        both = f"{_text(row.published)} {_MARKS[row.verdict]} {_text(row.computed)}"
        grid.setdefault(name, {})[column] = _cell(both, row.verdict, notes.get(row.reason))
    columns = list(dict.fromkeys(column for cells in grid.values() for column in cells))
    body = [[_cell(name, "label"), *(cells.get(c, _cell(None)) for c in columns)] for name, cells in grid.items()]
    used = [verdict for verdict in ledger.VERDICTS if any(row.verdict == verdict for row in rows)]
    key = "; ".join(f"{_MARKS[verdict]} {verdict}" for verdict in used)
    return _html(
        [", ".join(dict.fromkeys(row.source for row in rows)), *columns], body, notes, f"Printed, then computed: {key}."
    )


def ledger_by_source(rows: Sequence[ledger.Row], chapters: Mapping[str, str] | None = None) -> HTML:
    """Each table of a paper, folded away under its counts of verdicts.

    Parameters
    ----------
    rows
        Rows of the ledger, such as those from `reproduce`.
    chapters
        For each source, the address of the page to link to.
    """
    parts = []
    for source, counts in ledger.tally(rows, "source").iterrows():
        tags = "".join(f'<span class="{v}">{counts[v]} {v}</span>' for v in ledger.VERDICTS if counts[v])
        tags += f'<a href="{html.escape(chapters[str(source)])}">chapter</a>' if chapters else ""
        table = ledger_table([row for row in rows if row.source == source]).data
        parts.append(f"<details><summary><b>{html.escape(str(source))}</b>{tags}</summary>{table}</details>")
    return HTML(f'<div class="ledger">{"".join(parts)}</div>')  # type: ignore[no-untyped-call]


def _text(value: ledger.Value | None) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.4g}" if abs(value) >= 10 else f"{value:.3g}"


def _cell(value: ledger.Value | None, classes: str = "", note: int | None = None) -> str:
    return f'<td class="{classes}">{html.escape(_text(value))}{f"<sup>{chr(96 + note)}</sup>" if note else ""}</td>'


def _html(titles: Sequence[str], body: Sequence[Sequence[str]], notes: dict[str, int], key: str = "") -> HTML:
    head = "".join(f"<th>{html.escape(title)}</th>" for title in titles)
    lines = "".join(f"<tr>{''.join(cells)}</tr>" for cells in body)
    reasons = "".join(f"<li>{html.escape(reason)}</li>" for reason in notes)
    table = f"<table><thead><tr>{head}</tr></thead><tbody>{lines}</tbody></table>"
    return HTML(f'<div class="ledger"><div class="scroll">{table}</div><p>{key}</p><ol type="a">{reasons}</ol></div>')  # type: ignore[no-untyped-call]
