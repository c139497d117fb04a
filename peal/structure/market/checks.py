"""Warnings of what is usually a slip in a market waterfall. Its steps are the contract, so none of them fails."""

import polars as pl

from peal.core.checks import Check, not_applicable
from peal.core.frames import HALF_A_CENT
from peal.structure.compliance import verdict
from peal.structure.market.statements import Statements

c = pl.col


def market_checks(path: Statements, endings: pl.DataFrame) -> list[Check]:
    """A waterfall's warnings. `path` has no further event, and `endings` is the table `deal_outcomes`."""
    terms = path.terms

    def in_some(rows: pl.Expr, amount: str, what: str) -> list[str]:
        amounts = endings.filter(rows, c(amount) > HALF_A_CENT)[amount].to_numpy()
        often = f"in {len(amounts):,} of {endings.height:,} scenarios" if endings.height > 1 else "on the last date"
        return [f"{what} {often}, by up to {amounts.max():,.2f}"] if len(amounts) else []

    unpaid = [
        f"no step pays the {part} of {name}"
        for name, note in terms.notes.items()
        for part, needed in (
            ("principal", note.balance or any(step.lender == name for step in terms.pay)),
            ("interest", note.coupon.strip("0.%") and note.unpaid != "capitalized"),
        )
        if needed and not any(getattr(step, part) and name in step.notes for step in terms.pay)
    ]
    losses = [(note, loss) for note, loss in zip(terms.notes, path.left_owed, strict=True) if loss > HALF_A_CENT]
    if endings["called"].any():
        short = in_some(c("called"), "owed", "the call leaves notes unpaid")
        call_repays = verdict("call_repays", short, "no call leaves a note unpaid")
    else:
        call_repays = not_applicable("call_repays", "no scenario ends in a call")
    return [
        verdict(
            "loans_at_maturity",
            in_some(~c("called"), "pool", "loans are outstanding at maturity"),
            "no loan outlives the deal",
        ),
        call_repays,
        verdict(
            "residual_after_notes",
            in_some(c("owed") > HALF_A_CENT, "released", "cash goes to the residual while a note is owed"),
            "no residual is paid while a note is owed",
        ),
        verdict("notes_are_paid", unpaid, "each note has the steps that pay it"),
        verdict(
            "base_loss",
            [f"{note} loses {loss:,.2f} with no event at all" for note, loss in losses],
            "no note loses in the base scenario",
        ),
    ]
