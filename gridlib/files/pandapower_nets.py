"""Networks from pandapower and SimBench, as an object or as the JSON of `pandapower.to_json`.

pandapower's own loader imports whatever module the file names. This one reads the tables as plain data.
"""

from __future__ import annotations

import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

from gridlib.errors import InputError, blaming, refuse
from gridlib.files.cells import read_text
from gridlib.files.importing import Assumptions, Branch, Bus, Warn, assemble
from gridlib.network import Network

Table: TypeAlias = dict[Any, dict[str, Any]]
LOADS = {
    "load": ("p_mw",),
    "asymmetric_load": ("p_a_mw", "p_b_mw", "p_c_mw"),
    "ward": ("ps_mw", "pz_mw"),
    "xward": ("ps_mw", "pz_mw"),
}
LEFT_OUT = ("sgen", "asymmetric_sgen", "gen", "storage", "motor", "dcline")
TABLES = ("bus", "bus_geodata", "line", "trafo", "trafo3w", "impedance", "switch", "ext_grid", *LOADS, *LEFT_OUT)


def from_pandapower(
    net: Mapping[str, Any], assumptions: Assumptions = Assumptions(), warn: Warn = lambda _: None
) -> Network:
    """Convert a pandapower network, such as one of SimBench's.

    Parameters
    ----------
    net
        The pandapower network.
    assumptions
        What it does not say.
    warn
        A function that receives a sentence for each thing that was assumed or passed over.
    """
    refuse(None if isinstance(net, Mapping) and "bus" in net else "this is no pandapower network: it has no buses.")
    return _convert({name: net[name].to_dict("index") if name in net else {} for name in TABLES}, assumptions, warn)


def read_pandapower(path: Path, assumptions: Assumptions, warn: Warn) -> Network:
    """The same, from a file."""
    try:
        document = json.loads(read_text(path))
        net = _unwrapped(document) if "_object" in document else document
        tables = {name: _table(net[name]) if name in net or name == "bus" else {} for name in TABLES}
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: is not JSON: {error.msg}.") from None
    except (AttributeError, LookupError, RecursionError, TypeError, ValueError):
        raise InputError(f"{path}: is not a network as pandapower.to_json writes it.") from None
    with blaming(path):
        return _convert(tables, assumptions, warn)


def _unwrapped(entry: Any) -> Any:
    return json.loads(entry["_object"]) if isinstance(entry["_object"], str) else entry["_object"]


def _table(entry: Any) -> Table:
    split = _unwrapped(entry)
    return {
        n: dict(zip(split["columns"], row, strict=True)) for n, row in zip(split["index"], split["data"], strict=True)
    }


class _Element:
    """One row, which names itself in any fault."""

    def __init__(self, table: str, index: Any, cells: dict[str, Any]) -> None:
        self.table = table
        self.index = index
        self.cells = cells

    def optional(self, column: str) -> float | None:
        value = self.cells.get(column)
        try:
            return None if value is None or str(value) in ("nan", "<NA>") else float(value)
        except (OverflowError, TypeError, ValueError):
            raise InputError(f"{self.table} {self.index}: {column} is {value!r}, which is not a number.") from None

    def number(self, column: str, default: float | None = None) -> float:
        value = default if (given := self.optional(column)) is None else given
        if value is None or not abs(value) < 1e12:
            raise InputError(f"{self.table} {self.index}: {column} needs a number.")
        return value

    def bus(self, column: str, names: dict[Any, str]) -> str:
        if (index := self.number(column)) not in names:
            raise InputError(f"{self.table} {self.index}: {column} is {index:g}, which is not in the table of buses.")
        return names[index]

    @property
    def in_service(self) -> bool:
        return bool(self.number("in_service", 1))


def _rows(tables: dict[str, Table], name: str) -> list[_Element]:
    return [_Element(name, index, cells) for index, cells in tables[name].items()]


def _names(table: Table, prefix: str) -> dict[Any, str]:
    """The elements' own names if each has one of its own, and else their indices."""
    own = {index: str(cells.get("name")).strip() for index, cells in table.items()}
    is_usable = len(set(own.values())) == len(own) and not {"", "None", "nan", "<NA>"} & set(own.values())
    return own if is_usable else {index: f"{prefix}{index}" for index in table}


def _convert(tables: dict[str, Table], assumptions: Assumptions, warn: Warn) -> Network:
    names = _names(tables["bus"], "")
    slack = [row for row in _rows(tables, "gen") if row.number("slack", 0)]
    sources = {row.bus("bus", names) for row in _rows(tables, "ext_grid") + slack if row.in_service}
    load_kw = dict.fromkeys(names.values(), 0.0)
    customers = dict[str, float]()
    for table, columns in LOADS.items():
        for row in (row for row in _rows(tables, table) if row.in_service):
            bus = row.bus("bus", names)
            load_kw[bus] += 1000 * row.number("scaling", 1) * sum(map(row.number, columns))
            if (count := row.optional("customers")) is not None:
                customers[bus] = customers.get(bus, 0) + count
    if left_out := Counter(
        t for t in LEFT_OUT for row in _rows(tables, t) if row.in_service and not row.number("slack", 0)
    ):
        warn(f"these elements are left out: {', '.join(f'{count} {table}' for table, count in left_out.items())}.")
    buses = [
        Bus(name, name in sources, load_kw[name], row.number("vn_kv"), customers.get(name), *_place(row, tables))
        for row in _rows(tables, "bus")
        if row.in_service and (name := names[row.index])
    ]
    kv = {bus.name: bus.kv or 0.0 for bus in buses}
    if dead := [name for name in names.values() if name not in kv]:
        warn(f"{len(dead)} buses are out of service, and are left out with {sum(load_kw[n] for n in dead):,.0f} kW.")
    branches = [branch for branch in _branches(tables, names, kv, warn) if set(branch.ends) <= kv.keys()]
    return assemble(buses, branches, assumptions, warn)


def _place(row: _Element, tables: dict[str, Table]) -> tuple[float | None, float | None]:
    with suppress(LookupError, TypeError, ValueError):
        old = tables["bus_geodata"].get(row.index)
        x, y = (old["x"], old["y"]) if old else json.loads(row.cells["geo"])["coordinates"][:2]
        if math.isfinite(x + y):
            return float(x), float(y)
    return None, None


def _branches(tables: dict[str, Table], names: dict[Any, str], kv: dict[str, float], warn: Warn) -> Iterator[Branch]:
    switches: dict[tuple[str, float, str], str] = {}
    for row in _rows(tables, "switch"):
        kind = "open" if not row.number("closed", 1) else "breaker" if str(row.cells.get("type")) == "CB" else "switch"
        target = str(row.cells.get("et"))
        bus = row.bus("bus", names)
        place = target, row.number("element"), bus
        switches[place] = min(kind, switches.get(place, kind), key=("open", "breaker", "switch").index)
        if target == "b":
            yield Branch(f"switch{row.index}", "coupler", (bus, row.bus("element", names)), (kind, None))
    spare = []

    def between(row: _Element, code: str, *columns: str) -> tuple[tuple[str, str], tuple[str | None, str | None]]:
        one, other = (row.bus(column, names) for column in columns)
        if not row.in_service:
            spare.append(row)
        near = switches.get((code, row.index, one)) if row.in_service else "open"
        return (one, other), (near, switches.get((code, row.index, other)))

    line_names = _names(tables["line"], "line")
    for row in _rows(tables, "line"):
        (ends, devices) = between(row, "l", "from_bus", "to_bus")
        km = row.number("length_km")
        count = row.number("parallel", 1) or 1
        ka = (row.optional("max_i_ka") or math.inf) * row.number("df", 1) * count
        capacity_kw = 1000 * math.sqrt(3) * kv.get(ends[0], 0) * ka if ka < 1e4 else None
        ohm = km * complex(row.number("r_ohm_per_km"), row.number("x_ohm_per_km")) / count
        yield Branch(line_names[row.index], "line", ends, devices, capacity_kw, ohm, km, row.optional("failure_rate"))
    windings = [(row, "t", f"trafo{row.index}", "lv", "") for row in _rows(tables, "trafo")]
    windings += [
        (row, "t3", f"trafo3w{row.index}-{w}", w, f"_{w}") for row in _rows(tables, "trafo3w") for w in ("mv", "lv")
    ]
    for row, code, name, winding, tag in windings:
        mva = row.number(f"sn{tag}_mva") * (row.number("parallel", 1) or 1)
        # pandapower's vk_hv is from HV to MV, and vk_lv from HV to LV.
        pair = {"": "", "_mv": "_hv", "_lv": "_lv"}[tag]
        z = row.number(f"vk{pair}_percent")
        r = row.number(f"vkr{pair}_percent")
        ohm = complex(r, math.sqrt(max(0.0, z * z - r * r))) / 100 * row.number("vn_hv_kv") ** 2 / (mva or math.inf)
        yield Branch(
            name, "transformer", *between(row, code, "hv_bus", f"{winding}_bus"), 1000 * mva * row.number("df", 1), ohm
        )
    for row in _rows(tables, "impedance"):
        ends, devices = between(row, "", "from_bus", "to_bus")
        ohm = (
            complex(row.number("rft_pu"), row.number("xft_pu"))
            * kv.get(ends[0], 0) ** 2
            / (row.number("sn_mva") or math.inf)
        )
        yield Branch(f"impedance{row.index}", "transformer", ends, devices, None, ohm)
    if spare:
        warn(f"{len(spare)} branches are out of service, and are taken to be normally open points.")
