"""The linear relaxation of one unit's pricing problem. It goes to HiGHS directly, as it is solved thousands of times.

    minimise    the energy shed - the sum of price * member
    subject to  output + arriving flow + shed = demand * member, at each bus and level

All its other rows are added only when an answer breaks them, and dropped again when they have long been idle.
"""

from __future__ import annotations

from itertools import count, pairwise
from typing import NamedTuple

import highspy
import numpy as np

from gridlib.arrays import Floats, Ints, Records
from gridlib.blackstart.algorithms.layout import FALL_MW, RISE_MW, Layout
from gridlib.blackstart.algorithms.proof import cuts
from gridlib.blackstart.algorithms.proof.borders import IN, OUT
from gridlib.blackstart.algorithms.proof.hours import with_a_level_an_hour
from gridlib.blackstart.algorithms.proof.network import loops_inside
from gridlib.blackstart.algorithms.proof.stations import Station
from gridlib.effort import Budget
from gridlib.solver import LEAST_TIME_S, freed_threads

Row = tuple[dict[int, float], float]
"""Coefficients by column, and the most that their sum may be."""

WHOLE = 1e-6
"""A membership this near to 0 or 1 counts as decided."""
MOST_ROUNDS = 200
LEAST_GAIN = 0.04
"""Another round of cuts is made while the last one closed this share of the distance to the cutoff."""
MOST_IDLE_NODES = 25
ITERATIONS_TO_START = 25
"""Starting a solve costs as much time as this many simplex iterations."""
MOST_ITERATIONS_A_VARIABLE = 2
END = highspy.HighsModelStatus


class Answer(NamedTuple):
    """A solved relaxation: its bound in MWh, each bus's membership, and what changing that membership would add."""

    bound_mwh: float
    member: Floats
    penalty_mwh: Floats
    throughput: Floats
    """The flow at each bus, at the highest level of demand. It shows which buses matter."""


class SectionLp:
    """Power is counted in mean loads, and energy in the mean energy of a bus, so that all numbers are near 1."""

    def __init__(self, layout: Layout, station: Station, prices: Floats, state: Records, budget: Budget) -> None:
        self.station = station
        self.budget = budget
        has_ramps = np.isfinite(layout.unit_data[station.number, [RISE_MW, FALL_MW]]).any()
        layout = with_a_level_an_hour(layout) if has_ramps else layout
        self.buses, levels = layout.demand_mw.shape
        hours = np.bincount(layout.level_of_hour, minlength=levels)
        self.base_mw = layout.demand_mw.sum(axis=0).max() / self.buses or 1.0
        self.base_mwh = self.base_mw * hours.sum()
        self.demand = layout.demand_mw.T / self.base_mw

        # With positive reactances, power never runs in a circle. So no branch carries more than all the load.
        most_mw = min(sum(unit.max_mw for unit, _ in station.units), self.base_mw * self.buses)
        limit = np.minimum(station.branches.limit_mw, most_mw) / self.base_mw
        self.branches = station.branches._replace(limit_mw=limit)

        self.width = 0
        member = self._new_columns(self.buses)
        self.columns = cuts.Columns(member, self._new_columns(len(limit)), self._new_columns(levels, len(limit)))
        self.shed = self._new_columns(levels, self.buses)
        self.output = self._new_columns(levels, len(station.units))
        costs = np.zeros(self.width)
        costs[member] = -prices / self.base_mwh
        costs[self.shed] = (hours / hours.sum())[:, None]

        self.highs = highspy.Highs()
        options = {"output_flag": False, "threads": 1, "presolve": "off", "simplex_scale_strategy": 0}
        options["ipm_iteration_limit"] = 200
        options["simplex_dual_edge_weight_strategy"] = 2  # Steepest edge needs less than half the iterations of Devex.
        for name, value in options.items():
            self.highs.setOptionValue(name, value)
        self.highs.addVars(self.width, *self._bounds(state))
        self.highs.changeColsCost(self.width, np.arange(self.width, dtype=np.int32), costs)
        balances = _as_cuts(self._balances(state))
        self._add_rows(balances, lowest=0.0)
        self.fixed_rows = int(balances.size[0])
        self.known = _as_cuts([*self._switching_rows(), *(self._ramp_rows() if has_ramps else [])])
        self.found = cuts.room_for_cuts(len(self.known.limit) + 200, len(self.known.column) + 50 * self.buses)
        self.idle_nodes = np.zeros(0, np.int64)
        self.size = self.fixed_rows + self.width
        self.work = 0.0
        """The simplex iterations so far, each times the size of the programme."""

    def _new_columns(self, *shape: int) -> Ints:
        columns = self.width + np.arange(np.prod(shape), dtype=np.int64).reshape(shape)
        self.width += columns.size
        return columns

    def _bounds(self, state: Records) -> tuple[Floats, Floats]:
        lowest = np.zeros(self.width)
        highest = np.ones(self.width)
        ends = self.branches.ends
        limit = self.branches.limit_mw * (state[ends] != OUT).all(axis=1)
        sources = {bus for _, bus in self.station.units}
        only_source = sources.pop() if len(sources) == 1 else -1  # No power flows towards it.
        lowest[self.columns.flow] = -limit * (ends[:, 0] != only_source)
        highest[self.columns.flow] = limit * (ends[:, 1] != only_source)
        highest[self.shed] = self.demand * (state != OUT)
        lowest[self.output] = [unit.min_mw / self.base_mw for unit, _ in self.station.units]
        highest[self.output] = [unit.max_mw / self.base_mw for unit, _ in self.station.units]
        return lowest, highest

    def _balances(self, state: Records) -> list[Row]:
        rows = []
        for level, demand in enumerate(self.demand):
            at_bus = [{bus: -mw, self.shed[level, bus]: 1.0} if mw else {} for bus, mw in enumerate(demand)]
            for flow, (start, end) in zip(self.columns.flow[level], self.branches.ends, strict=True):
                at_bus[start][flow] = -1.0
                at_bus[end][flow] = 1.0
            for output, (_, bus) in zip(self.output[level], self.station.units, strict=True):
                at_bus[bus][output] = 1.0
            rows += [(terms, 0.0) for bus, terms in enumerate(at_bus) if state[bus] != OUT]
        return rows

    def _switching_rows(self) -> list[Row]:
        """A branch is closed exactly if both its ends are members. Only then has it a flow. Only a member sheds."""
        rows: list[Row] = []
        for branch, (start, end) in enumerate(self.branches.ends):
            closed = self.columns.closed[branch]
            limit = self.branches.limit_mw[branch]
            rows += [({closed: 1.0, bus: -1.0}, 0.0) for bus in (start, end)]
            rows.append(({start: 1.0, end: 1.0, closed: -1.0}, 1.0))
            rows += [({flow: way, closed: -limit}, 0.0) for flow in self.columns.flow[:, branch] for way in (1.0, -1.0)]
        for level, bus in np.argwhere(self.demand > 0):
            rows.append(({self.shed[level, bus]: 1.0, bus: -self.demand[level, bus]}, 0.0))
        return rows

    def _ramp_rows(self) -> list[Row]:
        rows: list[Row] = []
        for before, after in pairwise(self.output):
            for (unit, _), old, new in zip(self.station.units, before, after, strict=True):
                rows.append(({new: 1.0, old: -1.0}, unit.most_rise_mw / self.base_mw))
                rows.append(({old: 1.0, new: -1.0}, unit.most_fall_mw / self.base_mw))
        return [(terms, limit) for terms, limit in rows if limit < np.inf]

    def _add_rows(self, rows: cuts.Cuts, lowest: float = -np.inf) -> None:
        added = int(rows.size[0])
        entries = int(rows.first_entry[added])
        starts = rows.first_entry[:added].astype(np.int32)
        columns = rows.column[:entries].astype(np.int32)
        coefficients = rows.coefficient[:entries]
        self.highs.addRows(added, np.full(added, lowest), rows.limit[:added], entries, starts, columns, coefficients)

    def solve(self, state: Records, cutoff_mwh: float, least_rounds: int = 1) -> Answer | None:
        """Bound the sections that have these states. None means that no such section costs less than the cutoff.

        If every membership in the answer is whole, no cut is left to add, and the bound is that section's cost.
        """
        self._hold(state)
        self.highs.setOptionValue("objective_bound", cutoff_mwh / self.base_mwh)
        last_mwh = -np.inf
        for rounds in count():
            bound_mwh = self._run()
            if bound_mwh >= cutoff_mwh:
                return None
            solution = self.highs.getSolution()
            values = np.array(solution.col_value)
            is_decided = bool(is_whole(values[: self.buses]).all())
            has_slowed = rounds >= least_rounds and bound_mwh - last_mwh < LEAST_GAIN * (cutoff_mwh - bound_mwh)
            if rounds == MOST_ROUNDS or (has_slowed and not is_decided) or not self._cut_off(values, is_decided):
                break
            last_mwh = bound_mwh
        penalty_mwh = self.base_mwh * np.abs(solution.col_dual[: self.buses])
        flows = np.repeat(np.abs(values[self.columns.flow[-1]]), 2)
        throughput = np.bincount(self.branches.ends.ravel(), flows, self.buses).astype(float)
        return Answer(bound_mwh, values[: self.buses], penalty_mwh, throughput)

    def _hold(self, state: Records) -> None:
        lowest, highest = (np.r_[each, each[self.branches.ends].all(axis=1)] for each in (state == IN, state != OUT))
        columns = np.arange(len(lowest), dtype=np.int32)
        self.highs.changeColsBounds(len(columns), columns, lowest.astype(float), highest.astype(float))

    def _run(self) -> float:
        """The programme's value in MWh. It is infinite if there is no answer below the cutoff."""
        highs = self.highs
        most_iterations = MOST_ITERATIONS_A_VARIABLE * (highs.getNumRow() + self.width)
        highs.setOptionValue("simplex_iteration_limit", most_iterations)
        for method in ("simplex", "ipm"):  # The simplex method can go round in circles where many prices are 0.
            self.budget.check()
            highs.setOptionValue("time_limit", highs.getRunTime() + self.budget.seconds_left + LEAST_TIME_S)
            highs.setOptionValue("solver", method)
            highs.run()
            if freed_threads(highs):
                highs.run()
            iterations = highs.getInfoValue("simplex_iteration_count")[1] if method == "simplex" else most_iterations
            self.work += (ITERATIONS_TO_START + max(0, iterations)) * self.size
            end = highs.getModelStatus()
            if end == END.kOptimal:
                return float(self.base_mwh * highs.getObjectiveValue())
            if end in (END.kInfeasible, END.kObjectiveBound):
                return np.inf
            highs.clearSolver()
        self.budget.check()
        raise ArithmeticError(highs.modelStatusToString(end))

    def _cut_off(self, values: Floats, is_decided: bool) -> bool:
        """Add the rows that these values break, and say whether there were any."""
        found = self.found
        found.size[0] = 0
        station = self.station
        cuts.add_broken_rows(found, self.known, values, WHOLE if is_decided else 1e-4)
        for is_inside in (True, False):
            cuts.add_separator_cuts(found, station.view, values[: self.buses], is_inside)
        cuts.add_loop_cuts(found, self.branches, station.loops, self.columns, values, 2e-3)
        if is_decided and not found.size[0]:
            own_loops = loops_inside(self.branches, np.flatnonzero(values[: self.buses] > 0.5))
            cuts.add_loop_cuts(found, self.branches, own_loops, self.columns, values, WHOLE)
        if found.size[0]:
            self._add_rows(found)
            self.idle_nodes = np.r_[self.idle_nodes, np.zeros(found.size[0], np.int64)]
        return bool(found.size[0])

    def forget_idle_cuts(self) -> None:
        """Call this once for each node. A cut is idle while its slack is in the basis."""
        status, basic = self.highs.getBasicVariables()
        if status != highspy.HighsStatus.kOk:
            return
        is_idle = np.zeros(self.fixed_rows + len(self.idle_nodes), bool)
        is_idle[-1 - basic[basic < 0]] = True
        self.idle_nodes = np.where(is_idle[self.fixed_rows :], self.idle_nodes + 1, 0)
        if self.idle_nodes.max(initial=0) >= MOST_IDLE_NODES + 10:
            stale = np.flatnonzero(self.idle_nodes >= MOST_IDLE_NODES)
            self.highs.deleteRows(len(stale), (stale + self.fixed_rows).astype(np.int32))
            self.idle_nodes = np.delete(self.idle_nodes, stale)


def is_whole(member: Floats) -> Records:
    """Which memberships are 0 or 1."""
    return np.asarray(np.minimum(member, 1 - member) < WHOLE)


def _as_cuts(rows: list[Row]) -> cuts.Cuts:
    return cuts.Cuts(
        first_entry=np.cumsum([0, *(len(terms) for terms, _ in rows)], dtype=np.int64),
        column=np.array([column for terms, _ in rows for column in terms], np.int64),
        coefficient=np.array([value for terms, _ in rows for value in terms.values()], float),
        limit=np.array([limit for _, limit in rows], float),
        size=np.array([len(rows)], np.int64),
    )
