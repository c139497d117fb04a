"""The names that an agent's input may have in a deal, and what each of them means."""

import re
from typing import NamedTuple

from peal.core.dates import month_number
from peal.deal.amendments import amended
from peal.deal.model import Deal
from peal.deal.values import BadValue
from peal.problems import listed, suggest

INDEX, CALL, DEFINE, STEP, TRIGGER, CANCEL, BANK = "index", "call", "define", "step", "trigger", "cancel", "bank"
RESERVE = "reserve"  # a design's one account


class Meaning(NamedTuple):
    kind: str
    word: str = ""  # the definition, step, trigger, note or account

    @property
    def key(self) -> str:
        return f"{self.kind}({self.word})" if self.word else self.kind


def meaning_of(name: str, deal: Deal, as_of: str) -> Meaning:
    """What an input's name stands for in this month. Raises BadValue if that is nothing, or two things."""
    known = _meanings(amended(deal, as_of))
    bare = [meaning for meaning in known if meaning.kind not in (CANCEL, BANK)]
    if qualified := re.fullmatch(r"(\w+)\s*\(\s*(.*?)\s*\)", name):
        matches = [meaning for meaning in known if meaning == (qualified[1].lower(), qualified[2])]
    else:
        matches = [meaning for meaning in bare if name == meaning.word or (name.lower(), "") == meaning]
    if len(matches) > 1:
        raise BadValue("has two meanings in this deal", f"Write one of: {listed(match.key for match in matches)}")
    if not matches:
        names = [meaning.word if meaning in bare and meaning.word else meaning.key for meaning in known]
        raise BadValue("is not an input of this deal", suggest(name, names))
    return matches[0]


def _meanings(deal: Deal) -> list[Meaning]:
    if (terms := deal.waterfall) is None:
        return [*(Meaning(STEP, name) for name in deal.fees), Meaning(BANK, RESERVE)]
    steps = [step.name for step in terms.pay if step.fee or step.receive]
    words = {DEFINE: terms.define, STEP: steps, TRIGGER: terms.triggers, CANCEL: terms.notes, BANK: terms.opening_cash}
    fixing = [Meaning(INDEX)] if terms.uses("index") else []
    return [*fixing, Meaning(CALL), *(Meaning(kind, word) for kind, names in words.items() for word in names)]


def pays_in(deal: Deal, as_of: str, maturity: int) -> bool:
    """Whether this month ends the collection period of a payment date. A design's super senior has one in each."""
    t = month_number(as_of) - month_number(deal.closing)
    return t in deal.waterfall.months(maturity) if deal.waterfall else t > 0


def period_start(deal: Deal, t: int) -> int:
    """t of the first month of the collection period that ends in month t."""
    ends = deal.waterfall.months(t) if deal.waterfall else range(t)
    return max((end for end in ends if end < t), default=0) + 1
