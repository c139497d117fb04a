"""The deal file's `tables` and `compare` blocks. Nothing in them changes a run."""

from typing import Annotated, Any

from pydantic import Field, ValidationInfo, field_validator

from peal.deal.keys.reading import ONE_OR_MORE
from peal.deal.values import BadValue, File, Section, Share, rate_between

A_FEW = Field(min_length=1, max_length=20)


class MarketTables(Section):
    cpr: Annotated[list[Share], ONE_OR_MORE, A_FEW] | None = None
    psa: Annotated[list[Annotated[float, Field(ge=0, le=100 / 0.06)]], ONE_OR_MORE, A_FEW] | None = None
    abs: Annotated[list[Annotated[float, rate_between(0, 0.2)]], ONE_OR_MORE, A_FEW] | None = None
    prices: Annotated[list[Annotated[float, rate_between(0.01, 3)]], ONE_OR_MORE, A_FEW] = [0.98, 0.99, 1.0, 1.01, 1.02]

    @field_validator("psa", "abs")
    @classmethod
    def _one_unit(cls, speeds: Any, info: ValidationInfo) -> Any:
        if speeds and (info.data.get("cpr") or info.data.get("psa")):
            raise BadValue("the speeds are in more than one unit", "Keep one of cpr, psa and abs")
        return speeds


class Rivals(Section):
    deals: Annotated[list[File], ONE_OR_MORE] = []
    trials: bool = False
