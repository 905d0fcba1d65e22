from pathlib import Path

import pytest

CASE = """function mpc = mine  % it's "mine"; [
%{
mpc.bus = [ 1 1 999 ];
%}
mpc.baseMVA = 100;
mpc.bus = [
  10  3  0;  20  1  60  % two on a line
  30, 1, ...
      4e1
  41  1  -5;
  77  1  8;
];
mpc.branch = [
  10 20 0 0.1 0 25 0 0 0 0 1;
  20 10 0 0.1 0 25 0 0 0 0 1;
  10 30 0 0.2 0  0 0 0 0 0 1;
  30 41 0 0.2 0 10 0 0 0 0 1;
  41 77 0 0.2 0 10 0 0 0 0 0;
];
mpc.bus_name = { 'a;]%'; 'it''s [b' };
"""
HEADER = "unit,bus,min_mw,max_mw,ramp_mw_per_h,cost_per_mwh\n"


def run(gridlib, *options, case=CASE, units="A,10,0,500,,20"):
    Path("case.m").write_text(case)
    Path("units.csv").write_text(HEADER + units)
    return gridlib("blackstart", "case.m", "units.csv", *options)


def test_a_case_as_people_write_them(gridlib):
    done = run(gridlib, "--json")
    assert done.json["sections"] == {"A": ["10", "20", "30", "41"]}
    assert (done.json["dark"], done.json["shed_mwh"], done.json["bound_mwh"]) == (["77"], 18, 18)
    assert "negative demand" in done.err


@pytest.mark.parametrize(("failed", "shed_mwh"), [("20-10", 68), ("10-20#2", 43)])
def test_a_failed_pair_of_buses_loses_every_circuit(gridlib, failed, shed_mwh):
    done = run(gridlib, "--json", "--failed", failed, "--critical", "20")
    assert (done.json["shed_mwh"], done.json["critical_shed_mwh"]) == (shed_mwh, shed_mwh - 8)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"units": "A,11,0,500,,20"}, 'units.csv, row 2: unit "A" is on bus "11"'),
        ({"units": "A,10,0,5,,2\nB,10.0,0,5,,2"}, 'row 3: unit "B" is on bus 10, as is the unit in row 2'),
        ({"case": CASE.replace("30 41 0 0.2", "30 42 0 0.2")}, "case.m, line 17: the branch ends at bus 42"),
        ({"case": CASE.replace("30 41 0 0.2", "30 41 0.2")}, "line 17: this row of mpc.branch has 10 numbers"),
        ({"case": CASE.replace("4e1", "4o")}, 'line 8: "4o" is not a number'),
        ({"case": CASE[:250]}, "line 13: the bracket opened here is never closed"),
        ({"case": CASE + "mpc.bus(2, 3) = 7;"}, "line 21: this line changes the case by code"),
        *(
            ({"case": CASE + code}, "line 21: ")
            for code in (
                "for i=1:2, mpc.bus(i,3)=50; end",
                "k=2, mpc.bus(2,3)=50;",
                "mpc.bus(:,3)=mpc.bus(:,3)*(2)+(3);",
                "old.bus = [1 1 77];",
                "k=2; k(1)=3; mpc.bus(:,3)=mpc.bus(:,3)*k;",
                "mpc.bus(:,3)=mpc.bus(:,3)*__import__('os').getpid();",
            )
        ),
        ({"case": "hello"}, "no MATPOWER case"),
    ],
)
def test_bad_input_gets_status_2_and_the_place(gridlib, change, message):
    done = run(gridlib, **change)
    assert done.status == 2
    assert message in done.err


def test_a_minimum_that_no_split_can_meet_gets_status_1(gridlib):
    done = run(gridlib, units="A,10,95,500,,20")
    assert done.status == 1
    assert 'unit "A" (at least 95 MW)' in done.err


def test_a_missing_hour_is_refused(gridlib):
    Path("day.csv").write_text("hour,factor\n1,1\n3,1\n")
    assert "day.csv, row 3: hour 2 is missing" in run(gridlib, "--profile", "day.csv").err


def test_a_written_split_replays_to_the_same_figures(gridlib):
    shipped = ("blackstart", "six-bus", "--profile", "six-bus", "--json", "--test-storms", 3)
    found = gridlib(*shipped, "--out", "split.csv", "--plot", "split.png").json
    checked = gridlib(*shipped, "--check", "split.csv").json
    assert [checked[key] for key in ("shed_mwh", "storms")] == [found[key] for key in ("shed_mwh", "storms")]
    assert Path("split.png").stat().st_size > 10_000


@pytest.mark.parametrize("form", ["duality", "complementarity"])
def test_the_mpec_proves_the_search_s_shed(gridlib, form):
    searched = gridlib("blackstart", "ieee14", "--json").json
    solved = gridlib("blackstart", "ieee14", "--method", "mpec", "--form", form, "--json").json
    assert (searched["method"], solved["method"], solved["shed_proved"]) == ("search", "mpec", True)
    assert solved["shed_mwh"] == pytest.approx(searched["shed_mwh"])
    account = solved["mpec"]
    assert (account["start"], account["solver_status"], account["limit_verified"]) == ("none", "optimal", True)


def test_the_mpec_starts_from_a_file_and_a_wrong_one_is_named(gridlib):
    gridlib("blackstart", "six-bus", "--out", "split.csv")
    assert "from split.csv" in gridlib("blackstart", "six-bus", "--method", "mpec", "--start", "split.csv").out
    Path("split.csv").write_text("bus,unit\n1,G1\n6,G6\n")
    assert "split.csv: bus 2 is in no section" in gridlib("blackstart", "six-bus", "--start", "split.csv").err


@pytest.mark.parametrize(
    "options",
    ["--form duality", "--start none", "--method mpec --storms 3", "--prove --bound-nodes -1", "--check a --start b"],
)
def test_options_that_cannot_apply_are_refused(gridlib, options):
    done = gridlib("blackstart", "six-bus", *options.split())
    assert done.status == 2
    assert "--" in done.err


def test_two_ramps_take_the_place_of_one(gridlib):
    Path("case.m").write_text(CASE)
    Path("units.csv").write_text(
        "unit,bus,min_mw,max_mw,Ramp up (MW/h),Ramp down (MW/h),cost_per_mwh\nA,10,0,500,10,,1"
    )
    Path("day.csv").write_text("hour,factor\n1,0.1\n2,0.5\n3,0.1\n")
    done = gridlib("blackstart", "case.m", "units.csv", "--profile", "day.csv", "--json")
    assert done.json["shed_mwh"] == pytest.approx(30 + 0.7 * 8)  # 50 MW is wanted and 20 reached. Bus 77 is dark.


def test_hourly_demand_replaces_the_case_s_and_the_other_buses_are_named(gridlib):
    Path("demand.csv").write_text("hour,bus,demand_kw\n2,20,70000\n1,20,10000\n")
    done = run(gridlib, "--demand", "demand.csv", "--json")
    assert (done.json["demand_mwh"], done.json["shed_mwh"]) == (80 + 2 * 48, 20 + 2 * 8)
    assert "has no rows for bus 30, 77" in done.err
    assert gridlib("inspect", "demand.csv", "--json").json["energy_mwh"] == 80


def test_weights_change_the_time_and_add_the_pick_up_times(gridlib):
    Path("weights.csv").write_text("bus,bus_weight,load_weight\n41,5,\n20,,2\n")
    done = run(gridlib, "--weights", "weights.csv", "--json")
    assert done.json["restoration_h"] == pytest.approx((0.75 + 1 + 1 + 5 * 1.25) / 8)
    assert done.json["pickup_h"] == pytest.approx({"20": 10 / 60, "30": 0, "77": 1}, abs=1e-5)
    assert gridlib("inspect", "weights.csv", "--json").json["kind"] == "bus weights"


@pytest.mark.parametrize(
    ("option", "text", "message"),
    [
        ("--demand", "hour,bus,demand_mw\n1,20,5\n3,20,5", "bus 20 has no row for hour 2"),
        ("--demand", "hour,bus,demand_mw\n1,20,5\n1,20.0,6", "row 3: hour 1 of bus 20 is already in row 2"),
        ("--demand", "hour,bus,demand_mw\n1,21,5", 'row 2: bus "21" is not in the case'),
        ("--demand", "hour,bus,demand_mw\n1.5,20,-5", "row 2: hour is 1.5"),
        ("--demand", "hour,bus,demand_mw\n1,20,5\n1e9,20,5", "the most is 744 hours"),
        (
            "--profile day --demand",
            "hour,bus,demand_mw\n1,20,5",
            "has the hours 1 to 1, but the profile day has 1 to 24",
        ),
        ("--weights", "bus,weight\n20,5", 'needs a column "bus_weight"'),
        ("--weights", "bus,bus_weight\n20,-5", "row 2: bus_weight is -5"),
        ("--weights", "bus,bus_weight\n20,5\n20,6", "row 3: bus 20 is already in row 2"),
    ],
)
def test_a_wrong_table_by_bus_is_refused_with_its_place(gridlib, option, text, message):
    Path("table.csv").write_text(text)
    done = run(gridlib, *option.split(), "table.csv")
    assert done.status == 2
    assert "table.csv" in done.err
    assert message in done.err


def test_a_profile_and_a_demand_that_number_their_hours_differently_are_refused(gridlib):
    Path("day.csv").write_text("hour,factor\n1,1\n2,1\n")
    Path("demand.csv").write_text("hour,bus,demand_mw\n0,20,5\n1,20,5\n")
    assert "has the hours 0 to 1, but" in run(gridlib, "--profile", "day.csv", "--demand", "demand.csv").err


def test_a_ramp_up_alone_asks_for_the_ramp_down(gridlib):
    Path("units.csv").write_text("unit,bus,min_mw,max_mw,ramp_up_mw_per_h,cost_per_mwh\nA,1,0,500,10,1")
    assert '"ramp_down_mw_per_h" is missing' in gridlib("blackstart", "six-bus", "units.csv").err


def test_a_bound_that_leaves_a_gap_is_written_as_json(gridlib):
    found = gridlib("blackstart", "ieee118", "--profile", "ieee118", "--effort", 0.3, "--json").json
    assert (found["bound_method"], found["shed_proved"]) == ("branch and price", False)
    assert 0.02 * found["demand_mwh"] < found["bound_mwh"] < found["shed_mwh"]


def test_a_negative_reactance_is_named_as_the_cause_of_a_weak_bound(gridlib):
    done = gridlib("blackstart", "ieee300", "--effort", 0.002, "--json")
    assert done.json["bound_method"] == "maximum flow"
    assert "is negative" in done.err
