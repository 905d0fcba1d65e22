"""Everything that a release offered still works. `scripts/record_release.py` makes the records."""

import json
import pkgutil
import shutil
from importlib import import_module
from pathlib import Path

import pytest
import record_release

from gridlib.cli import make_parser
from gridlib.files.blackstart import read_grid, read_sections, write_sections
from gridlib.files.blocks import read_selection, write_selection
from gridlib.files.networks import read_network, write_network
from gridlib.files.relays import read_settings, write_settings
from gridlib.paths import BENCHMARKS

RELEASES = sorted((Path(__file__).parent / "released").iterdir())
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def recorded(release, part):
    return json.loads((release / f"{part}.json").read_text(encoding="utf-8"))


def broken_calls(function, released):
    """The released parameters that have moved, gone or changed their defaults, and any new one that is required."""
    owner = function.__init__ if isinstance(function, type) else function
    renamed = getattr(owner, "released_keywords", {})
    now = record_release.parameters(function)
    names = {renamed.get(name, name) for name, _, _ in released}
    broken = [name for name, kind, default in now if name not in names and default == "required" and "VAR" not in kind]
    for place, (name, kind, default) in enumerate(released):
        candidates = now if kind == "KEYWORD_ONLY" else now[place : place + 1]
        if not any(
            new[:2] == [renamed.get(name, name), kind] and default in (new[2], "required") for new in candidates
        ):
            broken.append(name)
    return broken


def test_the_check_of_parameters_notices_each_kind_of_break():
    released = record_release.parameters(lambda a, b=1, *, c=2: None)
    assert not broken_calls(lambda a, b=1, d=3, *, c=2: None, released)
    assert broken_calls(lambda b, a=1, *, c=2: None, released) == ["a", "b"]
    assert broken_calls(lambda a, b=2, *, c=2: None, released) == ["b"]
    assert broken_calls(lambda a, b=1, *, d: None, released) == ["d", "c"]


@each_release
def test_every_name_has_its_parameters_and_attributes(release):
    broken = []
    for name, promised in recorded(release, "names").items():
        value = pkgutil.resolve_name(name)
        if "parameters" in promised:
            broken += [f"{name}({parameter})" for parameter in broken_calls(value, promised["parameters"])]
        if "attributes" in promised:
            broken += [f"{name}.{lost}" for lost in set(promised["attributes"]) - set(record_release.attributes(value))]
        for method, parameters in promised.get("methods", {}).items():
            broken += [f"{name}.{method}({each})" for each in broken_calls(getattr(value, method), parameters)]
    assert not broken


@each_release
def test_a_star_import_still_gives_every_name(release):
    for name in recorded(release, "names"):
        path, member = name.split(":")
        module = import_module(path)
        assert member in getattr(module, "__all__", dir(module)), name


@each_release
def test_every_module_can_be_imported(release):
    for path in recorded(release, "modules"):
        package, _, name = path.rpartition(".")
        assert import_module(path) is getattr(import_module(package), name)


@each_release
def test_every_option_has_its_default_and_its_choices(release):
    now = record_release.options(make_parser())
    for option, (default, is_required, choices) in recorded(release, "options").items():
        assert now[option][0] == default, option
        assert now[option][1] <= is_required, option
        assert set(choices) <= set(now[option][2]) or not now[option][2], option


@each_release
def test_every_command_has_its_status_its_json_keys_and_the_columns_of_its_file(release, tmp_path):
    answers = record_release.run_commands(tmp_path)
    for command, (status, keys) in recorded(release, "answers").items():
        assert answers[command]["status"] == status, command
        assert set(keys) <= record_release.keys(answers[command]["document"]), command
    for file in (release / "files").rglob("*.csv"):
        written = tmp_path / file.relative_to(release / "files")
        before, after = (path.read_text(encoding="utf-8").splitlines()[0].split(",") for path in (file, written))
        assert after[: len(before)] == before, file.name


@each_release
def test_the_files_that_it_wrote_open_whole(release, tmp_path):
    files = release / "files"
    grid = read_grid("six-bus")
    write_settings(tmp_path / "settings.csv", read_settings(files / "settings.csv"))
    write_selection(tmp_path / "selection.csv", read_selection(files / "selection.csv"))
    write_sections(tmp_path / "split.csv", grid, read_sections(files / "split.csv", grid))
    write_network(tmp_path / "network", read_network(files / "network"))
    rewritten = sorted(tmp_path.rglob("*.csv"))
    assert len(rewritten) == 6
    for file in rewritten:
        assert file.read_text(encoding="utf-8") == (files / file.relative_to(tmp_path)).read_text(encoding="utf-8")


@each_release
def test_the_reclosers_that_it_wrote_can_be_added_to_its_network(release, tmp_path):
    shutil.copytree(release / "files" / "network", tmp_path / "network")
    _, *rows = (release / "files" / "reclosers.csv").read_text(encoding="utf-8").splitlines(keepends=True)
    with (tmp_path / "network" / "devices.csv").open("a", encoding="utf-8") as devices:
        devices.writelines(rows)
    assert len(read_network(tmp_path / "network").sites("recloser")) == len(rows) == 2


@each_release
def test_the_benchmark_files_keep_the_keys_that_its_pages_read(release):
    for name, keys in recorded(release, "benchmarks").items():
        assert set(keys) <= record_release.keys(json.loads((BENCHMARKS / name).read_text(encoding="utf-8"))), name
