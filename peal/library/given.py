"""What a caller gives in place of a file: a data frame, or a deal's keys as a mapping."""

import hashlib
import io
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow as pa
from pydantic import BaseModel

from peal.deal.yaml_file import Document, read_yaml
from peal.problems import Findings, InputError, Problem, refusal
from peal.store.files import scratch_folder, write_whole

Source = Any  # a path, or a frame of Polars, pandas, Arrow or DuckDB
Keys = str | Path | Mapping[str, Any]  # a deal file, or what it would hold
FLAG = re.compile(r"`[^`]*`|(?<!\S)--(?P<flag>[a-z][a-z-]*)")


def document_of(deal: Keys | BaseModel, findings: Findings, name: str = "<deal>") -> Document:
    """A deal file's keys. A mapping's paths are relative to the working folder."""
    if isinstance(deal, Mapping | BaseModel):
        return Document(Path(name).absolute(), as_written(deal))
    if not isinstance(deal, str | Path):
        raise refusal(f"a {type(deal).__name__}", "", "is not a deal", "Give a deal file, or a dict of its keys")
    return read_yaml(file_of(deal), findings)


def as_written(value: Any) -> Any:
    """A value as YAML is read: all text, so that the same checks apply. A frame becomes the path of a file."""
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json", exclude_none=True)
    if isinstance(value, Mapping):
        return {str(key): as_written(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_written(item) for item in value]
    return None if value is None else str(file_of(value) if _is_a_frame(value) else value)


def file_of(source: Source) -> Path:
    """A path; for a frame, that of a copy which lasts as long as this process, so that one reader checks both."""
    if isinstance(source, str | Path):
        return Path(source).expanduser().absolute()
    if not _is_a_frame(source):
        raise refusal(f"a {type(source).__name__}", "", "is not a table", "Give a path or a data frame")
    _as_polars(source).cast({pl.selectors.categorical() | pl.selectors.enum(): pl.String}).write_parquet(
        content := io.BytesIO()
    )
    file = Path(scratch_folder().name, hashlib.sha256(content.getvalue()).hexdigest()[:12], "data-frame.parquet")
    write_whole(file, content.getvalue(), durable=False)
    return file


def _is_of_pandas(value: Any) -> bool:
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)


def _is_a_frame(value: Any) -> bool:
    return isinstance(value, pl.LazyFrame) or _is_of_pandas(value) or hasattr(value, "__arrow_c_stream__")


def _as_polars(frame: Any) -> pl.DataFrame:
    if isinstance(frame, pl.LazyFrame | pl.DataFrame):
        return frame.lazy().collect(engine="in-memory")
    try:
        if _is_of_pandas(frame):
            frame = frame.reset_index(drop=not any(frame.index.names))  # a named index is a column, often of ids
            # Arrow refuses a column of mixed kinds, and would make a count of a month.
            texts = {name: "string" for name, kind in frame.dtypes.items() if kind.kind == "O"}
            frame = pa.Table.from_pandas(frame.astype(texts), preserve_index=False)
        return pl.DataFrame(pa.table(frame))
    except (ValueError, TypeError, pl.exceptions.PolarsError) as error:
        fix = "Give each column a name of its own, and plain values"
        raise refusal("the data frame", "", f"cannot be read ({error})", fix) from None


@contextmanager
def flags_as_arguments(**renamed: str) -> Iterator[None]:
    """Reword any InputError that names a command's flags, so that it names the function's arguments."""

    def argument(match: re.Match[str]) -> str:
        if match["flag"] is None:  # a whole command, which the user may still run
            return match[0]
        name = match["flag"].replace("-", "_")
        return f"`{renamed.get(name, name)}`"

    def reworded(problem: Problem) -> Problem:
        file = FLAG.sub(argument, problem.file) if isinstance(problem.file, str) else problem.file
        return replace(problem, file=file, fix=FLAG.sub(argument, problem.fix))

    try:
        yield
    except InputError as error:
        error.problems = [reworded(problem) for problem in error.problems]
        raise
