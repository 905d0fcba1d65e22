import hashlib

import make_feeders
import numpy as np
import pandas as pd
import pytest
from outside import authority_months, outside_data

from gridlib import blocks
from gridlib.files.blocks import read_feeders
from gridlib.files.demand import read_demand


def run(*arguments):
    return make_feeders.main([str(argument) for argument in arguments])


@pytest.fixture
def metered(tmp_path):
    """Two good points, one with a gap, and a generator."""
    times = pd.date_range("2025-01-06", periods=96, freq="30min", tz="Pacific/Auckland", name="time")
    mw = pd.DataFrame({"AAA_X": 30.0, "BBB_X": np.linspace(5, 9, 96), "GAP_X": 4.0, "GEN_X": 0.0}, times)
    mw.loc[times[7], "GAP_X"] = np.nan
    mw.to_csv(path := tmp_path / "metered.csv")
    return path


def test_the_feeders_of_each_point_add_up_to_it_and_the_points_left_out_are_named(metered, tmp_path, capsys):
    (points := tmp_path / "points.csv").write_text("feeder,region\nAAA,north\nBBB_X,south\nGAP,a\nGEN,a\nZZZ,a\n")
    assert run(tmp_path / "out", metered, "--points", points, "--feeders", 9) == 0
    demand, feeders = pd.read_csv(tmp_path / "out/demand.csv", index_col=0), read_feeders(tmp_path / "out/feeders.csv")
    by_region = demand.T.groupby([feeder.region for feeder in feeders]).sum().T
    assert len(feeders) == 9
    assert by_region.to_numpy() == pytest.approx(np.column_stack([np.full(96, 30), np.linspace(5, 9, 96)]), abs=0.005)
    said = capsys.readouterr().err
    assert all(name in said for name in ("GAP_X", "GEN_X", "ZZZ"))


def test_fewer_feeders_than_points_is_bad_input(metered, tmp_path, capsys):
    assert run(tmp_path / "out", metered, "--feeders", 1) == 2
    assert "--feeders is 1, but must be at least 2" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("month", "periods"), [(0, 31 * 48), (1, 30 * 48 + 2), (2, 30 * 48 - 2)])
def test_a_published_month_becomes_a_problem_with_the_same_energy(month, periods, tmp_path):
    path = authority_months()[month]
    kwh = pd.read_csv(path).set_index("POC").filter(regex=r"^TP\d").sum(axis=1)
    codes = ["BOB1101", "CPK0331", "HAM0331", "TAK0331"]
    (points := tmp_path / "points.csv").write_text("feeder,region\n" + "".join(f"{code},a\n" for code in codes))
    assert run(tmp_path, path, "--points", points, "--feeders", 60) == 0
    problem = blocks.Problem(read_demand(tmp_path / "demand.csv"), read_feeders(tmp_path / "feeders.csv"))
    assert problem.demand.mw.shape == (periods, 60)
    assert problem.demand.mw.sum() / 2 == pytest.approx(kwh[codes].sum() / 1000, rel=1e-5)


def test_the_benchmark_s_feeders_have_not_changed(tmp_path):
    sized_on, later = (outside_data(f"demand/north-island-{year}-mw.csv.xz") for year in (2023, 2024))
    points = outside_data("demand/north-island-feeders.csv")
    assert run(tmp_path, later, "--points", points, "--sized-on", sized_on) == 0
    texts = ((tmp_path / name).read_text().encode() for name in ("feeders.csv", "demand.csv"))
    assert [hashlib.sha256(text).hexdigest()[:16] for text in texts] == ["101c56d5b53e10e7", "9283f5d293371b6e"]
