"""The linear relaxation over every time, from a few hundred of them.

Only the times at which a band is tight matter, so rows are added as the answer violates them. Blocks with the
same target are merged: averaging an answer over them keeps it feasible, and its cost the same.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import highspy
import numpy as np

from gridlib.arrays import Floats, Ints, Records
from gridlib.blocks.bands import Band, list_bands, role_costs, shares
from gridlib.blocks.inputs import Problem
from gridlib.errors import InfeasibleError, SolverError

DEAREST = 1e6
"""A cost above this many median ones is lowered to it, which keeps the LP well scaled and the bound valid."""
ROWS_A_ROUND, MOST_ENTRIES_PIVOTED = 60, 6e9
"""The second limits the work: iterations times the matrix's entries. The bound is valid wherever it stops."""


class Relaxation(NamedTuple):
    """A bound on the cost with no violations. `parts` and `reduced_costs` are by feeder and role."""

    bound: float
    parts: Floats
    reduced_costs: Floats
    rows: int
    is_solved: bool


def relax(problem: Problem, must_stop: Callable[[], bool] = lambda: False) -> Relaxation:
    """Solve the relaxation. Raises `InfeasibleError` if even fractions of feeders cannot keep within the bands."""
    kind_of, bands = _merge_equal_blocks(problem)
    all_costs, kinds, count = role_costs(problem), max(kind_of) + 1, len(problem.feeders)
    costs = all_costs[:, [kind_of.index(kind) for kind in range(kinds)]]
    paid = costs[np.isfinite(costs) & (costs > 0)]
    unit_cost = float(np.median(paid)) if len(paid) else 1.0
    lp = highspy.Highs()
    for option, value in {"output_flag": False, "threads": 1, "presolve": "off"}.items():
        lp.setOptionValue(option, value)
    columns = np.arange(costs.size, dtype=np.int32).reshape(costs.shape)
    lp.addVars(costs.size, np.zeros(costs.size), np.isfinite(costs).ravel().astype(float))
    lp.changeColsCost(costs.size, columns.ravel(), np.minimum(costs.ravel() / unit_cost, DEAREST))
    must = np.isinf(all_costs[:, -1]).astype(float)
    lp.addRows(count, must, np.ones(count), costs.size, columns[:, 0].copy(), columns.ravel(), np.ones(costs.size))

    has_row, work, is_solved = np.zeros((len(bands), len(problem.demand.times)), bool), 0.0, False
    spread = np.unique(np.linspace(0, len(problem.demand.times) - 1, 6).astype(int))
    edges: list[tuple[float, float]] = []
    new_rows = [spread] * len(bands)
    while not is_solved:
        for n, (band, periods) in enumerate(zip(bands, new_rows, strict=True)):
            has_row[n, periods] = True
            inside = problem.members(band.region) > 0
            places = columns[inside][:, band.roles].ravel()
            for row in 100 * shares(problem, band.region, periods)[:, inside]:
                lp.addRow(100 * band.low, 100 * band.high, len(places), places, np.repeat(row, len(band.roles)))
                edges.append((100 * band.low, 100 * band.high))
        lp.run()
        if lp.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            raise InfeasibleError("not even fractions of feeders can keep every block within its band.")
        if lp.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise SolverError(f"HiGHS ended on the relaxation with: {lp.getModelStatus().name}.")
        parts = np.reshape(lp.getSolution().col_value, costs.shape)
        new_rows = _most_violated(problem, bands, parts, has_row)
        is_solved = not any(map(len, new_rows))
        work += lp.getInfo().simplex_iteration_count * lp.getNumNz()
        if work > MOST_ENTRIES_PIVOTED or must_stop():
            break
    solution = lp.getSolution()
    reduced = np.reshape(solution.col_dual, costs.shape) + np.array(solution.row_dual[:count])[:, None]
    reduced = np.where(np.isfinite(costs), reduced, np.inf)
    # Any prices on the rows prove a bound, so this one does not rest on the solver's tolerances.
    for_rows = (np.array(solution.row_dual[count:])[:, None] * edges).min(axis=1).sum()
    for_feeders = np.minimum(reduced.min(axis=1), all_costs[:, -1]).sum()
    return Relaxation(
        max(0.0, unit_cost * float(for_rows + for_feeders)),
        (parts / np.bincount(kind_of))[:, kind_of],
        unit_cost * reduced[:, kind_of],
        int(has_row.sum()),
        is_solved,
    )


def _merge_equal_blocks(problem: Problem) -> tuple[list[int], list[Band]]:
    """Each role's kind, and the bands on the kinds' sums."""
    scheme, merged = problem.scheme, {}
    parts = scheme.flexible_targets_pct or scheme.targets_pct
    keys = [(scheme.targets_pct[block - 1], parts[block - 1], flexible) for block, flexible in scheme.relays]
    kind_of = [list(dict.fromkeys(keys)).index(key) for key in keys]
    for band in list_bands(problem):
        kinds = tuple(sorted({kind_of[role] for role in band.roles}))
        copies = sum(kind in kinds for kind in kind_of) / len(band.roles)
        merged[kinds, band.region] = Band(band.group, kinds, band.region, copies * band.low, copies * band.high)
    return kind_of, list(merged.values())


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
