"""Step 8 for a market deal: one payment date after another, down the priority of payments."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from peal.deal.market.formulas import parse, whole_and_part
from peal.deal.market.keys import COLLECTIONS, PayStep, Waterfall
from peal.deal.market.so_far import given_so_far
from peal.deal.model import Deal
from peal.deal.values import FLOWS, SUPER_SENIOR, level_at
from peal.structure.market.arithmetic import Arithmetic, Value
from peal.structure.market.dates import PaymentDate
from peal.structure.market.evaluation import Formulas

RESIDUAL, POOL = "(residual)", "pool"
MAY_CALL = "(may call)"  # among the names: whether the call's test holds
# FLOWS and their parts, pool, late, average_pool, index, endowment, and super_senior with its costs and fines
Period = dict[str, Value]


class Payment(NamedTuple):
    step: str
    kind: str
    to: str  # a note, a position, an account, or the pool
    amount: Value


class Sale(NamedTuple):
    """What a date's own reports show of the sale of the pool."""

    balance: Value
    cash: Value


NO_SALE = Sale(0, 0)


class Notices(NamedTuple):
    """What is known of one date, in place of what its formulas would give."""

    definitions: Mapping[str, Value] = {}
    amounts: Mapping[str, Value] = {}  # by fee or `receive` step
    corrections: Mapping[str, Value] = {}  # by fee step: what earlier dates should have added to its claim
    triggers: Mapping[str, Value] = {}
    cancelled: Mapping[str, Value] = {}  # by note
    is_real: bool = False  # a real date is called only by notice, and buys only the loans that there are
    called: bool = False
    call_price: Value | None = None  # None for the contract's
    sale: Sale = NO_SALE
    purchases: Value = 0
    reversed_capital: Value = 0  # negative; the part of the period's capital that was paid in before, and is taken back


NO_NOTICES = Notices()


class PaidDate(NamedTuple):
    """All that one date paid, and how it left the deal: in a scenario, or for real."""

    t: int
    payments: list[Payment]  # a note's are whole, before any vertical retention
    names: Period  # its flows, and `pool`, the triggers and the other names as it ends
    given: dict[str, Value]  # the definitions that it was given
    asked: dict[str, Value]  # these four are by step
    paid: dict[str, Value]
    owed: dict[str, Value]
    by_formula: dict[str, Value]  # what a fee's own formula gives
    coupons: dict[str, Value]  # these four are by note
    accrued: dict[str, Value]
    balances: dict[str, Value]
    unpaid: dict[str, Value]
    cash_before: dict[str, Value]  # by account, once the collections are in
    cash: dict[str, Value]
    arrears: dict[str, Value]  # by fee's claim
    totals: dict[str, Value]  # `collected` and `call_price` so far; its `new_loans`; `alive`, 0 after the last date
    written_down: dict[str, Value] = {}  # by note that has lost anything, or may: what it has not had back

    @property
    def new_loans(self) -> Value:
        """The balance of the loans that it bought."""
        return self.totals.get("new_loans", 0)

    @property
    def bought(self) -> Value:
        """What it paid for them."""
        return sum(payment.amount for payment in self.payments if payment.kind == "buy")


class Trustee:
    """Keeps a deal's notes and accounts, and pays its steps. No value is changed in place, so any may be shared."""

    def __init__(
        self,
        deal: Deal,
        arithmetic: Arithmetic,
        issue: PaymentDate,
        opening: Period,
        has_reversals: bool = False,
        given: Period | None = None,
        balances: Mapping[str, Value] | None = None,
    ) -> None:
        """With `has_reversals` a date's cash may be negative. At issue, definitions and notes may be `given` values
        and `balances` in place of the deal's own."""
        assert deal.waterfall is not None
        self.terms: Waterfall = deal.waterfall
        self.arithmetic = arithmetic
        self.date = issue
        self.has_reversals = has_reversals
        self.zero = arithmetic.number(0)
        terms = self.terms
        zero, one = self.zero, arithmetic.number(1)
        claim = PayStep.model_construct(
            name=SUPER_SENIOR, fee="0", to=deal.positions.costs[0], sources=list(terms.opening_cash)
        )
        self.steps = {step.name: step for step in (claim, *terms.pay)}
        self.kinds = {name: step.kinds[0] for name, step in self.steps.items()}
        self.balances = {name: arithmetic.claim(arithmetic.number(note.balance)) for name, note in terms.notes.items()}
        self.balances |= balances or {}
        self.cash = {name: arithmetic.claim(arithmetic.number(amount)) for name, amount in terms.opening_cash.items()}
        self.unpaid: dict[str, Value] = dict.fromkeys(terms.notes, zero)  # interest
        self.written_down = {note: zero for step in terms.pay if step.write_down for note in step.notes}
        self.notionals = terms.notionals  # `balances` has their last readings
        self.payees = {step.claim_name: str(step.to) for step in self.steps.values() if step.fee}  # by fee
        self.arrears: dict[str, Value] = dict.fromkeys(self.payees, zero)
        self.paid: dict[str, Value] = dict.fromkeys(self.steps, zero)
        self.asked = dict(self.paid)
        self.coupons, self.accrued = dict(self.unpaid), dict(self.unpaid)
        self.by_formula: dict[str, Value] = {}
        self.added: dict[str, Value] = {}  # by fee step: what this date added to its claim
        self.alive = one  # 1 up to the last date, and then 0
        self.call_price, self.collected, self.new_loans = zero, zero, zero
        parts = terms.parts_read
        self.names: Period = dict.fromkeys((*FLOWS, *parts, *terms.triggers, "called", "last"), zero)
        self.names |= self._calendar(issue) | opening
        self.stocks = ["pool", "late", *(name for name in parts if whole_and_part(name)[0] in ("pool", "late"))]
        self.opening_shares = {
            name: arithmetic.ratio(self.names[name], self.names["pool"]) for name in parts if name.startswith("pool(")
        }
        self.formulas = Formulas(terms, arithmetic, self.look_up)
        if terms.so_far is not None:
            self._take_up()
        self.watch: Callable[[str, str], None] | None = None  # told of each formula as it is read, with its owner
        self.formulas.given = given or {}
        self._read_notionals()
        self.lost_before = dict(self.written_down)  # by a deal that is taken up
        self.formulas.end_date()
        self.notices = NO_NOTICES
        self.to_buy = zero  # of a real date's purchases, what no step has paid for yet

    def _take_up(self) -> None:
        number = self.arithmetic.number
        so_far = {
            key: list(map(number, value)) if isinstance(value, list) else number(value)
            for key, value in given_so_far(self.terms).items()
        }
        self.names |= {name: so_far[name] for name in self.terms.triggers if name in so_far}
        self.unpaid |= {name: so_far.get(f"owed({name})", self.zero) for name in self.unpaid}
        self.written_down |= {name: so_far[key] for name in self.balances if (key := f"written_down({name})") in so_far}
        for name, step in self.steps.items():
            if step.fee and f"owed({name})" in so_far:
                self.arrears[step.claim_name] = so_far[f"owed({name})"]
        self.formulas.take_up(so_far)

    def look_up(self, kind: str, word: str) -> Value:
        if kind == "name":
            if word == "notes":
                return sum((owed for name, owed in self.balances.items() if name not in self.notionals), self.zero)
            return (self.balances if word in self.balances else self.cash if word in self.cash else self.names)[word]
        if kind == "years":
            return self.arithmetic.number(self.date.years[word])
        if kind == "written_down":
            return self.written_down.get(word, self.zero)
        return self.paid[word] if kind == "paid" else self.owed(word)

    def owed(self, name: str) -> Value:
        """A fee's arrears, or the interest still owed to a step's notes, or to a note."""
        if (step := self.steps.get(name)) is None or (name in self.unpaid and not (step.fee or step.interest)):
            return self.unpaid[name]
        return self._owed_by(step)

    def _owed_by(self, step: PayStep) -> Value:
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

    def _read_notionals(self) -> None:
        for name, formula in self.notionals.items():
            notional = self.arithmetic.claim(self._read(f"notional of {name}", formula))
            self.balances[name] = self.alive * self.arithmetic.balance(notional)

    def _calendar(self, date: PaymentDate) -> Period:
        t = self.terms.age + date.t
        steps = {name: level_at(levels, t) for name, levels in self.terms.define.items() if isinstance(levels, dict)}
        values = steps | {"t": t, "months": date.months, "month": date.unmoved.month}
        return {name: self.arithmetic.number(value) for name, value in values.items()}

    def pay_date(self, date: PaymentDate, period: Period, is_last: bool, notices: Notices = NO_NOTICES) -> PaidDate:
        """Pay a date. Call `end_date` once any formula has been read that should see it as it ends."""
        self.date, self.paid, self.by_formula = date, dict.fromkeys(self.steps, self.zero), {}
        self.notices, self.formulas.given, self.to_buy = notices, dict(notices.definitions), notices.purchases
        self.names |= self._calendar(date) | period | {"called": self.zero, "last": self.alive * is_last}
        self.new_loans = self.zero
        self._collect(period)
        cash_before = dict(self.cash)
        self._accrue()
        self._test_triggers()
        self._call()
        payments = [payment for step in self.steps.values() for payment in self._pay(step)]
        for name in (name for name, note in self.terms.notes.items() if note.unpaid == "capitalized"):
            self.balances[name], self.unpaid[name] = self.balances[name] + self.unpaid[name], self.zero
        for name, face in notices.cancelled.items():
            self.balances[name] = self.balances[name] - face
        self._read_notionals()
        left = sum(self.cash.values()) * self.names["last"]
        return PaidDate(
            t=date.t,
            payments=[*payments, *self.with_retention(RESIDUAL, RESIDUAL, self.terms.residual_owner, left)],
            names=dict(self.names),
            given=self.formulas.given,
            asked=dict(self.asked),
            paid=self.paid,
            owed={name: self._owed_by(step) for name, step in self.steps.items()},
            by_formula=self.by_formula,
            coupons=self.coupons,
            accrued=dict(self.accrued),
            balances=dict(self.balances),
            unpaid=dict(self.unpaid),
            cash_before=cash_before,
            cash=dict(self.cash),
            arrears=dict(self.arrears),
            totals={"collected": self.collected, "call_price": self.call_price, "alive": self.alive}
            | {"new_loans": self.new_loans},
            written_down=dict(self.written_down),
        )

    def take_in(self, date: PaymentDate, paid: PaidDate, remembered: Mapping[str, Value]) -> None:
        """Go on from a date that was paid already. A total that is new since then is worked out from that date."""
        self.date, self.paid = date, dict.fromkeys(self.steps, self.zero) | paid.paid
        self.names |= self._calendar(date) | paid.names
        self.formulas.given = paid.given
        self.balances |= paid.balances
        self.unpaid |= paid.unpaid
        self.written_down |= paid.written_down
        self.cash |= paid.cash
        self.arrears |= paid.arrears
        self.collected, self.call_price = paid.totals["collected"], paid.totals["call_price"]
        self.end_date()
        self.formulas.restore(remembered)

    def end_date(self) -> None:
        """Close the date. Where it was the last, nothing is held or owed any more."""
        self.formulas.end_date()
        self.alive = self.alive - self.names["last"]
        for values in (self.balances, self.cash, self.unpaid, self.arrears):
            values |= {name: value * self.alive for name, value in values.items()}

    def _collect(self, period: Period) -> None:
        """Add a period's cash to its accounts. Capitalized interest is negative capital, and no cash of either kind."""
        collect, arithmetic = self.terms.collect, self.arithmetic
        counted = arithmetic.signed if self.has_reversals else arithmetic.claim
        capital, interest = period["capital"] + period["prepaid"], period["interest"] + period["endowment"]
        if taken_back := self.notices.reversed_capital:  # it overdraws its own account, and no other
            capital = capital - taken_back
            self.cash[collect.capital] = self.cash[collect.capital] + taken_back
            self.collected = self.collected + taken_back
        both = counted(capital + interest)
        to_capital = arithmetic.least(arithmetic.claim(capital), self.in_credit(both))
        if self.has_reversals:  # what interest cannot make good stays with the capital that was reversed
            to_capital = to_capital + arithmetic.least(arithmetic.most(both, counted(capital)), self.zero)
        for account, amount in (
            (collect.capital, to_capital),
            (collect.interest, both - to_capital),
            (collect.recoveries, counted(period["recovered"])),
        ):
            self.cash[account] = self.cash[account] + amount * self.alive
            self.collected = self.collected + amount * self.alive

    def in_credit(self, cash: Value) -> Value:
        """The cash, or 0 if it is an overdraft."""
        return self.arithmetic.most(cash, self.zero) if self.has_reversals else cash

    def _accrue(self) -> None:
        """Add the period's interest to what each note is owed. All coupons are read before any is added."""
        self.coupons = {
            name: self.arithmetic.most(self._read(f"coupon of {name}", note.coupon), self.zero)
            for name, note in self.terms.notes.items()
        }
        for name, note in self.terms.notes.items():
            bearing = self.balances[name] + self.unpaid[name] if note.unpaid == "compounds" else self.balances[name]
            interest = bearing * (self.coupons[name] * self.look_up("years", note.accrual))
            self.accrued[name] = self.arithmetic.claim(interest)
            self.unpaid[name] = self.unpaid[name] + self.accrued[name]

    def _test_triggers(self) -> None:
        for name, trigger in self.terms.triggers.items():
            stays = self.alive - self._holds(f"{name} until", trigger.until) if trigger.until else self.alive
            self.names[name] = self.arithmetic.choose(
                self.names[name] != 0, stays, self._holds(f"{name} when", trigger.when)
            )
            self.names[name] = self.notices.triggers.get(name, self.names[name])

    def _call(self) -> None:
        call, notices, account = self.terms.call, self.notices, self.terms.collect.capital
        if not (call or notices.called):
            return
        if notices.sale.balance:  # the call is tested and priced on the pool before its sale
            self.names["pool"] = self.names["pool"] + notices.sale.balance
        self.names[MAY_CALL] = self._holds("call when", call.when) if call else self.zero
        called = self.arithmetic.number(int(notices.called)) if notices.is_real else self.names[MAY_CALL]
        price = self._read("call price", call.price) if call and notices.call_price is None else notices.call_price
        price = called * self.arithmetic.claim(price - notices.sale.cash if notices.sale.cash else price)
        self.cash[account], self.call_price = self.cash[account] + price, self.call_price + price
        self.names |= {name: self.names[name] * (1 - called) for name in self.stocks}
        self.names |= {"called": called, "last": self.arithmetic.most(self.names["last"], called)}

    def _amount(self, step: PayStep, acts: Value) -> Value | None:
        """What a step adds to its claim on this date; None for one that asks for all that is owed or left."""
        formula, notices = step.formula, self.notices
        if formula is None:
            return None
        value = self.names["super_senior"] if step.name == SUPER_SENIOR else self._read(step.name, formula)
        amount = acts * self.arithmetic.claim(value)
        if step.fee:
            self.by_formula[step.name] = amount
        if step.name in notices.amounts:  # an actual amount stands whatever the `if` says: a fee is then carried
            amount = self.alive * self.arithmetic.claim(notices.amounts[step.name])
        if step.name in notices.corrections:  # a fee that was overpaid comes off later ones
            amount = self.arithmetic.most(amount + notices.corrections[step.name], -self.arrears[step.claim_name])
        if step.fee:
            self.added[step.name] = amount
        return amount

    def _pay(self, step: PayStep) -> Iterator[Payment]:
        name, kind = step.name, self.kinds[step.name]
        arithmetic = self.arithmetic
        acts = self._holds(f"{name} if", step.condition) if step.condition else self.alive
        if step.write_down or step.buy:
            yield from (self._write_down if step.write_down else self._buy)(step, acts)
            return
        sources = step.sources or [COLLECTIONS]
        amount = self._amount(step, acts)
        if step.fee:
            owed = self.arrears[step.claim_name] + amount
            asked = acts * owed
        elif step.notes:
            owed = self._owed_by(step) if step.interest else sum(self.balances[note] for note in step.notes)
            asked = acts * owed if amount is None else arithmetic.least(amount, owed)
        else:
            asked = acts * sum(self.in_credit(self.cash[account]) for account in sources) if step.rest else amount
        paid = asked if step.receive else self._draw(sources, asked)
        self.asked[name], self.paid[name] = asked, paid
        if step.fee:
            self.arrears[step.claim_name] = arithmetic.balance(owed - paid)
        elif step.transfer or step.receive:
            self.cash[step.to or COLLECTIONS] = self.cash[step.to or COLLECTIONS] + paid
        if step.lender:
            self.balances[step.lender] = self.balances[step.lender] + paid
        if step.notes:
            debts, ranks = (self.unpaid, [step.interest]) if step.interest else (self.balances, step.principal or [])
            yield from (Payment(name, kind, note, share) for note, share in self._pay_down(debts, ranks, paid))
        elif step.rest:
            yield from self.with_retention(name, kind, step.rest, paid)
        else:
            yield Payment(name, kind, step.to or COLLECTIONS, paid)

    def _write_down(self, step: PayStep, acts: Value) -> Iterator[Payment]:
        """Lower the balances in order; or, for a negative amount, give back in the reverse order what each has lost."""
        ranks, arithmetic = step.write_down or [], self.arithmetic
        loss = self._read(step.name, str(step.amount))
        down, up = acts * arithmetic.claim(loss), acts * arithmetic.claim(-loss)
        lowered = dict(self._pay_down(self.balances, ranks, down))
        raised = dict(self._pay_down(self.written_down, ranks[::-1], up))
        self.asked[step.name] = down - up
        for note in step.notes:
            self.balances[note] = self.balances[note] + raised[note]
            self.written_down[note] = self.written_down[note] + lowered[note]
            self.paid[step.name] = self.paid[step.name] + (net := lowered[note] - raised[note])
            yield Payment(step.name, "write_down", note, net)

    def _buy(self, step: PayStep, acts: Value) -> Iterator[Payment]:
        """Pay for new loans. A real date pays only for those that its tapes have, and they are in their portfolios."""
        arithmetic, is_real = self.arithmetic, self.notices.is_real
        asked = self._amount(step, acts)
        price = self._read(f"{step.name} price", step.price) if step.price else arithmetic.number(1)
        if step.price:  # nothing is bought at a price of 0 or less
            asked = asked * (price > 0)
        cost = arithmetic.claim(self.to_buy * price) if is_real else None
        self.asked[step.name] = asked = arithmetic.least(asked, cost) if is_real else asked
        self.paid[step.name] = paid = self._draw(step.sources or [COLLECTIONS], asked)
        if is_real:
            balance = self.to_buy * arithmetic.ratio(paid, cost)
            self.to_buy = self.to_buy - balance
        else:
            balance = arithmetic.signed(arithmetic.ratio(paid, price)) if step.price else paid
            self.names |= {name: self.names[name] + share * balance for name, share in self.opening_shares.items()}
        self.names["pool"], self.new_loans = self.names["pool"] + balance, self.new_loans + balance
        yield Payment(step.name, "buy", POOL, paid)

    def _draw(self, accounts: Sequence[str], asked: Value) -> Value:
        """Take up to what is asked from each account in turn, and return the sum taken."""
        drawn = self.zero
        for account in accounts:
            taken = self.arithmetic.least(self.in_credit(self.cash[account]), asked)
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

    def to_positions(self, payment: Payment) -> Iterator[Payment]:
        """The cash that a payment gives each position, with any vertical retention. A drawing is negative."""
        if payment.kind == "receive" and (lender := self.steps[payment.step].lender):
            shares = self.with_retention(payment.step, payment.kind, lender, payment.amount)
            yield from (share._replace(amount=-share.amount) for share in shares)
        elif payment.kind in ("interest", "principal", "fee") and payment.to in self.balances:
            yield from self.with_retention(*payment)
        elif payment.kind in ("fee", "rest", RESIDUAL):
            yield payment

    def owed_to_positions(self, arrears: Mapping[str, Value]) -> Iterator[tuple[str, Value]]:
        """Each position's part of these fees' arrears, which are by claim."""
        for claim, payee in self.payees.items():
            holders = self.terms.holders_of(payee) if payee in self.balances else [(payee, 1)]
            yield from ((holder, share * arrears.get(claim, 0)) for holder, share in holders)

    def with_retention(self, step: str, kind: str, position: str, amount: Value) -> Iterator[Payment]:
        kept = [self.arithmetic.number(share) for share in self.terms.vertical.values()]
        shares = self.arithmetic.shares(amount, [1 - sum(kept), *kept], 1)
        holders = [position, *self.terms.vertical]
        return (Payment(step, kind, holder, share) for holder, share in zip(holders, shares, strict=True))
