"""What the report says of regulatory capital, the legal tests and the checks."""

from peal.report import charts
from peal.report.blocks import Charts, Section, Table

CAPITAL = Section(
    "Capital",
    "Thickness, risk weights and regulatory capital",
    "A note's thickness is the cash still promised to it, or its balance if it has a coupon. "
    "Regulatory capital is what a bank must hold against it. "
    "The supervisory methods are the standardized (SEC-SA), the internal (SEC-IRBA) and that by ratings "
    "(SEC-ERBA). Supervisors measure a tranche on its balance. Gross cash, which has future interest in it, is the "
    "paper's measure and not theirs.",
    (
        Charts(
            "Thickness and capital",
            "thickness_and_capital",
            "position t month thickness regulatory_capital",
            charts.thickness_and_capital,
        ),
        Charts("Beside the pool", "capital", "t month notes_capital pool_capital", charts.capital_beside_the_pool),
        Table(
            "At closing",
            "notes",
            "position regulatory_capital",
            rows=lambda row: row["regulatory_capital"] is not None,
        ),
        Table(
            "The originator's capital relief",
            "capital_relief",
            "month rwa_before rwa_held protection_years pool_years risk_transfer rwa_after capital_released "
            "annual_cost cost_of_relief",
            note="RWA are risk-weighted assets. Those of the loans leave out expected loss. Protection that ends "
            "before the loans counts only in part, and without risk transfer there is no relief. "
            "Later years assume no loss.",
        ),
        Table(
            "Risk weights now",
            "risk_weights_now",
            "component points attachment detachment exposure method limited_by risk_weight",
        ),
    ),
)

COMPLIANCE = Section(
    "Compliance",
    "Each legal test and check",
    "The method's checks on the design, and tests from Regulation (EU) 2017/2402 and the Capital Requirements "
    "Regulation (CRR). A legal test counts in the verdict only if the deal asks for it. This is not legal advice.",
    (
        Table("Legal tests", "legal_tests", "name article measure figure bound threshold verdict months_failed"),
        Table("All checks", "checks", "name status detail"),
    ),
)
