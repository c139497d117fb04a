"""How the queries' columns and codes are said, and how their figures are shown, in the page and the workbook alike."""

import re
from typing import Any, NamedTuple

from peal.deal.keys.optimize import COST_OF_FUNDING, SHARES
from peal.deal.values import SUPER_SENIOR

# Each kind of figure: its format in Python, and in a spreadsheet.
KINDS = {
    "money": ("z,.0f", "#,##0"),
    "cents": ("z,.2f", "#,##0.00"),
    "count": ("z,.0f", "#,##0"),
    "number": ("z,.2f", "#,##0.00"),
    "whole": ("d", "0"),
    "percent": ("z,.2%", "0.00%"),
    "fine": ("z,.3%", "0.000%"),
    "month": ("%B %Y", "mmm yyyy"),
    "day": ("%Y-%m-%d", "yyyy-mm-dd"),
    "small": ("z,.6f", "0.000000"),
    "text": ("", "@"),
}
CENTS_BELOW = 100_000
MARK = b"PEAL report"  # in both forms, so that a later one may replace them


class Label(NamedTuple):
    title: str
    kind: str


def _labels(kind: str, /, **titles: str) -> dict[str, Label]:
    return {name: Label(title, kind) for name, title in titles.items()}


LABELS = {
    **_labels(
        "text",
        position="Position",
        changes="What it changes",
        remark="Remark",
        discount="Discounted at",
        cash_basis="On",
        line="Line",
        component="Component",
        tranche="Tranche",
        name="Name",
        status="Result",
        detail="Finding",
        severity="Level",
        rating="Rating band",
        article="Article",
        measure="Measure",
        bound="Must be",
        verdict="Result",
        band="Band",
        method="Method",
        limited_by="Set by",
        points="Measured on",
        split="By",
        source="Source",
        exposure_id="Exposure",
        portfolio="Cluster",
        figure_name="Figure",
        stress="Stress",
        assumption="Assumption",
        stated="As stated",
        input="Input",
        fingerprint="Fingerprint",
        role="Role",
        term_name="Term",
        own_term="Term before",
        new_term="Term after",
        binds="Binds",
        design="Design",
        stopped_because="It stopped because",
        currency="Currency",
        version="Version of PEAL",
        seed="Seed",
        breach="Breach",
        goal="Measure",
        search="Search",
        feasible="Meets every constraint",
        note="Note",
        speed="Speed",
        ends="To",
        kind="Kind",
        receivers="To",
        receiver="To",
        formula="Amount",
        condition="If",
        sources="From",
        trigger="Trigger",
        part="Part",
        test="Test",
        is_on="On",
        left_out="Leaves out",
        structure="Structure",
        capital_basis="Capital is on",
        matched="Matched as",
        vertical="Vertical notes",
        feature="Figure",
        priced="Priced",
        differs_in="Differs in",
        deal="Deal",
        stratified_by="By",
        from_band="From",
        to_band="To",
        reported="Month",
        borrower="Borrower",
        readings="Formulas, and the values that they read",
        as_of="Last month",
        problem="Problem",
        failed_alerts="Alerts",
        late_report="Report for",
        triggers_on="Triggers",
        triggers_near="Triggers",
        unsettled_since="Since",
        risk_transfer="Risk is transferred",
        typical="Stands for its group",
    ),
    **_labels(
        "money",
        gross="Promised",
        cash="Cash to come",
        planned_cash="Cash with no event",
        worst_cash="Cash in the worst stress",
        face="Size",
        defaulted="Defaults",
        recovered="Less recoveries",
        costs="Recovery costs and fines",
        interest_lost="Interest lost to defaults and prepayments",
        total_net_loss="Total net loss",
        life_from_here="Lifetime net loss, expected now",
        life_at_closing="Expected at closing",
        expected_cash="Expected cash",
        fair_value="Fair value at closing",
        price="Price",
        current_value="Fair value now",
        fair_value_se="Standard error of fair value",
        expected_loss="Expected loss",
        expected_loss_se="Standard error of loss",
        tail_loss="Tail loss",
        expected_shortfall="Expected shortfall",
        regulatory_capital="Capital",
        balance="Balance",
        scheduled_cash="Scheduled cash",
        first_loss="First loss",
        second_loss="Second loss",
        complementary_loss="Complementary loss",
        mean="Mean",
        promised="Promised",
        thickness="Thickness",
        exposure="Exposure",
        pool_capital="Capital of the pool, unsecuritized",
        late_balance="Late",
        defaulted_balance="In default",
        prepaid_capital="Prepaid",
        rwa_before="RWA before",
        rwa_held="RWA of what is held",
        rwa_after="RWA after",
        capital_released="Capital released",
        annual_cost="Annual cost",
        notes_capital="Capital of all notes",
        at_closing="Expected at closing",
        so_far="Paid so far",
        from_here="Expected now",
        expected_loss_change="Change in expected loss",
        current_value_change="Change in fair value",
        expected_at_closing="Expected at closing",
        actual="Actual",
        expected_from_here="Expected from here",
        scheduled_after_maturity="Scheduled after maturity, left out",
        p01="1% quantile",
        p05="5% quantile",
        p25="25% quantile",
        p50="Median",
        p75="75% quantile",
        p95="95% quantile",
        p99="99% quantile",
    ),
    **_labels(
        "cents",
        amount="Payment",
        due="Due",
        step_paid="Paid",
        unsettled="To settle",
        interest="Interest due",
        opening_balance="Balance before",
        accrued="Interest accrued",
        interest_paid="Interest paid",
        principal_paid="Principal paid",
        unpaid_interest="Interest unpaid",
        principal="Principal due",
        arrears="Arrears",
        received="Cash received",
        paid="Cash paid out",
        cash_in_hand="Cash in hand",
    ),
    **_labels(
        "percent",
        gross_irr="Yield",
        at_price="At a price of",
        dirty_price="Dirty price",
        clean_price="Clean price",
        net_irr="Expected yield",
        loss_probability="Probability of loss",
        late_probability="Probability of late payment",
        rate="WA rate",
        share="Share",
        figure="Figure",
        threshold="Limit",
        of_component="Share of the component",
        of_tranche="Component's share of the tranche",
        tranche_share="Tranche's share of all",
        attachment="Attachment",
        detachment="Detachment",
        risk_weight="Risk weight",
        level="Quantile",
        over_price="Fair value over price",
        cost_ratio="Mean cost ratio",
        low_cost_ratio="5% quantile",
        high_cost_ratio="95% quantile",
        factor="Factor",
        pool_factor="Pool factor",
        delinquency="Delinquency",
        cdr="CDR",
        cpr="CPR",
        cumulative_default="Cumulative defaults",
        inflation="Discount rate",
        alpha="Quantile at which the tail begins",
        target="Target",
        coupon="Coupon",
        fixing="Index",
        credit_enhancement="Credit enhancement",
        cumulative_net_loss="Expected cumulative net loss",
        senior_size="Senior, of the pool",
        debt_size="All debt, of the pool",
        equity_size="Equity, of the pool",
        cost_of_funding="Cost of funding",
        loss_severity="Severity",
        cost_of_relief="Cost of relief",
        equity_return="Equity's return",
        chance="Probability",
        outstanding="Outstanding",
        quote="Price",
        defaults="Cumulative defaults",
        cumulative_loss="Cumulative net loss",
        factor_percentile="Closing's draws that are worse",
    ),
    **_labels(
        "fine",
        loss_rate="Expected loss, % of size",
        earlier_loss_share="Expected loss, undiscounted",
        bond_yield="Bond-equivalent yield",
        **{"yield": "Yield"},
        index_spread="Spread over the index",
        option_adjusted_spread="Option-adjusted spread",
        discount_margin="Discount margin",
        cva_so_far="CVA so far",
        value="Value",
        value_se="Standard error",
        difference="Difference",
        difference_se="Paired standard error",
        cva="CVA",
        arrears_ratio="Arrears, of all that was due",
    ),
    **_labels(
        "number",
        life="WAL, years",
        duration="Duration, years",
        modified_duration="Modified duration",
        effective_duration="Effective duration",
        effective_convexity="Effective convexity",
        protection_years="Protection, years",
        pool_years="Loans, years",
        factor_mean="Estimate",
        factor_p05="5% quantile",
        factor_p95="95% quantile",
        term="WA term, months",
        full_performing="Full-performing",
        performing="Performing",
        non_performing="Non-performing",
        super_performing="Super-performing",
        holds_at="Holds at a multiple of",
        breached_at="Breached at a multiple of",
        last_month="Last month",
        this_month="This month",
        change="Change",
        first_on="Mean first month",
        multiple="Multiple",
        reading="Value",
        limit_set="Threshold",
        headroom="Headroom",
        before="Before",
        after="After",
        fresh_before="Before, on fresh scenarios",
        fresh_after="After, on fresh scenarios",
        objective="First objective",
        second_objective="Second objective",
    ),
    **_labels(
        "count",
        exposures="Exposures",
        portfolios="Clusters",
        scenarios="Scenarios",
        maturity="Months to maturity",
        months_failed="Months failed",
        trials="Designs tried",
        trial="Trial",
        priority="Step",
        layer="Rank",
        like_group="Group",
    ),
    **_labels("whole", t="Months since closing", vintage="Year", period="Months between payments"),
    **_labels("day", day="Date", report_due="Next report due"),
    **_labels("month", month="Month", closing_month="Closing", previous="Against", next_payment="Next payment"),
}
CODES = {
    SUPER_SENIOR: "super senior",
    "g_check": "slices get their share",
    "cva_crossings": "crossing of risk lines",
    "sec-sa": "SEC-SA",
    "sec-irba": "SEC-IRBA",
    "sec-erba": "SEC-ERBA",
    "loss_rate": "expected loss, % of size",
    "loss_share": "undiscounted loss share",
    "face": "size",
    "cost_of_funding": "promised yield of the notes sold",
    "loss_probability": "probability of loss",
    "late_probability": "probability of late payment",
    "gross": "promised cash",
    "gross_irr": "yield",
    "net_irr": "expected yield",
    "cdr": "CDR",
    "cpr": "CPR",
    "cumulative_default": "cumulative defaults",
}
FEATURES = {
    "senior_size": "Senior size",
    "debt_size": "All debt",
    "cost_of_funding": "Cost of funding",
    "capital": "Regulatory capital",
    "equity_size": "Equity",
    "equity_return": "Equity's return",
    "size": "size",
    "equity_years": "Equity's cash, mean years",
    "loss_rate": "expected loss",
    "loss": "undiscounted loss",
    "life": "WAL, years",
}
CODED = {"name", "method", "measure", "input"}  # columns that hold our own names, not the user's


def said(column: str, value: Any) -> Any:
    """Our codes in words. A user's text is left as it is."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if column == "component" and value == SUPER_SENIOR:
        return CODES[value]
    if column == "detail":
        return value.replace(SUPER_SENIOR, "the super senior").replace("`", "").replace("CVA lines", "risk lines")
    if column == "feature":
        note, _, figure = value.rpartition(".")
        return f"{note.replace('note_', 'Rank ')}: {FEATURES[figure]}" if note else FEATURES[figure]
    if column == "figure_name":
        return LABELS[value].title
    if column in ("points", "capital_basis"):
        return {"principal": "balances", "gross": "gross cash (the paper's)"}.get(value)
    if column == "seed" and value is not None:
        return str(value)  # a spreadsheet would round a long one
    if column == "goal" and value.startswith(COST_OF_FUNDING):
        return value.replace(COST_OF_FUNDING, "cost of funding")
    if column == "goal":
        note, measure, bound = next(re.finditer(r"(?s)(?:(.*)\.)?([^\W\d]\w*)( at .*|$)", value)).groups()
        return f"{f'{note}: ' if note else ''}{said('measure', measure)}{bound}"
    return CODES.get(value, value.replace("_", " ")) if column in CODED and value and "." not in value else value


BY_ROW = {"last_month", "this_month", "change", "before", "after", "fresh_before", "fresh_after"}


def kind_of(column: str, row: dict[str, Any], cents: bool) -> str:
    """The key of KINDS that formats a cell. In a few tables each row has a unit of its own."""
    kind = LABELS[column].kind
    if column in BY_ROW and "figure_name" in row:
        kind = LABELS[row["figure_name"]].kind
    elif column in BY_ROW:
        kind = "fine" if (row["measure"] or "").endswith(SHARES) else "number"
    elif row.get("feature", "").endswith((".life", "_years")) and kind == "fine":
        kind = "number"
    elif column in ("reading", "limit_set", "headroom") and max(abs(row["reading"]), abs(row["limit_set"])) < 10:
        kind = "small"
    return "cents" if kind == "money" and cents else kind


def shown(column: str, row: dict[str, Any], cents: bool) -> str:
    """A cell as the page prints it."""
    value = said(column, row[column])
    if value is None:
        return "" if LABELS[column].kind == "text" else "n/a"
    return value if isinstance(value, str) else format(value, KINDS[kind_of(column, row, cents)][0])
