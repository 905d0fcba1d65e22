import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from systems import random_system

from gridlib import relays
from gridlib.errors import InputError
from gridlib.relays import Contingency, Criteria, Governor, Limit, Settings, Stage, Trigger, paper, simulate

CASES = paper.contingencies()
STRAIGHT_FALL = Contingency("1 Hz/s", loss_pu=0.2, inertia_s=6.0, damping=0.0)


def exact_hz(outage, time_s, loss_pu):
    """The solution of the two linear differential equations, by the matrix exponential."""
    two_h, lag = 2 * outage.inertia_s, outage.governor_s
    matrix = np.array([[-outage.damping / two_h, 1 / two_h], [-outage.gain / lag, -1 / lag]])
    settled = np.linalg.solve(matrix, [loss_pu / two_h, 0])
    return np.array([outage.nominal_hz * (settled - expm(matrix * max(t, 0)) @ settled)[0] for t in time_s])


@pytest.mark.parametrize("loss", [10, 50, 90])
def test_the_error_against_the_exact_solution_shrinks_with_the_step(loss):
    outage, errors = CASES[loss], []
    for step_s in (0.1, 0.01, 0.001):
        run = simulate(outage, step_s=step_s, horizon_s=20)
        every = round(0.1 / step_s)
        exact = 60 + exact_hz(outage, run.time_s[::every], outage.loss_pu)
        errors.append(np.abs(run.frequency_hz[::every] - exact).max())
    assert errors[0] / errors[1] == pytest.approx(10, rel=0.1)
    assert errors[1] / errors[2] == pytest.approx(10, rel=0.02)
    assert errors[2] < 0.005


def test_a_trajectory_with_shedding_is_a_sum_of_exact_step_responses():
    outage, settings = CASES[65], paper.SETTINGS["Table 3"]
    run = simulate(outage, settings, step_s=0.001, horizon_s=10)
    time_s = run.time_s[::100]
    exact = 60 + exact_hz(outage, time_s, outage.loss_pu)
    for stage, trip_s in zip(settings, run.trip_s, strict=True):
        exact += exact_hz(outage, time_s - trip_s, -stage.shed_pct / 100) if trip_s else 0
    assert run.shed_pct > 0
    assert run.frequency_hz[::100] == pytest.approx(exact, abs=0.002)


def test_saturating_governors_follow_an_independent_integrator_that_keeps_a_state_for_each():
    governors = (Governor(20, 0.05), Governor(15, 0.2), Governor(10))
    outage = Contingency("limited", 0.4, 8.0, governors)

    def slopes(_, state):
        x, *outputs = state
        asked = [min(-g.gain * x, g.headroom_pu) for g in governors]
        return [(sum(outputs) - 0.4 - 2 * x) / 16, *((a - r) / 5 for a, r in zip(asked, outputs, strict=True))]

    run = simulate(outage, step_s=0.001, horizon_s=200)
    truth = solve_ivp(slopes, (0, 200), [0, 0, 0, 0], t_eval=run.time_s[::1000], rtol=1e-9, atol=1e-12)
    assert run.frequency_hz[::1000] == pytest.approx(60 * (1 + truth.y[0]), abs=0.002)
    assert run.steady_hz == pytest.approx(60 - 60 * (0.4 - 0.05) / 27)


@pytest.mark.parametrize("seed", range(8))
def test_the_steady_state_is_where_a_long_run_ends(seed):
    system = replace(random_system(seed, headroom=True), damping=2.0)
    for outage in relays.list_contingencies(system):
        run = simulate(outage, Settings([Stage(system.nominal_hz - 1, 0.2, 30)]), step_s=0.02, horizon_s=900)
        assert run.frequency_hz[-1] == pytest.approx(run.steady_hz, abs=1e-4)


def test_with_nothing_to_stop_it_the_frequency_never_settles():
    verdict = relays.judge(simulate(STRAIGHT_FALL))
    assert verdict.steady_hz == 0
    assert not verdict.passed


@pytest.mark.parametrize(("delay_s", "trip_s"), [(0.2, 0.7), (0.3, 0.8), (0.25, 0.8), (0.0, 0.6), (0.1, 0.6)])
def test_a_stage_trips_on_the_last_of_its_delays_steps(delay_s, trip_s):
    # Falling at 1 Hz/s, the first step at or below 59.45 Hz is the one at 0.6 s.
    run = simulate(STRAIGHT_FALL, Settings([Stage(59.45, delay_s, 20)]), step_s=0.1)
    assert run.trip_s == (trip_s,)
    assert run.nadir_hz == pytest.approx(60 - trip_s)


def test_a_timer_resets_between_two_dips_unless_told_to_accumulate():
    free = simulate(CASES[50])
    dips = np.flatnonzero(np.diff(free.frequency_hz <= 59.3)).reshape(-1, 2)
    first_s, second_s = np.diff(dips[:2]).ravel() * 0.01
    settings = Settings([Stage(59.3, first_s + second_s / 2, 5)])
    assert simulate(CASES[50], settings).shed_pct == 0
    assert simulate(CASES[50], settings, timers_reset=False).shed_pct == 5


def test_any_one_of_a_stages_setpoints_sheds_it_once():
    stage = Stage(59.45, 5.0, 20, extra_triggers=[Trigger(58.95, 0.2)])
    run = simulate(STRAIGHT_FALL, Settings([stage]), step_s=0.1)
    assert (run.trip_s, run.shed_pct) == ((1.2,), 20)
    assert run.frequency_hz[-1] == pytest.approx(58.8)


@pytest.mark.parametrize(("rocof", "shed_pct"), [(0.95, 20), (1.05, 0)])
def test_a_rocof_stage_trips_only_on_a_steep_enough_fall(rocof, shed_pct):
    assert simulate(STRAIGHT_FALL, Settings([Stage(59.5, 0.2, 20, rocof)])).shed_pct == shed_pct


@pytest.mark.parametrize(
    ("table", "mean_pct", "violations"), [("Table 3", 38.0, 0), ("Table 16", 40.7, 3), ("Table 20", 37.3, 1)]
)
def test_the_thesis_settings_over_all_thirty_outages(thesis_outages, table, mean_pct, violations):
    report = relays.check(thesis_outages, paper.SETTINGS[table])
    assert (round(report.mean_shed_pct, 1), report.violations) == (mean_pct, violations)


@pytest.mark.parametrize(("shed_pct", "reason"), [(0, "too little"), (100, "too much")])
def test_the_band_has_two_sides(shed_pct, reason):
    verdict = relays.check([CASES[60]], Settings([Stage(59.5, 0.2, shed_pct)])).verdicts[0]
    assert reason in verdict.reasons[0]


def test_a_time_equal_to_its_limit_passes_and_one_step_more_fails():
    run = simulate(CASES[25])
    spent_s = run.seconds_below(59.5)
    assert relays.judge(run, Criteria([Limit(59.5, spent_s)])).passed
    assert not relays.judge(run, Criteria([Limit(59.5, spent_s - 0.01)])).passed


def test_a_step_too_long_for_the_inertia_fails_without_overflow():
    run = simulate(Contingency("light", 0.1, 0.01, [Governor(40)]), step_s=0.1)
    assert np.isfinite(run.frequency_hz).all()
    assert not relays.judge(run).passed


def test_settings_for_sixty_hertz_are_refused_on_a_fifty_hertz_system():
    outages = relays.list_contingencies(replace(paper.SYSTEM, nominal_hz=50))
    with pytest.raises(InputError, match="below the nominal 50"):
        relays.check(outages, paper.SETTINGS["Table 3"])


def test_the_mean_follows_the_weights():
    outages = [replace(CASES[10], weight=3), replace(CASES[90], weight=1)]
    assert math.isclose(relays.check(outages, paper.SETTINGS["Table 3"]).mean_shed_pct, 75 / 4)
