"""Step 1: the deal's exposures, from all its portfolios' tapes."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import polars as pl

from peal.compat.editions import Rule
from peal.deal.model import Portfolio, TapeSource
from peal.problems import Findings, counted, listed
from peal.tapes.formats.cells import ROWS_SHOWN
from peal.tapes.formats.files import MAX_ROWS, refuse_size
from peal.tapes.meanings.tape.loans import Loans, read_loans
from peal.tapes.meanings.tape.terms import MONEY

WAY_OF_READING = {*TapeSource.model_fields, "type", "schedule"} - {"where"}
KEPT = "kept "  # before the name of a column that is kept
OF_A_LINE = ("collateral", "stated_instalment", "cumulative_recovered")  # like MONEY, each is the total of its loans


class Pooled(NamedTuple):
    exposures: pl.DataFrame
    plans: pl.DataFrame  # the flows of those whose schedule a file gives
    currency: str | None  # if a tape names it


def read_exposures(portfolios: Sequence[Portfolio], closing: int | None, findings: Findings) -> Pooled | None:
    """One row an exposure, in an order that does not depend on the tapes'. None if a tape has problems."""
    problems_before = len(findings.problems)
    tapes: dict[str, list[Portfolio]] = {}
    for portfolio in portfolios:
        tapes.setdefault(portfolio.model_dump_json(include=WAY_OF_READING), []).append(portfolio)
    several_files = len({portfolio.tape for portfolio in portfolios}) > 1
    clusters: dict[str, Pooled] = {}
    for sharing in tapes.values():
        with findings.carrying_on():
            loans = read_loans(sharing, closing, findings)
            clusters |= {portfolio.name: cluster_of(portfolio, loans, several_files) for portfolio in sharing}
    if not clusters:
        return None
    ordered = [clusters[portfolio.name] for portfolio in portfolios if portfolio.name in clusters]
    # Loans of one age share their hazard curves, so the kernel wants them side by side.
    exposures = pl.concat((cluster.exposures.sort("age", "exposure_id") for cluster in ordered), how="diagonal")
    refuse_repeated_ids(exposures, {portfolio.name: portfolio.tape for portfolio in portfolios}, findings)
    plans = pl.concat(cluster.plans for cluster in ordered).sort("exposure_id", "month")
    currencies = sorted({cluster.currency for cluster in ordered if cluster.currency})
    if len(currencies) > 1 and portfolios[0].read.follows(Rule.CROSS_CHECKS):
        findings.problem(
            portfolios[-1].tape, "", f"the tapes mix currencies ({listed(currencies)})", "Convert them to one"
        )
    if len(findings.problems) > problems_before:
        return None
    return Pooled(exposures.drop("row"), plans, min(currencies, default=None))


def cluster_of(portfolio: Portfolio, loans: Loans, several_files: bool = False) -> Pooled:
    """One portfolio's exposures and plans, among a tape's loans."""
    fields, chosen = loans.fields, loans.chosen[portfolio.name]
    kept = (cells.alias(KEPT + name) for name, cells in loans.kept.items() if name in portfolio.keep)
    cluster = loans.terms.with_columns(kept).filter(chosen & fields.in_use)
    if cluster.is_empty() and chosen.any():
        cause = "is empty: all its loans are closed"
        fields.findings.problem(portfolio.tape, f"portfolio {portfolio.name!r}", cause, "Remove the portfolio")
    if several_files and "exposure_id" not in fields.columns:  # row numbers would collide
        cluster = cluster.with_columns(exposure_id=f"{portfolio.name}:" + pl.col("exposure_id"))
    if (cluster["loans"] > 1).any():
        cluster = _one_for_each_loan(cluster, portfolio, fields.findings)
    cluster = cluster.drop("loans").with_columns(
        portfolio=pl.lit(portfolio.name), type=pl.lit(portfolio.type), starts=pl.lit(portfolio.starts, pl.Int32)
    )
    plans = loans.plans
    if not plans.is_empty():
        plans = plans.join(cluster.select("exposure_id"), on="exposure_id", how="semi")
    return Pooled(cluster, plans, loans.currency)


def _one_for_each_loan(lines: pl.DataFrame, portfolio: Portfolio, findings: Findings) -> pl.DataFrame:
    """The lines of a tape as the equal loans that each stands for, named like `line#1`."""
    count = pl.col("loans").fill_null(1).cast(pl.Int64)
    refuse_size(portfolio.tape, total := lines.select(count.sum()).item(), MAX_ROWS, "loans, by its `count`")
    if portfolio.schedule:
        findings.problem(portfolio.tape, "column 'count'", "cannot go with a schedule", "Give each loan its own row")
    findings.remark(portfolio.tape, f"took {counted(lines.height, 'line')} as {total:,} loans, equal within each line")
    loans = lines.with_columns(pl.col(*MONEY, *OF_A_LINE) / count, number=pl.int_ranges(1, count + 1)).explode("number")
    return loans.with_columns(
        exposure_id=pl.when(count > 1).then(pl.format("{}#{}", "exposure_id", "number")).otherwise("exposure_id"),
        borrower_id=pl.when(count == 1).then("borrower_id"),
    ).drop("number")


def refuse_repeated_ids(exposures: pl.DataFrame, tapes: dict[str, Path], findings: Findings) -> None:
    """Add a problem for each id that more than one exposure has."""
    if exposures["exposure_id"].n_unique() == exposures.height:
        return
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
