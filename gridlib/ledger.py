"""The ledger: each number that a paper prints, beside the number that the code computes, with a verdict.

`data/published/STUDY.csv` holds the printed numbers, their kinds and the verdicts on record. The study's
`published` module recomputes them, and knows nothing of the printed value that it is being held to.
"""

from __future__ import annotations

import csv
import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from gridlib.effort import Effort
from gridlib.errors import GridlibError, InputError, did_you_mean, refuse
from gridlib.paths import BENCHMARKS, PUBLISHED

if TYPE_CHECKING:
    import pandas as pd

__all__ = [
    "KINDS",
    "STUDIES",
    "VERDICTS",
    "Computed",
    "Entry",
    "Row",
    "benchmark",
    "judge",
    "read_entries",
    "reproduce",
    "reproduce_file",
    "table",
    "tally",
]

Value: TypeAlias = float | str
Verdict: TypeAlias = Literal["reproduced", "inferred", "differs", "stand-in"]
VERDICTS: tuple[Verdict, ...] = ("reproduced", "inferred", "differs", "stand-in")
KINDS = ("computation", "arithmetic", "trivial")
"""What a match is evidence of: our model or simulator, a sum of the paper's own values, or a zero, blank or repeat."""

STUDIES = {
    "relays": "Qadri 2008",
    "blocks": "Burdett, Edwards and Boland 2016",
    "reclosers": "Ferreira et al.",
    "outages": "Koppen 2020",
    "blackstart": "Abbasi, Barati and Lim",
}
"""Each study's name, with its paper. `gridlib.NAME.paper.published.SOURCES` must be a `Sources`."""


@dataclass(frozen=True)
class Entry:
    """A printed number.

    Attributes
    ----------
    study
        The study's name, from `STUDIES`.
    source
        The table, figure or section of the paper.
    quantity
        What the number measures.
    published
        The printed value.
    tolerance
        How far a match may be from it, in the same unit.
    recorded
        The verdict on record.
    kind
        What a match is evidence of, from `KINDS`.
    """

    study: str
    source: str
    quantity: str
    published: Value
    tolerance: float
    recorded: str
    kind: str = "computation"


@dataclass(frozen=True)
class Computed:
    """What the code finds for one printed number. Each value is in the unit of that number.

    Parameters
    ----------
    stated
        The result from the paper's own inputs.
    stated_too
        Where the paper gives only a range for an input, the results elsewhere in that range. All must match.
    inferred
        The result from the study's inferred inputs.
    inputs
        A sentence that names those inputs.
    cause
        A sentence that explains a difference, if there is one.
    within_range
        A sentence that explains a match of `stated` that `stated_too` does not share.
    stand_in
        The result on other data, where the paper's is private.
    finding
        A sentence that says whether the paper's finding holds on that data.
    """

    stated: Value | None = None
    stated_too: tuple[Value, ...] = ()
    inferred: Value | None = None
    inputs: str = ""
    cause: str = "No cause was found."
    within_range: str = ""
    stand_in: Value | None = None
    finding: str = ""


Sources: TypeAlias = Mapping[str, Callable[[], Mapping[str, Computed]]]
"""For each table or section of a paper, a function that recomputes its quantities."""


@dataclass(frozen=True)
class Row:
    """One line of the ledger.

    Attributes
    ----------
    study
        The study's name, from `STUDIES`.
    source
        The table, figure or section of the paper.
    quantity
        What the number measures.
    published
        The printed value.
    computed
        The value on which the verdict rests.
    tolerance
        How far a match may be from it, in the same unit.
    verdict
        One of `VERDICTS`.
    reason
        Why it has that verdict.
    from_stated
        The result from the stated inputs, or None.
    from_inferred
        The result from the inferred inputs, or None.
    recorded
        The verdict on record.
    kind
        What a match is evidence of, from `KINDS`.
    """

    study: str
    source: str
    quantity: str
    published: Value
    computed: Value
    tolerance: float
    verdict: Verdict
    reason: str
    from_stated: Value | None
    from_inferred: Value | None
    recorded: str
    kind: str = "computation"

    @property
    def changed(self) -> bool:
        """Whether the verdict is no longer the one on record."""
        return self.verdict != self.recorded


def judge(entry: Entry, computed: Computed) -> Row:
    """Hold a computed number against the printed one.

    Parameters
    ----------
    entry
        The printed number.
    computed
        What the code finds for it.
    """

    def matches(value: Value | None) -> bool:
        if value is None or isinstance(value, str) or isinstance(entry.published, str):
            return value == entry.published
        return abs(value - entry.published) <= entry.tolerance + 1e-9

    stated = _plain(computed.stated)
    inferred = _plain(computed.inferred)
    verdict: Verdict
    if computed.stand_in is not None:
        value = _plain(computed.stand_in)
        verdict = "stand-in"
        reason = computed.finding
    elif matches(stated) and all(matches(_plain(other)) for other in computed.stated_too):
        value = stated
        verdict = "reproduced"
        reason = "Follows from the inputs that the paper states."
    elif matches(inferred) and matches(stated) and computed.within_range:
        value = stated
        verdict = "inferred"
        reason = computed.within_range
    elif matches(inferred):
        value = inferred
        verdict = "inferred"
        reason = computed.inputs
    else:
        value = stated if inferred is None else inferred
        verdict = "differs"
        reason = computed.cause
    if value is None:
        raise GridlibError(f'{entry.source}, "{entry.quantity}": nothing was computed.')
    printed = entry.study, entry.source, entry.quantity, entry.published
    return Row(*printed, value, entry.tolerance, verdict, reason, stated, inferred, entry.recorded, entry.kind)


def _plain(value: Value | None) -> Value | None:
    """A value that JSON can hold. The papers' one use of infinity is for a recovery that never comes."""
    if value is None or isinstance(value, str):
        return value
    return round(float(value), 9) if math.isfinite(value) else "never" if value > 0 else str(value)


@cache
def read_entries(study: str) -> tuple[Entry, ...]:
    """The printed numbers of one study, in the paper's order.

    Parameters
    ----------
    study
        The study's name, from `STUDIES`.
    """
    if study not in STUDIES:
        raise InputError(f'there is no study "{study}". The studies are: {", ".join(STUDIES)}.')
    return _read_file(PUBLISHED / f"{study}.csv")


def _read_file(path: Path) -> tuple[Entry, ...]:
    study = path.stem
    entries = []
    with path.open(encoding="utf-8-sig", newline="") as file:
        for number, row in enumerate(csv.DictReader(file), start=2):
            kind = row.get("kind") or "computation"
            if kind not in KINDS:
                raise InputError(
                    f'{path.name}, row {number}: kind is "{kind}", but must be one of: {", ".join(KINDS)}.'
                )
            try:
                printed = _number_or_text(row["published"])
                tolerance = float(row["tolerance"])
                entries.append(Entry(study, row["source"], row["quantity"], printed, tolerance, row["verdict"], kind))
            except (KeyError, TypeError, ValueError) as error:
                raise InputError(
                    f"{path.name}, row {number}: needs source, quantity, published, a numeric tolerance and verdict."
                ) from error
    return tuple(entries)


def _number_or_text(text: str) -> Value:
    try:
        return float(text)
    except ValueError:
        return text


def benchmark(study: str) -> Any:
    """The figures that `benchmarks/STUDY.py` last recorded. The ledger's running times come from here.

    Parameters
    ----------
    study
        The study's name, from `STUDIES`.
    """
    return json.loads((BENCHMARKS / f"{study}.json").read_text(encoding="utf-8"))


def reproduce(
    study: str | None = None, sources: Sequence[str] = (), progress: Callable[[str], None] | None = None
) -> list[Row]:
    """Recompute the ledger.

    Parameters
    ----------
    study
        The study's name, from `STUDIES`. By default it does them all.
    sources
        The tables, figures or sections to do. By default it does them all.
    progress
        A function that receives a line of text for each source.

    Examples
    --------
    >>> {row.verdict for row in reproduce("outages", ["Table 4.2"])}
    {'reproduced'}
    """
    entries = [entry for name in ([study] if study else STUDIES) for entry in read_entries(name)]
    known = dict.fromkeys(entry.source for entry in entries)
    refuse(*(f'the ledger has no "{name}".{did_you_mean(name, known)}' for name in sources if name not in known))
    wanted = [entry for entry in entries if not sources or entry.source in sources]
    return _recompute(wanted, lambda name: import_module(f"gridlib.{name}.paper.published").SOURCES, progress)


def reproduce_file(path: Path, sources: Sources) -> list[Row]:
    """Make the ledger for a paper of your own.

    Parameters
    ----------
    path
        A CSV file of its printed numbers.
    sources
        For each source in that file, a function that returns a `Computed` for each quantity.
    """
    return _recompute(_read_file(Path(path)), lambda _: sources, None)


def _recompute(
    entries: Sequence[Entry], sources_of: Callable[[str], Sources], progress: Callable[[str], None] | None
) -> list[Row]:
    groups: dict[tuple[str, str], list[Entry]] = {}
    for entry in entries:
        groups.setdefault((entry.study, entry.source), []).append(entry)
    budget = Effort(progress=progress).start()
    rows = []
    with budget.track("the ledger", len(groups)) as advance:
        for done, ((name, source), group) in enumerate(groups.items(), start=1):
            budget.report(f"{name}: {source}")
            computed = sources_of(name).get(source, dict)()
            if unpaired := {entry.quantity for entry in group} ^ set(computed):
                raise GridlibError(f"{name}, {source}: the code and {name}.csv do not both have {sorted(unpaired)}.")
            rows += [judge(entry, computed[entry.quantity]) for entry in group]
            if not progress:  # A log has a line for each table already.
                advance(done)
    return rows


def table(rows: Iterable[Row]) -> pd.DataFrame:
    """Ledger rows as a table.

    Parameters
    ----------
    rows
        Rows of the ledger, such as those from `reproduce`.
    """
    import pandas as pd

    return pd.DataFrame([vars(row) for row in rows], columns=list(Row.__dataclass_fields__))


def tally(rows: Iterable[Row], by: Literal["study", "source", "kind"] = "study") -> pd.DataFrame:
    """How many rows have each verdict.

    Parameters
    ----------
    rows
        Rows of the ledger, such as those from `reproduce`.
    by
        The column that the counts are grouped by.
    """
    frame = table(rows)
    counts = frame.groupby([by, "verdict"]).size().unstack(fill_value=0)
    counts = counts.reindex(index=frame[by].unique(), columns=list(VERDICTS), fill_value=0).rename_axis(columns=None)
    return counts.assign(all=counts.sum(axis=1))


def number_reasons(rows: Iterable[Row]) -> dict[str, int]:
    """Footnote numbers for the distinct reasons of the rows that were not simply reproduced."""
    reasons = dict.fromkeys(row.reason for row in rows if row.verdict != "reproduced")
    return {reason: number for number, reason in enumerate(reasons, start=1)}
