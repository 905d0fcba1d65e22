from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from selections import all_selections, random_problem

from gridlib import blocks, solver
from gridlib.blocks import Demand, search
from gridlib.blocks.algorithms import allowance, relaxation
from gridlib.blocks.paper import published
from gridlib.effort import Effort
from gridlib.errors import InfeasibleError

QUICK = Effort(0.05)
GREEDY_LOSS = {1: 9, 13: 34}


@pytest.mark.parametrize("seed", range(18))
def test_annealing_the_milp_and_the_bound_agree_with_enumeration(seed, monkeypatch):
    problem = random_problem(seed)
    allowed = problem.scheme.max_violations
    excess, cost = min((max(allowed, r.violations), r.cost) for _, r in all_selections(problem))
    proved = blocks.select(problem, QUICK)
    monkeypatch.setattr(search, "MOST_BINARIES_FOR_MILP", 0)
    annealed = blocks.select(problem, QUICK)
    if excess > allowed:
        assert (proved.status, proved.violations, annealed.violations) == ("infeasible", excess, excess)
        return
    assert (proved.status, proved.cost, proved.bound) == ("optimal", cost, pytest.approx(cost))
    assert annealed.violations <= allowed
    # Which times to give up is a greedy choice. It may lose this much, on two seeds only.
    assert 0 <= annealed.cost - cost <= GREEDY_LOSS.get(seed, 0)
    assert annealed.bound <= cost + 1e-6
    assert annealed.status == ("optimal" if annealed.bound == annealed.cost else "feasible")
    assert allowance.least_cost(problem, np.arange(6)) <= cost + 1e-6


@pytest.mark.parametrize("seed", [0, 2, 4, 6, 8, 10])
def test_lazy_rows_and_merged_blocks_give_the_whole_relaxation(seed):
    problem = random_problem(seed, feeders=16, periods=60)
    model = blocks.build(problem)
    model.chosen.domain = pyo.UnitInterval
    assert relaxation.relax(problem).bound == pytest.approx(solver.solve(model).value)


def test_a_relaxation_with_no_answer_is_a_proof():
    problem = random_problem(0).with_scheme(targets_pct=(30, 20), tolerance_pct=1)
    problem = replace(
        problem, feeders=[replace(f, excluded=f.name > "f02", preselected=False) for f in problem.feeders]
    )
    with pytest.raises(InfeasibleError):
        relaxation.relax(problem)
    assert blocks.select(problem, QUICK).status == "infeasible"


@pytest.mark.parametrize("seed", [6, 12, 18])
def test_as_few_relays_change_as_enumeration_needs(seed):
    problem, previous = random_problem(seed), {"f01": blocks.Relay(1), "f02": blocks.Relay(1), "gone": blocks.Relay(2)}
    truth = min((len(blocks.changes(previous, s)), r.cost) for s, r in all_selections(problem) if not r.violations)
    plan = blocks.select(problem, QUICK, previous=previous)
    assert (len(blocks.changes(previous, plan.selection)), plan.cost) == truth


def test_the_order_of_rows_and_columns_does_not_matter():
    problem = blocks.stand_in(120).during(slice(0, None, 50))
    rows, columns = (np.random.default_rng(0).permutation(size) for size in problem.demand.mw.shape)
    names = tuple(problem.demand.feeders[j] for j in columns)
    demand = Demand(problem.demand.times[rows], names, problem.demand.mw[rows][:, columns])
    first, second = blocks.select(problem, QUICK), blocks.select(blocks.Problem(demand, problem.feeders[::-1]), QUICK)
    assert (first.selection, first.violations) == (second.selection, 0)


def test_a_margin_is_kept_and_the_bound_is_for_the_true_band():
    problem = blocks.stand_in(200).during(slice(0, None, 100))
    plain, careful = (blocks.select(problem, QUICK, margin_pct=margin) for margin in (0, 0.2))
    assert blocks.simulate(problem.with_scheme(tolerance_pct=0.8), careful.selection).violations == 0
    assert careful.bound == plain.bound < plain.cost < careful.cost


def test_a_stopped_search_says_so():
    plan = blocks.select(blocks.stand_in(60).during(slice(48)), Effort(should_stop=lambda: True))
    assert plan.stopped
    assert plan.selection


def test_the_second_stage_equals_the_milp_s():
    problem = random_problem(5)
    first, second = blocks.two_stage(problem, 60)
    truth = min(r.violations for _, r in all_selections(problem) if r.cost <= 1.6 * first.replay.cost)
    fast = blocks.fewest_violations(problem, first.selection, 1.6 * first.replay.cost, QUICK)
    assert second.replay.violations == fast.violations == truth


@pytest.mark.parametrize("cost", [1e9, 1e12])
def test_a_feeder_that_is_priced_out_leaves_the_bound_as_if_it_were_excluded(cost):
    problem = random_problem(6, feeders=16)
    dear, barred = (
        replace(problem, feeders=[replace(problem.feeders[0], **change), *problem.feeders[1:]])
        for change in ({"cost": cost}, {"excluded": True})
    )
    assert relaxation.relax(dear).bound == pytest.approx(relaxation.relax(barred).bound)


def test_the_second_stage_gives_up_one_block_to_fill_the_other_three():
    problem = published.experiment(48, 20)
    first = blocks.select(problem, published.EFFORT)
    second = blocks.fewest_violations(problem, first.selection, 1.1 * first.cost, published.EFFORT)
    assert second.cost <= 1.1 * first.cost
    assert second.violations <= 48 < first.violations
