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
from peal.library.given import Keys, Source, document_of, file_of, flags_as_arguments
from peal.library.log import tell
from peal.library.results import Tables
from peal.operations import selecting
from peal.operations.strata import write_stratifications
from peal.problems import Findings, refusal
from peal.studies.calibrate.fit import fit
from peal.studies.calibrate.history import History
from peal.studies.calibrate.reading import read_history
from peal.studies.calibrate.static_pool import from_a_table
from peal.studies.calibrate.writing import as_yaml, cautions
from peal.tapes.meanings.tape.profile import all_strata, concentration, sound_loans, totals
from peal.tapes.meanings.tape.standalone import as_one_portfolio, read_standalone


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
    `out` is a workbook to write.
    """
    findings, out = Findings(), keys.pop("out", None)
    alone = read_standalone(
        *_source_and_type(tape, keys), None if as_of is None else one_month(as_of, "as_of"), findings
    )
    tell(findings.remarks)
    findings.stop_if_any()
    loans = alone.loans.terms.filter(sound_loans(alone.loans))
    strata = all_strata(alone.loans, as_list(by or ()))
    findings.stop_if_any()
    if out:
        write_stratifications(alone.loans, as_list(by or ()), file_of(out))
    tables = {
        "totals": pl.DataFrame([totals(loans) | concentration(loans)]),
        "strata": strata,
        "loans": alone.exposures,
    }
    return Tables(tables, ["totals", "strata"])


def select(
    tape: Source, rules: Keys, as_of: str | None = None, *, out: str | Path | None = None, **keys: Any
) -> Tables:
    """Choose a pool by `rules`, a file or a mapping: the `pool`'s rows, with the `exclusions`, `limits` and `pools`.

    `out` is a CSV file to write. Other keywords say how to read the tape, as for `profile`.
    """
    findings = Findings()
    portfolio, month = (
        as_one_portfolio(*_source_and_type(tape, keys)),
        None if as_of is None else one_month(as_of, "as_of"),
    )
    document = document_of(rules, findings, "<rules>")
    selection = selecting.select(portfolio, month, document, None if out is None else file_of(out), findings)
    tell(findings.remarks)
    return Tables({"pool": selecting.chosen_rows(selection), **selection.tables}, list(selection.tables))


def _source_and_type(tape: Source, keys: dict[str, Any]) -> tuple[TapeSource, str | None]:
    kind = _checked(Portfolio, name="pool", tape="tape", type=keys.pop("type")).type if "type" in keys else None
    return _checked(TapeSource, tape=file_of(tape), **keys), kind


@flags_as_arguments()
def calibrate(
    history: Source | list[Source], by: str | Sequence[str] = (), reports: str | Path | None = None, **keys: Any
) -> Calibration:
    """Defaults, prepayments and recoveries fitted to a history: its `events`, or with `by` its `portfolios`.

    With a folder of monthly `reports`, the history is the tape before them. A static-pool table may be given a
    `recovery`. Other keywords say how to read it.
    """
    recovery = keys.pop("recovery", None)
    findings, sources = Findings(), _sources("history", history, keys)
    if (base_case := from_a_table(sources, recovery, {"--by": by, "--reports": reports}, findings)) is not None:
        text, doubts = base_case
    else:
        fitted = fit(_history(sources, by, reports, findings))
        text, doubts = as_yaml(fitted, as_list(by or ())), list(cautions(fitted))
    tell([*findings.remarks, *(f"Caution: {caution}." for caution in doubts)])
    return Calibration(text)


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
    fitted = fit(_history(_sources("history", history, keys), by, reports, findings))
    tested = _history(_sources("on", on, keys), by, on_reports, findings)
    tell([*findings.remarks, *(f"Caution: {caution}." for caution in cautions(fitted))])
    return pl.DataFrame(backtested(fitted, tested).rows()).cast({pl.Null: pl.Float64})


def _sources(argument: str, given: Source | list[Source], keys: dict[str, Any]) -> list[TapeSource]:
    files = [file_of(source) for source in as_list(given)]
    if not files:
        raise refusal(argument, "", "is empty", "Give a path or a data frame")
    if len({file.resolve() for file in files}) < len(files):
        raise refusal(argument, "", "one is given twice, and its loans would count twice", "Give each once")
    return [_checked(TapeSource, tape=file, **keys) for file in files]


def _history(
    sources: list[TapeSource], by: str | Sequence[str], reports: str | Path | None, findings: Findings
) -> History:
    return read_history(sources, as_list(by or ()), Path(reports) if reports else None, findings)


def _checked(section: type[TapeSource], /, **keys: Any) -> Any:
    findings = Findings()
    model = validate(section, document_of(keys, findings, "the arguments"), {}, findings).model
    findings.stop_if_any()
    return model
