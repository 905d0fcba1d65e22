"""How hard a search tries, and the one clock on which all the phases of a piece of work draw."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace

from gridlib.errors import StoppedError, out_of_range, refuse
from gridlib.progress import Progress, display_for

__all__ = ["Budget", "Effort"]


@dataclass(frozen=True)
class Effort:
    """How hard a search tries, and how to follow or stop it.

    A search that is stopped returns its best answer so far, with `stopped` true.

    Parameters
    ----------
    scale
        Multiplies the number of iterations. The same `scale` and `seed` give the same answer on any machine.
    seed
        The seed of the random numbers.
    time_limit_s
        Stop after about this many seconds. An answer that the clock decides cannot be repeated exactly.
    progress
        A function that receives a line of text now and then. Without one, slow work shows a progress bar in a
        terminal or a notebook, and nothing elsewhere.
    should_stop
        A function that is called often. The work stops once it returns True.

    Examples
    --------
    Each call that is given an `Effort` starts a clock of its own. To share one clock, start it yourself.

    >>> from gridlib import relays
    >>> contingencies = relays.list_contingencies(relays.paper.SYSTEM, max_lost=2)
    >>> budget = Effort(0.05, time_limit_s=600).start()
    >>> best = relays.design(contingencies, effort=budget)
    >>> margin_pct = relays.margin_pct(contingencies, best.settings, effort=budget)
    >>> budget.stopped
    False
    """

    scale: float = 1.0
    seed: int = 0
    time_limit_s: float | None = None
    progress: Callable[[str], None] | None = field(default=None, compare=False, repr=False)
    should_stop: Callable[[], bool] | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        refuse(
            out_of_range("effort", self.scale, above=0, at_most=10_000),
            out_of_range("seed", self.seed, at_least=0),
            out_of_range("time_limit_s", self.time_limit_s, above=0),
        )

    def start(self) -> Budget:
        """Start the clock. Every call that is given the result draws on the same time limit."""
        clock = _Clock(time.time() + (self.time_limit_s or math.inf), display_for(self.progress))
        return Budget(self.scale, self.seed, self.time_limit_s, self.progress, self.should_stop, clock)

    @contextmanager
    def interruptible(self) -> Iterator[Budget]:
        """Start the clock for a `with` block. In it, Ctrl-C stops the work as the time limit would.

        A second Ctrl-C raises `KeyboardInterrupt` as usual.
        """
        budget = self.start()
        with catching_ctrl_c(budget.stop):
            yield budget


@dataclass
class _Clock:
    deadline_s: float = math.inf
    """By the wall clock, which means the same in another process."""

    display: Progress = field(default_factory=Progress)
    is_told_to_stop: bool = False
    has_stopped_work: bool = False


@dataclass(frozen=True)
class Budget(Effort):
    """An effort whose clock is running. `Effort.start` makes one, and it can stand wherever an effort is asked for."""

    _clock: _Clock = field(default_factory=_Clock, compare=False, repr=False)

    def start(self) -> Budget:
        """The clock is running already, so this is the same budget."""
        return self

    @property
    def seconds_left(self) -> float:
        """The time until the limit, which is infinite if there is none."""
        return max(0.0, self._clock.deadline_s - time.time())

    @property
    def stopped(self) -> bool:
        """Whether any work has been cut short."""
        return self._clock.has_stopped_work

    def stop(self) -> None:
        """End the work at its next check."""
        self._clock.is_told_to_stop = True

    def must_stop(self) -> bool:
        """Whether to give up what remains. Ask it only where work remains, because a yes sets `stopped`."""
        clock = self._clock
        clock.display.tick()
        is_asked = self.should_stop and self.should_stop()  # First, since this is how a part tells its whole budget.
        if is_asked or clock.is_told_to_stop or time.time() >= clock.deadline_s:
            clock.has_stopped_work = True
        return clock.has_stopped_work

    def check(self) -> None:
        """Raise `StoppedError` if the work must stop. This is for work that is of no use when half done."""
        if self.must_stop():
            raise StoppedError("the work was stopped before it had an answer.")

    def report(self, message: str) -> None:
        """Say what the work has reached.

        Parameters
        ----------
        message
            One line of text.
        """
        self._clock.display.note(message)

    def track(self, task: str, total: int | None = None) -> AbstractContextManager[Callable[[int], None]]:
        """Show the progress of a task, for the length of a `with` block.

        Parameters
        ----------
        task
            What is being done, such as "faults".
        total
            The number of steps, if it is known. The block is given a function to call with the number done.
        """
        return self._clock.display.task(task, total)

    def limited_to(self, seconds: float | None) -> Budget:
        """A part of this budget, which ends with it or sooner.

        Parameters
        ----------
        seconds
            The longest that the part may last, or None for no further limit.
        """
        if seconds is None:
            return self
        clock = _Clock(min(self._clock.deadline_s, time.time() + seconds), self._clock.display)
        return replace(self, should_stop=self.must_stop, _clock=clock)

    def silenced(self, *, for_workers: bool = False) -> Budget:
        """The same time limit, with no display. It is for the many small parts of a task that is tracked.

        Parameters
        ----------
        for_workers
            Keep only what can be sent to another process, which is the deadline.
        """
        clock = _Clock(self._clock.deadline_s)
        return replace(self, progress=None, should_stop=None if for_workers else self.must_stop, _clock=clock)


@contextmanager
def catching_ctrl_c(on_first: Callable[[], None]) -> Iterator[None]:
    """In this block the first Ctrl-C only calls a function. The second raises `KeyboardInterrupt`."""
    if threading.current_thread() is not threading.main_thread():  # Only the main thread gets signals.
        yield
        return

    def first_press(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        on_first()

    before = signal.signal(signal.SIGINT, first_press)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
