"""Writing the reports that must be sent. Each is of an instruction that stands, and is settled or payable."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import polars as pl

from peal.core.frames import whole
from peal.deal.filing import can_be_filed, missing_keys, stated_fields
from peal.deal.keys.esma import PLACEHOLDER
from peal.deal.yaml_file import flow
from peal.operations.stored_deal import StoredDeal
from peal.operations.stored_months import instruction_of
from peal.problems import InputError, counted, refusal
from peal.report.filings import esma, esma_forms, paying_agent
from peal.report.publishing import check_name
from peal.store.files import write_whole
from peal.store.writer import stored_tables

ESMA, PAYING_AGENT = "esma", "paying-agent"
SUFFIXES = {ESMA: (".xml", ".xlsx"), PAYING_AGENT: (".xlsx",)}


class NothingToSend(InputError):
    """The month has no such report, though nothing is wrong."""


class Written(NamedTuple):
    as_of: str
    files: list[Path]
    remarks: list[str]


def write_filing(stored: StoredDeal, reader: str, as_of: str | None, file: Path) -> Written:
    """Write the report for this reader, of a month or of the latest payment date. It replaces only an earlier one."""
    if reader not in SUFFIXES:
        raise refusal("--for", "", f"{reader!r} is nobody that PEAL reports to", f"Use {' or '.join(SUFFIXES)}")
    check_name(
        file, SUFFIXES[reader], f"is not a form for {reader}", f"End its name in {' or '.join(SUFFIXES[reader])}"
    )
    return _write(stored, reader, as_of, [file])


def publish_filing(stored: StoredDeal, reader: str, as_of: str) -> Written:
    """Write it in the store, in each of its forms. Raises NothingToSend if the month has none."""
    if reader == ESMA and stored.deal.esma is None:
        raise NothingToSend(*refusal(stored.file, "esma", "this key is missing", "Add it to file").problems)
    folder = stored.partition(as_of).folder("report")
    return _write(stored, reader, as_of, [folder / f"report.{reader}{suffix}" for suffix in SUFFIXES[reader]])


def _write(stored: StoredDeal, reader: str, as_of: str | None, files: list[Path]) -> Written:
    deal = stored.deal
    if reader == ESMA and not can_be_filed(deal):
        raise refusal(stored.file, "", "has no notes with balances and coupons", "Write the deal with a `waterfall`")
    as_of, is_settled = _month_to_send(stored, as_of)
    if reader == PAYING_AGENT:
        tables = _tables(stored, as_of, paying_agent.READS)
        write_whole(files[0], paying_agent.paying_agents_sheet(deal.name, as_of, tables, is_settled))
        return Written(as_of, files, [f"{as_of} is settled, so it must not be paid again."] if is_settled else [])
    filing = _filing(stored, as_of)
    for file in files:
        write_whole(file, (esma_forms.as_xml if file.suffix.lower() == ".xml" else esma_forms.as_workbook)(filing))
    unstated = counted(len(esma_forms.not_applicable(filing)), "optional field")
    remarks = [f"{unstated} are ND5, not applicable. Give any that does apply under `fields`."]
    if deal.esma and PLACEHOLDER in deal.esma.model_dump_json():
        remarks.append("The `esma` block still has placeholders. Replace all its values before you send a filing.")
    return Written(as_of, files, remarks)


def _month_to_send(stored: StoredDeal, as_of: str | None) -> tuple[str, bool]:
    """The month, and whether it is settled."""
    name = stored.deal.name

    def nothing(cause: str, fix: str) -> NothingToSend:
        return NothingToSend(*refusal(name, f"as of {as_of}" if as_of else "", cause, fix).problems)

    if stored.what_if:
        raise nothing("is a what-if, so nothing of it is sent", "Name the live deal")
    stored.refuse_another_owner()
    months = stored.review()
    outdated = months.pending + months.withdrawn
    if not stored.closing_stands or (
        as_of in outdated if as_of else max(outdated, default="") > max(months.current, default="")
    ):
        raise refusal(name, "", "its results are outdated, since a report or the deal has changed", "Run `peal update`")
    last = next((month for month in reversed(months.current) if _has_a_date(stored, month)), "")
    as_of = as_of or last
    if as_of not in months.current or not _has_a_date(stored, as_of):
        raise nothing("has no payment date that was run", f"Choose one, like {last}" if last else "Run `peal update`")
    is_settled = as_of <= max(stored.ledger.sent(), default="")
    if not is_settled and as_of != last:
        raise nothing("is neither settled nor payable, since a later instruction follows it", "Settle it first")
    return as_of, is_settled


def _has_a_date(stored: StoredDeal, as_of: str) -> bool:
    """Whether it pays anything, or has a payment date that pays nothing."""
    partition = stored.partition(as_of)
    if instruction_of(partition):
        return True
    tables = stored_tables(partition)
    return "collection_periods" in tables and whole(tables["deals"])["t"][0] in whole(tables["collection_periods"])["t"]


def _tables(stored: StoredDeal, as_of: str, names: Iterable[str]) -> dict[str, pl.DataFrame]:
    tables = stored_tables(stored.partition(as_of))
    if not tables.keys() >= {*names, "collection_periods"}:
        cause = "has no forecast yet" if stored.partition(as_of).facts_only else "was stored by an earlier version"
        raise refusal(stored.deal.name, f"as of {as_of}", cause, f"Run it with `peal run --as-of {as_of}`")
    return {name: whole(tables[name]) for name in names}


def _filing(stored: StoredDeal, as_of: str) -> esma.Filing:
    deal = stored.deal
    if keys := missing_keys(deal, as_of):
        fix = f"Add them, with your own values for those in angle brackets: {flow({'esma': keys})[1:-1]} "
        raise refusal(stored.file, "esma", "lacks keys that only you can give", fix)
    if not re.fullmatch("[A-Z]{3}", deal.currency):
        raise refusal(stored.file, "currency", f"{deal.currency!r} is not an ISO code", "ESMA needs one, like EUR")
    tables = _tables(stored, as_of, esma.READS)
    if tables["deals"]["t"][0] not in tables["collection_periods"]["t"]:
        cause = "does not end a collection period, so its report is not the tape of any date"
        raise NothingToSend(*refusal(deal.name, f"as of {as_of}", cause, "Choose a month that does").problems)
    filing = esma.filing_of(as_of, tables, stated_fields(deal, as_of))
    for note in (note for note in filing.sections.get("SEST", ()) if note["SEST22"] > filing.cut_off):
        cause = f"its cut-off of {filing.cut_off} is before the issue of {note['SEST22']}, which ESMA refuses"
        raise NothingToSend(*refusal(deal.name, f"as of {as_of}", cause, "File from the next date on").problems)
    return filing
