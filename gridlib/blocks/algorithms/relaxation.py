"""The linear relaxation over every time, by constraint generation from a few hundred of them.

Only the times at which a band is tight matter, so rows are added as the answer violates them. Blocks with the
same targets and costs are merged: averaging an answer over them keeps it feasible, and its cost the same.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import highspy
import numpy as np

from gridlib.arrays import Floats, Ints, Records
from gridlib.blocks.bands import Band, list_bands, role_costs, shares
from gridlib.blocks.inputs import Problem
from gridlib.errors import InfeasibleError, SolverError
from gridlib.solver import freed_threads

HIGHEST_COST = 1e6
"""A cost above this many median ones is lowered to it, which keeps the LP well scaled and the bound valid."""
FIRST_TIMES = 6
ROWS_A_ROUND = 60

MOST_ENTRIES_PIVOTED = 6e9
"""One unit of work, as iterations times the matrix's entries. The bound is valid wherever the work stops."""


class Relaxation(NamedTuple):
    """A bound on the cost with no violations. `parts` and `reduced_costs` are by feeder and role."""

    bound: float
    parts: Floats
    reduced_costs: Floats
    rows: int
    is_solved: bool
    kind_of: Sequence[int] = ()
    """For each role, a number that it shares with the roles that are alike."""


def relax(problem: Problem, must_stop: Callable[[], bool] = lambda: False, work: float = 1.0) -> Relaxation:
    """Solve the relaxation. Raises `InfeasibleError` if even fractions of feeders cannot keep within the bands."""
    all_costs = role_costs(problem)
    kind_of, bands = _merge_equal_blocks(problem, all_costs)
    costs = all_costs[:, [kind_of.index(kind) for kind in range(max(kind_of) + 1)]]
    lp = _Programme(costs, no_relay_costs=all_costs[:, -1])

    has_row = np.zeros((len(bands), len(problem.demand.times)), bool)
    new_rows = [np.unique(np.linspace(0, len(problem.demand.times) - 1, FIRST_TIMES).astype(int))] * len(bands)
    while True:
        for n, (band, periods) in enumerate(zip(bands, new_rows, strict=True)):
            has_row[n, periods] = True
            lp.add_rows(problem, band, periods)
        parts = lp.solve()
        new_rows = _most_violated(problem, bands, parts, has_row)
        is_solved = not any(map(len, new_rows))
        if is_solved or lp.entries_pivoted > work * MOST_ENTRIES_PIVOTED or must_stop():
            break

    bound, reduced_costs = lp.lagrangian_bound()
    return Relaxation(
        bound,
        (parts / np.bincount(kind_of))[:, kind_of],
        reduced_costs[:, kind_of],
        int(has_row.sum()),
        is_solved,
        kind_of,
    )


class _Programme:
    """The linear programme in HiGHS. A column is a feeder in a kind of role. The first rows are the feeders'."""

    def __init__(self, costs: Floats, no_relay_costs: Floats) -> None:
        paid = costs[np.isfinite(costs) & (costs > 0)]
        self.costs = costs
        self.no_relay_costs = no_relay_costs
        self.unit_cost = float(np.median(paid)) if len(paid) else 1.0
        self.columns = np.arange(costs.size, dtype=np.int32).reshape(costs.shape)
        self.edges_pct: list[tuple[float, float]] = []
        self.entries_pivoted = 0.0
        self.highs = highspy.Highs()
        for option, value in {"output_flag": False, "threads": 1, "presolve": "off"}.items():
            self.highs.setOptionValue(option, value)

        size = costs.size
        columns = self.columns.ravel()
        self.highs.addVars(size, np.zeros(size), np.isfinite(costs).ravel().astype(float))
        self.highs.changeColsCost(size, columns, np.minimum(costs.ravel() / self.unit_cost, HIGHEST_COST))
        is_preselected = np.isinf(no_relay_costs).astype(float)
        row_starts = self.columns[:, 0].copy()
        self.highs.addRows(len(costs), is_preselected, np.ones(len(costs)), size, row_starts, columns, np.ones(size))

    def add_rows(self, problem: Problem, band: Band, periods: Ints) -> None:
        """Hold a band at these times."""
        inside = problem.members(band.region) > 0
        places = self.columns[inside][:, band.roles].ravel()
        for row in 100 * shares(problem, band.region, periods)[:, inside]:
            self.highs.addRow(100 * band.low, 100 * band.high, len(places), places, np.repeat(row, len(band.roles)))
            self.edges_pct.append((100 * band.low, 100 * band.high))

    def solve(self) -> Floats:
        """The fraction of each feeder in each kind of role."""
        self.highs.run()
        if freed_threads(self.highs):
            self.highs.run()
        status = self.highs.getModelStatus()
        if status == highspy.HighsModelStatus.kInfeasible:
            raise InfeasibleError("not even fractions of feeders can keep every block within its band.")
        if status != highspy.HighsModelStatus.kOptimal:
            raise SolverError(f"HiGHS ended on the relaxation with: {status.name}.")
        self.entries_pivoted += self.highs.getInfo().simplex_iteration_count * self.highs.getNumNz()
        return np.reshape(self.highs.getSolution().col_value, self.costs.shape)

    def lagrangian_bound(self) -> tuple[float, Floats]:
        """The bound, and the reduced costs. Any prices on the rows prove a bound, so it needs no solver's tolerance."""
        solution = self.highs.getSolution()
        feeder_prices, band_prices = np.split(np.array(solution.row_dual), [len(self.costs)])
        reduced = np.reshape(solution.col_dual, self.costs.shape) + feeder_prices[:, None]
        reduced = np.where(np.isfinite(self.costs), reduced, np.inf)
        for_bands = (band_prices[:, None] * self.edges_pct).min(axis=1).sum()
        for_feeders = np.minimum(reduced.min(axis=1), self.no_relay_costs).sum()
        return max(0.0, self.unit_cost * float(for_bands + for_feeders)), self.unit_cost * reduced


def _merge_equal_blocks(problem: Problem, costs: Floats) -> tuple[list[int], list[Band]]:
    """Each role's kind, and the bands on the kinds' sums."""
    merged = {}
    keys = [(_traits(problem, costs, block), flexible) for block, flexible in problem.scheme.relays]
    kind_of = [list(dict.fromkeys(keys)).index(key) for key in keys]
    for band in list_bands(problem):
        kinds = tuple(sorted({kind_of[role] for role in band.roles}))
        copies = sum(kind in kinds for kind in kind_of) / len(band.roles)
        merged[kinds, band.region] = Band(band.group, kinds, band.region, copies * band.low, copies * band.high)
    return kind_of, list(merged.values())


def _traits(problem: Problem, costs: Floats, block: int) -> Hashable:
    """All that sets a block apart: its own bands, in the system and in each region, and every feeder's costs in it."""
    roles = [role for role, relay in enumerate(problem.scheme.relays) if relay.block == block]
    own_bands = [band for band in list_bands(problem) if set(band.roles) <= set(roles)]
    return tuple((band.region, band.low, band.high) for band in own_bands), costs[:, roles].tobytes()


def _most_violated(problem: Problem, bands: list[Band], parts: Floats, has_row: Records) -> list[Ints]:
    """For each band, the worst times that have no row yet. Neighbours are alike, so only local peaks are taken."""
    counted = np.column_stack([parts[:, band.roles].sum(axis=1) * problem.members(band.region) for band in bands])
    chosen = []
    for band, held_mw, known in zip(bands, (problem.demand.mw @ counted).T, has_row, strict=True):
        share = held_mw / problem.total_mw[band.region]
        excess = np.where(known, 0, np.maximum(band.low - share, share - band.high))
        peaks = np.flatnonzero((excess > 1e-8) & (excess >= np.roll(excess, 1)) & (excess >= np.roll(excess, -1)))
        chosen.append(peaks[np.argsort(-excess[peaks], kind="stable")[: max(4, ROWS_A_ROUND // len(bands))]])
    return chosen
