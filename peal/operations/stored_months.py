"""What a stored month instructed, and whether the ledger has outdated it."""

from collections.abc import Mapping

import polars as pl

from peal.compat.stores import account_without_a_ledger, instruction_table
from peal.core.digests import digest
from peal.core.frames import collect
from peal.steps.terms import cents_digest
from peal.store.ledger import Cents, Record
from peal.store.partition import Partition
from peal.store.writer import scan


def instruction_of(partition: Partition) -> Cents | None:
    """A stored month's instruction, stale or not, without the payees that get nothing; None if it cannot be read."""
    tables = partition.record.get("tables", {})
    name = instruction_table(tables)
    paths = partition.files(name, tables[name]) if name in tables else []
    if not paths or partition.damaged(paths, partition.record.get("files", {}).get(name, [])):
        return None
    rows = collect(scan(paths)[0].filter(pl.col("t") == pl.col("t").max(), pl.col("cents") != 0))
    return dict(rows.select("position", "cents").rows())


def records_in(month: Partition) -> dict[str, str]:
    """The digest of each month's record, up to this one; none for a closing, or a month of an earlier release."""
    return dict((month.terms.get("account") or {}).get("records", {}))


def agrees_with(sent: Mapping[str, Cents], frozen: Mapping[str, Record], month: Partition) -> bool:
    """Whether a stored month took itself and the earlier ones as the ledger has them."""
    taken, closing = month.terms.get("account"), month.terms.get("closing", "")
    if not taken:
        instruction = cents_digest(instruction_of(month) or {}) if month.as_of in sent else None
        taken = account_without_a_ledger(month.as_of, instruction)
    so_far = {as_of: cents for as_of, cents in sent.items() if closing <= as_of <= month.as_of}
    return all(
        taken["sent"].get(as_of) == cents_digest(cents) and as_of not in taken["changed"]
        for as_of, cents in so_far.items()
    ) and all(digest(frozen[as_of]) == record for as_of, record in records_in(month).items() if as_of in frozen)
