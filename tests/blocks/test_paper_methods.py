import numpy as np
import pytest
from selections import all_selections, random_problem

from gridlib import blocks
from gridlib.blocks.paper import heuristics, optima, original, pareto
from gridlib.errors import InputError

FLEXIBLE = {"targets_pct": (30, 20), "flexible_targets_pct": (10, 8), "tolerance_pct": 4}


def penalised(problem, replay, penalties):
    """Objective (1) from the simulator's shares."""
    targets, parts = np.array(FLEXIBLE["targets_pct"]), np.array(FLEXIBLE["flexible_targets_pct"])
    misses = [
        (replay.share_pct.sum(axis=1) - 50, 1),
        (replay.share_pct - targets, 1),
        (replay.flexible_pct - parts, 100 / targets),
    ]
    each = (
        scale * (penalties.off_target * abs(m) + penalties.out_of_band * np.maximum(abs(m) - 4, 0))
        for m, scale in misses
    )
    return replay.cost + sum(penalty.sum() for penalty in each) / len(problem.demand.times)


@pytest.mark.parametrize("seed", [1, 5])
def test_the_original_and_its_second_reduction_equal_enumeration(seed):
    problem = random_problem(seed, feeders=5, periods=3).with_scheme(**FLEXIBLE)
    penalties = original.Penalties(1, 5)
    truth = min(penalised(problem, replay, penalties) for _, replay in all_selections(problem))
    for form in ("original", "second"):
        solution = original.solve(original.build(problem, penalties, form=form))
        assert solution.result.objective == pytest.approx(truth)
        assert penalised(problem, solution.replay, penalties) == pytest.approx(truth)


def test_the_first_reduction_is_the_original_without_its_block_targets():
    problem = random_problem(3).with_scheme(**FLEXIBLE)
    model = original.build(problem, original.Penalties(1, 5))
    for name in model.component_map():
        if name.startswith(("block ", "flexible ")):
            model.component(name).deviates.deactivate()
    reduced = original.solve(original.build_with_block_numbers(problem, original.Penalties(1, 5)))
    assert reduced.result.objective == pytest.approx(original.solve(model).result.value)
    with pytest.raises(InputError, match="by its block"):
        original.build_with_block_numbers(problem, payments=original.Payments(capital=np.array([1.0, 2.0])))


def test_hard_limits_leave_no_violation():
    problem = random_problem(6)
    assert original.solve(original.build(problem, original.Penalties(0, 0, hard_limits=True))).replay.violations == 0


def test_a_flexible_relay_pays_for_interruption_only_while_armed():
    inflexible, flexible = original.Payments(1, 2, 4, 8, 32, 16, armed_share=0.25).costs((1, 1))
    assert (inflexible.item(), flexible.item()) == (7 + 16, 7 + 8 + 4)


def test_the_epsilon_constraint_finds_the_whole_front_and_the_others_parts_of_it():
    problem = random_problem(5)
    truth = [
        point[:2]
        for point in pareto.undominated(pareto.Point(r.violations, r.cost, s) for s, r in all_selections(problem))
    ]
    assert [point[:2] for point in pareto.epsilon_constraint(problem)] == truth
    for method in (pareto.weighted_sum, pareto.normal_boundary):
        found = [point[:2] for point in method(problem, 5)]
        assert {truth[0], truth[-1]} <= set(found) <= set(truth)


def test_the_distance_to_utopia_is_normalised():
    front = [pareto.Point(0, 300, {}), pareto.Point(3, 180, {}), pareto.Point(10, 100, {})]
    assert pareto.distances_to_utopia(front) == pytest.approx([1, 0.5, 1])


@pytest.mark.parametrize("method", heuristics.METHODS)
def test_each_heuristic_spends_its_budget_exactly_and_improves_on_its_start(method):
    problem = blocks.stand_in(60).during(slice(0, None, 400))
    first, second = (heuristics.run(problem, method, 800) for _ in range(2))
    assert len(first.history) == 800
    assert first.history[-1] < first.history[0]
    assert first.selection == second.selection


@pytest.mark.parametrize("within_pct", [0, 15])
@pytest.mark.parametrize("seed", [1, 2, 3, 6, 7, 10])
def test_the_listed_optima_are_those_that_enumeration_finds(seed, within_pct):
    problem = random_problem(seed)
    allowed = [(s, r.cost) for s, r in all_selections(problem) if r.violations <= problem.scheme.max_violations]
    limit = min(cost for _, cost in allowed) * (1 + within_pct / 100)
    found = optima.list_optima(problem, within_pct)
    assert found.is_complete
    assert sorted(sorted(each.selection.items()) for each in found.solutions) == sorted(
        sorted(selection.items()) for selection, cost in allowed if cost <= limit
    )


def test_a_list_of_optima_that_is_cut_short_says_so():
    twins = blocks.Demand([1], ("A", "B", "C"), [[10, 10, 80]])
    problem = blocks.Problem(twins, [blocks.Feeder(name, 1) for name in "ABC"], blocks.Scheme([10]))
    assert [
        (len(found), is_complete) for found, is_complete in (optima.list_optima(problem, most=n) for n in (1, 2))
    ] == [
        (1, False),
        (2, True),
    ]


def test_solar_takes_its_share_of_the_energy_by_day_and_changes_nothing_else():
    plain, sunny = blocks.stand_in(60), blocks.stand_in(60, solar_pct=8)
    solar_mw = plain.demand.mw - sunny.demand.mw
    assert solar_mw.sum() / plain.demand.mw.sum() == pytest.approx(0.08, rel=0.01)
    assert not solar_mw[plain.demand.times.hour == 0].any()
    assert sunny.demand.mw.min() < 0
    assert sunny.feeders == plain.feeders


def test_a_selection_that_only_the_solver_s_tolerance_admits_does_not_hide_the_optimum():
    demand = blocks.Demand([1], ("nearly", "fits", "rest"), [[9 - 2e-8, 10, 81 + 2e-8]])
    feeders = [blocks.Feeder("nearly", 1), blocks.Feeder("fits", 2), blocks.Feeder("rest", 3)]
    found = optima.list_optima(blocks.Problem(demand, feeders, blocks.Scheme([10])))
    assert ([list(each.selection) for each in found.solutions], found.is_complete) == ([["fits"]], True)
