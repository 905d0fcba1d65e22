"""A problem as the optimisers see it: roles that a feeder can take, their costs, and bands on sums of roles."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gridlib.arrays import Floats, Ints
from gridlib.blocks.inputs import Problem, Relay, Selection


class Band(NamedTuple):
    """The feeders of a region that have these roles must hold from `low` to `high` of its demand, as fractions.

    A role is a position in `Scheme.relays`. Bands of one `group` count as one violation at a time.
    """

    group: int
    roles: tuple[int, ...]
    region: str
    low: float
    high: float


def list_bands(problem: Problem) -> list[Band]:
    """Every band of the scheme: the system's first, one for each role."""
    scheme = problem.scheme
    bands = []
    targets = scheme.targets_pct
    parts = scheme.flexible_targets_pct or [0.0] * len(scheme.targets_pct)

    def add(group: int, roles: tuple[int, ...], region: str, target_pct: float) -> None:
        leeway_pct = scheme.leeway_in_regions_pct if region else scheme.tolerance_pct
        bands.append(Band(group, roles, region, (target_pct - leeway_pct) / 100, (target_pct + leeway_pct) / 100))

    for role, (block, flexible) in enumerate(scheme.relays):
        add(block - 1, (role,), "", parts[block - 1] if flexible else targets[block - 1] - parts[block - 1])
    for number, region in enumerate(problem.regions):
        if scheme.regional == "total":
            add(len(targets) + number, tuple(range(len(scheme.relays))), region, sum(scheme.targets_in(region)))
        else:
            for b, target in enumerate(scheme.targets_in(region)):
                add(b, tuple(range(b, len(scheme.relays), len(targets))), region, target)
    return bands


def role_costs(problem: Problem) -> Floats:
    """Each feeder's cost in each role, and last with no relay. It is infinite where that is not allowed."""
    relays = problem.scheme.relays
    costs = np.zeros((len(problem.feeders), len(relays) + 1))
    for j, feeder in enumerate(problem.feeders):
        offers = (None if feeder.excluded else feeder.cost_with(relay) for relay in relays)
        costs[j, :-1] = [np.inf if cost is None else cost for cost in offers]
        costs[j, -1] = np.inf if feeder.preselected else 0
    return costs


def shares(problem: Problem, region: str = "", periods: Any = slice(None)) -> Floats:
    """The paper's rho: each feeder's share of a region's demand, with a row for each time."""
    return np.asarray(problem.demand.mw[periods] / problem.total_mw[region][periods, None] * problem.members(region))


def to_selection(problem: Problem, roles: Ints) -> dict[str, Relay]:
    """From each feeder's role to the relays."""
    relays = problem.scheme.relays
    return {f.name: relays[role] for f, role in zip(problem.feeders, roles.tolist(), strict=True) if role < len(relays)}


def to_roles(problem: Problem, selection: Selection) -> Ints:
    """The other way. A relay that the scheme has no place for counts as none."""
    places: dict[Any, int] = {relay: role for role, relay in enumerate(problem.scheme.relays)}
    return np.array([places.get(selection.get(feeder.name), len(places)) for feeder in problem.feeders], np.int64)
