"""The keys of the rules that `peal select` chooses a pool by."""

from typing import Annotated

from pydantic import Field, model_validator

from peal.deal.values import BadValue, Money, Name, Number, Section

Expression = Annotated[str, Field(min_length=1, max_length=20_000)]


class Limit(Section):
    """A bound on the chosen pool, weighted by balance."""

    each: Expression | None = None  # on the share of each of its values
    where: Expression | None = None  # on the share of the loans that meet it
    mean: Expression | None = None
    min: Number | None = None
    max: Number | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> "Limit":
        bounds = [bound for bound in (self.min, self.max) if bound is not None]
        if sum(kind is not None for kind in (self.each, self.where, self.mean)) != 1:
            raise BadValue("needs one of `each`, `where` and `mean`", "Write it like {each: state, max: 12%}")
        if not bounds or (self.each and self.min is not None):
            raise BadValue(
                "needs a `max`" + (", and no `min`" if self.each else " or a `min`"), "Write it like max: 12%"
            )
        if bounds != sorted(bounds):
            raise BadValue("its `min` is above its `max`", "Swap them")
        if not self.mean and not 0 <= bounds[0] <= bounds[-1] <= 1:
            raise BadValue("is a share of the pool, from 0% to 100%", "Write it with its percent sign, like 12%")
        return self


class SelectionRules(Section):
    eligible: dict[Name, Expression] = {}
    limits: dict[Name, Limit] = {}
    size: Annotated[Money, Field(gt=0)] | None = None
    seed: int = Field(default=1, ge=0, lt=2**63)
