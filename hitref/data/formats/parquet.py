"""Read a Parquet table with pyarrow."""

from typing import Any

import numpy as np

from hitref.data.dataset import Dataset
from hitref.data.options import Reading
from hitref.data.recording import Coded, Recording
from hitref.data.refusal import InvalidData, check_limit, quoted, refusing
from hitref.data.tables.columns import Cells, read_typed
from hitref.extras import require

PARQUET_MAGIC = b"PAR1\x15"
_TICKS = {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}


def read_parquet(content: bytes, reading: Reading) -> Dataset | Recording:
    arrow, parquet = require("pyarrow", "formats"), require("pyarrow.parquet", "formats")
    with refusing("Parquet"):
        file = parquet.ParquetFile(arrow.BufferReader(content))
        about, schema = file.metadata, file.schema_arrow
        check_limit("lines", about.num_rows)
        reading.check_limit("values", about.num_rows * about.num_columns)
        blocks = map(about.row_group, range(about.num_row_groups))
        reading.spend("bytes unpacked", sum(block.total_byte_size for block in blocks))
        for field in schema:
            if arrow.types.is_nested(field.type):
                raise InvalidData(
                    f"column {quoted(field.name)} holds lists or records. Save the table with "
                    "one number in a cell"
                )
        # Read as a dictionary, a text that fills a column is unpacked only once.
        file = parquet.ParquetFile(arrow.BufferReader(content), read_dictionary=schema.names)
        columns = [_cells(column, arrow) for column in file.read(use_threads=False).columns]
    names = ["" if name.startswith("__index_level_") else name for name in schema.names]
    clocks = [at for at, field in enumerate(schema) if arrow.types.is_temporal(field.type)]
    for at in clocks:
        names[at] = names[at] or "time"
    return read_typed(columns, names, reading, "Parquet format", clocks)


def _cells(column: Any, arrow: Any) -> Cells:
    kind = column.type
    if arrow.types.is_dictionary(kind):
        whole = column.unify_dictionaries().combine_chunks()
        texts = [str(text)[:300] for text in whole.dictionary.to_pylist()]
        codes = whole.indices.cast("int64").fill_null(len(texts)).to_numpy()
        return Coded(codes, np.array([*texts, ""], object))
    scale = 1.0
    if arrow.types.is_temporal(kind):  # as seconds
        scale = _TICKS.get(getattr(kind, "unit", ""), 86400 if kind.bit_width == 32 else 1e-3)
        column = column.cast(f"int{kind.bit_width}")
    return np.asarray(column.cast("float64", safe=False).to_numpy() * scale)
