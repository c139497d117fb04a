"""The trade's usual names for our columns, and its words for our choices. They are in data/vocabulary.yaml."""

import re
from functools import cache, lru_cache
from importlib.resources import files
from typing import NamedTuple

import yaml

from peal.deal.yaml_file import QUICK_LOADER
from peal.tapes.formats.headers import words_of


class Vocabulary(NamedTuple):
    read: dict[str, list[str]]  # by column, the headers that are read as it
    read_since: dict[str, list[str]]  # more of those, in the third edition
    suggested: dict[str, list[str]]  # by column, the headers that are read as it only where no other could be meant
    suggested_since: dict[str, list[str]]
    words: dict[str, dict[str, str]]  # by column and word of ours, a pattern for the cells that mean it
    terms: dict[str, str]  # by kind of loan term, a pattern for the headers that may hold it
    changes_cash: dict[str, str]  # by column, a pattern for the unread headers that stop a read


@cache
def vocabulary() -> Vocabulary:
    """The shipped vocabulary."""
    return Vocabulary(**yaml.load((files("peal.data") / "vocabulary.yaml").read_text(encoding="utf-8"), QUICK_LOADER))


@lru_cache(10_000)
def usual_word(name: str, cell: str) -> str | None:
    """Our word for a cell of this column, if the cell is that word or a usual one for it."""
    phrase, words = " ".join(re.findall(r"[^\W_]+", cell.lower())), vocabulary().words.get(name, {})
    return next(
        (ours for ours, usual in words.items() if re.fullmatch(f"{ours.replace('_', ' ')}|{usual}", phrase)), None
    )


def term_in(header: str) -> str | None:
    """The kind of term that a header seems to name."""
    phrase = " ".join(words_of(header))
    return next((term for term, pattern in vocabulary().terms.items() if re.search(pattern, phrase)), None)


def column_like(header: str) -> str | None:
    """The column of ours that a header seems to be, among those that change the cash."""
    phrase = " ".join(words_of(header))
    return next((name for name, pattern in vocabulary().changes_cash.items() if re.search(pattern, phrase)), None)
