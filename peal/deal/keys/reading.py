"""The keys that say how to read a file."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator

from peal.compat.editions import EDITION, Rule, has_rule
from peal.compat.keys import added
from peal.core.dates import ORDERS
from peal.deal.exposure_types import TAPE_COLUMNS
from peal.deal.values import Encoding, Section, file_if_yaml, one_of, or_else, written_as


def as_list(value: Any) -> Any:
    """The value if it is a list, else a list of it."""
    return value if isinstance(value, list | tuple) else [value]


ONE_OR_MORE = written_as(as_list, lambda schema: or_else(schema["items"])(schema))
Texts = Annotated[list[str], ONE_OR_MORE]
ColumnName = Annotated[str, one_of(*TAPE_COLUMNS)]
Translations = dict[ColumnName, dict[str, str]]


class Reading(Section):
    """Settles what a file leaves in doubt."""

    rates: Annotated[str, one_of("percent", "fraction")] | None = None
    shares: Annotated[str, one_of("percent", "fraction")] | None = None
    decimal: Annotated[str, one_of("point", "comma")] | None = None
    dates: Annotated[str, one_of(*ORDERS)] | None = None
    header: bool | None = None
    sheet: str | None = None
    encoding: Encoding | None = None
    terms: Annotated[str, one_of("months", "years", "weeks", "days", "instalments")] | None = added(None)
    amounts: Annotated[str, one_of("units", "thousands", "millions")] | None = added(None)
    overpaid: Annotated[str, one_of("closed")] | None = added(None)
    extra_cells: Annotated[str, one_of("unread")] | None = added(None)
    daily: Annotated[str, one_of("first", "last", "mean")] | None = added(None)
    edition: int = added(EDITION, ge=1, le=EDITION)

    def follows(self, rule: Rule) -> bool:
        """Whether its edition has this rule."""
        return has_rule(self.edition, rule)

    def for_another_file(self) -> "Reading":
        """A copy without `header` and `sheet`, which are true of one file only."""
        return self.model_copy(update={"header": None, "sheet": None})


class FileLayout(Section):
    """For a file with a row for each loan."""

    layout: Annotated[str | Path, AfterValidator(file_if_yaml)] | None = None
    where: dict[str, Texts] = {}
    columns: dict[ColumnName, str | None] = {}
    values: Translations = {}
    fill: dict[ColumnName, str] = {}
    read: Reading = Reading()
