"""Paying a live deal forward, as a calculation agent does:

state after the last date + the pool's flows since + the agent's inputs -> payments, and the next state
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import polars as pl

from peal.core.dates import month_number, month_text
from peal.core.frames import HALF_A_CENT
from peal.deal import notices
from peal.deal.amendments import amended
from peal.deal.market.formulas import COMPARISONS, HISTORY, parse
from peal.deal.model import Deal
from peal.deal.values import level_at
from peal.problems import InputError, listed, refusal
from peal.servicing.agent import AT_THE_CONTRACTS_PRICE
from peal.servicing.history import PoolHistory
from peal.structure.funds import reported_path
from peal.structure.market.arithmetic import CENTS
from peal.structure.market.dates import PaymentDate
from peal.structure.market.payment_run import Past
from peal.structure.market.periods import CollectionPeriods, monthly_flows
from peal.structure.market.priority import MAY_CALL, NO_SALE, POOL, RESIDUAL, Notices, Period, Sale, Trustee
from peal.structure.market.real_date import RealDate
from peal.structure.market.rebuilding import as_the_ledger_has_it, distance
from peal.tables.market import CALL

CASH_BESIDE_INTEREST = ("capital", "prepaid", "recovered", "endowment")
BY_THE_AGENT, BY_THE_REPORT, ASSUMED = "input", "report", "assumed"  # where a fixing came from


def exact(value: float, decimals: int = 4) -> Fraction:
    """A sum of floats, without its noise."""
    return Fraction(f"{value:.{decimals}f}")


class RealDates:
    """A deal's payment dates up to now: frozen ones as the ledger has them, and open ones on today's reports."""

    def __init__(self, deal: Deal, dates: list[PaymentDate], history: PoolHistory) -> None:
        self.deal, self.dates, self.history, self.agent = deal, dates, history, history.agent
        self.periods = self._periods_of(history)
        self.so_far: list[RealDate] = []
        self.used = dict.fromkeys(self.periods.summed_names, Fraction(0))  # the flows of those dates
        self._trustee: Trustee | None = None
        self._refuse_another_past()
        for date in dates[1:]:
            if date.t > history.now or self.has_ended:
                break
            self.so_far.append(real := self._paid(date))
            for name in self.used:
                self.used[name] += real.paid.names.get(name, 0)
        ended = self.so_far[-1].paid.t if self.has_ended else history.now
        for t in (t for t, inputs in self.agent.inputs.items() if t > ended and inputs):
            raise self._refusal(t, "has inputs, and the deal ended before it", "Remove them")

    def _periods_of(self, history: PoolHistory) -> CollectionPeriods:
        path = reported_path(self.deal, self.dates[-1].t + 1, history)
        return CollectionPeriods(self.deal, monthly_flows(path, self.deal, history)[:, 0])

    @property
    def has_ended(self) -> bool:
        return bool(self.so_far and self.so_far[-1].paid.names["last"])

    def month(self, t: int) -> str:
        return month_text(month_number(self.deal.closing) + t)

    def at_issue(self, t: int) -> Trustee:
        """A trustee at issue, with the terms that are in force in month t."""
        opening = {name: exact(value, 12 if name == "index" else 4) for name, value in self.periods.opening().items()}
        return Trustee(amended(self.deal, self.month(t)), CENTS, self.dates[0], opening, has_reversals=True)

    def carried(self) -> dict[str, float]:
        """By flow, what today's reports have up to the last date, beyond what the dates have used."""
        reported = self.periods.summed(1, self.so_far[-1].paid.t) if self.so_far else self.used
        return {name: float(reported[name]) - float(used) for name, used in self.used.items()}

    def past(self) -> Past:
        """What a forecast goes on from."""
        carried, following = self.carried(), self.dates[1 + len(self.so_far) :]
        fees = {name: float(amount) for name, amount in self._reported_fees(following[0]).items()} if following else {}
        carried["super_senior"] = carried["costs"] + carried["fines"]
        return Past(self.history.now, tuple(date.in_floats() for date in self.so_far), carried, fees)

    def _paid(self, date: PaymentDate) -> RealDate:
        if (record := self.agent.frozen.get(date.t)) is None:
            return self._rebuilt(date) if date.t in self.agent.sent else self._open(date, self.periods)
        if record["date"] is None:
            raise self._another_past(date.t, ["its payment dates"])
        self._trustee = None
        return RealDate.from_json(record["date"])

    def _resumed(self, date: PaymentDate) -> Trustee:
        """The trustee as the last date left it, with the terms of this one."""
        if self._trustee is None or self._trustee.terms != amended(self.deal, self.month(date.t)).waterfall:
            self._trustee = self.at_issue(date.t)
            for earlier, real in zip(self.dates[1:], self.so_far, strict=False):
                self._trustee.take_in(earlier, real.paid, real.remembered)
        return self._trustee

    def _open(self, date: PaymentDate, periods: CollectionPeriods, called: bool = False) -> RealDate:
        trustee, levels, readings = self._resumed(date), list[list[Any]](), dict[str, str]()

        def watch(owner: str, formula: str) -> None:
            readings[owner] = trustee.formulas.in_words(formula)
            name, _, part = owner.rpartition(" ")
            if part in ("when", "until") and (name in trustee.terms.triggers or name == "call"):
                trigger = name if name in trustee.terms.triggers else CALL
                levels.extend([trigger, part, *test] for test in _tests(trustee, formula))

        period = self._period(date, periods)
        told = self._notices(date, trustee)._replace(reversed_capital=self._reversed_capital(date, periods, period))
        told = told._replace(called=True) if called else told
        period["pool"] -= told.purchases  # the `buy` step adds them
        period["index"], fixing = self._fixing(date, trustee, told)
        trustee.watch = watch
        paid = trustee.pay_date(date, period, date is self.dates[-1], told)
        if trustee.to_buy:
            cause = (
                f"its additions come to {float(told.purchases):,.2f}, and `buy` is {float(trustee.to_buy):,.2f} short"
            )
            raise self._refusal(date.t, cause, "Take loans out of that month's tape, or move them to a later date")
        for note in (note for note in told.cancelled if paid.balances[note] < 0):
            left = float(paid.balances[note] + told.cancelled[note])
            raise self._refusal(
                date.t, f"cancels more of {note} than the {left:,.2f} that is left", "Correct the input"
            )
        trustee.end_date()
        remembered, added = trustee.formulas.remembered(), dict(trustee.added)
        return RealDate(paid, remembered, self._basis(date.t), added, levels, fixing, readings=readings)

    def _rebuilt(self, date: PaymentDate) -> RealDate:
        """A date that an earlier release settled, which froze no state. That release made a call with no notice."""
        sent, trustee = self.agent.sent[date.t], self.at_issue(date.t)
        choices: list[RealDate] = []
        for periods in (*self._periods_as_stored(), self.periods):
            self._trustee = None
            choices.append(self._open(date, periods))
            if choices[-1].paid.names.get(MAY_CALL):
                self._trustee = None
                choices.append(self._open(date, periods, called=True))
        self._trustee = None
        return as_the_ledger_has_it(min(choices, key=lambda real: distance(real, trustee, sent)), trustee, sent)

    def _periods_as_stored(self) -> list[CollectionPeriods]:
        """The flows on the reports as that release had them, where they are known: a correction may have come since."""
        if (stored := self.agent.stored_totals) is None:
            return []
        today = self.history.totals
        totals = today.update(stored.select(name for name in stored.columns if name in today.columns), on="t")
        return [self._periods_of(self.history._replace(totals=totals))]

    def _reversed_capital(self, date: PaymentDate, periods: CollectionPeriods, period: Period) -> Fraction:
        """The capital that a correction or a bounced prepayment takes back, as a negative amount."""
        of_its_months = periods.summed(date.t - date.months + 1, date.t)
        capitalized = min(CENTS.signed(exact(of_its_months["capital"])), 0)
        return Fraction(min(period["capital"] + period["prepaid"] - capitalized, 0))

    def _period(self, date: PaymentDate, periods: CollectionPeriods) -> Period:
        """A date's flows are the totals on the reports, in cents, less what the earlier dates used."""
        reported = {name: exact(total) for name, total in periods.summed(1, date.t).items()}
        totals = {name: CENTS.signed(total) for name, total in reported.items()}
        cash = CENTS.signed(reported["interest"] + sum(reported[name] for name in CASH_BESIDE_INTEREST))
        totals["interest"] = cash - sum(totals[name] for name in CASH_BESIDE_INTEREST)
        flows = {name: total - self.used[name] for name, total in totals.items()}
        flows["costs"] = max(flows["costs"], -flows["fines"])  # costs that were overpaid come off later ones
        stocks = periods.period(date)
        flows |= {name: exact(stocks[name]) for name in (*periods.stocks, "average_pool")}
        return flows | {"super_senior": flows["costs"] + flows["fines"]}

    def _notices(self, date: PaymentDate, trustee: Trustee) -> Notices:
        def given(kind: str) -> dict[str, Fraction]:
            return {name: CENTS.number(value) for name, value in self.agent.given(date.t, kind).items()}

        reported = self._reported_fees(date)
        for name in (name for name, amount in given(notices.STEP).items() if reported.get(name, amount) != amount):
            raise self._refusal(date.t, f"its inputs and its report give {name} different amounts", "Keep one")
        amounts, call = reported | given(notices.STEP), self.agent.inputs.get(date.t, {}).get(notices.CALL)
        return Notices(
            definitions=given(notices.DEFINE),
            amounts=amounts,
            corrections=self._fee_corrections(trustee),
            triggers=given(notices.TRIGGER),
            cancelled={note: CENTS.claim(face) for note, face in given(notices.CANCEL).items()},
            is_real=True,
            called=call is not None,
            call_price=None if call is None else self._call_price(date, trustee, call),
            sale=NO_SALE if call is None else self.reported_sale(date) or NO_SALE,
            purchases=self._purchases(date) if self.deal.ongoing.additions else Fraction(0),
        )

    def _call_price(self, date: PaymentDate, trustee: Trustee, notice: float | str) -> Fraction | None:
        if notice != AT_THE_CONTRACTS_PRICE:
            return Fraction(CENTS.number(float(notice)))
        if trustee.terms.call is None:
            raise self._refusal(date.t, "is called, and the deal has no `call` with a price", "Give the price")
        return None

    def reported_sale(self, date: PaymentDate) -> Sale | None:
        """The sale of the pool, if a date's reports show it: the first month that leaves only defaulted loans."""
        months = self.history.totals[date.t - date.months + 1 : date.t + 1]
        months = months.filter(pl.col("balance") - pl.col("defaulted_balance") < HALF_A_CENT)
        if months.is_empty():
            return None
        month = months.row(0, named=True)
        # A servicer may show the buyer's cash as a prepayment, and a defaulted loan's share of it as a recovery.
        cash = month["repurchased"] or month["prepaid"] + month["collected"]
        return Sale(exact(min(cash, month["principal"] + month["worked_out"])), exact(cash + month["recovered"]))

    def _purchases(self, date: PaymentDate) -> Fraction:
        bought = sum(real.paid.new_loans for real in self.so_far)
        purchases: Fraction = CENTS.signed(exact(math.fsum(self.history.totals["pooled"][1 : date.t + 1]))) - bought
        if purchases < 0:
            cause = f"settled dates paid {float(-purchases):,.2f} more for additions than their tapes now have"
            raise self._refusal(date.t, cause, "Put those loans back, and report them as repurchased")
        return purchases

    def _reported_fees(self, date: PaymentDate) -> dict[str, Fraction]:
        if self.history.fees.is_empty():
            return {}
        fees = self.history.fees.filter(pl.col("t").is_between(date.t - date.months + 1, date.t))
        return {name: exact(math.fsum(fees.filter(component=name)["amount"])) for name in fees["component"]}

    def _fee_corrections(self, trustee: Trustee) -> dict[str, Fraction]:
        """By step, what the earlier dates' fees come to on today's reports, beyond what was added for them."""
        gaps = dict.fromkeys(trustee.steps, Fraction(0))
        for date, real in zip(self.dates[1:], self.so_far, strict=False):
            stated = self._reported_fees(date) | self.agent.given(date.t, notices.STEP)
            for name, added in real.fees.items():
                gaps[name] += CENTS.claim(CENTS.number((real.paid.by_formula | stated)[name])) - added
        return {name: gap for name, gap in gaps.items() if gap}

    def reported_fixing(self, date: PaymentDate) -> tuple[Fraction, bool]:
        """The base curve plus the shift in the report of the period's first month, and whether that states one."""
        first, totals = date.t - date.months + 1, self.history.totals
        report = next((t for t in range(first, totals.height) if totals["months"][t]), totals.height - 1)
        index = level_at(self.deal.index or {0: 0.0}, first) + totals["index_shift"][report]
        return exact(index, 12), totals["has_shift"][report]

    def _fixing(self, date: PaymentDate, trustee: Trustee, told: Notices) -> tuple[Fraction, str]:
        if (given := self.agent.inputs.get(date.t, {}).get(notices.INDEX)) is not None:
            return CENTS.number(float(given)), BY_THE_AGENT
        index, is_stated = self.reported_fixing(date)
        if not _needs_a_fixing(trustee, told):
            return index, ""
        if self.deal.ongoing.inputs and not is_stated and date.t > self.agent.settled_to:
            fix = f"Add a row like `{self.month(date.t)},index,2.05%` to {self.deal.ongoing.inputs.name}"
            raise self._refusal(date.t, f"the payment of {date.moved} has no fixing of the index", fix)
        return index, BY_THE_REPORT if is_stated else ASSUMED

    def _basis(self, t: int) -> dict[str, str]:
        terms = self.deal.waterfall
        assert terms is not None
        basis = {"closing": self.deal.closing, "pays": terms.period, "first_period": terms.months(0)[0]}
        basis |= {"issued": terms.issued, "its payment date": next((day.moved for day in self.dates if day.t == t), "")}
        basis |= {"whether it is the last date": t == self.dates[-1].t}
        basis |= {f"the balance of {name}": note.balance for name, note in terms.notes.items()}
        basis |= {f"the cash in {name}": cash for name, cash in terms.accounts.items() if cash}
        basis |= {f"the share of {name}": share for name, share in terms.vertical.items()}
        return {name: str(value) for name, value in basis.items()}

    def _refuse_another_past(self) -> None:
        """Raise InputError if the deal was restated so that its frozen dates can no longer be its own."""
        if not self.agent.frozen:
            return
        trustee = self.at_issue(self.history.now)
        known = {*trustee.steps, *trustee.cash, *self.deal.positions.all, POOL, RESIDUAL}
        for t, record in self.agent.frozen.items():
            if date := record["date"]:
                basis = self._basis(t)
                changed = [name for name in basis | date["basis"] if basis.get(name) != date["basis"].get(name)]
                named = (name for step, _, to, _ in date["paid"]["payments"] for name in (step, to))
                if changed := changed + [f"the name {name}" for name in dict.fromkeys(named) if name not in known]:
                    raise self._another_past(t, changed)

    def _another_past(self, t: int, changed: list[str]) -> InputError:
        fix = "Put that back and restate again. New terms go under `ongoing.amendments`, from an open date on"
        return self._refusal(t, f"is settled, and the deal has since changed {listed(changed)}", fix)

    def _refusal(self, t: int, cause: str, fix: str) -> InputError:
        return refusal(self.deal.name, f"as of {self.month(t)}", cause, fix)


def _needs_a_fixing(trustee: Trustee, told: Notices) -> bool:
    """Whether any formula follows the index, but for the coupon of a repaid note and what the agent has stated."""
    repaid = {("notes", name) for name, balance in trustee.balances.items() if not balance + trustee.unpaid[name]}
    unread = repaid | {("pay", name) for name in told.amounts}
    formulas = (
        text
        for key, text in trustee.terms.formulas()
        if key[0] not in ("define", "pool_price") and key[:2] not in unread
    )
    return any(trustee.terms.floats(formula, tuple(told.definitions)) for formula in formulas)


def _tests(trustee: Trustee, formula: str) -> Iterator[tuple[str, float, float, float]]:
    """Each comparison, in its definitions too: its text, its two sides, and how far it is from holding."""
    skip, formulas = (*HISTORY, *COMPARISONS), trustee.formulas
    names = (node.word for node in trustee.terms.reached(formula, skip, formulas.given) if node.kind == "name")
    defined = [name for name in dict.fromkeys(names) if name in formulas.defined and name not in formulas.given]
    for text in (formula, *(str(trustee.terms.define[name]) for name in defined)):
        for node in (node for node in parse(text).walk(skip) if node.kind in COMPARISONS):
            left, right = (float(formulas.value(side)) for side in node.arguments)
            room = {"<": left - right, ">": right - left, "=": abs(left - right), "!": -abs(left - right)}
            yield text[node.start : node.end].strip(), left, right, room[node.kind[0]]
