from dataclasses import replace

import pytest

from gridlib.blackstart import (
    Grid,
    Line,
    Problem,
    Unit,
    nearest_split,
    paper,
    replay_in_storms,
    sample_storms,
    simulate,
)
from gridlib.errors import InfeasibleError, InputError

TRIANGLE = Grid({"1": 0, "2": 90, "3": 90}, [Line("1", "2", 0.1, 50), Line("1", "3", 0.1), Line("2", "3", 0.1)])
WHOLE = {"G": ("1", "2", "3")}


def triangle(factors=(1,), critical=(), **unit):
    return Problem(TRIANGLE, [Unit("G", "1", **{"min_mw": 0, "max_mw": 500} | unit)], factors, critical)


def test_a_weak_line_takes_two_thirds_of_the_near_load_and_a_third_of_the_far():
    dispatch = simulate(triangle(), WHOLE)
    assert dispatch.by_unit["G"].served_mw[0] == pytest.approx([0, 30, 90])  # 2/3 * 30 + 1/3 * 90 = 50
    assert dispatch.by_unit["G"].flow_mw[0] == pytest.approx([50, 70, 20])


def test_a_critical_load_comes_first_even_if_more_is_shed():
    assert simulate(triangle(critical=["2"]), WHOLE).goals[:2] == pytest.approx((15, 105))


def test_a_ramp_binds_both_ways_but_not_on_the_first_hour():
    dispatch = simulate(triangle([0.5, 0.1, 0.5], ramp_mw_per_h=30), WHOLE)
    assert dispatch.served_mw() == pytest.approx([48, 18, 48])


def test_a_unit_that_cannot_place_its_minimum_is_named():
    with pytest.raises(InfeasibleError, match=r'unit "G".*130 MW'):
        simulate(triangle(min_mw=130), WHOLE)


def test_a_bus_out_of_reach_is_dark_and_shed():
    dispatch = simulate(replace(triangle(critical=["3"]), failed=["3-1", "2-3"]), {"G": ("1", "2")})
    assert (dispatch.dark, dispatch.goals[:2]) == (("3",), pytest.approx((90, 130)))
    assert dispatch.goals.restoration_h == pytest.approx((0.75 + 1.0) / 2)


@pytest.mark.parametrize(
    ("sections", "fault"),
    [
        ({"G1": ("1", "5"), "G6": ("2", "3", "4", "6")}, "in pieces: it cannot reach 5"),
        ({"G1": ("1", "2"), "G6": ("3", "5", "6")}, "bus 4 is in no section"),
        ({"G1": ("1", "2", "3", "4"), "G6": ("3", "5", "6")}, "bus 3 is in 2 sections"),
        ({"G1": tuple("123456")}, 'unit "G6" lacks its own bus'),
    ],
)
def test_a_split_that_breaks_a_rule_is_refused(sections, fault):
    with pytest.raises(InputError, match=fault):
        simulate(paper.six_bus(), sections)


def test_the_nearest_unit_sheds_what_an_independent_trial_found_on_118_buses():
    problem = paper.ieee118()
    assert simulate(problem, nearest_split(problem)).shed_pct == pytest.approx(34.9, abs=0.05)


def test_a_pair_of_buses_names_every_circuit_and_a_number_one():
    grid = Grid({"1": 0, "2": 1}, [Line("1", "2", 0.1), Line("2", "1", 0.2)])
    assert (grid.find_lines("2-1"), grid.find_lines("1-2#2"), grid.line_names) == ([0, 1], [1], ("1-2#1", "2-1#2"))


def test_a_storm_darkens_what_it_cuts_off_and_a_unit_left_below_its_minimum():
    storms = [(), ("1-2",), ("1-3", "2-3"), ("1-2", "1-3")]
    assert [goals.shed_mwh for goals in replay_in_storms(triangle(), WHOLE, storms)] == pytest.approx([60, 0, 130, 180])
    assert replay_in_storms(triangle(min_mw=60), WHOLE, storms)[2].shed_mwh == pytest.approx(180)


def test_storms_repeat_with_their_seed():
    problem = paper.ieee118()
    assert sample_storms(problem, 5, 1) == sample_storms(problem, 5, 1) != sample_storms(problem, 5, 2)
