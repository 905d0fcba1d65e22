"""Every bound and every "optimal" of Part II against enumeration, under the options that are not the default."""

import math
from dataclasses import replace
from functools import cache

import pytest
from selections import all_selections, random_problem

from gridlib import blocks
from gridlib.blocks import Relay, search
from gridlib.effort import Effort
from gridlib.errors import BoundError

QUICK = Effort(0.05)
PREVIOUS = {"f01": Relay(1), "f02": Relay(1), "f05": Relay(1)}


@cache
def enumerated(seed):
    """A problem with an excluded feeder, and each of its selections with its replay."""
    problem = random_problem(seed)
    problem = replace(
        problem, feeders=[replace(f, excluded=f.name == "f05" and seed % 2 == 1) for f in problem.feeders]
    )
    return problem, list(all_selections(problem))


def least(selections, allowed, measure=lambda _, replay: replay.cost):
    return min((measure(s, replay) for s, replay in selections if replay.violations <= allowed), default=math.inf)


def assert_true_claims(plan, least_cost):
    assert plan.bound <= least_cost + 1e-6
    assert plan.status != "infeasible" or least_cost == math.inf
    assert plan.status != "optimal" or plan.cost == least_cost


@pytest.mark.parametrize("with_milp", [True, False])
@pytest.mark.parametrize("seed", range(12))
def test_at_every_allowance_and_with_a_margin_the_claims_are_true(seed, with_milp, monkeypatch):
    problem, selections = enumerated(seed)
    if not with_milp:
        monkeypatch.setattr(search, "MOST_BINARIES_FOR_MILP", 0)
    allowances = (0, 2, 5, 7, 12)
    for allowed, plan in zip(allowances, blocks.front(problem, allowances, QUICK), strict=True):
        assert_true_claims(plan, least(selections, allowed))
        assert plan.status in ("optimal", "infeasible") or not with_milp
    least_cost = least(selections, problem.scheme.max_violations)
    assert_true_claims(blocks.select(problem, QUICK, margin_pct=1), least_cost)
    assert_true_claims(blocks.select(problem, Effort(should_stop=lambda: True)), least_cost)


@pytest.mark.parametrize("change_cost", [None, 0, 15])
@pytest.mark.parametrize("seed", [1, 2, 3, 5, 6, 7, 8, 11])
def test_with_a_previous_selection_optimal_refers_to_the_changes_and_the_bound_to_the_cost(seed, change_cost):
    problem, selections = enumerated(seed)
    allowed = problem.scheme.max_violations

    def aim(selection, replay):
        changes = len(blocks.changes(PREVIOUS, selection))
        return changes if change_cost is None else replay.cost + change_cost * changes

    plan = blocks.select(problem, QUICK, previous=PREVIOUS, change_cost=change_cost)
    assert plan.bound <= least(selections, allowed) + 1e-6
    if least(selections, allowed) == math.inf:
        assert plan.status == "infeasible"
    else:
        assert (plan.status, aim(plan.selection, plan.replay)) == ("optimal", least(selections, allowed, aim))


@pytest.mark.parametrize("false_bound", [1e6, math.inf])
def test_a_false_bound_is_an_error_and_not_a_proof(false_bound, monkeypatch):
    monkeypatch.setattr(search, "_bound", lambda *_: false_bound)
    with pytest.raises(BoundError, match="the cost"):
        blocks.select(random_problem(6), QUICK)


def test_a_false_proof_from_the_milp_is_an_error(monkeypatch):
    monkeypatch.setattr(search, "_try_for_proof", lambda problem, costs, roles, *_: (roles, math.inf))
    with pytest.raises(BoundError):
        blocks.select(random_problem(6), QUICK, previous=PREVIOUS, change_cost=5)
