"""A waterfall's notes as the rest of PEAL sees them: their prices, terms, holdings and thickness."""

import math
from functools import partial

import numpy as np
import polars as pl

from peal.core.checks import Check
from peal.core.frames import HALF_A_CENT, Floats, months
from peal.deal.market.formulas import parse
from peal.deal.market.so_far import given_so_far
from peal.deal.roles import ranking
from peal.deal.values import SUPER_SENIOR, level_at
from peal.finance.pricing import effective
from peal.pool.model import Pool
from peal.problems import refusal
from peal.structure.market.dates import payment_dates, years_accrued
from peal.structure.market.payment_run import FLOATS
from peal.structure.market.priority import Trustee
from peal.structure.market.statements import Statements
from peal.structure.notes import Issue, NoteTerms, Schedule
from peal.structure.thickness import thickness


def cost_of_assets(pool: Pool, path: Statements) -> float:
    """What is paid for all the portfolios and the opening cash. Later ones cost as much a unit as the first."""
    deal = pool.deal
    if path.terms.pool_price is None:
        # Nobody pays book value for loans that are worth less even if all goes to plan.
        cash = path.paid.sum(axis=(0, 1))
        return min(pool.capital + deal.opening_cash, math.fsum(cash / deal.monthly_discount ** np.arange(len(cash))))
    at_issue = float(path.loans[0]) - path.after_issue
    opening = {"pool": at_issue, "average_pool": at_issue, "late": 0.0, "index": level_at(deal.index or {0: 0.0}, 0)}
    opening |= _groups_at_issue(pool)
    trustee = Trustee(deal, FLOATS, payment_dates(path.terms, 0)[0], opening)
    price = float(trustee.formulas.value(parse(path.terms.pool_price)))
    if not price > 0:
        fix = "Give what was paid for the pool: an amount, or a formula like `101% * pool`"
        raise refusal(deal.name, "waterfall.pool_price", f"comes to {price:,.2f}", fix)
    return price + path.after_issue * (price / at_issue if at_issue else 1) + deal.opening_cash


def _groups_at_issue(pool: Pool) -> dict[str, float]:
    balances = (pool.exposures.filter(portfolio=group, starts=0)["balance"] for group in pool.deal.groups)
    return {f"pool({group})": math.fsum(balance) for group, balance in zip(pool.deal.groups, balances, strict=True)}


def pool_price_check(pool: Pool, path: Statements) -> list[Check]:
    """A warning, if the pool is taken to cost less than its balance and the deal does not say so."""
    assumed = cost_of_assets(pool, path) - pool.deal.opening_cash
    if path.terms.pool_price is not None or assumed > pool.capital - HALF_A_CENT:
        return []
    detail = (
        f"the pool is assumed to cost {assumed:,.2f}, the value of its planned cash at `inflation`, and not its "
        f"balance of {pool.capital:,.2f}. The equity's price and return rest on that: state `waterfall.pool_price`"
    )
    return [Check("pool_price", "warn", detail)]


def prices(pool: Pool, path: Statements) -> dict[str, float]:
    """Each position's price. The equity puts in the cost of the assets, less what the notes are sold for."""
    sold_for = _sold_for(path)
    equity, shares = max(cost_of_assets(pool, path) - sold_for.sum(), 0), path.equity_shares
    return {
        name: float(path.held_by(name, sold_for) + equity * shares.get(name, 0)) for name in pool.deal.positions.notes
    }


def _sold_for(path: Statements) -> Floats:
    """By note, its price at issue, whole, with the interest that has accrued by then."""
    terms = path.terms
    issue, first = payment_dates(terms, 0)[:2]
    accrued = [
        float(years_accrued(note, issue, first, terms.issued)) * bool(note.accrues) for note in terms.notes.values()
    ]
    clean = np.array([note.issue_price for note in terms.notes.values()])
    return np.asarray((clean + np.multiply(path.coupons, accrued)) * path.balance[:, 0])


def _put_in(path: Statements, prices: dict[str, float]) -> dict[str, float]:
    """What each holder of the equity pays beyond the price of its notes."""
    sold_for = _sold_for(path)
    return {name: max(prices[name] - float(path.held_by(name, sold_for)), 0.0) for name in path.equity_shares}


def _left_for_the_equity(pool: Pool, path: Statements, prices: dict[str, float]) -> tuple[float, float]:
    """What a unit of the pool's capital costs; and the later capital that the notes have not paid for at issue."""
    unit_cost = (math.fsum(prices.values()) - pool.deal.opening_cash) / (pool.capital or 1)
    equity = math.fsum(_put_in(path, prices).values())
    return unit_cost, min(path.after_issue, equity / unit_cost) if unit_cost > 0 else 0.0


def backing(pool: Pool, path: Statements, prices: dict[str, float]) -> Floats:
    """By month, the capital that backs the notes. A later portfolio counts only once it is paid for."""
    _, not_paid_for = _left_for_the_equity(pool, path, prices)
    return np.asarray(path.pool + np.maximum(path.to_come - not_paid_for, 0))


def issue(pool: Pool, path: Statements, prices: dict[str, float]) -> Issue:
    """The notes at these prices. Whatever a position pays beyond the price of its notes is equity."""
    terms = path.terms
    layers, roles = ranking(pool.deal)
    balances = path.debt[:, 0]
    put_in = _put_in(path, prices)
    unit_cost, not_paid_for = _left_for_the_equity(pool, path, prices)
    still_to_pay = unit_cost * np.minimum(pool.to_be_bought, not_paid_for)
    paid_later = -np.diff(still_to_pay, prepend=still_to_pay[0]) / (math.fsum(put_in.values()) or 1)

    so_far = given_so_far(terms)
    openings = np.array([so_far.get(f"opening({name})", note.balance) for name, note in terms.notes.items()])
    coupons, notes = dict(zip(terms.notes, path.coupons, strict=True)), {}
    for name, price in prices.items():
        debt = float(path.held_by(name, balances))
        coupon = float(path.held_by(name, balances * path.coupons)) / debt if debt else coupons.get(name, 0.0)
        notes[name] = NoteTerms(
            roles[name],
            face=debt + put_in.get(name, 0.0),
            price=price,
            paid_later=put_in.get(name, 0.0) * paid_later,
            coupon=coupons.get(name),
            rate=effective(coupon, 12 / terms.period),
            has_schedule=False,
            has_principal=name not in terms.notionals,
            factor=debt / original if (original := float(path.held_by(name, openings))) else 1.0,
            loss_base=debt or float(path.held_by(name, path.debt.max(axis=1))) or price,
        )
    holdings = {layer: dict[str, float]() for layer in layers}
    for note, balance in zip(terms.notes, balances, strict=True):
        amounts = holdings[roles[note].layers[0]]
        for holder, share in terms.holders_of(note):
            amounts[holder] = amounts.get(holder, 0.0) + share * balance
    for holder, amount in put_in.items():
        amounts = holdings[roles[holder if holder in terms.equity else terms.residual_owner].layers[0]]
        amounts[holder] = amounts.get(holder, 0.0) + amount
    return Issue(
        notes=notes,
        layers=layers,
        holdings=holdings,
        schedule=partial(_schedule, path),
        months=12 * path.years,
        pool=float(backing(pool, path, prices)[0]),
        opening_cash=pool.deal.opening_cash - pool.deal.liquidity,
    )


def _schedule(path: Statements, position: str) -> Schedule:
    return Schedule(
        paid=path.paid_to(position).sum(axis=0),
        interest=path.interest_to(position),
        principal=path.held_by(position, path.principal),
        balance=path.held_by(position, path.balance if position in path.terms.notes else path.debt),
        accrued_interest=path.held_by(position, path.unpaid),
    )


def position_thickness(path: Statements, notes: list[str], gross_positions: pl.DataFrame) -> pl.LazyFrame:
    """`gross_positions`, with each position's `thickness`.

    A note's is its balance, and the equity's the pool and cash beyond them. A cost has the paper's.
    """
    shares = path.equity_shares
    held = [path.held_by(name, path.debt) + shares.get(name, 0) * path.surplus(path.loans) for name in notes]
    balances = _by_month("position", notes, balance=np.array(held))
    joined = gross_positions.lazy().join(balances, on=["t", "position"], how="left", maintain_order="left")
    return joined.with_columns(thickness=pl.coalesce("balance", thickness("position")))


def component_thickness(path: Statements, gdm: pl.DataFrame) -> pl.LazyFrame:
    """`gdm`, with each step's `thickness`, `attachment` and `detachment`: those of the notes that it pays."""
    notes_paid = {SUPER_SENIOR: list[str]()} | {step.name: step.notes for step in path.terms.pay}
    no_points = np.full((2, len(path.pool)), np.nan)
    attachment, detachment = np.hstack([path.points(notes) if notes else no_points for notes in notes_paid.values()])
    balance = np.array([path.of(notes, path.debt) for notes in notes_paid.values()])
    steps = _by_month("component", list(notes_paid), thickness=balance, attachment=attachment, detachment=detachment)
    return gdm.lazy().join(steps, on=["t", "component"], how="left", maintain_order="left")


def _by_month(key: str, names: list[str], **columns: Floats) -> pl.LazyFrame:
    """Arrays of name x month as a frame, with null for NaN."""
    series = [pl.Series(name, values.ravel(), nan_to_null=True) for name, values in columns.items()]
    every_month = months(len(series[0]) // len(names) - 1)
    return pl.DataFrame({key: names}).join(every_month, how="cross", maintain_order="left_right").hstack(series).lazy()
