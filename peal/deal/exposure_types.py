"""Step 1: the exposure types, as data. Their events are those of the paper's appendix."""

from dataclasses import dataclass

STOPS = ("de", "dh", "jl", "npd", "fr", "imp", "oi", "en")
CURABLE = ("de", "jl", "npd")
# Events of one exposure, in the order in which they apply within a month.
EXPOSURE_EVENTS = ("trl", "tm", "ts", "cd", "sp", "rr", "nr", *STOPS, "tr", "pe")
DEAL_EVENTS = ("eu", "ec", "z")
EVENT_TITLES = {
    "cd": "collateral value",
    "de": "default",
    "dh": "death",
    "ec": "fine",
    "en": "natural catastrophe",
    "eu": "index shift",
    "fr": "fraud",
    "imp": "impairment",
    "jl": "job loss",
    "npd": "not paid",
    "nr": "vacancy",
    "oi": "over-indebtedness",
    "pe": "prepayment",
    "rr": "recovery rate",
    "sp": "sale price",
    "tm": "moratorium",
    "tr": "recovery",
    "trl": "return to life",
    "ts": "sale time",
    "z": "endowment",
}
AMORTIZATIONS = ("annuity", "linear", "bullet")
DAYS_IN_A_YEAR = {"act/360": 360, "act/365": 365}


@dataclass(frozen=True)
class Shape:
    """What a family of types is paid, and the tape columns that say so."""

    schedule: str
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    # A planned sale or collection is a spot flow once an event moves or rescales it.
    moved_by: tuple[str, ...] = ()
    scaled_by: tuple[str, ...] = ()
    interest_only_stops: tuple[str, ...] = ()
    starts_to_pay: bool = False  # `trl` replaces its plan with instalments
    residual_scaled_by: tuple[str, ...] = ()  # a lease's balloon is its asset's price

    @property
    def plan_events(self) -> tuple[str, ...]:
        return self.moved_by + self.scaled_by


OPEN, ENDED = ("current", "late", "defaulted"), ("repaid", "written_off", "closed", "repurchased")  # a loan's statuses
FLOATING = ("rate_type", "margin", "floor", "cap")
# When a loan pays, and when its rate moves.
CONTRACT = (
    *("instalment", "day_count", "deferment", "first_payment_date", "capital_plan", "interest_frequency"),
    *("fixed_months", "fixed_until", "later_margin", "reset_months", "periodic_cap"),
)
# How a lender may state a loan, from which its monthly terms are worked out.
CONVENTIONS = (
    *("interest_method", "compounding", "rate_period", "amortization_term", "original_amortization_term"),
    *("original_interest_only", "amortizes_from"),
)
OF_ANY_TYPE = ("count", "term_unit", "closed_as", "collateral_id")
LOAN = Shape(
    "annuity",
    ("rate", "term"),
    ("amortization", "balloon", "interest_only", *FLOATING, *CONTRACT, *CONVENTIONS),
    residual_scaled_by=("sp",),
)
CARD = Shape("paydown", ("rate", "payment_rate"), ("term", *FLOATING))
ESTATE = Shape("income", ("term", "income", "sale_price"), ("income_growth",), ("ts",), ("cd", "sp"), ("npd",))
SALE = Shape("sale", ("term", "sale_price"), (), ("ts",), ("cd", "sp"))
WORKOUT = Shape("collection", ("term", "collection"), ("rate",), ("tr",), ("rr",), starts_to_pay=True)


@dataclass(frozen=True)
class ExposureType:
    title: str
    shape: Shape
    events: tuple[str, ...]
    extreme_events: tuple[str, ...] = ("tm",)


TYPES = {
    "CL": ExposureType("corporate or consumer loans", LOAN, ("pe", "de", "eu", "trl")),
    "ML": ExposureType("mortgage loans", LOAN, ("pe", "de", "cd", "eu", "trl")),
    "AL": ExposureType("auto loans", LOAN, ("pe", "de", "cd", "eu", "trl", "sp")),  # sp is ours, for leases
    "SL": ExposureType("student loans", LOAN, ("pe", "de", "dh", "eu", "trl")),
    "CC": ExposureType("credit cards", CARD, ("de", "fr", "eu", "trl"), ("tm", "oi")),
    "QP": ExposureType("pension-backed loans", LOAN, ("pe", "dh"), ("tm", "oi")),
    "QS": ExposureType("salary-backed loans", LOAN, ("pe", "dh", "npd", "jl"), ("tm", "oi")),
    "RE": ExposureType("real estate", ESTATE, ("npd", "fr", "cd", "ts", "sp", "nr"), ("tm", "en")),
    "EE": ExposureType("energy plants", ESTATE, ("npd", "fr", "ts", "sp"), ("tm", "en")),
    "EA": ExposureType("exotic assets", SALE, ("imp", "fr", "ts", "sp"), ("en",)),
    "NE": ExposureType("non-performing exposures", WORKOUT, ("fr", "trl", "rr", "tr")),
}

# Columns of an exposure. With any of these, a month's interest is not simply OC(k-1) x rate / 12, due in that month.
ACCRUAL_TERMS = (
    "frequency",
    "day_count",
    "deferment",
    "fixed_months",
    "reset_months",
    "periodic_cap",
    "interest_every",
)
# The columns that are null for a plain monthly loan.
CONTRACT_TERMS = (*ACCRUAL_TERMS, "stated_instalment", "relevels", "quoted_rate")

COMMON_COLUMNS = (
    *("exposure_id", "borrower_id", "balance", "age", "currency", "frequency"),
    *("status", "days_late", "months_late", *OF_ANY_TYPE),
)
TEXT_COLUMNS = (
    *("exposure_id", "borrower_id", "status", "currency", "frequency", "amortization", "rate_type"),
    *("interest_frequency", "day_count", "capital_plan", "event", "component"),
    *("interest_method", "compounding", "rate_period", "term_unit", "closed_as", "collateral_id"),
)
DATE_COLUMNS = (
    *("cutoff_date", "origination_date", "maturity_date", "interest_only_until", "first_payment_date", "fixed_until"),
    *("last_payment_date", "default_date", "closed_date", "recovery_date", "amortizes_from"),
)
OTHER_NUMBERS = (
    *("collateral", "pd"),  # read only when an event needs them
    *("original_balance", "original_term", "instalment"),
    *("cash_paid", "capital_paid", "interest_paid", "default_balance", "recovered", "recovery_cost"),  # outcomes
    *("collected", "prepaid", "excess_recovery", "adjustment", "amount"),  # in a month's report
    *("repurchased", "cumulative_recovered", "charges", "capital_collected", "charged_off", "sale_proceeds"),
)
OF_THE_TYPES = tuple(name for kind in TYPES.values() for name in kind.shape.required + kind.shape.optional)
TAPE_COLUMNS = tuple(dict.fromkeys(COMMON_COLUMNS + OF_THE_TYPES + TEXT_COLUMNS + DATE_COLUMNS + OTHER_NUMBERS))
