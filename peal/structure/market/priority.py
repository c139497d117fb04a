"""Step 8 for a market deal: one payment date after another, down the priority of payments."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from peal.deal.market.formulas import parse
from peal.deal.market.keys import COLLECTIONS, PayStep, Waterfall
from peal.deal.model import SUPER_SENIOR, Deal
from peal.deal.values import FLOWS, level_at
from peal.structure.market.arithmetic import Arithmetic, Value
from peal.structure.market.dates import PaymentDate
from peal.structure.market.evaluation import Formulas

RESIDUAL, POOL = "(residual)", "pool"
# FLOWS, pool, late, average_pool, index, super_senior, endowment, and any definition that is given
Period = dict[str, Value]


class Payment(NamedTuple):
    step: str
    kind: str
    to: str  # a note, a position, an account, or the pool
    amount: Value


class Trustee:
    """Keeps a deal's notes and accounts, and pays its steps. No value is changed in place, so any may be shared."""

    def __init__(self, deal: Deal, arithmetic: Arithmetic, issue: PaymentDate, opening: Period) -> None:
        assert deal.waterfall is not None
        self.terms: Waterfall = deal.waterfall
        self.arithmetic = arithmetic
        self.date = issue
        self.zero = arithmetic.number(0)
        terms = self.terms
        zero, one = self.zero, arithmetic.number(1)
        claim = PayStep.model_construct(
            name=SUPER_SENIOR, fee="0", to=deal.positions.costs[0], sources=list(terms.opening_cash)
        )
        self.steps = {step.name: step for step in (claim, *terms.pay)}
        self.kinds = {name: step.kinds[0] for name, step in self.steps.items()}
        self.balances = {name: arithmetic.claim(arithmetic.number(note.balance)) for name, note in terms.notes.items()}
        self.cash = {name: arithmetic.claim(arithmetic.number(amount)) for name, amount in terms.opening_cash.items()}
        self.unpaid: dict[str, Value] = dict.fromkeys(terms.notes, zero)  # interest
        self.payees = {step.claim_name: str(step.to) for step in self.steps.values() if step.fee}  # by fee
        self.arrears: dict[str, Value] = dict.fromkeys(self.payees, zero)
        self.paid: dict[str, Value] = dict.fromkeys(self.steps, zero)
        self.asked = dict(self.paid)
        self.coupons = dict(self.unpaid)
        self.alive = one  # 1 up to the last date, and then 0
        self.call_price, self.collected = zero, zero
        self.names: Period = dict.fromkeys((*FLOWS, *terms.triggers, "called", "last"), zero)
        self.names |= self._calendar(issue) | opening
        self.formulas = Formulas(terms, arithmetic, self.look_up, given=set(opening))
        self.formulas.end_date()
        self.stated_fees: dict[str, Value] = {}  # by step, in place of its formula on this date
        self.watch: Callable[[str, str], None] | None = None  # told of each formula as it is read, with its owner

    def look_up(self, kind: str, word: str) -> Value:
        if kind == "name":
            if word == "notes":
                return sum(self.balances.values(), self.zero)
            return (self.balances if word in self.balances else self.cash if word in self.cash else self.names)[word]
        if kind == "years":
            return self.arithmetic.number(self.date.years[word])
        return self.paid[word] if kind == "paid" else self.owed(word)

    def owed(self, name: str) -> Value:
        """A fee's arrears, or the interest still owed to a step's notes."""
        step = self.steps[name]
        return (
            self.arrears[step.claim_name]
            if step.fee
            else sum((self.unpaid[note] for note in step.interest or ()), self.zero)
        )

    def _read(self, owner: str, formula: str) -> Value:
        if self.watch:
            self.watch(owner, formula)
        return self.formulas.value(parse(formula))

    def _holds(self, owner: str, formula: str) -> Value:
        """1 if the condition holds, else 0. After the last date none holds."""
        return self.alive * (self._read(owner, formula) != 0)

    def _calendar(self, date: PaymentDate) -> Period:
        steps = {
            name: level_at(levels, date.t) for name, levels in self.terms.define.items() if isinstance(levels, dict)
        }
        values = steps | {"t": date.t, "months": date.months, "month": date.unmoved.month}
        return {name: self.arithmetic.number(value) for name, value in values.items()}

    def pay_date(self, date: PaymentDate, period: Period, is_last: bool) -> list[Payment]:
        """All that is paid on a date. Call `end_date` once its results have been read."""
        self.date, self.paid = date, dict.fromkeys(self.steps, self.zero)
        self.names |= self._calendar(date) | period | {"called": self.zero, "last": self.alive * is_last}
        self._collect(period)
        self._accrue()
        self._test_triggers()
        self._call()
        payments = [payment for step in self.steps.values() for payment in self._pay(step)]
        for name in (name for name, note in self.terms.notes.items() if note.unpaid == "capitalized"):
            self.balances[name], self.unpaid[name] = self.balances[name] + self.unpaid[name], self.zero
        left = sum(self.cash.values()) * self.names["last"]
        return [*payments, *self.with_retention(RESIDUAL, RESIDUAL, self.terms.residual_owner, left)]

    def end_date(self) -> None:
        """Close the date. Where it was the last, nothing is held or owed any more."""
        self.formulas.end_date()
        self.alive = self.alive - self.names["last"]
        for values in (self.balances, self.cash, self.unpaid, self.arrears):
            values |= {name: value * self.alive for name, value in values.items()}

    def _collect(self, period: Period) -> None:
        """Add a period's cash to its accounts. Capitalized interest is negative capital, and no cash of either kind."""
        collect, claim = self.terms.collect, self.arithmetic.claim
        capital, interest = period["capital"] + period["prepaid"], period["interest"] + period["endowment"]
        both = claim(capital + interest)
        capital = self.arithmetic.least(claim(capital), both)
        for account, amount in (
            (collect.capital, capital),
            (collect.interest, both - capital),
            (collect.recoveries, claim(period["recovered"])),
        ):
            self.cash[account] = self.cash[account] + amount * self.alive
            self.collected = self.collected + amount * self.alive

    def _accrue(self) -> None:
        """Add the period's interest to what each note is owed. All coupons are read before any is added."""
        self.coupons = {
            name: self.arithmetic.most(self._read(f"coupon of {name}", note.coupon), self.zero)
            for name, note in self.terms.notes.items()
        }
        for name, note in self.terms.notes.items():
            bearing = self.balances[name] + self.unpaid[name] if note.unpaid == "compounds" else self.balances[name]
            interest = bearing * (self.coupons[name] * self.look_up("years", note.day_count))
            self.unpaid[name] = self.unpaid[name] + self.arithmetic.claim(interest)

    def _test_triggers(self) -> None:
        for name, trigger in self.terms.triggers.items():
            stays = self.alive - self._holds(f"{name} until", trigger.until) if trigger.until else self.alive
            self.names[name] = self.arithmetic.choose(
                self.names[name] != 0, stays, self._holds(f"{name} when", trigger.when)
            )

    def _call(self) -> None:
        if call := self.terms.call:
            called, account = self._holds("call when", call.when), self.terms.collect.capital
            price = called * self.arithmetic.claim(self._read("call price", call.price))
            self.cash[account], self.call_price = self.cash[account] + price, self.call_price + price
            self.names |= {name: self.names[name] * (1 - called) for name in ("pool", "late")}
            self.names |= {"called": called, "last": self.arithmetic.most(self.names["last"], called)}

    def _pay(self, step: PayStep) -> Iterator[Payment]:
        name, kind = step.name, self.kinds[step.name]
        arithmetic = self.arithmetic
        acts = self._holds(f"{name} if", step.condition) if step.condition else self.alive
        sources = step.sources or [COLLECTIONS]
        formula = step.fee or step.transfer or step.receive or step.buy or step.amount
        amount = self.names["super_senior"] if name == SUPER_SENIOR else self._read(name, formula) if formula else None
        amount = None if amount is None else acts * arithmetic.claim(self.stated_fees.get(name, amount))
        if step.fee:
            owed = self.arrears[step.claim_name] + amount
            asked = acts * owed
        elif step.notes:
            owed = self.owed(name) if step.interest else sum(self.balances[note] for note in step.notes)
            asked = acts * owed if amount is None else arithmetic.least(amount, owed)
        else:
            asked = acts * sum(self.cash[account] for account in sources) if step.rest else amount
        paid = asked if step.receive else self._draw(sources, asked)
        self.asked[name], self.paid[name] = asked, paid
        if step.fee:
            self.arrears[step.claim_name] = arithmetic.balance(owed - paid)
        elif step.transfer or step.receive:
            self.cash[step.to or COLLECTIONS] = self.cash[step.to or COLLECTIONS] + paid
        elif step.buy:
            self.names["pool"] = self.names["pool"] + paid
        if step.notes:
            debts, ranks = (self.unpaid, [step.interest]) if step.interest else (self.balances, step.principal or [])
            yield from (Payment(name, kind, note, share) for note, share in self._pay_down(debts, ranks, paid))
        elif step.rest:
            yield from self.with_retention(name, kind, step.rest, paid)
        else:
            yield Payment(name, kind, POOL if step.buy else step.to or COLLECTIONS, paid)

    def _draw(self, accounts: Sequence[str], asked: Value) -> Value:
        """Take up to what is asked from each account in turn, and return the sum taken."""
        drawn = self.zero
        for account in accounts:
            taken = self.arithmetic.least(self.cash[account], asked)
            self.cash[account], asked, drawn = self.cash[account] - taken, asked - taken, drawn + taken
        return drawn

    def _pay_down(
        self, debts: dict[str, Value], ranks: Sequence[Sequence[str]], cash: Value
    ) -> Iterator[tuple[str, Value]]:
        """Reduce the `debts` and yield each note's payment: rank by rank, and within one by what each is owed."""
        for rank in ranks:
            claims = [debts[note] for note in rank]
            paid = self.arithmetic.least(cash, claimed := sum(claims[1:], claims[0]))
            cash = cash - paid
            for note, share in zip(rank, self.arithmetic.shares(paid, claims, claimed), strict=True):
                debts[note] = self.arithmetic.balance(debts[note] - share)
                yield note, share

    def with_retention(self, step: str, kind: str, position: str, amount: Value) -> Iterator[Payment]:
        kept = [self.arithmetic.number(share) for share in self.terms.vertical.values()]
        shares = self.arithmetic.shares(amount, [1 - sum(kept), *kept], 1)
        holders = [position, *self.terms.vertical]
        return (Payment(step, kind, holder, share) for holder, share in zip(holders, shares, strict=True))
