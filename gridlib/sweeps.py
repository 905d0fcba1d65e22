"""One function over many cases: here, on several cores, or on a Dask cluster. The results are the same."""

from __future__ import annotations

import os
import signal
import threading
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import islice, takewhile
from typing import TypeVar

from gridlib.effort import Budget
from gridlib.errors import GridlibError, InputError, refuse

__all__ = ["Workers", "sweep"]

Case = TypeVar("Case")
Answer = TypeVar("Answer")

CONNECT_S = 10
WAIT_FOR_WORKER_S = 60
WAIT_FOR_ANSWER_S = 0.2
GRACE_S = 1.0
"""After a stop, the workers get this long to hand in what they have."""


@dataclass(frozen=True)
class Workers:
    """Where to compute many cases. The results are the same anywhere.

    Parameters
    ----------
    jobs
        The number of processes on this machine, or -1 for one on each core.
    scheduler
        The address of a Dask scheduler. If it is given, its cluster does the work.
    """

    jobs: int = 1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        refuse(None if self.jobs > 0 or self.jobs == -1 else f"jobs is {self.jobs}, but must be 1 or more, or -1.")

    @property
    def is_one_process(self) -> bool:
        """Whether all the work stays in the calling process."""
        return self.jobs == 1 and not self.scheduler


def sweep(
    function: Callable[[Case], Answer],
    cases: Iterable[Case],
    workers: Workers = Workers(),
    progress: Callable[[int], None] | None = None,
    *,
    budget: Budget | None = None,
) -> list[Answer]:
    """The function's answer for each case, in order.

    Parameters
    ----------
    function
        What to compute for one case.
    cases
        The inputs.
    workers
        Where to compute.
    progress
        A function that hears how many cases are done.
    budget
        A running clock. If it ends the sweep, the list has the answers to the first cases only.

    Examples
    --------
    >>> sweep(abs, [-1, 2, -3])
    [1, 2, 3]
    """
    if workers.scheduler:
        answers = _on_cluster(function, cases, workers.scheduler)
    elif workers.jobs == 1:
        answers = _in_turn(function, cases, budget)
    else:
        answers = _on_cores(function, cases, workers.jobs, budget)
    done: list[Answer] = []
    with closing(answers):
        for answer in answers:
            done.append(answer)
            if progress:
                progress(len(done))
            if budget and not workers.is_one_process and budget.must_stop():
                break
    return done


def _in_turn(function: Callable[[Case], Answer], cases: Iterable[Case], budget: Budget | None) -> Generator[Answer]:
    for case in cases:
        if budget and budget.must_stop():
            return
        yield function(case)


def _on_cores(
    function: Callable[[Case], Answer], cases: Iterable[Case], jobs: int, budget: Budget | None
) -> Generator[Answer]:
    """A thread waits for each answer, so that a stop need not wait for the cases that are under way."""
    from joblib import Parallel, delayed
    from joblib.externals.loky import get_reusable_executor

    is_over = threading.Event()
    wanted = takewhile(lambda _: not is_over.is_set(), cases)
    tasks = (delayed(_in_worker)(function, case, os.getpid()) for case in wanted)
    with _ctrl_c_ignored():
        answers = Parallel(jobs, return_as="generator")(tasks)
    waiter = ThreadPoolExecutor(1)
    try:
        while True:
            coming: Future[list[Answer]] = waiter.submit(list, islice(answers, 1))
            while not wait([coming], WAIT_FOR_ANSWER_S).done:
                if budget and budget.must_stop() and not wait([coming], GRACE_S).done:
                    return
            if not coming.result():
                return
            yield from coming.result()
    finally:
        with warnings.catch_warnings(action="ignore"):  # joblib warns of the tasks that a stop cancels.
            # Killing the workers just as a task is handed out crashes loky's own thread, so first stop handing out.
            is_over.set()
            rest = waiter.submit(list, answers)
            if not wait([rest], WAIT_FOR_ANSWER_S).done:
                get_reusable_executor(reuse=True).shutdown(kill_workers=True)
            waiter.shutdown()
            answers.close()


@contextmanager
def _ctrl_c_ignored() -> Iterator[None]:
    """A process that starts in this block ignores Ctrl-C from its first moment."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def _in_worker(function: Callable[[Case], Answer], case: Case, main_process: int) -> Answer:
    """A terminal sends Ctrl-C to the workers too. They leave it to the main process, which keeps what is done."""
    if os.getpid() != main_process and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    return function(case)


def _on_cluster(function: Callable[[Case], Answer], cases: Iterable[Case], address: str) -> Generator[Answer]:
    """Cases travel with their tasks, so the scheduler can give a lost worker's share to another."""
    try:
        from distributed import Client, KilledWorker
        from distributed.client import FutureCancelledError
    except ImportError:
        raise InputError('a scheduler needs Dask. In the project\'s folder, run: pip install ".[cluster]"') from None
    try:
        client = Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=WAIT_FOR_WORKER_S)
            futures = [client.submit(function, case, pure=False) for case in cases]
            yield from (future.result() for future in futures)
        except (KilledWorker, FutureCancelledError, OSError) as error:
            raise GridlibError(f"the cluster at {address} could not finish the sweep: {error}") from None
