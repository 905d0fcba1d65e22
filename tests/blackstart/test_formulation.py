from dataclasses import replace

import pyomo.environ as pyo
import pytest
from grids import best_by_enumeration, random_problem

from gridlib import blackstart, solver
from gridlib.blackstart import Grid, Line, Problem, Unit, bilevel, paper
from gridlib.errors import InfeasibleError, InputError
from gridlib.files.blackstart import read_problem

PEAK = replace(paper.six_bus(), factors=[0.9, 1.0])


@pytest.mark.parametrize("method", [blackstart.solve, blackstart.solve_mpec])
@pytest.mark.parametrize("seed", range(8))
def test_the_single_milp_and_the_mpec_equal_enumeration(method, seed):
    problem = random_problem(seed, buses=6, hours=2)
    truth = best_by_enumeration(problem)
    if truth is None:
        with pytest.raises(InfeasibleError):
            method(blackstart.build(problem))
        return
    solution = method(blackstart.build(problem))
    assert solution.replay.goals == pytest.approx(truth, rel=1e-5, abs=1e-3)
    assert solution.claimed == pytest.approx(truth, rel=1e-4, abs=1e-2)


def test_a_constraint_added_to_the_lower_level_gets_its_own_multiplier():
    model = blackstart.build(PEAK)
    model.lower.fuel = pyo.Constraint(expr=sum(model.lower.output_mw["G6", :]) <= 60)
    solution = blackstart.solve_mpec(model)
    assert sum(output.value for output in model.lower.output_mw["G6", :]) == pytest.approx(60)
    assert solution.claimed.shed_mwh > solution.replay.goals.shed_mwh + 1


def test_the_same_constraint_on_the_upper_level_cannot_make_the_follower_shed():
    model = blackstart.build(PEAK)
    model.fuel = pyo.Constraint(expr=sum(model.lower.output_mw["G6", :]) <= 60)
    with pytest.raises(InfeasibleError):
        blackstart.solve_mpec(model)


def test_printed_8_makes_every_time_zero():
    assert blackstart.solve(blackstart.build(PEAK, as_printed=["8"])).claimed.restoration_h == 0


def test_equation_6_kept_for_every_line_sends_power_over_open_ones():
    solution = blackstart.solve(blackstart.build(replace(PEAK, factors=[0.61, 1.0]), as_printed=["6"]))
    assert solution.claimed.shed_mwh < solution.replay.goals.shed_mwh - 1


def test_equation_6_on_the_closed_lines_alone_agrees_with_the_simulator():
    best = blackstart.split(PEAK).replay
    model = blackstart.build(replace(PEAK, failed=best.open_lines), as_printed=["6"])
    assert blackstart.solve(model).claimed.shed_mwh == pytest.approx(best.goals.shed_mwh)


def test_printed_11_allows_a_section_in_two_pieces():
    chain = Grid(dict.fromkeys("123456", 10.0), [Line(a, b, 0.1) for a, b in ("12", "23", "34", "35", "56")])
    problem = Problem(chain, [Unit("big", "1", 0, 40), Unit("small", "4", 0, 20)])
    printed = blackstart.solve(blackstart.build(problem, as_printed=["11"], network=False))
    assert printed.sections["big"] == ("1", "2", "5", "6")
    assert "in pieces" in printed.fault
    assert blackstart.solve(blackstart.build(problem, network=False)).claimed.shed_mwh == pytest.approx(10)


def test_printed_15_picks_up_no_load_before_the_last_hour():
    for printed, hour in ((["15"], 2), ([], 0)):
        model = blackstart.build(PEAK, as_printed=printed)
        blackstart.solve_mpec(model)
        assert model.lower.pickup_h["3"].value == pytest.approx(hour, abs=1e-4)


def test_equation_15_by_hour_finds_the_first_hour_in_which_a_load_is_served():
    model = blackstart.build(replace(PEAK, factors=[1.0, 0.61, 0.61]), as_printed=["15 by hour"])
    blackstart.solve_mpec(model)
    assert [min(model.lower.pickup_h[bus, :].value) for bus in "35"] == pytest.approx([1, 2], abs=1e-3)


def test_the_mpec_takes_a_starting_split_and_ignores_one_that_cannot_run():
    problem = read_problem("ieee57")
    start, goals = blackstart.nearest_split(problem), ["shed_mwh"]
    solution = blackstart.solve_mpec(blackstart.build(problem), solver.Solver(node_limit=0), goals, start=start)
    assert solution.replay.goals.shed_mwh <= blackstart.simulate(problem, start).goals.shed_mwh + 1e-6
    too_light = replace(PEAK, factors=[0.61])
    solution = blackstart.solve_mpec(blackstart.build(too_light), start=paper.SIX_BUS_SECTIONS)
    assert solution.replay.goals == pytest.approx(best_by_enumeration(too_light))


def test_printed_21_keeps_the_order_of_goals_only_if_an_hour_is_priced_highly():
    chain = Grid({"1": 0, "2": 10, "3": 0, "4": 0}, [Line(a, b, 0.1) for a, b in ("12", "23", "34")])
    problem = Problem(chain, [Unit("near", "1", 0, 50, None, 30), Unit("cheap", "4", 0, 50, None, 20)])
    assert "2" in paper.solve_with_printed_preemption(blackstart.build(problem)).sections["cheap"]
    assert "2" in paper.solve_with_printed_preemption(blackstart.build(problem), usd_per_h=1000).sections["near"]
    assert "2" in blackstart.solve(blackstart.build(problem)).sections["near"]


def test_the_iterative_algorithm_cannot_see_critical_loads():
    problem = paper.six_bus(inferred=True)
    first = blackstart.iterate(replace(problem, failed=()))[0]
    assert first.replay.goals.critical_shed_mwh > 10 * blackstart.split(problem).goals.critical_shed_mwh


def test_a_split_is_no_answer_to_the_mpec_once_its_dispatch_is_spoilt():
    model = blackstart.build(PEAK)
    assert blackstart.put_in_mpec(model, blackstart.split(PEAK).sections) < 1e-7
    model.lower.shed_mw["4", 1].value += 1
    assert bilevel.worst_violation(model) >= 1 - 1e-6


def toy():
    """The follower takes y = max(0, (x - 1) / 100), which has a multiplier of 100."""
    model = pyo.ConcreteModel()
    model.x, model.lower = pyo.Var(bounds=(0, 2)), pyo.Block()
    model.lower.y = pyo.Var(bounds=(0, 200))
    model.lower.floor = pyo.Constraint(expr=model.x - 0.01 * model.lower.y <= 1)
    model.lower.objective = pyo.Objective(expr=model.lower.y)
    model.lower.objective.deactivate()
    model.objective = pyo.Objective(expr=model.x + model.lower.y, sense=pyo.maximize)
    return model


@pytest.mark.parametrize(("most_multiplier", "best"), [(200, 102), (50, 1)])
def test_a_big_m_that_is_too_small_cuts_off_the_optimum_and_the_follower_still_agrees(most_multiplier, best):
    model = toy()
    follower, model.kkt = bilevel.read_follower(model.lower), pyo.Block()
    bilevel.add_kkt(model.kkt, follower, most_multiplier)
    assert solver.solve(model).objective == pytest.approx(best)
    assert bilevel.respond(follower).cost == pytest.approx(follower.cost, abs=1e-6)


def test_a_follower_that_is_no_bounded_lp_is_refused():
    model = toy()
    model.lower.y.setub(None)
    model.kkt = pyo.Block()
    with pytest.raises(InputError, match="no limit"):
        bilevel.add_kkt(model.kkt, bilevel.read_follower(model.lower), 10)
    model.lower.curved = pyo.Constraint(expr=model.x * model.lower.y <= 1)
    with pytest.raises(InputError, match="curved is not linear"):
        bilevel.read_follower(model.lower)
