"""Step 1: the deal's exposures, from its portfolios' tapes."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from peal.deal.model import TAPE_COLUMNS, Portfolio
from peal.deal.values import MAX_MONEY, MAX_MONTHS
from peal.problems import Findings, counted, listed, percent
from peal.tapes.fields import ROWS_SHOWN, Fields, as_text, locate
from peal.tapes.sheet import Sheet, read_sheet

REQUIRED = ("balance", "rate", "term")
NUMERIC = (*REQUIRED, "age")
AMORTIZATIONS = ("annuity", "linear", "bullet")
LOWEST_RATE, HIGHEST_RATE = -0.5, 5.0


def read_exposures(portfolios: Sequence[Portfolio], findings: Findings) -> pl.DataFrame | None:
    """One row an exposure, in an order that does not depend on the tapes'. None if a tape has problems."""
    known = len(findings.problems)
    tapes: dict[str, list[Portfolio]] = {}
    for portfolio in portfolios:
        tapes.setdefault(portfolio.model_dump_json(include={"tape", "columns", "read"}), []).append(portfolio)
    several_files = len({portfolio.tape for portfolio in portfolios}) > 1
    clusters: dict[str, pl.DataFrame] = {}
    for sharing in tapes.values():
        with findings.carrying_on():
            clusters |= _clusters(sharing, several_files, findings)
    if not clusters:
        return None
    ordered = [clusters[p.name].sort("exposure_id") for p in portfolios if p.name in clusters]
    exposures = pl.concat(ordered)
    _refuse_repeated_ids(exposures, {portfolio.name: portfolio.tape for portfolio in portfolios}, findings)
    return exposures.drop("row") if len(findings.problems) == known else None


def _clusters(sharing: list[Portfolio], several_files: bool, findings: Findings) -> dict[str, pl.DataFrame]:
    """The exposures of the portfolios that read one tape in one way."""
    first = sharing[0]
    wanted = {name: first.columns.get(name, name) for name in TAPE_COLUMNS}
    sheet = read_sheet(first.tape, wanted.values(), first.read, findings)
    fix = "Name yours in the portfolio: `columns: {{name}: YOUR_COLUMN}`"
    columns = locate(sheet, wanted, {*REQUIRED, *first.columns}, fix, findings)
    fields = Fields(sheet, columns, NUMERIC, first.read, findings)
    chosen = {portfolio.name: _rows_of(portfolio, sheet, findings) for portfolio in sharing}
    fields.in_use = pl.select(pl.any_horizontal(*chosen.values())).to_series()
    if unused := (~fields.in_use).sum():
        findings.remark(sheet.path, f"left out {counted(int(unused), 'row')} that no `where` selects")
    loans = _loans(fields)
    clusters = {}
    for portfolio in sharing:
        cluster = loans.filter(chosen[portfolio.name] & fields.in_use)
        if cluster.is_empty() and chosen[portfolio.name].any():
            cause = "is empty: all its rows have a balance of 0"
            findings.problem(sheet.path, f"portfolio {portfolio.name!r}", cause, "Remove the portfolio")
        # Row numbers would collide between files.
        prefix = f"{portfolio.name}:" if several_files and "exposure_id" not in columns else ""
        clusters[portfolio.name] = cluster.with_columns(
            exposure_id=prefix + pl.col("exposure_id"),
            portfolio=pl.lit(portfolio.name),
            starts=pl.lit(portfolio.starts, pl.Int32),
        )
    return clusters


def _rows_of(portfolio: Portfolio, sheet: Sheet, findings: Findings) -> pl.Series:
    place = f"portfolio {portfolio.name!r}"
    chosen = pl.repeat(True, sheet.cells.height, eager=True)
    if chosen.is_empty():
        findings.problem(sheet.path, place, "is empty: the tape has no rows", "Add the loans below the header")
        return chosen
    wanted = {name: name if sheet.find(name) else portfolio.columns.get(name, name) for name in portfolio.where}
    columns = locate(sheet, wanted, wanted, f"Correct `where` in the {place}", findings)
    present = []
    for name, index in columns.items():
        cells = as_text(sheet.column(index))
        folded = cells.str.to_lowercase()
        for value in portfolio.where[name]:
            if not (folded == value.lower()).any():
                findings.remark(sheet.path, f"no row has {name} {value!r}")
        chosen &= folded.is_in([value.lower() for value in portfolio.where[name]]).fill_null(False)
        present.append(f"{name} has {listed(cells.drop_nulls().unique().sort(), 12)}")
    if not chosen.any():
        fix = f"Change `where` ({'; '.join(present)}), or remove the portfolio"
        findings.problem(sheet.path, place, "is empty: no row matches its `where`", fix)
    return chosen & (len(columns) == len(wanted))


def _loans(fields: Fields) -> pl.DataFrame:
    balance = fields.number("balance")
    fields.refuse(balance < 0, "balance", "is negative", "Give the capital still owed, 0 or more")
    fields.refuse(balance > MAX_MONEY, "balance", "is too large", "Correct it")
    closed = (balance == 0).fill_null(False) & fields.in_use
    if closed.any():
        fields.findings.remark(fields.sheet.path, f"left out {counted(int(closed.sum()), 'closed loan')} (balance 0)")
    fields.in_use &= ~closed
    for name in ("exposure_id", *REQUIRED):
        fields.require(name)
    rate = fields.rate("rate")
    span = f"is outside {percent(LOWEST_RATE)} to {percent(HIGHEST_RATE)} a year"
    fields.refuse(~rate.is_between(LOWEST_RATE, HIGHEST_RATE), "rate", span, "Give the annual rate")
    term, amortization = (fields.whole("term", 1, MAX_MONTHS), fields.choice("amortization", AMORTIZATIONS, "annuity"))
    rate_type = fields.choice("rate_type", ("fixed", "floating"), default="fixed")
    below_zero = ((amortization == "bullet") & (rate < 0)) | ((amortization == "linear") & (rate / 12 * term < -1))
    fields.refuse(
        below_zero & (rate_type == "fixed"),
        "rate",
        "makes an instalment negative",
        "Give 0%: the pool pays no borrower",
    )
    numbered = pl.int_range(1, len(balance) + 1, eager=True).cast(pl.String)
    return pl.DataFrame(
        {
            "row": fields.sheet.rows,
            "exposure_id": fields.text("exposure_id") if "exposure_id" in fields.columns else numbered,
            "balance": balance,
            "rate": rate,
            "term": term,
            "age": fields.whole("age", 0, MAX_MONTHS).fill_null(0),
            "amortization": amortization,
            "rate_type": rate_type,
        }
    )


def _refuse_repeated_ids(exposures: pl.DataFrame, tapes: dict[str, Path], findings: Findings) -> None:
    repeated = exposures.filter(pl.col("exposure_id").is_duplicated() & pl.col("exposure_id").is_not_null())
    groups = repeated.sort("row").group_by("exposure_id", maintain_order=True).agg("portfolio", "row")
    for exposure_id, names, rows in groups.head(ROWS_SHOWN).iter_rows():
        places = list(dict.fromkeys((tapes[name], row) for name, row in zip(names, rows, strict=True)))
        tape, row = places[-1]
        if len(places) == 1:
            cause = f"the exposure {exposure_id!r} is in the portfolios {listed(names)}"
            fix = "Change their `where` so that each row is in one"
        else:
            others = listed(f"row {n}" + (f" of {file.name}" if file != tape else "") for file, n in places[:-1])
            cause, fix = f"the id {exposure_id!r} is repeated from {others}", "Give each exposure its own id"
        findings.problem(tape, f"row {row}", cause, fix)
    if groups.height > ROWS_SHOWN:
        more = f"{counted(groups.height - ROWS_SHOWN, 'more id')} repeated"
        findings.problem(tapes[groups["portfolio"][ROWS_SHOWN][0]], "", more, "Give each exposure its own id")
