"""Which version of a month a settlement freezes, and freezing the months that were settled with no record."""

from contextlib import suppress

import polars as pl

from peal.core.dates import month_number
from peal.core.frames import collect
from peal.features.live.account import Account
from peal.operations.stored_deal import StoredDeal
from peal.operations.stored_months import instruction_of, records_in
from peal.problems import InputError
from peal.servicing.agent import AsStored
from peal.store.ledger import Cents, Record
from peal.store.writer import stored_tables


def records_to_freeze(stored: StoredDeal, as_of: str, sent: Cents, is_current: bool) -> list[Record]:
    """The records of the open months up to this one: behind the instruction that was paid, or else the last issued.

    There are none if no record of it stands. The next run then rebuilds the month from what was sent.
    """
    ledger = stored.ledger
    if as_of in ledger.frozen() or as_of <= stored.deal.closing:
        return []
    stored.keep_instructions()
    versions = ledger.versions().get(as_of, [])[::-1]
    for version in [version for version in versions if version.cents == sent] or versions[:1]:
        if version.record and (records := ledger.drafts_up_to(version.record)):
            return records
    if is_current and (instructed := instruction_of(stored.partition(as_of))) is not None:
        with suppress(InputError):  # a month of an earlier release may not be read today
            if (records := _account(stored, as_of).records)[-1]["instructed"] == instructed:
                return records
    return []


def freeze_what_was_settled(stored: StoredDeal) -> None:
    """Freeze the deal as far as it is settled, and outdate an earlier release's months if they paid it otherwise."""
    ledger, closing = stored.ledger, stored.deal.closing
    settled, standing = max(ledger.sent(), default=""), [month for month in stored.later_months() if not month.stale]
    is_frozen = settled <= closing or settled in ledger.frozen()
    replayed = [month for month in standing if not records_in(month)]
    if not stored.deal.actuals or (is_frozen and (not replayed or replayed[-1] != standing[-1])):
        return
    try:
        account = _account(stored, max([settled, *(month.as_of for month in replayed)]), _as_stored(stored, settled))
    except InputError:  # the month's own run names the problem, and the earlier months need not wait for it
        return
    differs = False
    for month in replayed if account.entitled.dates else ():
        record = account.records[month_number(month.as_of) - month_number(closing)]
        if differs := differs or record["instructed"] != instruction_of(month):
            month.mark_stale(month.record)
    if not is_frozen:
        ledger.freeze([record for record in account.records if record["as_of"] <= settled])


def _as_stored(stored: StoredDeal, settled: str) -> AsStored | None:
    """The flows and instructions of a market deal's months, as an earlier release stored them up to a settled one."""
    months = [month for month in stored.later_months() if month.as_of <= settled and not records_in(month)]
    tables = stored_tables(months[-1]) if months and months[-1].as_of == settled else {}
    if not (tables.get("actuals") and tables.get("pool_flows")):  # a design has none, and a pruned month lost them
        return None
    flows = collect(tables["pool_flows"][0].filter(pl.col("scenario") == pl.col("scenario").min()))
    totals = collect(tables["actuals"][0]).join(flows, on="t", suffix="_flow", maintain_order="left")
    totals = totals.with_columns(
        principal=pl.col("capital") + pl.col("prepaid_flow"),
        prepaid_capital="prepaid_flow",
        worked_out=pl.col("recovered_flow") - pl.col("recovered"),
    )
    instructions = {month.as_of: instruction_of(month) for month in months}
    return AsStored(totals, {as_of: cents for as_of, cents in instructions.items() if cents is not None})


def _account(stored: StoredDeal, as_of: str, as_stored: AsStored | None = None) -> Account:
    account = stored.on_contract(stored.read_month(as_of), as_stored).account
    assert account is not None
    return account
