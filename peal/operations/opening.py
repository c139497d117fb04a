"""Opening a deal with every check: its keys, the files that it points to, and the studies that it asks for."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any

from peal.compat.editions import EDITION, KEPT_EDITION, edition_in
from peal.core.text import plain
from peal.deal.doubts import formula_doubts
from peal.deal.goal import goal_breaches
from peal.deal.keys.ongoing import Ongoing
from peal.deal.model import Deal
from peal.deal.validation import validate
from peal.deal.waterfall_rules import waterfall_breaches
from peal.deal.yaml_file import Document, read_yaml
from peal.pool.model import Pool
from peal.pool.reading import STAND_INS, read_deal, read_pool
from peal.problems import Findings, InputError, Problem, listed, refusal
from peal.store.layout import Store
from peal.store.ledger import Ledger
from peal.studies.sizing.request import sizing_breaches
from peal.studies.stress.cases import stress_breaches


def open_deal(
    path: Path, scenarios: Mapping[str, Any] | None = None, name: str | None = None, store: Store | None = None
) -> Pool:
    """A deal file's pool, which holds the deal. `scenarios` and `name` override the file's keys.

    A live deal in the `store` is read by the rules that it closed on, since its contract rests on them.
    """
    findings = Findings()
    return open_in_store(read_yaml(path.absolute(), findings), scenarios or {}, name, store, findings)


def open_in_store(
    document: Document, scenarios: Mapping[str, Any], name: str | None, store: Store | None, findings: Findings
) -> Pool:
    """The pool of a deal's keys, wherever they came from. The other arguments are as for `open_deal`."""
    if name is not None:
        document.data = {key: value for key, value in document.data.items() if plain(key) != "name"} | {"name": name}
    edition = _edition_closed_on(store, document) if store else EDITION
    if edition == EDITION:
        return open_document(document, scenarios, findings)
    findings.remark(document.path, KEPT_EDITION)
    again = replace(document, data=deepcopy(document.data))
    pool = open_document(document, scenarios, findings, edition)
    if outgrown := _under_todays_rules(again, pool):
        findings.remark(document.path, outgrown)
    return replace(pool, outgrown=outgrown)


def _under_todays_rules(document: Document, pool: Pool) -> str:
    """How today's edition would take a deal that keeps an earlier one; empty if alike."""
    try:
        today = open_document(document, {}, Findings())
    except InputError as error:
        return f"today's rules of reading would refuse it: {'; '.join(map(str, error.problems[:3])).rstrip('.')}"
    if today.digests != pool.digests:
        columns = [name for name in pool.exposures.columns if not pool.exposures[name].equals(today.exposures[name])]
        return f"today's rules would read its loans differently, in {listed(columns) or 'their schedules or arrears'}"
    if today.deal.definitions != pool.deal.definitions:
        return "today's rules would read a file of definitions differently"
    return ""


def _edition_closed_on(store: Store, document: Document) -> int:
    """The edition of the rules to read by: the closing's, once there are reports to come, a later month or a ledger."""
    draft = validate(Deal, Document(document.path, deepcopy(document.data)), STAND_INS, Findings())
    deal = draft.model
    stored = (
        [partition for partition in store.partitions(deal=deal.name) if partition.terms.get("closing") == deal.closing]
        if draft.whole("name")
        else []
    )
    if not stored or not (deal.actuals or len(stored) > 1 or Ledger(store, deal.name).entries()):
        return EDITION
    return edition_in(min(stored, key=lambda partition: partition.as_of).terms)


def reopen(deal: Deal) -> Pool:
    """The pool of a deal held in Python, which may have been changed since it was loaded."""
    return open_document(keys_of(deal), {}, Findings())


def keys_of(deal: Deal) -> Document:
    """A deal held in Python, as if it were a file."""
    data = deal.model_dump(mode="json", warnings=False, exclude_none=True)
    return Document(Path(f"<deal {deal.name}>").absolute(), data)


def open_waterfall(document: Document, findings: Findings) -> Deal:
    """A market deal for `peal pay`, which needs no portfolio and reads no tape."""
    if document.data.get("waterfall") is None:
        raise refusal(document.path, "waterfall", "this key is missing", "Add it: a `design` is paid by `peal run`")
    draft = read_deal(document, findings)
    broken = list(waterfall_breaches(draft.model)) if draft.whole("waterfall") else []
    for key, cause, fix in broken or (
        () if draft.damaged else formula_doubts(draft.model.model_copy(update={"ongoing": Ongoing()}))
    ):
        findings.problem(document.path, document.place(key), cause, fix)
    findings.stop_if_any()
    return draft.model


def has_no_pool(path: Path) -> bool:
    """Whether a deal file is a waterfall alone."""
    keys = {plain(key) for key in read_yaml(path.absolute(), Findings()).data}
    return "waterfall" in keys and "portfolios" not in keys


def name_in(path: Path) -> str:
    """The name of the deal in a file. None of its other files is read."""
    draft = validate(Deal, read_yaml(path.absolute(), Findings()), STAND_INS, Findings())
    return (draft.model if draft.whole("name") else open_deal(path).deal).name


def open_document(document: Document, scenarios: Mapping[str, Any], findings: Findings, edition: int = EDITION) -> Pool:
    """The pool of a deal's keys, wherever they came from."""
    pool = read_pool(document, scenarios, findings, edition)
    broken = [
        *(stress_breaches(pool) if pool.deal.stress else []),
        *(sizing_breaches(pool) if pool.deal.sizing else []),
        *(goal_breaches(pool.deal) if pool.deal.optimize else []),
    ]
    if broken:
        raise InputError(*(Problem(document.path, document.place(key), cause, fix) for key, cause, fix in broken))
    return pool
