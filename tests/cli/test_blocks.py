from pathlib import Path

import pytest

from gridlib.blocks import Feeder
from gridlib.files.blocks import read_feeders, write_feeders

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


@pytest.mark.parametrize("header", ["cost_block_1", "Cost Block 1", "block 1 cost", "cost_block_1 ($)"])
def test_a_cost_for_the_block_replaces_the_feeder_s_cost(gridlib, header):
    done = run(gridlib, "--json", feeders=f"feeder,cost,{header}\n007,5,2\nNA,3,\n=c,1,1\nd,1,1\n")
    assert (done.json["selection"][0]["feeder"], done.json["cost"], done.json["bound"]) == ("007", 2, 2)
    assert "cost_block_1 is empty in row 3, and is taken as the feeder's cost" in done.err


@pytest.mark.parametrize("header", ["cost_block_2", "cost_flexible_block_1", "cost_flexible"])
def test_a_cost_that_the_scheme_has_no_place_for_is_named(gridlib, header):
    done = run(gridlib, "--json", feeders=f"feeder,cost,{header}\n007,5,0\nNA,3,9\n=c,1,1\nd,1,1\n")
    assert done.json["cost"] == 3
    assert f"not used: {header}." in done.err


@pytest.mark.parametrize(
    "header", ["cost_block_0", "cost_block_01", "cost_block_33", "cost_block", "cost_block_1-2", "cost_block_1.0"]
)
def test_a_cost_for_an_uncertain_block_is_refused(gridlib, header):
    done = run(gridlib, feeders=f"feeder,cost,{header}\n007,5,0\nNA,3,9\n=c,1,1\nd,1,1\n")
    assert done.status == 2
    assert f'"{header}" looks like the cost in a block' in done.err


def test_regions_have_targets_of_their_own(gridlib):
    files = {
        "demand": "time,a,b,c,d\n1,10,40,10,40\n",
        "feeders": "feeder,cost,region\na,5,Far North\nb,1,Far North\nc,3,south\nd,1,south\n",
    }
    done = run(gridlib, "--json", "--regional-targets", "Far North=20", "--regional-targets", "south=0", **files)
    assert [row["feeder"] for row in done.json["selection"]] == ["a"]
    for options, fault in [
        (["--regional-targets", "20,10"], "must be a region and its targets"),
        (["--regional-targets", "South=20"], 'Did you mean "south"'),
        (["--regional-targets", "south=20", "--regional-targets", "south=5"], "more than once"),
    ]:
        refused = run(gridlib, *options, **files)
        assert refused.status == 2
        assert fault in refused.err


def test_costs_by_block_are_written_and_read_back(tmp_path):
    feeders = [Feeder("a", 1, cost_by_block={2: 0.0, 12: 4.5}), Feeder("b", 2, cost_flexible_by_block={1: 7.0})]
    write_feeders(tmp_path / "feeders.csv", feeders)
    assert read_feeders(tmp_path / "feeders.csv") == feeders
