"""Every figure in the README's results is the one in the ledger, in a benchmark file or in a chapter."""

import math
import re
import shlex
from collections import Counter

import pandas as pd
import pytest

from gridlib import ledger
from gridlib.book.quotes import read_quoted
from gridlib.cli import make_parser
from gridlib.outages.paper.published import FINDINGS
from gridlib.paths import ROOT
from gridlib.relays.paper.cases import TRIP_AT_ONCE_HZ

RESULTS = (ROOT / "README.md").read_text(encoding="utf-8").partition("## Results")[2].partition("\n## ")[0]
BULLETS = [" ".join(bullet.split()) for bullet in re.findall(r"^- (.*(?:\n  .*)*)", RESULTS, re.MULTILINE)]


def measured(study, task, **others):
    (row,) = (row for row in ledger.benchmark(study)["rows"] if ({"task": task} | others).items() <= row.items())
    return row


def verdicts(study, kind):
    return Counter(entry.recorded for entry in ledger.read_entries(study) if entry.kind == kind)


def rounded_down(bound_pct):
    return f"{math.floor(10 * bound_pct) / 10:.1f}"


def relay_design():
    design = measured("relays", "gridlib relays design thesis --limits thesis-table-1", status="feasible")
    return [
        f"all {design['outages']} outages, and shed {design['mean_shed_pct']:.1f} %",
        "Table 1, so the frequency never reaches {} or {} Hz".format(*TRIP_AT_ONCE_HZ),
        "thesis-table-1",
    ]


def relay_proofs():
    figures = ledger.benchmark("relays_proofs")
    default = next(row for row in figures["proofs"] if row["prove"])
    searched, table_1 = figures["others"][:2]
    assert default["status"] == table_1["status"] == "optimal"
    assert table_1["mean_shed_pct"] == searched["mean_shed_pct"]
    return [
        f"shows in {math.ceil(table_1['seconds'])} s that this design is optimal",
        f"optimum is {default['mean_shed_pct']:.2f} %, proved in {math.ceil(default['seconds'])} s",
    ]


def relays_like_for_like():
    ours = ledger.benchmark("relays")["like_for_like"]
    assert ours["violations"] == 0
    reported_pct = [
        entry.published
        for entry in ledger.read_entries("relays")
        if entry.source in ("Table 21", "Table 22") and entry.quantity.endswith("shed (%)")
    ]
    short_delays_pct = float(read_quoted(ROOT)["chapters/relays/design.md"]["short_delays"])
    return [
        f"ours shed {short_delays_pct:.1f} % (`make book`)",
        f"they shed {ours['mean_shed_pct']:.1f} %",
        f"reports {sum(reported_pct) / len(reported_pct):.1f} %",
    ]


def relay_verdicts():
    counts = verdicts("relays", "computation")
    return [
        f"its {counts.total()} computed results, {counts['reproduced']} follow from the stated inputs",
        f"{counts['inferred']} more from inputs that we inferred",
        f"Another {counts['differs']} differ, and {counts['stand-in']} ran on a stand-in",
    ]


def blocks_for_a_year():
    runs = pd.DataFrame(measured("blocks", f"gridlib blocks, seed {seed}") for seed in range(3))
    flexible = pd.DataFrame(measured("blocks", f"flexible parts, seed {seed}") for seed in range(3))
    assert not runs["violations"].any()
    assert not flexible["violations"].any()
    return [
        f"among {ledger.benchmark('blocks')['real'][0]['task']}",
        f"{runs['gap_pct'].min():.1f} to {runs['gap_pct'].max():.1f} % above a proved bound",
        f"at most {math.ceil(runs['seconds'].max())} s",
        f"{flexible['gap_pct'].min():.1f} to {flexible['gap_pct'].max():.1f} % above its bound",
        f"at most {math.ceil(flexible['seconds'].max())} s",
    ]


def blocks_next_year():
    violating_pct = {row["task"]: row["next_year_pct"] for row in ledger.benchmark("blocks")["real"]}
    return [
        f"outside its band in {violating_pct['1194 feeders']:.2f} %",
        f"margin of 0.2 points cuts that to {violating_pct['margin of 0.2 points']:.2f} %",
    ]


def recloser_placement():
    curve = measured("reclosers", "SAIDI curve to 10, Brazilian feeders", status="optimal")
    return [f"On {curve['nodes']} nodes", f"up to ten reclosers take {curve['seconds']:.1f} s"]


def recloser_arithmetic():
    counts = verdicts("reclosers", "arithmetic")
    assert set(counts) == {"reproduced"}
    return [f"in all {counts.total()} cases"]


def switching_sheets():
    sheets = ("Table 4.1", "Table 4.2", "Table 4.3")
    counts = Counter(entry.recorded for entry in ledger.read_entries("outages") if entry.source in sheets)
    return [f"apart from {counts.total() - counts['reproduced']} misprint"]


def planner_findings():
    holds = pd.DataFrame(
        {table: finding.holds(*point["counts"][table]) for table, finding in FINDINGS.items()}
        for point in ledger.benchmark("outages_findings")["points"]
    )
    return [f"in {holds.all(axis='columns').sum()} of the {len(holds)} combinations"]


def customer_minutes():
    gain = ledger.benchmark("outages")["gain"]
    return [
        f"saves {gain['cml_pct']:.1f} %",
        f"{100 * gain['order_alone_pct'] / gain['cml_pct']:.0f} % comes from the order",
    ]


def black_start_command(arguments):
    (row,) = (row for row in ledger.benchmark("blackstart")["commands"] if row["task"].endswith(arguments))
    return row


def black_start_search():
    figures = ledger.benchmark("blackstart")
    search = measured("blackstart", "fast path", buses=118)
    default = black_start_command("ieee118 --profile ieee118")
    assert figures["proof"]["shed_proved"]
    return [
        f"On {search['buses']} buses",
        f"search sheds {search['shed_pct']:.1f} %",
        f"nearest unit sheds {figures['nearest_pct']:.1f} %",
        f"takes {math.ceil(default['seconds'])} s",
        f"less than {rounded_down(default['bound_pct'])} %",
        f"in {math.ceil(figures['proof']['seconds'])} s",
    ]


def black_start_mpec():
    solved = black_start_command("ieee30 --profile day --method mpec")
    assert (solved["solver_status"], solved["start"], solved["shed_proved"]) == ("optimal", "none", True)
    assert black_start_command("ieee118 --profile ieee118 --method mpec")["violation"] < 1e-6
    return [f"on 30 buses in {math.ceil(solved['seconds'])} s", "On 118 buses"]


SOURCES = [
    (relay_design, "gridlib relays design thesis --limits thesis-table-1"),
    (relay_proofs, "python benchmarks/relays_proofs.py"),
    (relays_like_for_like, "python benchmarks/relays.py"),
    (relay_verdicts, "gridlib reproduce relays"),
    (blocks_for_a_year, "python benchmarks/blocks.py"),
    (blocks_next_year, "python benchmarks/blocks.py"),
    (recloser_placement, "python benchmarks/reclosers.py"),
    (recloser_arithmetic, "gridlib reproduce reclosers"),
    (switching_sheets, "gridlib reproduce outages"),
    (planner_findings, "python benchmarks/outages_findings.py"),
    (customer_minutes, "python benchmarks/outages.py"),
    (black_start_search, "python benchmarks/blackstart.py"),
    (black_start_mpec, "python benchmarks/blackstart.py"),
]


def test_every_result_has_a_source():
    assert len(BULLETS) == len(SOURCES)
    assert RESULTS.count("\n- ") == len(BULLETS)


@pytest.mark.parametrize("position", range(len(SOURCES)), ids=[phrases.__name__ for phrases, _ in SOURCES])
def test_a_result_has_the_figures_of_its_source_and_no_others(position):
    phrases, command = SOURCES[position]
    rest = BULLETS[position]
    assert rest.endswith(f"`{command}`")
    for phrase in phrases():
        assert phrase in rest
        rest = rest.replace(phrase, "")
    assert not re.findall(r"\d+", rest), "No source holds these numbers."


@pytest.mark.parametrize("command", sorted({command for _, command in SOURCES}))
def test_a_result_s_command_exists(command):
    program, *arguments = shlex.split(command)
    if program == "python":
        assert (ROOT / arguments[0]).is_file()
    else:
        assert make_parser().parse_args(arguments)
