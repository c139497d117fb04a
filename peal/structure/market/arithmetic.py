"""The two ways to count money. The one waterfall runs on either."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from typing import Any, Protocol

from peal.problems import refusal
from peal.structure.market.program import CHOOSE, LEAST, MOST, POWER, RATIO, apply, power_of

Value = Any  # a float, or an Unknown that differs by scenario; or else an exact Fraction
DUST = 1e-6  # a simulated balance under this is 0
LARGEST_EXACT_POWER = 100
FINEST = 10**100  # a fraction that multiplies itself would double its digits on every date


class Arithmetic(Protocol):
    def number(self, value: Fraction | float) -> Value:
        """A constant, as this arithmetic counts it."""

    def least(self, a: Value, b: Value) -> Value: ...

    def most(self, a: Value, b: Value) -> Value: ...

    def choose(self, condition: Value, a: Value, b: Value) -> Value: ...

    def ratio(self, a: Value, b: Value) -> Value:
        """a / b, and 0 where b is 0."""

    def power(self, base: Value, exponent: Value) -> Value:
        """base ^ exponent, and 0 where that has no value."""

    def bounded(self, value: Value) -> Value:
        """A value within a formula, in no more digits than can matter."""

    def claim(self, amount: Value) -> Value:
        """An amount as it can be owed: never negative."""

    def signed(self, amount: Value) -> Value:
        """An amount of money that may be negative."""

    def balance(self, amount: Value) -> Value:
        """What is left of a debt."""

    def shares(self, paid: Value, claims: Sequence[Value], claimed: Value) -> list[Value]:
        """A payment, shared by claims that sum to `claimed`."""


class Unrounded:
    """Floats, and the unknown values of a program that is run on many scenarios."""

    least, most, choose, ratio = (staticmethod(partial(apply, operation)) for operation in (LEAST, MOST, CHOOSE, RATIO))
    power = staticmethod(partial(apply, POWER))

    def number(self, value: Fraction | float) -> Value:
        return float(value)

    def bounded(self, value: Value) -> Value:
        return value

    def claim(self, amount: Value) -> Value:
        return apply(MOST, amount, 0.0)

    def signed(self, amount: Value) -> Value:
        return amount

    def balance(self, amount: Value) -> Value:
        return amount * (amount >= DUST)

    def shares(self, paid: Value, claims: Sequence[Value], claimed: Value) -> list[Value]:
        if len(claims) == 1:
            return [paid]
        covered = self.ratio(paid, claimed)
        return [covered * claim for claim in claims]


class InCents:
    """Exact fractions. A claim is rounded half up to a cent, and odd cents go to the largest remainders."""

    least, most = staticmethod(min), staticmethod(max)

    def number(self, value: Fraction | float) -> Value:
        return Fraction(str(value))  # as it was written, not as it is in binary

    def choose(self, condition: Value, a: Value, b: Value) -> Value:
        return a if condition else b

    def ratio(self, a: Value, b: Value) -> Value:
        return Fraction(a) / b if b else Fraction(0)

    def power(self, base: Value, exponent: Value) -> Value:
        if base and Fraction(exponent).denominator == 1 and abs(exponent) <= LARGEST_EXACT_POWER:
            return Fraction(base) ** int(exponent)
        rounded = power_of(float(base), float(exponent))
        return Fraction(rounded) if math.isfinite(rounded) else 2 * FINEST

    def bounded(self, value: Value) -> Value:
        if abs(value) > FINEST:
            raise refusal("waterfall", "", "a formula has grown beyond any number", "Check those that use previous")
        return Fraction(round(value * FINEST), FINEST) if value.denominator > FINEST else value

    def claim(self, amount: Value) -> Value:
        return self.signed(max(amount, 0))

    def signed(self, amount: Value) -> Value:
        return Fraction(math.floor(100 * amount + Fraction(1, 2)), 100)

    def balance(self, amount: Value) -> Value:
        return amount

    def shares(self, paid: Value, claims: Sequence[Value], claimed: Value) -> list[Value]:
        exact = [100 * paid * self.ratio(claim, claimed) for claim in claims]
        cents = [math.floor(share) for share in exact]
        for n in sorted(range(len(exact)), key=lambda n: cents[n] - exact[n])[: int(100 * paid) - sum(cents)]:
            cents[n] += 1
        return [Fraction(share, 100) for share in cents]


CENTS = InCents()
