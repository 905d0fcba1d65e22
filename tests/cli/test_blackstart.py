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
