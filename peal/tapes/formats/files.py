"""Opening a user's file, packed or not, within limits that are far above real use."""

import gzip
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from peal.core.text import open_file
from peal.problems import refusal

MAX_BYTES = 2 * 10**9
MAX_ROWS = 10_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 100_000_000
CHUNK = 2**22
OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
WORKBOOKS = {"xl/workbook.xml": "xlsx", "xl/workbook.bin": "xlsb", "content.xml": "ods"}  # by a member of each


def refuse_size(path: Path, count: int, limit: int, what: str) -> None:
    """Raise InputError if a count is over its limit."""
    if count > limit:
        raise refusal(path, "", f"has over {limit:,} {what}, the limit", "Split it, or drop what is not needed")


def refuse_unpacked(path: Path, size: int) -> None:
    """Raise InputError if a file's content has too many bytes."""
    refuse_size(path, size, MAX_BYTES, "bytes once unpacked")


def workbook_kind(path: Path) -> str | None:
    """xlsx, xlsb, ods or xls, if a file's content is a workbook."""
    with open_file(path) as file, _undamaged(path):
        if (magic := file.read(4)) == OLD_WORKBOOK:
            return "xls"
        members = zipfile.ZipFile(file).namelist() if magic.startswith(b"PK") and zipfile.is_zipfile(file) else []
        return next((kind for member, kind in WORKBOOKS.items() if member in members), None)


@contextmanager
def unpacked(path: Path) -> Iterator[IO[bytes]]:
    """The content of a plain file, a gzip file or a zip of one file. Its size is checked before any is kept."""
    with open_file(path) as file, _undamaged(path):
        refuse_size(path, path.stat().st_size, MAX_BYTES, "bytes")
        magic = file.read(4)
        file.seek(0)
        content = file
        if magic.startswith(b"\x1f\x8b"):
            content = cast(IO[bytes], gzip.GzipFile(fileobj=file))
        elif magic == b"PK\x03\x04":
            content = _only_member(path, zipfile.ZipFile(file))
        if content is not file:
            for _ in chunks(path, content):
                pass
            content.seek(0)
        yield content


def chunks(path: Path, content: IO[bytes]) -> Iterator[bytes]:
    """A file's content in parts, up to the limit on its size."""
    size = 0
    while chunk := content.read(CHUNK):
        refuse_unpacked(path, size := size + len(chunk))
        yield chunk


def _only_member(path: Path, archive: zipfile.ZipFile) -> IO[bytes]:
    members = [
        entry for entry in archive.infolist() if not entry.is_dir() and not entry.filename.startswith("__MACOSX")
    ]
    if len(members) != 1:
        raise refusal(path, "", f"is an archive of {len(members)} files", "Unpack it, or save it as CSV or xlsx")
    return archive.open(members[0])


@contextmanager
def _undamaged(path: Path) -> Iterator[None]:
    try:
        yield
    except (gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError) as error:
        raise refusal(path, "", f"cannot be unpacked ({error})", "Export it again") from None
