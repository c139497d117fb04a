"""What each exposure adds to the pool's W, K_IRB, LGD and N."""

import numpy as np
import polars as pl

from peal.core.frames import Array, Floats
from peal.deal.keys.regulation import Capital
from peal.deal.revisions import capital_in_force
from peal.features.regulation.formulas import irb_capital
from peal.features.regulation.rulebook import RULES
from peal.pool.model import Pool

FIGURES = ("balance", "delinquent", "k", "expected_loss", "lgd")
CLASS_OF_TYPE = {"ML": "mortgage", "CC": "revolving"}


def in_default(exposures: pl.DataFrame) -> Array:
    """For each exposure, whether it is in default or non-performing."""
    return ((exposures["status"] == "defaulted") | (exposures["type"] == "NE")).to_numpy()


def is_non_performing(pool: Pool) -> bool:
    """Whether enough of the pool is in default to make it non-performing: Article 2(25) of Regulation 2017/2402."""
    return bool(
        pool.exposures["balance"].to_numpy()[in_default(pool.exposures)].sum() >= RULES.npe_share * pool.capital
    )


def obligors(exposures: pl.DataFrame) -> Array:
    """For each exposure, a number from 1 that those of its borrower share; 0 if it is its borrower's only one."""
    borrower = pl.col("borrower_id")
    shared = exposures.select(pl.when(borrower.is_duplicated()).then(borrower).rank("dense").fill_null(0))
    return shared.to_series().to_numpy()


def asset_class(pool: Pool, terms: Capital) -> str:
    """The pool's IRB class."""
    return terms.asset_class or CLASS_OF_TYPE.get(pool.deal.portfolios[0].type, "other_retail")


def irb_inputs(pool: Pool, terms: Capital) -> dict[str, tuple[Floats, float]]:
    """Those of `pd` and `lgd` that the deal gives: each exposure's, and the floor of Articles 160 to 164."""
    exposures, kind = pool.exposures, asset_class(pool, terms)
    lgd_floor = RULES.secured_lgd_floor[terms.secured_by] if terms.secured_by else RULES.lgd_floor[kind]
    inputs = {}
    for name, value, floor in (("pd", terms.pd, RULES.pd_floor[kind]), ("lgd", terms.lgd, lgd_floor)):
        if isinstance(value, dict):
            inputs[name] = exposures["portfolio"].replace_strict(value, return_dtype=pl.Float64).to_numpy(), floor
        elif value is not None:
            inputs[name] = exposures["pd"].to_numpy() if value == "tape" else np.full(exposures.height, value), floor
    return inputs


def loan_figures(pool: Pool, states: pl.DataFrame, t: int) -> Floats:
    """Figure x exposure, for each unit of balance at the end of month t. Until it is reported, its tape holds."""
    exposures, terms = pool.exposures, capital_in_force(pool.deal, t)
    floored = {name: np.maximum(values, floor) for name, (values, floor) in irb_inputs(pool, terms).items()}
    pd, lgd = (floored.get(name, np.zeros(exposures.height)) for name in ("pd", "lgd"))
    status = states["status"].zip_with(states["starts"] < t, exposures["status"].cast(pl.String))
    defaulted = in_default(exposures.with_columns(status=status))
    # Article 261(2). A late loan whose days are not known may be that late.
    overdue = ((status == "late") & (states["days_late"] >= RULES.delinquent_days).fill_null(True)).to_numpy()
    expected = np.where(defaulted, 1, pd) * lgd
    unexpected = irb_capital(asset_class(pool, terms), pd, lgd, terms.sales) * ~defaulted if "pd" in floored else 0
    return np.array([np.ones(len(pd)), defaulted | overdue, unexpected + expected, expected, lgd])


def reported_sums(pool: Pool, states: pl.DataFrame, t: int) -> pl.DataFrame:
    """One row, with loans that are still to be bought: the figures times the balances, and the obligors' squares."""
    balance, obligor = states["balance"].to_numpy(), obligors(pool.exposures)
    sums = np.einsum("fe,e->f", loan_figures(pool, states, t), balance)
    squares = (balance[obligor == 0] ** 2).sum() + (np.bincount(obligor, balance)[1:] ** 2).sum()
    return pl.DataFrame(np.append(sums, squares)[None], (*FIGURES, "squares"), orient="row")
