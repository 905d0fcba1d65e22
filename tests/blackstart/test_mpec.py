"""The strong-duality form, and the verification of the limit on the multipliers."""

from dataclasses import replace

import pyomo.environ as pyo
import pytest
from grids import best_by_enumeration, random_problem, with_own_hours, with_weights

from gridlib import blackstart, solver
from gridlib.blackstart import Grid, Line, Problem, Unit, bilevel, mpec, paper
from gridlib.effort import Effort
from gridlib.errors import InfeasibleError, InputError
from gridlib.files.blackstart import read_problem

PEAK = replace(paper.six_bus(), factors=[0.9, 1.0])
FORMS = ["duality", "complementarity"]


@pytest.mark.parametrize("seed", range(24))
def test_strong_duality_equals_enumeration_on_all_four_goals(seed):
    problem = random_problem(seed, buses=6, hours=2)
    problem = with_weights(with_own_hours(problem, seed), seed) if seed % 3 == 0 else problem
    truth = best_by_enumeration(problem)
    if truth is None:
        with pytest.raises(InfeasibleError, match="no split can meet"):
            blackstart.split_by_mpec(problem)
        return
    solution = blackstart.solve_mpec(blackstart.build(problem), form="duality")
    assert solution.replay.goals == pytest.approx(truth, rel=1e-5, abs=1e-3)
    plan = blackstart.split_by_mpec(problem)
    assert plan.goals[:2] == pytest.approx(truth[:2], rel=1e-5, abs=1e-3)
    assert plan.is_limit_verified


def test_strong_duality_binds_the_follower_to_its_own_aim():
    model = blackstart.build(PEAK)
    model.fuel = pyo.Constraint(expr=sum(model.lower.output_mw["G6", :]) <= 60)
    assert blackstart.solve(model).sections
    with pytest.raises(InfeasibleError):
        blackstart.solve_mpec(model, form="duality")


@pytest.mark.parametrize("form", FORMS)
def test_either_form_keeps_a_starting_split_with_no_search_of_its_own(form):
    problem = read_problem("ieee57")
    start = blackstart.split(problem, Effort(0.2), bound_nodes=-1)
    at_root = solver.Solver(node_limit=0)
    solution = blackstart.solve_mpec(blackstart.build(problem), at_root, ["shed_mwh"], start=start.sections, form=form)
    assert solution.value <= start.value + 1e-4


def needs_large_multipliers():
    """The best split has a congested loop, whose voltage law has a multiplier of 5. Cutting the loop sheds more."""
    lines = [Line("1", "2", 0.1, 50), Line("1", "3", 0.1), Line("2", "3", 0.1), Line("2", "4", 0.1)]
    return Problem(Grid({"1": 0, "2": 90, "3": 90, "4": 0}, lines), [Unit("G", "1", 0, 500), Unit("H", "4", 0, 10)])


@pytest.mark.parametrize("form", FORMS)
def test_a_limit_that_cuts_off_the_best_split_is_found_out_and_raised(form):
    problem = needs_large_multipliers()
    fooled = blackstart.solve_mpec(blackstart.build(problem), goals=["shed_mwh"], most_multiplier=2, form=form)
    assert (fooled.status, fooled.value) == ("optimal", pytest.approx(80))
    plan = blackstart.split_by_mpec(problem, form=form, most_multiplier=2)
    assert (plan.value, plan.most_multiplier, plan.is_limit_verified) == (pytest.approx(60), 200, True)


def test_a_large_mpec_only_checks_its_start_and_claims_no_more_than_the_bound(monkeypatch):
    monkeypatch.setattr(mpec, "MOST_FLOWS_TO_SOLVE", 0)
    problem = needs_large_multipliers()
    plan = blackstart.split_by_mpec(problem, start={"G": ["1", "3"], "H": ["2", "4"]})
    assert (plan.value, plan.bound) == pytest.approx((80, 60))
    assert (plan.solution, plan.shed_proved, plan.is_limit_verified) == (None, False, False)
    assert plan.violation < 1e-6


def test_a_stopped_mpec_returns_its_start():
    problem = needs_large_multipliers()
    start = {"G": ("1", "3"), "H": ("2", "4")}
    plan = blackstart.split_by_mpec(problem, Effort(should_stop=lambda: True), start=start)
    assert (plan.sections, plan.stopped, plan.violation) == (start, True, None)


@pytest.mark.parametrize(
    ("most", "rule", "message"),
    [(2, lambda x, y: y >= x, "needs x to be 0 or 1"), (1, lambda x, y: y == x, "two inequalities")],
)
def test_a_leader_that_strong_duality_cannot_take_is_refused(most, rule, message):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, most))
    model.lower = pyo.Block()
    model.lower.y = pyo.Var(bounds=(0, 2))
    model.lower.rule = pyo.Constraint(expr=rule(model.x, model.lower.y))
    model.lower.objective = pyo.Objective(expr=model.lower.y)
    model.kkt = pyo.Block()
    with pytest.raises(InputError, match=message):
        bilevel.add_strong_duality(model.kkt, bilevel.read_follower(model.lower), 10)
