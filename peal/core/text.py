"""Users' files as bytes and text, however they were saved."""

import codecs
import re
import stat
import unicodedata
from functools import lru_cache
from pathlib import Path
from typing import IO

from peal.problems import Findings, refusal

FORMULA = r"^(\s*[=@]|\s*[+-].*[^\d.,]|[\t\r])"  # text that a spreadsheet would run

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def open_file(path: Path) -> IO[bytes]:
    """A regular file, open for reading. Raises InputError if it cannot be."""
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise ValueError("it is not a file")
        return path.open("rb")
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        fix = "Check the path; one in a deal file is relative to that file"
        raise refusal(path, "", f"cannot be read ({cause})", fix) from None


def decode(data: bytes, path: Path, findings: Findings, encoding: str | None = None) -> str:
    """Text with Unix line ends. What is not Unicode is Windows-1252 unless told, and the run says so."""
    encoding = _marked_encoding(data) or encoding
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            cause = f"byte {error.start} is not valid {encoding}"
            raise refusal(path, "", cause, "Save the file as UTF-8") from None
        text = data.decode("cp1252", errors="backslashreplace")
        findings.remark(path, "not UTF-8, so read as Windows-1252")
    if "\0" in text:
        raise refusal(path, "", "is not a text file", "Save it as text, in UTF-8")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return (text if text.isascii() else unicodedata.normalize("NFC", text)).lstrip("\ufeff").rstrip("\x1a")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]  # UTF-16 with no mark shows as a zero in every other byte.
    for zeros, others, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if head[zeros::2].count(0) > len(head) / 4 > 10 * head[others::2].count(0):
            return encoding
    return None


@lru_cache(10_000, typed=True)
def plain(name: str) -> str:
    """A key or header without its case and spacing: `Exposure ID ` is `exposure_id`."""
    return re.sub(r"[\s_-]+", "_", name.strip(" \t\xa0\ufeff\u200b").casefold())
