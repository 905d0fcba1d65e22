from dataclasses import replace

import pytest
from switching import replay, switched_network

from gridlib import outages
from gridlib.errors import SolverError
from gridlib.outages import PLANNERS, Procedure, simulate
from gridlib.outages.paper import examples
from gridlib.sweeps import Workers


def restored_by_switching(outage):
    return "".join(sorted(node for action in outage.actions if action.action == "close" for node in action.restored))


@pytest.mark.parametrize("planner", PLANNERS)
@pytest.mark.parametrize(("table", "cml"), [("Table 4.1", 1240), ("Table 4.2", 380), ("Table 4.3", 40)])
def test_the_three_sheets_of_the_thesis(table, cml, planner):
    assert simulate(examples.TABLES[table], "e3", planner).cml == cml


@pytest.mark.parametrize("planner", PLANNERS)
@pytest.mark.parametrize("seed", range(25))
def test_no_state_feeds_the_fault_closes_a_loop_overloads_or_cuts_anyone_off(seed, planner):
    network = switched_network(seed) if seed % 5 else outages.route(seed, 9)
    procedure = Procedure(travel_min=7 * (seed % 2), max_operations=(None, None, 2, 4)[seed % 4])
    for outage in outages.rate(network, planner, procedure).outages:
        assert replay(network, outage) == pytest.approx(outage.cml)
        steps = [action.step for action in outage.actions if action.action in ("open", "close")]
        assert all(steps.count(step) <= (procedure.max_operations or 99) for step in (1, 2, 3))
        assert all(action.remote for action in outage.actions if action.step == 1)


@pytest.mark.parametrize("planner", PLANNERS)
@pytest.mark.parametrize("seed", range(5))
def test_faults_that_look_alike_are_treated_alike_until_the_search(seed, planner):
    network, early = switched_network(seed), {}
    for line in network.lines:
        outage = simulate(network, line.name, planner)
        assert early.setdefault(outage.suspects, [a for a in outage.actions if a.step < 3]) == [
            a for a in outage.actions if a.step < 3
        ]


def test_a_remote_switch_is_preferred():
    assert ("close", "e12", "K") in [
        action[1:4] for action in simulate(examples.figure_4_6(), "e3", "original").actions
    ]


def test_two_weak_ties_share_the_subnet():
    outage = simulate(examples.figure_4_6({"e12": 3, "e14": 1}), "e3", "original")
    assert [action.restored for action in outage.actions if action.line in ("e12", "e14")] == [("C", "D", "F"), ("E",)]


def test_spare_capacity_left_at_step_2_serves_step_3():
    outage = simulate(examples.example_4_2_1(), "e1", "original")
    assert (outage.actions[2].line, outage.left_to_step_4) == ("tp", 0)


@pytest.mark.parametrize(
    ("network", "fault", "expected"),
    [
        (examples.example_5_1_1(), "e1", {"customer": "BC", "area-free": "AB"}),
        (examples.example_5_1_2(), "m", {"original": "BDF", "customer": "BEFG"}),
        (examples.example_5_2_1(), "e2", {"customer": "A", "area": "AB"}),
        (examples.example_5_4_1(), "m", {"area": "ABC", "area-free": "AB"}),
    ],
)
def test_each_example_of_chapter_5_tells_two_planners_apart(network, fault, expected):
    assert {planner: restored_by_switching(simulate(network, fault, planner)) for planner in expected} == expected


def test_only_the_area_planner_uses_open_points_between_subnets():
    at_step_2 = [
        {
            node
            for action in simulate(examples.example_5_2_2(), "e1", planner).actions
            if action.step == 2
            for node in action.restored
        }
        for planner in ("customer", "area")
    ]
    assert at_step_2 == [{"F"}, {"D", "E", "F", "G"}]


def test_travel_is_charged_only_between_places():
    # Table 4.2: C, C, the search, B, S. The last three each need a journey.
    assert simulate(examples.TABLES["Table 4.2"], "e3", procedure=Procedure(travel_min=5)).cml == 4 * 50 + 2 * 105


def test_a_line_that_is_already_overloaded_is_named_and_can_be_fed_again():
    network = examples.sketch(examples.BASIC, capacity={"e1": 1})
    assert outages.overloaded_lines(network) == ["e1"]
    assert simulate(network, "e3").cml == 1240


def test_ecml_weighs_by_failure_rate_or_else_counts_each_line_once():
    network = examples.TABLES["Table 4.2"]
    assert outages.rate(network).ecml == sum(simulate(network, line.name).cml for line in network.lines)
    one = replace(network, lines=[replace(k, failure_rate=0.5 * (k.name == "e3")) for k in network.lines])
    assert outages.rate(one).ecml == 190


@pytest.mark.parametrize(("site", "harm"), [(("e1", "S"), "feed a line that may be"), (("e8", "G"), "cut off")])
def test_a_planner_of_ones_own_cannot_do_harm(site, harm):
    with pytest.raises(SolverError, match=harm):
        simulate(examples.TABLES["Table 4.2"], "e3", lambda situation: [situation.topology.sites.index(site)])


def test_a_sweep_on_two_cores_equals_one_on_one():
    routes = [outages.route(seed, 8) for seed in range(4)]
    assert outages.sweep(routes, ["area"], workers=Workers(2)) == outages.sweep(routes, ["area"])
