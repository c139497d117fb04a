"""The loans that a revolving deal has really bought. Each tape is a later portfolio, on its model's assumptions."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from peal.core.dates import month_number
from peal.deal import notices
from peal.deal.model import Deal, Portfolio
from peal.pool.model import Pool
from peal.pool.reading import pool_of
from peal.problems import Findings, listed
from peal.servicing.report_files import file_digest
from peal.tapes.meanings.servicer_files import NAMED_BY_MONTH, UNFINISHED
from peal.tapes.meanings.tape.rereading import exposures_of


class Addition(NamedTuple):
    as_of: str
    like: str  # the portfolio whose way of reading and assumptions it takes
    path: Path
    digest: str

    @property
    def name(self) -> str:
        return f"{self.like} {self.as_of}"


def additions_received(pool: Pool, findings: Findings) -> list[Addition]:
    """Every tape under `ongoing.additions`, by month. Raises InputError for a file that is there and is not one."""
    deal, names = pool.deal, [portfolio.name for portfolio in pool.deal.portfolios]
    if (folder := deal.ongoing.additions) is None:
        return []
    if not folder.is_dir():
        findings.problem(folder, "", "is not a folder", "Make it, even if it is empty, or correct `ongoing.additions`")
        findings.stop_if_any()
    tapes: dict[tuple[str, str], Path] = {}
    for path in sorted(path for path in folder.rglob("*") if path.is_file()):
        parts = path.relative_to(folder).parts
        if any(part.startswith((".", "~")) or part in deal.ongoing.unread for part in parts):
            continue
        like, month = "/".join(parts[:-1]) or (names[0] if len(names) == 1 else ""), NAMED_BY_MONTH.match(path.name)
        if path.name.endswith(UNFINISHED):
            findings.remark(path, "is not finished, so not read")
        elif month is None:
            fix = "Name it like 2026-01.csv, move it out, or list it under `ongoing.unread`"
            findings.problem(path, "", "is among the additions, and is not named by a month", fix)
        elif like not in names:
            findings.problem(path, "", "is of no portfolio", f"Put it in a subfolder, one of: {listed(names)}")
        elif not notices.pays_in(deal, month[0], pool.maturity):
            fix = "Name it by the last month of the collection period whose date pays for it"
            findings.problem(path, "", "is of a month with no payment date", fix)
        elif tapes.setdefault((month[0], like), path) != path:
            findings.problem(path, "", f"is of the same month as {tapes[month[0], like].name}", "Keep one")
    findings.stop_if_any()
    return [Addition(month, like, path, file_digest(path)) for (month, like), path in sorted(tapes.items())]


def with_additions(pool: Pool, additions: list[Addition], findings: Findings) -> Pool:
    """The pool with these loans too. Raises InputError with every problem in their tapes."""
    if not additions:
        return pool
    deal, models = pool.deal, {portfolio.name: portfolio for portfolio in pool.deal.portfolios}
    added = [
        models[addition.like].model_copy(
            update={
                "name": addition.name,
                "tape": addition.path,
                "starts": month_number(addition.as_of) - month_number(deal.closing),
            }
        )
        for addition in additions
    ]
    pooled = exposures_of(added, month_number(deal.closing), findings)
    findings.stop_if_any()
    assert pooled is not None
    if pooled.currency not in (None, deal.currency.upper()):
        findings.problem(added[-1].tape, "", f"is in {pooled.currency}", f"Give its amounts in {deal.currency}")
    new = pool_of(_with_portfolios(deal, added, additions), pooled, None, pool.maturity, pool.remarks)
    for portfolio in added:
        ids = new.exposures.filter(portfolio=portfolio.name)["exposure_id"]
        if len(known := ids.filter(ids.is_in(pool.exposures["exposure_id"].implode()))):
            cause = f"has ids that the closing has too: {listed(known, 5)}"
            findings.problem(portfolio.tape, "", cause, "Give only the new loans, each with its own id")
    findings.stop_if_any()
    return replace(
        new,
        exposures=pl.concat([pool.exposures, new.exposures]),
        plans=pl.concat([pool.plans, new.plans]).sort("exposure_id", "month"),
        kept=pl.concat(
            [pool.kept, new.kept if new.kept.width else pool.kept.clear(new.exposures.height)], how="diagonal"
        ),
        recovered=pool.recovered | new.recovered,
        outgrown=pool.outgrown,
        days_late=pool.days_late | new.days_late,
    )


def _with_portfolios(deal: Deal, added: list[Portfolio], additions: list[Addition]) -> Deal:
    """The deal with these portfolios, each of which has whatever the deal states for its model by name."""
    names = [portfolio.name for portfolio in deal.portfolios]

    def extended(by_name: Any) -> Any:
        if not isinstance(by_name, dict):
            return by_name
        return by_name | {addition.name: by_name[addition.like] for addition in additions if addition.like in by_name}

    def with_parameters(capital: Any) -> Any:
        return capital and capital.model_copy(update={"pd": extended(capital.pd), "lgd": extended(capital.lgd)})

    revisions = {
        month: revision.model_copy(
            update={"portfolios": extended(revision.portfolios), "capital": with_parameters(revision.capital)}
        )
        for month, revision in deal.ongoing.revisions.items()
    }
    places, given = [*range(len(names)), *(names.index(new.like) for new in additions)], deal.factor_correlations
    factors = None if deal.dependence.factors is None else [[given[row][other] for other in places] for row in places]
    return deal.model_copy(
        update={
            "portfolios": [*deal.portfolios, *added],
            "dependence": deal.dependence.model_copy(update={"factors": factors}),
            "capital": with_parameters(deal.capital),
            "ongoing": deal.ongoing.model_copy(update={"revisions": revisions}),
        }
    )
