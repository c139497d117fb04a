"""Printing a backtest."""

import numpy as np

from peal.cli.terminal import say, table
from peal.problems import counted
from peal.studies.calibrate.backtest import Backtest


def show_backtest(result: Backtest) -> None:
    """Print the predicted cash and capital loss beside the realized."""
    say(f"Backtest on {counted(result.loans, 'loan')} with a balance of {result.balance:,.2f}", "bold")
    columns = []
    for each in (result.cash, result.capital_loss):
        mean, (low, high), real = each.predicted.mean(), np.quantile(each.predicted, [0.05, 0.95]), each.realized
        predicted = [f"{mean:,.0f}", f"{mean / result.balance:.2%}", f"{low:,.0f}", f"{high:,.0f}"]
        realized = ["not given", "", "", ""]
        if real is not None:
            error, below = f"{mean / real - 1:+.2%}" if real else "n/a", (each.predicted < real).mean()
            realized = [f"{real:,.0f}", f"{real / result.balance:.2%}", error, f"{below:.1%}"]
        columns.append(predicted + realized)
    labels = ["Predicted mean", "  of the balance", "  5% quantile", "  95% quantile"]
    labels += ["Realized", "  of the balance", "Error of the mean", "Scenarios below realized"]
    table(["", "Total cash", "Capital loss"], zip(labels, *columns, strict=True))
    say("Capital loss is the capital owed at default, before recoveries.", "dim")
