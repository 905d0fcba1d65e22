import math
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from systems import random_system, random_ticks, settings_of

from gridlib import relays
from gridlib.effort import Effort
from gridlib.files.relays import read_system, read_systems
from gridlib.relays import Criteria, Rules, System, Unit, paper
from gridlib.relays.algorithms.annealer import survey
from gridlib.relays.algorithms.tables import tabulate
from gridlib.relays.bounds import needed_ticks
from gridlib.relays.contingencies import with_errors

QUICK = Effort(0.05)


def passes_at_both_steps(outages, settings):
    return not any(relays.check(outages, settings, step_s=step_s).violations for step_s in (0.01, 0.1))


@pytest.fixture(scope="module")
def thesis_design(thesis_outages):
    return relays.design(thesis_outages)


def test_four_stages_protect_all_thirty_outages_for_under_a_quarter_of_the_load(thesis_outages, thesis_design):
    assert passes_at_both_steps(thesis_outages, thesis_design.settings)
    assert (thesis_design.violations, thesis_design.status) == (0, "feasible")
    assert thesis_design.mean_shed_pct <= 24.5


def test_by_default_the_bound_is_within_two_points(thesis_design):
    assert round(thesis_design.steady_state_bound_pct, 1) == 18.6
    assert thesis_design.mean_shed_pct - 2 < thesis_design.bound_pct < 24.25


def test_a_design_is_exactly_what_is_printed(thesis_design):
    for stage in thesis_design.settings:
        printed = f"{stage.setpoint_hz:.2f}", f"{stage.delay_s:.1f}", f"{stage.shed_pct:.1f}"
        assert tuple(map(float, printed)) == (stage.setpoint_hz, stage.delay_s, stage.shed_pct)
        assert 57.5 <= stage.setpoint_hz <= 59.5
        assert stage.delay_s >= 0.2
    assert np.diff([stage.setpoint_hz for stage in thesis_design.settings]).max() <= -0.1 + 1e-9


@pytest.mark.parametrize("seed", range(6))
def test_search_and_bound_bracket_the_optimum_that_enumeration_finds(seed):
    system = replace(random_system(seed, units=4), damping=2.0, governor_s=5.0)
    outages, top = relays.list_contingencies(system, max_lost=2), round(100 * system.nominal_hz) - 150
    rules = Rules(2, max_stage_pct=22, max_delay_s=0.3, highest_hz=top / 100, lowest_hz=top / 100 - 0.12)
    outages = [o for o in outages if needed_ticks(o, rules, Criteria(), 0.01)]
    tables = tabulate([(o, step_s, 1.0) for step_s in (0.01, 0.1) for o in outages], Criteria())
    best = math.inf
    setpoints = [pair for pair in combinations(range(top, top - 13, -1), 2) if pair[0] - pair[1] >= 10]
    for hz, delays, sizes in product(setpoints, product((2, 3), repeat=2), product(range(0, 221, 4), repeat=2)):
        outcomes = survey(tables, np.array([hz, delays, sizes, (0, 0)]).T.copy())
        if not outcomes["penalty"].any():
            best = min(best, outcomes["shed"][: len(outages)].mean() / 10)
    found = relays.design(outages, rules, effort=Effort(0.1))
    assert found.bound_pct <= best + 1e-9
    if best < math.inf:
        assert found.violations == 0
        assert found.bound_pct - 1e-9 <= found.mean_shed_pct <= best + 1e-9


@pytest.mark.parametrize("seed", range(24))
def test_no_settings_beat_the_bound_on_the_outages_that_they_pass(seed):
    system, random = random_system(seed, headroom=seed % 3 == 0), np.random.default_rng(seed)
    settings = settings_of(random_ticks(random, system.nominal_hz, stages=2, rocof=seed % 4 == 0))
    passed = [v for v in relays.check(relays.list_contingencies(system), settings).verdicts if v.passed]
    rules = Rules(
        stages=2,
        max_stage_pct=max(stage.shed_pct for stage in settings),
        min_delay_s=min(stage.delay_s for stage in settings),
        max_delay_s=max(stage.delay_s for stage in settings),
        highest_hz=settings[0].setpoint_hz,
        lowest_hz=settings[1].setpoint_hz,
        rocof_stages=sum(stage.rocof_hz_per_s is not None for stage in settings),
    )
    for verdict in passed:
        assert round(10 * verdict.shed_pct) in needed_ticks(verdict.contingency, rules, Criteria(), 0.01)
    if passed:
        bound_pct = relays.lower_bound_pct([verdict.contingency for verdict in passed], rules, effort=0.1)
        assert bound_pct <= np.mean([verdict.shed_pct for verdict in passed]) + 1e-9


@pytest.mark.parametrize(("headroom", "rocof_stages"), [(False, 0), (True, 0), (False, 1)])
@pytest.mark.parametrize("seed", range(3))
def test_on_two_weighted_outages_the_bound_comes_close_to_a_design_and_never_passes_it(seed, headroom, rocof_stages):
    system = replace(random_system(seed, units=5, headroom=headroom), damping=2.0, governor_s=5.0)
    pair = sorted(relays.list_contingencies(system, max_lost=3, odds=0.3), key=lambda outage: outage.loss_pu)[-3::2]
    found = relays.design(pair, Rules(2, rocof_stages=rocof_stages), Criteria(steps_s=[0.01]), QUICK)
    assert found.violations == 0
    assert 0 < 0.9 * found.mean_shed_pct < found.bound_pct <= found.mean_shed_pct + 1e-9


def test_with_one_stage_the_bound_proves_the_optimum(thesis_outages):
    found = relays.design(thesis_outages, Rules(1), Criteria(steps_s=[0.01]), QUICK)
    assert found.status == "optimal"


def test_the_order_of_the_units_does_not_change_the_answer(thesis_outages):
    backwards = relays.list_contingencies(replace(paper.SYSTEM, units=paper.SYSTEM.units[::-1]))
    assert relays.design(backwards, effort=QUICK).settings == relays.design(thesis_outages, effort=QUICK).settings


def test_a_cap_holds_for_every_stage(thesis_outages):
    found = relays.design(thesis_outages, Rules(max_stage_pct=20), effort=QUICK)
    assert max(stage.shed_pct for stage in found.settings) <= 20
    assert passes_at_both_steps(thesis_outages, found.settings)


def test_weights_steer_the_design_and_weightless_outages_still_pass(thesis_outages, thesis_design):
    weighed = relays.reweigh(thesis_outages, {"g2+g3": 1, "g2+g4": 1, "*": 0})
    found = relays.design(weighed, effort=Effort(0.2))
    assert found.mean_shed_pct < relays.check(weighed, thesis_design.settings).mean_shed_pct - 1
    assert passes_at_both_steps(thesis_outages, found.settings)


def test_a_demanded_margin_is_met_at_its_corners(thesis_outages, thesis_design):
    found = relays.design(thesis_outages, Rules(margin_pct=10), effort=Effort(0.1))
    assert (
        relays.margin_pct(thesis_outages, found.settings)
        >= 10
        > relays.margin_pct(thesis_outages, thesis_design.settings)
    )
    for error in product((-10, 10), repeat=2):
        assert passes_at_both_steps([with_errors(outage, *error) for outage in thesis_outages], found.settings)


def test_the_margin_is_the_last_ring_before_a_failure(thesis_outages):
    settings = paper.SETTINGS["Table 3"]
    margin = relays.margin_pct(thesis_outages, settings)
    assert not relays.failure_map(thesis_outages, settings, [-margin, 0, margin]).to_numpy().any()
    assert relays.failure_map(thesis_outages, settings, [-margin - 1, 0, margin + 1]).to_numpy().any()
    assert relays.margin_pct(thesis_outages, paper.SETTINGS["Table 20"]) is None


def test_a_rocof_stage_saves_load(thesis_outages, thesis_design):
    found = relays.design(thesis_outages, Rules(rocof_stages=1), effort=Effort(0.3))
    assert sum(stage.rocof_hz_per_s is not None for stage in found.settings) == 1
    assert found.bound_pct <= found.mean_shed_pct < thesis_design.mean_shed_pct - 1
    assert passes_at_both_steps(thesis_outages, found.settings)


def test_another_stage_never_does_harm(thesis_outages):
    designs = relays.design_by_stage_count(thesis_outages, [2, 3, 5], effort=Effort(0.01))
    means = [design.mean_shed_pct for design in designs.values()]
    assert means == sorted(means, reverse=True)
    assert [len(design.settings) for design in designs.values()] == [2, 3, 5]


def test_the_39_bus_machines_are_protected_against_any_three_losses():
    outages = relays.list_contingencies(read_system("ieee39"), max_lost=3)
    found = relays.design(outages, effort=QUICK)
    assert len(outages) == 175
    assert passes_at_both_steps(outages, found.settings)
    assert found.steady_state_bound_pct < found.bound_pct < found.mean_shed_pct


def test_one_design_serves_three_levels_of_a_fifty_hertz_system_with_headroom():
    outages = relays.list_contingencies(read_systems("island", nominal_hz=50), max_lost=2)
    found = relays.design(outages, effort=QUICK)
    assert passes_at_both_steps(outages, found.settings)
    assert all(47.5 <= stage.setpoint_hz <= 49.5 for stage in found.settings)


def test_an_outage_beyond_any_settings_is_named_and_the_rest_are_protected():
    system = System([Unit("big", 80, 200, 5, 5), Unit("mid", 17, 100, 5, 5), Unit("tiny", 3, 5, 1, 5)])
    found = relays.design(relays.list_contingencies(system), effort=QUICK)
    assert [(failure.contingency.name, failure.proved) for failure in found.failures] == [("big+mid", True)]
    assert found.status == "infeasible"


def test_outages_that_conflict_are_told_from_one_that_is_hopeless():
    # One stage must be 71.7 % for the worst loss, which is far too much for a weak system's mild one.
    worst = paper.contingencies()[90]
    found = relays.design([worst, replace(worst, name="30 %", loss_pu=0.3)], Rules(1), effort=QUICK)
    assert (found.violations, found.failures[0].proved, found.bound_pct) == (1, False, math.inf)
    assert found.status == "infeasible"


def test_a_system_that_needs_no_relays_sheds_nothing():
    found = relays.design(relays.list_contingencies(paper.SYSTEM, max_lost=1), effort=QUICK)
    assert (found.mean_shed_pct, found.settings.total_pct, found.status) == (0, 0, "optimal")


def test_a_stopped_search_says_so_and_keeps_its_start(thesis_outages):
    effort = Effort(should_stop=lambda: True)
    found = relays.design(thesis_outages, effort=effort, starts=[paper.SETTINGS["Table 3"]])
    assert found.stopped
    assert found.violations == 0
    assert found.bound_pct <= found.mean_shed_pct <= 38
