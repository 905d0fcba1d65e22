"""One function over many cases: here, on several cores, or on a Dask cluster. The results are the same."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

from gridlib.errors import GridlibError, InputError, refuse

__all__ = ["Workers", "sweep"]

Case = TypeVar("Case")
Result = TypeVar("Result")

CONNECT_S, WAIT_FOR_WORKER_S = 10, 60


@dataclass(frozen=True)
class Workers:
    """`jobs` processes on this machine, or -1 for one on each core; or else the Dask scheduler at an address."""

    jobs: int = 1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        refuse(None if self.jobs > 0 or self.jobs == -1 else f"jobs is {self.jobs}, but must be 1 or more, or -1.")


def sweep(
    function: Callable[[Case], Result],
    cases: Iterable[Case],
    workers: Workers = Workers(),
    progress: Callable[[int], None] | None = None,
) -> list[Result]:
    """The function's result for each case, in order. `progress` hears how many are done."""
    results = []
    if workers.scheduler:
        answers = _on_cluster(function, cases, workers.scheduler)
    elif workers.jobs == 1:
        answers = map(function, cases)
    else:
        from joblib import Parallel, delayed

        answers = Parallel(workers.jobs, return_as="generator")(map(delayed(function), cases))
    for answer in answers:
        results.append(answer)
        if progress:
            progress(len(results))
    return results


def _on_cluster(function: Callable[[Case], Result], cases: Iterable[Case], address: str) -> Iterator[Result]:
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
