"""What an earlier release stored, as today's code reads it. Each function takes today's records too.

Three rules are in SQL: stored_table.sql fills the columns that a file lacks, sql/compat completes the notes of an
earlier month, and the view payment_instruction reads `payments` for a month that has no `instructions`.
"""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from peal.core.digests import digest

Terms = dict[str, Any]
NO_NOTE_BALANCES = "was stored by an earlier version, which kept no balances of notes"


def as_it_would_be_stored(terms: Terms, beside: Terms) -> Terms:
    """Today's terms, with the defaults of the release that stored those `beside` them."""
    is_first_release = "nominal" not in beside
    if is_first_release and terms["capital"] and terms["capital"]["points"] is None:
        return terms | {"capital": terms["capital"] | {"points": "gross"}}
    return terms


def is_within(part: Any, whole: Any) -> bool:
    """Whether terms agree on every key that `part` has. Stored ones lack the keys that came later."""
    if isinstance(part, dict) and isinstance(whole, dict):
        return all(key in whole and is_within(value, whole[key]) for key, value in part.items())
    if isinstance(part, list) and isinstance(whole, list):
        return len(part) == len(whole) and all(map(is_within, part, whole))
    return bool(part == whole)


def instruction_table(tables: Iterable[str]) -> str:
    """Which of a month's tables has its instruction. The first release had no ledger, and instructed its payments."""
    return "instructions" if "instructions" in tables else "payments"


def account_without_a_ledger(as_of: str, instruction: str | None) -> Terms:
    """The `account` terms of a month that has none: it knew only its own instruction, of which this is the digest."""
    return {"sent": {as_of: instruction} if instruction else {}, "changed": {}}


def with_refunds_folded(cents: Mapping[str, int], refunds: str, holder: str) -> dict[str, int]:
    """An instruction with the refunds in their holder's amount, where the first release had them."""
    folded = {**cents, holder: cents.get(holder, 0) + cents.get(refunds, 0), refunds: 0}
    return {payee: amount for payee, amount in folded.items() if amount}


def rests_on_all_terms(study: Terms, run: Terms) -> bool:
    """Whether a study names the run by the digest of all its terms, as the first release's did, whatever the study."""
    return digest(run) in study.get("rests_on", [])


def live_example(today: Path, registered: Iterable[str]) -> Path:
    """The file of `peal demo --ongoing`. A store that has the first release's goes on with that contract."""
    earlier = today.with_name("deal.yaml")
    return earlier if str(earlier) in registered else today
