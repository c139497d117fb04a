"""Steps 5 to 7 for a market deal: what its steps pay in the base scenario, as the tables of the contract."""

import numpy as np
import polars as pl

from peal.core.frames import Floats, months
from peal.deal.market.keys import COLLECTIONS, PayStep, Waterfall
from peal.deal.model import TRANCHES, Deal
from peal.deal.values import SUPER_SENIOR
from peal.structure.market.priority import POOL, RESIDUAL
from peal.structure.market.statements import Statements
from peal.structure.notes import Issue
from peal.structure.stack import credit_enhancements
from peal.structure.tranches import TRANCHE_COLUMNS


def promised(deal: Deal, base: Statements) -> dict[str, pl.DataFrame]:
    """The tables `gdm`, `slices` and `gross_positions`, from what the steps pay in the base scenario."""
    terms, positions = base.terms, deal.positions.all
    every_month = months(len(base.pool) - 1)
    steps = pl.DataFrame({"component": [SUPER_SENIOR, *(step.name for step in terms.pay), RESIDUAL]})
    steps = steps.with_row_index("priority", 1).with_columns(tranche=pl.lit(None, pl.String))

    def by_month(rows: pl.DataFrame, **values: Floats) -> pl.DataFrame:
        grid = rows.join(every_month, how="cross", maintain_order="left_right")
        return grid.with_columns(pl.Series(name, array.ravel()) for name, array in values.items())

    receivers = [positions[:1], *(_positions_paid(step, terms) for step in terms.pay)]
    receivers.append(list(dict.fromkeys([terms.residual_owner, *terms.vertical])))
    j, p = np.array([(j, positions.index(name)) for j, names in enumerate(receivers) for name in names]).T
    paid, whole = base.paid[j, p], base.paid.sum(axis=1)[j]
    held = steps[j].with_columns(position=pl.Series(positions).gather(p))
    slices = by_month(held, share=paid / np.where(whole != 0, whole, np.inf), accrued=paid, gross=paid)
    return {
        "gdm": by_month(steps[:-1], gross=base.net, accrued=base.net, asked=base.asked),
        "slices": slices.with_columns(payment_date=pl.col("t").is_in(list(terms.months(every_month.height - 1)))),
        "gross_positions": by_month(pl.DataFrame({"position": positions}), gross=base.paid.sum(axis=0)),
    }


def _positions_paid(step: PayStep, terms: Waterfall) -> list[str]:
    if step.fee and step.to not in terms.notes:
        return [str(step.to)]
    payee = step.to if step.fee else step.rest or step.lender
    owners = [payee] if payee else [] if step.write_down else step.notes
    return list(dict.fromkeys([*owners, *terms.vertical])) if owners else []


def note_terms(base: Statements, issue: Issue) -> pl.DataFrame:
    """The notes as issued, whole: before any vertical retention."""
    terms, enhancement = base.terms, credit_enhancements(issue)
    columns = {
        "note": pl.Series(list(terms.notes), dtype=pl.String),
        "balance": base.balance[:, 0],
        "coupon": np.array(base.coupons),
        "enhancement": np.array([enhancement[note] for note in terms.notes]),
        "base_loss": base.left_owed,
    }
    return pl.DataFrame(columns).with_row_index("priority", 1).fill_nan(None)


def pay_steps(base: Statements, first_cost: str) -> pl.DataFrame:
    """The priority of payments, in words."""
    rows: list[tuple[str | None, ...]] = [
        (SUPER_SENIOR, "fee", first_cost, "fines and recovery costs", None, "all accounts")
    ]
    for step in base.terms.pay:
        ranks = step.principal or step.write_down or [step.notes]
        to = ", then ".join(" and ".join(rank) for rank in ranks) or step.rest or step.to
        amount = step.formula
        amount = f"{amount}, at a price of {step.price}" if step.price else amount
        sources = ", then ".join(step.sources or [COLLECTIONS])
        if step.receive or step.write_down:
            sources = step.lender or ("outside" if step.receive else "no cash")
        rows.append(
            (step.name, step.kinds[0], to or (POOL if step.buy else COLLECTIONS), amount, step.condition, sources)
        )
    columns = dict.fromkeys(("component", "kind", "receivers", "formula", "condition", "sources"), pl.String)
    return pl.DataFrame(rows, columns, orient="row").with_row_index("priority", 1)


def tranche_shares(deal: Deal, base: Statements, tranches: pl.DataFrame) -> pl.DataFrame:
    """Each date's payments, in their order, laid against its period's CLT, then its SLT, then its FLT."""
    ends = np.array(base.terms.months(tranches.height - 1))
    sizes = np.add.reduceat(tranches.select(TRANCHE_COLUMNS.values()).to_numpy(), np.append(0, ends[:-1] + 1)).T
    sizes[0] += sizes.sum(axis=0) == 0  # cash of a period with no scheduled cash is not at risk
    paid = base.paid[..., ends].clip(0)
    of_steps = paid.sum(axis=1)
    # Both are shares of their own whole, since accounts and a call make the two wholes differ.
    step_edges, edges = (
        np.pad(amounts.cumsum(axis=0), ((1, 0), (0, 0))) / np.maximum(amounts.sum(axis=0), 1e-300)
        for amounts in (of_steps, sizes)
    )
    overlap = np.minimum(step_edges[1:], edges[1:, None]) - np.maximum(step_edges[:-1], edges[:-1, None])
    within = overlap.clip(0) / np.maximum(np.diff(step_edges, axis=0), 1e-300)  # tranche x step x date
    gross = np.einsum("ksd,spd->kp", within, paid)
    whole = gross.sum(axis=1, keepdims=True)
    columns = {"tranche": np.repeat(TRANCHES, gross.shape[1]), "position": deal.positions.all * len(TRANCHES)}
    shares = gross / np.where(whole > 0, whole, np.nan)
    return pl.DataFrame(columns | {"gross": gross.ravel(), "share": shares.ravel()}).fill_nan(None)
