import numpy as np
import pandas as pd
import pytest

from gridlib import blocks
from gridlib.blocks import Demand, Feeder, Problem, Relay, Scheme
from gridlib.blocks.paper import reduction
from gridlib.errors import InputError

DEMAND = Demand(pd.Index([1, 2, 3]), ("a", "b", "c"), [[10, 20, 70], [11, 30, 59], [12, -2, 90]])
FEEDERS = [Feeder("a", 5, "north", cost_flexible=7), Feeder("b", 3, "north"), Feeder("c", 9, "south")]


def test_a_share_on_the_edge_of_its_band_is_no_violation():
    replay = blocks.simulate(Problem(DEMAND, FEEDERS, Scheme((10, 20))), {"a": Relay(1), "b": Relay(2)})
    assert replay.violated.tolist() == [[False, False], [False, True], [True, True]]
    assert (replay.cost, replay.violations, replay.share_pct[2, 1]) == (8, 3, -2)


def test_a_block_whose_two_parts_both_stray_violates_once():
    problem = Problem(DEMAND, FEEDERS, Scheme((30,), flexible_targets_pct=(10,)))
    replay = blocks.simulate(problem, {"a": Relay(1, True), "b": Relay(1)})
    assert (replay.cost, replay.violated[:, 0].tolist()) == (10, [False, True, True])


def test_a_regional_share_is_of_the_region_s_own_demand():
    problem = Problem(DEMAND, FEEDERS, Scheme((30,), 25, regional="total", regional_tolerance_pct=5))
    assert blocks.simulate(problem, {"a": Relay(1)}).violated.tolist() == [[0, 0, 1], [0, 0, 1], [0, 1, 1]]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Scheme((60, 50)), "add up to 110 %"),
        (lambda: Problem(DEMAND, FEEDERS[1:]), "a demand, but no cost: a"),
        (lambda: Problem(DEMAND, [*FEEDERS, Feeder("d", 1)]), "a cost, but no demand: d"),
        (lambda: Demand(pd.Index([1, 1]), ("a",), [[1], [2]]), "repeated: 1"),
        (lambda: Demand(pd.Index([1]), ("a",), [[np.nan]]), "gap"),
        (lambda: Problem(Demand(pd.Index([7]), ("b",), [[0]]), FEEDERS[1:2]), "0 or less at 7"),
        (lambda: blocks.simulate(Problem(DEMAND, FEEDERS), {"a": Relay(5)}), "block 5"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_the_paper_s_scores_are_high_for_selections_with_nothing_in_common():
    problem = Problem(DEMAND, FEEDERS)
    scores = blocks.similarity(problem, {"a": Relay(1, True), "b": Relay(2)}, {"b": Relay(1), "c": Relay(2)})
    assert scores == pytest.approx((11 / 12, 9 / 12, 10 / 12, 8 / 12, 0, 1 / 3))


def test_a_stratified_sample_gives_weekends_their_share():
    problem = blocks.stand_in(3)
    for seed in range(3):
        times = problem.demand.times[reduction.stratified_sample(problem, 700, seed)]
        assert times.is_unique
        assert abs((times.dayofweek >= 5).sum() - 200) <= 5


def test_the_index_of_inclusion_is_variation_times_lost_load():
    demand = Demand(pd.Index([1, 2]), ("a", "b"), [[1, 3], [3, 1]])
    problem = Problem(demand, [Feeder("a", 1, voll=100), Feeder("b", 1, voll=10)])
    assert reduction.index_of_inclusion(problem) == pytest.approx([50, 5])
    assert [feeder.excluded for feeder in reduction.without_worst_feeders(problem, 50).feeders] == [True, False]
