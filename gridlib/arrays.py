"""Short names for the array types, and the one way in which inner loops are compiled."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.extending import is_jitted
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Records: TypeAlias = NDArray[Any]

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile with Numba on first use, keep the machine code on disk, and let threads run it side by side.

    Set the environment variable NUMBA_DISABLE_JIT=1 to step through such a function in a debugger.
    """
    return _compile(function, _nrt=True)


def compiled_step(function: Function) -> Function:
    """The same for one step of an inner loop, which may read and write arrays but may not make or return any.

    Numba then puts the step inside its caller, and counts no references to its arrays, so the call costs nothing.
    """
    return _compile(function, _nrt=False, forceinline=True)


def compiled_apart(function: Function) -> Function:
    """The same for a long step with several callers. It stays a function of its own, so it is compiled only once."""
    return _compile(function, _nrt=False)


def _compile(function: Function, **options: bool) -> Function:
    _forget_stale_code(function)
    options |= {"nogil": True}
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy", **options)(function))
    except RuntimeError:  # Numba has found no folder that it may write to, so each run compiles anew.
        return cast(Function, numba.njit(error_model="numpy", **options)(function))


def _forget_stale_code(function: Callable[..., Any]) -> None:
    """Numba notices an edit to a function's own file, but not one to the file of a function that it calls."""
    source = Path(function.__code__.co_filename)
    with suppress(OSError):
        edited = max((callee.stat().st_mtime for callee in _files_of_callees(function)), default=0.0)
        for index in source.with_name("__pycache__").glob(f"{source.stem}.{function.__name__}-*.nbi"):
            if index.stat().st_mtime < edited:
                index.unlink()


def _files_of_callees(function: Callable[..., Any]) -> set[Path]:
    files: set[str] = set()
    waiting = [function]
    while waiting:
        for value in list(waiting.pop().__globals__.values()):
            if is_jitted(value) and value.py_func.__code__.co_filename not in files:
                files.add(value.py_func.__code__.co_filename)
                waiting.append(value.py_func)
    return set(map(Path, files))
