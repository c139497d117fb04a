"""A month after closing at a glance. Every figure comes from a query in sql/reports."""

from peal.cli.terminal import say, table
from peal.cli.views.summary import STYLES, money, percent
from peal.core.dates import month_number, month_text
from peal.problems import counted
from peal.report.words import CENTS_BELOW, shown
from peal.store.database import Database
from peal.store.layout import Partition, Store


def summarize_month(store: Store, partition: Partition) -> list[str]:
    """Print the summary. Returns the checks and thresholds that failed."""
    database = Database(store, partition)
    [month], positions, alerts = (database.report(name) for name in ("month", "month_positions", "alerts"))
    decimals = 2 if month["balance"] / (month["pool_factor"] or 1) < CENTS_BELOW else 0
    say(f"{partition.deal}, as of {partition.as_of}", "bold")
    future = f"{counted(month['scenarios'], 'scenario')} (seed {month['seed']})"
    ahead = f"then {future}" if month["t"] <= month["maturity"] else "in run-off: figures over its life end at maturity"
    say(f"Month {month['t']} of {month['maturity']}, {ahead}, in {month['currency']}")
    say()
    lost, expected, at_closing = (
        money(month[name], decimals) for name in ("actual", "life_from_here", "life_at_closing")
    )
    rates = {"CDR": "cdr", "CPR": "cpr", "delinquency": "delinquency"}
    cash = {"received": "received", "paid": "paid", "in hand": "cash_in_hand"}
    for label, line in {
        "Balance": f"{money(month['balance'], 2)}, a pool factor of {percent(month['pool_factor'], 1)}",
        "This month": ", ".join(f"{title} {percent(month[name], 1)}" for title, name in rates.items()),
        "So far": f"defaults {percent(month['cumulative_default'])}, severity {percent(month['severity'], 1)}",
        "Net loss so far": f"{lost}, above {percent(month['percentile'], 0)} of the closing's scenarios",
        "Over its life": f"{expected} expected, against {at_closing} at closing",
        "Cash": ", ".join(f"{money(month[name], 2)} {title}" for title, name in cash.items()),
    }.items():
        say(f"{label:<17}{line}")
    for row in database.report("common_factor"):
        span = f"{row['factor_p05']:+.2f} to {row['factor_p95']:+.2f}"
        better = f"better than {percent(row['factor_percentile'], 0)} of the closing's draws"
        say(f"{'Common factor':<17}{row['factor_mean']:+.2f} ({span}) in {row['portfolio']}, {better}")
    if month["actual"] < 0:
        say("A net loss is negative while prepayments keep the cash ahead of its schedule.", "dim")
    say()
    rows = []
    for row in positions:
        value = (
            "" if row[name] is None else money(row[name], decimals) for name in ("current_value", "current_value_se")
        )
        safe = (
            "never" if row["median_time"] is None else month_text(month_number(month["closing"]) + row["median_time"])
        )
        rows.append([row["position"], money(row["amount"], 2), money(row["arrears"], 2), *value, safe])
    table(["Position", "Pay now", "Arrears", "Fair value", "±", "Hedged by"], rows)
    say("Fair value includes this payment. Hedged by is the median over the scenarios.", "dim")
    say()
    if len(lines := database.report("instruction")) > len(positions) or any(row["sent"] is not None for row in lines):
        sent = ("" if row["sent"] is None else money(row["sent"], 2) for row in lines)
        cells = (
            [row["position"], row["line"], money(row["amount"], 2), amount_sent]
            for row, amount_sent in zip(lines, sent, strict=True)
        )
        table(["Instruction", "Line", "Amount", "Sent"], cells, left=(0, 1))
        say()
    if levels := database.report("headroom"):
        table(
            ["Trigger", "Test", "Value", "Threshold", "Headroom", "On"],
            (
                [
                    row["trigger"],
                    f"{row['part']} {row['test']}",
                    *(shown(name, row, cents=True) for name in ("reading", "limit_set", "headroom", "is_on")),
                ]
                for row in levels
            ),
            left=(0, 1),
        )
        say("Headroom is how far a test is from holding.", "dim")
        say()
    columns = {"at_closing": "Expected at closing", "so_far": "Actual so far", "from_here": "Expected now"}
    table(
        ["Whole-life cash", *columns.values()],
        ([row["position"], *(money(row[name], decimals) for name in columns)] for row in positions),
    )
    say()
    say("Alerts" if alerts else "No alerts", "bold")
    for alert in alerts:
        say(f"{alert['severity']}  {alert['name']}: {alert['detail']}", STYLES[alert["severity"]])
    return [alert["name"] for alert in alerts if alert["severity"] == "fail"]
