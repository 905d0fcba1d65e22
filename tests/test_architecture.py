"""The rules of book/manual/architecture.md, held against the source."""

import ast
from importlib import import_module

import pytest

from gridlib.ledger import STUDIES
from gridlib.paths import PACKAGE

OUTSIDE = {"files", "cli", "site", "pages", "notebooks", "plain_markdown", "quotes"}
CORE = {path.stem for path in PACKAGE.iterdir() if not path.name.startswith(("_", "py."))} - OUTSIDE - set(STUDIES)
PLUG_INS = {"planners", "lookahead"}  # The outage simulator looks these up by name, and checks all that they do.
ROOMS = ("inputs", "simulator", "formulation", "search", "plots", "published")


def imports(path):
    """Each module or name of gridlib that a file imports, anywhere in it, as a tuple such as ("relays", "inputs")."""
    found = set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            found |= {tuple((prefix + alias.name).split(".")) for alias in node.names}
    return {name[1:3] for name in found if name[0] == "gridlib"}


def sources(name):
    return sorted((PACKAGE / name).rglob("*.py")) or [PACKAGE / f"{name}.py"]


def rooms_reached(study, room):
    """The study's modules that a room imports, directly or through others."""
    reached = [room]
    for module in reached:
        if module not in PLUG_INS and (path := PACKAGE / study / f"{module}.py").exists():
            reached += {name[1] for name in imports(path) if name[0] == study} - set(reached)
    return set(reached[1:])


@pytest.mark.parametrize("name", sorted(CORE))
def test_the_core_imports_only_the_core(name):
    assert {found[0] for path in sources(name) for found in imports(path)} <= CORE


@pytest.mark.parametrize("study", STUDIES)
def test_a_study_imports_no_other_and_only_its_paper_s_cases_read_files(study):
    for path in sources(study):
        may_read = {"files"} if "published" in path.parts or path.stem in ("published", "paper") else set()
        assert {found[0] for found in imports(path)} <= CORE | {study} | may_read, path


@pytest.mark.parametrize("study", STUDIES)
def test_a_study_has_every_room_and_each_imports_only_what_it_may(study):
    for room in ROOMS:
        import_module(f"gridlib.{study}.{room}")
    assert not rooms_reached(study, "inputs") & set(ROOMS)
    assert not rooms_reached(study, "formulation") & {"simulator", "search", "plots", "published"}
    assert not rooms_reached(study, "simulator") & {"formulation", "search", "plots", "published"}
    assert not rooms_reached(study, "search") & {"plots", "published"}


@pytest.mark.parametrize("study", STUDIES)
def test_a_study_has_the_common_verbs_and_every_name_that_it_promises(study):
    module = import_module(f"gridlib.{study}")
    assert {"simulate", "build", "solve"} <= set(module.__all__)
    assert all(hasattr(module, name) for name in module.__all__)
