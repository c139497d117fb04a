"""A month after closing at a glance. Every figure comes from a query in sql/reports."""

from peal.cli.terminal import say, table
from peal.cli.views.summary import STYLES, money, percent
from peal.core.dates import month_number, month_text
from peal.problems import counted
from peal.report.words import CENTS_BELOW, shown
from peal.store.database import Database, Row
from peal.store.layout import Store
from peal.store.partition import Partition

RATES = {"CDR": "cdr", "CPR": "cpr", "delinquency": "delinquency"}
CASH = {"received": "received", "paid": "paid", "in hand": "cash_in_hand"}


def summarize_month(store: Store, partition: Partition) -> list[str]:
    """Print the summary. Returns the checks and thresholds that failed."""
    database, has_forecast = Database(store, partition), not partition.facts_only
    [month], alerts = database.report("month_facts"), database.report("alerts")
    decimals = 2 if month["balance"] / (month["pool_factor"] or 1) < CENTS_BELOW else 0
    say(f"{partition.deal}, as of {partition.as_of}", "bold")
    ahead = f"then {counted(month['scenarios'], 'scenario')} (seed {month['seed']})"
    if not has_forecast:
        ahead = "with no forecast"
    elif month["t"] > month["maturity"]:
        ahead = "in run-off: figures over its life end at maturity"
    say(f"Month {month['t']} of {month['maturity']}, {ahead}, in {month['currency']}")
    say()
    _line("Balance", f"{money(month['balance'], 2)}, a pool factor of {percent(month['pool_factor'], 1)}")
    _line("This month", ", ".join(f"{title} {percent(month[name], 1)}" for title, name in RATES.items()))
    _line("So far", f"defaults {percent(month['cumulative_default'])}, severity {percent(month['severity'], 1)}")
    _line("Cash", ", ".join(f"{money(month[name], 2)} {title}" for title, name in CASH.items()))
    positions = database.report("month_positions") if has_forecast else []
    if has_forecast:
        _outlook(database, decimals)
        _positions(positions, month, decimals)
    say()
    _instruction(database.report("instruction"), len(positions), month["settled"])
    _triggers(database.report("headroom"))
    if has_forecast:
        columns = {"at_closing": "Expected at closing", "so_far": "Actual so far", "from_here": "Expected now"}
        rows = ([row["position"], *(money(row[name], decimals) for name in columns)] for row in positions)
        table(["Whole-life cash", *columns.values()], rows)
        say()
    say("Alerts" if alerts else "No alerts", "bold")
    for alert in alerts:
        say(f"{alert['severity']}  {alert['name']}: {alert['detail']}", STYLES[alert["severity"]])
    return [alert["name"] for alert in alerts if alert["severity"] == "fail"]


def _line(label: str, line: str) -> None:
    say(f"{label:<17}{line}")


def _outlook(database: Database, decimals: int) -> None:
    [month] = database.report("month")
    lost, expected, at_closing = (
        money(month[name], decimals) for name in ("actual", "life_from_here", "life_at_closing")
    )
    _line("Net loss so far", f"{lost}, above {percent(month['percentile'], 0)} of the closing's scenarios")
    _line("Over its life", f"{expected} expected, against {at_closing} at closing")
    for row in database.report("common_factor"):
        span = f"{row['factor_p05']:+.2f} to {row['factor_p95']:+.2f}"
        better = f"better than {percent(row['factor_percentile'], 0)} of the closing's draws"
        _line("Common factor", f"{row['factor_mean']:+.2f} ({span}) in {row['portfolio']}, {better}")
    if month["actual"] < 0:
        say("A net loss is negative while prepayments keep the cash ahead of its schedule.", "dim")


def _positions(positions: list[Row], month: Row, decimals: int) -> None:
    rows = []
    for row in positions:
        value = (
            "" if row[name] is None else money(row[name], decimals) for name in ("current_value", "current_value_se")
        )
        safe = (
            "never" if row["median_time"] is None else month_text(month_number(month["closing"]) + row["median_time"])
        )
        rows.append([row["position"], money(row["amount"], 2), money(row["arrears"], 2), *value, safe])
    say()
    table(["Position", "Settled" if month["settled"] else "Pay now", "Arrears", "Fair value", "±", "Hedged by"], rows)
    say("Fair value includes this payment. Hedged by is the median over the scenarios.", "dim")


def _instruction(lines: list[Row], shown_already: int, is_settled: bool) -> None:
    """Print the instruction's lines, if they say more than those that are shown already."""
    if len(lines) > shown_already or any(row["sent"] is not None for row in lines):
        cells = (
            [
                row["position"],
                row["line"],
                money(row["amount"], 2),
                "" if row["sent"] is None else money(row["sent"], 2),
            ]
            for row in lines
        )
        table(["Instruction, settled" if is_settled else "Instruction", "Line", "Amount", "Sent"], cells, left=(0, 1))
        say()


def _triggers(levels: list[Row]) -> None:
    if not levels:
        return
    figures = ("reading", "limit_set", "headroom", "is_on")
    rows = (
        [row["trigger"], f"{row['part']} {row['test']}", *(shown(name, row, cents=True) for name in figures)]
        for row in levels
    )
    table(["Trigger", "Test", "Value", "Threshold", "Headroom", "On"], rows, left=(0, 1))
    say("Headroom is how far a test is from holding.", "dim")
    say()
