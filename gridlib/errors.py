"""Every error that gridlib raises on purpose."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

__all__ = [
    "BoundError",
    "GridlibError",
    "InfeasibleError",
    "InputError",
    "NoSolutionError",
    "SolverError",
    "StoppedError",
]

MOST_FAULTS_SHOWN = 20


class GridlibError(Exception):
    """The base of gridlib's errors."""


class InputError(GridlibError, ValueError):
    """The input is wrong. `faults` has one sentence for each thing to mend."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        lines = list(self.faults[:MOST_FAULTS_SHOWN])
        if len(self.faults) > len(lines):
            lines.append(f"... and {len(self.faults) - len(lines)} more.")
        return "\n".join(lines)


class InfeasibleError(GridlibError):
    """The input is sound, and it is proved that nothing satisfies it."""


class NoSolutionError(GridlibError):
    """A limit ended the search before it found an answer. One may still exist."""


class StoppedError(NoSolutionError):
    """The time limit or Ctrl-C ended some work that had no answer yet."""


class SolverError(GridlibError):
    """A solver failed, or the simulator contradicts its answer."""


class BoundError(SolverError):
    """A bound is better than an answer that is known to be feasible, so the bound is false."""


def refuse(*faults: str | None) -> None:
    """Raise one `InputError` for all the faults that are not None."""
    found = [fault for fault in faults if fault]
    if found:
        raise InputError(*found)


def out_of_range(
    name: str,
    value: float | None,
    *,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
) -> str | None:
    """Say what is wrong with a number, or None. An optional number that is absent is fine."""
    if value is None:
        return None
    if not math.isfinite(value):
        return f"{name} is {value}, but must be a finite number."
    if above is not None and value <= above:
        return f"{name} is {value:g}, but must be above {above:g}."
    if at_least is not None and value < at_least:
        return f"{name} is {value:g}, but must be at least {at_least:g}."
    if at_most is not None and value > at_most:
        return f"{name} is {value:g}, but must be at most {at_most:g}."
    return None


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known names, with a space before it, or nothing."""
    nearest = get_close_matches(name, list(known), n=3, cutoff=0.5)
    return " Did you mean " + " or ".join(f'"{match}"' for match in nearest) + "?" if nearest else ""


def some(names: Iterable[str], most: int = 8) -> str:
    """The first few names, and a count of the rest."""
    listed = list(names)
    return ", ".join(listed[:most]) + (f" and {len(listed) - most} more" if len(listed) > most else "")


def not_one_of(name: str, value: str, known: Collection[str]) -> str | None:
    """Say that a word is not among those allowed, or None."""
    return None if value in known else f'{name} is "{value}", but must be one of: {", ".join(known)}.'


@contextmanager
def blaming(place: object) -> Iterator[None]:
    """Name a place, such as a file, in front of each fault that this block raises."""
    try:
        yield
    except InputError as error:
        error.faults = error.args = tuple(f"{place}: {fault}" for fault in error.faults)
        raise
