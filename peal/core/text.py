"""Users' files as bytes and text, however they were saved."""

import json
import re
import stat
import unicodedata
from functools import lru_cache
from pathlib import Path
from typing import IO

from peal.problems import Findings, refusal

FORMULA = r"^(\s*[=@]|\s*[+-].*[^\d.,]|[\t\r])"  # text that a spreadsheet would run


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
    encoding = _unicode_encoding(data) or encoding
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            cause = f"is not a text file in its encoding: byte {error.start} is not valid {encoding}"
            raise refusal(path, "", cause, "Save the file as UTF-8") from None
        text = data.decode("cp1252", errors="backslashreplace")
        findings.remark(path, "not UTF-8, so read as Windows-1252")
    if "\0" in text:
        raise refusal(path, "", "is not a text file", "Save it as text, in UTF-8")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return (text if text.isascii() else unicodedata.normalize("NFC", text)).lstrip("\ufeff").rstrip("\x1a")


def _unicode_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark gives. UTF-16 with none shows in the first letter or the first line's end."""
    line_end = max(data.find(b"\n"), 0) // 2 * 2
    detected = (json.detect_encoding(part) for part in (data[:4], data[line_end : line_end + 2]))
    return next((encoding for encoding in detected if encoding != "utf-8"), None)


@lru_cache(10_000, typed=True)
def plain(name: str) -> str:
    """A key or header without its case and spacing: `Exposure ID ` is `exposure_id`."""
    return re.sub(r"[\s_-]+", "_", name.strip(" \t\xa0\ufeff\u200b").casefold())
