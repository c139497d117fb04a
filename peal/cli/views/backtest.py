"""Printing a backtest."""

from peal.cli.terminal import say, table
from peal.problems import counted
from peal.studies.calibrate.backtest import Backtest


def show_backtest(result: Backtest) -> None:
    """Print the predicted cash and capital loss beside the realized."""
    say(f"Backtest on {counted(result.loans, 'loan')} with a balance of {result.balance:,.2f}", "bold")
    columns = []
    for row in result.rows():
        mean, real = row["predicted"], row["realized"]
        predicted = [f"{mean:,.0f}", f"{mean / result.balance:.2%}", f"{row['p05']:,.0f}", f"{row['p95']:,.0f}"]
        realized = ["not given", "", "", ""]
        if real is not None:
            error = "n/a" if row["error"] is None else f"{row['error']:+.2%}"
            realized = [f"{real:,.0f}", f"{real / result.balance:.2%}", error, f"{row['percentile']:.1%}"]
        columns.append(predicted + realized)
    labels = ["Predicted mean", "  of the balance", "  5% quantile", "  95% quantile"]
    labels += ["Realized", "  of the balance", "Error of the mean", "Scenarios below realized"]
    table(["", "Total cash", "Capital loss"], zip(labels, *columns, strict=True))
    say("Capital loss is the capital owed at default, before recoveries.", "dim")
