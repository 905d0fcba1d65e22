"""The cases that ship with the book, which a command takes by name in place of a path."""

from __future__ import annotations

from pathlib import Path

from gridlib.errors import InputError, did_you_mean
from gridlib.files.tables import PathName
from gridlib.paths import CASES

KINDS = ("networks", "units", "settings", "grids", "starters", "profiles")
STAND_INS = {"stand-in": 1194, "stand-in-small": 150}
"""The problems for the blocks, which are made when asked for, with their numbers of feeders."""


def shipped(kind: str) -> dict[str, Path]:
    """The shipped cases of one kind, such as "units", by name."""
    return {path.stem: path for path in sorted((CASES / kind).iterdir())}


def is_shipped(path: Path) -> bool:
    """Whether a file is one of the shipped cases. The manual says what is assumed of those, so they need no warning."""
    return path.is_relative_to(CASES)


def locate(name: PathName, kind: str) -> Path:
    """The user's file of that name if there is one, or else the shipped case."""
    path = Path(name)
    cases = shipped(kind)
    if str(name) in cases and not path.exists():
        return cases[str(name)]
    if not path.exists():
        raise InputError(
            f"{name}: no such file. The shipped cases are: {', '.join(cases)}.{did_you_mean(str(name), cases)}"
        )
    return path
