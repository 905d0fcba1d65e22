import shutil
import signal
from itertools import count

import numpy as np
import pyomo.environ as pyo
import pytest

from gridlib.effort import Effort
from gridlib.errors import BoundError, InfeasibleError, InputError, NoSolutionError, SolverError, StoppedError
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
    assert (result.status, result.value, result.relative_gap, result.solver) == ("optimal", 6, 0, solver.name)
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
    assert (result.status, result.value) == ("node limit", planted.sum())
    assert result.relative_gap == pytest.approx(1 - result.bound / result.value)
    assert result.relative_gap > 0


def test_an_answer_within_the_gap_asked_for_is_not_called_optimal():
    model, planted = market_split()
    model.x.set_values(dict(enumerate(planted.tolist())))
    assert solve(model, Solver(gap=0.9), warm_start=True).status == "within gap"


@pytest.mark.parametrize("solver", BY_NAME)
def test_goals_are_met_in_order_and_the_model_is_left_as_it_was(solver):
    model = knapsack()
    results = solve_in_order(model, [-model.take[0], -sum(model.take.values())], solver)
    assert [round(result.value) for result in results] == [-1, -1]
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
    assert result.value < result.bound < 1.05 * result.value


def large_knapsack():
    random = np.random.default_rng(1)
    sizes = random.integers(100, 1000, size=(5, 40))
    model = pyo.ConcreteModel("large knapsack")
    model.x = pyo.Var(range(40), domain=pyo.Binary)
    model.room = pyo.Constraint(
        range(5), rule=lambda m, i: sum(int(a) * m.x[j] for j, a in enumerate(sizes[i])) <= 9000
    )
    model.worth = pyo.Objective(
        expr=sum(int(a) * model.x[j] for j, a in enumerate(sizes.sum(axis=0))), sense=pyo.maximize
    )
    return model


@pytest.mark.parametrize(
    "solver",
    [
        Solver(options={"mip_max_improving_sols": 2}),
        Solver(options={"mip_max_improving_sols": 2}, node_limit=10**6),
        Solver(options={"objective_target": 1000.0}),
        pytest.param(
            Solver("cbc", options={"maxSolutions": 1}),
            marks=pytest.mark.skipif(not shutil.which("cbc"), reason="CBC is not installed."),
        ),
    ],
)
def test_the_answer_at_a_limit_on_solutions_is_kept(solver):
    model = large_knapsack()
    result = solve(model, solver)
    assert (result.status, result.stopped) == ("limit", False)
    assert 0 < result.value == pyo.value(model.worth) < result.bound


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mip_rel_gapp": 0.1}, 'no option "mip_rel_gapp". Did you mean "mip_rel_gap"'),
        ({"presolve": "perhaps"}, "does not accept 'perhaps' for its option \"presolve\""),
        ({"mip_rel_gap": -1.0}, "does not accept -1.0"),
        ({"mip_max_nodes": [3]}, r"does not accept \[3\]"),
    ],
)
def test_a_wrong_option_of_highs_is_refused(options, message, capfd):
    with pytest.raises(InputError, match=message):
        solve(knapsack(), Solver(options=options))
    assert capfd.readouterr() == ("", "")


def planted_start():
    model, planted = market_split()
    model.x.set_values(dict(enumerate(planted.tolist())))
    return model, planted


def test_ctrl_c_ends_a_solve_with_its_answer_and_no_later_goal_is_begun():
    model, planted = planted_start()
    checks = count()

    def press_once():
        if next(checks) == 5:
            signal.raise_signal(signal.SIGINT)
        return False

    solver = Solver(budget=Effort(should_stop=press_once).start())
    first, second = solve_in_order(model, [model.count.expr, model.x[0]], solver, warm_start=True)
    assert (first.status, first.stopped, first.value) == ("interrupted", True, planted.sum())
    assert (second.status, second.value, second.bound) == ("interrupted", planted[0], -np.inf)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_an_effort_that_is_not_started_serves_as_a_budget():
    model, _ = market_split()
    with pytest.raises(StoppedError):
        solve(model, Solver(budget=Effort(time_limit_s=1e-9)))


def test_a_spent_budget_keeps_a_warm_start():
    model, planted = planted_start()
    budget = Effort(time_limit_s=1e-9).start()
    result = solve(model, Solver(budget=budget), warm_start=True)
    assert (result.status, result.value, budget.stopped) == ("time limit", planted.sum(), True)


def test_a_linear_programme_that_is_cut_short_is_not_called_optimal():
    model = large_knapsack()
    model.x.domain = pyo.UnitInterval
    primal_simplex = {"simplex_strategy": 4, "simplex_iteration_limit": 2, "presolve": "off"}
    result = solve(model, Solver(options=primal_simplex))
    assert (result.status, result.bound) == ("limit", np.inf)
    assert result.value < solve(model).value


def test_the_number_of_threads_may_change_between_solves():
    for threads in (1, 2, 1):
        model = pyo.ConcreteModel()
        model.x = pyo.Var(bounds=(0.5, 3), domain=pyo.Integers)
        model.least = pyo.Objective(expr=model.x)
        assert solve(model, Solver(options={"threads": threads})).value == 1
