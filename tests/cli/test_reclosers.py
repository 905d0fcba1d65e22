import shutil
from pathlib import Path

import pytest

from gridlib.paths import CASES


@pytest.fixture
def grid(gridlib):
    return Path(shutil.copytree(CASES / "networks" / "textbook", "grid"))


def append(path, text):
    path.write_text(path.read_text() + text)


def test_reliability_prints_the_agreed_keys(gridlib):
    done = gridlib("reliability", "textbook", "--json", "--out", "points.csv", "--plot", "map.png")
    assert set(done.json) == {"saifi", "saidi_h", "caidi_h", "asai", "ens_kwh", "maifi", "load_points"}
    assert done.json["asai"] == pytest.approx(1 - done.json["saidi_h"] / 8760)
    assert sum(point["ens_kwh"] for point in done.json["load_points"]) == pytest.approx(done.json["ens_kwh"])
    assert len(Path("points.csv").read_text().splitlines()) == 1 + len(done.json["load_points"])


def test_the_reclosers_written_out_give_the_value_printed(gridlib, grid):
    done = gridlib(
        "reclosers", grid, "--count", 2, "--objective", "saidi", "--json", "--out", "new.csv", "--plot", "p.png"
    )
    assert [set(site) for site in done.json["reclosers"]] == [{"line", "node"}] * 2
    append(grid / "devices.csv", Path("new.csv").read_text().partition("\n")[2])
    assert done.json["value"] == done.json["bound"] == gridlib("reliability", grid, "--json").json["saidi_h"]


def test_the_goal_programme_runs_on_a_users_network(gridlib, grid):
    done = gridlib("reclosers", grid, "--cost-goal-usd", 31_000, "--json", "--milp", "--plot", "p.svg")
    assert (done.status, done.json["status"], done.json["bought"], done.json["cost_usd"]) == (0, "optimal", 1, 30_412)
    assert done.json["saifi"] < done.json["base_saifi"]


@pytest.mark.parametrize(
    ("table", "row", "message"),
    [
        ("lines", "X,A,D", 'line "'),
        ("lines", "X,A,DD", 'lines.csv, row 11: line "X" ends at node "DD"'),
        ("nodes", "Z,0,1,1", 'nodes.csv, row 12: no closed path leads from a source to 1 node(s): "Z"'),
        ("nodes", "A,0,1,1", 'nodes.csv, row 12: node "A" appears twice'),
        ("nodes", "Z,maybe,1,1", 'row 12: source is "maybe"'),
        ("nodes", "Z,0,-1,1", "row 12: customers is -1"),
        ("devices", "fuse,1,D", 'is at node "D", but line "1" joins "S" and "A"'),
        ("devices", "relay,1,S", 'kind is "relay"'),
    ],
)
def test_a_bad_network_exits_2_and_names_the_elements(gridlib, grid, table, row, message):
    append(grid / f"{table}.csv", row + "\n")
    done = gridlib("reliability", grid)
    assert (done.status, done.out) == (2, "")
    assert f"{table}.csv, row" in done.err
    assert message in done.err


def test_an_assumed_repair_time_is_said(gridlib, grid):
    (grid / "lines.csv").write_text((grid / "lines.csv").read_text().replace("repair_h", "notes"))
    assert "have no repair_h; 4 h is assumed" in gridlib("reliability", grid).err


@pytest.mark.parametrize(
    "arguments",
    [
        ("reclosers", "grid", "--count", -1),
        ("reclosers", "grid", "--count", 1, "--out", "grid/devices.csv"),
        ("reclosers", "grid", "--count", 1, "--min-pu", 0.9),
        ("reliability", "grid/nodes.csv"),
        ("reliability", "grid", "--limits", "--min-pu", 2),
    ],
)
def test_bad_options_exit_2(gridlib, grid, arguments):
    assert gridlib(*arguments).status == 2


@pytest.fixture
def overhead(gridlib):
    """The hand calculation of `test_reclosing`: a breaker that recloses, and a fused lateral."""
    folder = Path("overhead")
    folder.mkdir()
    (folder / "nodes.csv").write_text("node,source,customers,load_kw\nS,1,0,0\nA,0,90,100\nB,0,10,300\n")
    (folder / "lines.csv").write_text(
        "line,from,to,failure_rate,temporary_rate,repair_h,switching_h\nmain,S,A,0.1,0.4,4,0.5\nside,A,B,0.2,0.8,3,2\n"
    )
    (folder / "devices.csv").write_text("kind,line,node,recloses\nbreaker,main,S,yes\nfuse,side,A,\n")
    return folder


def test_maifi_with_and_without_fuse_saving(gridlib, overhead):
    blowing, saving = (gridlib("reliability", overhead, "--json", *flag) for flag in ((), ("--fuse-saving",)))
    assert not blowing.err + saving.err
    assert [point["maifi"] for point in blowing.json["load_points"]] == pytest.approx([0.4, 0.4])
    assert [point["maifi"] for point in saving.json["load_points"]] == pytest.approx([1.4, 1.2])
    assert (saving.json["saifi"], saving.json["maifi"]) == pytest.approx((0.12, 1.38))
    assert "changes nothing" in gridlib("reliability", "textbook", "--fuse-saving").err


def test_the_policy_reaches_the_placement(gridlib, overhead):
    place = ("reclosers", overhead, "--count", 1, "--fuse-saving", "--momentary-weight", 0.5)
    assert "takes the place of the fuse on line side" in gridlib(*place).out
    assert gridlib(*place, "--json").json["value"] == pytest.approx(0.12 + 0.5 * 0.48)
    assert gridlib(*place, "--json", "--max-in-series", 0).json["value"] == pytest.approx(0.12 + 0.5 * 1.38)
    Path("sites.csv").write_text("line,node\nside,B\n")
    assert gridlib(*place, "--json", "--sites", "sites.csv").json["reclosers"] == []
    Path("sites.csv").write_text("line,node\nside,B\nside,S\n")
    assert 'sites.csv, row 3: line "side" joins' in gridlib(*place, "--sites", "sites.csv").err
    assert "without --count" in gridlib("reclosers", overhead, "--cost-goal-usd", 1, "--max-in-series", 0).err


@pytest.mark.parametrize(
    "command", [("reclosers", "--cost-goal-usd", 9), ("outage",), ("routes",), ("mix", "--budget", 1)]
)
def test_a_study_of_permanent_faults_says_that_it_leaves_the_others_out(gridlib, overhead, command):
    done = gridlib(command[0], overhead, *command[1:])
    assert (done.status, "temporary_rate is not used" in done.err) == (0, True)


def test_temporary_faults_survive_being_written_out(gridlib, overhead):
    gridlib("inspect", overhead, "--tables", "copy")
    assert gridlib("reliability", "copy", "--json").json == gridlib("reliability", overhead, "--json").json
