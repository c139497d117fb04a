"""What a deal that is taken up in mid-life must say of its past: the keys of `so_far`."""

from collections.abc import Iterator

from peal.deal.market.formulas import HISTORY, OF_A_NAME, Node, parse, whole_and_part
from peal.deal.market.keys import Waterfall
from peal.deal.values import FLOWS, MAX_MONTHS, SUPER_SENIOR
from peal.deal.yaml_file import Breach, flow
from peal.problems import suggest


def remembered(terms: Waterfall) -> dict[str, Node]:
    """Each `previous`, `opening`, `total` and `average` that the formulas read, by its text as first written."""
    by_key: dict[str, tuple[str, Node]] = {}
    for _, formula in terms.formulas():
        for node in parse(formula).walk():
            if node.kind in HISTORY:
                by_key.setdefault(node.key, (formula[node.start : node.end].strip(), node))
    return dict(by_key.values())


def given_so_far(terms: Waterfall) -> dict[str, float | list[float]]:
    """The values of `so_far`, by each formula's `Node.key`."""
    return {parse(text).key: value for text, value in (terms.so_far or {}).items()}


def opening_names(node: Node) -> list[str] | None:
    """The names that an `opening` is made of; None if it reads more than names."""
    parts = list(node.arguments[0].walk())
    if any(part.kind in (*HISTORY, *OF_A_NAME, "years") for part in parts):
        return None
    return [part.word for part in parts if part.kind == "name"]


def so_far_breaches(terms: Waterfall) -> Iterator[Breach]:
    """Each key that is wrong; and those that are missing, ready to paste."""
    if terms.so_far is None:
        return
    keys = [parse(text).key for text in terms.so_far]
    for (text, value), key in zip(terms.so_far.items(), keys, strict=True):
        if keys.count(key) > 1:
            yield ("so_far", text), "is given twice, in two spellings", "Keep one"
        elif fault := _fault(terms, parse(text), value):
            yield ("so_far", text), *fault
    missing = {text: "[..., ...]" if node.kind == "average" else "..." for text, node in _needed(terms, set(keys))}
    missing |= {name: "true or false" for name in terms.triggers if name not in keys}
    if missing:
        lines = "".join(f"\n    {flow(text) if ': ' in text else text}: {value}" for text, value in missing.items())
        yield ("so_far",), "lacks what the formulas need of the past", f"Add these, each with its value:{lines}\n"


def history_lacking(terms: Waterfall) -> list[str]:
    """What the formulas read of the past that `so_far` does not give; nothing for a deal followed from issue."""
    return [] if terms.so_far is None else [text for text, _ in _needed(terms, set(given_so_far(terms)))]


def _fault(terms: Waterfall, node: Node, value: float | list[float]) -> tuple[str, str] | None:
    fee_steps = [SUPER_SENIOR, *(step.name for step in terms.pay if step.fee)]
    if isinstance(value, list) != (node.kind == "average"):
        return "has the wrong kind of value", "Give a list for an average, oldest first, and else one value"
    if node.kind in HISTORY or isinstance(value, list):
        return None
    if node.kind == "owed":
        if node.word not in (*terms.notes, *fee_steps):
            return f"{node.word!r} is neither a note nor a fee step", suggest(node.word, [*terms.notes, *fee_steps])
        return ("is negative", "Give what is owed") if value < 0 else None
    if node.kind == "written_down":
        if node.word not in terms.notes.keys() - terms.notionals.keys():
            return f"{node.word!r} is not a note with a balance", suggest(node.word, terms.notes)
        return ("is negative", "Give what it has lost") if value < 0 else None
    if node.key == "t":
        return None if value in range(MAX_MONTHS + 1) else ("is not a count of months", "Write a whole number")
    if node.key in terms.triggers:
        return None if value in (0, 1) else ("is a trigger", "Write true or false")
    return "is not part of the past", "Balances go under `notes` and `accounts`, and definitions are worked out"


def _needed(terms: Waterfall, given: set[str]) -> Iterator[tuple[str, Node]]:
    moving = {*FLOWS, *terms.self_using()}
    for text, node in remembered(terms).items():
        if node.key in given:
            continue
        if node.kind == "opening":
            names = opening_names(node)
            is_known = names is not None and all(f"opening({name})" in given for name in names)
        else:
            is_known = node.kind == "previous" and not _moves_on_a_date(terms, text, moving)
        if not is_known:
            yield text, node


def _moves_on_a_date(terms: Waterfall, formula: str, moving: set[str]) -> bool:
    """Whether a formula reads a payment or a `moving` name, so that its value today is not that of the last date."""
    reached = terms.reached(formula, skip=("opening", "total", "average"))
    return any(
        node.kind == "paid" or (node.kind == "name" and whole_and_part(node.word)[0] in moving) for node in reached
    )
