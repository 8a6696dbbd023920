"""Parquet files."""

import pyarrow as pa

from gpdgrid.core.errors import InputError
from gpdgrid.readers.limits import MOST_PARQUET_CELLS, check_limit
from gpdgrid.readers.read_options import ReadOptions
from gpdgrid.readers.sources import Source
from gpdgrid.readers.tabular.cells import Table


def recognises(source: Source) -> bool:
    return source.head.startswith(b"PAR1")


def read_table(source: Source, options: ReadOptions) -> Table:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(source.read()))
        cells = file.metadata.num_rows * file.metadata.num_columns
        check_limit(source.name, cells, MOST_PARQUET_CELLS, "cells")
        table = file.read()
    except MemoryError:
        raise
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"Cannot read {source}; is it cut off or damaged? ({error})") from None
    if table.num_rows == 0:
        raise InputError(f"{source} has no rows.")
    header = ["" if n.startswith("__index_level_") else n for n in table.column_names]
    return Table(source.name, source.stem, header, table.columns, lambda row: f"row {row + 1}")
