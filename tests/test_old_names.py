"""Small programs as the first release would have had them. Each old name must still mean what it meant."""

import math
import pickle
from dataclasses import replace

import gridlib.pages
import pytest
from gridlib.outages.published import first_problem

from gridlib import blackstart, blocks, outages, reclosers, relays
from gridlib.effort import Effort
from gridlib.files.networks import read_network
from gridlib.outages import examples, formulation
from gridlib.relays import Outage, thesis, tightened


def test_relays():
    losses = relays.list_outages(thesis.SYSTEM, max_lost=3)
    found = relays.design(outages=losses, effort=Effort(0.02))
    assert isinstance(found.report.verdicts[0].outage, Outage)
    assert found.gap_pct == found.mean_shed_pct - found.bound_pct > 0
    assert list(found.report.table().index) == [loss.name for loss in losses]
    assert relays.simulate(outage=losses[0]).outage == losses[0]
    assert replace(found.report.verdicts[0], outage=losses[1]).outage == losses[1]
    assert relays.build_printed(outages=losses[:1]).outages == (losses[0],)
    assert tightened.trip_after_delay is not relays.formulation.trip_after_delay


def test_blocks():
    plan = blocks.select(blocks.stand_in(60).during(slice(24)), Effort(0.05))
    assert isinstance(plan, blocks.Plan)
    assert plan.gap_pct == pytest.approx(100 * (plan.cost - plan.bound) / plan.bound)
    assert plan.gap_pct > 0


def test_reclosers():
    network = read_network("textbook")
    choice = reclosers.meet_goal(network, reclosers.Goal(31_000))
    assert reclosers.Choice(plan=choice.plan, usd_per_saifi=1, score=2, bound=1).gap == 0.5
    placed = reclosers.solve(reclosers.build_placement(network, 1))
    assert placed.plan is None
    assert placed.replayed == pytest.approx(placed.result.objective)
    assert reclosers.solve(reclosers.build(network, reclosers.Goal(31_000))).plan.saifi == pytest.approx(choice.score)


def test_outages():
    problem = first_problem(examples.figure_4_6(), "e3", "original")
    joints, score, proved = formulation.solve(formulation.build(problem))
    assert (score.customers, proved) == (4, True)
    assert problem.situation.board.from_afar.of[joints[0]] >= 0
    assert outages.solve(outages.build(problem))._asdict().keys() == {"joints", "score", "proved"}


def test_blackstart():
    problem = blackstart.paper.six_bus()
    plan = blackstart.split(problem)
    assert blackstart.weather(problem, plan.sections, [()]) == [plan.dispatch.goals]
    assert blackstart.Plan(dispatch=plan.dispatch, bound_mwh=0, status="feasible").goals == plan.goals


def test_the_core():
    lines = []
    effort = Effort(progress=lines.append, time_limit_s=math.ulp(0))
    effort.report("begun")
    assert lines == ["begun"]
    assert effort.start_clock()()
    assert gridlib.pages.quote is gridlib.book.pages.quote


def test_a_pickle_that_names_an_old_module_still_loads():
    saved = pickle.dumps(thesis.Inferred(), protocol=0).replace(b"relays.paper.cases", b"relays.thesis")
    assert b"gridlib.relays.thesis" in saved
    assert pickle.loads(saved) == thesis.Inferred()
