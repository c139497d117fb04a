"""A live market deal whose figures can be worked out by hand: three interest-only loans, and 10,000 a month."""

import shutil

from tests.deals import loan
from tests.support.servicer import inputs, last_month, live_deal, month, row

BALANCES = {"L1": 500_000, "L2": 400_000, "L3": 100_000}
TAPE = [
    loan(exposure_id=name, balance=size, rate="12%", term=24, amortization="bullet") for name, size in BALANCES.items()
]
SERVICING = {"name": "servicing", "fee": 200, "to": "servicer"}
INTEREST = {"name": "a_interest", "interest": ["A"]}
PRINCIPAL = {"name": "a_principal", "principal": ["A"], "amount": "capital + prepaid + defaulted"}
FINAL = {"name": "final", "principal": ["A"], "if": "last"}
EXCESS = {"name": "excess", "rest": "certificate"}
STEPS = [SERVICING, INTEREST, PRINCIPAL, FINAL, EXCESS]


def prepaid(name):
    return {name: row(name, 0, BALANCES[name] / 100, "repaid", prepaid=BALANCES[name])}


def three_loans(folder, *months, told=None, ongoing=(), keys=(), **terms):
    """Each month's dict has the rows that are not on time. `told` is the agent's rows, and `terms` the waterfall's.

    By default A is 900,000 at 6%, so a month pays the servicer 200, A 4,500 and the certificate 5,300.
    """
    rows, reports = {name: row(name, size, size / 100) for name, size in BALANCES.items()}, []
    for changed in months:
        reports.append(list((rows | changed).values()))
        open_rows = {name: line for name, line in (rows | changed).items() if line.get("balance")}
        rows = {name: row(name, line["balance"], line["balance"] / 100) for name, line in open_rows.items()}
    usual = {"issued": "2026-02-20", "first_payment": "2026-03-20", "pay": STEPS}
    waterfall = usual | {"notes": {"A": {"balance": 900_000, "coupon": "6%"}}} | terms
    settings = {"late": {"default": "25%", "cure": "25%"}, **dict(ongoing)}
    if told is not None:
        settings |= inputs(folder, *told)
    shutil.rmtree(folder / "reports", ignore_errors=True)
    return live_deal(folder, reports, TAPE, waterfall=waterfall, ongoing=settings, **{"index": "2%"} | dict(keys))


def paid(folder, *months, **keys):
    """The tables as of the last report, run in memory."""
    return last_month(three_loans(folder, *months, **keys))


def to_pay(cli, t, *words):
    rows = cli.rows(f"SELECT position, amount FROM payment_instruction WHERE as_of = '{month(t)}'", *words)
    return {line["position"]: line["amount"] for line in rows}


def split(servicer, a, certificate, **others):
    return {"servicer": servicer, "A": a, "certificate": certificate} | others
