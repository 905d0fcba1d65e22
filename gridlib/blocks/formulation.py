"""The bi-objective model, (21) to (30), in Pyomo. The indices are feeders j, roles k, bands n and times t.

A role is a block with a kind of relay, so one variable `chosen` holds both the paper's f and its i.
"""

from __future__ import annotations

import numpy as np
import pyomo.environ as pyo

from gridlib.blocks.bands import list_bands, role_costs, shares
from gridlib.blocks.inputs import Problem
from gridlib.solver import Expression, Model, Relation


def build(problem: Problem) -> Model:
    """The MILP for the least cost within the allowance of violations. Add your own constraints, then `solve` it.

    Parameters
    ----------
    problem
        The demand, the feeders and the targets.
    """
    model = pyo.ConcreteModel("blocks")
    model.problem = problem
    model.bands = list_bands(problem)
    model.times = pyo.RangeSet(0, len(problem.demand.times) - 1)
    assign_feeders(model)
    keep_in_bands(model)
    weigh_cost_and_violations(model)
    return model


def assign_feeders(model: Model) -> None:
    """(25), (26) A feeder has at most one role, and a preselected feeder has one."""
    feeders = model.problem.feeders
    model.costs = role_costs(model.problem)
    model.feeders = pyo.RangeSet(0, len(feeders) - 1)
    model.roles = pyo.RangeSet(0, len(model.problem.scheme.relays) - 1)
    model.chosen = pyo.Var(
        model.feeders, model.roles, domain=pyo.Binary, bounds=lambda m, j, k: (0, int(np.isfinite(m.costs[j, k])))
    )

    @model.Constraint(model.feeders)
    def one_role(m: Model, j: int) -> Relation:
        return int(feeders[j].preselected), sum(m.chosen[j, k] for k in m.roles), 1


def keep_in_bands(model: Model) -> None:
    """(27) to (30) A share is within its band, or its block is marked as violating.

    The paper lets a violating share range from 0 to 1. Negative demand can take it beyond both.
    """
    rho = {region: shares(model.problem, region) for region in model.problem.total_mw}
    model.violates = pyo.Var(model.times, range(max(band.group for band in model.bands) + 1), domain=pyo.Binary)

    @model.Expression(model.times, range(len(model.bands)))
    def share_pct(m: Model, t: int, n: int) -> Expression:
        row = (100 * rho[m.bands[n].region][t]).tolist()
        return pyo.quicksum(row[j] * m.chosen[j, k] for j in m.feeders if row[j] for k in m.bands[n].roles)

    @model.Constraint(model.share_pct.index_set())
    def not_below(m: Model, t: int, n: int) -> Relation:
        band = m.bands[n]
        least = float(np.minimum(rho[band.region][t], 0).sum())
        return m.share_pct[t, n] >= 100 * (band.low - m.violates[t, band.group] * max(band.low - least, 0))

    @model.Constraint(model.share_pct.index_set())
    def not_above(m: Model, t: int, n: int) -> Relation:
        band = m.bands[n]
        most = float(np.maximum(rho[band.region][t], 0).sum())
        return m.share_pct[t, n] <= 100 * (band.high + m.violates[t, band.group] * max(most - band.high, 0))


def weigh_cost_and_violations(model: Model) -> None:
    """(21) to (24) Each of the two aims has an expression, and a limit that can be moved."""
    costs = np.nan_to_num(model.costs, posinf=0)
    model.cost = pyo.Expression(expr=sum(float(costs[j, k]) * chosen for (j, k), chosen in model.chosen.items()))
    model.violations = pyo.Expression(expr=sum(model.violates.values()))
    model.max_violations = pyo.Param(initialize=model.problem.scheme.max_violations, mutable=True)
    model.max_cost = pyo.Param(initialize=float(costs.max(axis=1).sum()) + 1, mutable=True)
    model.within_allowance = pyo.Constraint(expr=model.violations <= model.max_violations)
    model.within_budget = pyo.Constraint(rule=lambda m: m.cost <= m.max_cost if costs.any() else pyo.Constraint.Skip)
    model.objective = pyo.Objective(expr=model.cost)
