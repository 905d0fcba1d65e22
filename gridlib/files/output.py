"""Writing results: whole or not at all, never over an input, and with names that stay text."""

from __future__ import annotations

import csv
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from gridlib.errors import InputError
from gridlib.files.tables import FORMULA_STARTS, PathName


def check_destinations(outputs: Iterable[PathName | None], inputs: Iterable[PathName | None]) -> None:
    """Refuse, before any work is done, an output that cannot be written or that would replace another file in use."""
    in_use = [Path(name) for name in inputs if name is not None]
    for path in (Path(name) for name in outputs if name is not None):
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(
                f"{path}: cannot be written: " + ("it is a folder." if path.is_dir() else "no such folder.")
            )
        for other in in_use:
            if path.resolve() == other.resolve() or (path.exists() and other.exists() and path.samefile(other)):
                raise InputError(f"{path}: this command already uses that file. Choose another name for the output.")
        in_use.append(path)


def make_folder(folder: PathName) -> None:
    """Make a folder, and any above it, unless it is there."""
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made a folder: {error.strerror}.") from error


@contextmanager
def replacing(path: PathName) -> Iterator[Path]:
    """A scratch file that takes the place of `path` once it is complete."""
    target = Path(path).resolve()
    if target.exists() and not target.is_file():  # A device or a pipe must be written to, not replaced.
        yield Path(path)
        return
    scratch = target.with_name(f".{target.stem}-{os.getpid()}{target.suffix}")
    try:
        yield scratch
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}.") from error
    finally:
        scratch.unlink(missing_ok=True)


def write_csv(path: PathName, rows: Sequence[Mapping[str, object]], columns: Sequence[str] = ()) -> None:
    """Write rows as UTF-8 CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    columns = columns or list(dict.fromkeys(column for row in rows for column in row))
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows({column: _inert(value) for column, value in row.items()} for row in rows)


def _inert(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and value.lstrip("'").startswith(FORMULA_STARTS) else value
