import argparse
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from gridlib.cli import make_parser


@pytest.mark.parametrize("name", ["thesis-table-20", "textbook", "six-bus", "ieee14"])
def test_an_example_runs_by_the_command_that_it_suggests(gridlib, name):
    written = gridlib("example", name, "mine")
    suggested = [line.removeprefix("Try: gridlib ") for line in written.out.splitlines()[1:]]
    assert suggested
    assert all(gridlib(*shlex.split(command)).status in (0, 1) for command in suggested)
    assert gridlib("example", name, "mine").status == 2


@pytest.mark.parametrize(
    ("name", "file", "kind"),
    [
        ("thesis", "units.csv", "units"),
        ("thesis-table-3", "settings.csv", "settings"),
        ("six-bus", "case.m", "transmission case"),
        ("six-bus", "starters.csv", "black-start units"),
        ("six-bus", "profile.csv", "profile"),
        ("textbook", "", "network"),
    ],
)
def test_inspect_knows_each_kind_of_file(gridlib, name, file, kind):
    gridlib("example", name, "mine")
    assert gridlib("inspect", Path("mine") / file, "--json").json["kind"] == kind


def test_inspect_gives_the_energy_of_hourly_demand_and_counts_its_gaps(gridlib):
    Path("d.csv").write_text("time,a,b\n2025-01-13 00:00,1,2\n2025-01-13 01:00,3,\n")
    found = gridlib("inspect", "d.csv", "--json").json
    assert [found[key] for key in ("kind", "periods", "feeders", "energy_mwh", "gaps")] == ["demand", 2, 2, 6, 1]


def leaves(parser):
    groups = [action for action in parser._actions if isinstance(action, argparse._SubParsersAction)]
    return [leaf for group in groups for child in group.choices.values() for leaf in leaves(child)] or [parser]


def test_every_command_s_help_has_an_example_that_parses():
    for parser in leaves(make_parser()):
        example = shlex.split(parser.format_help().partition("example:")[2])
        assert make_parser().parse_args(example[1:]).run is parser.get_default("run")


def test_help_loads_no_heavy_library():
    code = "import sys, gridlib.cli; gridlib.cli.make_parser(); print({'numpy', 'pandas', 'pyomo'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "set()\n"
