"""Reads and writes one Parquet file of the lake. Each is written whole and renamed into place."""

from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from bidtree.store.damage import damaged_file_error
from bidtree.store.frames import Rows, in_utc
from bidtree.util.files import QUERY_WAIT_S, replacing

_LEAST_DICTIONARY_ROWS = 1000


def write_parquet(path: Path, rows: pa.Table) -> None:
    content = pa.BufferOutputStream()  # Arrow writes to a file with several system calls for each column
    texts = [field.name for field in rows.schema if pa.types.is_string(field.type)]
    counters = [field.name for field in rows.schema if pa.types.is_int32(field.type)]
    # Most files are small, so Arrow's copy of the schema, statistics and dictionaries would be most of them.
    pq.write_table(
        rows,
        content,
        compression="zstd",
        compression_level=9,
        store_schema=False,
        write_statistics=["day"],  # lets a query of some days skip the other files
        use_dictionary=texts if len(rows) >= _LEAST_DICTIONARY_ROWS else False,
        column_encoding=dict.fromkeys(counters, "DELTA_BINARY_PACKED"),
    )
    with replacing(path, QUERY_WAIT_S) as scratch:
        scratch.write_bytes(content.getvalue())


def read_parquet(path: Path, columns: Sequence[str] = ()) -> pa.Table:
    try:
        with pq.ParquetFile(path, pre_buffer=False) as file:
            return file.read(list(columns) or None, use_threads=False)  # a column that the file lacks is left out
    except (pa.ArrowInvalid, OSError) as error:
        if isinstance(error, OSError) and error.errno:  # the system's own, such as a lack of permission
            raise
        raise damaged_file_error(path) from None


def read_rows(path: Path, columns: Sequence[str] = ()) -> Rows:
    """Returns no rows if the file is missing."""
    rows: Rows = in_utc(read_parquet(path, columns)).to_pylist() if path.exists() else []
    return rows
