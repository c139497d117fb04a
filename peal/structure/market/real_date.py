"""A real payment date in exact cents, and its form in the ledger."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

from peal.structure.market.priority import PaidDate, Payment


class RealDate(NamedTuple):
    paid: PaidDate
    remembered: dict[str, Any]  # the formulas' memory after it, by key
    basis: dict[str, str]  # what the deal was at issue, which nothing may change under it
    fees: dict[str, Fraction]  # by fee step: all that it added to its claim, corrections included
    levels: list[list[Any]]  # each test of a trigger or the call: its trigger, part, text, sides and headroom
    fixing: str  # where its index came from; empty if it needed none
    kept_back: Fraction = Fraction(0)  # of a date rebuilt from an earlier release's ledger: what was not sent on it
    differs: bool = False  # of such a date: whether that ledger has other payments than the waterfall
    readings: dict[str, str] = {}  # each formula with the values that it read, by its owner

    def as_json(self) -> dict[str, Any]:
        """It with each number as the text of its exact fraction."""
        exact = _with_numbers(self, lambda number: str(Fraction(number)))
        return exact._asdict() | {"paid": exact.paid._asdict() | {"payments": list(map(list, exact.paid.payments))}}

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "RealDate":
        paid = PaidDate(**fields["paid"] | {"payments": [Payment(*row) for row in fields["paid"]["payments"]]})
        return _with_numbers(cls(**fields)._replace(paid=paid), Fraction)

    def in_floats(self) -> tuple[PaidDate, dict[str, Any]]:
        """What a forecast goes on from."""
        date = _with_numbers(self, float)
        return date.paid, date.remembered


def _with_numbers(date: RealDate, convert: Callable[[Any], Any]) -> RealDate:
    def converted(values: dict[str, Any]) -> dict[str, Any]:
        return {
            key: list(map(convert, value)) if isinstance(value, list) else convert(value)
            for key, value in values.items()
        }

    paid: dict[str, Any] = {
        name: converted(part) for name, part in date.paid._asdict().items() if isinstance(part, dict)
    }
    payments = [payment._replace(amount=convert(payment.amount)) for payment in date.paid.payments]
    return date._replace(
        paid=date.paid._replace(payments=payments, **paid),
        remembered=converted(date.remembered),
        fees=converted(date.fees),
        kept_back=convert(date.kept_back),
    )
