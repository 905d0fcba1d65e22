"""`gridlib reproduce`."""

from __future__ import annotations

import argparse
from collections import Counter

from gridlib import ledger
from gridlib.cli import console
from gridlib.cli.console import FAILED, OK, Commands, tell


def register(commands: Commands) -> None:
    """Add the command."""
    parser = console.add_command(commands, "reproduce", reproduce, 'reproduce relays --source "Table 13"')
    parser.add_argument("study", nargs="?", metavar="STUDY", help=f"one of: {', '.join(ledger.STUDIES)} (default all)")
    parser.add_argument(
        "--source", action="append", default=[], metavar="LABEL", help="only this table; may be repeated"
    )
    console.add_output_options(parser, "the ledger")


def reproduce(options: argparse.Namespace) -> int:
    """Recompute the numbers that the papers print, and give each a verdict."""
    from gridlib.files.output import write_csv
    from gridlib.paths import PUBLISHED

    console.check_outputs(options, list(PUBLISHED.iterdir()))
    rows = ledger.reproduce(options.study, options.source, tell)
    records = [vars(row) for row in rows]
    if options.json:
        console.print_json(records)
    else:
        _print_rows(rows)
    if options.out:
        write_csv(options.out, records)
    changed = [row for row in rows if row.changed]
    for row in changed:
        tell(f'{row.study}, {row.source}, "{row.quantity}": recorded as "{row.recorded}", but now "{row.verdict}".')
    return FAILED if changed else OK


def _print_rows(rows: list[ledger.Row]) -> None:
    for study, source in dict.fromkeys((row.study, row.source) for row in rows):
        group = [row for row in rows if (row.study, row.source) == (study, source)]
        notes = ledger.number_reasons(group)
        print(f"{ledger.STUDIES[study]}, {source}")
        console.print_table(
            [vars(row) | {"note": notes.get(row.reason)} for row in group],
            {"quantity": "s", "published": ".10g", "computed": ".10g", "verdict": "s", "kind": "s", "note": "d"},
        )
        print("".join(f"  {number}. {reason}\n" for reason, number in notes.items()))
    print(f"{len(rows)} numbers: {_count_verdicts(rows)}.")
    for kind in ledger.KINDS:
        if of_kind := [row for row in rows if row.kind == kind]:
            print(f"  {kind} ({len(of_kind)}): {_count_verdicts(of_kind)}.")


def _count_verdicts(rows: list[ledger.Row]) -> str:
    counts = Counter(row.verdict for row in rows)
    return ", ".join(f"{counts[verdict]} {verdict}" for verdict in ledger.VERDICTS)
