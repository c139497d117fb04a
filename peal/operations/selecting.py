"""Choosing a pool, and writing it as a tape of its own."""

from pathlib import Path

import polars as pl

from peal.core.dates import month_text
from peal.core.text import FORMULA
from peal.deal.model import Portfolio
from peal.deal.yaml_file import Document
from peal.problems import Findings, InputError, counted, listed, refusal, refuse_to_overwrite
from peal.store.files import write_whole
from peal.studies.selection.pool import Selection, select_pool
from peal.tapes.formats.spelling import as_text
from peal.tapes.meanings.tape.loans import read_loans

A_NUMBER = r"^[+-]?[\d.,%\s]*([eE][+-]?\d+)?$"
OF_THE_CASH = ("balance", "rate", "term", "age", "status")


def select(portfolio: Portfolio, month: int | None, rules: Document, out: Path | None, findings: Findings) -> Selection:
    """Choose a pool, and write its rows to `out`."""
    if out and out.suffix.lower() != ".csv":
        raise refusal(out, "", "is not the name of a CSV file", "End it in .csv")
    refuse_to_overwrite(out)
    selection = select_pool(portfolio, month, rules, findings)
    if out:
        write_whole(out, _as_csv(selection, out, findings))
        if doubt := _read_otherwise(selection, portfolio, month, out):
            findings.remark(out, doubt)
    return selection


def chosen_rows(selection: Selection) -> pl.DataFrame:
    """The tape's own rows and columns, as text. A repeated header gets its column's number."""
    sheet = selection.tape.fields.sheet
    names = [name if sheet.headers.count(name) == 1 else f"{name} {n}" for n, name in enumerate(sheet.headers, 1)]
    cells = sheet.cells.filter(selection.rows)
    return pl.DataFrame({name: as_text(column) for name, column in zip(names, cells, strict=True)})


def _as_csv(selection: Selection, out: Path, findings: Findings) -> str:
    sheet, rows = selection.tape.fields.sheet, chosen_rows(selection)
    if sheet.headers != [str(number) for number in range(1, len(sheet.headers) + 1)]:
        rows = pl.concat([pl.DataFrame([sheet.headers], rows.schema, orient="row"), rows])
    is_a_formula = pl.all().str.contains(FORMULA) & ~pl.all().str.contains(A_NUMBER)
    if formulas := rows.select(pl.sum_horizontal(is_a_formula.sum())).item():
        findings.remark(
            out, f"put a quote before {counted(formulas, 'cell')} that a spreadsheet would run as a formula"
        )
        rows = rows.select(pl.when(is_a_formula).then("'" + pl.all()).otherwise(pl.all()).name.keep())
    return rows.write_csv(separator=sheet.separator or ",", include_header=False)


def _read_otherwise(selection: Selection, portfolio: Portfolio, month: int | None, out: Path) -> str:
    """How the written pool would be read differently from the tape, which had more rows and a title to go by."""
    tape = selection.tape
    reading = portfolio.read.model_copy(update={"sheet": None, "encoding": None})
    alone, findings = portfolio.model_copy(update={"tape": out.absolute(), "read": reading}), Findings()
    try:
        again = read_loans([alone], month, findings)
        findings.stop_if_any()
    except InputError as error:
        return f"on its own it leaves a doubt that the tape did not: {error.problems[0]}"
    before, after = tape.terms.filter(selection.rows), again.terms.filter(again.fields.in_use)
    if not (differing := [name for name in OF_THE_CASH if not before[name].equals(after[name])]):
        return ""
    fix = (
        f"give it --as-of {month_text(tape.closing)}"
        if tape.closing != again.closing and tape.closing
        else "check its units"
    )
    return f"on its own it is read with another {listed(differing)} than the tape was, so {fix}"
