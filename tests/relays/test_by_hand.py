from dataclasses import replace

import pytest

from gridlib import relays
from gridlib.errors import InfeasibleError
from gridlib.relays import Criteria, Governor, paper

CASES = paper.contingencies()
LOADS = {"a": 20, "b": 35, "c": 45}


def test_the_bound_of_section_4_4_by_hand():
    assert relays.shed_range_pct(CASES[90]) == pytest.approx((90 - 22 / 1.2, 100))
    assert relays.shed_range_pct(CASES[25]) == pytest.approx((0, 25 + 82 / 1.2))


def test_headroom_raises_the_bound():
    assert relays.shed_range_pct(replace(CASES[90], governors=[Governor(20, 0.05)]))[0] == pytest.approx(85 - 2 / 1.2)


def test_the_conventional_method_gives_the_schedule_of_table_3(thesis_outages):
    (trial,) = relays.set_conventionally(thesis_outages)
    assert [stage.shed_pct for stage in trial.settings] == [15, 20, 20, 20]
    assert (trial.verdict.contingency.loss_pu, trial.verdict.passed, trial.coordinated) == (0.9, True, False)


def test_the_conventional_method_tries_again_until_the_worst_outage_passes():
    trials = relays.set_conventionally([paper.contingencies(governor_s=10)[90]])
    assert [(trial.settings.total_pct, trial.verdict.passed) for trial in trials] == [(75, False), (80, True)]


def test_stages_are_not_coordinated_if_the_last_breaker_opens_too_low():
    outage = relays.Contingency("steep", 0.5, 4.5, [Governor(20)])
    assert not relays.set_conventionally([outage], relays.Practice(stages=2))[0].coordinated


def test_priority_costs_what_section_3_3_says():
    assert relays.shed_whole_loads(45, LOADS, in_order=False) == {"c": 45}
    assert relays.shed_whole_loads(45, LOADS, in_order=True) == {"a": 20, "b": 35}
    with pytest.raises(InfeasibleError):
        relays.shed_whole_loads(101, LOADS, in_order=True)


def test_the_cheapest_offer_of_reserve_is_shed_first():
    assert list(relays.order_by_offers(LOADS, {"b": 9.0, "c": 4.0})) == ["c", "b", "a"]


def test_given_the_printed_settings_the_loop_picks_the_printed_contingencies():
    inferred = paper.contingencies(paper.Inferred())
    printed = {2: "Table 12", 3: "Table 14"}
    turns = relays.select_contingencies(list(inferred.values()), lambda chosen: paper.SETTINGS[printed[len(chosen)]])
    first, second = next(turns), next(turns)
    assert [outage.name for outage in (*second.chosen, second.added)] == ["10 %", "90 %", "50 %", "65 %"]
    assert first.why == second.why == "fails"


def test_the_loop_ends_with_nothing_failing_and_nothing_wasteful_outside_the_set():
    criteria, outages = Criteria(steps_s=[0.1]), list(CASES.values())
    *_, last = relays.select_contingencies(outages, lambda s: relays.search_same_problem(s).settings, criteria, 5)
    assert (last.why, last.replay.violations) == ("done", 0)
    outside = [verdict for verdict in last.replay.verdicts if verdict.contingency not in last.chosen]
    assert outside
    assert all(verdict.shed_pct <= relays.shed_range_pct(verdict.contingency).least_pct + 5 for verdict in outside)


def test_the_inferred_governor_is_a_lead_and_a_lag():
    """Folding the lead into the damping gives the response of the transfer function written out."""
    from scipy import signal

    outage = paper.contingencies(paper.Inferred())[35]
    two_h, lag, lead, damping, gain = 21.6, 7, 1, 4, 40
    swing = signal.TransferFunction([lag, 1], [two_h * lag, two_h + damping * lag + gain * lead, damping + gain])
    run = relays.simulate(outage, step_s=0.001, horizon_s=20)
    _, response = signal.step(swing, T=run.time_s[::100])
    assert run.frequency_hz[::100] == pytest.approx(60 * (1 - 0.35 * response), abs=0.001)
