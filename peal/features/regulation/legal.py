"""The legal tests, each with its article, figure and verdict in every month. They are not legal advice."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from peal.core.checks import Check
from peal.core.frames import HALF_A_CENT, Array, Floats, months
from peal.deal.keys.regulation import Compliance
from peal.deal.model import Deal
from peal.features.regulation.loans import in_default
from peal.features.regulation.pool import largest_obligor
from peal.features.regulation.risk_transfer import Stack
from peal.features.regulation.rulebook import RULES
from peal.pool.model import Pool
from peal.problems import counted
from peal.structure.compliance import RATIO_TOLERANCE
from peal.structure.holdings import Holdings

MEASURES = {
    "2017/2402 Art. 6(3)(a)": "the least share kept of any tranche",
    "2017/2402 Art. 6(3)(d)": "the first loss kept, over the pool",
    "CRR Art. 244(2)(a)": "the share kept of the mezzanine",
    "CRR Art. 244(2)(b)": "the share kept of the first loss",
    "CRR Art. 243(2)(a)": "the largest obligor's share at the last pooling",
    "2017/2402 Art. 20(8)": "the main exposure type's share",
    "2017/2402 Art. 2(1)": "the share of the pool expected to default",
}
VERTICAL, FIRST_LOSS, MEZZANINE_SOLD, FIRST_LOSS_SOLD, GRANULARITY, HOMOGENEITY, CREDIT_RISK = MEASURES
SYNTHETIC = {MEZZANINE_SOLD: "CRR Art. 245(2)(a)", FIRST_LOSS_SOLD: "CRR Art. 245(2)(b)"}  # the same two tests
MEASURES |= {synthetic: MEASURES[article] for article, synthetic in SYNTHETIC.items()}


class Test(NamedTuple):
    """One legal test: a figure, as a fraction by month, and the threshold that it must keep."""

    name: str
    article: str
    figure: Floats
    bound: str  # at least, at most or above
    threshold: float
    proviso: str = ""  # what fails it whatever the figure


def is_tranched(tranches: pl.DataFrame) -> bool:
    """Whether any loss falls in a first or second loss tranche."""
    return bool((tranches["first_loss"] + tranches["second_loss"]).to_numpy().sum() > HALF_A_CENT)


def pool_tests(pool: Pool, defaults: Floats, tranched: bool) -> list[Test]:
    """The tests of the pool, as exposures join it. `defaults` is each exposure's probability of one."""
    exposures, t = pool.exposures, np.arange(pool.maturity + 1)
    balance, starts, kind = (exposures[name].to_numpy() for name in ("balance", "starts", "type"))
    at_risk = balance * np.maximum(defaults, in_default(exposures))

    def share_so_far(amounts: Floats) -> Floats:
        part, whole = (np.bincount(starts, weights, len(t)).cumsum() for weights in (amounts, balance))
        return np.asarray(part / np.maximum(whole, 1e-300))

    main_type = np.max([share_so_far(balance * (kind == name)) for name in exposures["type"].unique()], axis=0)
    return [
        Test("granularity", GRANULARITY, largest_obligor(pool), "at most", RULES.largest_obligor),
        Test("homogeneity", HOMOGENEITY, main_type, "at least", 1.0),
        Test(
            "credit_risk", CREDIT_RISK, share_so_far(at_risk), "above", 0.0, "" if tranched else "no loss is tranched"
        ),
    ]


def retention(holdings: Holdings, terms: Compliance) -> Test:
    """The retention test of Article 6(3), on nominal amounts: interest promised to the junior retains nothing."""
    kept, balances = holdings.share_of(terms.retained), holdings.balances
    outstanding = (holdings.by_tranche(holdings.thickness) > HALF_A_CENT) & (holdings.nominal[:, None] > 0)
    vertical = np.where(outstanding, kept, 1.0).min(axis=0)
    sold = outstanding & (kept < 1 - RATIO_TOLERANCE)
    none_sold_below = sold[::-1].cumsum(axis=0)[::-1] - sold == 0
    net_value = holdings.loans * (1 - holdings.discount)
    whole = np.maximum(net_value, balances[: holdings.note_count].sum(axis=0))
    first_loss = np.divide(
        (kept * balances * none_sold_below).sum(axis=0), whole, out=np.ones(len(whole)), where=whole > 0
    )
    # The form is chosen once: it may not change from month to month.
    nearer = vertical[0] >= min(first_loss[0], RULES.retention) - RATIO_TOLERANCE
    form = terms.retention or ("vertical" if nearer else "first_loss")
    article, figure = (VERTICAL, vertical) if form == "vertical" else (FIRST_LOSS, first_loss)
    return Test("retention", article, figure, "at least", RULES.retention)


def risk_transfer(stack: Stack, substantial: bool, is_synthetic: bool) -> Test:
    """The risk transfer test of Article 244(2), or of 245(2) for a synthetic deal.

    It is on the tranches and weights of the closing, since one that was sold may be repaid, or grow safer.
    """
    mezzanine = np.array([stack.mezzanine(n, n + 1) for n in range(len(stack.nominal))])
    first_loss = stack.kept[-1:].sum(axis=0)
    if mezzanine.any():
        article, most = MEZZANINE_SOLD, RULES.most_mezzanine_kept
        figure = mezzanine @ stack.kept / mezzanine.sum()
    else:
        article, most = FIRST_LOSS_SOLD, RULES.most_first_loss_kept
        figure = first_loss
    proviso = ""
    first_loss_sold = first_loss[0] <= RULES.most_first_loss_kept + RATIO_TOLERANCE
    if not (mezzanine.any() or substantial):
        proviso = "the margin over the expected loss is not substantial"
    elif figure[0] <= most + RATIO_TOLERANCE and stack.fails_if_joined(substantial and first_loss_sold):
        proviso = "it would fail if neighbouring tranches that are kept alike were one"
    return Test("risk_transfer", SYNTHETIC[article] if is_synthetic else article, figure, "at most", most, proviso)


def excess(test: Test) -> Floats:
    """By month, how far the figure is on the wrong side; a proviso that is not met counts as 100%."""
    gap = test.figure - test.threshold if test.bound == "at most" else test.threshold - test.figure
    slack = -1e-300 if test.bound == "above" else RATIO_TOLERANCE
    return np.ones(len(gap)) if test.proviso else gap - slack


def open_months(holdings: Holdings) -> Array:
    """The closing, and each month after which a note is still owed something."""
    return np.flatnonzero((holdings.thickness.sum(axis=0) > HALF_A_CENT) | (np.arange(holdings.gross.shape[1]) == 0))


def verdicts(tests: list[Test], holdings: Holdings) -> pl.DataFrame:
    """The table `compliance`: each test's figure, as a fraction, and its verdict in each open month."""
    month_count, frames = holdings.gross.shape[1], []
    for test in tests:
        fields = {name: pl.Series(np.broadcast_to(value, month_count)) for name, value in test._asdict().items()}
        frames.append(months(month_count - 1).with_columns(**fields, holds=excess(test) <= 0)[open_months(holdings)])
    return pl.concat(frames).with_columns(
        measure=pl.col("article").replace_strict(MEASURES),
        proviso=pl.col("proviso").replace("", None),
        verdict=pl.when("holds").then(pl.lit("pass")).otherwise(pl.lit("fail")),
    )


def legal_checks(deal: Deal, compliance: pl.DataFrame) -> Iterator[Check]:
    """One line for each test, if the deal has a `compliance` block. Only those that it requires can fail."""
    if deal.compliance is None:
        return
    for (name,), by_month in compliance.partition_by("name", as_dict=True, maintain_order=True).items():
        failed = by_month.filter(verdict="fail")
        row = (by_month if failed.is_empty() else failed).row(0, named=True)
        detail = "{article}: {measure} is {figure:.2%} in month {t}, and must be {bound} {threshold:.0%}".format(**row)
        if failed.is_empty():
            yield Check(name, "pass", f"{detail}; it holds in every month")
        else:
            proviso = f", but {row['proviso']}" if row["proviso"] else ""
            status = "fail" if name in deal.compliance.require else "warn"
            yield Check(name, status, f"{detail}{proviso}; it fails in {counted(failed.height, 'month')}")
