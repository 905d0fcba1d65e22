"""How long work shows that it is going on: a bar in a terminal or a notebook, and plain lines in a log."""

from __future__ import annotations

import math
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, ClassVar

QUIET_S = 1.5
"""Nothing is shown of work that is quicker than this, and a log gets no more than one count in this time."""

HEARTBEAT_S = 30.0
"""If a task cannot count its steps, a log hears this often that it is still running."""

COUNTED_BAR = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"
TIMED_BAR = "{desc}: {elapsed}{postfix}"


def can_show_bars() -> bool:
    """Whether a person is watching standard error, in a terminal or in a notebook."""
    return sys.stderr is not None and (sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel"))


def display_for(write: Callable[[str], None] | None) -> Progress:
    """Lines if there is a function to `write` them, or else a bar if one can be seen, or else nothing."""
    if write:
        return Lines(write)
    return Bar() if can_show_bars() else Progress()


class Progress:
    """A display that shows nothing. `Lines` and `Bar` are the two that do."""

    @contextmanager
    def task(self, name: str, total: int | None) -> Iterator[Callable[[int], None]]:
        """Follow one task of `total` steps. The function that it gives hears how many are done."""
        yield lambda _: None

    def note(self, message: str) -> None:
        """Say what the work has reached."""

    def tick(self) -> None:
        """Let the display see that time has passed."""


class Lines(Progress):
    """A line for each note, and one for each tenth of a slow task."""

    def __init__(self, write: Callable[[str], None]) -> None:
        self.write = write
        self.started_s = self.last_line_s = time.monotonic()
        self.tasks: list[str] = []

    @contextmanager
    def task(self, name: str, total: int | None) -> Iterator[Callable[[int], None]]:
        """Follow one task of `total` steps. The function that it gives hears how many are done."""
        tenths_shown = 0

        def advance(done: int) -> None:
            nonlocal tenths_shown
            tenths = 10 * done // total if total else 0
            if tenths > tenths_shown and time.monotonic() - self.last_line_s >= QUIET_S:
                tenths_shown = tenths
                self.note(f"{name}: {done:,} of {total:,}")

        self.tasks.append(name)
        try:
            yield advance
        finally:
            self.tasks.pop()

    def note(self, message: str) -> None:
        """Write a line."""
        self.last_line_s = time.monotonic()
        self.write(message)

    def tick(self) -> None:
        """Break a long silence."""
        if self.tasks and time.monotonic() - self.last_line_s >= HEARTBEAT_S:
            self.note(f"{self.tasks[-1]}: still running after {time.monotonic() - self.started_s:.0f} s")


class Bar(Progress):
    """One bar of tqdm's, for the outermost task. Notes and inner tasks appear at its end.

    The environment variable TQDM_DISABLE=1 turns it off.
    """

    bar: ClassVar[Any] = None
    """The bar that is on the screen. There is only one, whichever budget a task belongs to."""

    def __init__(self) -> None:
        self.started_s = time.monotonic()

    @contextmanager
    def task(self, name: str, total: int | None) -> Iterator[Callable[[int], None]]:
        """Follow one task of `total` steps. The function that it gives hears how many are done."""
        if self.bar is not None:
            self.note(name)
            yield lambda done: self.note(f"{name}: {done:,}" + (f" of {total:,}" if total else ""))
            return
        with self._open(name, total) as bar:
            Bar.bar = bar
            try:
                yield lambda done: bar.update(done - bar.n)
            finally:
                Bar.bar = None

    @contextmanager
    def _open(self, name: str, total: int | None) -> Iterator[Any]:
        from tqdm import tqdm

        with ExitStack() as stack:
            screen: Any = sys.stderr
            if screen.isatty():  # Pyomo takes over standard error while it solves, so the bar writes to a copy.
                copy = os.fdopen(os.dup(screen.fileno()), "w", encoding=screen.encoding, errors="replace")
                screen = stack.enter_context(copy)
            bar = tqdm(
                desc=name,
                total=total,
                file=screen,
                bar_format=COUNTED_BAR if total else TIMED_BAR,
                delay=max(math.ulp(1), QUIET_S - (time.monotonic() - self.started_s)),
                miniters=0,
                smoothing=0,
                dynamic_ncols=screen.isatty(),
                leave=False,
            )
            yield stack.enter_context(bar)

    def note(self, message: str) -> None:
        """Put a message at the end of the bar."""
        if (bar := self.bar) is not None:
            bar.set_postfix_str(message, refresh=False)
            bar.update(0)

    def tick(self) -> None:
        """Draw the bar again, if it is due."""
        if (bar := self.bar) is not None:
            bar.update(0)
