"""Servicer reports for tests, worked out here and not by the product."""

import numpy as np
import polars as pl

from peal.core.dates import month_number, month_text
from tests.deals import design, loans, tables_of, write_csv, write_deal

CLOSING = month_number("2026-01")


def month(t):
    return month_text(CLOSING + t)


def row(exposure_id="a", balance=0, collected=0, status="current", **more):
    return {"exposure_id": exposure_id, "status": status, "balance": balance, "collected": collected} | more


def write_reports(folder, reports):
    (folder / "reports").mkdir(parents=True, exist_ok=True)
    for t, rows in enumerate(reports, start=1):
        write_csv(folder / "reports" / f"{month(t)}.csv", rows, first=row())


def live_deal(folder, reports, *args, **keys):
    write_reports(folder, reports)
    return write_deal(folder, *args, actuals="reports", **keys)


def run_to(folder, reports, *args, **keys):
    """The tables as of the last report."""
    return tables_of(live_deal(folder, reports, *args, **keys), month(len(reports)))


def annuities(count, term=12, seed=0):
    random = np.random.default_rng(seed)
    return [
        {
            "exposure_id": f"L{n}",
            "balance": round(random.uniform(500, 5000), 2),
            "rate": round(random.uniform(0.02, 0.15), 4),
            "term": int(random.integers(term // 2, term + 1)) if n else term,
        }
        for n in range(count)
    ]


def reports_of(tape, events, months):
    """Exact reports on annuities. `events` are rows of exposure_id, event (de, pe or tr), month, amount and cost."""
    reports = [[] for _ in range(months)]
    for loan in tape:
        name, r, balance, status = loan["exposure_id"], loan["rate"] / 12, loan["balance"], "current"
        payment = balance * r / (1 - (1 + r) ** -loan["term"])
        own = {(event, t): rest for who, event, t, *rest in events if who == name}
        for t in range(1, months + 1):
            cash = dict.fromkeys(("collected", "prepaid", "recovered", "recovery_cost"), 0.0)
            if ("de", t) in own:
                status = "defaulted"
            if ("tr", t) in own:
                status, balance, cash["recovered"], cash["recovery_cost"] = "closed", 0, *own["tr", t]
            elif ("pe", t) in own:
                status, balance, cash["prepaid"] = "closed", 0, balance * (1 + r)
            elif status == "current":
                balance, cash["collected"] = balance * (1 + r) - payment, payment
                status, balance = ("closed", 0) if t == loan["term"] else (status, balance)
            reports[t - 1].append(row(name, status=status, balance=balance, **cash))
    return reports


LATE_MONTHS, RECOVERY_LAG = 4, 2


def lending_club_reports(source, months):
    """Monthly reports from final outcomes, from January 2010 on. docs/servicing.md has the method."""

    def since_closing(name):
        dates = source[name].str.to_date()
        return (12 * (dates.dt.year() - 2010) + dates.dt.month() - 1).fill_null(0).to_numpy()

    born = since_closing("issue_d")
    last = np.maximum(since_closing("last_pymnt_d"), born + 1)
    paid = (source["total_pymnt"] - source["recoveries"]).to_numpy()
    final = np.where(last == born + 1, paid, np.minimum(source["last_pymnt_amnt"].to_numpy(), paid))
    level = (paid - final) / np.maximum(last - born - 1, 1)
    bad, balance = source["loan_status"].str.contains("Charged Off").to_numpy(), source["funded_amnt"].to_numpy() * 1.0
    unpaid = bad * np.maximum(balance - source["total_rec_prncp"].to_numpy(), 0)
    closes = last + bad * (LATE_MONTHS + RECOVERY_LAG + 1)
    for t in range(1, months + 1):
        cash = np.select([(born < t) & (t < last), t == last], [level, final])
        most = np.minimum(balance, unpaid + final + level * np.maximum(last - t - 1, 0))
        amortized = np.clip(balance * (1 + source["int_rate"].to_numpy() / 12) - cash, unpaid, most)
        balance = np.select([t >= closes, t >= last, t > born], [0, unpaid, amortized], balance)
        status = np.select([t == closes, t > last + LATE_MONTHS, t > last], ["closed", "defaulted", "late"], "current")
        yield source.select(
            exposure_id="row_id",
            status=pl.Series(status),
            balance=balance,
            collected=cash,
            recovered=pl.col("recoveries") * pl.Series(t == closes),
            recovery_cost=pl.col("collection_recovery_fee") * pl.Series(t == closes),
        ).filter((born < t) & (t <= closes))


def ten_loans(folder, *months, count=10, de="5%", **keys):
    """A live deal of linear loans of 12,000 at 12% over a year. Each month's dict has the rows that are not on time.

    At these seeds the senior is due 10,820 in month 1 and 10,286.83 in month 2, and the mezzanine 252 and 649.35.
    """
    term = keys.pop("term", 12)
    reports = []
    for t, changed in enumerate(months, start=1):
        before, after = 12000 * (1 - (t - 1) / term), 12000 * (1 - t / term)
        on_time = {f"L{n}": (after, before - after + before / 100) for n in range(1, count + 1) if t <= term}
        rows = {name: row(name, *(round(each, 2) for each in own)) for name, own in on_time.items()}
        reports.append(
            [own if "event" in own else own | {"exposure_id": name} for name, own in (rows | changed).items() if own]
        )
    parts = design(junior={"pays": "bullet"}, fees={"rate": "1%"})
    tape = loans(count + 1, balance=12000, rate="12%", term=term)[1:]
    events = {"de": {"rate": de, "correlation": "15%", "recovery": {"rate": "40%", "lag": 3}}}
    usual = {"design": parts, "tranching": {"alpha": 0.9, "tail": "superquantile"}, "scenarios": {"count": 200}}
    return live_deal(folder, reports, tape, pool={"events": events}, **usual | keys)


def of(balance=0, collected=0, status="current", **more):
    """A row for `ten_loans`, which names the loan."""
    return row("", balance, collected, status, **more)


def last_month(file):
    """The tables as of the last report in a deal's folder."""
    return tables_of(file, max(path.name[:7] for path in (file.parent / "reports").glob("2*")))


def instruction(tables):
    now = tables["instructions"].filter(pl.col("t") == pl.col("t").max())
    return {position: cents / 100 for position, cents in now.select("position", "cents").rows()}


def alerts(tables):
    return dict(tables["alerts"].select("name", "detail").rows())


def inputs(folder, *rows):
    """Writes the agent's inputs, from rows of t, name and value. Returns the keys of `ongoing` that name them."""
    folder.mkdir(exist_ok=True)
    lines = (f"{month(t)},{name},{value}\n" for t, name, value in rows)
    (folder / "agent.csv").write_text("as_of,name,value\n" + "".join(lines))
    return {"inputs": "agent.csv"}
