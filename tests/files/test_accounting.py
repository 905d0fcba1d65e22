"""Whatever is in a table is used, named as unused, or refused."""

import gzip
import re
import zipfile
from dataclasses import replace

import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from gridlib.errors import InputError
from gridlib.files import blackstart, blocks, relays, tables
from gridlib.files.conventions import Conventions
from gridlib.files.demand import read_demand
from gridlib.files.networks import read_network

UNITS = [["unit", "output_mw", "rating_mva", "inertia_s", "droop_pct"], ["a", 30, 50, 4, 5], ["b", 20, 40, 3, 4]]
FEEDERS = [["feeder", "cost"], ["a", 1], ["b", 2]]
NODES = [["node", "source", "customers", "load_kw"], ["S", 1, 0, 0], ["A", 0, 10, 20], ["B", 0, 30, 60]]
LINES = [["line", "from", "to", "failure_rate", "repair_h"], ["1", "S", "A", 0.1, 3], ["2", "A", "B", 0.3, 6]]
DEVICES = [["kind", "line", "node"], ["breaker", "1", "S"], ["fuse", "2", "A"]]
STARTERS = [["unit", "bus", "min_mw", "max_mw", "ramp_mw_per_h", "cost_per_mwh"], ["G", 1, 5, 50, 30, 20]]
SETTINGS = [["setpoint_hz", "delay_s", "shed_pct"], [59, 0.2, 10], [58, 0.4, 20]]
DEMAND = [["time", "a_mw", "b_mw"], ["2025-01-13 00:00", 3, 5], ["2025-01-13 00:30", 4, 9]]


def csv(path, rows, encoding="utf-8"):
    path.write_text("\n".join(",".join(map(str, row)) for row in rows), encoding=encoding)
    return path


def workbook(path, change=lambda book: None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    change(book)
    book.save(path)
    return path


def with_column(rows, title, *cells):
    return [[*row, cell] for row, cell in zip(rows, [title, *cells, *cells[-1:] * len(rows)], strict=False)]


def heard(read, path, **conventions):
    said = []
    return read(path, conventions=Conventions(**conventions), warn=said.append), " ".join(said)


def demand_mw(path, conventions, warn):
    return read_demand(path, conventions, warn).mw.tolist()


VALID = {
    "units": (relays.read_systems, UNITS),
    "settings": (relays.read_settings, SETTINGS),
    "feeders": (blocks.read_feeders, FEEDERS),
    "starters": (blackstart.read_units, STARTERS),
    "profile": (blackstart.read_profile, [["hour", "factor"], [1, 0.5], [2, 1]]),
    "demand": (demand_mw, DEMAND),
}
WORDS = "note owner slope headroom exclude region level rocof cost station voll load flexible Q id Year max"
TITLES = st.builds(
    lambda words, joiner, suffix: joiner.join(words) + suffix,
    st.lists(st.sampled_from(WORDS.split()), min_size=1, max_size=2),
    st.sampled_from([" ", "_"]),
    st.sampled_from(["", " (Y/N)", " (%)", " (kW)", "_mw", " 2019", " (A)", "?"]),
)
PROPERTY = settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=150)


@PROPERTY
@given(st.sampled_from(list(VALID)), TITLES, st.sampled_from([1, "yes", 7.5, "some words"]), st.booleans())
def test_an_added_column_changes_the_result_or_is_named(tmp_path, kind, title, cell, is_workbook):
    read, rows = VALID[kind]
    before, said = heard(read, csv(tmp_path / "before.csv", rows))
    assert said == ""
    rows = with_column(rows, title, cell)
    try:
        after, said = heard(
            read, workbook(tmp_path / "a.xlsx", a=rows) if is_workbook else csv(tmp_path / "a.csv", rows)
        )
    except InputError as error:
        after, said = before, str(error)
    assert after != before or title in said or f'"{cell}"' in said


@PROPERTY
@given(st.sampled_from(list(VALID)), st.sampled_from(list(VALID)), st.booleans(), st.booleans())
def test_an_added_sheet_never_changes_the_result_and_is_named(tmp_path, kind, other, is_hidden, comes_first):
    read, rows = VALID[kind]
    before, _ = heard(read, csv(tmp_path / "before.csv", rows))
    sheets = {"ours": rows, "extra": VALID[other][1][:2]}

    def hide(book):
        book["extra"].sheet_state = "hidden" if is_hidden else "visible"
        book.active = book["ours"]

    try:
        after, said = heard(
            read, workbook(tmp_path / "a.xlsx", hide, **dict(sorted(sheets.items(), reverse=not comes_first)))
        )
    except InputError as error:
        after, said = before, str(error)
        assert not is_hidden
        assert kind == other or (kind, other) == ("demand", "profile")
    assert (after, '"extra"' in said) == (before, True)


SAME_QUANTITY = {"mw": {"kW": 1e3, "W": 1e6, "GW": 1e-3}, "s": {"ms": 1e3, "sec": 1}, "pct": {"%": 1, "pu": 0.01}}


@PROPERTY
@given(st.sampled_from(["units", "settings", "starters", "demand"]), st.data())
def test_a_column_in_another_unit_gives_the_same_result(tmp_path, kind, data):
    read, (header, *rows) = VALID[kind]
    place = data.draw(st.sampled_from([n for n, name in enumerate(header) if name.split("_")[-1] in SAME_QUANTITY]))
    stem, _, own_unit = header[place].rpartition("_")
    unit, factor = data.draw(st.sampled_from(list(SAME_QUANTITY[own_unit].items())))
    title = data.draw(st.sampled_from(["{} ({})", "{} [{}]", "{}_{}"])).format(stem, unit)
    changed = [[cell * factor if n == place else cell for n, cell in enumerate(row)] for row in rows]
    after, _ = heard(read, csv(tmp_path / "after.csv", [[*header[:place], title, *header[place + 1 :]], *changed]))
    before, _ = heard(read, csv(tmp_path / "before.csv", [header, *rows]))
    assert after == ([pytest.approx(row) for row in before] if kind == "demand" else before)


@pytest.mark.parametrize(
    "title", ["Excluded (Y/N)", "Excluded?", "is_excluded", "EXCLUDE", "excluded (1 = yes)", "Excluded flag"]
)
def test_a_header_whose_meaning_is_certain_is_read(tmp_path, title):
    feeders = blocks.read_feeders(csv(tmp_path / "f.csv", with_column(FEEDERS, title, 1, 0)))
    assert [feeder.excluded for feeder in feeders] == [True, False]


@pytest.mark.parametrize(
    "title", ["Not excluded", "exlcuded", "Exclusion", "excluded (0 = yes)", "cost_flex", "Flexible cost (k$)"]
)
def test_a_header_that_only_resembles_a_column_is_refused_until_the_user_decides(tmp_path, title):
    path = csv(tmp_path / "f.csv", with_column(FEEDERS, title, 1, 0))
    with pytest.raises(InputError, match=re.escape(f'"{title}" looks like')):
        blocks.read_feeders(path)
    assert heard(blocks.read_feeders, path, ignore=[title]) == (
        blocks.read_feeders(csv(tmp_path / "g.csv", FEEDERS)),
        "",
    )
    assert heard(blocks.read_feeders, path, columns={"excluded": title})[0][0].excluded


def test_a_network_as_a_spreadsheet_s_owner_writes_it(tmp_path):
    nodes = [
        ["Node ID", "Source (Y/N)", "No. of customers", "Load (MW)"],
        ["S", "Y", 0, 0],
        ["A", "N", 10, 0.02],
        ["B", "N", 30, 0.06],
    ]
    lines = [
        ["Line name", "From bus", "To bus", "Failures per year", "Repair time (min)"],
        ["1", "S", "A", 0.1, 180],
        ["2", "A", "B", 0.3, "6 h"],
    ]
    old = [LINES[0], ["1", "S", "A", 9, 9], ["2", "A", "B", 9, 9]]
    network, said = heard(
        read_network, workbook(tmp_path / "a.xlsx", Old=old, Nodes=nodes, Lines=lines, Sheet3=DEVICES)
    )
    assert network == read_network(workbook(tmp_path / "b.xlsx", nodes=NODES, lines=LINES, devices=DEVICES))
    assert 'sheets are not used: "Old"' in said


def test_a_rate_for_each_km_is_not_taken_for_the_whole_line_s(tmp_path):
    lines = [["line", "from", "to", "Failure rate (per km)"], *(row[:4] for row in LINES[1:])]
    with pytest.raises(InputError, match='looks like "failure_rate"'):
        read_network(workbook(tmp_path / "a.xlsx", nodes=NODES, lines=lines))


def test_blanks_that_matter_and_stray_files_are_named(tmp_path):
    csv(tmp_path / "nodes.csv", [*NODES[:3], ["B", 0, "", 60]])
    csv(tmp_path / "lines.csv", [*LINES[:2], ["2", "A", "B", "", 6]])
    csv(tmp_path / "device.csv", DEVICES)
    _, said = heard(read_network, tmp_path)
    assert all(
        words in said for words in ("customers is empty in row 4", "failure_rate is empty in row 3", "device.csv")
    )


def rewritten(path, old, new):
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(path.with_name("new.xlsx"), "w") as target:
        parts = {name: source.read(name) for name in source.namelist()}
        assert any(re.search(old, part) for part in parts.values())
        for name, part in parts.items():
            target.writestr(name, re.sub(old, new, part))
    return path.with_name("new.xlsx")


def test_a_formula_counts_only_with_its_saved_value(tmp_path):
    path = workbook(tmp_path / "f.xlsx", f=with_column(FEEDERS, "excluded", "=1=1", 0))
    for unsaved in (path, rewritten(path, rb"<v ?/>|<v></v>", b"<v>0</v>")):
        with pytest.raises(InputError, match=r'row 2: "excluded" is a formula with no saved value'):
            blocks.read_feeders(unsaved)
    assert blocks.read_feeders(rewritten(path, rb"<v ?/>|<v></v>", b"<v>1</v>"))[0].excluded


def test_a_sheet_is_read_past_the_size_that_it_states(tmp_path):
    assert len(blocks.read_feeders(rewritten(workbook(tmp_path / "f.xlsx", f=FEEDERS), rb'"A1:B3"', b'"A1:A2"'))) == 2


def test_merged_words_are_shared_and_merged_numbers_are_refused(tmp_path):
    rows = with_column(FEEDERS, "excluded", "yes", None)
    feeders, said = heard(
        blocks.read_feeders, workbook(tmp_path / "f.xlsx", lambda b: b["f"].merge_cells("C2:C3"), f=rows)
    )
    assert ([feeder.excluded for feeder in feeders], "C2:C3" in said) == ([True, True], True)
    for cells in ("B2:B3", "B2:C2"):
        with pytest.raises(InputError, match=f"{cells} are merged"):
            blocks.read_feeders(workbook(tmp_path / "f.xlsx", lambda b, cells=cells: b["f"].merge_cells(cells), f=rows))


def test_per_cent_is_a_fraction_only_where_a_ratio_is_wanted(tmp_path):
    assert blackstart.read_profile(csv(tmp_path / "p.csv", [["hour", "factor"], [1, "50%"], [2, 1]])) == [0.5, 1]
    with pytest.raises(InputError, match='"5%", which is not a number'):
        relays.read_systems(csv(tmp_path / "u.csv", with_column(UNITS, "headroom_mw", "5%")))


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (['"', '"'], "row 2: a quotation mark joins"),
        (['"north', "south"], "row 2: a quotation mark is opened"),
        (["north", "''"], "row 3: region is a ditto mark"),
        (["north", "#N/A"], "row 3: region is #N/A"),
    ],
)
def test_ditto_marks_open_quotes_and_errors_are_never_names(tmp_path, cells, message):
    with pytest.raises(InputError, match=message):
        blocks.read_feeders(csv(tmp_path / "f.csv", with_column(FEEDERS, "region", *cells)))


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Москва", "cp1251"),
        ("ТП-1", "cp1251"),
        ("北京", "gbk"),
        ("東京", "shift_jis"),
        ("Łódź", "cp1250"),
        ("서울", "cp949"),
    ],
)
def test_another_code_page_is_asked_for(tmp_path, name, encoding):
    path = csv(tmp_path / "f.csv", [*FEEDERS, [name, 3]], encoding)
    with pytest.raises(InputError, match=f"--encoding.*{name[:2]}"):
        blocks.read_feeders(path)
    assert heard(blocks.read_feeders, path, encoding=encoding)[0][-1].name == name


@pytest.mark.parametrize("name", ["Süd", "Conceição", "Å", "L\u2019Île", "Þórður", "20°C", "Jämsä \u2013 Pää", "mm²"])
def test_western_text_is_read_with_a_warning(tmp_path, name):
    feeders, said = heard(blocks.read_feeders, csv(tmp_path / "f.csv", [*FEEDERS, [name, 3]], "cp1252"))
    assert (feeders[-1].name, "Windows-1252" in said) == (name, True)


def test_stages_come_in_any_order_and_keep_their_further_setpoints(tmp_path):
    low, high = relays.read_settings(
        csv(tmp_path / "s.csv", [SETTINGS[0], SETTINGS[2], [57, 0.1, "same"], SETTINGS[1]])
    )[::-1]
    assert (high, replace(low, extra_triggers=())) == relays.read_settings(csv(tmp_path / "t.csv", SETTINGS)).stages
    assert [trigger.setpoint_hz for trigger in low.triggers] == [58, 57]


def test_reading_stops_at_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "MOST_ROWS", 100)
    too_long_a_cell = b"x" * 200_000  # It would raise another error, if it were reached.
    (tmp_path / "f.csv.gz").write_bytes(gzip.compress(b"feeder,cost\n" + b"a,1\n" * 200 + too_long_a_cell))
    with pytest.raises(InputError, match="limit of 100 rows"):
        blocks.read_feeders(tmp_path / "f.csv.gz")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", b"unit,Gen,rating_mva,inertia_s,droop_pct\ng,1,2,3,4", r'(?s)table of units.*"output_mw" is missing'),
        ("a.csv", b"Hz,delay_s,shed_pct\n59,1,1", r'(?s)table of settings.*"setpoint_hz" is missing'),
        ("a.csv", b"line,from,to\n1,a,b", "lines of a network.*Give the folder"),
        ("a.csv", b"colour,size\nred,1", "no table that gridlib reads.*feeders: feeder, cost"),
        ("a.sav", b"0, 100.00, 33, 0, 1, 60.00\n", "PSS/E.*raw file"),
        ("a.dat", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(50) + b"\xff", "binary formats.*xlsx"),
        ("a.json", b'{"a": 1}', "is JSON, but not a network"),
    ],
)
def test_inspect_names_the_nearest_kind_or_the_foreign_format(gridlib, tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    found = gridlib("inspect", name)
    assert found.status == 2
    assert re.search(message, found.err)


def test_a_program_that_gives_no_function_still_hears_the_warnings(tmp_path, caplog):
    blocks.read_feeders(csv(tmp_path / "f.csv", [["Our feeders"], *with_column(FEEDERS, "owner", "x")]))
    assert '"owner"' in caplog.text
    assert "Our feeders" in caplog.text


def test_a_row_of_units_belongs_to_the_header(tmp_path):
    rows = [
        ["unit", "output", *UNITS[0][2:]],
        ["-", "kW", "MVA", "s", "%"],
        ["a", 30_000, 50, 4, 5],
        ["b", 20_000, 40, 3, 4],
    ]
    assert relays.read_systems(csv(tmp_path / "a.csv", rows)) == relays.read_systems(csv(tmp_path / "b.csv", UNITS))
    with pytest.raises(InputError, match='row 2: "output_mw" has the unit "kW" under it'):
        relays.read_systems(csv(tmp_path / "c.csv", [UNITS[0], *rows[1:]]))
