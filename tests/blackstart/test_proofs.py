"""Every bound and every "optimal" of Part V against enumeration, under the options that are not the default."""

from dataclasses import replace

import pytest
from grids import best_by_enumeration, random_problem

from gridlib import blackstart
from gridlib.blackstart import Aims, Grid, Line, Problem, Unit, search
from gridlib.blackstart.algorithms import exact
from gridlib.effort import Effort
from gridlib.errors import BoundError

CRITICAL, SHED, TIME, COST = blackstart.Goals._fields
ORDERS = [
    (SHED,),
    (SHED, CRITICAL, COST),
    (CRITICAL,),
    (CRITICAL, TIME, SHED),
    (TIME, SHED),
    (TIME, CRITICAL, COST),
    (COST, SHED),
]


def triangle():
    """Serving critical bus 2 first sheds 105 MWh. Serving bus 3 first sheds 60."""
    lines = [Line("1", "2", 0.1, limit_mw=50), Line("1", "3", 0.1), Line("2", "3", 0.1)]
    return Problem(Grid({"1": 0, "2": 90, "3": 90}, lines), [Unit("G", "1", 0, 500)], critical=["2"])


def feasible_problem(seed):
    problem = random_problem(2 * seed + 1, buses=7, units=2 + seed % 2)
    return replace(problem, units=[replace(unit, min_mw=0) for unit in problem.units])


def least_shed_mwh(problem):
    return best_by_enumeration(replace(problem, critical=()), [SHED]).shed_mwh


@pytest.mark.parametrize(("goals", "status"), [([SHED], "feasible"), ([CRITICAL, SHED], "optimal")])
def test_the_bound_holds_for_a_dispatch_that_neglects_the_critical_load(goals, status):
    plan = blackstart.split(triangle(), aims=Aims(goals))
    assert (plan.goals.shed_mwh, plan.bound_mwh) == pytest.approx((105, 60))
    assert (plan.status, plan.shed_proved) == (status, False)


@pytest.mark.parametrize("seed", range(12))
def test_in_any_order_of_goals_the_split_is_the_best_and_the_bound_is_the_least_shed(seed):
    problem = feasible_problem(seed)
    least_mwh = least_shed_mwh(problem)
    for order in ORDERS:
        plan, truth = blackstart.split(problem, aims=Aims(order)), best_by_enumeration(problem, order)
        assert [getattr(plan.goals, goal) for goal in order] == pytest.approx(
            [getattr(truth, goal) for goal in order], rel=1e-6, abs=1e-4
        )
        assert plan.bound_mwh == pytest.approx(least_mwh, abs=1e-3)
        assert plan.shed_proved == (plan.goals.shed_mwh <= least_mwh + 1e-3)
        if order[0] == SHED:
            assert (plan.status == "optimal") == plan.shed_proved


@pytest.mark.parametrize("seed", range(8))
def test_with_storms_or_an_allowed_shed_the_bound_holds_and_nothing_is_called_optimal(seed):
    problem = feasible_problem(seed)
    for aims in (Aims(storms=blackstart.sample_storms(problem, 4)), Aims([SHED, TIME], allowed_shed_pct=40)):
        plan = blackstart.split(problem, Effort(0.05), aims)
        assert (plan.status, plan.bound_mwh) == ("feasible", pytest.approx(least_shed_mwh(problem), abs=1e-3))


@pytest.mark.parametrize("has_capacitor", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_each_bound_for_large_grids_is_below_the_least_shed(seed, has_capacitor, monkeypatch):
    problem = feasible_problem(seed)
    if has_capacitor:
        *others, last = problem.grid.lines
        problem = replace(problem, grid=Grid(problem.grid.demand_mw, [*others, replace(last, reactance_pu=-0.011)]))
    least_mwh = least_shed_mwh(problem)
    monkeypatch.setattr(exact, "MOST_FREE_BUSES", -1)
    for nodes in (-1, 0, 50):
        plan = blackstart.split(problem, Effort(0.02), Aims([TIME]), bound_nodes=nodes)
        assert plan.status == "feasible"
        assert plan.bound_mwh <= least_mwh + 1e-3


def test_a_false_bound_is_an_error(monkeypatch):
    monkeypatch.setattr(search, "max_flow_bound_mwh", lambda *_, **__: 106.0)
    with pytest.raises(BoundError, match="is 106, but a feasible answer reaches 105"):
        blackstart.split(triangle())
