"""The rules of book/manual/architecture.md, held against the source."""

import ast
import subprocess
import sys
from importlib import import_module

import networkx as nx
import pytest

from gridlib.ledger import STUDIES
from gridlib.paths import PACKAGE

OUTSIDE = {"files", "cli", "book"}
CORE = {path.stem for path in PACKAGE.iterdir() if not path.name.startswith(("_", "py."))} - OUTSIDE - set(STUDIES)
COMMON = ("inputs", "simulator", "formulation", "milp", "search", "plots")
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): path
    for path in sorted(PACKAGE.rglob("*.py"))
    if "_book" not in path.parts
}


def defining_module(package, name):
    """The module behind `from package import name`. A package's stub says where its names come from."""
    if f"{package}.{name}".lstrip(".") in MODULES:
        return f"{package}.{name}".lstrip(".")
    stub = PACKAGE.joinpath(*package.split("."), "__init__.pyi")
    for node in ast.parse(stub.read_text(encoding="utf-8")).body if stub.exists() else ():
        if isinstance(node, ast.ImportFrom) and name in [alias.name for alias in node.names]:
            return f"{package}.{node.module}"
    return package


def imports(path):
    """Each module of gridlib that a file imports, even inside a function or only for its types."""
    nodes = [node for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))) if isinstance(node, ast.ImportFrom)]
    return {
        defining_module(node.module.removeprefix("gridlib").lstrip("."), alias.name)
        for node in nodes
        if node.module.partition(".")[0] == "gridlib"
        for alias in node.names
    } - {""}


IMPORTS = nx.DiGraph({name: imports(path) for name, path in MODULES.items()})


def part(module):
    return module.partition(".")[0]


def test_there_is_no_import_cycle():
    assert IMPORTS.has_edge("network.model", "network.tree")
    assert list(nx.simple_cycles(IMPORTS)) == []


def test_every_import_is_of_a_module_of_today():
    assert set(IMPORTS) == set(MODULES)


def test_the_core_imports_only_the_core():
    assert [(one, other) for one, other in IMPORTS.edges if part(one) in CORE and part(other) not in CORE] == []


@pytest.mark.parametrize("study", STUDIES)
def test_a_study_imports_no_other_and_only_its_paper_s_cases_read_files(study):
    for one, other in IMPORTS.edges:
        if part(one) == study:
            assert part(other) in CORE | {study} | ({"files"} if one.endswith("paper.cases") else set()), (one, other)


@pytest.mark.parametrize("study", STUDIES)
def test_a_study_has_the_common_shape(study):
    folder = PACKAGE / study
    own = {path.stem for path in folder.glob("*.py")} - {"__init__"}
    assert own >= set(COMMON)
    assert len(own) <= 12
    assert {path.parent.name for path in folder.glob("*/__init__.py")} == {"algorithms", "paper"}
    assert {f"{study}.paper.cases", f"{study}.paper.published"} <= set(MODULES)


@pytest.mark.parametrize("study", STUDIES)
def test_the_simulator_and_the_formulation_stand_apart(study):
    # Part IV's simulator looks its planners up by name. Its `control_room` checks all that they do.
    graph = nx.restricted_view(IMPORTS, ["outages.planners", "outages.algorithms.lookahead"], [])

    def reached(module):
        return {name.removeprefix(f"{study}.") for name in nx.descendants(graph, f"{study}.{module}")}

    # Part I's formulation bounds its variables by simulating each loss with no relays.
    may_use = {"inputs", "simulator"} if study == "relays" else {"inputs"}
    assert not reached("inputs") & set(COMMON)
    assert reached("simulator") & set(COMMON) <= {"inputs"}
    assert reached("formulation") & set(COMMON) <= may_use
    assert not reached("search") & {"plots", "paper.published"}


@pytest.mark.parametrize("study", STUDIES)
def test_a_study_has_the_common_verbs_and_every_name_that_it_promises(study):
    for module in map(import_module, (f"gridlib.{study}", f"gridlib.{study}.paper")):
        assert all(hasattr(module, name) for name in module.__all__)
    assert {"simulate", "build", "solve", "Solution"} <= set(import_module(f"gridlib.{study}").__all__)


def test_help_and_the_studies_load_no_heavy_library_until_it_is_needed():
    code = (
        f"import sys; from gridlib import cli, {', '.join(STUDIES)}; cli.make_parser(); "
        "print(*{'numba', 'pyomo', 'matplotlib', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"


def test_unrelated_values_are_not_assigned_on_one_line():
    dense = [
        f"{name}:{node.lineno}"
        for name, path in MODULES.items()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Assign)
        and isinstance(node.targets[0], ast.Tuple)
        and isinstance(node.value, ast.Tuple)
        and set(map(ast.unparse, node.targets[0].elts)) != set(map(ast.unparse, node.value.elts))  # A swap is fine.
    ]
    assert dense == []
