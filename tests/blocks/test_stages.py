"""The search for large problems: mean-field annealing, column generation, and the tables that they share."""

import os
import subprocess
import sys
from dataclasses import replace
from itertools import combinations, count

import numpy as np
import pytest
from selections import random_problem

from gridlib import blocks
from gridlib.blocks.algorithms import columns, prices, repeatable, schedule, stages
from gridlib.blocks.algorithms.annealer import Annealer, Chain
from gridlib.blocks.algorithms.relaxation import relax
from gridlib.blocks.algorithms.shares import ShareTable
from gridlib.blocks.algorithms.starts import round_relaxation, usable_feeders
from gridlib.blocks.bands import role_costs, to_selection
from gridlib.blocks.simulator import misplaced_feeders
from gridlib.effort import Effort
from gridlib.random_numbers import stream

QUICK = Effort(0.03)


@pytest.fixture(scope="module")
def large():
    return blocks.stand_in(500, preselected_pct=2).during(slice(0, None, 23))


def table_of(problem):
    costs = role_costs(problem)
    return ShareTable(problem, costs, usable_feeders(costs))


def staged(problem, effort=QUICK):
    relaxation = relax(problem)
    start = round_relaxation(problem, role_costs(problem), relaxation)
    return stages.search(table_of(problem), relaxation, start, Annealer(effort.start())), relaxation.bound


def with_block_costs(problem):
    feeders = [replace(f, cost_by_block={1: 1.5 * f.cost - 1000, 4: 0.5 * f.cost + 1000}) for f in problem.feeders]
    return replace(problem, feeders=feeders)


CASES = {
    "plain": lambda problem: problem,
    "costs by block": with_block_costs,
    "flexible": lambda problem: problem.with_scheme(targets_pct=(16, 16), flexible_targets_pct=(3, 3)),
    "a flexible part that may be empty": lambda problem: problem.with_scheme(flexible_targets_pct=(1, 0, 0, 1)),
    "an allowance": lambda problem: problem.with_scheme(max_violations=20),
    "regions": lambda problem: problem.with_scheme(
        regional="total", regional_tolerance_pct=4, regional_targets_pct={"north": 38, "south": 26}
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_stages_keep_the_bands_near_the_bound_and_the_simulator_agrees(large, case):
    problem = CASES[case](large)
    (found,), bound = staged(problem)
    selection = to_selection(problem, found.roles)
    replay = blocks.simulate(problem, selection)
    assert (found.excess, found.cost) == (0, pytest.approx(replay.cost))
    assert replay.violations <= problem.scheme.max_violations
    assert not misplaced_feeders(problem, selection)
    assert replay.cost < 1.04 * bound


def test_the_stages_beat_simulated_annealing_alone_at_a_low_effort(monkeypatch):
    problem = blocks.stand_in(600).during(slice(0, None, 5))
    with_stages = blocks.select(problem, QUICK)
    monkeypatch.setattr(schedule, "LEAST_FOR_STAGES", 10_000)
    alone = blocks.select(problem, QUICK)
    assert with_stages.violations == alone.violations == 0
    assert with_stages.cost - with_stages.bound < 0.75 * (alone.cost - alone.bound)


def test_bands_that_only_fractions_can_keep_end_as_not_found(large):
    plan = blocks.select(large.with_scheme(tolerance_pct=0.12), Effort(0.01))
    assert (plan.status, plan.violations > 0) == ("not found", True)


@pytest.mark.parametrize("checks", [1, 120, 215, 230, 330])
def test_a_stop_in_any_stage_leaves_a_selection_that_obeys_the_lists(large, checks):
    asked = count()
    plan = blocks.select(CASES["flexible"](large), Effort(0.03, should_stop=lambda: next(asked) >= checks))
    assert plan.stopped
    assert not misplaced_feeders(large, plan.selection)


def test_another_processor_s_arithmetic_gives_the_same_selection():
    code = (
        "from gridlib import blocks; from gridlib.effort import Effort;"
        "print(blocks.select(blocks.stand_in(500).during(slice(0, None, 9)), Effort(0.03)).selection)"
    )
    outputs = {
        subprocess.run([sys.executable, "-c", code], env=os.environ | more, capture_output=True, check=True).stdout
        for more in ({}, {"OPENBLAS_CORETYPE": "Nehalem"})
    }
    assert len(outputs) == 1


@pytest.mark.parametrize("seed", [0, 2, 3, 4])
def test_a_table_with_fixed_feeders_judges_roles_as_the_whole_table_does(seed):
    table = table_of(random_problem(seed, feeders=12))
    random = np.random.default_rng(seed)
    roles = table.with_fixed_roles(random.integers(table.no_relay, size=12))
    part = table.holding(roles[table.pool], random.random(12) < 0.7)
    part = part.holding(roles[part.pool], random.random(len(part.pool)) < 0.7)
    whole_chain, part_chain = (Chain(each, roles, stream(0)) for each in (table, part))
    assert len(part.pool) < 12
    assert (part_chain.state.held == whole_chain.state.held).all()
    assert part_chain.best[:2] == whole_chain.best[:2]
    assert (part_chain.best.roles == roles).all()


@pytest.mark.parametrize("seed", range(3))
def test_column_generation_finds_the_cheapest_pair_of_blocks(seed):
    problem = replace(random_problem(6 * seed + 7, feeders=12), scheme=blocks.Scheme((17, 17), 3))
    names = problem.demand.feeders
    one_block = problem.with_scheme(targets_pct=[17])
    replays = {
        frozenset(chosen): blocks.simulate(one_block, dict.fromkeys(chosen, blocks.Relay(1)))
        for size in range(1, 5)
        for chosen in combinations(names, size)
    }
    fitting = {chosen: replay.cost for chosen, replay in replays.items() if not replay.violations}
    pairs = sorted((fitting[a] + fitting[b], sorted(a), sorted(b)) for a, b in combinations(fitting, 2) if not a & b)
    _, first, second = pairs[-1]
    dearest = np.array([0 if name in first else 1 if name in second else 2 for name in names])
    roles = columns.improve(table_of(problem), dearest, {0: [0, 1]}, Annealer(Effort(0.3).start()))
    replay = blocks.simulate(problem, to_selection(problem, roles))
    assert (replay.violations, replay.cost) == (0, pairs[0][0])
    assert pairs[0][0] < pairs[-1][0]


def test_balanced_prices_leave_each_row_the_margin_that_its_price_asks_for(monkeypatch):
    monkeypatch.setattr(prices, "SMALL_GAIN", -np.inf)
    random = np.random.default_rng(0)
    effect = repeatable.shortened(random.uniform(0.8, 1.2, (2, 15, 60)))
    counted = np.repeat(np.eye(2, 3)[:, :, None], 60, axis=2)
    rows = prices.Rows(effect, effect.sum(axis=2), np.full((2, 15), 14.0), counted)
    merit = np.vstack([-random.uniform(2, 6, (2, 60)), np.zeros(60)])
    noise = np.full((2, 15), 0.4)
    first_prices = np.full((2, 15), 0.2)
    response = prices.respond(rows, np.full((3, 60), 1 / 3), first_prices, noise)._replace(noise=noise)
    found, fractions = prices.balance(rows, response, merit, first_prices)
    slack = np.einsum("brj,bj->br", effect, fractions[:2]) - 14
    assert found == pytest.approx(prices.KNEE / noise / np.expm1(prices.DECAY * slack / noise), rel=0.02)
    assert np.log(fractions[:2] / fractions[2]) == pytest.approx(
        merit[:2] + np.einsum("br,brj->bj", found, effect), abs=1e-3
    )


def test_a_shortened_product_is_the_same_in_any_order():
    random = np.random.default_rng(0)
    left, right = (repeatable.shortened(random.normal(size=shape)) for shape in ((5, 3000), (3000, 4)))
    order = random.permutation(3000)
    assert (left @ right == left[:, order] @ right[order]).all()


def test_the_inverse_root_inverts():
    spread = np.random.default_rng(0).normal(size=(30, 50))
    root = repeatable.inverse_root(spread @ spread.T)
    assert root.T @ root == pytest.approx(np.linalg.inv(np.eye(30) + spread @ spread.T), abs=1e-12)


def test_the_stages_use_an_allowance_on_a_short_stretch_of_time():
    problem = blocks.stand_in(500).during(slice(0, None, 293))
    (strict,), _ = staged(problem)
    (lenient,), _ = staged(problem.with_scheme(max_violations=50))
    assert (strict.excess, lenient.excess) == (0, 0)
    assert lenient.cost < 0.995 * strict.cost
