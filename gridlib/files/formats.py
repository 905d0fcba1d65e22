"""The one table of file formats. A new format is a module with a reader, and a line in `FORMATS`.

Any file that no line claims is read as delimited text, such as CSV. Any file may be compressed.
"""

from __future__ import annotations

import pkgutil
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeAlias, get_args

from gridlib.errors import InputError, not_one_of, refuse

__all__ = ["FORMATS", "Format"]

Holds: TypeAlias = Literal["table", "network", "transmission case"]

ZIP = b"PK\x03\x04"
PARQUET = b"PAR1"
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
COMPRESSED_SUFFIXES = (".gz", ".xz", ".bz2", ".zip")


@dataclass(frozen=True)
class Format:
    """A kind of file, and the function that reads it.

    Parameters
    ----------
    holds
        What such a file holds, which decides how its reader is called.

        - "table": `reader(content, path)` gets the file's bytes, and returns a list of sheets. A sheet is a list of
          rows, and a row is a list of cells. Every command that reads a table then takes this format.
        - "network": `reader(path, assumptions, warn)` returns a `gridlib.network.Network`.
        - "transmission case": `reader(path, warn)` returns a `gridlib.blackstart.Grid`.

        A reader raises `InputError` for a bad file, and calls `warn` with a sentence for each thing that it assumes.
    name
        How help and error messages refer to it.
    suffixes
        The endings of such files' names, in lower case and with the dot.
    reader
        The function, or its address as "module:function". An address is imported only when it is needed.
    first_bytes
        If these are given, a table is recognised by them, and not by its name.
    """

    holds: Holds
    name: str
    suffixes: tuple[str, ...]
    reader: str | Callable[..., Any]
    first_bytes: bytes = b""

    def __post_init__(self) -> None:
        are_endings = isinstance(self.suffixes, tuple) and all(
            suffix.startswith(".") and suffix == suffix.lower() for suffix in self.suffixes
        )
        refuse(
            not_one_of("holds", self.holds, get_args(Holds)),
            None
            if are_endings
            else f'suffixes is {self.suffixes!r}, but must be a tuple such as (".abc",), in lower case.',
        )


FORMATS = [
    Format("table", "a workbook", (".xlsx", ".xlsm"), "gridlib.files.workbooks:workbook_sheets", first_bytes=ZIP),
    Format("table", "Parquet", (".parquet",), "gridlib.files.parquet:parquet_sheets", first_bytes=PARQUET),
    Format("network", "pandapower's .json", (".json",), "gridlib.files.pandapower_nets:read_pandapower"),
    Format("network", "MATPOWER's .m", (".m",), "gridlib.files.matpower_nets:read_matpower"),
    Format("network", "OpenDSS's .dss", (".dss",), "gridlib.files.opendss.circuit:read_opendss"),
    Format("transmission case", "MATPOWER's .m", (".m",), "gridlib.files.matpower_nets:read_matpower_grid"),
    Format("transmission case", "PSS/E's .raw", (".raw",), "gridlib.files.psse.studies:read_raw_grid"),
]
"""Every format. A program can append its own. The first match is used, so insert at the front to take a suffix over."""


def find_format(holds: Holds, path: Path, content: bytes = b"") -> Format | None:
    """The format of a file. A match of its name goes before a match of its first bytes."""
    name = re.sub(f"({'|'.join(map(re.escape, COMPRESSED_SUFFIXES))})$", "", path.name.lower())
    candidates = [each for each in FORMATS if each.holds == holds]
    by_name = [each for each in candidates if not each.first_bytes and name.endswith(each.suffixes)]
    by_content = [each for each in candidates if each.first_bytes and content.startswith(each.first_bytes)]
    return next(iter(by_name + by_content), None)


def read_as(found: Format, path: Path, *arguments: Any) -> Any:
    """Call a format's reader with these arguments. Each fault that it finds then names the file."""
    reader = pkgutil.resolve_name(found.reader) if isinstance(found.reader, str) else found.reader
    try:
        return reader(*arguments)
    except InputError as error:
        error.faults = tuple(fault if path.name in fault else f"{path}: {fault}" for fault in error.faults)
        raise


def format_names(holds: Holds) -> str:
    """Such as "pandapower's .json or MATPOWER's .m"."""
    *others, last = (each.name for each in FORMATS if each.holds == holds)
    return f"{', '.join(others)} or {last}" if others else last


def table_suffixes() -> list[str]:
    """Every ending that the file of a table can have."""
    plain = [*TEXT_SUFFIXES, *(suffix for each in FORMATS if each.holds == "table" for suffix in each.suffixes)]
    return [suffix + compressed for suffix in plain for compressed in ("", *COMPRESSED_SUFFIXES)]
