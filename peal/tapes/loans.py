"""Step 1: the deal's exposures, from its portfolios' tapes."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import polars as pl

from peal.deal.exposure_types import COMMON_COLUMNS, TYPES
from peal.deal.model import Portfolio
from peal.problems import Findings, counted, listed
from peal.tapes.fields import ROWS_SHOWN, Fields, as_text, locate
from peal.tapes.plans import NO_PLANS, read_plans, with_plans
from peal.tapes.sheet import Sheet, read_sheet
from peal.tapes.terms import NUMERIC, read_terms


class Pooled(NamedTuple):
    exposures: pl.DataFrame
    plans: pl.DataFrame  # the flows of those whose schedule a file gives


def read_exposures(portfolios: Sequence[Portfolio], findings: Findings) -> Pooled | None:
    """One row an exposure, in an order that does not depend on the tapes'. None if a tape has problems."""
    known = len(findings.problems)
    tapes: dict[str, list[Portfolio]] = {}
    for portfolio in portfolios:
        reading = portfolio.model_dump_json(include={"type", "tape", "schedule", "columns", "read"})
        tapes.setdefault(reading, []).append(portfolio)
    several_files = len({portfolio.tape for portfolio in portfolios}) > 1
    clusters: dict[str, Pooled] = {}
    for sharing in tapes.values():
        with findings.carrying_on():
            clusters |= _clusters(sharing, several_files, findings)
    if not clusters:
        return None
    ordered = [clusters[portfolio.name] for portfolio in portfolios if portfolio.name in clusters]
    # Loans of one age share their hazard curves, so the kernel wants them side by side.
    exposures = pl.concat(each.exposures.sort("age", "exposure_id") for each in ordered)
    _refuse_repeated_ids(exposures, {portfolio.name: portfolio.tape for portfolio in portfolios}, findings)
    plans = pl.concat(each.plans for each in ordered).sort("exposure_id", "month")
    return Pooled(exposures.drop("row"), plans) if len(findings.problems) == known else None


def _fields(sharing: list[Portfolio], findings: Findings) -> Fields:
    first, shape = sharing[0], TYPES[sharing[0].type].shape
    needed = {name: key for portfolio in sharing for name, key in portfolio.events.columns_needed().items()}
    names = (*COMMON_COLUMNS, *shape.required, *shape.optional, *needed)
    wanted = {name: theirs for name in names if (theirs := first.columns.get(name, name)) is not None}
    required = ["balance", *(["exposure_id"] if first.schedule else shape.required), *needed]
    fixes = {
        name: (f"`{needed[name]}` needs it. " if name in needed else "")
        + f"Name yours in the portfolio: `columns: {{{name}: YOUR_COLUMN}}`"
        for name in (*required, *(first.columns.keys() & wanted.keys()))
    }
    wanted = {name: name for name in required} | wanted
    sheet = read_sheet(first.tape, wanted.values(), first.read, findings)
    for name in sorted(first.columns.keys() - set(names)):
        findings.remark(sheet.path, f"{name!r} is not read: neither type {first.type} nor its events use it")
    return Fields(sheet, locate(sheet, wanted, fixes, findings), NUMERIC, first.read, findings)


def _clusters(sharing: list[Portfolio], several_files: bool, findings: Findings) -> dict[str, Pooled]:
    """The exposures of the portfolios that read one tape in one way."""
    first, fields = sharing[0], _fields(sharing, findings)
    chosen = {portfolio.name: _rows_of(portfolio, fields.sheet, findings) for portfolio in sharing}
    fields.leave_out(~pl.select(pl.any_horizontal(*chosen.values())).to_series(), "row", "no `where` selects them")
    ids, shape = fields.text("exposure_id"), TYPES[first.type].shape
    plans = read_plans(first.schedule, ids, first.read, findings) if first.schedule else NO_PLANS
    scheduled = ids.is_in(plans["exposure_id"].implode()).fill_null(False)
    loans = read_terms(fields, shape, scheduled)
    if first.schedule:
        loans = with_plans(loans, plans, not shape.plan_events, fields)
        if absent := [name for name in shape.required if name not in fields.columns]:
            fix = f"Add them, or add to the tape: {listed(absent)}"
            fields.refuse(~scheduled, "exposure_id", f"has no rows in {first.schedule.name}", fix)
    clusters = {}
    for portfolio in sharing:
        cluster = loans.filter(chosen[portfolio.name] & fields.in_use)
        for name in portfolio.events.columns_needed():
            fields.require(name, among=chosen[portfolio.name])
        if cluster.is_empty() and chosen[portfolio.name].any():
            cause = "is empty: all its loans are closed"
            findings.problem(first.tape, f"portfolio {portfolio.name!r}", cause, "Remove the portfolio")
        # Row numbers would collide between files.
        prefix = f"{portfolio.name}:" if several_files and "exposure_id" not in fields.columns else ""
        cluster = cluster.with_columns(
            exposure_id=prefix + pl.col("exposure_id"),
            portfolio=pl.lit(portfolio.name),
            type=pl.lit(portfolio.type),
            starts=pl.lit(portfolio.starts, pl.Int32),
        )
        clusters[portfolio.name] = Pooled(cluster, plans.join(cluster, on="exposure_id", how="semi"))
    return clusters


def _rows_of(portfolio: Portfolio, sheet: Sheet, findings: Findings) -> pl.Series:
    place = f"portfolio {portfolio.name!r}"
    chosen = pl.repeat(True, sheet.cells.height, eager=True)
    if chosen.is_empty():
        findings.problem(sheet.path, place, "is empty: the tape has no rows", "Add the loans below the header")
        return chosen
    wanted = {name: name if sheet.find(name) else portfolio.columns.get(name) or name for name in portfolio.where}
    columns = locate(sheet, wanted, dict.fromkeys(wanted, f"Correct `where` in the {place}"), findings)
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
