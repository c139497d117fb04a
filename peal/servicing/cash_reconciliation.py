"""Cash must be explained: by a fall in the loan's balance, and by the interest and costs that it could owe."""

from typing import Any

import polars as pl

from peal.deal.keys.ongoing import Ongoing
from peal.problems import counted
from peal.servicing.alerts import Alert, of_loans
from peal.servicing.monthly_report import Report

ROUNDING = 0.02  # a loan may be this far out, and not be flagged
DAY_COUNT = 31 / 360 * 12  # the most that a month's interest can be, over a twelfth of a year's
LOANS_NAMED = 10

c = pl.col


def with_liquidations(month: pl.DataFrame) -> pl.DataFrame:
    """The rows with each liquidation counted once, where the report gives what it charged off.

    fall in balance = capital collected + charged off. Where the right side is short, the charge-off is net of sale
    proceeds that no other column has. Where it is over, a recovery is among the payments too.
    """
    capital = c("capital_collected").fill_null((c("collected") + c("prepaid").fill_null(0)).clip(0, c("fall").clip(0)))
    gap = (c("fall") - capital - c("charged_off") - c("repurchased")).fill_null(0.0)
    sale, rest = c("sale_proceeds"), gap - c("adjustment").abs()
    netted = rest * (rest > sale / 2)  # a smaller gap is the interest that the proceeds paid first
    uncounted = pl.when(c("charged_off").is_null()).then(sale - c("recovered")).otherwise(netted)
    # Proceeds are net of the sale's costs, so they may be negative.
    costs = (sale < 0) & pl.any_horizontal((gap - sale - more).abs() <= ROUNDING for more in (0, c("recovered")))
    charges_off = (c("charged_off") > 0).fill_null(False)
    month = month.with_columns(
        gap=gap * ((c("charged_off") > 0) | (c("sale_proceeds") != 0)),
        proceeds=pl.when(costs).then("sale_proceeds").otherwise(pl.min_horizontal("sale_proceeds", uncounted).clip(0)),
        twice=pl.min_horizontal("recovered", "collected", capital, -gap * charges_off).clip(0),
    )
    # Proceeds that are among the payments are a recovery, and no prepayment.
    paid = (c("sale_proceeds") - c("proceeds") - c("recovered")).clip(0, (c("collected") - c("twice")).clip(0))
    paid = paid * charges_off
    return month.with_columns(
        recovered=c("recovered") + c("proceeds") + paid, collected=c("collected") - c("twice") - paid
    )


def with_surplus(month: pl.DataFrame, shift: float) -> pl.DataFrame:
    """The rows with the `surplus` of cash over what each loan could owe, and the refund that follows from it.

    What it could owe and does not pay stays `receivable`, for the day that it cures or its collateral is sold.
    """
    rate = pl.max_horizontal("rate", "new_rate", c("index_rate") + shift * c("floats"), 0.0)
    bearing = (
        pl.when(c("was") == "closed").then(c("receivable").clip(0, c("at_default").fill_null(0))).otherwise("before")
    )
    interest = (
        pl.when("planned")
        .then("due")
        .otherwise(pl.max_horizontal(bearing * rate / 12 * c("months"), c("own_due") - c("own_capital")))
    )
    capitalized = (-c("fall")).clip(0, c("adjustment").abs())
    month = month.with_columns(interest=interest * c("pooled")).with_columns(
        could_owe=c("receivable") + c("interest") + c("fall") + capitalized + c("recovery_cost") + c("charges")
    )
    # Collateral may fetch more than the debt. Twice the debt is more likely a slip.
    over = (c("cash") - c("could_owe")).clip(0, pl.min_horizontal("recovered", "could_owe").clip(0))
    refunds = c("in_default") & (c("balance") == 0) & ~c("planned") & ~c("bought_back") & (over > ROUNDING)
    month = month.with_columns(inferred_refund=over * (refunds & c("excess_recovery").is_null()))
    month = month.with_columns(excess_recovery=c("excess_recovery").fill_null(c("inferred_refund")))
    sale = pl.max_horizontal("before", "plan_proceeds") * (c("planned") & (c("worked_out") | (c("fall") > 0)))
    leeway = (
        (DAY_COUNT - 1) * c("interest")
        + c("payoff_fee") * c("fall").clip(0)
        + c("adjustment").abs()
        - capitalized
        + sale
    )
    net = c("cash") - c("excess_recovery") - c("could_owe")
    return month.with_columns(surplus=(net - leeway).clip(0, c("cash").clip(0)), receivable=(-net).clip(0))


def with_outflows(month: pl.DataFrame) -> pl.DataFrame:
    """The rows with the cash that is `unfounded`: reversed and never reported, or refunded and never overpaid."""
    cash = c("cash") - c("recovered").clip(upper_bound=0) * c("in_default")  # a recovery may be net of its costs
    is_a_credit = c("defaults") & (c("recovered") > 0) & (c("recovery_cost") < 0)  # and a sale's costs net of credits
    costs = c("recovery_cost") * ~is_a_credit
    flows = {"paid_so_far": cash, "costs_so_far": costs, "refunds_so_far": c("excess_recovery")}
    # A reversal that puts the balance back up may be of a payment from before the loan was pooled.
    bounced = (c("balance") - c("first_balance")).clip(0) - (c("before") - c("first_balance")).clip(0)
    beyond = sum(((-flow - c(name)).clip(0) for name, flow in flows.items()), -bounced.clip(0)).clip(0)
    overpaid = c("paid_so_far") + c("cash") - c("refunds_so_far") - (c("first_balance") - c("balance"))
    stated = (c("excess_recovery") - c("inferred_refund")).clip(0)
    return month.with_columns(
        unfounded=(beyond + (stated - overpaid.clip(0)).clip(0)) * c("pooled"),
        **{name: (c(name) + flow * c("pooled")).clip(0) for name, flow in flows.items()},
    )


def flags_of(month: pl.DataFrame, t: int) -> pl.DataFrame:
    """A row of `reconciliation` for each loan with a finding: the gravest, if it has several."""
    judged = ~c("in_default") & ~c("planned")
    findings = {
        "cash above what it could owe": c("surplus"),
        "reversed or refunded more than it had paid": c("unfounded"),
        "balance fell by more than its cash": c("noncash") * judged,
        "balance rose": -c("noncash") * judged,
        "proceeds not disclosed": c("before") * c("undisclosed"),
        "closed unpaid, so taken as a default": c("noncash") * c("lost"),
        "recovered above its debt, so taken as a refund": c("inferred_refund"),
        "recovery among its payments too, so counted once": c("twice"),
        "sale proceeds in no other column, so counted": c("proceeds").abs(),
        "charge-off does not match its cash": c("gap").abs(),
    }
    checks = [(issue, amount, amount > ROUNDING) for issue, amount in findings.items()]
    return month.filter(pl.any_horizontal(holds for _, _, holds in checks)).select(
        t=pl.lit(t, pl.Int32),
        exposure_id="exposure_id",
        issue=pl.coalesce(pl.when(holds).then(pl.lit(issue)) for issue, _, holds in checks),
        amount=pl.coalesce(pl.when(holds).then(amount) for _, amount, holds in checks),
        accepted=pl.lit(None, pl.String),
    )


def judge(
    month: pl.DataFrame, report: Report, ongoing: Ongoing, as_of: str, usual_cash: float
) -> tuple[pl.Series, list[Alert]]:
    """The loans whose material differences were accepted, and a note of it. If they were not, the month has a problem.

    Differences are material together if they are above a share of this month's cash, and of a usual month's. One is
    material alone if it is above two of the loan's instalments; or, in a payoff, above half its first balance.
    """
    # A payment may bring up to a month's more interest, by its day. But if most balances stand still, the file is old.
    most_fall = ((c("fall") > 0).filter(c("cash") > 0, c("own_capital") > 0).mean() >= 0.5).fill_null(True)
    moves = (c("fall") > 0) | most_fall
    above = (c("surplus") - moves * c("interest") / c("months").clip(1)).clip(0)
    is_paid_off = c("status").is_in(("repaid", "repurchased")) & c("paying")
    explained = c("adjustment").abs() + c("charged_off").fill_null(0).clip(0)
    below = (c("noncash") - explained).clip(0) * ((~c("in_default") | is_paid_off) & ~c("planned"))
    loans = month.with_columns(
        off=pl.when(c("unfounded") > 0).then(-c("unfounded") - above - below).otherwise(above - below)
    ).filter(c("off").abs() > ROUNDING)
    loans = loans.sort(c("off").abs(), descending=True, maintain_order=True)
    least = ongoing.materiality.amount
    unexplained = float(loans["off"].abs().sum())
    cash = max(float(month["cash"].abs().sum()), usual_cash)
    if unexplained <= max(least, ongoing.materiality.share * cash):
        instalments = 2 * pl.max_horizontal("own_due", "due") / c("months").clip(1)
        limit = pl.when((c("balance") == 0) & (c("off") > 0)).then(c("first_balance") / 2).otherwise(instalments)
        loans = loans.filter(c("off").abs() > limit.clip(least))
    if loans.is_empty():
        return loans["exposure_id"], []
    amount, accepted = round(float(loans["off"].abs().sum()), 2), ongoing.accept.get(as_of)
    cause = f"{amount:,.2f} of cash is unexplained, in {counted(loans.height, 'loan')}"
    if accepted and amount <= accepted.amount:
        return loans["exposure_id"], [Alert("unexplained_cash", "warn", f"{cause}; accepted: {accepted.reason}")]
    named = map(_described, loans.head(LOANS_NAMED).iter_rows(named=True))
    more = f"; and {loans.height - LOANS_NAMED:,} more" if loans.height > LOANS_NAMED else ""
    entry = f"{as_of}: {{amount: {amount:.2f}, reason: WHY}}"
    fix = f"Correct the report, or accept it with `ongoing: {{accept: {{{entry}}}}}`"
    report.fields.findings.problem(report.fields.sheet.path, "", f"{cause}: {'; '.join(named)}{more}", fix)
    return loans["exposure_id"].clear(), []


def _described(loan: dict[str, Any]) -> str:
    """A loan's unexplained cash, in words."""
    text = "{exposure_id!r} paid {cash:,.2f} as its balance fell by {fall:z,.2f}, with interest of {interest:,.2f}"
    if loan["unfounded"] > ROUNDING:
        text += ", and {unfounded:,.2f} more is reversed or refunded than it had paid"
    return text.format(**loan)


def alerts_of(month: pl.DataFrame) -> list[Alert]:
    """Warnings on what the report says of single loans, and on interest that seems to be missing from it."""

    def ids(where: pl.Expr) -> pl.Series:
        return month.filter(where)["exposure_id"]

    current = c("paying") & (c("status") == "current")
    refunded = f"a refund to the borrower, {month['inferred_refund'].sum():,.2f} in all, is inferred"
    paid = month.filter(current & ~c("planned") & (c("fall") > 0))
    got, due = float((paid["cash"] - paid["fall"]).sum()), float((paid["own_due"] - paid["own_capital"]).sum())
    short = f"the current loans paid {got:z,.2f} of interest, where {due:,.2f} was due: is it all in `collected`?"
    alerts = [
        *of_loans("refunds", ids(c("inferred_refund") > 0), refunded),
        *of_loans(
            "current_unpaid",
            ids(current & (c("cash") <= 0) & (c("own_due") > ROUNDING)),
            "nothing is paid, and the status is current,",
        ),
        *of_loans(
            "recovery_costs",
            ids(current & (c("recovery_cost") > 0) & c("first").is_null()),
            "a recovery cost is paid, with no arrears so far,",
        ),
        *of_loans("modifications", ids(c("modifies")), "the outlook takes a new rate, term or instalment"),
    ]
    if due > 1 and got < due / 2:
        alerts.append(Alert("interest", "warn", short))
    return alerts
