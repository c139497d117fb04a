"""A deal with the files that it points to, all read and checked before anything runs."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from peal.compat.editions import EDITION, Rule, has_rule
from peal.core.dates import month_number
from peal.core.text import plain
from peal.deal.blanks import blank_breaches
from peal.deal.doubts import formula_doubts
from peal.deal.filing import esma_breaches
from peal.deal.model import Deal, Portfolio, TapeSource
from peal.deal.regulation_rules import regulation_breaches
from peal.deal.revisions import ongoing_breaches
from peal.deal.rules import breaches, breaches_of_maturity
from peal.deal.validation import Draft, validate
from peal.deal.yaml_file import Document, values_in
from peal.pool.agreement import agreement_breaches, agreement_remarks
from peal.pool.events.speeds import unreachable_defaults
from peal.pool.model import Pool
from peal.problems import Findings, percent
from peal.tapes.meanings.curves import CurveFile, CurvesRead, read_curve
from peal.tapes.meanings.event_log import read_event_log
from peal.tapes.meanings.given_flows import ColumnFile, read_steps
from peal.tapes.meanings.scales import read_scale
from peal.tapes.meanings.tape.exposures import KEPT, Pooled
from peal.tapes.meanings.tape.rereading import exposures_of

STAND_INS: dict[str, Any] = {
    "name": "draft",
    "closing": "2000-01",
    "portfolios": [],
    "positions": {"costs": [], "notes": []},
    "design": [],
}


def _from_file(
    deal_file: Path,
    findings: Findings,
    edition: int,
    kind: type[CurveFile],
    read: Callable[..., Any],
    stand_in: Any,
    source: dict[str, Any],
    *more: Any,
) -> Any:
    """A key's value from a file of its own; `stand_in` if that has problems, which are named already."""
    problems_before = len(findings.problems)
    file = validate(kind, Document(deal_file, dict(source)), {"file": "", "column": ""}, findings).model
    file = file.model_copy(update={"read": file.read.model_copy(update={"edition": edition})})
    with findings.carrying_on():
        value = read(file, *more, findings)
    return value if len(findings.problems) == problems_before else stand_in


def _doubts(deal: Deal, document: Document, pooled: Pooled) -> Iterator[str]:
    """Remarks on what is valid, but may not be what was meant."""
    if pooled.currency not in (None, deal.currency.upper()):
        yield f"its `currency` is {deal.currency}, and its tape's is {pooled.currency}; nothing is converted"
    if deal.index is None and pooled.exposures["margin"].is_not_null().any():
        yield "it has no `index`, so floating loans keep their rate, and margins are not used"
    if deal.compliance is None and "compliance" in document.data:
        yield "`compliance` is empty, so no legal test is required; `compliance: {}` requires all five"
    weights = deal.capital.risk_weights if deal.capital else None
    if weights and not weights.senior <= weights.mezzanine <= weights.junior:
        read = ", ".join(f"{tranche} {percent(weight)}" for tranche, weight in weights)
        yield f"a tranche has a higher risk weight than one below it: read {read}"


def read_deal(
    document: Document, findings: Findings, edition: int = EDITION, curves: CurvesRead | None = None
) -> Draft[Deal]:
    """As much of a deal as is valid, with the values that it keeps in files of their own. No tape is read."""
    for key, cause, fix in blank_breaches(document) if has_rule(edition, Rule.UNITS_IN_FORMULAS) else ():
        findings.problem(document.path, document.place(key), cause, fix)
    from_file = partial(_from_file, document.path, findings, edition)
    readers = {
        "read_curve": partial(from_file, CurveFile, partial(read_curve, seen=curves), {0: 0.0}),
        "read_scale": partial(from_file, CurveFile, read_scale, {"unread": {0: 0.0}}),
        "read_steps": partial(from_file, ColumnFile, read_steps, {0: 0.0}),
    }
    return validate(Deal, document, STAND_INS, findings, edition=edition, **readers)


def _edition_stated(document: Document) -> int:
    """The oldest edition of reading that a portfolio asks for."""
    stated = (str(value) for key, value, _ in values_in(document.data) if [*map(plain, key[2:])] == ["read", "edition"])
    return min((int(edition) for edition in stated if edition in map(str, range(1, EDITION))), default=EDITION)


def _in_edition(portfolio: Portfolio, edition: int) -> Portfolio:
    return portfolio.model_copy(update={"read": portfolio.read.model_copy(update={"edition": edition})})


def read_pool(document: Document, scenarios: Mapping[str, Any], findings: Findings, edition: int = EDITION) -> Pool:
    """The deal with its exposures, read by rules no later than `edition`. Raises InputError with every problem.

    `scenarios` overrides keys of that block.
    """
    edition, curves = min(edition, _edition_stated(document)), CurvesRead()
    draft = read_deal(document, findings, edition, curves)
    overrides = {**scenarios, "precision": None} if "count" in scenarios else scenarios
    deal = draft.model.model_copy(update={"scenarios": draft.model.scenarios.model_copy(update=overrides)})
    deal = deal.model_copy(update={"portfolios": [_in_edition(portfolio, edition) for portfolio in deal.portfolios]})
    broken = list(breaches(draft))
    if not draft.damaged:
        broken += [*ongoing_breaches(deal), *regulation_breaches(deal)]
    if deal.discounts_at_the_index and deal.index is None and draft.whole("index"):
        broken.append((("discount",), "follows the index, and the deal has none", "Add `index`, like `index: 2.5%`"))
    if not (draft.damaged or broken):
        broken += esma_breaches(deal)
    if not (draft.damaged or broken) and has_rule(edition, Rule.UNITS_IN_FORMULAS):
        broken += formula_doubts(deal)
    needs = ("type", "schedule", *TapeSource.model_fields)
    readable = [p for p in deal.portfolios if all(draft.whole("portfolios", p.name, key) for key in needs)]
    closing = month_number(deal.closing) if draft.whole("closing") else None
    pooled = exposures_of(readable, closing, findings)
    event_log, maturity = None, 0
    if not draft.whole("portfolios"):
        pooled = None
    if pooled and draft.whole("maturity"):
        maturity = deal.maturity or pooled.exposures.select((pl.col("starts") + pl.col("term")).max()).item()
        maturity = deal.last_month(maturity)
        broken += breaches_of_maturity(deal, maturity)
    if pooled and not broken:
        broken += unreachable_defaults(deal, pooled.exposures, pooled.plans)
    if pooled and not (draft.damaged or broken) and has_rule(edition, Rule.PROOFS):
        broken += agreement_breaches(deal, pooled.exposures, curves)
    for key, cause, fix in broken:
        findings.problem(document.path, document.place(key), cause, fix)
    if deal.scenarios.file and draft.whole("scenarios"):
        with findings.carrying_on():
            event_log = read_event_log(deal, pooled.exposures if pooled else None, findings)
    findings.problems.sort(key=lambda problem: problem.file != document.path)
    findings.stop_if_any()
    assert pooled is not None
    for doubt in (*_doubts(deal, document, pooled), *agreement_remarks(deal, pooled.exposures, curves)):
        findings.remark(document.path, doubt)
    return pool_of(deal, pooled, event_log, maturity, findings.remarks)


def pool_of(deal: Deal, pooled: Pooled, event_log: pl.DataFrame | None, maturity: int, remarks: list[str]) -> Pool:
    """The pool of these loans."""
    recovered = pooled.exposures.filter(pl.col("cumulative_recovered") != 0).select(
        "exposure_id", "cumulative_recovered"
    )
    late = pooled.exposures.filter(status="late").select("exposure_id", "days_late").drop_nulls()
    kept = pooled.exposures.select(pl.selectors.starts_with(KEPT))
    exposures = pooled.exposures.drop("cumulative_recovered", "days_late", *kept.columns)
    return Pool(
        deal=deal,
        exposures=exposures,
        plans=pooled.plans,
        event_log=event_log,
        maturity=maturity,
        recovered=dict(recovered.rows()),
        days_late=dict(late.rows()),
        remarks=remarks,
        kept=kept.rename(lambda name: name.removeprefix(KEPT)),
    )
