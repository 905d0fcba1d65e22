import shutil

import numpy as np
import pyomo.environ as pyo
import pytest

from gridlib.errors import BoundError, InfeasibleError, InputError, NoSolutionError, SolverError
from gridlib.solver import Solver, solve, solve_in_order

BY_NAME = [Solver(), Solver("appsi_highs")]


def knapsack():
    model = pyo.ConcreteModel("knapsack")
    model.take = pyo.Var(range(3), domain=pyo.Binary)
    model.room = pyo.Constraint(expr=3 * model.take[0] + 2 * model.take[1] + 2 * model.take[2] <= 4)
    model.worth = pyo.Objective(expr=5 * model.take[0] + 3 * model.take[1] + 3 * model.take[2], sense=pyo.maximize)
    return model


def market_split():
    """Equations with one planted answer, which branch and bound does not find in a few nodes."""
    random = np.random.default_rng(0)
    rows, planted = random.integers(1000, size=(6, 50)), random.integers(2, size=50)
    model = pyo.ConcreteModel("market split")
    model.x = pyo.Var(range(50), domain=pyo.Binary)
    model.split = pyo.Constraint(
        range(6), rule=lambda m, i: sum(int(a) * m.x[j] for j, a in enumerate(rows[i])) == int(rows[i] @ planted)
    )
    model.count = pyo.Objective(expr=sum(model.x.values()))
    return model, planted


@pytest.mark.parametrize("solver", BY_NAME)
def test_a_result_has_status_bound_gap_and_time(solver):
    model = knapsack()
    result = solve(model, solver)
    assert (result.status, result.objective, result.gap, result.solver) == ("optimal", 6, 0, solver.name)
    assert result.bound == pytest.approx(6)
    assert result.time_s > 0
    assert [round(take.value) for take in model.take.values()] == [0, 1, 1]


@pytest.mark.parametrize("solver", BY_NAME)
def test_an_infeasible_model_is_named(solver):
    model = knapsack()
    model.greed = pyo.Constraint(expr=sum(model.take.values()) >= 3)
    with pytest.raises(InfeasibleError, match="knapsack"):
        solve(model, solver)


def test_an_unbounded_model_is_not_called_infeasible():
    model = knapsack()
    model.free = pyo.Var(domain=pyo.NonNegativeReals)
    model.worth.set_value(model.free + model.take[0])
    with pytest.raises(SolverError, match=r"(?i)unbounded"):
        solve(model)


def test_a_limit_with_no_answer_is_an_error_and_a_warm_start_supplies_one():
    model, planted = market_split()
    with pytest.raises(NoSolutionError, match="node limit"):
        solve(model, Solver(node_limit=3))
    model.x.set_values(dict(enumerate(planted.tolist())))
    result = solve(model, Solver(node_limit=3), warm_start=True)
    assert (result.status, result.objective) == ("node limit", planted.sum())
    assert result.gap == pytest.approx(1 - result.bound / result.objective)
    assert result.gap > 0


def test_an_answer_within_the_gap_asked_for_is_not_called_optimal():
    model, planted = market_split()
    model.x.set_values(dict(enumerate(planted.tolist())))
    assert solve(model, Solver(gap=0.9), warm_start=True).status == "within gap"


@pytest.mark.parametrize("solver", BY_NAME)
def test_goals_are_met_in_order_and_the_model_is_left_as_it_was(solver):
    model = knapsack()
    results = solve_in_order(model, [-model.take[0], -sum(model.take.values())], solver)
    assert [round(result.objective) for result in results] == [-1, -1]
    assert solve(model).objective == 6


def test_an_unknown_solver_is_bad_input():
    with pytest.raises(InputError, match=r'"gurobbi".*Did you mean "gurobi"'):
        solve(knapsack(), Solver("gurobbi"))


@pytest.mark.parametrize("bound", [5.9, -6.0])
def test_a_bound_that_passes_the_solvers_own_answer_is_an_error(bound, monkeypatch):
    model = knapsack()
    model.take.set_values({0: 0, 1: 1, 2: 1})
    monkeypatch.setattr("gridlib.solver._run_highs", lambda *_: ("node limit", bound))
    with pytest.raises(BoundError, match="knapsack"):
        solve(model)


@pytest.mark.skipif(not shutil.which("cbc"), reason="CBC is not installed")
def test_cbc_bounds_a_maximum_from_above_when_a_limit_stops_it():
    random = np.random.default_rng(0)
    model = pyo.ConcreteModel("many knapsacks")
    model.x = pyo.Var(range(60), domain=pyo.Binary)

    def total(low, high):
        return sum(int(weight) * model.x[i] for i, weight in enumerate(random.integers(low, high, 60)))

    model.room = pyo.Constraint(range(8), rule=lambda *_: total(1, 100) <= 1200)
    model.worth = pyo.Objective(expr=total(40, 60), sense=pyo.maximize)
    result = solve(model, Solver("cbc", node_limit=0))
    assert result.objective < result.bound < 1.05 * result.objective
