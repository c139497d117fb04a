"""Keys that were left empty, where no value would mean something: always, no limit, or all that is left."""

from collections.abc import Iterator

from peal.core.text import plain
from peal.deal.keys.events import SPEEDS
from peal.deal.market.keys import FORMULA_KEYS
from peal.deal.yaml_file import Breach, Document, values_in

NEED_A_VALUE = {*FORMULA_KEYS, *SPEEDS, "from", "claim", "pool_price", "first_period", "share", "pays", "collateral"}
NEED_A_VALUE |= {"index", "maturity", "endowment", "inputs", "additions"}
OF_A_FILE = ("columns", "fill", "values")  # under these, no value says that a column is not read


def blank_breaches(document: Document) -> Iterator[Breach]:
    """Each such key. `null` says that none is meant, except as the one null of a step, where it looks like a slip."""
    for key, value, mapping in values_in(document.data):
        if value is None and plain(key[-1]) in NEED_A_VALUE and not any(plain(part) in OF_A_FILE for part in key):
            is_a_slip = "pay" in key and plain(key[-1]) in ("amount", "if") and [*mapping.values()].count(None) == 1
            if is_a_slip or document.is_blank(key):
                yield key, "has no value", "Give it one, or remove the key"
