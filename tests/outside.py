"""Data that does not ship with the book. See book/manual/outside-data.md."""

import os
from pathlib import Path

import pytest


def outside_data(name):
    """The path of a file or folder there. The test is skipped if it is absent."""
    folder = os.environ.get("GRIDLIB_OUTSIDE_DATA")
    if not folder:
        pytest.skip(f"needs {name} in the folder GRIDLIB_OUTSIDE_DATA, which is not set")
    if not (Path(folder) / name).exists():
        pytest.skip(f"needs {name}, which is not in GRIDLIB_OUTSIDE_DATA")
    return Path(folder).resolve() / name


def authority_months():
    """A month in the Authority's old layout, one with a day of 50 periods, and one with a day of 46."""
    return [outside_data(f"demand/{month}_Grid_export.csv.gz") for month in ("201512", "202504", "202509")]
