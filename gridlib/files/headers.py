"""Which of gridlib's columns each header stands for. A header is read if its meaning is certain, and never guessed."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from difflib import SequenceMatcher
from functools import cache
from typing import NamedTuple

from gridlib.errors import did_you_mean
from gridlib.files.conventions import Conventions, is_ignored, named_by_user
from gridlib.files.measures import UNITS, Measure, column_name, parse_unit, scale_between

YES = {"1", "1.0", "1,0", "true", "t", "yes", "y", "x"}
NO = {"0", "0.0", "0,0", "false", "f", "no", "n", ""}
LEAST_LIKENESS = 0.8
LONGEST_HEADER = 100

UNSTATED_UNITS = {
    "failure_rate": "per year",
    "temporary_rate": "per year",
    "factor": "pu",
    "weight": "pu",
    "bus_weight": "pu",
    "load_weight": "pu",
    "cost": "$",
    "cost_flexible": "$",
}
"""The units of the columns whose names have none."""
ANY_UNIT = ("x", "y", "voll", "hour")
"""These are only drawn, ranked or counted, so their unit does not matter."""
OTHER_STEMS = {
    "excluded": ("exclude",),
    "preselected": ("preselect",),
    "failure_rate": ("failures",),
    "temporary_rate": ("temporary_faults", "temporary_fault_rate", "temporary_failure_rate"),
    "recloses": ("reclose", "reclosing"),
    "kv": ("voltage", "vn", "base"),
    "cost_per_mwh": ("price",),
    "rocof_hz_per_s": ("df_per_dt", "dfdt"),
}
_SAYS_NOTHING = {"is", "in", "of", "flag", "time", "constant", "coord", "coordinate"}
_SAYS_NOTHING_OF = {
    "customers": {"n", "no", "num", "number", "count"},
    "ramp_mw_per_h": {"rate"},
    "ramp_up_mw_per_h": {"rate"},
    "ramp_down_mw_per_h": {"rate"},
    "from": {"node", "bus"},
    "to": {"node", "bus"},
    "kind": {"device"},
    "factor": {"load", "demand", "scaling"},
}
_OF_A_NAME = {"name", "id", "no", "nr", "number", "code", "label"}
_YES_OR_NO = re.compile(
    r"(y|yes|n|no|t|true|1|0)(_per_|_or_|_)(y|yes|n|no|f|false|1|0)(?<!0_yes)(?<!0_y)(?<!1_no)(?<!1_n)(?<!1_false)"
    r"|yn|1_yes_0_no|0_no_1_yes|bool|optional"
)


class Layout(NamedTuple):
    """A kind of table: its name, its columns, and those of them that never hold numbers."""

    name: str
    required: Sequence[str]
    optional: Sequence[str] = ()
    text: Sequence[str] = ()

    @property
    def columns(self) -> list[str]:
        """All its columns."""
        return [*self.required, *self.optional]


class Match(NamedTuple):
    """A header's place, the factor that converts its numbers, and how sure it is: 0 for the user's own word."""

    place: int
    scale: float = 1.0
    doubt: int = 0


@cache
def stem_and_unit(column: str) -> tuple[str, Measure | None]:
    """The two parts of a column's name, such as "load" and kW."""
    if unit_name := _unstated_unit(column):
        return column, parse_unit(unit_name)
    if column == "kv":
        return column, UNITS["kv"]
    for stem, tail in _cuts(column):
        if tail and (unit := parse_unit(tail)) and unit.measures:
            return stem, unit
    return column, None


def is_for_a_block(column: str) -> bool:
    """Whether a column is the cost in one numbered block."""
    return bool(re.fullmatch(r"cost(_flexible)?_block_\d+", column))


def _unstated_unit(column: str) -> str | None:
    return UNSTATED_UNITS.get("cost" if is_for_a_block(column) else column)


def _cuts(name: str) -> Iterator[tuple[str, str]]:
    """Each way to cut a name between two words, and last the whole name."""
    words = name.split("_")
    for cut in range(1, len(words) + 1):
        yield "_".join(words[:cut]), "_".join(words[cut:])


def _essence(words: str, idle: Collection[str] = ()) -> set[str]:
    """Some words without those that add nothing, run together as they stand and in sorted order, with no plural."""
    kept = [word for word in words.split("_") if word not in idle]
    return {"".join(kept).removesuffix("s"), "".join(sorted(kept)).removesuffix("s")}


def _scale_of(name: str, column: str, *, is_text: bool) -> float | None:
    """The factor for a header that certainly means this column, or None."""
    if is_for_a_block(column) and re.findall(r"\d+", name) != re.findall(r"\d+", column):
        return None  # Run together, "block 1-2" would be block 12.
    stem, unit = stem_and_unit(column)
    stems = {each for spelling in (stem, *OTHER_STEMS.get(column, ())) for each in _essence(spelling)}
    idle = _SAYS_NOTHING | _SAYS_NOTHING_OF.get(column, set()) | (_OF_A_NAME if is_text else set())
    if name.replace("_", "") == column.replace("_", ""):
        return 1.0
    for head, tail in _cuts(name):
        if not stems & _essence(head, idle):
            continue
        if not tail:
            is_own_stem = _essence(stem) & _essence(head, idle)
            return 1.0 if unit is None or (_unstated_unit(column) and is_own_stem) else None
        if (unit is None and _YES_OR_NO.fullmatch(tail)) or (column in ANY_UNIT and parse_unit(tail)):
            return 1.0
        if scale := scale_between(parse_unit(tail), unit):
            return scale
    return None


def _scale_by_user(title: str, column: str) -> float:
    """The user says what a header means. A unit at its end still counts."""
    _, unit = stem_and_unit(column)
    tails = [column_name(title), *(tail for _, tail in _cuts(column_name(title)) if tail)]
    return next((scale for tail in tails if (scale := scale_between(parse_unit(tail), unit))), 1.0)


def match_headers(titles: Sequence[str], layout: Layout, conventions: Conventions) -> dict[str, list[Match]]:
    """For each column that is there, the surest headers that stand for it. More than one is a fault."""
    found: dict[str, list[Match]] = {}
    for place, title in enumerate(titles):
        if not 0 < len(title) <= LONGEST_HEADER or is_ignored(conventions, title):
            continue
        name = column_name(title)
        if column := named_by_user(conventions, title, layout.columns):
            found.setdefault(column, []).append(Match(place, _scale_by_user(title, column)))
        elif name in layout.columns:
            found.setdefault(name, []).append(Match(place, doubt=1))
        else:
            for column in layout.columns:
                if scale := _scale_of(name, column, is_text=column in layout.text):
                    found.setdefault(column, []).append(Match(place, scale, doubt=2))
                    break
    return {
        column: [match for match in matches if match.doubt == min(each.doubt for each in matches)]
        for column, matches in found.items()
    }


def resembles(title: str, column: str) -> bool:
    """Whether the writer of this header may have meant that column."""
    name = column_name(title)
    stem, unit = stem_and_unit(column)
    words = {word.removesuffix("s") for word in name.split("_")}
    if len(stem) < 3:
        return name.partition("_")[0] in (stem, *OTHER_STEMS.get(column, ())[:1])
    if {word.removesuffix("s") for word in stem.split("_")} <= words:
        return True
    if "_" not in stem and len(stem) > 5 and any(word.startswith(stem[: 6 - (len(stem) < 9)]) for word in words):
        return True
    for head, tail in _cuts(name):
        is_abbreviation = len(head) >= 3 and stem.startswith(head)
        if is_abbreviation and (not tail or scale_between(parse_unit(tail), unit)):
            return True
        if (not tail or parse_unit(tail)) and SequenceMatcher(None, head, stem).ratio() >= LEAST_LIKENESS:
            return True
    return False


def could_fill(column: str, layout: Layout, cells: Collection[str]) -> bool:
    """Whether some cells could belong to a column. A column of remarks is no column of numbers, whatever its header."""
    filled = [cell for cell in cells if cell]
    is_figure = (re.match(r"[-+.,$€£]?\d", cell) or cell.lower() in YES | NO for cell in filled)
    return bool(filled) if column in layout.text else any(is_figure)


def missing_column(column: str, layout: Layout, spare_titles: Sequence[str]) -> str:
    """Say that a column is missing, and which header may be meant."""
    near = [title for title in spare_titles if resembles(title, column)]
    hint = f' Is it "{near[0]}"?' if near else did_you_mean(column, spare_titles).replace("Did you mean", "Is it")
    advice = f" If it has another header, give --column {column}=HEADER." if spare_titles else ""
    return f'the column "{column}" is missing. The file needs: {", ".join(layout.required)}.{hint}{advice}'
