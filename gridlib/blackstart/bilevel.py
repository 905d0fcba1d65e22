"""A follower's linear programme, replaced by the conditions for its optimum, which are derived by code.

There are two forms: the KKT conditions of equations (18) to (20), and strong duality.

Nothing here knows about power systems. The follower is a Pyomo block with one objective. The variables
declared in it are the follower's, and any others in its constraints are the leader's.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.repn import generate_standard_repn
from scipy import sparse
from scipy.optimize import linprog

from gridlib.arrays import Floats
from gridlib.errors import InfeasibleError, InputError, SolverError
from gridlib.solver import Expression, Model, Relation

__all__ = [
    "Follower", "Response", "add_kkt", "add_strong_duality", "load_response", "read_follower", "respond",
    "worst_violation",
]  # fmt: skip


class Rows(NamedTuple):
    """`matrix @ variables`, set against `constants`."""

    names: list[str]
    matrix: sparse.csr_array
    constants: Floats


@dataclass(frozen=True)
class Follower:
    """A follower's linear programme: minimise c x, subject to A x ≤ b and E x = f.

    Attributes
    ----------
    variables
        The Pyomo variables. The first `len(costs)` are its own, x, and the rest are the leader's.
    costs
        c.
    inequalities
        The names of the rows, A and b.
    equalities
        The names of the rows, E and f.
    """

    variables: list[Any]
    costs: Floats
    inequalities: Rows
    equalities: Rows

    @property
    def values(self) -> Floats:
        """What the variables hold now."""
        return np.array([variable.value or 0.0 for variable in self.variables])

    @property
    def cost(self) -> float:
        """The follower's objective at those values, without its constant."""
        return float(self.costs @ self.values[: len(self.costs)])


class Response(NamedTuple):
    """The follower's best answer to the leader's values.

    Attributes
    ----------
    cost
        Its objective.
    x
        The values of its variables.
    mu
        The multipliers of its inequalities.
    v
        The multipliers of its equalities.
    """

    cost: float
    x: Floats
    mu: Floats
    v: Floats


def read_follower(block: Model) -> Follower:
    """Turn a block's objective, constraints and bounds into the matrices of equation (18).

    Parameters
    ----------
    block
        A Pyomo block with one linear objective, linear constraints and continuous variables.
    """
    objectives = list(block.component_data_objects(pyo.Objective))
    own = [variable for variable in block.component_data_objects(pyo.Var) if not variable.fixed]
    if len(objectives) != 1 or not all(variable.is_continuous() for variable in own):
        raise InputError(f"the follower {block.name} needs one objective and continuous variables, to be an LP.")
    column = ComponentMap((variable, n) for n, variable in enumerate(own))

    def terms(name: str, expression: Expression) -> tuple[dict[int, float], float]:
        linear = generate_standard_repn(expression, quadratic=False)
        if not linear.is_linear():
            raise InputError(f"{name} is not linear, so the follower has no linear KKT conditions.")
        places = [column.setdefault(variable, len(column)) for variable in linear.linear_vars]
        return dict(zip(places, linear.linear_coefs, strict=True)), linear.constant

    relations = [(v.name, {n: 1.0}, 0.0, v.lb, v.ub) for n, v in enumerate(own)]
    for c in block.component_data_objects(pyo.Constraint, active=True):
        relations.append((c.name, *terms(c.name, c.body), c.lb, c.ub))
    gains, _ = terms(objectives[0].name, objectives[0].expr)
    inequalities = []
    equalities = []
    for name, row, constant, low, high in relations:
        if low is not None and low == high:
            equalities.append((name, row, high - constant))
            continue
        if high is not None:
            inequalities.append((f"{name}, upper", row, high - constant))
        if low is not None:
            inequalities.append((f"{name}, lower", {n: -a for n, a in row.items()}, constant - low))
    costs = int(objectives[0].sense) * np.array([gains.get(n, 0.0) for n in range(len(own))])
    return Follower(list(column), costs, _rows(inequalities, len(column)), _rows(equalities, len(column)))


def _rows(rows: list[tuple[str, dict[int, float], float]], width: int) -> Rows:
    starts = np.cumsum([0, *(len(row) for _, row, _ in rows)])
    columns = [n for _, row, _ in rows for n in row]
    entries = [a for _, row, _ in rows for a in row.values()]
    matrix = sparse.csr_array((np.array(entries, float), np.array(columns, int), starts), (len(rows), width))
    return Rows([name for name, _, _ in rows], matrix, np.array([constant for _, _, constant in rows], float))


def add_kkt(block: Model, follower: Follower, most_multiplier: float) -> None:
    """Add the KKT conditions that make the follower's variables optimal. Its own constraints must stay active too.

    Parameters
    ----------
    block
        An empty Pyomo block, which receives them.
    follower
        The lower level, from `read_follower`.
    most_multiplier
        The big-M that limits the multipliers in (20). One that is too small cuts off true answers.
    """
    inequalities = follower.inequalities
    _add_multipliers(block, follower)
    block.is_slack = pyo.Var(block.mu.index_set(), domain=pyo.Binary)
    most_slack = _most_slack(follower)

    @block.Constraint(block.mu.index_set())
    def slack_or_tight(b: Model, k: int) -> Relation:  # (19)
        slack = inequalities.constants[k] - _dot(inequalities.matrix, k, follower.variables)
        return slack <= most_slack[k] * b.is_slack[k] if most_slack[k] else pyo.Constraint.Skip

    @block.Constraint(block.mu.index_set())
    def priced_only_if_tight(b: Model, k: int) -> Relation:  # (20)
        return b.mu[k] >= -most_multiplier * (1 - b.is_slack[k])


def add_strong_duality(block: Model, follower: Follower, most_multiplier: float) -> None:
    """Make the follower's variables optimal with no new binaries: its cost may not exceed its dual objective.

    The follower's own constraints must stay active too.

    Parameters
    ----------
    block
        An empty Pyomo block, which receives the conditions.
    follower
        The lower level, from `read_follower`. The leader's variables in it must be 0 or 1 in every answer, and may
        appear only in inequalities.
    most_multiplier
        The big-M that limits the multipliers of the rows that the leader tightens. One that is too small cuts off
        true answers.
    """
    _add_multipliers(block, follower)
    constants, block.switches = _read_switches(follower)
    block.product = pyo.Var(range(len(block.switches)), bounds=(None, 0))

    @block.Constraint(block.product.index_set())
    def is_product(b: Model, n: int) -> Relation:
        switch = b.switches[n]
        return b.product[n] <= switch.price(b.mu) + most_multiplier * len(switch.shares) * (1 - switch.state)

    dual_objective = (
        _weighted_sum(constants, block.mu.values())
        + _weighted_sum(follower.equalities.constants, block.v.values())
        + _weighted_sum([switch.room for switch in block.switches], block.product.values())
    )
    block.no_duality_gap = pyo.Constraint(expr=_weighted_sum(follower.costs, follower.variables) <= dual_objective)


def _add_multipliers(block: Model, follower: Follower) -> None:
    """(18a) and (18d) are the constraints of the follower's dual."""
    inequalities = follower.inequalities
    equalities = follower.equalities
    own = len(follower.costs)
    block.mu = pyo.Var(range(len(inequalities.names)), bounds=(None, 0))  # (18d)
    block.v = pyo.Var(range(len(equalities.names)))
    by_variable = sparse.vstack([inequalities.matrix, equalities.matrix], format="csr")[:, :own].T.tocsr()
    multipliers = [*block.mu.values(), *block.v.values()]

    @block.Constraint(range(own))
    def stationary(b: Model, n: int) -> Relation:  # (18a)
        balance = _dot(by_variable, n, multipliers) == float(follower.costs[n])
        return pyo.Constraint.Skip if balance is True else balance


class Switch(NamedTuple):
    """A leader's variable, or 1 minus it, as `state`. When that is 1, each of some rows gets its share of `room`."""

    state: Expression
    room: float
    shares: dict[int, float]

    def price(self, mu: Any) -> Expression:
        """The rows' multipliers together. One product then serves them all."""
        return sum(share * mu[row] for row, share in self.shares.items())


def _read_switches(follower: Follower) -> tuple[Floats, list[Switch]]:
    """Write each inequality's right side as a constant, plus the room that the leader's variables can give it."""
    own = len(follower.costs)
    if tied := [follower.equalities.names[k] for k in follower.equalities.matrix[:, own:].nonzero()[0]]:
        raise InputError(f"the equality {tied[0]} has a variable of the leader's. Write it as two inequalities.")
    constants = follower.inequalities.constants.copy()
    by_leader = follower.inequalities.matrix[:, own:].T.tocsr()
    switches = []
    for n, variable in enumerate(follower.variables[own:]):
        if variable.lb not in (0, 1) or variable.ub not in (0, 1):
            raise InputError(f"strong duality needs {variable.name} to be 0 or 1. Use the KKT conditions instead.")
        entries = slice(by_leader.indptr[n], by_leader.indptr[n + 1])
        rows = by_leader.indices[entries]
        coefficients = by_leader.data[entries]
        constants[rows] -= np.maximum(coefficients, 0)
        for state, rooms in ((variable, -coefficients), (1 - variable, coefficients)):
            if (most := rooms.max(initial=0)) > 0:
                shares = dict(zip(rows[rooms > 0].tolist(), (rooms[rooms > 0] / most).tolist(), strict=True))
                switches.append(Switch(state, float(most), shares))
    return constants, switches


def _weighted_sum(weights: Iterable[float], variables: Iterable[Any]) -> Expression:
    return sum(float(weight) * variable for weight, variable in zip(weights, variables, strict=False) if weight)


def _dot(matrix: sparse.csr_array, row: int, variables: list[Any]) -> Expression:
    entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
    return sum(a * variables[n] for a, n in zip(matrix.data[entries].tolist(), matrix.indices[entries], strict=True))


def _most_slack(follower: Follower) -> list[float]:
    """The big-M of (19) needs no guess: the variables' bounds limit every slack."""
    rows = follower.inequalities
    low = np.array([-np.inf if variable.lb is None else variable.lb for variable in follower.variables])
    high = np.array([np.inf if variable.ub is None else variable.ub for variable in follower.variables])
    most = rows.constants - rows.matrix.maximum(0) @ low - rows.matrix.minimum(0) @ high
    if unbounded := [rows.names[k] for k in np.flatnonzero(~np.isfinite(most))]:
        raise InputError(f"the slack of {unbounded[0]} has no limit. Give its variables both their bounds.")
    return list(np.maximum(most, 0).tolist())


def respond(follower: Follower) -> Response:
    """Solve the follower alone, with the leader's variables held at their values.

    Parameters
    ----------
    follower
        The lower level, from `read_follower`.
    """
    own = len(follower.costs)
    led = follower.values[len(follower.costs) :]
    (a, b), (e, f) = (
        (rows.matrix[:, :own], rows.constants - rows.matrix[:, own:] @ led)
        for rows in (follower.inequalities, follower.equalities)
    )
    result: Any = linprog(follower.costs, a, b, e, f, bounds=(None, None))  # type: ignore[call-overload]
    if result.status == 2:
        raise InfeasibleError("the follower has no answer to the leader's choice.")
    if not result.success:
        raise SolverError(f"the follower could not be solved: {result.message}")
    return Response(float(result.fun), result.x, result.ineqlin.marginals, result.eqlin.marginals)


def load_response(block: Model, follower: Follower, response: Response) -> None:
    """Put a response into the follower's variables and into those that `add_kkt` or `add_strong_duality` made.

    Parameters
    ----------
    block
        The block that was given to that function.
    follower
        The lower level, from `read_follower`.
    response
        The answer from `respond`.
    """
    variables = [*follower.variables[: len(response.x)], *block.mu.values(), *block.v.values()]
    values = [*response.x, *response.mu, *response.v]
    if block.component("is_slack") is not None:
        variables += block.is_slack.values()
        values += list(response.mu > -1e-10)
    else:
        variables += block.product.values()
        values += [pyo.value(switch.state) * switch.price(response.mu) for switch in block.switches]
    for variable, value in zip(variables, values, strict=True):
        variable.set_value(float(value), skip_validation=True)


def worst_violation(model: Model) -> float:
    """The most by which the values in a model break any constraint, bound or need to be whole.

    Parameters
    ----------
    model
        A Pyomo model whose variables all have values.
    """
    worst = 0.0
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        worst = max(worst, -constraint.slack())
    for v in model.component_data_objects(pyo.Var):
        beyond = [sign * (v.value - limit) for sign, limit in ((1, v.ub), (-1, v.lb)) if limit is not None]
        worst = max(worst, *beyond, abs(v.value - round(v.value)) if v.is_integer() else 0.0)
    return worst
