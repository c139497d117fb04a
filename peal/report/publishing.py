"""Writing a report to a file. An earlier report is replaced; no other file is."""

import io
import zipfile
from collections.abc import Sequence
from pathlib import Path

from peal.problems import refusal, refuse_to_overwrite
from peal.report.blocks import Section
from peal.report.content import SECTIONS
from peal.report.figures import Figures
from peal.report.page import page
from peal.report.words import MARK
from peal.report.workbook import workbook
from peal.store.files import listing, read_whole, write_whole
from peal.store.layout import Store
from peal.store.partition import Partition

SUFFIXES = (".html", ".xlsx")
PUBLISHED = [f"report{suffix}" for suffix in SUFFIXES]


def rendered(figures: Figures, suffix: str, sections: Sequence[Section] = SECTIONS) -> bytes:
    """The report as the content of a file with this suffix."""
    return workbook(figures, sections) if suffix == ".xlsx" else page(figures, sections).encode()


def write_report(store: Store, partition: Partition, file: Path) -> None:
    """Write a partition's report as a page or a workbook, as the file's name says."""
    check_report(file)
    write_whole(file, rendered(Figures(store, partition), file.suffix.lower()))


def check_report(file: Path) -> None:
    """Raise InputError unless a page or a workbook may be written there."""
    check_name(file, (*SUFFIXES, ".htm"), "is neither a page nor a workbook", "End its name in .html or .xlsx")


def check_page(file: Path) -> None:
    """Raise InputError unless a page may be written there."""
    check_name(file, (".html", ".htm"), "is not the name of a page", "End it in .html")


def check_workbook(file: Path) -> None:
    """Raise InputError unless a workbook may be written there."""
    check_name(file, (".xlsx",), "is not the name of a workbook", "End it in .xlsx")


def check_name(file: Path, suffixes: tuple[str, ...], cause: str, fix: str) -> None:
    """Raise InputError unless the file has one of these endings, and is new or an earlier report."""
    if file.suffix.lower() not in suffixes:
        raise refusal(file, "", cause, fix)
    if not is_a_report(file):
        refuse_to_overwrite(file)


def publish(store: Store, partition: Partition) -> list[Path]:
    """The files of both forms of the report, after writing them in the store."""
    figures, files = Figures(store, partition), [partition.folder("report") / name for name in PUBLISHED]
    for file in files:
        write_whole(file, rendered(figures, file.suffix))
    return files


def damaged_reports(partition: Partition) -> list[Path]:
    """The published files that are empty or cut short."""
    folder = partition.folder("report")
    published = listing(folder).keys() & PUBLISHED
    return [folder / name for name in sorted(published) if not _is_whole(read_whole(folder / name))]


def _is_whole(content: bytes) -> bool:
    return content.rstrip().endswith(b"</html>") or zipfile.is_zipfile(io.BytesIO(content))


def is_a_report(file: Path) -> bool:
    """Whether the file is a report as PEAL wrote it. A workbook that was saved since may hold someone's work."""
    if not file.is_file():
        return False
    if not zipfile.is_zipfile(file):
        with file.open("rb") as opened:
            return MARK in opened.read(300)
    with zipfile.ZipFile(file) as book:
        return book.comment == MARK
