"""Networks from pandapower and SimBench."""

from __future__ import annotations

import json
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from gridlib.errors import InputError, blaming, some
from gridlib.files.branches import STRENGTH, Branch, Bus, Failures, Load
from gridlib.files.conventions import Warn, log_warning
from gridlib.files.importing import Assumptions, assemble
from gridlib.files.measures import column_name
from gridlib.files.pandapower_tables import Element, Net, read_tables, tables_of, unwrapped
from gridlib.network import Network
from gridlib.network.elements import RELIABILITY

LOADS = {
    "load": ("p_mw",),
    "asymmetric_load": ("p_a_mw", "p_b_mw", "p_c_mw"),
    "ward": ("ps_mw", "pz_mw"),
    "xward": ("ps_mw", "pz_mw"),
}
SWITCH_TYPES = {
    "recloser": r"re_?clos|(^|_)(acr|rec)(_|$)",
    "breaker": r"(^|_)([a-z]?cb|mccb|oc|ocr)\d*(_|$)|(?<!load)(?<!load_)breaker|relay|dtoc|idmt|idtoc|over_?current"
    r"|leistungsschalter|circuit_?switcher|fault_?interrupter",
    "fuse": r"(?<!un)(?<!non)(?<!non_)(?<!no_)fuse(?!less)|cut_?out|sicherung",
    "switch": r"^(|(un|non_?)?(fused_|manual_|remote_)?switch)$|(^|_)(ls|lbs|ds|nop)(_|$)|load_?(break|switch)"
    r"|disconnect|isolat|sectional|trenn",
}
"""What a closed switch is, from its type in lower case. The first that matches is taken."""
MOST_IN_PARALLEL = 100


def from_pandapower(
    net: Mapping[str, Any], assumptions: Assumptions = Assumptions(), warn: Warn = log_warning
) -> Network:
    """Convert a pandapower network, such as one of SimBench's.

    Parameters
    ----------
    net
        The pandapower network.
    assumptions
        What it does not say.
    warn
        A function that receives a sentence for each thing that was assumed or not used.
    """
    return _Converter(Net(tables_of(net)), warn).convert(assumptions)


def read_pandapower(path: Path, assumptions: Assumptions, warn: Warn) -> Network:
    """The same, from a file."""
    tables = read_tables(path, warn)
    with blaming(path):
        return _Converter(Net(tables), warn).convert(assumptions)


class _Converter:
    def __init__(self, net: Net, warn: Warn) -> None:
        self.net = net
        self.warn = warn
        self.names = net.names("bus", "")
        self.kv = {self.names[row.index]: row.number("vn_kv") for row in net.rows("bus")}
        self.devices: dict[tuple[str, float, str], str] = {}
        self.star_points: list[Bus] = []

    def convert(self, assumptions: Assumptions) -> Network:
        buses = self._buses()
        branches = [*self._switches(), *self._lines(), *self._transformers()]
        buses += self.star_points
        live = {bus.name for bus in buses}
        if cut := [branch.name for branch in branches if not set(branch.ends) <= live]:
            self.warn(f"these branches end at a bus that is out of service, and are left out: {some(cut)}.")
        if spare := sum(
            not row.in_service for name in ("line", "trafo", "trafo3w", "impedance") for row in self.net.rows(name)
        ):
            self.warn(f"{spare} branches are out of service. They are dead, but can serve as ties.")
        self.net.say_unused(self.warn)
        return assemble(buses, [branch for branch in branches if set(branch.ends) <= live], assumptions, self.warn)

    def _buses(self) -> list[Bus]:
        net = self.net
        generators = net.rows("gen")
        slack = [row for row in generators if row.number("slack", 0)]
        sources = {row.bus("bus", self.names) for row in net.rows("ext_grid") + slack if row.in_service}
        if others := len(generators) - len(slack):
            self.warn(f"{others} generators that are not slack are left out.")
        loads: dict[str, list[Load]] = defaultdict(list)
        for table, columns in LOADS.items():
            for row in net.rows(table):
                if row.in_service:
                    kw = 1000 * row.number("scaling", 1) * sum(map(row.number, columns))
                    loads[row.bus("bus", self.names)].append(Load(kw, row.own("customers")))
        if idle := Counter(table for table in (*LOADS, "ext_grid") for row in net.rows(table) if not row.in_service):
            self.warn(
                f"these are out of service, and are left out: {', '.join(f'{n} {table}' for table, n in idle.items())}."
            )
        buses: list[Bus] = []
        dead: list[Bus] = []
        for row in net.rows("bus"):
            name = self.names[row.index]
            bus = Bus(name, name in sources, loads[name], self.kv[name], _failures(row), *self._place(row))
            (buses if row.in_service else dead).append(bus)
        if dead:
            load_kw = sum(load.kw for bus in dead for load in bus.loads)
            self.warn(f"{len(dead)} buses are out of service, and are left out with {load_kw:,.0f} kW.")
        return buses

    def _place(self, row: Element) -> tuple[float | None, float | None]:
        self.net.columns_read["bus_geodata"].add("x")
        with suppress(LookupError, TypeError, ValueError):
            old = self.net.tables.get("bus_geodata", {}).get(row.index)
            x, y = (old["x"], old["y"]) if old else json.loads(row.cells["geo"])["coordinates"][:2]
            if math.isfinite(x + y):
                return float(x), float(y)
        return None, None

    def _switches(self) -> list[Branch]:
        """Note the device at each end of a branch, and return the switches between two buses."""
        protected = self._protection()
        couplers = []
        unknown: dict[str, None] = {}
        for row in self.net.rows("switch"):
            spelling = column_name(row.text("type"))
            kind = next((kind for kind, pattern in SWITCH_TYPES.items() if re.search(pattern, spelling)), None)
            if kind is None:
                unknown[f'"{row.text("type")}"'] = None
            kind = max(kind or "switch", protected.get(row.index), key=STRENGTH.index) or "switch"
            kind = kind if row.number("closed", 1) else "open"
            bus = row.bus("bus", self.names)
            site = row.text("et"), row.number("element"), bus
            self.devices[site] = max(kind, self.devices.get(site, kind), key=STRENGTH.index)
            if row.text("et") == "b":
                ends = bus, row.bus("element", self.names)
                couplers.append(Branch(f"switch{row.index}", "coupler", ends, (kind, None), other_names=_own_name(row)))
            else:
                self._check_site(row)
        if unknown:
            self.warn(
                f"switches of type {some(unknown)} are assumed to clear no fault. If they do, call them CB or fuse."
            )
        return couplers

    def _check_site(self, switch: Element) -> None:
        table = {"l": "line", "t": "trafo", "t3": "trafo3w"}.get(switch.text("et"), "")
        element = self.net.tables.get(table, {}).get(switch.number("element"), {})
        if switch.number("bus") not in [value for column, value in element.items() if str(column).endswith("_bus")]:
            raise InputError(
                f"switch {switch.index}: is not at an end of any line or transformer. Check its bus, element and et."
            )

    def _protection(self) -> dict[Any, str]:
        """The kind of each switch that a fuse or a relay of pandapower's protection module acts on."""
        kinds = {}
        for row in self.net.rows("protection"):
            device: Any = row.cells.get("object")
            try:
                fields = unwrapped(device) if isinstance(device, dict) else vars(device)
                index = fields["switch_index"]
                index = int(unwrapped(index) if isinstance(index, dict) else index)
            except (LookupError, TypeError, ValueError):
                raise InputError(f"protection {row.index}: does not say which switch it acts on.") from None
            if row.in_service:
                kinds[index] = "fuse" if "fuse_type" in fields else "breaker"
        return kinds

    def _circuits(self, row: Element, code: str, branch: Branch) -> Iterator[Branch]:
        """A branch with its switches, once for each of its circuits."""
        near, far = (self.devices.get((code, row.index, end)) for end in branch.ends)
        branch = branch._replace(
            devices=(near, far), other_names=(branch.name, f"{row.table}{row.index}", *_own_name(row))
        )
        count = row.number("parallel", 1) or 1
        if count not in range(1, MOST_IN_PARALLEL + 1):
            raise InputError(
                f"{row.table} {row.index}: parallel is {count:g}, but must be a whole number from 1 to 100."
            )
        for circuit in range(1, int(count) + 1):
            named = branch._replace(name=f"{branch.name}#{circuit}") if circuit > 1 else branch
            yield named if row.in_service else named.taken_out()

    def _lines(self) -> Iterator[Branch]:
        names = self.net.names("line", "line")
        for row in self.net.rows("line"):
            ends = row.bus("from_bus", self.names), row.bus("to_bus", self.names)
            km = row.number("length_km")
            ka = (row.optional("max_i_ka") or math.inf) * row.number("df", 1)
            capacity_kw = 1000 * math.sqrt(3) * min(self.kv[end] for end in ends) * ka if ka < 1e4 else None
            ohm = km * complex(row.number("r_ohm_per_km"), row.number("x_ohm_per_km"))
            line = Branch(names[row.index], "line", ends, (None, None), capacity_kw, ohm, km, _failures(row))
            yield from self._circuits(row, "l", line)

    def _transformers(self) -> Iterator[Branch]:
        for row in self.net.rows("trafo"):
            winding = self._winding(row, f"trafo{row.index}", "lv_bus", "sn_mva", "")
            yield from self._circuits(row, "t", winding._replace(failures=_failures(row)))
        for row in self.net.rows("trafo3w"):
            # pandapower's vk_hv is from HV to MV, and vk_lv from HV to LV.
            name = f"trafo3w{row.index}"
            windings = [
                self._winding(row, f"{name}-mv", "mv_bus", "sn_mv_mva", "_hv"),
                self._winding(row, f"{name}-lv", "lv_bus", "sn_lv_mva", "_lv"),
            ]
            can_fail = _failures(row).rate and row.in_service
            for winding in self._with_star_point(row, windings) if can_fail else windings:
                yield from self._circuits(row, "t3", winding)
        for row in self.net.rows("impedance"):
            ends = row.bus("from_bus", self.names), row.bus("to_bus", self.names)
            base_ohm = self.kv[ends[0]] ** 2 / (row.number("sn_mva") or math.inf)
            ohm = complex(row.number("rft_pu"), row.number("xft_pu")) * base_ohm
            yield from self._circuits(
                row, "", Branch(f"impedance{row.index}", "transformer", ends, ohm=ohm, failures=_failures(row))
            )

    def _winding(self, row: Element, name: str, bus: str, rating: str, pair: str) -> Branch:
        mva = row.number(rating)
        z_pct = row.number(f"vk{pair}_percent")
        r_pct = row.number(f"vkr{pair}_percent")
        x_pct = math.sqrt(max(0.0, z_pct**2 - r_pct**2))
        ohm = complex(r_pct, x_pct) / 100 * row.number("vn_hv_kv") ** 2 / (mva or math.inf)
        ends = row.bus("hv_bus", self.names), row.bus(bus, self.names)
        return Branch(name, "transformer", ends, (None, None), 1000 * mva * row.number("df", 1), ohm)

    def _with_star_point(self, row: Element, windings: list[Branch]) -> list[Branch]:
        """One failure takes out all three windings, so they get a node in common, which is what fails."""
        high = windings[0].ends[0]
        star = f"trafo3w{row.index}"
        self.star_points.append(Bus(star, False, (), self.kv[high], _failures(row)))
        return [
            Branch(f"{star}-hv", "transformer", (high, star)),
            *(w._replace(ends=(star, w.ends[1])) for w in windings),
        ]


def _failures(row: Element) -> Failures:
    return Failures(*map(row.own, RELIABILITY))


def _own_name(row: Element) -> tuple[str, ...]:
    return (row.text("name"),) if row.text("name") else ()
