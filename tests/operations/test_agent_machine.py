"""A live market deal through random reports, corrections, inputs, settlements, amendments and kills."""

from collections import Counter
from fractions import Fraction
from math import floor
from random import Random

import pytest

from peal.store.layout import Store
from peal.store.ledger import Ledger
from tests.deals import write_csv
from tests.support.agent import BALANCES, EXCESS, SERVICING, three_loans
from tests.support.servicer import month, row

ACTS = ["report"] * 7 + ["correct", "settle"] * 4 + ["give", "amend", "kill"] * 2 + ["backdate"]
RESERVE, OPENING = 3000, {"A": 700_000, "B": 200_000}
STEPS = [
    SERVICING | {"fee": "min(invoice, 2500)"},
    {"name": "a_interest", "interest": ["A"], "from": ["collections", "reserve"]},
    {"name": "b_interest", "interest": ["B"], "if": "not slow"},
    {"name": "refill", "transfer": f"{RESERVE} - reserve", "to": "reserve"},
    {"name": "repay", "principal": ["A", "B"], "amount": "notes - 90% * pool"},
    EXCESS,
]
OF_A_DATE = {
    "step_payments": "component, receiver, cents",
    "note_accruals": "note, opening_balance, coupon, accrued, balance, unpaid_interest",
    "instructions": "position, due_cents, cents",
}


class LiveDeal:
    """The model keeps what the borrowers did, what the agent gave, and each date as it was when it was frozen."""

    def __init__(self, cli, killer, folder, seed):
        self.cli, self.killer, self.folder, self.random = cli, killer, folder, Random(seed)
        self.period = 1 + seed % 2
        self.acts, self.told, self.margins, self.frozen = [], {}, {}, {}
        self.ledger = Ledger(Store(folder / "store"), "test")
        for _ in range(self.period):
            self.report()

    @property
    def open_dates(self):
        return [t for t in range(self.period, len(self.acts) + 1, self.period) if t > max(self.frozen, default=0)]

    def reports(self):
        """Each loan pays its interest, and may repay a part; or it is late."""
        balances, reports = dict(BALANCES), []
        for acts in self.acts:
            reports.append({})
            for name, act in zip(BALANCES, acts, strict=True):
                before, balances[name] = balances[name], balances[name] - (act or 0)
                on_time = row(name, balances[name], before / 100, prepaid=act or 0)
                reports[-1][name] = row(name, before, 0, "late") if act is None else on_time
        return reports

    def write(self):
        notes = {"A": {"balance": OPENING["A"], "coupon": "index + 1%"}, "B": {"balance": OPENING["B"], "coupon": "9%"}}
        changes = {month(t): {"notes": {"A": {"coupon": f"index + {new}%"}}} for t, new in self.margins.items()}
        return three_loans(
            self.folder,
            *self.reports(),
            told=[(t, name, value) for (t, name), value in self.told.items()],
            ongoing={"amendments": changes},
            **{"notes": notes, "pay": STEPS, "accounts": {"reserve": RESERVE}, "define": {"invoice": 200}},
            **{"triggers": {"slow": {"when": "late > 450000", "until": "late == 0"}}, "pays": self.period},
            first_payment=f"{month(self.period + 1)}-20",
        )

    def update(self, expect=0):
        self.cli("update", self.write(), "--no-forecast", expect=expect)

    def month(self):
        return self.random.choices([0, None, 7000, 1234], [4, 2, 1, 1], k=len(BALANCES))

    def can(self, act):
        needs = {"settle": self.open_dates, "give": self.open_dates, "kill": self.open_dates, "backdate": self.frozen}
        return bool(needs.get(act, True))

    def report(self):
        self.acts.append(self.month())
        if len(self.acts) % self.period == 0:
            self.told[len(self.acts), "index"] = f"{self.random.choice([2, 3.25, 7])}%"
        self.update()

    def correct(self):
        self.acts[self.random.randrange(len(self.acts))] = self.month()
        self.update()

    def give(self):
        name, value = self.random.choice([("invoice", 4000), ("slow", "on"), ("cancel(B)", 5000), ("index", "4%")])
        self.told[self.random.choice(self.open_dates), name] = value
        self.update()

    def amend(self):
        self.margins[max(self.frozen, default=0) + self.random.choice([1, 2])] = self.random.choice([2, 3])
        self.update()

    def backdate(self):
        told = dict(self.told)
        self.told[max(self.frozen), "index"] = "1%"
        self.update(expect=2)
        self.told = told
        self.update()

    def settle(self, kill_at=0):
        """Any open date. Some of A's money may go to the certificate by mistake."""
        t = self.random.choice(self.open_dates)
        dates = {earlier: self.date(earlier) for earlier in self.open_dates if earlier <= t}
        sent = Counter({line["position"]: line["cents"] for line in dates[t]["instructions"]})
        moved = min(self.random.choice([0, 2550]), sent["A"])
        sent.update({"A": -moved, "certificate": moved})
        write_csv(file := self.folder / "sent.csv", [{"position": name, "amount": sent[name] / 100} for name in sent])
        job = ["settle", "test", "--as-of", month(t), "--file", str(file)]
        self.killer(self.folder / "store", job, kill_at) if kill_at else self.cli(*job)
        if month(t) in self.ledger.sent():
            self.frozen |= dates
        served = self.cli.rows("FROM instructions ORDER BY ALL")
        self.update()
        months = {line["as_of"] for line in served}
        assert served == [line for line in self.cli.rows("FROM instructions ORDER BY ALL") if line["as_of"] in months]

    def kill(self):
        self.settle(kill_at=self.random.randrange(1, 25))

    def latest(self, query):
        return self.cli.rows(query.replace("$", "JOIN latest USING (deal, as_of)"))

    def date(self, t):
        return {
            table: self.latest(f"SELECT {columns} FROM {table} $ WHERE t = {t} ORDER BY ALL")
            for table, columns in OF_A_DATE.items()
        }

    def assert_frozen_dates_stand(self):
        assert {t: self.date(t) for t in self.frozen} == self.frozen

    def assert_cash_is_sent_or_held(self):
        """Received = sent + held, where what is held is worked out from the steps and the true-ups to come."""
        cash = [sum(line["collected"] + line.get("prepaid", 0) for line in rows.values()) for rows in self.reports()]
        received, sent = round(100 * (RESERVE + sum(cash))), self.ledger.sent()
        lines = self.latest("SELECT t, cents, carried_cents FROM instructions $")
        out = sum(sum(cents.values()) for cents in sent.values())
        out += sum(line["cents"] for line in lines if month(line["t"]) not in sent)
        [account] = self.latest(f"SELECT cash_in_hand FROM accounts $ WHERE t = {len(cash)}")
        assert received == out + round(100 * account["cash_in_hand"])
        if self.open_dates[-1:] == [len(cash)]:  # then the steps have seen all of it, and only the reserve is left
            [steps] = self.latest("SELECT sum(cents) AS paid FROM step_payments $ WHERE receiver <> 'reserve'")
            assert received - steps["paid"] <= 100 * RESERVE
            assert steps["paid"] == out + sum(line["carried_cents"] for line in lines if line["t"] == len(cash))

    def assert_interest_is_on_the_balance_that_holders_had(self):
        balances = dict(OPENING)
        for line in self.latest("SELECT t, note, accrued, principal FROM note_accruals $ ORDER BY t"):
            t, note = line["t"], line["note"]
            margin = self.margins.get(max((start for start in self.margins if start <= t), default=0), 1)
            percent = Fraction(self.told[t, "index"][:-1]) + margin if note == "A" else 9
            assert round(100 * line["accrued"]) == floor(balances[note] * percent * self.period / 12 + Fraction(1, 2))
            steps = (self.frozen.get(t) or self.date(t))["step_payments"]
            repaid = sum(step["cents"] for step in steps if (step["component"], step["receiver"]) == ("repay", note))
            balances[note] -= Fraction(repaid, 100) + self.told.get((t, f"cancel({note})"), 0)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_what_was_sent_is_final(cli, killer, tmp_path, unpublished, seed):
    deal, acts = LiveDeal(cli, killer, tmp_path, seed), list(ACTS)
    while possible := [act for act in acts if deal.can(act)]:
        acts.remove(act := deal.random.choice(possible))
        getattr(deal, act)()
        deal.assert_frozen_dates_stand()
        deal.assert_cash_is_sent_or_held()
        deal.assert_interest_is_on_the_balance_that_holders_had()
    assert len(deal.frozen) > 1
