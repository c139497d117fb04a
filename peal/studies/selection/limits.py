"""The limits on a pool as rows of its programme, and what each comes to in a chosen pool."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy import sparse

from peal.core.frames import Array, Floats, Row
from peal.deal.keys.selection import Limit
from peal.deal.values import BadValue
from peal.problems import counted
from peal.studies.selection.programme import Programme, Rows, holds
from peal.tapes.meanings.tape.conditions import Columns

# A group has a row if it could break its limit in a pool of this share of the size that is expected.
OF_A_GROUP, OF_ONE_LOAN = 0.5, 0.99


class Measured(NamedTuple):
    """A limit, with what it reads of each eligible loan."""

    limit: Limit
    values: Array  # a number; 1 or 0 for a condition; or for `each`, the place of its group
    groups: list[str]
    empty: int  # the loans with an empty cell

    def rows(self, balances: Floats, size: float) -> Rows:
        """Its rows. Of its groups, only those have one that are large enough to matter in a pool of this size."""
        limit = self.limit
        if limit.each and limit.max is not None:
            members = sparse.csr_array((np.ones(len(balances)), (self.values, np.arange(len(balances)))))
            least = limit.max * size * np.where(members.sum(axis=1) > 1, OF_A_GROUP, OF_ONE_LOAN)
            watched = members[members @ balances > least]
            return Rows(watched, np.full(watched.shape[0], limit.max))
        scale = float(np.abs(self.values).max()) or 1.0
        sides = [(sign / scale, bound) for sign, bound in ((1, limit.max), (-1, limit.min)) if bound is not None]
        values = sparse.csr_array(np.array([factor * self.values for factor, _ in sides]))
        return Rows(values, np.array([factor * bound for factor, bound in sides]))

    def reading(self, weights: Floats) -> Row:
        """Its value in a pool of these balances, and how far that is from the nearer bound."""
        limit, group = self.limit, None
        if limit.each:
            sums = np.bincount(self.values, weights)
            value, group = sums.max() / weights.sum(), self.groups[sums.argmax()]
        else:
            value = self.values @ weights / weights.sum()
        rooms = [sign * (bound - value) for sign, bound in ((1, limit.max), (-1, limit.min)) if bound is not None]
        return {"value": value, "largest": group, "min": limit.min, "max": limit.max, "headroom": max(min(rooms), 0.0)}


def measured(limit: Limit, columns: Columns, eligible: pl.Series) -> Measured:
    """Raises BadValue if the tape cannot answer the limit."""
    if limit.where:
        meets = columns.holds(limit.where).filter(eligible)
        return Measured(limit, meets.fill_null(False).to_numpy().astype(float), [], meets.null_count())
    values = columns.values(expression := limit.each or limit.mean or "").filter(eligible)
    if limit.each:
        names = values.cast(pl.String).fill_null("(empty)")
        places = names.str.to_lowercase().rank("dense").to_numpy().astype(int) - 1
        return Measured(
            limit, places, names.gather(np.unique(places, return_index=True)[1]).to_list(), values.null_count()
        )
    if not values.dtype.is_numeric():
        raise BadValue(f"{expression!r} is not all numbers", columns.hint(expression))
    numbers = values.cast(pl.Float64).to_numpy()
    if gaps := int((~np.isfinite(numbers)).sum()):
        cause = f"{expression!r} has no value for {counted(gaps, 'eligible loan')}"
        raise BadValue(cause, f"Add `{expression} IS NOT NULL` under `eligible`")
    if columns.has(expression):
        columns.refuse_a_percentage(expression, max(limit.min or 0, limit.max or 0))
    return Measured(limit, numbers, [], 0)


def choose(balances: Floats, limits: Mapping[str, Measured], size: float, luck: Floats) -> Array:
    """By loan, whether it is in the largest pool that meets the limits. None is, if no pool does."""
    most, chosen = min(size, balances.sum()), np.zeros(len(balances), bool)
    while (fits := balances <= _largest_loan(limits, size, most, len(balances))).any():
        parts = [limit._replace(values=limit.values[fits]).rows(balances[fits], most) for limit in limits.values()]
        parts.append(Rows(sparse.csr_array((1, fits.sum())), np.ones(1)))  # so that there is a row
        rows = Rows(
            sparse.vstack([part.values for part in parts], "csr"), np.concatenate([part.bounds for part in parts])
        )
        programme = Programme(balances[fits], rows, size, luck[fits])
        has_too_large = (fits & (balances > _largest_loan(limits, size, programme.most, len(balances)))).any()
        if has_too_large or programme.most < OF_A_GROUP * most:  # no pool is larger, so those loans can go
            most = programme.most
            continue
        chosen[fits] = programme.whole_loans()
        weights = balances * chosen
        if all(holds(limit.rows(weights, weights.sum()), weights) for limit in limits.values() if limit.limit.each):
            break
        most, chosen = weights.sum(), chosen & False
    return chosen


def _largest_loan(limits: Mapping[str, Measured], size: float, pool: float, count: int) -> Floats:
    """By loan, the balance above which it alone would break a limit in a `pool` of that size."""
    most = np.full(count, size)
    for limit, values, _, _ in limits.values():
        if limit.max is not None and not limit.mean:
            most = np.where(bool(limit.each) | (values > 0), np.minimum(most, limit.max * pool * (1 + 1e-12)), most)
    return most


def conflicting(balances: Floats, limits: Mapping[str, Measured], size: float, luck: Floats) -> list[str]:
    """Names, of limits or `size`, that no pool meets together, though one would without any one of them."""
    needed = dict(limits)
    has_a_size = np.isfinite(size) and choose(balances, needed, np.inf, luck).any()
    for name in limits:
        others = {other: limit for other, limit in needed.items() if other != name}
        if not choose(balances, others, size if has_a_size else np.inf, luck).any():
            needed = others
    return [*needed, *(["size"] if has_a_size else [])]
