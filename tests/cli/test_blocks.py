from pathlib import Path

import pytest

DEMAND = "time,007,NA,=c,d\n2025-01-13 00:00,10,10,30,50\n2025-01-13 00:30,10.5,9.5,-1,81\n"
FEEDERS = "feeder,cost\n007,5\nNA,3\n=c,1\nd,1\n"


def run(gridlib, *options, demand=DEMAND, feeders=FEEDERS):
    Path("demand.csv").write_text(demand)
    Path("feeders.csv").write_text(feeders)
    return gridlib("blocks", "demand.csv", "feeders.csv", "--targets", "10", "--effort", "0.05", *options)


def test_the_answer_has_the_keys_of_the_contract(gridlib):
    found = run(gridlib, "--json").json
    assert found["selection"] == [{"feeder": "NA", "block": 1, "flexible": False}]
    assert (found["cost"], found["bound"], found["violations"], found["status"]) == (3, 3, 0, "optimal")


def test_where_nothing_keeps_within_the_tolerance_the_fewest_violations_are_given(gridlib):
    done = run(gridlib, "--json", "--tolerance", "0.2")
    assert (done.status, done.json["violations"], done.json["bound"]) == (1, 1, None)
    assert "No selection can keep" in done.err


def test_a_written_selection_reads_back_even_with_a_formula_for_a_name(gridlib):
    options = ("--targets", "30", "--max-violations", 1, "--json")
    found = run(gridlib, *options, "--out", "chosen.csv", "--plot", "year.png", "--front", "2").json
    assert "'=c" in Path("chosen.csv").read_text()
    assert run(gridlib, *options, "--check", "chosen.csv").json["selection"] == found["selection"]
    assert run(gridlib, "--check", "chosen.csv").status == 1


def test_last_year_s_selection_is_kept_if_it_still_works_and_changes_are_listed(gridlib):
    Path("old.csv").write_text("feeder,block\n007,1\n")
    assert run(gridlib, "--previous", "old.csv", "--json").json["changes"] == []
    assert "007: block 1 -> none" in run(gridlib, "--previous", "old.csv", "--change-cost", "0.5").out


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"feeders": FEEDERS.replace("NA,3", "N/A,3")}, "a demand, but no cost: NA"),
        ({"demand": DEMAND.replace("00:30", "00:00")}, "row 3: the time 2025-01-13 00:00 is repeated from row 2"),
        ({"demand": DEMAND.replace("9.5", "")}, 'row 3: "NA" has no reading'),
        ({"demand": DEMAND.replace("9.5", "9.5x")}, 'row 3: NA is "9.5x"'),
    ],
)
def test_bad_input_gets_status_2_and_the_names(gridlib, change, message):
    done = run(gridlib, **change)
    assert done.status == 2
    assert message in done.err
