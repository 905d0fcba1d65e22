from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from systems import random_system

from gridlib import relays
from gridlib.errors import InfeasibleError, InputError
from gridlib.relays import Choices, Settings, Stage, Trigger, paper
from gridlib.relays.paper.printed import settle_in_band
from gridlib.solver import Solver

CASES = paper.contingencies()
SHORT = Choices(stages=2, horizon_s=6, window_s=2)


def pin(model, settings):
    for s, stage in enumerate(settings):
        model.size_pu[s].fix(stage.shed_pct / 100)
        for p, trigger in enumerate(stage.triggers):
            model.setpoint_hz[s, p].fix(trigger.setpoint_hz)
            model.delay_s[s, p].fix(trigger.delay_s)
    return model


def replay_hz(outages, settings, choices, **options):
    runs = [relays.simulate(o, settings, step_s=0.1, horizon_s=choices.horizon_s, **options) for o in outages]
    return np.array([run.frequency_hz for run in runs])


@pytest.mark.parametrize("delay_s", [0.2, None])
def test_the_tightened_form_follows_the_simulator_under_the_thesis_settings(delay_s):
    outages, settings = list(CASES.values())[2::2], paper.SETTINGS["Table 3"]
    choices = Choices(delay_s=delay_s, horizon_s=8, window_s=2)
    solution = relays.solve(pin(relays.build(outages, choices), settings))
    assert solution.frequency_hz == pytest.approx(replay_hz(outages, settings, choices), abs=1e-6)


@pytest.mark.parametrize("extra", [(), (Trigger(58.6, 0.25),)])
def test_the_printed_form_follows_the_simulator_where_there_is_no_tie(extra):
    settings = Settings([Stage(59.4, 0.25, 40, None, extra), Stage(58.9, 1.45, 35, None, extra)])
    outages, choices = [CASES[35], CASES[65]], replace(SHORT, setpoints_per_stage=1 + len(extra))
    solution = relays.solve(pin(relays.build_printed(outages, choices), settings))
    assert solution.frequency_hz == pytest.approx(replay_hz(outages, settings, choices, timers_reset=False), abs=1e-6)


def test_at_a_tie_the_printed_form_lets_a_relay_wait_a_step_longer():
    model = pin(relays.build_printed([CASES[65]], replace(SHORT, stages=1)), Settings([Stage(59.4, 0.2, 50)]))
    model.cost.set_value(sum(model.tripped.values()))
    assert relays.solve(model).mismatch_hz > 0.1


def test_the_printed_form_sheds_too_little_until_it_is_told_to_settle():
    model = relays.build_printed([CASES[90]], replace(SHORT, stages=1))
    assert "too little" in relays.solve(model).replay.verdicts[0].reasons[0]
    settle_in_band(model)
    assert relays.solve(model).total_shed_pct == pytest.approx(90 - 22 / 1.2, abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_the_milp_and_the_fast_path_agree_on_small_systems(seed):
    system = replace(random_system(seed, units=4), damping=2.0, governor_s=5.0)
    outages = sorted(relays.list_contingencies(system, max_lost=2), key=lambda outage: outage.loss_pu)[-4::3]
    choices = Choices(stages=1, window_s=3)
    solution = relays.solve(relays.build(outages, choices))
    fast = relays.search_same_problem(outages, choices)
    assert solution.result.status == "optimal"
    assert solution.total_shed_pct == pytest.approx(fast.mean_shed_pct * len(outages))


def test_from_a_warm_start_the_thesis_set_of_three_is_proved_at_the_first_node():
    inferred = paper.contingencies(paper.Inferred())
    solution = relays.optimise([inferred[10], inferred[90], inferred[50]], solver=Solver(node_limit=1))
    # The bounds of Table 19, each a tenth inside the band.
    assert (solution.result.status, solution.total_shed_pct) == ("optimal", pytest.approx(70.1 + 30.1))
    assert solution.replay.violations == 0


def test_discrete_loads_are_shed_whole():
    solution = relays.solve(relays.build([CASES[65]], replace(SHORT, loads_pct=(20, 35, 45))))
    assert [stage.shed_pct for stage in solution.settings] == [20, 35, 45]
    assert solution.total_shed_pct == 55


def test_a_long_delay_lets_a_load_be_passed_over_unless_priority_forbids_it():
    choices = replace(SHORT, loads_pct=(20, 35), delay_s=None, delay_weight=0.01)
    free, ordered = (relays.solve(relays.build([CASES[65]], replace(choices, priority=p))) for p in (False, True))
    assert (free.total_shed_pct, ordered.total_shed_pct) == (35, 55)
    assert free.settings[0].delay_s > 0.2


def test_a_gap_between_trips_is_kept():
    choices = replace(SHORT, loads_pct=(35, 30), trip_gap_s=0.4)
    model = relays.build([CASES[75]], choices)
    first_s, second_s = relays.solve(model).replay.verdicts[0].trip_s
    assert second_s - first_s >= 0.4 - 1e-9


def test_a_second_setpoint_serves_a_steep_fall_that_the_first_is_too_slow_for():
    def solved(setpoints):
        model = relays.build([CASES[90]], replace(SHORT, stages=1, delay_s=None, setpoints_per_stage=setpoints))
        model.slow_first = pyo.Constraint(expr=model.delay_s[0, 0] >= 1.5)
        return relays.solve(model)

    with pytest.raises(InfeasibleError):
        solved(1)
    solution = solved(2)
    assert solution.replay.violations == 0
    assert solution.settings[0].extra_triggers[0].delay_s == pytest.approx(0.2)


def test_a_students_constraint_is_obeyed():
    model = relays.build([CASES[90]], SHORT)
    model.even = pyo.Constraint(expr=model.size_pu[0] == model.size_pu[1])
    assert [stage.shed_pct for stage in relays.solve(model).settings] == [35.9, 35.9]


def test_headroom_is_refused_and_not_ignored():
    with pytest.raises(InputError, match="headroom"):
        relays.build([replace(CASES[90], governors=[relays.Governor(20, 0.1)])])
