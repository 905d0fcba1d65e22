import pandas as pd
import pytest
from outside import authority_months

from gridlib.errors import InputError
from gridlib.files.demand import Conventions, read_demand, read_readings
from gridlib.files.times import parse_times

HEADER = "POC,Nwk_Code,Generation_Type,Trader,Unit_Measure,Flow_Direction,Status,Trading_Date," + ",".join(
    f"TP{n}" for n in range(1, 51)
)


def export(path, *days):
    rows = (
        f"AAA,NET,GN,{trader},kWh,X,F,{date}," + ",".join(["500"] * count + [""] * (50 - count))
        for date, trader, count in days
    )
    path.write_text("\n".join([HEADER, *rows]))
    return path


def test_traders_add_up_and_days_keep_their_46_and_50_periods(tmp_path):
    april = export(tmp_path / "a.csv", ("2025-04-06", "T1", 50), ("2025-04-06", "T2", 50), ("2025-04-07", "T1", 48))
    demand = read_demand([export(tmp_path / "b.csv", ("28/09/2025", "T1", 46)), april])
    assert (demand.feeders, demand.mw[:, 0].tolist()) == (("AAA_NET_GN",), [2] * 50 + [1] * 94)
    assert demand.times[0] == pd.Timestamp("2025-04-05 11:00Z")
    assert demand.times[50] - demand.times[0] == pd.Timedelta(hours=25)


@pytest.mark.parametrize(
    ("days", "message"),
    [
        ([("2025-09-28", "T1", 48)], "row 2: TP47 has energy, but that day has 46 periods"),
        ([("2025-04-07", "T1", 48)] * 2, "row 3: .* is repeated from row 2"),
        ([("2025-04-06", "T1", 48)], "2 gaps"),
    ],
)
def test_energy_is_neither_lost_nor_counted_twice(tmp_path, days, message):
    with pytest.raises(InputError, match=message):
        read_demand(export(tmp_path / "a.csv", *days))


def test_a_month_that_is_in_two_files_is_refused(tmp_path):
    for name in "ab":
        export(tmp_path / f"{name}.csv", ("2025-04-07", "T1", 48))
    with pytest.raises(InputError, match="repeated from an earlier file"):
        read_demand(tmp_path)


def test_the_published_files_keep_every_kwh():
    months = authority_months()
    kwh = sum(pd.read_csv(path).filter(regex=r"^TP\d").sum().sum() for path in months)
    readings = read_readings(months)
    assert readings.mw.sum().sum() * readings.step_h == pytest.approx(kwh / 1000, rel=1e-12)
    assert len(readings.mw) == 31 * 48 + (30 * 48 + 2) + (30 * 48 - 2)


def test_an_ambiguous_date_names_the_option_that_settles_it(tmp_path):
    (path := tmp_path / "demand.csv").write_text("time,a\n03/04/2025 00:00,1\n")
    with pytest.raises(InputError, match=r"row 2: .* ambiguous.*--dates day-first"):
        read_demand(path)
    assert read_demand(path, Conventions("month-first")).times[0] == pd.Timestamp("2025-03-04")


@pytest.mark.parametrize(("gaps", "mw"), [("skip", [1, 4]), ("interpolate", [1, 2, 4]), ("zero", [1, 0, 4])])
def test_a_gap_is_filled_only_as_asked(tmp_path, gaps, mw):
    (path := tmp_path / "demand.csv").write_text("time,a,b\n1,1,1\n2,NA,1\n4,4,1\n")
    assert read_demand(path, Conventions(gaps=gaps)).mw[:, 0].tolist() == mw


@pytest.mark.parametrize(
    ("stamp", "meaning"),
    [
        ("2025-04-06T02:30+13:00", "2025-04-05 13:30Z"),
        ("Sun, 6th Apr 2025 12:30 am", "2025-04-06 00:30"),
        ("05.04.2025 24:00", None),
        ("2025-04-05 24:00", "2025-04-06"),
        ("202504060230", "2025-04-06 02:30"),
        ("45753.5", "2025-04-06 12:00"),
        ("2025-02-30", None),
        ("2025-04-06 02:61", None),
    ],
)
def test_spellings_of_a_time(stamp, meaning):
    if meaning is None:
        with pytest.raises(InputError):
            parse_times([stamp])
    else:
        assert parse_times([stamp])[0] == pd.Timestamp(meaning)


@pytest.mark.parametrize(
    "text",
    [
        "Date,Trading Period,a\n2025-01-13,1,1\n2025-01-13,2,3",
        "date,time,a\n2025-01-13 00:00:00,00:00,1\n2025-01-13 00:00:00,00:30,3",
        "time,hour,a (kW),Total (kW)\n2025-01-13 00:00,0,1000,1000\n2025-01-13 00:30,0,3000,",
        "time,feeder,value,unit\n2025-01-13 00:00,a,1000,kW\n2025-01-13 00:30,a,3,MW",
    ],
)
def test_clocks_units_and_totals_are_not_taken_for_feeders_or_for_mw(tmp_path, text):
    (path := tmp_path / "demand.csv").write_text(text)
    demand = read_demand(path)
    assert (demand.feeders, demand.mw[:, 0].tolist(), demand.times[1].minute) == (("a",), [1, 3], 30)


def test_a_year_that_may_come_first_is_refused():
    with pytest.raises(InputError, match="year first"):
        parse_times(["25-01-13", "25-01-14"])
