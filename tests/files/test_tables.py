import csv
import gzip
import io

import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from gridlib.errors import InputError
from gridlib.files.output import replacing, write_csv
from gridlib.files.relays import read_settings, read_system, read_systems, write_settings
from gridlib.files.tables import read_table
from gridlib.paths import CASES
from gridlib.relays import Settings, Stage, Trigger, paper

ROWS = [("007", 1234.5), ("NA", 0.25), ("1e3", 7.0), ("Süd, 2", -3.0)]
reuses_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def read(path):
    table = read_table(path, ["name", "load_kw"], ["delay_s"], text=["name"])
    return table.convert(lambda row: (row.text("name"), *row.numbers("load_kw")))


def saved(tmp_path, text):
    path = tmp_path / "table.csv"
    path.write_text(text, encoding="utf-8")
    return path


@reuses_folder
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    delimiter=st.sampled_from(",;\t"),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    header=st.sampled_from(["load_kw", " Load (kW) ", "LOAD KW", "LoadKw"]),
    marks=st.sampled_from([("", "."), (",", "."), (".", ","), (" ", ","), ("", ",")]),
    title=st.booleans(),
    zipped=st.booleans(),
)
def test_a_table_reads_the_same_however_it_was_saved(
    tmp_path, encoding, delimiter, ending, header, marks, title, zipped
):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator=ending)
    writer.writerows([["Loads, by name"], []] if title else [])
    writer.writerow(["note", header, "Name"])
    for name, load in ROWS:
        writer.writerows([["x", f"{load:,}".translate({ord(","): marks[0], ord("."): marks[1]}), name], ["", "", ""]])
    content = text.getvalue().encode(encoding)
    path = tmp_path / "table"
    path.write_bytes(gzip.compress(content) if zipped else content)
    assert read(path) == ROWS


def test_a_workbook_is_searched_for_the_sheet_with_the_columns(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Read me"])
    sheet = workbook.create_sheet()
    for row in [("setpoint_hz", "delay_s", "shed_pct"), (59.125, 0.2, 0.15)]:
        sheet.append(row)
    sheet["C2"].number_format = "0%"
    workbook.save(tmp_path / "settings.xlsx")
    assert read_settings(tmp_path / "settings.xlsx") == Settings([Stage(59.125, 0.2, 15)])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name;load_kw\na;1,250\n", r"row 2: .* could be 1.25 or 1250"),
        ("name;load_kw\na;1.250\n", r"row 2: .* could be 1.25 or 1250"),
        ("name,load_kw\na,1,5\n", "row 2: has 3 cells"),
        ("name,load_kw\n\na,nan\nb,\nc,1_0\n", r"(?s)row 3.*not a number.*row 4.*empty.*row 5"),
        ("name,load_kw\na,1e999\n", "not a number"),
        ("name,load_k\na,1\n", r'row 1: the column "load_kw" is missing.*Is it "load_k"'),
        ("name,load_kw,delay\na,1,2\n", 'looks like "delay_s"'),
        ("name,load_kw,load_kw\na,1,2\n", "appears twice"),
        ("name,load_kw\na,1\nb,2\nTotal,3\n", "row 4: looks like a total"),
        ("name,load_kw\n", "no rows"),
        ("", "no header"),
    ],
)
def test_faults_name_their_row_and_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, text))


def test_another_number_in_the_file_settles_an_ambiguous_one(tmp_path):
    assert read(saved(tmp_path, "name;load_kw\na;1.250\nb;2,5\n")) == [("a", 1250), ("b", 2.5)]


@reuses_folder
@given(edits=st.lists(st.tuples(st.integers(0, 140), st.binary(max_size=4)), min_size=1, max_size=4))
def test_a_damaged_file_is_read_or_refused_but_raises_nothing_else(tmp_path, edits):
    content = (CASES / "units" / "thesis.csv").read_bytes()
    for place, junk in edits:
        content = content[:place] + junk + content[place + 1 :]
    (tmp_path / "units.csv").write_bytes(content)
    try:
        outcome = f"{len(read_systems(tmp_path / 'units.csv'))} system"
    except InputError as error:
        outcome = str(error)
    assert outcome == "1 system" or "units.csv" in outcome


def test_the_shipped_thesis_files_hold_the_thesis():
    assert read_system("thesis") == paper.SYSTEM
    for table in (3, 16, 20):
        assert read_settings(f"thesis-table-{table}") == paper.SETTINGS[f"Table {table}"]


def test_settings_come_back_as_they_were_written(tmp_path):
    scheme = Settings([Stage(59.5, 3.0, 10, None, [Trigger(59.0, 0.2, 1.5)]), Stage(59.3, 0.2, 12.5, 0.8)])
    write_settings(tmp_path / "settings.csv", scheme)
    assert read_settings(tmp_path / "settings.csv") == scheme


def test_a_name_is_never_written_as_a_formula(tmp_path):
    write_csv(tmp_path / "out.csv", [{"name": "=1+1", "load": -2.0}])
    assert (tmp_path / "out.csv").read_text() == "name,load\n'=1+1,-2.0\n"


def test_a_write_that_fails_leaves_the_old_file_whole(tmp_path):
    def write_half(path):
        with replacing(path) as scratch:
            scratch.write_text("half")
            raise OSError(28, "No space left on device")

    path = saved(tmp_path, "old")
    with pytest.raises(InputError, match="No space left"):
        write_half(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
