"""Branch and price, and each of its steps, against enumeration on small seeded grids."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from grids import all_splits, best_by_enumeration, random_problem, with_own_hours

from gridlib import blackstart
from gridlib.blackstart import Aims, Grid, Line, Problem, Unit, paper
from gridlib.blackstart.algorithms import bounds, exact
from gridlib.blackstart.algorithms.layout import lay_out, to_owner
from gridlib.blackstart.algorithms.proof import borders, hours, leaves, pool, stations
from gridlib.blackstart.algorithms.proof.pricing import Pricing
from gridlib.blackstart.simulator import dispatch_section
from gridlib.effort import Effort
from gridlib.errors import InfeasibleError
from gridlib.files.blackstart import read_problem

SHAPES = [(6, 3), (7, 2), (8, 2), (7, 3), (9, 2)]


def varied_problem(seed):
    """With ramps, minimum outputs, critical loads and failed lines. Some have hourly demands, or equal hours."""
    problem = random_problem(seed, *SHAPES[seed % len(SHAPES)], hours=2 + seed % 4)
    problem = with_own_hours(problem, seed) if seed % 3 == 0 else problem
    return problem.in_hours([0, 1, 1, 1, 0]) if seed % 7 < 3 else problem


@pytest.mark.parametrize("first_seed", range(0, 300, 10))
def test_from_the_nearest_split_the_proof_ends_at_the_least_shed_and_no_earlier_bound_is_above_it(first_seed):
    for seed in range(first_seed, first_seed + 10):
        problem = varied_problem(seed)
        truth = best_by_enumeration(replace(problem, critical=()), ["shed_mwh"])
        least_mwh = truth.shed_mwh if truth else problem.energy_mwh()
        start = blackstart.nearest_split(problem)
        proved_mwh = blackstart.least_shed_mwh(problem, start, prove=True)
        assert least_mwh - 1e-6 * problem.energy_mwh() - 1e-6 <= proved_mwh <= least_mwh + 1e-5, seed
        assert blackstart.least_shed_mwh(problem, start, effort=Effort(0.1, seed)) <= least_mwh + 1e-5, seed


@pytest.mark.parametrize("seed", range(10))
def test_on_16_buses_a_poor_search_is_mended_and_proved(seed, monkeypatch):
    problem = random_problem(2 * seed, buses=16, units=3)
    problem = replace(problem, units=[replace(unit, min_mw=0) for unit in problem.units])
    least_mwh = blackstart.split(problem).value
    monkeypatch.setattr(exact, "MOST_FREE_BUSES", -1)
    plan = blackstart.split(problem, Effort(1e-4), Aims(["shed_mwh"]), prove=True)
    assert (plan.status, plan.shed_proved) == ("optimal", True)
    assert plan.value == pytest.approx(least_mwh, abs=2e-6 * problem.energy_mwh())


@pytest.mark.parametrize("seed", range(40))
def test_pricing_finds_the_least_reduced_cost_of_all_sections_with_no_help_from_a_pool(seed):
    problem = replace(varied_problem(seed), critical=())
    layout = lay_out(problem)
    names = [problem.grid.buses[n] for n in layout.names]
    price_of = dict(zip(names, np.random.default_rng(seed).uniform(-20, 90, len(names)), strict=True))
    own = stations.list_stations(problem, layout, longest_loop=3 if seed % 2 else None)
    states = leaves.root_states(own)
    for station, unit in zip(own, problem.units, strict=True):
        costs = [1e6]
        for buses in {split[unit.name] for split in all_splits(problem)}:
            try:
                costs.append(dispatch_section(problem, unit, buses).goals.shed_mwh - sum(map(price_of.get, buses)))
            except InfeasibleError:
                continue
        prices = np.array(list(price_of.values()))
        search = Pricing(layout, station, prices, states[station.number], 1e6, Effort().start())
        while search.gap_mwh > 0:
            assert search.bound_mwh <= min(costs) + 1e-6
            search.advance(1)
        assert search.bound_mwh == pytest.approx(min(costs), abs=2e-3)


@pytest.mark.parametrize("seed", range(10))
def test_no_split_sheds_more_on_the_grouped_hours(seed):
    problem = with_own_hours(random_problem(2 * seed, hours=6), seed)
    problem = replace(problem, units=[replace(unit, min_mw=0) for unit in problem.units])
    layout = lay_out(problem)
    dark_mwh = problem.energy_mwh() - problem.energy_mwh(problem.reachable)
    grouped = hours.group_hours(layout, to_owner(problem, layout, blackstart.nearest_split(problem)), 2, 0.0)
    assert grouped.demand_mw.shape[1] <= 2
    for sections in all_splits(problem):
        owner = to_owner(problem, layout, sections)
        shed_mwh = sum(pool.section_shed_mwh(grouped, unit, owner == unit) for unit in range(2))
        assert dark_mwh + shed_mwh <= blackstart.simulate(problem, sections).goals.shed_mwh + 1e-6


@pytest.mark.parametrize("seed", range(10))
def test_settling_some_states_loses_no_section(seed):
    problem = random_problem(seed, buses=7)
    layout = lay_out(problem)
    view = stations.list_stations(problem, layout)[0].view
    sections = [to_owner(problem, layout, split) == 0 for split in all_splits(problem)]
    free = np.setdiff1d(np.arange(len(layout.names)), layout.unit_bus)
    for choice in product((borders.FREE, borders.OUT, borders.IN), repeat=len(free)):
        state = np.zeros(len(layout.names), np.int8)
        state[free] = choice
        state[view.root] = borders.IN
        fitting = [each for each in sections if ((state == each) | (state == borders.FREE)).all()]
        assert borders.settle(view, state) or not fitting
        assert all(((state == each) | (state == borders.FREE)).all() for each in fitting)


def test_a_station_can_ramp_up_through_hours_of_equal_demand():
    lines = [Line("1", "2", 0.1, 40), Line("2", "3", 0.1, 20), Line("3", "4", 0.1, 20), Line("1", "4", 0.1, 50)]
    units = [Unit("A", "1", 0, 100, 10, 0, "S"), Unit("B", "2", 0, 100, 30, 0, "S"), Unit("C", "3", 0, 100, 20)]
    problem = Problem(Grid({"1": 70, "2": 70, "3": 10, "4": 40}, lines), units, [0.2, 1, 1, 1, 1])
    assert blackstart.simulate(problem, {"A": ["1", "2"], "C": ["3", "4"]}).goals.shed_mwh == pytest.approx(184)
    assert blackstart.least_shed_mwh(problem, prove=True) == pytest.approx(184, abs=1e-3)


def test_the_default_bound_sees_a_shed_that_only_the_ramps_cause():
    problem = paper.without_line_limits(read_problem("ieee30"))
    problem = replace(problem, units=[replace(unit, ramp_mw_per_h=20) for unit in problem.units], factors=[0.2, 0.7])
    plan = blackstart.split(problem)
    assert plan.bound_mwh == pytest.approx(0.5 * 283.4 - 2 * 20, abs=1e-2)


def test_the_default_proves_30_buses_and_repeats_exactly():
    problem = read_problem("ieee30", profile="day")
    plan = blackstart.split(problem)
    assert (plan.shed_proved, plan.bound_method) == (True, "branch and price")
    large = paper.ieee118()
    start = blackstart.nearest_split(large)
    first, second = (blackstart.least_shed_mwh(large, start, effort=Effort(0.15)) for _ in range(2))
    assert blackstart.max_flow_bound_mwh(large) < first == second < 0.12178 * large.energy_mwh()


def test_a_stopped_proof_keeps_a_valid_bound():
    problem = paper.ieee118()
    checks = iter(range(400))
    effort = Effort(0.1, should_stop=lambda: next(checks, None) is None)
    bound_mwh = blackstart.least_shed_mwh(problem, blackstart.nearest_split(problem), effort=effort, prove=True)
    assert blackstart.max_flow_bound_mwh(problem) <= bound_mwh < 0.12178 * problem.energy_mwh()


def weak_triangle(reactance_pu):
    lines = [Line("1", "2", 0.1, 50), Line("1", "3", 0.1), Line("2", "3", reactance_pu)]
    return Problem(Grid({"1": 0, "2": 90, "3": 90}, lines), [Unit("G", "1", 0, 500)])


def test_beside_a_negative_reactance_the_bound_falls_back_and_says_why(monkeypatch, caplog):
    monkeypatch.setattr(exact, "MOST_FREE_BUSES", -1)
    plan = blackstart.split(weak_triangle(-0.01), prove=True)
    assert (plan.bound_mwh, plan.bound_method, plan.shed_proved) == (0, "maximum flow", False)
    assert "line 2-3 is negative" in plan.bound_note
    assert blackstart.least_shed_mwh(weak_triangle(-0.01)) == 0
    assert "line 2-3 is negative" in caplog.text
    assert blackstart.split(weak_triangle(0.1)).bound_mwh == pytest.approx(60)


def test_a_large_grid_gets_branch_and_price_only_when_it_is_asked_for(monkeypatch):
    monkeypatch.setattr(exact, "MOST_FREE_BUSES", -1)
    monkeypatch.setattr(bounds, "MOST_BUSES_BY_DEFAULT", 2)
    assert "slow beyond 2 buses" in blackstart.split(weak_triangle(0.1)).bound_note
    assert blackstart.split(weak_triangle(0.1), prove=True).shed_proved
