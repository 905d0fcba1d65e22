"""The Python reference lists every public name, and each one explains its parameters."""

import inspect
import pkgutil
import re

import pytest
import record_release

from gridlib import _released
from gridlib.book.notebooks import all_pages
from gridlib.ledger import STUDIES
from gridlib.paths import ROOT

REFERENCE = "\n".join(page.read_text(encoding="utf-8") for page in sorted(ROOT.glob("book/manual/api/*.md")))
LISTED = [name for name in record_release.public_names(REFERENCE) if not name.startswith("gridlib.pages:")]


def unexplained(function):
    """The parameters that have no entry of their own in the docstring."""
    entries = re.findall(r"^(\w[\w, ]*?)(?: : .*)?\n    \S", inspect.getdoc(function) or "", re.MULTILINE)
    explained = {name for entry in entries for name in entry.split(", ")}
    return [name for name, _, _ in record_release.parameters(function) if name not in explained | {"self"}]


def test_a_missing_explanation_is_noticed():
    def function(load_mw, hours, price):
        """Energy.

        Parameters
        ----------
        load_mw, price
            Not the hours.
        """

    assert unexplained(function) == ["hours"]


def test_every_public_name_is_listed():
    modules = {name.partition(":")[0] for name in LISTED} | {f"gridlib.{study}" for study in STUDIES}
    missing = []
    for path in sorted(modules):
        module = pkgutil.resolve_name(path)
        names = set(module.__all__) - set(_released.NAMES.get(path.removeprefix("gridlib."), ()))
        missing += [f"{path}:{name}" for name in names if not inspect.ismodule(getattr(module, name))]
    assert sorted(set(missing) - set(LISTED)) == []


@pytest.mark.parametrize("name", LISTED)
def test_every_parameter_is_explained(name):
    value = pkgutil.resolve_name(name)
    if inspect.isfunction(value):
        assert unexplained(value) == []
    elif inspect.isclass(value) and value.__module__.startswith("gridlib") and not issubclass(value, Exception):
        if f"{name.replace(':', '.')}()" not in REFERENCE:  # Users never make those themselves.
            assert unexplained(value) == []
        for method, member in vars(value).items():
            if inspect.isfunction(member) and not method.startswith("_") and member.__module__ != _released.__name__:
                assert method in getattr(value, "__dataclass_fields__", ()) or unexplained(member) == [], method


def test_no_page_uses_an_old_name():
    modules = [rf"gridlib[./]{path.replace('.', '[./]')}" for path in _released.MODULES]
    imports = [
        rf"gridlib{path and '.' + path} import .*\b{name}"
        for path, _, name in (m.rpartition(".") for m in _released.MODULES)
    ]
    names = [rf"{path.rpartition('.')[2]}\.{name}" for path, old in _released.NAMES.items() for name in old]
    attributes = [r"\.(report|dispatch|board|replayed|gap|gap_pct|by_hand|from_afar)"]
    pattern = re.compile(rf"({'|'.join(modules + imports + names + attributes)})\b(?<!budget.report)")
    pages = [*all_pages(ROOT), ROOT / "README.md", ROOT / "CONTRIBUTING.md"]
    assert pattern.search("from gridlib import ledger, pages")
    assert [
        (page.name, found[0]) for page in pages for found in pattern.finditer(page.read_text(encoding="utf-8"))
    ] == []
