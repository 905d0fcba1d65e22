"""Record what a release offers to its users, so that `tests/test_released.py` can hold every later version to it.

python scripts/record_release.py COMMIT

The record goes into `tests/released/COMMIT/`. It has every name of the Python reference with its parameters and
attributes, every option of every command, the keys of the JSON answers and of the benchmark files, and the files that
the commands write. The release's own code makes the record. Never edit one by hand.
"""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import inspect
import io
import json
import os
import pkgutil
import re
import shlex
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
COMMANDS = (
    "relays design thesis --max-lost 2 --stages 2 --effort 0.02 --out settings.csv",
    "relays design thesis --stages 1 --effort 0.02",
    "relays check thesis settings.csv --max-lost 2 --find-margin --out verdicts.csv",
    "blocks demand.csv feeders.csv --targets 30 --tolerance 5 --effort 0.05 --out selection.csv",
    "blocks demand.csv feeders.csv --targets 50 --tolerance 5 --effort 0.05 --previous selection.csv --front 1 "
    "--test demand.csv",
    "blocks demand.csv feeders.csv --targets 30 --tolerance 5 --check selection.csv",
    "inspect route --tables network",
    "inspect demand.csv",
    "inspect feeders.csv",
    "inspect selection.csv",
    "inspect settings.csv",
    "inspect thesis",
    "inspect ieee14",
    "inspect day",
    "reliability network --out load-points.csv",
    "reclosers network --count 2 --out reclosers.csv",
    "reclosers f1-stand-in --cost-goal-usd 35000",
    "outage network --fault e7 --out sheet.csv",
    "outage network --out faults.csv",
    "routes network --planners area,customer --out routes.csv",
    "mix koppen --budget 4 --out purchases.csv",
    "blackstart six-bus --profile six-bus --test-storms 2 --out split.csv",
    "blackstart six-bus --profile six-bus --check split.csv",
    "inspect split.csv",
    'reproduce relays --source "Table 2" --out ledger.csv',
)
INPUT_FILES = {
    "demand.csv": "time,A,B,C,D\n2025-01-01 00:00,10,20,30,40\n2025-01-01 00:30,11,21,29,41\n",
    "feeders.csv": "feeder,cost\nA,1\nB,3\nC,5\nD,9\n",
}


def unpack(commit: str, folder: Path) -> None:
    """Write the files of a commit into a folder."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")


def public_names(reference: str) -> Iterator[str]:
    """Each name that the Python reference lists, and each name of `gridlib.book.pages`, as "module:name"."""
    directives = re.findall(r"\.\. (?:auto|py:)(\w+):: ([\w.]+)(?:\n +:members: (.+))?", reference)
    for kind, path, members in [*directives, ("module", "gridlib.book.pages", "")]:
        if kind != "module":
            yield ":".join(path.rsplit(".", 1))
            continue
        module = pkgutil.resolve_name(path)
        own = [name for name, value in vars(module).items() if name.isupper() or _is_defined_in(module, value)]
        names = members.split(", ") if members else getattr(module, "__all__", own)
        yield from (f"{path}:{name}" for name in names if not name.startswith("_"))


def _is_defined_in(module: Any, value: object) -> bool:
    return bool(getattr(value, "__module__", None) == module.__name__)


def parameters(function: Any) -> list[list[Any]]:
    """Each parameter's name, its kind, and its default: "required", "an object", or a plain value."""
    try:
        signature = inspect.signature(function)
    except ValueError:  # An exception that has no constructor of its own.
        return []
    return [[each.name, each.kind.name, _default(each)] for each in signature.parameters.values()]


def _default(parameter: inspect.Parameter) -> str:
    if parameter.default is parameter.empty:
        return "required"
    is_plain = isinstance(parameter.default, int | float | str | tuple | None)
    return repr(parameter.default) if is_plain else "an object"


def attributes(kind: type) -> list[str]:
    """The public fields, properties and methods of a class, and the attributes that its constructor sets."""
    names = {name for name in dir(kind) if not hasattr(Exception, name)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    constructor = getattr(inspect.unwrap(kind.__init__), "__code__", None)  # type: ignore[misc]
    if constructor and not dataclasses.is_dataclass(kind):
        names |= set(re.findall(r"self\.(\w+)\b(?!\()", inspect.getsource(constructor)))
    return sorted(name for name in names if not name.startswith("_"))


def describe(value: Any) -> dict[str, Any]:
    """What a program can rely on, in a function, a class or a constant."""
    if inspect.isclass(value):
        members = {name: inspect.getattr_static(value, name, None) for name in attributes(value)}
        methods = {name: parameters(member) for name, member in members.items() if inspect.isfunction(member)}
        return {"parameters": parameters(value), "attributes": list(members), "methods": methods}
    return {"parameters": parameters(value)} if inspect.isfunction(value) else {}


def options(parser: argparse.ArgumentParser) -> dict[str, list[Any]]:
    """Every argument of every command, with its default and its choices."""
    found: dict[str, list[Any]] = {}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                found |= options(command)
        else:
            name = " ".join([parser.prog, *(action.option_strings or [action.dest])])
            found[name] = [repr(action.default), action.required, list(action.choices or ())]
    return found


def keys(document: Any, above: str = "") -> set[str]:
    """The path to every key of a JSON document, such as "stages/delay_s"."""
    if isinstance(document, list):
        return {path for item in document for path in keys(item, above)}
    if not isinstance(document, dict):
        return set()
    return {path for key, item in document.items() for path in (above + key, *keys(item, f"{above}{key}/"))}


def run_commands(folder: Path) -> dict[str, Any]:
    """Run `COMMANDS` in a folder, and return each one's exit status and JSON answer."""
    from gridlib.cli import main

    for name, text in INPUT_FILES.items():
        (folder / name).write_text(text, encoding="utf-8")
    answers = {}
    for command in COMMANDS:
        with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as printed:
            status = main([*shlex.split(command), "--json"])
        answers[command] = {"status": status, "document": json.loads(printed.getvalue())}
    return answers


def record(target: Path) -> None:
    """Write the record of the `gridlib` that Python finds."""
    from gridlib.cli import make_parser
    from gridlib.paths import ROOT as RELEASE

    (target / "files").mkdir(parents=True)
    pages = [RELEASE / "book/manual/api.md", *sorted(RELEASE.glob("book/manual/api/*.md"))]
    reference = "\n".join(page.read_text(encoding="utf-8") for page in pages)
    answers = run_commands(target / "files")
    benchmarks = sorted(RELEASE.glob("benchmarks/results/*.json"))
    results = {file.name: json.loads(file.read_text(encoding="utf-8")) for file in benchmarks}
    parts: dict[str, dict[str, Any]] = {
        "names": {name: describe(pkgutil.resolve_name(name)) for name in public_names(reference)},
        "options": options(make_parser()),
        "answers": {line: [answer["status"], sorted(keys(answer["document"]))] for line, answer in answers.items()},
        "benchmarks": {name: sorted(keys(figures)) for name, figures in results.items()},
        "modules": {
            module.name: None
            for module in pkgutil.walk_packages([str(RELEASE / "gridlib")], "gridlib.")
            if module.name != "gridlib.__main__"
        },
    }
    for part, entries in parts.items():
        lines = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items())
        (target / f"{part}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def main() -> None:
    """Unpack the release, and run `record` with its code in place of ours."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("commit")
    commit = parser.parse_args().commit
    target = ROOT / "tests" / "released" / commit
    code = "import sys, pathlib, record_release; record_release.record(pathlib.Path(sys.argv[1]))"
    with TemporaryDirectory() as folder:
        unpack(commit, Path(folder))
        environment = os.environ | {"PYTHONPATH": os.pathsep.join([folder, str(ROOT / "scripts")])}
        subprocess.run([sys.executable, "-c", code, target], cwd=folder, env=environment, check=True)


if __name__ == "__main__":
    main()
