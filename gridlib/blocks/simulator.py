"""The check of any selection. It adds up each block's demand at every time, and counts what is out of its band."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gridlib.arrays import Floats, Records
from gridlib.blocks.inputs import Problem, Relay, Selection
from gridlib.errors import did_you_mean, refuse, some
from gridlib.results import Rows, Tabular

ROUNDING_PCT = 1e-9


@dataclass(frozen=True, eq=False)
class Replay(Tabular):
    """A selection through the demand. Each array has a row for each time, and a column for each block.

    Attributes
    ----------
    problem
        The demand, the feeders and the targets.
    cost
        The sum over the selection.
    share_pct
        Each block's share of the demand, in per cent.
    flexible_pct
        The flexible part of that share.
    violated
        Whether the block is outside its band. Where regions have a target for their total, there is a further column
        for each region.
    """

    problem: Problem
    cost: float
    share_pct: Floats
    flexible_pct: Floats
    violated: Records

    _index = "block"

    @property
    def violations(self) -> int:
        """How many block-periods are out of band."""
        return int(self.violated.sum())

    @property
    def violations_pct(self) -> float:
        """The same, in per cent of all block-periods."""
        return float(100 * self.violated.mean())

    def rows(self) -> Rows:
        """Each block's target, its least, mean and most share, and its violations."""
        return [
            {
                "block": block + 1,
                "target_pct": float(target_pct),
                "least_pct": float(self.share_pct[:, block].min()),
                "mean_pct": float(self.share_pct[:, block].mean()),
                "most_pct": float(self.share_pct[:, block].max()),
                "violations": int(self.violated[:, block].sum()),
            }
            for block, target_pct in enumerate(self.problem.scheme.targets_pct)
        ]

    def _caption(self) -> str:
        return f"The cost is {self.cost:,.0f}."


def simulate(problem: Problem, selection: Selection) -> Replay:
    """Replay a selection. Raises `InputError` if it has a feeder, a block or a kind of relay that the problem lacks.

    Parameters
    ----------
    problem
        The demand, the feeders and the targets.
    selection
        The relay of each feeder that has one, by the feeder's name.

    Examples
    --------
    >>> from gridlib import blocks
    >>> demand = blocks.Demand([1, 2], ("A", "B"), [[10, 90], [20, 80]])
    >>> problem = blocks.Problem(demand, [blocks.Feeder("A", 1), blocks.Feeder("B", 1)], blocks.Scheme([10]))
    >>> replay = blocks.simulate(problem, {"A": blocks.Relay(1)})
    >>> replay.share_pct.tolist(), replay.violations
    ([[10.0], [20.0]], 1)
    """
    refuse(*selection_faults(problem, selection))
    scheme = problem.scheme
    feeders = problem.feeders
    targets = np.array(scheme.targets_pct)
    in_block = np.zeros((len(feeders), len(targets)))
    is_flexible = np.zeros((len(feeders), 1))
    costs = []
    for j, feeder in enumerate(feeders):
        if feeder.name in selection:
            block, flexible = selection[feeder.name]
            in_block[j, block - 1] = 1
            is_flexible[j] = flexible
            costs.append(feeder.cost_with(Relay(block, flexible)) or 0.0)

    def share_pct(counted: Floats, region: str = "") -> Floats:
        return (
            100 * (problem.demand.mw @ (counted * problem.members(region)[:, None])) / problem.total_mw[region][:, None]
        )

    def strays(shares: Floats, target: Floats | float, tolerance: float = scheme.tolerance_pct) -> Records:
        return np.abs(shares - target) > tolerance + ROUNDING_PCT

    whole = share_pct(in_block)
    flexible_part = share_pct(in_block * is_flexible)
    violated = strays(whole, targets)
    if scheme.flexible_targets_pct:
        parts = np.array(scheme.flexible_targets_pct)
        violated = strays(flexible_part, parts) | strays(whole - flexible_part, targets - parts)
    for region in problem.regions:
        local = share_pct(in_block, region)
        local_targets = np.array(scheme.targets_in(region))
        leeway = scheme.leeway_in_regions_pct
        if scheme.regional == "blocks":
            violated |= strays(local, local_targets, leeway)
        else:
            violated = np.column_stack([violated, strays(local.sum(axis=1), local_targets.sum(), leeway)])
    return Replay(problem, math.fsum(costs), whole, flexible_part, violated)


def selection_faults(problem: Problem, selection: Selection) -> list[str]:
    """Why a selection cannot be replayed on this problem."""
    feeders = {f.name: f for f in problem.feeders}
    blocks = len(problem.scheme.targets_pct)
    faults = list[str]()
    for name, (block, flexible) in selection.items():
        if name not in feeders:
            faults.append(f'there is no feeder "{name}".{did_you_mean(name, feeders) if len(faults) < 20 else ""}')
        elif block not in range(1, blocks + 1):
            faults.append(f'feeder "{name}" is in block {block}, but the blocks are 1 to {blocks}.')
        elif feeders[name].cost_with(Relay(block, flexible)) is None:
            faults.append(f'feeder "{name}" has a flexible relay, but no cost_flexible for its block.')
    return faults


def misplaced_feeders(problem: Problem, selection: Selection) -> list[str]:
    """The preselected feeders that a selection lacks, and the excluded ones that it has."""
    return [f.name for f in problem.feeders if (f.excluded if f.name in selection else f.preselected)]


def feeders_by_block(selection: Selection) -> Rows:
    """A selection as a short table, with a row for each block and kind of relay."""
    return [
        relay._asdict() | {"feeders": some(name for name in selection if selection[name] == relay)}
        for relay in sorted(set(selection.values()))
    ]
