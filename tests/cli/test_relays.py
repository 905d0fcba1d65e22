import re
import subprocess
import sys
from pathlib import Path

import pytest

UNITS = "unit,output_mw,rating_mva,inertia_s,droop_pct\n"
SETTINGS = "setpoint_hz,delay_s,shed_pct\n"
QUICK = ("--effort", 0.05)


def test_a_design_passes_its_own_check(gridlib):
    designed = gridlib("relays", "design", "thesis", "--json", "--out", "s.csv", "--plot", "s.png", *QUICK)
    assert (designed.status, designed.json["violations"]) == (0, 0)
    assert [set(stage) for stage in designed.json["stages"]] == [{"setpoint_hz", "delay_s", "shed_pct"}] * 4
    assert designed.json["bound_pct"] < designed.json["mean_shed_pct"]
    assert Path("s.png").read_bytes().startswith(b"\x89PNG")
    checked = gridlib("relays", "check", "thesis", "s.csv", "--json")
    assert (checked.status, len(checked.json["outages"])) == (0, 30)
    assert checked.json["mean_shed_pct"] == designed.json["mean_shed_pct"]
    assert gridlib("relays", "check", "thesis", "s.csv", "--step-s", 0.1).status == 0


def test_check_names_the_outage_that_fails_and_why(gridlib):
    done = gridlib("relays", "check", "thesis", "thesis-table-20", "--out", "verdicts.csv")
    (line,) = [line for line in done.out.splitlines() if "FAIL" in line]
    assert done.status == 1
    assert "too much shed" in line
    assert "1 of 30 outages fail. The mean shed is 37.32 %." in done.out
    assert Path("verdicts.csv").read_text().count("False") == 1


def test_design_names_what_nothing_can_protect(gridlib):
    Path("units.csv").write_text(UNITS + "$big,80,200,5,5\nmid$,17,100,5,5\ntiny,3,5,1,5\n")
    done = gridlib("relays", "design", "units.csv", "--plot", "p.svg", *QUICK)
    assert done.status == 1
    assert "No settings within these rules can protect:\n  $big+mid$ (97.0 % lost)" in done.out
    assert gridlib("relays", "design", "units.csv", "--json", *QUICK).json["failures"][0]["lost"] == ["$big", "mid$"]


def test_weights_and_limits_come_from_files(gridlib):
    Path("weights.csv").write_text("outage,weight\ng5 + g4 + g3 + g2,1\n*,0\n")
    Path("limits.csv").write_text("frequency_hz,max_s\n57.5,0\n")
    done = gridlib(
        "relays", "check", "thesis", "thesis-table-3", "--weights", "weights.csv", "--limits", "limits.csv", "--json"
    )
    assert done.json["mean_shed_pct"] == 75
    assert done.json["violations"] == sum(outage["nadir_hz"] <= 57.5 for outage in done.json["outages"]) > 0


@pytest.mark.parametrize(
    ("units", "settings", "message"),
    [
        (UNITS.replace(",inertia_s", "") + "a,1,2,5\n", "", 'units.csv, row 1: the column "inertia_s" is missing'),
        (UNITS + "a,1,2,3,5\nb,1,2,-3,5\n", "", "units.csv, row 3: inertia_s is -3, but must be at least 0"),
        (UNITS + "a,1,2,3,5\n", "", "units.csv, row 2: a study needs two units or more"),
        (UNITS + "a,1,2,3,5\na,1,2,3,5\n", "", 'units.csv, row 3: unit "a" is already in row 2'),
        (UNITS + "a,0,2,3,5\nb,0,2,3,5\n", "", "units.csv, rows 2 to 3: the units' total output_mw is 0"),
        (UNITS + "".join(f"u{n},1,2,3,5\n" for n in range(40)), "", "units.csv: 40 units make more than"),
        ("", SETTINGS + "59,0.2,70\n58,0.2,70\n", "settings.csv, rows 2 to 3: the stages shed 140 %"),
        ("", SETTINGS + "49,0.2,10\n", "--nominal-hz"),
        ("", SETTINGS + "59,-1,10\n", "settings.csv, row 2: delay_s is -1"),
    ],
)
def test_bad_input_exits_2_and_names_the_file_row_and_cause(gridlib, units, settings, message):
    Path("units.csv").write_text(units or UNITS + "a,1,2,3,5\nb,1,2,3,5\n")
    Path("settings.csv").write_text(settings or SETTINGS + "59,0.2,10\n")
    done = gridlib("relays", "check", "units.csv", "settings.csv")
    assert (done.status, done.out) == (2, "")
    assert message in done.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["thesys"], 'Did you mean "thesis"'),
        (["thesis", "--stages", 0], "stages is 0"),
        (["thesis", "--max-lost", 0], "max_lost is 0"),
        (["thesis", "--damping", "nan"], "finite"),
        (["thesis", "--step-s", 0.03], "divides 0.1"),
        (["thesis", "--plot", "p.doc"], "must end in"),
        (["thesis", "--out", "nowhere/s.csv"], "no such folder"),
    ],
)
def test_bad_options_exit_2(gridlib, arguments, message):
    done = gridlib("relays", "design", *arguments)
    assert done.status == 2
    assert message in done.err


def test_an_output_never_replaces_an_input(gridlib):
    text = UNITS + "a,1,2,3,5\nb,1,2,3,5\n"
    Path("units.csv").write_text(text)
    assert gridlib("relays", "design", "units.csv", "--out", "./units.csv").status == 2
    assert Path("units.csv").read_text() == text


def test_help_loads_no_numerical_library():
    script = "import sys; from gridlib.cli import make_parser; make_parser(); print('numpy' in sys.modules)"
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "False\n"
    )


def test_a_design_that_would_trip_a_typical_generator_says_so(gridlib, tmp_path):
    (tmp_path / "lean.csv").write_text(
        "setpoint_hz,delay_s,shed_pct\n58.54,0.2,7.4\n58.19,0.2,8.1\n57.98,0.2,14.6\n57.5,0.2,49.6\n"
    )
    done = gridlib("relays", "check", "thesis", "lean.csv")
    assert done.status == 0
    assert "trips at once below 56.4 Hz" in done.err
    assert "trips at once above 61.7 Hz" in done.err
    assert "trips at once" not in gridlib("relays", "check", "thesis", "thesis-table-3").err


def test_named_outages_are_studied_exactly_with_their_weights(gridlib, tmp_path):
    (tmp_path / "events.csv").write_text("outage,weight\ng3 + g2,3\ng1,1\n")
    found = gridlib("relays", "check", "thesis", "thesis-table-3", "--outages", tmp_path / "events.csv", "--json").json
    shed_pct = {outage["outage"]: outage["shed_pct"] for outage in found["outages"]}
    assert list(shed_pct) == ["g2+g3", "g1"]
    assert found["mean_shed_pct"] == pytest.approx(0.75 * shed_pct["g2+g3"] + 0.25 * shed_pct["g1"])
    assert found["nadir_hz"] == pytest.approx(min(outage["nadir_hz"] for outage in found["outages"]))
    assert found["peak_hz"] == pytest.approx(max(outage["peak_hz"] for outage in found["outages"]))


@pytest.mark.parametrize(
    ("option", "text", "message"),
    [
        ("--outages", "outage\ng1+g7\n", 'row 2: there is no unit "g7"'),
        ("--outages", "outage\ng1+g2\ng2+g1\n", "row 3: .* already in row 2"),
        ("--outages", "outage\ng1+g1\n", "names a unit twice"),
        ("--outages", "outage,weight\ng1,2\ng2,\n", "row 3: weight"),
        ("--outages", "outage\ng1+g2+g3+g4+g5\n", "at least one unit running"),
        ("--envelope", "time_s,min_hz,max_hz\n0,48,52\n", "row 2: .*leaves out the nominal 60"),
        ("--envelope", "time_s,min_hz,max_hz\n0,58,62\n0,59,61\n", "row 3: time_s 0 is already in row 2"),
        ("--limits", "frequency_hz,max_s\n69,1\n", "row 2: .*10 % above"),
    ],
)
def test_a_bad_file_of_outages_or_criteria_is_refused_at_its_row(gridlib, tmp_path, option, text, message):
    (tmp_path / "given.csv").write_text(text)
    done = gridlib("relays", "check", "thesis", "thesis-table-3", option, tmp_path / "given.csv")
    assert done.status == 2
    assert re.search(message, done.err)


def test_named_criteria_and_imbalances_reach_the_verdicts_and_the_plot(gridlib, tmp_path):
    study = ("relays", "check", "thesis", "thesis-table-20", "--json")
    assert gridlib(*study, "--limits", "none").json["limits"] == []
    assert len(gridlib(*study, "--limits", "thesis-table-1", "--plot", tmp_path / "a.png").json["limits"]) == 8
    done = gridlib(*study, "--imbalance-pct", "5,80", "--envelope", "prc-006", "--plot", tmp_path / "b.png")
    assert [(outage["outage"], outage["passed"]) for outage in done.json["outages"]] == [("5 %", True), ("80 %", False)]
    assert "envelope's floor" in done.json["outages"][1]["reason"]
    assert "thesis-table-1" in gridlib(*study, "--limits", "thesis-table1").err


def test_prove_ends_optimal(gridlib):
    found = gridlib("relays", "design", "thesis", "--stages", "2", "--effort", "0.01", "--prove", "--json").json
    assert (found["status"], found["bound_pct"]) == ("optimal", found["mean_shed_pct"])


def test_an_inverter_and_an_import_are_read_and_the_empty_droop_is_named(gridlib, tmp_path):
    (tmp_path / "units.csv").write_text(UNITS + "steam,50,100,5,5\nsolar,30,40,0,\nlink,20,,0,\n")
    done = gridlib("relays", "check", tmp_path / "units.csv", "thesis-table-3", "--json")
    assert [outage["outage"] for outage in done.json["outages"]] == ["solar", "link", "solar+link"]
    assert "no governor" in done.err
    assert "leave no inertia" in done.err
    assert "steam+solar" in done.json["left_out"][0]


def test_a_step_that_is_too_long_for_the_inertia_is_given_as_the_reason(gridlib, tmp_path):
    (tmp_path / "units.csv").write_text(UNITS + "steam,3,100,4,5\ncondenser,0,0.5,0.5,\nbattery,97,50,0,2\n")
    done = gridlib("relays", "check", "units.csv", "thesis-table-3", "--max-lost", "1", "--json")
    assert done.json["outages"][0]["reason"].startswith("the simulation diverges")


@pytest.mark.parametrize(
    ("text", "kind"),
    [("time_s,min_hz,max_hz\n0,48,52\n", "envelope"), ("frequency_hz,max_s\n47.5,0\n51.5,0\n", "limits")],
)
def test_inspect_reads_criteria_for_50_hz(gridlib, tmp_path, text, kind):
    (tmp_path / "given.csv").write_text(text)
    assert gridlib("inspect", "given.csv", "--json").json["kind"] == kind


def test_a_network_can_fail_what_one_frequency_passes(gridlib, tmp_path):
    (tmp_path / "event.csv").write_text("outage\nG38\n")
    (tmp_path / "late.csv").write_text("setpoint_hz,delay_s,shed_pct\n58,1,10\n")
    study = ("relays", "check", "ieee39", tmp_path / "late.csv", "--outages", tmp_path / "event.csv", "--json")
    one = gridlib(*study).json
    (tmp_path / "limits.csv").write_text(f"frequency_hz,max_s\n{one['nadir_hz'] - 0.002},0\n")
    assert gridlib(*study, "--limits", tmp_path / "limits.csv").status == 0
    many = gridlib(
        *study, "--limits", tmp_path / "limits.csv", "--network", "ieee39", "--plot", tmp_path / "swings.png"
    )
    assert (many.status, many.json["nadir_hz"] < one["nadir_hz"]) == (1, True)
