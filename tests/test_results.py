"""Every optimiser's answer has the same six attributes, with the same meaning."""

import math

import pandas as pd
import pytest

from gridlib import blackstart, blocks, outages, reclosers, relays
from gridlib.blocks.paper import heuristics, original
from gridlib.effort import Effort
from gridlib.files.networks import read_network
from gridlib.outages.paper import examples
from gridlib.outages.paper.published import first_problem
from gridlib.results import Result


def four_feeders(target_pct=30):
    demand = blocks.Demand([1, 2], ("A", "B", "C", "D"), [[10, 20, 30, 40], [11, 21, 29, 39]])
    feeders = [blocks.Feeder(name, cost) for name, cost in zip("ABCD", [1, 3, 5, 9], strict=True)]
    return blocks.Problem(demand, feeders, blocks.Scheme([target_pct], tolerance_pct=3))


def one_hour():
    lines = [blackstart.Line("1", "2", 0.1), blackstart.Line("2", "3", 0.1)]
    units = [blackstart.Unit("small", "1", 0, 50), blackstart.Unit("large", "3", 0, 70)]
    return blackstart.Problem(blackstart.Grid({"1": 0, "2": 80, "3": 0}, lines), units)


def cost(replay):
    return replay.cost


def shed_mwh(replay):
    return replay.goals.shed_mwh


def saifi(replay):
    return replay.saifi


LOSSES = relays.list_contingencies(relays.paper.SYSTEM)
GOAL = reclosers.Goal(31_000)
OPTIMISERS = {  # Each with the figure of the simulator's that is its value.
    "relays.design": (lambda: relays.design(LOSSES, effort=Effort(0.05)), lambda replay: replay.mean_shed_pct),
    "relays.solve": (
        lambda: relays.solve(relays.build(LOSSES[-1:], relays.Choices(1, delay_weight=0, shed_weight=1))),
        lambda replay: replay.mean_shed_pct,
    ),
    "blocks.select": (lambda: blocks.select(four_feeders(), Effort(0.1)), cost),
    "blocks.solve": (lambda: blocks.solve(blocks.build(four_feeders())), cost),
    "original.solve": (lambda: original.solve(original.build(four_feeders(), original.Penalties(0))), cost),
    "heuristics.run": (lambda: heuristics.run(four_feeders(), "annealing", 200), cost),
    "reclosers.place": (lambda: reclosers.place(read_network("textbook"), 1), saifi),
    "reclosers.meet_goal": (lambda: reclosers.meet_goal(read_network("textbook"), GOAL), saifi),
    "reclosers.solve": (lambda: reclosers.solve(reclosers.build(read_network("textbook"), GOAL)), saifi),
    "outages.best_mix": (lambda: outages.best_mix(examples.TABLES["Table 4.2"], 2), lambda replay: replay.ecml),
    "outages.solve": (
        lambda: outages.solve(outages.build(first_problem(examples.example_5_1_2(), "m", "customer"))),
        lambda replay: replay.dark_customers,
    ),
    "blackstart.split": (lambda: blackstart.split(one_hour()), shed_mwh),
    "blackstart.solve": (lambda: blackstart.solve(blackstart.build(one_hour())), shed_mwh),
    "blackstart.solve_mpec": (lambda: blackstart.solve_mpec(blackstart.build(one_hour())), shed_mwh),
}


@pytest.mark.parametrize("name", OPTIMISERS)
def test_the_value_is_the_simulator_s_and_the_gap_is_a_fraction_of_it(name):
    optimise, figure = OPTIMISERS[name]
    found = optimise()
    assert isinstance(found, Result)
    assert found.value == pytest.approx(figure(found.replay))
    assert found.value > 0
    assert found.bound <= found.value + 1e-6
    assert found.relative_gap == pytest.approx(1 - found.bound / found.value, abs=1e-6)
    assert found.status == ("optimal" if found.relative_gap < 1e-6 else "feasible")
    assert found.stopped is False
    assert list(found.to_frame()) == ["status", "value", "bound", "relative_gap", "stopped"]
    assert f"<td>{found.status}</td>" in found._repr_html_()


def test_an_answer_that_is_not_feasible_has_no_gap():
    found = blocks.select(four_feeders(target_pct=25), Effort(0.1))
    assert (found.status, found.relative_gap) == ("infeasible", math.inf)


def test_results_of_different_studies_fit_in_one_table():
    table = pd.concat([blocks.select(four_feeders(), Effort(0.1)).to_frame(), blackstart.split(one_hour()).to_frame()])
    assert table["value"].tolist() == [4, 10]


def test_what_the_simulators_return_shows_as_a_table():
    network = examples.TABLES["Table 4.2"]
    rows = {
        30: relays.check(LOSSES, relays.paper.SETTINGS["Table 3"]),
        1: blocks.simulate(four_feeders(), {}),
        4: reclosers.simulate(read_network("textbook")),
        11: outages.rate(network),
        2: blackstart.simulate(one_hour(), {"small": ["1"], "large": ["2", "3"]}),
    }
    for count, found in rows.items():
        assert len(found.to_frame()) == count
        assert "<table" in found._repr_html_()
    assert "costs 380 customer minutes" in outages.simulate(network, "e3")._repr_html_()


@pytest.mark.parametrize(
    ("name", "decision"),
    [
        ("relays.design", "<th>setpoint_hz</th>"),
        ("blocks.select", "<td>A, B</td>"),
        ("reclosers.place", "<td>B</td>"),
        ("blackstart.split", "<td>2, 3</td>"),
        ("outages.best_mix", "<td>fault_indicator</td>"),
    ],
)
def test_a_notebook_shows_what_was_chosen_under_the_summary(name, decision):
    optimise, _ = OPTIMISERS[name]
    shown = optimise()._repr_html_()
    assert decision in shown
    assert "None" not in shown
