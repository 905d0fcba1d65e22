"""What a student meets when they write a planner or an engine."""

import pytest

from gridlib import outages
from gridlib.errors import InputError, SolverError
from gridlib.outages.paper import examples

NETWORK = examples.figure_4_6()


@pytest.mark.parametrize("plan", [None, [-2], [10_000], [True], [outages.Joint("e3", "B")], [1.0]])
def test_a_plan_that_is_no_list_of_joints_is_explained(plan):
    with pytest.raises(InputError, match=r"At step 1 of a fault on line e\d.*(empty list|a number from 0 to)"):
        outages.simulate(NETWORK, "e3", lambda _: plan)


def test_a_refusal_names_the_step_and_the_site():
    def close_the_tie(situation):
        joints = situation.to_frame()
        return joints.index[(joints["line"] == "e12") & ~joints["closed"]].tolist()

    with pytest.raises(SolverError, match=r"At step 1 of .* closing line e12 at node \w \(joint \d+\) would"):
        outages.simulate(NETWORK, "e3", close_the_tie)


def test_a_solution_keeps_its_figures_when_the_outage_goes_on():
    kept = []

    def engine(problem):
        solution = outages.solve_problem(problem)
        if solution:
            kept.append((solution, solution.value))
        return solution

    outages.simulate(NETWORK, "e3", outages.SwitchPlanner(outages.VARIANTS["area"], engine))
    assert any(solution.joints for solution, _ in kept)
    for solution, value_then in kept:
        assert solution.value == value_then == solution.replay.dark_customers
