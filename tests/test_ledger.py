import math
import re
from dataclasses import replace

import pytest

from gridlib import ledger
from gridlib.book.plain_markdown import heading_slug
from gridlib.errors import InputError
from gridlib.ledger import Computed, Entry, judge
from gridlib.paths import ROOT

ENTRY = Entry("study", "Table 1", "time (s)", 5.0, 0.1, "reproduced")


@pytest.mark.parametrize(
    ("computed", "verdict", "value"),
    [
        (Computed(5.1), "reproduced", 5.1),
        (Computed(5.11), "differs", 5.11),
        (Computed(5.0, (7.0,), inferred=5.05), "inferred", 5.05),
        (Computed(9.0, inferred=6.0), "differs", 6.0),
        (Computed(math.inf), "differs", "never"),
        (Computed(stand_in=5.0), "stand-in", 5.0),
    ],
)
def test_verdicts(computed, verdict, value):
    row = judge(ENTRY, computed)
    assert (row.verdict, row.computed, row.changed) == (verdict, value, verdict != "reproduced")


def test_never_matches_only_never():
    entry = replace(ENTRY, published="never")
    assert [judge(entry, Computed(value)).verdict for value in (math.inf, 60.0)] == ["reproduced", "differs"]


@pytest.mark.parametrize(
    ("study", "source"),
    [
        (study, source)
        for study in ledger.STUDIES
        for source in dict.fromkeys(e.source for e in ledger.read_entries(study))
    ],
)
def test_every_verdict_is_the_one_on_record(study, source):
    rows = ledger.reproduce(study, [source])
    assert [(row.quantity, row.verdict) for row in rows] == [(row.quantity, row.recorded) for row in rows]
    assert all(row.reason for row in rows)


def test_every_table_of_results_in_the_thesis_has_rows():
    sources = {entry.source for entry in ledger.read_entries("relays")}
    assert sources >= {f"Table {number}" for number in (2, 3, 4, 6, 7, 8, 10, *range(12, 23))}


def test_the_command_prints_the_agreed_keys(gridlib):
    done = gridlib("reproduce", "relays", "--source", "Table 13", "--json")
    assert (done.status, len(done.json)) == (0, 45)
    assert set(done.json[0]) >= {
        "study",
        "source",
        "quantity",
        "published",
        "computed",
        "tolerance",
        "verdict",
        "kind",
        "reason",
    }
    assert [row["published"] for row in done.json].count("never") == 3


def test_the_command_exits_1_when_a_verdict_changes(gridlib, monkeypatch):
    first, *others = ledger.read_entries("relays")
    monkeypatch.setattr(ledger, "read_entries", lambda _: (replace(first, published=99.0), *others))
    done = gridlib("reproduce", "--source", first.source)
    assert done.status == 1
    assert 'recorded as "reproduced", but now "differs"' in done.err


@pytest.mark.parametrize("arguments", [["relay"], ["relays", "--source", "Table 99"]])
def test_an_unknown_study_or_table_is_bad_input(gridlib, arguments):
    assert gridlib("reproduce", *arguments).status == 2


def test_a_printed_zero_or_blank_is_trivial_and_every_study_has_computations():
    for study in ledger.STUDIES:
        entries = ledger.read_entries(study)
        assert {entry.kind for entry in entries if entry.published in (0, "none")} <= {"trivial"}
        assert any(entry.kind == "computation" for entry in entries)


def test_a_file_with_no_kinds_holds_computations_and_an_unknown_kind_is_refused(tmp_path):
    sources = {"Table 1": lambda: {"x": Computed(2)}}
    (path := tmp_path / "mine.csv").write_text(
        "source,quantity,published,tolerance,verdict\nTable 1,x,2,0,reproduced\n"
    )
    assert [row.kind for row in ledger.reproduce_file(path, sources)] == ["computation"]
    path.write_text("source,quantity,published,tolerance,verdict,kind\nTable 1,x,2,0,reproduced,sum\n")
    with pytest.raises(InputError, match='row 2: kind is "sum"'):
        ledger.reproduce_file(path, sources)


def test_each_note_on_a_paper_links_to_a_section_with_a_code_cell():
    notes = (ROOT / "book" / "findings.md").read_text(encoding="utf-8").splitlines()
    rows = [line for line in notes if line.startswith("| ") and not line.startswith(("| Paper", "| ---"))]
    assert len(rows) > 20
    for row in rows:
        page, slug = re.search(r"\]\((\S+\.md)#([\w-]+)\) \|$", row).groups()
        parts = re.split(r"^#{2,3} (.+)$", (ROOT / "book" / page).read_text(encoding="utf-8"), flags=re.MULTILINE)
        sections = dict(zip(map(heading_slug, parts[1::2]), parts[2::2], strict=True))
        assert "```{code-cell}" in sections[slug], row
