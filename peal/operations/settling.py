"""Recording in the ledger what was really paid on a month's instruction."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from peal.core.dates import month_number
from peal.deal.keys.reading import Reading
from peal.deal.revisions import revised
from peal.features.live.account import OTHER_PAYEES
from peal.operations.freezing import freeze_what_was_settled, records_to_freeze
from peal.operations.stored_deal import StoredDeal
from peal.operations.stored_months import agrees_with, instruction_of
from peal.problems import Findings, InputError, listed, refusal
from peal.store.ledger import Cents, Record
from peal.tapes.formats.date_columns import months_of
from peal.tapes.formats.fields import Fields
from peal.tapes.formats.locating import locate
from peal.tapes.formats.reader import read_sheet

COLUMNS = ("position", "amount")
OF_THE_MONTH = ("deal", "as_of")  # which a saved instruction has too


class Settlement(NamedTuple):
    payees: list[str]
    sent: Cents
    instructed: Cents | None  # None if the month has no current result
    is_new: bool
    remarks: list[str]


def settle(stored: StoredDeal, as_of: str, file: Path | None, amend: bool) -> Settlement:
    """Record the amounts in a file, or else the month's instruction, as sent. Raises InputError if that is in doubt."""
    deal, ledger = stored.deal, stored.ledger
    findings = Findings()
    stored.refuse_another_owner()
    if stored.what_if:
        raise refusal(deal.name, "", "is a what-if, so it has no ledger", "Settle the live deal")
    if stored.closing_stands:
        freeze_what_was_settled(stored)
    months = stored.review()
    settled = ledger.sent()
    remarks = findings.remarks
    is_current = stored.closing_stands and as_of in (deal.closing, *months.current)
    instructed = instruction_of(stored.partition(as_of)) if is_current else None
    if not (stored.partition(as_of).manifest.exists() or as_of in settled):
        raise refusal(deal.name, f"as of {as_of}", "has no instruction to settle", "Run that month first")
    if file:
        sent = _read_payments(file, stored, as_of, [*(instructed or {}), *settled.get(as_of, {})], findings)
    elif instructed is None:
        fix = "Give what was sent with --file; or, if nothing was, run `peal update` first"
        raise refusal(
            deal.name, f"as of {as_of}", "its instruction is outdated, since a report or the deal has changed", fix
        )
    else:
        sent = instructed
    if not (file or amend) and settled.get(as_of, sent) != sent:
        cause = "is settled already, with other amounts than its instruction now has"
        fix = "Leave it: the next instruction nets off the difference. Pass --amend only if these were really sent"
        raise refusal(deal.name, f"as of {as_of}", cause, fix)
    if instructed is not None and sent != instructed:
        totals = (f"{sum(cents.values()) / 100:,.2f}" for cents in (sent, instructed))
        remarks.append(
            "{}: {} was sent and {} instructed; the next instruction nets off each difference".format(as_of, *totals)
        )
    if not file and any(issued != sent for issued in ledger.issued().get(as_of, [])):
        remarks.append(f"{as_of}: it had another instruction before; if that one was paid, give it with --file --amend")
    earlier = (run for run in stored.store.partitions(deal=deal.name) if run.as_of < as_of and run.as_of not in settled)
    if open_months := [run.as_of for run in earlier if instruction_of(run)]:
        remarks.append(
            f"{as_of}: earlier months are not in the ledger, and count as paid as instructed: {listed(open_months)}"
        )
    positions = revised(deal, as_of).positions.all
    records = records_to_freeze(stored, as_of, sent, is_current)
    if amend or settled.get(as_of, sent) == sent:
        _outdate(stored, settled | {as_of: sent}, records)
    source = file.name if file else "instruction"
    is_new = ledger.record(as_of, dict.fromkeys(positions, 0) | sent, source, amend, records)
    payees = list(dict.fromkeys([*positions, *sent, *(instructed or {})]))
    return Settlement(payees=payees, sent=sent, instructed=instructed, is_new=is_new, remarks=remarks)


def _outdate(stored: StoredDeal, sent: dict[str, Cents], records: list[Record]) -> None:
    """Mark the months that an entry will outdate. That comes first, so that no kill leaves one to be served."""
    frozen = stored.ledger.frozen() | {record["as_of"]: record for record in records}
    for month in stored.later_months():
        if not (month.stale or agrees_with(sent, frozen, month)):
            month.mark_stale(month.record)


@contextmanager
def saying_what_stands(stored: StoredDeal, as_of: str, tell: Callable[[str], None]) -> Iterator[None]:
    """If the block is stopped by anything but bad input before the entry, `tell` whether the ledger has one."""
    before = stored.ledger.sent().get(as_of)
    try:
        yield
    except BaseException as error:
        if stored.ledger.sent().get(as_of) != before:
            tell("The entry stands, but its months could not be run again. They are left out until `peal update`.")
        elif not isinstance(error, InputError):
            tell("Nothing new was recorded in the ledger.")
        raise


def _read_payments(file: Path, stored: StoredDeal, as_of: str, expected: list[str], findings: Findings) -> Cents:
    names, payees = (*COLUMNS, *OF_THE_MONTH, "currency"), [*revised(stored.deal, as_of).positions.all, *OTHER_PAYEES]
    sheet = read_sheet(file, names, Reading(), findings)
    required = dict.fromkeys(COLUMNS, "A file of payments has the columns position and amount")
    fields = Fields(
        sheet, locate(sheet, {name: name for name in names}, required, findings), ("amount",), Reading(), findings
    )
    findings.stop_if_any()
    if sheet.cells.is_empty():
        raise refusal(file, "", "has no payments", "If nothing was sent, give one position an amount of 0")
    for name in COLUMNS:
        fields.require(name)
    if "as_of" in fields.columns:
        is_of_another = months_of(fields, "as_of") != month_number(as_of)
        fields.refuse(is_of_another, "as_of", f"is not {as_of}", "Keep this month's rows")
    for name, wanted in (("deal", stored.deal.name), ("currency", stored.deal.currency)):
        fields.refuse(
            fields.text(name).str.to_lowercase() != wanted.lower(), name, f"is not {wanted}", "Keep this month's rows"
        )
    position, cents = fields.text("position"), 100 * fields.money("amount", signed=True)
    # `peal sql` puts a quote before a name that looks like a formula.
    position = position.zip_with(position.is_in(payees), position.str.strip_prefix("'"))
    position = position.replace({re.sub(r"\r\n?", "\n", payee): payee for payee in payees})  # as a file is read
    fields.refuse(
        ~position.is_in(payees), "position", "is not a payee of this deal", f"Use one of: {listed(payees, 25)}"
    )
    fields.refuse(~position.is_first_distinct(), "position", "is repeated", "Give each payee its total once")
    fields.refuse((cents - cents.round()).abs() > 0.01, "amount", "is not in whole cents", "Give what was sent")
    fields.refuse(
        cents < 0, "amount", "is negative", "Give it without its sign. For cash that came back, amend its month"
    )
    findings.stop_if_any()
    if missing := [payee for payee in payees if payee in expected and payee not in position]:
        raise refusal(
            file, "", f"has no row for {listed(missing)}", "Give every payee's whole amount, and 0 for nothing"
        )
    return {payee: round(amount) for payee, amount in zip(position, cents, strict=True) if round(amount)}
