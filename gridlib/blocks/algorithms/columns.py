"""Column generation, for the roles that hold only a few feeders.

A *column* is a set of feeders that keeps one role in its bands. A linear programme takes a mix of the known columns,
and so puts a price on each feeder that several of them want. Simulated annealing then looks for columns that are cheap
at those prices, one role at a time. At the end a MILP picks a column for each role, with no feeder in two of them.
The annealing may miss a column, so this finds selections and proves no bound.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog, milp
from scipy.sparse import csc_array

from gridlib.arrays import Floats, Ints, Records
from gridlib.blocks.algorithms.annealer import Annealer, CostScale
from gridlib.blocks.algorithms.shares import ShareTable
from gridlib.errors import SolverError

ROUNDS = 30
"""At an effort of 1."""
SHARE_A_SEARCH = 0.025
HEAT = 1.6
FIRMNESS = 4.0
"""A hotter cooling with a firmer penalty than usual meets more columns."""
SMOOTHING = 0.5
"""The share of its old price that a feeder keeps from one round to the next."""
MOST_COLUMNS_PACKED = 3000
PACKING_NODES = 2000


class Column(NamedTuple):
    """A role, which stands for all those that are alike, and the places of its feeders in the table's pool."""

    role: int
    feeders: tuple[int, ...]


def improve(table: ShareTable, start: Ints, alike: dict[int, list[int]], annealer: Annealer) -> Ints:
    """Roles that cost no more than `start`, which must keep the bands. No band of the table may count two roles.

    `alike` lists, under the first of them, the roles that have the same costs and bands.
    """
    budget = annealer.budget
    costs = table.space.costs[:, :-1] - table.space.costs[:, -1:]
    first_columns = [_column(kind, start[table.pool] == role) for kind, roles in alike.items() for role in roles]
    master = _Master(costs, alike, first_columns)
    tables = {kind: table.with_bands(table.roles_counted()[:, kind] > 0) for kind, feeders in first_columns if feeders}
    prices = np.zeros(len(costs))
    rounds = round(ROUNDS * budget.scale)
    with budget.track("column generation", rounds) as advance:
        for done in range(1, rounds + 1):
            if budget.must_stop():
                break
            for kind, own in tables.items():
                master.add(_cheap_columns(own, master.cheapest(kind, prices), costs[:, kind] + prices, annealer))
            prices = SMOOTHING * prices + (1 - SMOOTHING) * master.price_feeders()
            advance(done)

    roles = np.full(len(costs), table.no_relay)
    unfilled = {kind: list(own) for kind, own in alike.items()}
    for column in master.pack():
        roles[list(column.feeders)] = unfilled[column.role].pop()
    return table.with_fixed_roles(roles)


def _column(role: int, is_member: Records) -> Column:
    return Column(role, tuple(np.flatnonzero(is_member).tolist()))


def _cheap_columns(table: ShareTable, start: Column, costs: Floats, annealer: Annealer) -> set[Column]:
    """Every column that one cooling meets."""
    own_costs = np.full(table.space.costs.shape, np.inf)
    own_costs[:, start.role] = costs
    own_costs[:, -1] = 0
    roles = np.full(len(costs), table.no_relay)
    roles[list(start.feeders)] = start.role
    total = float(np.abs(costs[list(start.feeders)]).sum()) or 1.0
    scale = CostScale(HEAT * total / max(1, len(start.feeders)), FIRMNESS * total)
    met: set[Column] = set()

    def keep(feasible_roles: Ints) -> None:
        met.add(_column(start.role, feasible_roles == start.role))

    starts = [table.with_fixed_roles(roles)] * 2
    share = SHARE_A_SEARCH / annealer.budget.scale  # More effort goes into more rounds, and not into longer ones.
    annealer.minimise_cost(table.with_costs(own_costs), starts, scale, share, keep)
    return met


class _Master:
    """The choice among the known columns: as many of each kind as there are roles, and each feeder at most once."""

    def __init__(self, costs: Floats, alike: dict[int, list[int]], packing: list[Column]) -> None:
        self.costs = costs
        self.needed = {kind: len(roles) for kind, roles in alike.items()}
        self.first_packing = packing
        self.columns = list(packing)
        self.reduced_costs = np.zeros(len(packing))

    def add(self, columns: set[Column]) -> None:
        """Take in the columns that are new."""
        self.columns += sorted(columns - set(self.columns))

    def cheapest(self, role: int, prices: Floats) -> Column:
        """The role's cheapest column at these prices."""
        priced = self.costs[:, role] + prices
        return min((each for each in self.columns if each.role == role), key=lambda c: priced[list(c.feeders)].sum())

    def price_feeders(self) -> Floats:
        """The dual values of the linear programme."""
        costs, uses, fills = self._matrices(self.columns)
        answer = linprog(costs, uses, np.ones(len(self.costs)), fills, list(self.needed.values()))
        if not answer.success:
            raise SolverError(f"HiGHS ended on the choice of columns with: {answer.message}")
        self.reduced_costs = answer.lower.marginals
        return np.asarray(-answer.ineqlin.marginals)

    def pack(self) -> list[Column]:
        """The cheapest choice of whole columns that the MILP finds, among those of the least reduced cost."""
        promising = np.argsort(self.reduced_costs, kind="stable")[:MOST_COLUMNS_PACKED]
        columns = self.first_packing + [self.columns[n] for n in promising if n >= len(self.first_packing)]
        costs, uses, fills = self._matrices(columns)
        needed = list(self.needed.values())
        answer = milp(
            costs,
            integrality=np.ones(len(columns), int),
            bounds=Bounds(0, 1),
            constraints=[LinearConstraint(uses, 0, 1), LinearConstraint(fills, needed, needed)],
            options={"node_limit": PACKING_NODES},
        )
        if answer.x is None or answer.fun > costs[: len(self.first_packing)].sum():
            return self.first_packing
        return [column for column, taken in zip(columns, answer.x, strict=True) if taken > 0.5]

    def _matrices(self, columns: list[Column]) -> tuple[Floats, Any, Floats]:
        """Each column's cost, the feeders that it uses, and the kind of role that it fills."""
        costs = np.array([self.costs[list(feeders), role].sum() for role, feeders in columns])
        uses = np.zeros((len(self.costs), len(columns)), np.int8)
        for n, column in enumerate(columns):
            uses[list(column.feeders), n] = 1
        fills = np.array([[column.role == kind for column in columns] for kind in self.needed], float)
        return costs, csc_array(uses), fills
