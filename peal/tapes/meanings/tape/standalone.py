"""A tape with no deal around it: to profile it, or to write a deal for it."""

from dataclasses import dataclass

import polars as pl

from peal.deal.model import Portfolio, TapeSource
from peal.problems import Findings
from peal.tapes.formats.mapping import open_tape
from peal.tapes.meanings.tape.exposures import cluster_of, refuse_repeated_ids
from peal.tapes.meanings.tape.loans import Loans, read_loans


@dataclass(frozen=True)
class StandaloneTape:
    portfolio: Portfolio
    loans: Loans
    exposures: pl.DataFrame


def as_one_portfolio(source: TapeSource, exposure_type: str | None) -> Portfolio:
    """A portfolio of all a tape's loans, by default of the type that its layout has."""
    return Portfolio(name="pool", type=exposure_type or open_tape(source, (), Findings())[1].type, **dict(source))


def read_standalone(
    source: TapeSource, exposure_type: str | None, month: int | None, findings: Findings
) -> StandaloneTape:
    """A tape's loans, as one portfolio. The type and month are the tape's own unless given."""
    portfolio = as_one_portfolio(source, exposure_type)
    loans = read_loans([portfolio], month, findings)
    exposures = cluster_of(portfolio, loans).exposures
    refuse_repeated_ids(exposures, {portfolio.name: source.tape}, findings)
    return StandaloneTape(portfolio, loans, exposures)
