"""However a table is saved, it reads back the same. However it is damaged, only gridlib's own error comes out."""

import bz2
import csv
import gzip
import io
import lzma
import zipfile
from contextlib import suppress

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from gridlib.blocks import Feeder
from gridlib.errors import InputError
from gridlib.files import frames
from gridlib.files.blackstart import read_grid
from gridlib.files.blocks import read_feeders
from gridlib.files.demand import read_demand
from gridlib.files.networks import read_network
from gridlib.paths import CASES

REUSES_FIXTURES = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
NAMES = st.lists(
    st.sampled_from(["007", "NA", "1e3", "Öster", "a, b", "x;y", "TRUE", "7", "$a$"]),
    min_size=2,
    max_size=4,
    unique=True,
)
STAMPS = [
    "%Y-%m-%d %H:%M",
    "%Y-%m-%dT%H:%M:%S",
    "%d/%m/%Y %H:%M",
    "%m/%d/%Y %I:%M %p",
    "%d.%m.%y %H:%M",
    "%d-%b-%Y %H:%M",
    "%B %d, %Y %H:%M",
]
FORMS = st.fixed_dictionaries(
    {
        "kind": st.sampled_from(["text", "text", "text", "xlsx", "parquet"]),
        "delimiter": st.sampled_from(",;\t"),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "marks": st.sampled_from([("", "."), (",", "."), ("", ","), (".", ","), (" ", ",")]),
        "packing": st.sampled_from(["", "gz", "bz2", "xz", "zip"]),
        "untidy": st.booleans(),
        "newline": st.sampled_from(["\n", "\r\n"]),
    }
)


def zipped(content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("table", content)
    return buffer.getvalue()


def save(path, header, rows, form):
    if form["untidy"]:
        header, rows = [*header, "Notes"], [[*row, "checked"] for row in rows]
    above = [["Exported for planning"], []] * form["untidy"]
    lines, buffer = [*above, header, rows[0], *[[]] * form["untidy"], *rows[1:]], io.BytesIO()
    if form["kind"] == "parquet":
        pd.DataFrame(rows, columns=header).to_parquet(buffer)
    elif form["kind"] == "xlsx":
        book = openpyxl.Workbook()
        for line in lines:
            book.active.append(line)
        book.save(buffer)
    else:
        marks = str.maketrans(dict(zip(",.", form["marks"], strict=True)))
        writer = csv.writer(text := io.StringIO(), delimiter=form["delimiter"], lineterminator=form["newline"])
        writer.writerows([f"{c:,.2f}".translate(marks) if isinstance(c, float) else c for c in line] for line in lines)
        buffer.write(text.getvalue().encode(form["encoding"]))
    pack = {"": bytes, "gz": gzip.compress, "bz2": bz2.compress, "xz": lzma.compress, "zip": zipped}[form["packing"]]
    path.write_bytes(pack(buffer.getvalue()))
    return path


@REUSES_FIXTURES
@given(NAMES, FORMS, st.sampled_from([("yes", "no"), ("TRUE", "false"), ("1", "0"), ("Y", "")]))
def test_feeders_read_back_the_same(tmp_path, names, form, words):
    feeders = [Feeder(name, 1234.5 * n, preselected=bool(n % 2)) for n, name in enumerate(names)]
    header = ["Feeder ", "COST", "Preselected"] if form["untidy"] else ["feeder", "cost", "preselected"]
    rows = [[f.name, f.cost, words[not f.preselected]] for f in feeders]
    assert read_feeders(save(tmp_path / "feeders", header, rows, form)) == feeders


@pytest.mark.parametrize("is_large", [False, True])
@REUSES_FIXTURES
@given(NAMES, FORMS, st.sampled_from(STAMPS), st.booleans())
def test_demand_reads_back_the_same(tmp_path, monkeypatch, is_large, names, form, spelling, is_long):
    monkeypatch.setattr(frames, "SAMPLE_BYTES", 260 if is_large else 10**6)
    times = pd.date_range("2025-03-12 18:00", periods=24, freq="30min")
    mw = np.random.default_rng(0).uniform(-50, 2500, (24, len(names))).round(2)
    wide = [[f"{time:{spelling}}", *row] for time, row in zip(times, mw.tolist(), strict=True)]
    long = [[row[0], name, value] for row in wide for name, value in zip(names, row[1:], strict=True)]
    header, rows = (["Time", "Feeder", "MW"], long) if is_long else (["Time", *names], wide)
    demand = read_demand(save(tmp_path / "demand", header, rows, form))
    assert (list(demand.times), demand.feeders) == (list(times), tuple(sorted(names)))
    assert demand.mw == pytest.approx(mw[:, np.argsort(names)], rel=1e-14)


SOUND = {
    "feeders.csv": (read_feeders, b"feeder,cost,preselected\na,1,yes\nb,2.5,no\n"),
    "wide.csv": (read_demand, b"time,a,b\n2025-01-13 00:00,1,2.5\n2025-01-13 00:30,3,4\n"),
    "long.csv": (read_demand, b"time,feeder,mw\n13/01/2025 00:00+13,a,1\n13/01/2025 00:30+13,a,3\n"),
    "export.csv": (read_demand, b"POC,Trader,Trading_Date,TP1,TP2\nA,T,2025-04-06,1,2\nB,T,2025-04-06,3,4\n"),
    "grid.m": (read_grid, (CASES / "grids" / "six-bus.m").read_bytes() + b"mpc.bus(:, PD) = mpc.bus(:, PD) / 2;"),
    "feeder.m": (read_network, b"mpc.bus=[1 3 0;2 1 5];\nmpc.branch=[1 2 1 1 0 0 0 0 0 0 1];\n"),
}
DAMAGE = st.one_of(
    st.binary(max_size=3),
    st.sampled_from([b"nan", b"inf", b"1e999", b"9" * 30, *(bytes([c]) for c in b'"\n,;[]()-:=%')]),
)


@pytest.mark.parametrize("name", SOUND)
@settings(REUSES_FIXTURES, max_examples=150)
@given(st.lists(st.tuples(st.floats(0, 1), st.integers(0, 6), DAMAGE), min_size=1, max_size=3))
def test_a_damaged_file_raises_only_input_error(tmp_path, name, wounds):
    read, content = SOUND[name]
    for where, lost, added in wounds:
        place = int(where * len(content))
        content = content[:place] + added + content[place + lost :]
    (tmp_path / name).write_bytes(content)
    with suppress(InputError):
        assert read(tmp_path / name) is not None
