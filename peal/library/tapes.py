"""Files of loans from Python, with no deal yet."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import polars as pl
import yaml

from peal.core.dates import one_month
from peal.deal.keys.reading import as_list
from peal.deal.model import Portfolio, TapeSource
from peal.deal.validation import validate
from peal.library.given import Source, document_of, file_of, flags_as_arguments
from peal.library.log import tell
from peal.library.results import Tables
from peal.problems import Findings, refusal
from peal.studies.calibrate.fit import fit
from peal.studies.calibrate.history import History
from peal.studies.calibrate.reading import read_history
from peal.studies.calibrate.writing import as_yaml, cautions
from peal.tapes.meanings.tape.profile import concentration, sound_loans, stratifications, totals
from peal.tapes.meanings.tape.standalone import read_standalone


class Calibration(dict[str, Any]):
    """The keys that `peal calibrate` writes. It prints as that YAML, with the evidence in comments."""

    def __init__(self, text: str) -> None:
        super().__init__(yaml.safe_load(text))
        self._text = text

    def __repr__(self) -> str:
        return self._text

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(self._text)


def profile(tape: Source, by: str | Sequence[str] = (), as_of: str | None = None, **keys: Any) -> Tables:
    """A tape's `totals`, its `strata` by these columns or the usual ones, and its `loans` as they were read.

    Other keywords are a portfolio's keys: type, layout, where, columns, values, fill and read.
    """
    findings = Findings()
    kind = _checked(Portfolio, name="pool", tape="tape", type=keys.pop("type")).type if "type" in keys else None
    source = _checked(TapeSource, tape=file_of(tape), **keys)
    alone = read_standalone(source, kind, None if as_of is None else one_month(as_of, "as_of"), findings)
    tell(findings.remarks)
    findings.stop_if_any()
    loans = alone.loans.terms.filter(sound_loans(alone.loans))
    strata = [
        groups.select(pl.lit(name).alias("by"), pl.all())
        for name, groups in stratifications(alone.loans, as_list(by or ()))
    ]
    findings.stop_if_any()
    tables = {
        "totals": pl.DataFrame([totals(loans) | concentration(loans)]),
        "strata": pl.concat(strata or [pl.DataFrame()]),
        "loans": alone.exposures,
    }
    return Tables(tables, ["totals", "strata"])


def calibrate(
    history: Source | list[Source], by: str | Sequence[str] = (), reports: str | Path | None = None, **keys: Any
) -> Calibration:
    """Defaults, prepayments and recoveries fitted to a history: its `events`, or with `by` its `portfolios`.

    With a folder of monthly `reports`, the history is the tape before them. Other keywords say how to read it.
    """
    findings = Findings()
    fitted = fit(_history("history", history, by, reports, keys, findings))
    tell([*findings.remarks, *(f"Caution: {caution}." for caution in cautions(fitted))])
    return Calibration(as_yaml(fitted, as_list(by or ())))


@flags_as_arguments(backtest="on")
def backtest(
    history: Source | list[Source],
    on: Source | list[Source],
    by: str | Sequence[str] = (),
    reports: str | Path | None = None,
    on_reports: str | Path | None = None,
    **keys: Any,
) -> pl.DataFrame:
    """Fit a history as `calibrate` does, and test the fit `on` another: predicted and realized cash and losses."""
    from peal.studies.calibrate.backtest import backtest as backtested  # it needs the kernel, which is slow to import

    findings = Findings()
    fitted = fit(_history("history", history, by, reports, keys, findings))
    tested = _history("on", on, by, on_reports, keys, findings)
    tell([*findings.remarks, *(f"Caution: {caution}." for caution in cautions(fitted))])
    return pl.DataFrame(backtested(fitted, tested).rows()).cast({pl.Null: pl.Float64})


def _history(
    argument: str,
    given: Source | list[Source],
    by: str | Sequence[str],
    reports: str | Path | None,
    keys: dict[str, Any],
    findings: Findings,
) -> History:
    files = [file_of(source) for source in as_list(given)]
    if not files:
        raise refusal(argument, "", "is empty", "Give a path or a data frame")
    if len({file.resolve() for file in files}) < len(files):
        raise refusal(argument, "", "one is given twice, and its loans would count twice", "Give each once")
    sources = [_checked(TapeSource, tape=file, **keys) for file in files]
    return read_history(sources, as_list(by or ()), Path(reports) if reports else None, findings)


def _checked(section: type[TapeSource], /, **keys: Any) -> Any:
    findings = Findings()
    model = validate(section, document_of(keys, findings, "the arguments"), {}, findings).model
    findings.stop_if_any()
    return model
