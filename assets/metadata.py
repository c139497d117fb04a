"""What the Dagster UI shows beside each asset."""

import math
from datetime import date
from itertools import islice
from typing import Any

import dagster as dg
import pyarrow.parquet as pq

from peal.core.checks import NOT_APPLICABLE, Check
from peal.problems import RunError
from peal.store.files import local
from peal.store.partition import Partition
from peal.tables.columns import Table

PREVIEW_ROWS = 10
TOTALS = {
    "exposures": ["balance"],
    "base": ["gross_assets", "inbound"],
    "tranches": ["first_loss", "second_loss", "complementary_loss"],
    "gdm": ["gross"],
    "notes": ["fair_value", "expected_loss"],
}


def declared(table: Table) -> dict[str, Any]:
    """An asset's metadata from its table's declaration."""
    columns = [dg.TableColumn(column.name, column.type, column.meaning) for column in table.columns]
    return {"dagster/column_schema": dg.TableSchema(columns)}


def measured(partition: Partition, table: Table, fingerprint: str, checks: list[Check]) -> dict[str, Any]:
    """An asset's metadata from its files: rows, bytes, a preview and some totals; and the checks that do not apply."""
    if not (files := partition.files(table.name, fingerprint)):
        raise RunError(f"{table.name} is missing from the store. Materialize it again")
    parts = [pq.ParquetFile(local(path)) for path in files]
    preview = [
        row for batch in islice(parts[0].iter_batches(PREVIEW_ROWS, use_threads=False), 1) for row in batch.to_pylist()
    ]
    return {
        "path": dg.MetadataValue.path(str(partition.folder(table.name))),
        "fingerprint": fingerprint,
        **{f"check {check.name}": check.detail for check in checks if check.status == NOT_APPLICABLE},
        "dagster/partition_row_count": sum(part.metadata.num_rows for part in parts),
        "bytes": sum(local(path).stat().st_size for path in files),
        "preview": dg.MetadataValue.table(
            [
                dg.TableRecord({name: str(cell) if isinstance(cell, date) else cell for name, cell in row.items()})
                for row in preview
            ],
            dg.TableSchema([dg.TableColumn(c.name, c.type) for c in table.columns]),
        ),
        **{f"total_{name}": math.fsum(parts[0].read([name])[name].to_pylist()) for name in TOTALS.get(table.name, [])},
    }
