"""A step 4 that respects capacity, and the thesis's weighted objective."""

import pytest
from switching import replay, switched_network

from gridlib import outages
from gridlib.errors import InputError
from gridlib.outages import VARIANTS, Procedure, SwitchPlanner
from gridlib.outages.paper import examples
from gridlib.outages.paper.published import first_problem
from gridlib.outages.search import best_plan

WITHIN_CAPACITY = Procedure(step_4="capacity")


def crowded_neighbour(room_kw):
    """A needs 5 kW from P, whose line has only 2 to spare. Q, behind P, could be fed from R instead."""
    lines = "a:S-A p:S-P q:P-Q r:S-R ta:P-A tq:R-Q"
    devices = ["open ta P", "open tq R", "cable_guard a S"]
    customers = {"A": 5, "P": 1, "Q": 4, "R": 0}
    return examples.sketch(lines, devices, customers=customers, capacity={"p": 7, "r": room_kw})


def test_live_load_is_moved_to_make_room():
    outage = outages.simulate(crowded_neighbour(room_kw=4), "a", "area", WITHIN_CAPACITY)
    steps = [(action.action, action.line, action.minute) for action in outage.actions[1:]]
    assert steps == [("close", "tq", 40), ("open", "q", 50), ("open", "a", 60), ("close", "ta", 70)]
    assert (outage.cml, outage.left_to_step_4) == (5 * 70, 5)


def test_with_no_room_anywhere_a_generator_comes_where_the_estimate_would_switch():
    network = crowded_neighbour(room_kw=3)
    assert outages.simulate(network, "a").actions[-1].action == "estimate"
    assert outages.simulate(network, "a", "area", WITHIN_CAPACITY).actions[-1].action == "generator"


@pytest.mark.parametrize("planner", ["original", "area", "cml"])
def test_every_sheet_stays_within_capacity_to_the_end(planner):
    transfers = 0
    for seed in range(40 if planner != "cml" else 10):
        network = switched_network(seed, size=12)
        for outage in outages.rate(network, planner, WITHIN_CAPACITY).outages:
            assert replay(network, outage) == pytest.approx(outage.cml)
            assert "estimate" not in [action.action for action in outage.actions]
            transfers += any(action.step == 4 and action.action == "close" for action in outage.actions)
    assert transfers or planner == "cml"


def test_an_unknown_step_4_is_refused():
    with pytest.raises(InputError, match="step_4"):
        Procedure(step_4="exact")


@pytest.mark.parametrize("planner", ["original", "customer", "area"])
def test_with_whole_customers_and_no_remote_switch_the_weights_keep_the_order_of_the_goals(planner):
    compared = []

    def both(problem):
        exact = best_plan(problem)
        if exact is not None and problem.counted[problem.situation.topology.operable].all():
            weighted = outages.solve(outages.build(problem, weighted=True))
            assert (weighted.score[:3], weighted.status) == (exact.score[:3], "feasible")
            compared.append(exact.score.operations)
        return exact

    outages.rate(examples.example_5_2_2(), SwitchPlanner(VARIANTS[planner], both))
    assert any(compared)


def test_the_weights_give_up_a_small_fraction_of_a_customer_to_save_operations():
    network = examples.sketch("a:S-A p:S-P t:P-A", ["open t P", "cable_guard a S"], customers={"A": 0.1, "P": 0})
    problem = first_problem(network, "a", "customer")
    assert outages.solve(outages.build(problem)).score.customers == 0.1
    assert outages.solve(outages.build(problem, weighted=True)).score.customers == 0
