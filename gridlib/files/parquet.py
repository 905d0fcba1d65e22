"""The columns of a Parquet file."""

from __future__ import annotations

import io
from pathlib import Path
from typing import TYPE_CHECKING

from gridlib.errors import InputError
from gridlib.files.sheets import MOST_CELLS
from gridlib.files.tables import MOST_ROWS

if TYPE_CHECKING:
    import pandas as pd

MOST_PARQUET_CELLS = 150_000_000


def read_parquet(
    content: bytes, path: Path, most_cells: int = MOST_PARQUET_CELLS, most_rows: int = MOST_PARQUET_CELLS
) -> pd.DataFrame:
    """The file as a pandas table. An index that pandas stored in it is one of its columns."""
    import pyarrow.parquet as parquet

    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        stated = file.metadata
        size = sum(stated.row_group(n).total_byte_size for n in range(file.num_row_groups))
        if stated.num_rows * stated.num_columns > most_cells or size > 10 * most_cells:
            raise ValueError(f"it holds more than the limit of {most_cells:,} cells")
        if stated.num_rows > most_rows:
            raise ValueError(f"it has more than the limit of {most_rows:,} rows")
        table = file.read()
        names = ["" if name.startswith("__index_level_") else name.strip() for name in table.column_names]
        data: pd.DataFrame = table.to_pandas(ignore_metadata=True, integer_object_nulls=True)
        return data.set_axis(names, axis=1)
    except Exception as error:  # Arrow has many errors of its own.
        raise InputError(f"{path}: cannot be read as Parquet: {error}.") from error


def parquet_sheets(content: bytes, path: Path) -> list[list[list[object]]]:
    """The file as one sheet."""
    data = read_parquet(content, path, MOST_CELLS, MOST_ROWS)
    return [[list(data.columns), *data.to_numpy(object).tolist()]]


def parquet_header(content: bytes, path: Path) -> list[str]:
    """The names of its columns, without reading them."""
    import pyarrow.parquet as parquet

    try:
        return list(parquet.ParquetFile(io.BytesIO(content)).schema_arrow.names)
    except Exception as error:
        raise InputError(f"{path}: cannot be read as Parquet: {error}.") from error
