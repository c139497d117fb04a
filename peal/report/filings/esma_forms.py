"""A filing as the message auth.098, and as a workbook. The fields and their places are in data/esma-fields.csv."""

import re
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree as xml

from peal.deal.filing import Fields, NoData
from peal.deal.keys.esma import EsmaField, esma_fields
from peal.report.filings.esma import Filing
from peal.report.filings.sheets import CENTS, DAY, TEXT, Cell, Grid, book_of
from peal.report.words import MARK

NAMESPACE = "urn:esma:xsd:DRAFT1auth.098.001.04"
ROOT = "ScrtstnNonAsstBckdComrclPprSgnfcntEvtInvstrRpt/NewCrrctn"
SECTIONS = {  # in the order of the message
    "SESS": "The deal's events",
    "SEST": "Notes",
    "SESA": "Accounts",
    "SESP": "Counterparties",
    "IVSS": "The deal and its loans",
    "IVSR": "Triggers",
    "IVSF": "Receipts and payments",
}
LOOKS = {"amount": CENTS, "percent": "0.00000", "number": "#,##0.00000", "count": "0", "date": DAY}
NOT_APPLICABLE = NoData("ND5")


def _values(section: str, row: Fields) -> Iterator[tuple[EsmaField, Any]]:
    """Each field of a row with its value as it is filed: a percentage in points, and ND5 for none."""
    for field in (field for code, field in esma_fields().items() if code.startswith(section)):
        if (value := row.get(field.code)) is None:
            assert field.no_data, field.code
            yield field, NOT_APPLICABLE
        else:
            yield field, 100 * value if field.kind == "percent" and not isinstance(value, NoData) else value


def not_applicable(filing: Filing) -> list[str]:
    """The codes of the fields that are ND5 for want of a value."""
    rows = ((section, row) for section in SECTIONS for row in filing.sections.get(section, ()))
    return list(dict.fromkeys(field.code for row in rows for field, value in _values(*row) if value is NOT_APPLICABLE))


def _at(parent: xml.Element, path: str) -> xml.Element:
    """The element at this path, in which each step is its parent's last child, and is added if need be."""
    for name in filter(None, path.split("/")):
        parent = parent[-1] if len(parent) and parent[-1].tag == name else xml.SubElement(parent, name)
    return parent


def as_xml(filing: Filing) -> bytes:
    """The content of its XML file."""
    document = xml.Element("Document", xmlns=NAMESPACE)
    document.append(xml.Comment(f" {MARK.decode()} "))
    message = _at(document, ROOT)
    _at(message, "ScrtstnIdr").text = filing.identifier
    _at(message, "CutOffDt").text = filing.cut_off.isoformat()
    reports = _at(message, "Scrtstn")
    for section in SECTIONS:
        for number, row in enumerate(filing.sections.get(section, ())):
            for place, (field, value) in enumerate(_values(section, row)):
                if number and not place:  # a further row
                    report, repeated, *_ = field.element.split("/")
                    xml.SubElement(_at(reports, report), repeated)
                _fill(_at(reports, field.element), field, value, filing.currency)
    xml.indent(document)
    content: bytes = xml.tostring(document, "utf-8", xml_declaration=True)
    return content + b"\n"


def _fill(element: xml.Element, field: EsmaField, value: Any, currency: str) -> None:
    if isinstance(value, NoData):
        code, _, day = value.partition("-")
        if day:
            _at(element, "NoDataOptn/NoData4/Dt").text = day
        _at(element, "NoDataOptn/NoData4/NoData" if day else "NoDataOptn/NoData").text = code
    elif field.kind == "names":
        outer, _, inner = field.value.partition("/")
        for name in value:
            _at(xml.SubElement(element, outer), inner).text = name
    elif field.kind == "amount":
        amount = _at(element, field.value)
        xml.SubElement(amount, "Amt", Ccy=currency).text = f"{abs(value):.2f}"
        if round(value, 2) < 0:
            _at(amount, "Sgn").text = "false"
    else:
        _at(element, field.value).text = _text(field, value)


def _text(field: EsmaField, value: Any) -> str:
    match field.kind:
        case "flag":
            return "true" if value else "false"
        case "count":
            return f"{value:.0f}"
        case "percent" | "number":  # a percentage has at most 11 digits
            whole_digits = len(f"{abs(value):.0f}")
            return f"{value:z.{5 if field.kind == 'number' else max(min(5, 11 - whole_digits), 0)}f}"
    return re.sub(r"[\x00-\x1f]", " ", str(value))  # which XML cannot hold


def as_workbook(filing: Filing) -> bytes:
    """The content of an xlsx file with the same fields: a sheet for each section, and a column for each row of it."""

    def cell(field: EsmaField, value: Any) -> Cell:
        if isinstance(value, NoData):
            return Cell(str(value), TEXT)
        if field.kind in ("percent", "number"):
            return Cell(float(_text(field, value)), LOOKS[field.kind])
        if field.kind in LOOKS:
            return Cell(round(value, 2) if field.kind == "amount" else value, LOOKS[field.kind])
        return Cell(" ".join(value) if field.kind == "names" else _text(field, value), TEXT)

    sheets = {}
    for section in (section for section in filing.sections if filing.sections[section]):
        rows = [[cell(*filed) for filed in _values(section, row)] for row in filing.sections[section]]
        fields = [field for field, _ in _values(section, filing.sections[section][0])]
        titles = [f"{field.title}, in %" if field.kind == "percent" else field.title for field in fields]
        if section.startswith("IVS") and section != "IVSS":
            grid = Grid(
                SECTIONS[section], [f"{field.code} {title}" for field, title in zip(fields, titles, strict=True)], rows
            )
        else:
            lines = [
                [Cell(field.code, TEXT), Cell(title, TEXT), *cells]
                for field, title, *cells in zip(fields, titles, *rows, strict=True)
            ]
            grid = Grid(SECTIONS[section], ["Field", "Meaning", *["Value"] * len(rows)], lines)
        sheets[section] = [grid]
    return book_of(f"{filing.identifier}, cut off on {filing.cut_off}. Amounts are in {filing.currency}.", sheets)
