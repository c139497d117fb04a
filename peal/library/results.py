"""What the library returns: Polars frames by name, which a notebook shows as a summary."""

import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import polars as pl

from peal.library.queries import rows_of
from peal.problems import listed
from peal.report import comparison, page, publishing
from peal.report.figures import Figures
from peal.report.publishing import write_report
from peal.steps.inputs import Inputs
from peal.steps.terms import terms_of
from peal.store.database import Database
from peal.store.layout import Store
from peal.store.partition import Partition
from peal.store.writer import Writer
from peal.tables import TABLES


class Tables(dict[str, pl.DataFrame]):
    """Frames by name."""

    def __init__(self, tables: dict[str, pl.DataFrame], shown: Sequence[str] = ()) -> None:
        super().__init__(tables)
        self._shown = shown

    def __repr__(self) -> str:
        return f"<{type(self).__name__} with {listed(self, len(self))}>"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))

    def _repr_html_(self) -> str:
        with pl.Config(tbl_rows=60, thousands_separator=",", float_precision=4, tbl_hide_column_data_types=True):
            return "".join(f"<p><b>{name}</b></p>{self[name]._repr_html_()}" for name in self._shown if len(self[name]))


def with_partition(inputs: Inputs, tables: dict[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
    """The tables with the columns `deal` and `as_of`, as SQL has them."""
    partition = pl.lit(inputs.deal.name).alias("deal"), pl.lit(inputs.as_of).alias("as_of")
    return {name: frame.select(*partition, pl.all()) for name, frame in tables.items()}


class Queried(ABC):
    """Tables whose SQL, summary and report are those of the commands."""

    @abstractmethod
    def _stored(self) -> AbstractContextManager[tuple[Store, Partition]]:
        """A store that holds them, for as long as the block lasts."""

    def sql(self, query: str, **parameters: Any) -> pl.DataFrame:
        """A query's rows, from these tables and the views on them."""
        with self._stored() as stored:
            return rows_of(Database(*stored), query, parameters)

    def report(self, file: str | Path) -> None:
        """Write the report, as an .html page or an .xlsx workbook. It replaces an earlier report, and no other file."""
        with self._stored() as stored:
            write_report(*stored, Path(file))

    def _repr_html_(self) -> str:
        with self._stored() as stored:
            return page.summary(Figures(*stored))


class Result(Queried, Tables):
    """A run's tables, in memory."""

    _study = ""

    def __init__(self, inputs: Inputs, tables: dict[str, pl.DataFrame]) -> None:
        super().__init__(with_partition(inputs, tables))
        self._place = (inputs.deal.name, inputs.as_of)
        self._terms = terms_of(inputs)
        self._inputs, self._tables = inputs, tables

    def _as_run(self) -> tuple[Inputs, dict[str, pl.DataFrame]]:
        return self._inputs, self._tables

    @contextmanager
    def _stored(self) -> Iterator[tuple[Store, Partition]]:
        with tempfile.TemporaryDirectory(prefix="peal-") as folder:
            store = Store.at(folder)
            partition = store.partition(*self._place, self._study)
            writer = Writer(partition, dict.fromkeys(self._tables, "0"), self._terms)
            with writer.locked():
                for name, frame in self._tables.items():
                    writer.stage(name, frame)
                writer.publish({name: [] for name in self._tables})
            yield store, partition


class StoredResult(Queried, Mapping[str, pl.DataFrame]):
    """A run's tables in a store. Each is read when it is asked for, as the store then has it."""

    def __init__(self, partition: Partition) -> None:
        self._partition = partition

    def __getitem__(self, name: str) -> pl.DataFrame:
        if name not in TABLES:
            raise KeyError(name)
        return self.sql(f"FROM {name}")

    def __contains__(self, name: object) -> bool:
        return name in TABLES

    def __iter__(self) -> Iterator[str]:
        return iter(TABLES)

    def __len__(self) -> int:
        return len(TABLES)

    def __repr__(self) -> str:
        return f"<{self._partition.deal} as of {self._partition.as_of}, stored in {self._partition.root}>"

    def _stored(self) -> AbstractContextManager[tuple[Store, Partition]]:
        store = Store(self._partition.root)
        return nullcontext((store, store.finished(self._partition.deal, self._partition.as_of)))


class Comparison(Result):
    """The tables of a comparison."""

    _study = "compare"

    def report(self, file: str | Path) -> None:
        """Write the comparison as an .html page. It replaces an earlier report, and no other file."""
        publishing.check_page(Path(file))
        with self._stored() as stored:
            comparison.write_comparison(comparison.ComparisonFigures(*stored), Path(file))

    def _repr_html_(self) -> str:
        with self._stored() as stored:
            return page.summary(comparison.ComparisonFigures(*stored), comparison.SECTIONS)
