"""A deal with the files that it points to, all read and checked before anything runs."""

import hashlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from peal.dates import month_number, month_text
from peal.deal.model import Deal, TapeSource
from peal.deal.regulation import RatingScale, regulation_breaches
from peal.deal.rules import breaches, breaches_of_maturity
from peal.deal.validation import validate
from peal.deal.yaml_file import Document, read_yaml
from peal.ongoing.revisions import ongoing_breaches
from peal.optimizer.goal import goal_breaches
from peal.pool.speeds import unreachable_defaults
from peal.problems import Findings, InputError, Problem, percent
from peal.studies.plan import stress_breaches
from peal.tapes.curves import CurveFile, read_curve
from peal.tapes.event_log import read_event_log
from peal.tapes.exposures import read_exposures
from peal.tapes.scales import read_scale

if TYPE_CHECKING:
    from peal.ongoing.month import Month

STAND_INS: dict[str, Any] = {
    "name": "draft",
    "closing": "2000-01",
    "portfolios": [],
    "positions": {"costs": [], "notes": []},
    "design": [],
}


@dataclass(frozen=True, eq=False)
class Inputs:
    deal: Deal
    exposures: pl.DataFrame
    plans: pl.DataFrame
    event_log: pl.DataFrame | None
    maturity: int  # TP
    remarks: list[str]
    month: "Month | None" = None  # None at closing
    cluster: str | None = None  # the address of a Dask scheduler, to draw the scenarios on
    forced: bool = False  # to run even if it seems too large

    @property
    def now(self) -> int:
        return len(self.month.reports) if self.month else 0

    @property
    def as_of(self) -> str:
        return month_text(month_number(self.deal.closing) + self.now)

    def drawing(self, **scenarios: Any) -> "Inputs":
        """With these keys of the `scenarios` block changed."""
        drawn = self.deal.scenarios.model_copy(update=scenarios)
        return replace(self, deal=self.deal.model_copy(update={"scenarios": drawn}))

    @cached_property
    def capital(self) -> float:
        """C: of all portfolios, later ones too."""
        return math.fsum(self.exposures["balance"].to_numpy())

    @cached_property
    def digests(self) -> dict[str, str]:
        """Hashes of what was read, not of the files: a tape saved another way changes nothing."""
        frames = {"exposures": self.exposures, "plans": self.plans, "event_log": self.event_log}
        return {
            name: hashlib.sha256(b"" if frame is None else frame.write_csv().encode()).hexdigest()
            for name, frame in frames.items()
        }


def open_deal(path: Path, scenarios: Mapping[str, Any] | None = None) -> Inputs:
    """`scenarios` overrides keys of the file's block of that name."""
    findings = Findings()
    return _checked(read_yaml(path.absolute(), findings), scenarios or {}, findings)


def read_inputs(deal: Deal) -> Inputs:
    """For a deal held in Python, which may have been changed since it was loaded."""
    data = deal.model_dump(mode="json", warnings=False, exclude_none=True)
    return _checked(Document(Path(f"<deal {deal.name}>").absolute(), data), {}, Findings())


def _curve(deal_file: Path, findings: Findings, source: dict[str, Any], closing: str | None) -> dict[int, float]:
    known = len(findings.problems)
    curve = validate(CurveFile, Document(deal_file, dict(source)), {"file": ""}, findings).model
    with findings.carrying_on():
        steps = read_curve(curve, closing, findings)
    return steps if len(findings.problems) == known else {0: 0.0}  # its problems are named already


def _scale(deal_file: Path, findings: Findings, source: dict[str, Any]) -> RatingScale:
    known = len(findings.problems)
    file = validate(CurveFile, Document(deal_file, dict(source)), {"file": ""}, findings).model
    with findings.carrying_on():
        scale = read_scale(file, findings)
    return scale if len(findings.problems) == known else {"unread": {0: 0.0}}


def _doubts(deal: Deal, document: Document, exposures: pl.DataFrame) -> Iterator[str]:
    """What is valid, but may not be what was meant."""
    if deal.index is None and exposures["margin"].is_not_null().any():
        yield "it has no `index`, so floating loans keep their rate, and margins are not used"
    if deal.compliance is None and "compliance" in document.data:
        yield "`compliance` is empty, so no legal test is required; `compliance: {}` requires all five"
    weights = deal.capital.risk_weights if deal.capital else None
    if weights and not weights.senior <= weights.mezzanine <= weights.junior:
        read = ", ".join(f"{tranche} {percent(weight)}" for tranche, weight in weights)
        yield f"a tranche has a higher risk weight than one below it: read {read}"


def _checked(document: Document, scenarios: Mapping[str, Any], findings: Findings) -> Inputs:
    readers = {
        "read_curve": partial(_curve, document.path, findings),
        "read_scale": partial(_scale, document.path, findings),
    }
    draft = validate(Deal, document, STAND_INS, findings, **readers)
    overrides = {**scenarios, "precision": None} if "count" in scenarios else scenarios
    deal = draft.model.model_copy(update={"scenarios": draft.model.scenarios.model_copy(update=overrides)})
    broken = list(breaches(draft))
    broken += [*ongoing_breaches(deal), *regulation_breaches(deal)] if not draft.damaged else []
    needs = ("type", "schedule", *TapeSource.model_fields)
    readable = [p for p in deal.portfolios if all(draft.whole("portfolios", p.name, key) for key in needs)]
    closing = month_number(deal.closing) if draft.whole("closing") else None
    pooled, event_log, maturity = read_exposures(readable, closing, findings), None, 0
    if not draft.whole("portfolios"):
        pooled = None
    if pooled and draft.whole("maturity"):
        maturity = deal.maturity or pooled.exposures.select((pl.col("starts") + pl.col("term")).max()).item()
        broken += breaches_of_maturity(deal, maturity)
    if pooled and not broken:
        broken += unreachable_defaults(deal, *pooled)
    for key, cause, fix in broken:
        findings.problem(document.path, document.place(key), cause, fix)
    if deal.scenarios.file and draft.whole("scenarios"):
        with findings.carrying_on():
            event_log = read_event_log(deal, pooled.exposures if pooled else None, findings)
    findings.problems.sort(key=lambda problem: problem.file != document.path)
    findings.stop_if_any()
    assert pooled is not None
    for doubt in _doubts(deal, document, pooled.exposures):
        findings.remark(document.path, doubt)
    inputs = Inputs(deal, pooled.exposures, pooled.plans, event_log, maturity, findings.remarks)
    broken = [
        *(stress_breaches(inputs) if deal.stress else []),
        *(goal_breaches(deal) if deal.optimize else []),
    ]
    if broken:
        raise InputError(*(Problem(document.path, document.place(key), cause, fix) for key, cause, fix in broken))
    return inputs
