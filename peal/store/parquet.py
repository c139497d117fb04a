"""A frame as the bytes of a Parquet file."""

import zlib
from typing import NamedTuple

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

ROWS_A_GROUP = 131_072


class Encoded(NamedTuple):
    content: memoryview
    checksum: int  # CRC-32


def encoded(frame: pl.DataFrame, stamp: dict[str, str]) -> Encoded:
    """The file's bytes and checksum, with `stamp` in its metadata.

    Arrow writes it, since it is quicker than Polars on columns with no nulls, and stays on the caller's thread.
    """
    table, sink = frame.to_arrow(), pa.BufferOutputStream()
    schema = pa.schema(
        field.with_nullable(bool(column.null_count)) for field, column in zip(table.schema, table.columns, strict=True)
    )
    with pq.ParquetWriter(
        sink,
        schema,
        compression="lz4",  # amounts keep all their bits, so a slower codec gains little
        use_dictionary=[name for name, dtype in frame.schema.items() if dtype in (pl.String, pl.Enum)],
        write_statistics=[name for name in frame.columns if name == "scenario"],
        store_schema=False,  # so that categories read back as text
        write_batch_size=ROWS_A_GROUP,
        max_rows_per_page=ROWS_A_GROUP,
    ) as writer:
        writer.write_table(pa.Table.from_arrays(table.columns, schema=schema), ROWS_A_GROUP)
        writer.add_key_value_metadata(stamp)
    content = memoryview(sink.getvalue())
    return Encoded(content, zlib.crc32(content))
