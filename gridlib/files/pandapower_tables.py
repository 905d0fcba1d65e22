"""The tables of a pandapower network, from the object or from the JSON of `pandapower.to_json`.

pandapower's own loader imports whatever module the file names. This one reads the tables as plain data.
"""

from __future__ import annotations

import json
import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from gridlib.errors import InputError, refuse, some
from gridlib.files.content import read_text
from gridlib.files.conventions import Conventions, Warn
from gridlib.files.headers import Layout, could_fill, match_headers, resembles
from gridlib.network.elements import RELIABILITY

Table: TypeAlias = dict[Any, dict[str, Any]]

OWN_COLUMNS = {
    **dict.fromkeys(("bus", "line", "trafo", "trafo3w", "impedance"), RELIABILITY),
    **dict.fromkeys(("load", "asymmetric_load", "ward", "xward"), ("customers",)),
}
"""The columns that a user may add to each table."""

_NOT_ELEMENTS = re.compile(r"res_.*|_.*|.*_geodata|std_types")
_FOR_POWER_FLOW = re.compile(
    r"name|type|std_type|zone|geo|(min|max)_(.._pu|.*_mw|loading.*)|tap.*|shift.*|const_.*|.*_mvar?|sn_.*|vn_.*|[cg]0?_[nu][fs]_per_km|pfe_kw"
    r"|i0_percent|id_char.*|[rxgb](ft|tf|f|t)0?_pu|[rxz]0?_ohm.*|in_ka|vkr?0?_.*percent|controllable|vm_pu|va_degree"
    r"|slack_weight|oltc|vector_group|mag0_.*|si0_.*|rx_m..|s_sc_.*|[xr]0x.*|endtemp_degree|alpha|temperature_.*"
)
"""pandapower's own columns that say nothing of reliability."""


def tables_of(net: Mapping[str, Any]) -> dict[str, Table]:
    """The tables of a network in memory."""
    refuse(None if isinstance(net, Mapping) and "bus" in net else "this is no pandapower network: it has no buses.")
    return {
        name: entry.to_dict("index") for name, entry in net.items() if hasattr(entry, "columns") and _is_wanted(name)
    }


def read_tables(path: Path, warn: Warn) -> dict[str, Table]:
    """The tables in a file."""
    try:
        document = json.loads(read_text(path, None, warn))
        net = unwrapped(document) if "_object" in document else document
        tables = {name: _table(entry) for name, entry in net.items() if _is_wanted(name) and _is_table(entry)}
        return tables | {"bus": tables["bus"]}
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: is not JSON: {error.msg}.") from None
    except (AttributeError, LookupError, RecursionError, TypeError, ValueError):
        raise InputError(
            f"{path}: is JSON, but not a network as pandapower.to_json writes it. Save a table as CSV, or a network "
            "from another tool as the tables nodes.csv, lines.csv and devices.csv."
        ) from None


def _is_wanted(name: str) -> bool:
    return name == "bus_geodata" or not _NOT_ELEMENTS.fullmatch(name)


def _is_table(entry: Any) -> bool:
    return (
        isinstance(entry, dict) and str(entry.get("_class", "DataFrame")).endswith("DataFrame") and "_object" in entry
    )


def unwrapped(entry: Any) -> Any:
    """What pandapower has stored inside one of its wrappers."""
    return json.loads(entry["_object"]) if isinstance(entry["_object"], str) else entry["_object"]


def _table(entry: Any) -> Table:
    split = unwrapped(entry)
    if "data" not in split:  # Another orientation, which pandapower uses for some tables that are not elements.
        return {key: {} for key in next(iter(split.values()), ())}
    indices = (str(index) if isinstance(index, list) else index for index in split["index"])
    columns = list(map(str, split["columns"]))
    return {index: dict(zip(columns, row, strict=True)) for index, row in zip(indices, split["data"], strict=True)}


class Net:
    """A network's tables. It notes which of them are read, and which of their columns."""

    def __init__(self, tables: dict[str, Table]) -> None:
        self.tables = tables
        self.columns_read: dict[str, set[str]] = defaultdict(set)
        self.own_columns = {name: self._find_own_columns(name) for name in OWN_COLUMNS}

    def rows(self, name: str) -> list[Element]:
        """The elements of one table."""
        self.columns_read[name].add("name")
        return [Element(self, name, index, cells) for index, cells in self.tables.get(name, {}).items()]

    def names(self, table: str, prefix: str) -> dict[Any, str]:
        """The elements' own names if each has one of its own, and else their indices."""
        own = {row.index: row.text("name") for row in self.rows(table)}
        is_usable = len(set(own.values())) == len(own) and "" not in own.values()
        return own if is_usable else {index: f"{prefix}{index}" for index in own}

    def _filled_columns(self, name: str) -> list[str]:
        rows = self.tables.get(name, {}).values()
        return [column for column in next(iter(rows), {}) if any(as_text(row[column]) for row in rows)]

    def _find_own_columns(self, name: str) -> dict[str, tuple[str, float]]:
        """For each column that the user has added, its header and the factor that converts it."""
        titles = [title for title in map(str, self._filled_columns(name)) if not _FOR_POWER_FLOW.fullmatch(title)]
        layout = Layout(name, (), OWN_COLUMNS[name])
        found = match_headers(titles, layout, Conventions())
        taken = {titles[match.place] for matches in found.values() for match in matches}
        for column in layout.optional:
            near = [title for title in titles if title not in taken and resembles(title, column)]
            near = [
                t for t in near if could_fill(column, layout, [as_text(row[t]) for row in self.tables[name].values()])
            ]
            if near and column not in found:
                raise InputError(
                    f'{name}: the column "{near[0]}" looks like "{column}", '
                    "but its meaning or its unit is not certain. Rename it."
                )
            refuse(
                f'{name}: several columns stand for "{column}". Keep one.' if len(found.get(column, ())) > 1 else None
            )
        return {column: (titles[match.place], match.scale) for column, (match,) in found.items()}

    def say_unused(self, warn: Warn) -> None:
        """Name the tables that were not read, and the columns that are not pandapower's own."""
        if unread := [
            f"{len(rows)} {name}" for name, rows in self.tables.items() if rows and name not in self.columns_read
        ]:
            warn(f"these elements are left out: {', '.join(unread)}.")
        unused = [
            f"{name}.{column}"
            for name in (*OWN_COLUMNS, "switch", "ext_grid")
            for column in self._filled_columns(name)
            if column not in self.columns_read[name] and not _FOR_POWER_FLOW.fullmatch(str(column))
        ]
        if unused:
            warn(f"these columns are not used: {some(unused, 40)}.")


def as_text(value: object) -> str:
    """A cell as text, which is empty if the cell is."""
    text = str(value).strip()
    return "" if text in ("None", "nan", "<NA>") else text


class Element:
    """One row, which names itself in any fault."""

    def __init__(self, net: Net, table: str, index: Any, cells: dict[str, Any]) -> None:
        self.net = net
        self.table = table
        self.index = index
        self.cells = cells

    def text(self, column: str) -> str:
        """A cell as text."""
        self.net.columns_read[self.table].add(column)
        return as_text(self.cells.get(column))

    def optional(self, column: str) -> float | None:
        """A number, or None if the cell is empty."""
        value: Any = self.cells.get(column)
        try:
            return float(value) if self.text(column) else None
        except (OverflowError, TypeError, ValueError):
            raise InputError(f"{self.table} {self.index}: {column} is {value!r}, which is not a number.") from None

    def number(self, column: str, default: float | None = None) -> float:
        """A number that must be there, unless it has a default."""
        value = default if (given := self.optional(column)) is None else given
        if value is None or not abs(value) < 1e12:
            raise InputError(f"{self.table} {self.index}: {column} needs a number.")
        return value

    def own(self, column: str) -> float | None:
        """A figure in a column that the user has added, under whatever spelling."""
        title, scale = self.net.own_columns[self.table].get(column, (column, 1.0))
        value = self.optional(title)
        if value is not None and not 0 <= value < 1e12:
            raise InputError(f"{self.table} {self.index}: {title} is {value:g}, but must be at least 0.")
        return None if value is None else value * scale

    def bus(self, column: str, names: dict[Any, str]) -> str:
        """The name of the bus that a cell refers to."""
        if (index := self.number(column)) not in names:
            raise InputError(f"{self.table} {self.index}: {column} is {index:g}, which is not in the table of buses.")
        return names[index]

    @property
    def in_service(self) -> bool:
        """Whether it is in service."""
        return bool(self.number("in_service", 1))
