import math
from dataclasses import replace

import numpy as np
import pytest

from gridlib import relays
from gridlib.effort import Effort
from gridlib.errors import InfeasibleError, InputError
from gridlib.relays import Choices, Criteria, EnvelopeRow, Limit, Rules, Settings, Stage, System, Unit, paper

LOSS = relays.lose(paper.SYSTEM, ["g2"])
DEFAULT_OPTIMUM = Settings(
    [Stage(hz, 0.2, pct) for hz, pct in ((58.54, 7.4), (58.19, 8.1), (57.98, 14.6), (57.5, 49.6))]
)


def verdict_on(frequency_hz, criteria):
    """A made-up trajectory in steps of 1 s, which settles inside the band."""
    return relays.judge(relays.Trajectory(LOSS, 1.0, np.array(frequency_hz, dtype=float), (), 0.0), criteria)


def test_a_limit_above_nominal_counts_the_time_at_or_above_it():
    swing_hz = [60, 61, 60.5, 61.2, 60]
    assert verdict_on(swing_hz, Criteria([Limit(61, 2)])).seconds_above == (2,)
    assert verdict_on(swing_hz, Criteria([Limit(61, 2)])).passed
    assert verdict_on(swing_hz, Criteria([Limit(61, 1.9)])).reasons == (
        "2 s at or above 61 Hz, where 1.9 s is allowed",
    )
    assert not verdict_on(swing_hz, Criteria([Limit(61.2, 0)])).passed


def test_an_envelope_row_holds_from_its_time_until_the_next_and_its_edges_are_outside():
    criteria = Criteria([], envelope=[EnvelopeRow(3, 59, 61), EnvelopeRow(1, 58)])
    assert verdict_on([60, 58.1, 58.1, 59.1, 60.9], criteria).passed
    assert verdict_on([60, 63, 59, 59, 60], criteria).reasons == ("reaches the envelope's floor of 59.00 Hz after 3 s",)
    assert verdict_on([60, 60, 60, 60, 61], criteria).reasons == (
        "reaches the envelope's ceiling of 61.00 Hz after 4 s",
    )


def test_table_1_is_that_of_the_thesis():
    found = {limit.frequency_hz: limit.max_s for limit in relays.thesis_table_1()}
    assert found == {59.4: 30, 58.4: 7.5, 57.8: 45 / 60, 56.8: 0.12, 56.4: 0, 60.6: 30, 61.6: 7.5, 61.7: 0}
    assert relays.thesis_table_1(50)[0] == Limit(51.7, 0)


def test_prc_006_is_inside_its_curves_by_less_than_a_hundredth_of_a_hertz():
    rows = relays.prc_006()
    for time_s in np.arange(0.005, 70, 0.01):
        row = [row for row in rows if row.time_s <= time_s][-1]
        floor_hz = 58 if time_s <= 2 else 0.575 * math.log10(time_s) + 57.83 if time_s <= 60 else 59.3
        ceiling_hz = 61.8 if time_s <= 4 else 62.21 - 0.686 * math.log10(time_s) if time_s <= 30 else 60.7
        assert 0 <= row.min_hz - floor_hz < 0.01
        assert 0 <= ceiling_hz - row.max_hz < 0.01


def test_a_range_of_lags_fails_what_fails_at_any_of_three_and_reports_the_own_lag(thesis_outages):
    plain = relays.check(thesis_outages, DEFAULT_OPTIMUM)
    ranged = relays.check(thesis_outages, DEFAULT_OPTIMUM, Criteria(governor_range_s=(4, 6)))
    failing = {
        verdict.contingency.name
        for lag_s in (4, 5, 6)
        for verdict in relays.check([replace(o, governor_s=lag_s) for o in thesis_outages], DEFAULT_OPTIMUM).failures
    }
    assert (plain.violations, plain.mean_shed_pct) == (0, pytest.approx(24.25))
    assert {verdict.contingency.name for verdict in ranged.failures} == failing != set()
    assert (ranged.mean_shed_pct, ranged.nadir_hz) == (plain.mean_shed_pct, plain.nadir_hz)
    assert "with a governor lag of" in ranged.failures[0].reasons[0]


def test_a_design_for_table_1_and_a_range_of_lags_keeps_to_both(thesis_outages):
    criteria = Criteria(relays.thesis_table_1(), governor_range_s=(5, 10))
    found = relays.design(thesis_outages, Rules(6), criteria, Effort(0.1))
    assert found.violations == 0
    for lag_s in (5, 7.5, 10):
        for step_s in (0.01, 0.1):
            for outage in thesis_outages:
                run = relays.simulate(replace(outage, governor_s=lag_s), found.settings, step_s=step_s)
                assert 56.4 < run.nadir_hz < run.peak_hz < 61.7
                assert run.seconds_below(57.8) <= 0.75


@pytest.mark.parametrize(
    "criteria",
    [
        Criteria([Limit(57.5, 1), Limit(60.3, 0)]),
        Criteria(envelope=[EnvelopeRow(0, 57.9, 60.9)]),
        Criteria(governor_range_s=(5, 9)),
    ],
    ids=["over-frequency", "envelope", "lags"],
)
def test_the_milp_obeys_each_criterion_and_agrees_with_the_proof(criteria):
    outages = [paper.contingencies()[loss] for loss in (35, 60)]
    choices = Choices(stages=1)
    free = relays.solve(relays.build(outages, choices))
    held = relays.solve(relays.build(outages, choices, criteria))
    assert relays.check(outages, free.settings, criteria, step_s=0.1).violations
    assert (held.status, held.replay.violations, len(held.replay.verdicts)) == ("optimal", 0, 2)
    searched = relays.search_same_problem(outages, choices, criteria)
    assert held.total_shed_pct / 2 == pytest.approx(searched.mean_shed_pct, abs=0.11)


def test_the_milp_finds_no_settings_under_a_ceiling_that_none_can_keep():
    with pytest.raises(InfeasibleError):
        relays.solve(relays.build([paper.contingencies()[60]], Choices(stages=1), Criteria([Limit(60.05, 0)], 0.05)))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Criteria([Limit(59.5, 1)]).limits_at(50), "10 % above the nominal 50"),
        (lambda: Criteria([Limit(60, 1)]).limits_at(60), "is the nominal"),
        (lambda: Criteria(envelope=relays.prc_006()).envelope_at(50), "leaves out the nominal 50"),
        (lambda: Criteria(envelope=[EnvelopeRow(1, 58), EnvelopeRow(1, 59)]), "2 rows for 1 s"),
        (lambda: EnvelopeRow(0, 61, 59), "must be below max_hz"),
        (lambda: Criteria(governor_range_s=(5,)), "two numbers"),
        (lambda: relays.lose_share(paper.SYSTEM, 100), "imbalance"),
        (lambda: System([Unit("a", 1, 1, 0, None), Unit("b", 1, 1, 0, 5)]), "no unit has any inertia"),
    ],
)
def test_what_cannot_be_meant_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


MIXED = System([Unit("steam", 50, 100, 5, 5, 20), Unit("nuclear", 30, 50, 6, None), Unit("solar", 20, 25, 0, None)])


def test_an_inverter_adds_no_inertia_and_a_unit_with_no_governor_adds_no_gain():
    loss = relays.lose(MIXED, ["solar"])
    assert (loss.loss_pu, loss.inertia_s, loss.gain) == (0.2, 8, 20)
    assert relays.simulate(relays.lose(MIXED, ["steam"]), Settings([Stage(59, 0.2, 49)])).steady_hz == pytest.approx(
        59.7
    )


def test_an_imbalance_takes_its_share_of_the_inertia_the_gain_and_the_headroom():
    loss = relays.lose_share(MIXED, 25)
    assert (loss.loss_pu, loss.inertia_s, loss.governors) == (0.25, 6, (relays.Governor(15, 0.15),))


def test_a_loss_of_all_the_inertia_is_named_when_left_out_and_refused_when_asked_for():
    warnings = []
    assert len(relays.list_contingencies(MIXED, warn=warnings.append)) == 5
    assert "steam+nuclear" in warnings[0]
    with pytest.raises(InputError, match="leaves no inertia"):
        relays.lose(MIXED, ["nuclear", "steam"])
