import numpy as np
import pytest
from systems import random_system, random_ticks, settings_of

from gridlib import relays
from gridlib.relays.algorithms.annealer import survey
from gridlib.relays.algorithms.kernel import tabulate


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
