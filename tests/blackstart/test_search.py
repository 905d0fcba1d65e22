from dataclasses import replace

import numpy as np
import pytest
from grids import all_splits, best_by_enumeration, random_problem

from gridlib import blackstart
from gridlib.blackstart import Aims, paper
from gridlib.blackstart.algorithms import exact, kernel, layout
from gridlib.effort import Effort
from gridlib.errors import InfeasibleError
from gridlib.files.blackstart import read_problem


@pytest.mark.parametrize("seed", range(40))
def test_the_answer_equals_enumeration_of_all_connected_splits(seed):
    problem = random_problem(seed, *[(6, 3), (8, 2), (9, 3), (11, 2)][seed % 4] if seed < 38 else (14, 2))
    truth = best_by_enumeration(problem)
    if truth is None:
        with pytest.raises(InfeasibleError, match="no split can meet"):
            blackstart.split(problem)
        return
    plan = blackstart.split(problem)
    assert plan.status == "optimal"
    assert plan.goals == pytest.approx(truth, rel=1e-6, abs=1e-4)
    for nodes in (0, 50):
        assert blackstart.least_shed_mwh(problem, plan.sections, nodes, 6) <= truth.shed_mwh + 1e-5


@pytest.mark.parametrize("seed", range(0, 24, 2))
def test_annealing_finds_the_proved_best_of_16_buses(seed, monkeypatch):
    problem = random_problem(seed, buses=16, units=3)
    problem = replace(
        problem, units=[replace(unit, min_mw=0) for unit in problem.units], critical=problem.reachable[:2]
    )
    problem = replace(problem, units=[replace(unit, ramp_mw_per_h=None) for unit in problem.units])
    truth = blackstart.split(problem).goals
    monkeypatch.setattr(exact, "MOST_FREE_BUSES", -1)
    assert blackstart.split(problem, bound_nodes=-1).goals == pytest.approx(truth, rel=1e-5, abs=1e-4)


@pytest.mark.parametrize("case", ["ieee57", "ieee300"])
def test_the_kernel_equals_the_simulator_at_size_and_beside_a_series_capacitor(case):
    problem = paper.with_largest_loads_critical(read_problem(case, profile="day"), 5)
    arrays, sections = layout.lay_out(problem), blackstart.nearest_split(problem)
    owner = layout.to_owner(problem, arrays, sections)
    figures = sum(kernel.rate_section(arrays, owner, unit) for unit in range(len(problem.units)))
    assert figures[kernel.CRITICAL : kernel.DOUBT] == pytest.approx(
        blackstart.simulate(problem, sections).goals, rel=1e-6, abs=1e-4
    )


def test_the_118_bus_split_sheds_under_12_5_pct_and_satisfies_the_mpec():
    problem = paper.ieee118()
    plan = blackstart.split(problem, Effort(0.5), bound_nodes=-1)
    assert plan.bound_pct < plan.replay.shed_pct < 12.5
    model = blackstart.build(replace(problem, factors=problem.factors[:3]))
    assert blackstart.put_in_mpec(model, plan.sections) < 1e-6


def test_the_same_input_gives_the_same_split():
    problem = read_problem("ieee57", profile="day")
    first, second = (blackstart.split(problem, Effort(0.1), bound_nodes=-1) for _ in range(2))
    assert first.sections == second.sections


def test_a_stopped_search_gives_a_sound_split_and_says_so():
    problem = paper.ieee118()
    plan = blackstart.split(problem, Effort(should_stop=lambda: True))
    assert plan.stopped
    assert plan.sections == blackstart.nearest_split(problem)


def test_a_minimum_that_no_split_of_a_large_grid_can_meet_is_proved_so():
    problem = read_problem("ieee30")
    units = [replace(unit, min_mw=150) for unit in problem.units]  # The whole demand is 283 MW.
    with pytest.raises(InfeasibleError, match="no split can meet"):
        blackstart.split(replace(problem, units=units), Effort(0.05))


def test_the_split_for_storms_has_the_least_mean_shed_of_all():
    problem = random_problem(4, buses=8)
    problem = replace(problem, units=[replace(unit, min_mw=0) for unit in problem.units])
    storms = blackstart.sample_storms(problem, 6)

    def mean_shed(sections):
        return np.mean([goals.shed_mwh for goals in blackstart.replay_in_storms(problem, sections, storms)])

    plan = blackstart.split(problem, aims=Aims(storms=storms))
    assert mean_shed(plan.sections) == pytest.approx(min(map(mean_shed, all_splits(problem))))


def test_with_time_first_every_bus_goes_to_a_nearest_unit():
    problem = read_problem("ieee57")
    plan = blackstart.split(problem, Effort(0.1), Aims(("restoration_h", "shed_mwh")), bound_nodes=-1)
    nearest = blackstart.simulate(problem, blackstart.nearest_split(problem)).goals
    assert plan.goals.restoration_h == pytest.approx(nearest.restoration_h)
    assert plan.goals.shed_mwh <= nearest.shed_mwh + 1e-6


def test_a_further_unit_is_worth_most_behind_the_bottleneck():
    lines = [blackstart.Line("1", "2", 0.1), blackstart.Line("2", "3", 0.1, 10)]
    problem = blackstart.Problem(blackstart.Grid({"1": 0, "2": 20, "3": 50}, lines), [blackstart.Unit("G", "1", 0, 99)])
    sites = blackstart.try_sites(problem, blackstart.Unit("new", "", 0, 45), ["2", "3"])
    assert [(bus, goals.shed_mwh) for bus, goals in sites.items()] == [("3", 5), ("2", 40)]


def test_a_section_whose_reactances_cancel_is_left_to_the_simulator():
    lines = [blackstart.Line("1", "2", 0.1), blackstart.Line("1", "2", -0.1), blackstart.Line("2", "3", 0.1)]
    units = [blackstart.Unit("G1", "1", 0, 200), blackstart.Unit("G3", "3", 0, 60)]
    plan = blackstart.split(blackstart.Problem(blackstart.Grid({"1": 0, "2": 100, "3": 0}, lines), units))
    assert plan.goals.shed_mwh == pytest.approx(40)


def test_the_bound_holds_for_splits_that_neglect_the_critical_load():
    problem = paper.six_bus()
    least_mwh = blackstart.split(replace(problem, critical=())).goals.shed_mwh
    assert blackstart.split(problem).bound_mwh <= least_mwh + 1e-6
