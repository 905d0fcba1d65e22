from dataclasses import replace

import numpy as np
import pytest
from systems import random_system, random_ticks, settings_of

from gridlib import relays
from gridlib.relays.algorithms.annealer import survey
from gridlib.relays.algorithms.rough import with_few_governors
from gridlib.relays.algorithms.tables import tabulate


@pytest.mark.parametrize("headroom", [False, True])
@pytest.mark.parametrize("seed", range(20))
def test_skipping_steps_changes_no_trip_and_no_verdict(seed, headroom):
    system, random = random_system(seed, headroom=headroom), np.random.default_rng(seed)
    runs = [(outage, step_s, 1.0) for outage in relays.list_contingencies(system) for step_s in (0.01, 0.1)]
    tables = tabulate(runs, relays.Criteria())
    for trial in range(10):
        ticks = random_ticks(random, system.nominal_hz, rocof=trial % 2)
        for (outage, step_s, _), fast in zip(runs, survey(tables, ticks), strict=True):
            slow = relays.check([outage], settings_of(ticks), step_s=step_s).verdicts[0]
            assert fast["tripped"] == sum(1 << s for s, trip_s in enumerate(slow.trip_s) if trip_s is not None)
            assert (fast["penalty"] == 0) == slow.passed
            assert system.nominal_hz * (1 + fast["nadir"]) <= slow.nadir_hz + 1e-7


@pytest.mark.parametrize("seed", range(10))
def test_skipping_steps_counts_the_time_below_a_limit_to_the_step(seed):
    system = random_system(seed, headroom=seed % 2)
    ticks, limit_hz = random_ticks(np.random.default_rng(seed), system.nominal_hz), system.nominal_hz - 0.6
    for outage in relays.list_contingencies(system):
        spent_s = relays.simulate(outage, settings_of(ticks)).seconds_below(limit_hz)
        penalties = []
        for max_s in (spent_s, max(0, spent_s - 0.01)):
            criteria = relays.Criteria([relays.Limit(limit_hz, max_s)], band_hz=1e9)
            penalties.append(survey(tabulate([(outage, 0.01, 1.0)], criteria), ticks)["penalty"][0])
        assert (penalties[1] > penalties[0]) == (spent_s > 0)


@pytest.mark.parametrize("seed", range(12))
def test_skipping_steps_judges_over_frequency_and_envelopes_as_the_simulator_does(seed):
    system = replace(random_system(seed, headroom=seed % 3 == 0), nominal_hz=60.0)
    random = np.random.default_rng(seed)
    zigzag = [relays.EnvelopeRow(t, random.uniform(56, 59.5), random.uniform(60.2, 63)) for t in (0.55, 3, 7.01, 30)]
    outages = relays.list_contingencies(system)
    for criteria in (
        relays.Criteria(relays.thesis_table_1(), band_hz=2),
        relays.Criteria([relays.Limit(60.2, 1.5), relays.Limit(60.4, 0.3)], band_hz=2),
        relays.Criteria([], band_hz=2, envelope=relays.prc_006()),
        relays.Criteria([], band_hz=2, envelope=zigzag),
    ):
        for step_s in (0.01, 0.1):
            ticks = random_ticks(random, 60.0)
            fast = survey(tabulate([(outage, step_s, 1.0) for outage in outages], criteria), ticks)
            slow = relays.check(outages, settings_of(ticks), criteria, step_s=step_s)
            assert (fast["penalty"] == 0).tolist() == [verdict.passed for verdict in slow.verdicts]


def test_a_few_governors_give_no_more_than_the_many_and_the_same_at_the_edge_of_the_band():
    many = relays.lose(random_system(3, units=40, headroom=True), ["u0"])
    few = with_few_governors(many, band_hz=0.5)

    def regulation_pu(outage, fall_hz):
        return sum(min(g.gain * fall_hz / outage.nominal_hz, g.headroom_pu) for g in outage.governors)

    assert len(few.governors) <= 5 < len(many.governors)
    assert regulation_pu(few, 0.5) == pytest.approx(regulation_pu(many, 0.5))
    for fall_hz in np.linspace(0.1, 4, 40):
        assert 0.85 < regulation_pu(few, fall_hz) / regulation_pu(many, fall_hz) <= 1 + 1e-9


@pytest.mark.parametrize("nominal_hz", [50.0, 60.0])
def test_a_straight_fall_picks_a_relay_up_at_the_step_that_meets_its_setpoint(nominal_hz):
    loss = relays.Contingency("loss", 0.1, nominal_hz / 20, damping=0, nominal_hz=nominal_hz)  # 0.01 Hz a step.
    for drop in range(50, 250):
        ticks = np.array([[round(100 * nominal_hz) - drop, 2, 100, 20 * (drop % 2)]])  # A ROCOF of exactly 1 Hz/s.
        assert relays.simulate(loss, settings_of(ticks)).trip_s == (round((drop + 19) / 100, 9),)
        fast = survey(tabulate([(loss, 0.01, 1.0)], relays.Criteria()), ticks)
        assert nominal_hz * fast["nadir"][0] == pytest.approx(-(drop + 19) / 100)
