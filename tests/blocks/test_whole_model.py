"""Costs for each feeder and block, and targets for each region and block, in every part that uses them."""

import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from selections import all_selections, random_problem, with_costs_by_block

from gridlib import blocks, solver
from gridlib.blocks import Demand, Feeder, Problem, Relay, Scheme, search
from gridlib.blocks.algorithms import allowance, relaxation
from gridlib.blocks.bands import role_costs
from gridlib.blocks.paper import original
from gridlib.effort import Effort
from gridlib.errors import InfeasibleError, InputError

QUICK = Effort(0.05)
SCHEMES = (
    Scheme((25, 25), 8),
    Scheme((25, 25), 5, max_violations=3),
    Scheme((30, 30), 10, flexible_targets_pct=(15, 15)),
    Scheme((30, 30), 7, max_violations=2, flexible_targets_pct=(15, 15)),
    Scheme((25, 25), 14, regional="blocks", regional_tolerance_pct=18, regional_targets_pct={"a": (50, 10)}),
    Scheme((25, 25), 14, 1, regional="total", regional_tolerance_pct=16, regional_targets_pct={"b": (20,)}),
)


def whole_problem(seed, feeders=6, periods=6):
    scheme = SCHEMES[seed % len(SCHEMES)]
    return with_costs_by_block(replace(random_problem(seed, feeders, periods), scheme=scheme), seed)


def two_regions(**scheme):
    demand = Demand([1], ("A", "B", "C", "D"), [[10, 40, 20, 30]])
    feeders = [
        Feeder("A", 5, "north", cost_by_block={2: 3}),
        Feeder("B", 7, "north"),
        Feeder("C", 11, "south", cost_flexible=13, cost_flexible_by_block={1: 17}),
        Feeder("D", 19, "south", cost_flexible_by_block={2: 23}),
    ]
    return Problem(demand, feeders, Scheme((10, 20), **scheme))


@pytest.mark.parametrize(
    ("name", "relay", "cost"),
    [
        ("A", Relay(1), 5),
        ("A", Relay(2), 3),
        ("C", Relay(1), 11),
        ("C", Relay(1, True), 17),
        ("C", Relay(2, True), 13),
        ("D", Relay(2, True), 23),
    ],
)
def test_the_simulator_charges_the_cost_of_the_block(name, relay, cost):
    assert blocks.simulate(two_regions(), {name: relay}).cost == cost


def test_a_flexible_cost_for_one_block_allows_no_flexible_relay_in_another():
    with pytest.raises(InputError, match='"D" has a flexible relay, but no cost_flexible for its block'):
        blocks.simulate(two_regions(), {"D": Relay(1, True)})


@pytest.mark.parametrize(
    ("regional", "targets", "violated"),
    [
        ("blocks", {"north": (20, 0), "south": (0, 40)}, [False, False]),
        ("blocks", {"north": (20, 0), "south": (0, 30)}, [False, True]),
        ("blocks", {"north": (20, 0)}, [True, True]),
        ("total", {"north": 20, "south": (15, 25)}, [False, False, False, False]),
        ("total", {"north": 20}, [False, False, False, True]),
    ],
)
def test_the_simulator_holds_each_region_to_its_own_targets(regional, targets, violated):
    problem = two_regions(regional=regional, regional_targets_pct=targets)
    assert blocks.simulate(problem, {"A": Relay(1), "C": Relay(2)}).violated[0].tolist() == violated


@pytest.mark.parametrize(
    ("regional", "targets", "fault"),
    [
        (None, {"north": (10, 20)}, "need regional"),
        ("blocks", {"north": (10,)}, "each of the 2 blocks, and has 1"),
        ("total", {"north": (10, 10, 10)}, "each of the 2 blocks, and has 3"),
        ("blocks", {"north": (70, 40)}, "add up to 110"),
        ("blocks", {"north": (-1, 40)}, "at least 0"),
        ("blocks", {"nroth": (10, 20)}, 'no feeder. Did you mean "north"'),
    ],
)
def test_regional_targets_that_make_no_sense_are_refused(regional, targets, fault):
    with pytest.raises(InputError, match=fault):
        two_regions(regional=regional, regional_targets_pct=targets)


@pytest.mark.parametrize(("costs", "fault"), [({0: 1}, "block 0"), ({"1": 1}, "block '1'"), ({2: -1}, "cost_block_2")])
def test_a_cost_for_no_block_or_below_zero_is_refused(costs, fault):
    with pytest.raises(InputError, match=fault):
        Feeder("A", 1, cost_by_block=costs)


def test_feeders_and_schemes_can_still_be_keys():
    problem = two_regions(regional="total", regional_targets_pct={"north": 20})
    assert len({*problem.feeders, problem.scheme, replace(problem.scheme)}) == 5


@pytest.mark.parametrize("seed", range(18))
def test_the_milp_the_search_and_the_bounds_agree_with_enumeration(seed, monkeypatch):
    problem = whole_problem(seed, feeders=5 if SCHEMES[seed % len(SCHEMES)].flexible_targets_pct else 7)
    allowed = problem.scheme.max_violations
    least = min((r.cost for _, r in all_selections(problem) if r.violations <= allowed), default=math.inf)
    monkeypatch.setattr(search, "MOST_BINARIES_FOR_MILP", 0)
    annealed = blocks.select(problem, QUICK)
    if least == math.inf:
        with pytest.raises(InfeasibleError):
            blocks.solve(blocks.build(problem))
        assert annealed.violations > allowed
        return
    solution = blocks.solve(blocks.build(problem))
    assert (solution.value, solution.replay.cost) == (pytest.approx(least), least)
    assert annealed.violations <= allowed
    assert annealed.bound - 1e-6 <= least <= annealed.cost
    assert annealed.cost == least or allowed  # Which times to give up is a greedy choice.
    assert allowance.least_cost(problem, np.arange(6)) <= least + 1e-6


@pytest.mark.parametrize("seed", [0, 2, 4, 6, 8, 10])
@pytest.mark.parametrize("has_own_costs", [True, False])
def test_the_relaxation_is_that_of_the_milp(seed, has_own_costs):
    problem = whole_problem(seed, feeders=16, periods=40)
    if not has_own_costs:
        problem = replace(problem, feeders=random_problem(seed, 16, 40).feeders)
    model = blocks.build(problem)
    model.chosen.domain = pyo.UnitInterval
    assert relaxation.relax(problem).bound == pytest.approx(solver.solve(model).value)


def test_blocks_are_merged_only_where_they_are_alike():
    def kinds(problem):
        return relaxation._merge_equal_blocks(problem, role_costs(problem))[0]

    alike = replace(random_problem(1), scheme=Scheme((20, 20, 20), 5))
    first, *others = alike.feeders
    assert kinds(alike) == [0, 0, 0]
    assert kinds(replace(alike, feeders=[replace(first, cost_by_block={3: 1}), *others])) == [0, 0, 1]
    assert kinds(alike.with_scheme(regional="blocks", regional_targets_pct={"a": (20, 25, 20)})) == [0, 1, 0]
    assert kinds(alike.with_scheme(regional="total", regional_targets_pct={"a": (20, 25, 20)})) == [0, 0, 0]


@pytest.mark.parametrize("form", ["original", "second"])
@pytest.mark.parametrize("seed", [2, 4, 8])
def test_the_original_model_pays_what_the_simulator_charges(seed, form):
    model = original.build(whole_problem(seed), original.Penalties(5, 50), form=form)
    solution = original.solve(model)
    assert solution.selection
    assert pyo.value(model.paid) == pytest.approx(solution.replay.cost)


def test_the_original_model_aims_at_each_region_s_own_targets():
    problem = two_regions(regional="blocks", regional_targets_pct={"north": (20, 0), "south": (0, 40)})
    solution = original.solve(original.build(problem))
    assert (solution.selection, solution.value) == ({"A": Relay(1), "C": Relay(2)}, pytest.approx(16))


def test_block_numbers_cannot_carry_costs_by_block():
    with pytest.raises(InputError, match="cannot price a relay by its block"):
        original.build_with_block_numbers(two_regions())


@pytest.mark.parametrize("prohibitive", [1e7, 1e12])
def test_a_cost_that_bars_a_feeder_from_one_block_does_not_spoil_the_search(prohibitive):
    problem = blocks.stand_in(200).during(slice(0, None, 700))
    feeders = [replace(f, cost_by_block={1 + j % 4: prohibitive}) for j, f in enumerate(problem.feeders)]
    plan = blocks.select(replace(problem, feeders=feeders), QUICK)
    assert plan.violations == 0
    assert plan.cost < 1.03 * plan.bound


def test_a_huge_cost_that_must_be_paid_is_in_the_bound_and_does_not_spoil_the_search():
    problem = blocks.stand_in(200).during(slice(0, None, 700))
    first, *others = problem.feeders
    free, huge = (
        blocks.select(replace(problem, feeders=[replace(first, cost=cost, preselected=True), *others]), QUICK)
        for cost in (0, 1e12)
    )
    assert huge.bound >= 1e12
    assert huge.cost - 1e12 < 1.03 * free.bound
