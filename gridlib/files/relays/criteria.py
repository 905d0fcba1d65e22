"""Generator limits and envelopes, from a file or by name."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING

from gridlib.errors import InputError, did_you_mean, refuse
from gridlib.files.conventions import Conventions, Warn, log_warning
from gridlib.files.headers import Layout
from gridlib.files.tables import PathName, Row, read_layout
from gridlib.relays.criteria import EnvelopeRow, Limit, envelope_fault, limit_fault, prc_006, thesis_table_1

if TYPE_CHECKING:
    pass

LIMITS = Layout("limits", ("frequency_hz", "max_s"))
ENVELOPE = Layout("envelope", ("time_s", "min_hz", "max_hz"))


def read_limits(
    path: PathName, nominal_hz: float = 60.0, *, conventions: Conventions = Conventions(), warn: Warn = log_warning
) -> tuple[Limit, ...]:
    """Read generator limits, with the columns `frequency_hz, max_s`.

    Parameters
    ----------
    path
        The file. Or "thesis-table-1" for the limits of `thesis_table_1`, or "none" for no limits.
    nominal_hz
        The system's nominal frequency, in Hz.
    conventions
        What the file leaves open, such as its encoding.
    warn
        A function that receives a sentence for each thing that was assumed or not used.
    """

    def limit(row: Row) -> Limit:
        frequency_hz, max_s = row.numbers("frequency_hz", "max_s")
        refuse(limit_fault("frequency_hz", frequency_hz, nominal_hz))
        return Limit(frequency_hz, max_s)

    named = {"thesis-table-1": thesis_table_1(nominal_hz), "none": ()}
    if _is_name(path, named):
        return named[str(path).lower()]
    return tuple(read_layout(path, LIMITS, conventions, warn).convert(limit))


def read_envelope(
    path: PathName, nominal_hz: float = 60.0, *, conventions: Conventions = Conventions(), warn: Warn = log_warning
) -> tuple[EnvelopeRow, ...]:
    """Read an envelope, with the columns `time_s, min_hz, max_hz`. An empty frequency leaves that side open.

    Parameters
    ----------
    path
        The file. Or "prc-006" for the curves of `prc_006`.
    nominal_hz
        The system's nominal frequency, in Hz.
    conventions
        What the file leaves open, such as its encoding.
    warn
        A function that receives a sentence for each thing that was assumed or not used.
    """
    if _is_name(path, ["prc-006"]):
        refuse(None if nominal_hz == 60 else f"prc-006 is for 60 Hz, but the system is of {nominal_hz:g} Hz.")
        return prc_006()
    table = read_layout(path, ENVELOPE, conventions, warn)

    def envelope_row(row: Row) -> EnvelopeRow:
        (time_s,) = row.numbers("time_s")
        row.refuse_repeat(time_s, f"time_s {time_s:g}")
        ends = {column: row.numbers(column)[0] for column in ("min_hz", "max_hz") if row.text(column)}
        made = EnvelopeRow(time_s, **ends)
        refuse(envelope_fault(made, nominal_hz))
        return made

    rows = sorted(table.convert(envelope_row), key=lambda row: row.time_s)
    table.say_blanks({"min_hz": "no floor", "max_hz": "no ceiling"})
    if rows[0].time_s > 0:
        warn(f"{table.place}: the first row is for {rows[0].time_s:g} s, so there is no envelope before then.")
    return tuple(rows)


def _is_name(path: PathName, names: Collection[str]) -> bool:
    """A user's file comes before a name."""
    if Path(path).exists():
        return False
    if str(path).lower() not in names:
        raise InputError(f"{path}: no such file. It may also be {' or '.join(names)}.{did_you_mean(str(path), names)}")
    return True
