"""One clock for all phases. No test here is timed: the work is stopped by a count, or by a clock that is set."""

import io
import math
import os
import signal
import subprocess
import sys
import time
from itertools import count

import pytest

from gridlib import blackstart, blocks, outages, progress, reclosers, relays
from gridlib.effort import Effort
from gridlib.errors import StoppedError
from gridlib.files.blackstart import read_problem
from gridlib.files.networks import read_network
from gridlib.sweeps import Workers, sweep

SPENT = Effort(should_stop=lambda: True)


def after(checks, scale=1.0):
    counter = count()
    return Effort(scale, should_stop=lambda: next(counter) >= checks)


@pytest.fixture
def clock(monkeypatch):
    """The time, which only the test moves."""
    now = [1000.0]
    monkeypatch.setattr("time.time", lambda: now[0])
    monkeypatch.setattr("time.monotonic", lambda: now[0])
    return now


def test_a_started_clock_is_shared_and_an_effort_starts_anew_each_time(clock):
    effort = Effort(time_limit_s=10)
    budget = effort.start()
    clock[0] += 7
    assert (budget.start().seconds_left, effort.start().seconds_left) == (3, 10)
    assert (budget.limited_to(1).seconds_left, budget.limited_to(5).seconds_left) == (1, 3)
    assert not budget.must_stop()
    clock[0] += 3
    assert not budget.stopped
    assert budget.silenced().must_stop()
    assert budget.silenced(for_workers=True).must_stop()
    with pytest.raises(StoppedError):
        budget.check()
    assert budget.stopped


def test_the_first_ctrl_c_stops_the_work_and_the_second_gives_up():
    before = signal.getsignal(signal.SIGINT)
    with Effort().interruptible() as budget:
        signal.raise_signal(signal.SIGINT)
        assert budget.must_stop()
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
    assert signal.getsignal(signal.SIGINT) is before


def test_a_log_gets_a_line_for_each_tenth_of_slow_work_and_none_for_quick_work(clock):
    lines = []
    budget = Effort(progress=lines.append).start()
    for seconds_each in (0.001, 1):
        with budget.track("faults", 100) as advance:
            for done in range(1, 101):
                clock[0] += seconds_each
                advance(done)
    assert lines == [f"faults: {done} of 100" for done in range(10, 101, 10)]
    with budget.track("solving"):
        clock[0] += progress.HEARTBEAT_S
        budget.must_stop()
    assert lines[-1] == "solving: still running after 130 s"


def test_a_notebook_gets_one_bar_and_a_plain_file_gets_nothing(monkeypatch):
    notebook = type("OutStream", (io.StringIO,), {"__module__": "ipykernel.iostream"})()
    plain = io.StringIO()
    for stream in (notebook, plain):
        monkeypatch.setattr(sys, "stderr", stream)
        with Effort().start().track("faults", 4) as advance:
            if bar := progress.Bar.bar:
                bar.delay = bar.mininterval = 0
            with Effort().start().track("solving"):
                advance(3)
    assert "faults:  75%" in notebook.getvalue()
    assert "solving" in notebook.getvalue()
    assert plain.getvalue() == ""


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_sweep_that_is_stopped_keeps_its_first_answers(jobs):
    done = []
    budget = Effort(should_stop=lambda: len(done) >= 5).start()
    answers = sweep(abs, range(0, -1000, -1), Workers(jobs), done.append, budget=budget)
    assert len(answers) == 5
    assert answers == list(range(len(answers)))


def test_a_margin_that_is_stopped_is_one_that_was_checked(thesis_outages):
    settings = relays.paper.SETTINGS["Table 3"]
    whole = relays.margin_pct(thesis_outages, settings)
    assert 0 < relays.margin_pct(thesis_outages, settings, effort=after(20)) < whole


def test_a_check_that_is_stopped_has_no_mean(thesis_outages):
    report = relays.check(thesis_outages, relays.paper.SETTINGS["Table 3"], effort=SPENT)
    assert report.stopped
    assert math.isnan(report.mean_shed_pct)


def test_a_design_that_is_stopped_at_once_still_has_a_true_bound():
    units = [relays.Unit(f"g{n}", 50 + 7 * n, 300, 3 + n / 10, 5) for n in range(16)]
    losses = relays.list_contingencies(relays.System(units), max_lost=2)
    stopped = relays.design(losses, effort=SPENT)
    assert stopped.stopped
    assert stopped.bound <= relays.design(losses, effort=Effort(0.02)).value


def test_every_point_of_a_front_draws_on_one_clock(clock):
    def slow_search(message):
        clock[0] += 6 * message.startswith("annealing")

    problem = blocks.stand_in(60).during(slice(48))
    points = blocks.front(problem, [0, 1, 2, 3], Effort(0.05, time_limit_s=10, progress=slow_search))
    assert [point.stopped for point in points] == [False, True, True, True]
    assert all(point.bound <= point.value <= points[0].value for point in points)


def test_the_second_stage_draws_on_one_clock(clock):
    searches = []

    def slow_search(message):
        searches.append(message.startswith("annealing"))
        clock[0] += 11 * searches[-1]

    problem = blocks.stand_in(60).during(slice(48))
    found = blocks.fewest_violations(problem, {}, math.inf, Effort(0.05, time_limit_s=10, progress=slow_search))
    assert found.stopped
    assert sum(searches) == 1


def test_reclosers_that_are_stopped_say_so_and_keep_a_true_bound():
    network = read_network("f1-stand-in")
    goal = reclosers.Goal(60_000)
    best = reclosers.meet_goal(network, goal)
    stopped = reclosers.meet_goal(network, goal, effort=SPENT)
    assert (best.stopped, stopped.stopped) == (False, True)
    assert stopped.bound <= best.value <= stopped.value
    assert reclosers.place(read_network("sweden"), 20, "saidi", SPENT).stopped
    with pytest.raises(StoppedError):
        reclosers.build(network, goal, effort=after(3))


@pytest.mark.parametrize("planner", ["area", "cml"])
def test_a_rating_that_is_stopped_lists_only_finished_faults_and_has_no_total(planner):
    network = outages.route(1)
    whole = {outage.fault: outage for outage in outages.rate(network, planner).outages}
    lengths = set()
    for checks in (0, 3, 10, 20):
        rating = outages.rate(network, planner, effort=after(checks * (1 if planner == "area" else 4)))
        assert rating.stopped
        assert math.isnan(rating.ecml)
        assert all(outage == whole[outage.fault] for outage in rating.outages)
        lengths.add(len(rating.outages))
    assert len(lengths) > 1


def test_cml_that_is_stopped_hands_over_to_the_area_planner():
    network = outages.route(1)
    stopped = outages.simulate(network, "e3", "cml", effort=SPENT)
    assert (stopped.stopped, stopped.proved) == (True, False)
    assert stopped.actions == outages.simulate(network, "e3", "area").actions


def test_a_bound_and_a_replay_of_storms_that_are_stopped_keep_what_they_have():
    problem = blackstart.paper.ieee118()
    assert blackstart.least_shed_mwh(problem, nodes=50, effort=SPENT) == blackstart.max_flow_bound_mwh(problem)
    small = read_problem("ieee14")
    storms = blackstart.sample_storms(small, 5)
    sections = blackstart.nearest_split(small)
    whole = blackstart.replay_in_storms(small, sections, storms)
    assert blackstart.replay_in_storms(small, sections, storms, effort=after(2)) == whole[:2]


@pytest.mark.parametrize(
    ("command", "status", "unknown"),
    [
        ("relays design thesis", None, None),
        ("relays check thesis thesis-table-3 --find-margin", 1, "mean_shed_pct"),
        ("blocks stand-in-small --front 1,2", None, None),
        ("reclosers sweden --count 20 --objective saidi", 0, None),
        ("reclosers f1-stand-in --cost-goal-usd 60000 --milp", 0, None),
        ("outage route --planner cml", 0, "ecml"),
        ("outage route --planner cml --fault e7", 0, None),
        ("routes --seeded 3", 0, None),
        ("mix route --budget 20", 0, "ecml"),
        ("blackstart ieee118 --test-storms 3", 0, None),
    ],
)
def test_every_command_answers_when_its_time_is_up_at_once(gridlib, tmp_path, command, status, unknown):
    arguments = [*command.split(), "--time-limit", 1e-9]
    found = gridlib(*arguments, "--json", "--out", "out.csv")
    assert found.json["stopped"] is True
    assert found.status in ([status] if status is not None else [0, 1])
    assert unknown is None or found.json[unknown] is None
    assert (tmp_path / "out.csv").exists()
    assert "stopped" in gridlib(*arguments).out


@pytest.mark.skipif(os.name == "nt", reason="A closed pipe is another error on Windows.")
def test_files_are_written_though_nobody_reads_the_output(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "gridlib", "relays", "check", "thesis", "thesis-table-3", "--out", "all.csv"]
    done = subprocess.run([*command, "--plot", "all.png"], cwd=tmp_path, stdout=writing, stderr=writing, check=False)
    os.close(writing)
    assert done.returncode == subprocess.run(command, cwd=tmp_path, capture_output=True, check=False).returncode
    assert len((tmp_path / "all.csv").read_text().splitlines()) == 31
    assert (tmp_path / "all.png").stat().st_size


def test_the_answer_is_printed_though_its_file_cannot_be_written(gridlib, monkeypatch):
    def disk_full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("pathlib.Path.replace", disk_full)
    found = gridlib("reliability", "textbook", "--out", "all.csv")
    assert found.status == 2
    assert "SAIFI" in found.out
    assert "No space left" in found.err


@pytest.mark.parametrize("checks", [0, 30, 100])
def test_a_design_that_is_stopped_claims_no_margin_that_it_lacks(checks):
    contingencies = relays.list_contingencies(relays.paper.SYSTEM, max_lost=2)
    found = relays.design(contingencies, relays.Rules(margin_pct=10), effort=after(checks, scale=0.05))
    assert found.stopped
    assert bool(found.failures) == ((relays.margin_pct(contingencies, found.settings) or 0) < 10)


def test_a_model_that_is_stopped_while_it_is_built_prints_nothing(caplog):
    for checks in range(12):
        with pytest.raises(StoppedError):
            reclosers.build(read_network("textbook"), reclosers.Goal(31_000), effort=after(checks))
    assert [record for record in caplog.records if record.levelname == "ERROR"] == []


def test_a_stop_does_not_wait_for_the_cases_that_other_processes_have_begun():
    assert sweep(time.sleep, [3600, 3600], Workers(2), budget=SPENT.start()) == []
    assert sweep(abs, [-1, -2], Workers(2)) == [1, 2]
