import io

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import peal
from peal.tables import TABLES
from tests.deals import CASES


@pytest.mark.parametrize("case", ["by-hand", "paper-design", "rolling-floating"])
def test_worked_case_through_run_and_sql(case, cli):
    cli("run", CASES / case / "deal.yaml")
    files = sorted((CASES / case / "expected").iterdir())
    assert len(files) == 11
    for file in files:
        expected = pl.read_csv(file, infer_schema_length=None)
        stored = pl.read_csv(
            io.StringIO(cli("sql", f"FROM {file.stem}", "--format", "csv").out), infer_schema_length=None
        )
        key = [column.name for column in TABLES[file.stem].key]
        found = expected.select(key).join(stored, on=key, how="left", maintain_order="left", validate="1:1")
        assert stored.join(expected, on=key, how="anti").is_empty(), (file.stem, "has rows that are not expected")
        for name in expected.drop(key).columns:
            values = found[name].fill_null(0) if file.stem == "net_positions" else found[name]
            gap = (values - expected[name]).abs() - 1e-8 * expected[name].abs()
            assert gap.null_count() == 0 and gap.max() <= 1e-6, (file.stem, name)


def test_python_gives_the_stored_tables(cli, tmp_path):
    file = CASES / "rolling-floating" / "deal.yaml"
    cli("run", file)
    tables = peal.run(peal.load(file))
    assert set(tables) == set(TABLES)
    for name, frame in tables.items():
        stored = pl.read_parquet(tmp_path / "store" / name, hive_partitioning=True)
        assert_frame_equal(frame, stored, check_column_order=False, check_exact=True)
