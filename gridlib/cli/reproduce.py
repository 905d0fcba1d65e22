"""`gridlib reproduce`."""

from __future__ import annotations

import argparse
from collections import Counter
from collections.abc import Iterator
from functools import partial

from gridlib import ledger
from gridlib.cli import arguments
from gridlib.cli.arguments import Commands
from gridlib.cli.output import FAILED, OK, Output, check_outputs, log_of_progress, table


def register(commands: Commands) -> None:
    """Add the command."""
    parser = arguments.add_command(commands, "reproduce", reproduce, 'reproduce relays --source "Table 13"')
    parser.add_argument("study", nargs="?", metavar="STUDY", help=f"one of: {', '.join(ledger.STUDIES)} (default all)")
    parser.add_argument(
        "--source", action="append", default=[], metavar="LABEL", help="only this table; may be repeated"
    )
    arguments.add_output_options(parser, "the ledger")


def reproduce(options: argparse.Namespace) -> Output:
    """Recompute the numbers that the papers print, and give each a verdict."""
    from gridlib.files.output import write_csv
    from gridlib.paths import PUBLISHED

    check_outputs(options, list(PUBLISHED.iterdir()))
    rows = ledger.reproduce(options.study, options.source, log_of_progress())
    records = [vars(row) for row in rows]
    changes = [
        f'{row.study}, {row.source}, "{row.quantity}": recorded as "{row.recorded}", but now "{row.verdict}".'
        for row in rows
        if row.changed
    ]
    write = partial(write_csv, rows=records)
    return Output(list(_describe(rows)), records, write, notes=changes, status=FAILED if changes else OK)


def _describe(rows: list[ledger.Row]) -> Iterator[str]:
    formats = {"quantity": "s", "published": ".10g", "computed": ".10g", "verdict": "s", "kind": "s", "note": "d"}
    for study, source in dict.fromkeys((row.study, row.source) for row in rows):
        group = [row for row in rows if (row.study, row.source) == (study, source)]
        notes = ledger.number_reasons(group)
        yield f"{ledger.STUDIES[study]}, {source}"
        yield table([vars(row) | {"note": notes.get(row.reason)} for row in group], formats)
        yield from (f"  {number}. {reason}" for reason, number in notes.items())
        yield ""
    yield f"{len(rows)} numbers: {_count_verdicts(rows)}."
    for kind in ledger.KINDS:
        if of_kind := [row for row in rows if row.kind == kind]:
            yield f"  {kind} ({len(of_kind)}): {_count_verdicts(of_kind)}."


def _count_verdicts(rows: list[ledger.Row]) -> str:
    counts = Counter(row.verdict for row in rows)
    return ", ".join(f"{counts[verdict]} {verdict}" for verdict in ledger.VERDICTS)
