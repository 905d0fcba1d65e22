"""Weights, separate ramps and hourly demands, in the simulator, the search and both forms of the model."""

from dataclasses import replace

import pytest
from grids import best_by_enumeration, random_problem, with_own_hours, with_weights

from gridlib import blackstart
from gridlib.blackstart import Grid, Line, Problem, Unit, paper
from gridlib.blackstart.algorithms import exact
from gridlib.errors import InfeasibleError, InputError

PAIR = Grid({"1": 0, "2": 100}, [Line("1", "2", 0.1)])
BOTH = {"G": ["1", "2"]}


@pytest.mark.parametrize(
    ("ramps", "served_mw"),
    [
        ({"ramp_up_mw_per_h": 10}, [20, 30, 40, 20]),
        ({"ramp_down_mw_per_h": 10}, [20, 40, 30, 20]),
        ({"ramp_mw_per_h": 10, "ramp_down_mw_per_h": 50}, [20, 30, 40, 20]),
        ({"ramp_mw_per_h": 10}, [20, 30, 30, 20]),
    ],
)
def test_each_ramp_limits_its_own_direction(ramps, served_mw):
    problem = Problem(PAIR, [Unit("G", "1", 0, 200, **ramps)], [0.2, 1, 1, 0.2])
    assert blackstart.simulate(problem, BOTH).served_mw() == pytest.approx(served_mw)
    assert blackstart.solve(blackstart.build(problem)).value == pytest.approx(240 - sum(served_mw))


def test_two_loads_that_peak_in_different_hours_can_share_a_unit():
    lines = [Line("1", "2", 0.1), Line("2", "3", 0.1), Line("3", "4", 0.1)]
    units = [Unit("G1", "1", 0, 60), Unit("G4", "4", 0, 30)]
    hourly_mw = {"2": [50, 10], "3": [10, 50]}
    problem = Problem(Grid(dict.fromkeys("1234", 0), lines), units, [1, 1], hourly_mw=hourly_mw)
    plan = blackstart.split(problem)
    assert (plan.sections["G1"], plan.value, problem.energy_mwh()) == (("1", "2", "3"), 0, 120)


def test_a_heavy_bus_goes_to_its_nearest_unit():
    """Each unit can feed one of the loads 3 and 4. Either way, one load is a line further from its unit."""
    lines = [Line(*ends, 0.1) for ends in ("13", "14", "25", "53", "54")]
    grid = Grid({"1": 0, "2": 0, "3": 10, "4": 10, "5": 0}, lines)
    for heavy in "34":
        problem = Problem(grid, [Unit("near", "1", 0, 10), Unit("far", "2", 0, 10)], bus_weights={heavy: 6})
        plan = blackstart.split(problem)
        assert plan.sections["near"] == ("1", heavy)
        assert plan.goals.restoration_h == pytest.approx((0.75 + 0.75 + 6 * 1 + 1.25 + 1) / 10)


@pytest.mark.parametrize(("heavy", "light"), ["23", "32"])
def test_the_load_with_the_lower_weight_is_the_one_that_waits(heavy, light):
    grid = Grid({"1": 0, "2": 40, "3": 40}, [Line("1", "2", 0.1), Line("1", "3", 0.1)])
    problem = Problem(grid, [Unit("G", "1", 0, 60)], [0.5, 1, 0.5], load_weights={heavy: 5})
    assert blackstart.split(problem).replay.pickup_h == pytest.approx({heavy: 0, light: 2 * 20 / 40}, abs=1e-5)
    model = blackstart.build(problem)
    blackstart.solve_mpec(model)
    assert [model.lower.pickup_h[bus].value for bus in (heavy, light)] == pytest.approx([0, 1], abs=1e-3)


@pytest.mark.parametrize("seed", range(30))
def test_the_search_and_the_milp_equal_enumeration_under_all_of_them(seed):
    problem = with_weights(with_own_hours(random_problem(seed, 7, 2 + seed % 2), seed), seed)
    truth = best_by_enumeration(problem)
    if truth is None:
        with pytest.raises(InfeasibleError):
            blackstart.split(problem)
        return
    assert blackstart.split(problem).goals == pytest.approx(truth, rel=1e-6, abs=1e-4)
    assert blackstart.solve(blackstart.build(problem)).claimed == pytest.approx(truth, rel=1e-4, abs=1e-2)


@pytest.mark.parametrize("seed", range(0, 12, 2))
def test_annealing_honours_them_on_16_buses(seed, monkeypatch):
    problem = with_weights(with_own_hours(random_problem(seed, 16, 3), seed), seed)
    problem = replace(problem, units=[replace(unit, min_mw=0) for unit in problem.units])
    truth = blackstart.split(problem).goals
    monkeypatch.setattr(exact, "MOST_FREE_BUSES", -1)
    assert blackstart.split(problem, bound_nodes=-1).goals == pytest.approx(truth, rel=1e-5, abs=1e-4)


def test_a_minimum_is_held_in_each_hour_that_is_lightest_somewhere(monkeypatch):
    """The first hour has the least demand, and both units can run in it. In the second, bus 3 is too light."""
    lines = [Line("1", "2", 0.1), Line("2", "3", 0.1), Line("3", "4", 0.1)]
    units = [Unit("G1", "1", 20, 60), Unit("G4", "4", 20, 60)]
    problem = Problem(Grid(dict.fromkeys("1234", 0), lines), units, [1, 1], hourly_mw={"2": [25, 190], "3": [25, 5]})
    monkeypatch.setattr(exact, "MOST_FREE_BUSES", -1)
    with pytest.raises(InfeasibleError, match="no split can meet"):
        blackstart.split(problem)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"hourly_mw": {"2": [1, 2]}}, "2 hours for bus 2, but factors has 1"),
        ({"hourly_mw": {"2": [-1]}}, "hourly_mw of bus 2"),
        ({"bus_weights": {"9": 1}}, 'bus_weights: there is no bus "9"'),
        ({"load_weights": {"2": float("nan")}}, "load_weights of bus 2"),
    ],
)
def test_a_wrong_figure_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        Problem(PAIR, [Unit("G", "1", 0, 1)], **change)


@pytest.mark.parametrize("seed", range(0, 12, 2))
def test_the_offline_split_is_an_optimum_of_the_upper_level_alone(seed):
    problem = random_problem(seed)
    problem = replace(problem, units=[replace(unit, min_mw=0) for unit in problem.units])
    upper = blackstart.solve(blackstart.build(problem, network=False))
    sections = paper.split_offline(problem).sections
    goals = blackstart.simulate(paper.without_line_limits(problem), sections).goals
    assert goals == pytest.approx(upper.claimed, rel=1e-4, abs=1e-2)


def test_with_the_illinois_limits_the_nearest_split_sheds_22_5_pct():
    problem = paper.ieee118_illinois()
    assert [problem.lines[name].limit_mw for name in ("1-2", "23-32", "80-99", "49-66#2")] == [175, 140, 200, 500]
    assert blackstart.simulate(problem, blackstart.nearest_split(problem)).shed_pct == pytest.approx(22.5, abs=0.05)
