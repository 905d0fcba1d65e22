"""Demand in the layouts that operators publish. The numbers are invented, and each answer is worked out by hand."""

import re
import zipfile
from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

from gridlib.errors import InputError
from gridlib.files import frames
from gridlib.files.conventions import Conventions
from gridlib.files.demand import read_demand, read_readings
from gridlib.paths import ROOT

DAY = "2025-01-13"


@pytest.fixture
def read(tmp_path):
    def read(*lines, name="d.csv", **conventions):
        (tmp_path / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
        said = []
        readings = read_readings(tmp_path / name, Conventions(**conventions), said.append)
        return readings, " ".join(said)

    return read


def twice(cells):
    return f"{DAY} 00:00,{cells}", f"{DAY} 00:30,{cells}"


@pytest.mark.parametrize(
    ("title", "cell"),
    [
        *((title, 2000) for title in ("A (kW)", "A [kw]", "A_kW", "a_kw", "A kW", "A - KW", "kW_A", "LoadkW", "F1kW")),
        *((title, 2000) for title in ("A (avg kW)", "A in kilowatts", "Load [kW] - A", "A (kWh/h)", "Feeder 12 kW")),
        *((title, 2e6) for title in ("A (W)", "A_W", "A watts")),
        *((title, 1000) for title in ("A (kWh)", "A_kWh", "A (kWh/30min)")),
        ("A (GW)", 0.002),
        ("A MWh", 1),
        *((title, 2000) for title in ("A_kW_avg", "A/kW", "A kW Delivered", "NorthKW", "A (кВт)")),
        ("KWH/hh (per half hour)", 1000),
        ("GW Junction", 2),
        ("A\uff08kW\uff09", 2000),
        ("A", "2000 kW"),
        *((title, 2) for title in ("PV 500kW", "Hill 33kV", "Hill (11 kV)", "Feeder A", "Current River", "Reading")),
    ],
)
def test_a_unit_is_found_in_a_header_or_a_cell(read, title, cell):
    readings, _ = read(f"time,{title}", *twice(cell))
    assert readings.mw.to_numpy() == pytest.approx(np.full((2, 1), 2))


@pytest.mark.parametrize(
    ("lines", "options"),
    [
        (["All values in kW", "time,A,B", *twice("1000,3000")], {}),
        (["time,A,B", *twice("1000,3000"), "Unit: kW"], {}),
        (["time,A,B", ",kW,MW", *twice("1000,3")], {}),
        ([",A,,B,", "time,MW,MVAr,kW,kvar", *twice("1,7,3000,7")], {}),
        ([",Demand (kW),,Current (A),", "time,A,B,A,B", *twice("1000,3000,7,7")], {}),
        (["time,A,B", *twice("1,3")], {"name": "GW_substation.csv"}),
        (["time,A,B,Unit", *twice("1000,3000,kW")], {}),
        (["time,A,B", *twice("1000,3000")], {"name": "load_kw.csv"}),
        (["time,A,B (MW)", *twice("500,3")], {"unit": "kWh"}),
        (["time,feeder,value,Einheit", *twice("A,500,kWh"), *twice("B,3,MW"), *twice("B,9,MVAr")], {}),
        (["time,feeder,quantity,value", *twice("A,P,1"), *twice("B,P,3"), *twice("B,Q,9")], {}),
        (["Stamp,Ort,Wert,Nr", *twice("A,1,7"), *twice("B,3,8")], {"columns": {"mw": "Wert"}}),
    ],
)
def test_a_unit_is_found_wherever_else_it_is_stated(read, lines, options):
    readings, _ = read(*lines, **options)
    assert readings.mw.to_dict("list") == {"A": [1, 1], "B": [3, 3]}


@pytest.mark.parametrize(
    "title",
    [
        *(
            "A (MVAr)",
            "A_kvar",
            "A (A)",
            "A Amps",
            "A_Q",
            "A current",
            "Reactive power",
            "A_qload",
            "A (MVA)",
            "A (kV)",
        ),
        *(
            "Temperature",
            "T (°C)",
            "Price (EUR/MWh)",
            "A PF",
            "DSTFlag",
            "Year",
            "Weekday",
            "A forecast (MW)",
            "A (MWh)",
            "A_MVAr_avg",
            "A_kV_avg",
            "A MTLF (MWh)",
            "Prevista",
            "A Max (MW)",
            "Export (kWh)",
            "Estimated Cost (p)",
        ),
    ],
)
def test_what_is_no_demand_is_named_and_never_summed(read, title):
    readings, said = read(f"time,A (MW),{title}", *twice("4,1"))
    assert readings.mw.to_dict("list") == {"A": [4, 4]}
    assert title in said


def hours(day, numbers, cells, stamp="{day} {hour:02}:00"):
    return [f"{stamp.format(day=day, hour=hour)},{cells}" for hour in numbers]


CHICAGO = {"time_zone": "America/Chicago"}
QUARTERS = [f"{n // 4:02}:{15 * (n % 4):02}" for n in range(1, 97)]
LAYOUTS = {  # The lines, the options, and then the feeders, the periods, the energy in MWh and the first time.
    "hour ending, autumn": (
        [
            "Hour Ending,A",
            *hours("11/02/2025", [1, 2], 1),
            "11/02/2025 02:00 DST,1",
            *hours("11/02/2025", range(3, 25), 1),
        ],
        CHICAGO | {"dates": "month-first"},
        (1, 25, 25, "2025-11-02 00:00-05:00"),
    ),
    "hour ending, spring": (
        ["HourEnding,A", *hours("2025-03-09", [1, 2, *range(4, 25)], 1)],
        CHICAGO,
        (1, 23, 23, "2025-03-09 00:00-06:00"),
    ),
    "ends by the clock, spring": (
        ["interval_end,A", *hours("2025-03-09", [1, *range(3, 25)], 1)],
        CHICAGO,
        (1, 23, 23, "2025-03-09 00:00-06:00"),
    ),
    "a day beside an hour": (
        ["OperDay,HourEnding,A,DSTFlag", *hours("01/13/2025", range(1, 25), "2,N", "{day},{hour:02}:00")],
        {},
        (1, 24, 48, DAY),
    ),
    "a zone in a column": (
        ["Time Stamp,Time Zone,Name,PTID,Integrated Load"]
        + [
            f"10/26/2025 {clock},{zone},{name},{code},5"
            for clock, zone in [("00:00", "EDT"), ("01:00", "EDT"), ("01:00", "EST")]
            for name, code in [("CAPITL", 61757), ("WEST", 61752)]
        ],
        {},
        (2, 3, 30, "2025-10-26 04:00Z"),
    ),
    "ranges, spring": (
        ["Time (CET/CEST),Day-ahead Total Load Forecast [MW] - X,Actual Total Load [MW] - X"]
        + [f"30.03.2025 0{h}:00 - 30.03.2025 0{h + 1}:00,{cells}" for h, cells in [(1, "9,4"), (2, ","), (3, "9,4")]],
        {},
        (1, 2, 8, "2025-03-30 01:00+01:00"),
    ),
    "ranges that mark the repeated hour": (
        [
            "MTU (CET/CEST),Area,Actual Total Load (MW)",
            "26/10/2025 01:00 - 26/10/2025 02:00 (CEST),X,4",
            "26/10/2025 02:00 (CEST) - 26/10/2025 02:00 (CET),X,4",
            "26/10/2025 02:00 (CET) - 26/10/2025 03:00,X,4",
            "26/10/2025 03:00 - 26/10/2025 04:00,X,4",
        ],
        {},
        (1, 4, 16, "2025-10-26 01:00+02:00"),
    ),
    "both ends in two columns": (
        ["start,end,A (kWh)", f"{DAY} 00:00,{DAY} 00:59,1000", f"{DAY} 01:00,{DAY} 01:14,500"],
        {},
        (1, 2, 1.5, DAY),
    ),
    "a date and a range of the clock": (
        ["Datum,Zeit,A", "13.01.2025,23:00-23:30,2", "13.01.2025,23:30-00:00,2"],
        {},
        (1, 2, 2, f"{DAY} 23:00"),
    ),
    "a step that changes": (
        ["time,A", *hours(DAY, range(3), 4), *(f"{DAY} 03:{minute:02},4" for minute in range(0, 60, 15))],
        {},
        (1, 7, 16, DAY),
    ),
    "a market's dispatch": (
        ["REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE"]
        + [f"NSW1,2025/01/13 00:{minute:02}:00,12,80,TRADE" for minute in (5, 10)],
        {},
        (1, 2, 2, DAY),
    ),
    "areas within zones": (
        ["datetime_beginning_utc,datetime_beginning_ept,zone,load_area,mw,is_verified"]
        + [f"1/13/2025 {h + 5}:00:00 AM,1/13/2025 {h or 12}:00:00 AM,Z,{a},3,True" for h in (0, 1) for a in "AB"],
        {},
        (2, 2, 12, f"{DAY} 05:00"),
    ),
    "settlement periods": (
        ["SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND", *(f"26-OCT-2025,{n},2" for n in range(1, 51))],
        {"time_zone": "Europe/London"},
        (1, 50, 50, "2025-10-26 00:00+01:00"),
    ),
    "25 numbered hours": (
        ["Date,Hour,A", *(f"2025-11-02,{n},2" for n in range(1, 26))],
        CHICAGO,
        (1, 25, 50, "2025-11-02 00:00-05:00"),
    ),
    "five parts": (
        ["year,month,day,hour,minute,A", "2025,1,13,0,0,2", "2025,1,13,0,30,2"],
        {},
        (1, 2, 2, DAY),
    ),
    "quarters of hours": (
        ["Delivery Date,Delivery Hour,Delivery Interval,A", *(f"{DAY},1,{n},4" for n in range(1, 5))],
        {},
        (1, 4, 4, DAY),
    ),
    "periods of five minutes": (
        ["Year,Month,Day,Period,1,2", *(f"2025,Jan,13,{n},1,3" for n in range(1, 289))],
        {},
        (2, 288, 96, DAY),
    ),
    "a row for each day": (
        ["year,Zone Substation,Date,unit," + ",".join(QUARTERS)]
        + [f"2025,{name},{day}JAN2025,MW" + ",2" * 96 for name in ("Hill", "Vale") for day in (13, 14)],
        {},
        (2, 192, 192, DAY),
    ),
    "a row for each day, in kWh": (
        ["Customer,Postcode,date,12:00,0:00,Row Quality", "7,2076,13/01/2025,600,1200,", "8,2076,13/01/2025,600,600,"],
        {"unit": "kWh"},
        (2, 2, 3, DAY),
    ),
    "a column for each hour": (
        ["Date," + ",".join(f"HE{n}" for n in range(1, 26)) + ",Total", DAY + ",2" * 24 + ",,48"],
        {},
        (1, 24, 48, DAY),
    ),
    "a historian's tags": (
        ["Tag,Timestamp,Value", *(f"{tag},{row}" for tag in ("F1.kW", "F2.kW", "F1.AMPS") for row in twice(2000))],
        {},
        (2, 2, 4, DAY),
    ),
    "numbered hours that end": (
        ["Date,Hr_End,RT_Demand", *(f"{DAY},{n},2" for n in range(1, 25))],
        {},
        (1, 24, 48, DAY),
    ),
    "a day that ends at 24:00": (["time,A", *hours(DAY, range(1, 25), 2)], {}, (1, 24, 48, DAY)),
    "a name that looks like a current": (["time,feeder,mw", *twice("Hill (A),2")], {}, (1, 2, 2, DAY)),
    "a smart meter": (
        ["Consumption (kWh),Cost,Start,End", f"500,$1.20,{DAY}T00:00Z,{DAY}T00:30Z", "T,1 line"],
        {},
        (1, 1, 0.5, f"{DAY} 00:00Z"),
    ),
    "names that look like something else": (
        ["time,DAY,ID,GW,Ward (E),Ward (W)", *twice("1.5,1.5,1,1,1")],
        {},
        (5, 2, 6, DAY),
    ),
    "no header for the times": ([",A,B", *twice("1,3")], {}, (2, 2, 4, DAY)),
    "seconds since 1970": (["timestamp,A", "1736726400,2", "1736728200,2"], {}, (1, 2, 2, f"{DAY} 00:00Z")),
    "newest first": (
        ["time,A", *hours("2025-11-02", [3, 2, 1, 1, 0], 2)],
        CHICAGO,
        (1, 5, 10, "2025-11-02 00:00-05:00"),
    ),
    "notes below": (["time,A", *twice(2), "Total,4", "Source: our meters"], {}, (1, 2, 2, DAY)),
}


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("name", LAYOUTS)
def test_a_published_layout_keeps_its_periods_and_its_energy(read, monkeypatch, name, is_large):
    lines, options, (feeders, periods, energy_mwh, first) = LAYOUTS[name]
    if is_large:
        monkeypatch.setattr(frames, "SAMPLE_BYTES", len("\n".join(lines[:2])) + 2)
    readings, _ = read(*lines, **options)
    assert readings.mw.shape == (periods, feeders)
    assert readings.energy_mwh == pytest.approx(energy_mwh)
    assert readings.mw.index[0] == pd.Timestamp(first)
    assert (readings.missing_periods, readings.mw.isna().sum().sum()) == (0, 0)


def test_the_earlier_of_two_equal_times_is_the_summer_s(read):
    rows = [f"2025-11-02 0{hour}:00,{name},{mw}" for name in "AB" for mw, hour in enumerate([0, 1, 1, 2])]
    readings, _ = read("time,feeder,mw", *rows, **CHICAGO)
    assert readings.mw.to_dict("list") == {"A": [0, 1, 2, 3], "B": [0, 1, 2, 3]}


def test_a_change_of_step_is_said(read):
    _, said = read(*LAYOUTS["a step that changes"][0])
    assert "from 60 to 15 minutes at 2025-01-13 03:00" in said


@pytest.mark.parametrize(
    "word", ["n/e", "N/A", "-", "n.a.", "No Data", "Bad Input", "\u2014", "NULL", "-9999", "-32768", "99999", "3.4e38"]
)
def test_each_word_for_a_gap_is_a_gap(read, word):
    readings, _ = read("time,A", "1,2", f"2,{word}", "3,4")
    assert readings.mw["A"].isna().tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        (["time,A", *hours("2025-11-02", [0, 1, 1], 1)], {}, "row 4: .* repeated from row 3.*--time-zone"),
        (["time,A", *hours("2025-03-09", [1, 2, 3], 1)], CHICAGO, "row 3: the clocks skip"),
        (["time,A (x10 kW)", *twice(1)], {}, '"x10 kW" is a unit with a factor'),
        (["In thousands of kW", "time,A", *twice(1)], {}, "a unit with a factor"),
        (["time,A (A)", *twice(1)], {}, r'no column of demand.*"A \(A\)" is current'),
        (["time,feeder,value,unit", *twice("A,1,kvar")], {}, 'rows hold "kvar"'),
        (["time,feeder,value,unit", *twice("A,1,kW"), *twice("B,1,therm")], {}, 'row 4: "therm" is no unit'),
        (["time,feeder,mw,unit", *twice("A,1,kW")], {}, "its unit is kW, but"),
        (["In kW or MW", "time,A", *twice(1)], {}, "kW and MW in its remarks.*--unit"),
        (["time,name,x,y", *twice("A,1,2"), *twice("B,1,2")], {}, "--column mw=HEADER"),
        (["Date,Period,A", f"{DAY},50,1"], {}, "row 2: .*--time-zone"),
        (["time,A (kWh)", *(f"{n},{n}" for n in range(60))], {}, "like a meter's register"),
        (["time,A,note", '1,1,"', '2,1,"', "3,1,"], {}, "row 2: a quotation mark joins"),
        (["time,A", "1,1", '2,"1', "3,1"], {}, "row 3: a quotation mark is opened"),
    ],
)
def test_what_cannot_be_settled_is_refused(read, lines, options, message):
    with pytest.raises(InputError, match=message):
        read(*lines, **options)


PARTS = np.random.default_rng(0).uniform(5, 50, (30, 4))


def table(**columns):
    return pd.DataFrame(columns).rename_axis("time").to_csv().splitlines()


@pytest.mark.parametrize("place", range(5))
@pytest.mark.parametrize(("own_digits", "total_digits"), [(3, 3), (0, 2), (2, 0)])
def test_a_total_under_any_name_is_left_out(read, place, own_digits, total_digits):
    columns = list(zip("ABCD", PARTS.round(own_digits).T, strict=True))
    columns.insert(place, ("Gridco", PARTS.sum(axis=1).round(total_digits)))
    readings, said = read(*table(**dict(columns)))
    assert list(readings.mw) == list("ABCD")
    assert "Gridco" in said


def test_subtotals_and_a_total_with_losses_are_left_out(read):
    a, b, c, d = PARTS.T
    readings, _ = read(*table(A=a, B=b, North=a + b, South=c + d, C=c, D=d, Total=1.03 * (a + b + c + d)))
    assert list(readings.mw) == list("ABCD")


def test_subtotals_are_found_wherever_their_parts_stand(read):
    a, b, c, d = PARTS.round(1).T
    assert list(read(*table(A=a, B=b, C=c, D=d, North=a + c, South=b + d))[0].mw) == list("ABCD")


def test_a_total_among_the_rows_of_the_long_form_is_left_out(read):
    rows = [
        f"{t},{name},{mw}" for t, (a, b, *_) in enumerate(PARTS) for name, mw in {"A": a, "RTO": a + b, "B": b}.items()
    ]
    assert list(read("time,area,mw", *rows)[0].mw) == ["A", "B"]


def test_a_sum_that_may_be_chance_or_is_listed_stays_a_feeder(read, tmp_path):
    readings, said = read("time,A,B,C", "1,1,2,3", "2,1,2,3")
    assert (list(readings.mw), 'may be totals, but count as feeders: "C"' in said) == (["A", "B", "C"], True)
    a, b, *_ = PARTS.T
    assert list(read(*table(A=a, B=b, C=a + b))[0].mw) == ["A", "B"]
    assert read_demand(tmp_path / "d.csv", feeders=["A", "B", "C"]).feeders == ("A", "B", "C")


def test_a_workbook_s_own_clock_times_and_formats(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Date", time(8), time(16), timedelta(days=1)])
    book.active.append([datetime(2025, 1, 13), 1000, 2000, 3000])
    for cell in book.active[2][1:]:
        cell.number_format = '0 "kW"'
    book.save(tmp_path / "Hill.xlsx")
    assert read_readings(tmp_path / "Hill.xlsx").mw.to_dict("list") == {"Hill": [1, 2, 3]}


def test_an_archive_of_days_gets_each_warning_once(tmp_path):
    with zipfile.ZipFile(tmp_path / "month.zip", "w") as archive:
        for day in (13, 14, 15):
            archive.writestr(f"{day}.csv", "\n".join(["time,A,note", *hours(f"2025-01-{day}", range(24), "1,ok")]))
    said = []
    assert read_readings(tmp_path / "month.zip", warn=said.append).energy_mwh == 72
    (message,) = said
    assert message.endswith('13.csv and 2 more: these columns are not used: "note".')


def test_the_options_reach_the_command_and_a_mistyped_one_is_refused(gridlib, tmp_path):
    (tmp_path / "d.csv").write_text("\n".join(["n,When,A_kW,B,Spare", *(f"7,{row}" for row in twice("1000,9000,5"))]))
    (tmp_path / "f.csv").write_text("feeder,Preis\nA,1\nB,2")
    command = [
        "blocks",
        "d.csv",
        "f.csv",
        "--targets",
        10,
        "--unit",
        "kW",
        "--column",
        "time=When,cost=Preis",
        "--json",
    ]
    assert gridlib(*command, "--ignore", "n,Spare").json["cost"] == 1
    mistyped = gridlib(*command, "--ignore", "n,Spare,Sprae")
    assert (mistyped.status, "--ignore Sprae matches nothing" in mistyped.err) == (2, True)


def test_the_manual_s_examples_read_as_it_says(read):
    section = (
        (ROOT / "book/manual/files.md").read_text(encoding="utf-8").partition("### Layouts")[2].partition("###")[0]
    )
    found = [read(text)[0] for text in re.findall(r"```text\n(.*?)\n```", section, re.DOTALL)]
    assert [readings.mw.shape for readings in found] == [(2, 3), (1, 2), (2, 1), (4, 1), (2, 2)]
    assert [readings.step_h for readings in found] == [1, 0.5, 0.25, 6, 1]
