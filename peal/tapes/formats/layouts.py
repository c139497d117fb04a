"""Known layouts of tapes. Each is a YAML file; those shipped are in data/layouts."""

import re
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, field_serializer

from peal.compat.editions import EDITION
from peal.compat.keys import added
from peal.core.dates import ORDERS
from peal.deal.exposure_types import TYPES
from peal.deal.keys.reading import ColumnName, Texts, Translations
from peal.deal.validation import validate
from peal.deal.values import BadValue, Money, Months, Section, one_of
from peal.deal.yaml_file import read_yaml
from peal.problems import Findings, refusal, suggest
from peal.tapes.formats.sheet import Sheet


def _pattern(text: str) -> str:
    try:
        return re.compile(text).pattern
    except re.error as error:
        raise BadValue(f"is not a regular expression ({error})", "Correct it") from None


class Layout(Section):
    title: str
    columns: dict[ColumnName, Texts]  # the first header that the file has is taken
    recognize: list[ColumnName] = []  # the columns that identify it
    type: Annotated[str, one_of(*TYPES)] = "CL"
    values: Translations = {}
    fill: dict[ColumnName, str] = {}
    missing: Texts = []
    rates: Annotated[str, one_of("percent", "fraction")] | None = None
    dates: Annotated[str, one_of(*ORDERS)] | None = None
    default_lag: Months = 0  # from a loan's last payment to its being reported in default
    like: str | None = added(None)  # a shipped layout, whose keys hold where this one is silent
    edition: int = added(1)  # the first edition of the rules of reading that recognizes it
    first_row: Annotated[str, AfterValidator(_pattern)] | None = added(None)  # with no header: its cells, joined by |
    record: str | None = added(None)  # the XML tag of a loan; a nested field is named `Parent > Field`
    marker: str | None = added(None)  # a tag that only this layout's records have
    source: str | None = added(None)  # of its fields and codes
    or_else: dict[ColumnName, Texts] = added({})  # the header whose cell stands in for an empty one
    never_zero: list[ColumnName] = added([])  # in these, 0 is an empty cell
    plus: dict[ColumnName, Texts] = added({})  # more headers, whose amounts are added; most sums are taken as positive
    costs_oppose_proceeds: bool = added(False)  # whether `recovery_cost` has the other sign than `recovered`
    undisclosed: Texts = added([])  # marks for proceeds that are not known; an empty cell is then one too
    in_full: Texts = added([])  # marks for proceeds that covered the `default_balance`
    rounding: dict[Months, Money] = added({})  # up to this age, balances are rounded to this amount
    not_modelled: dict[str, Texts] = added({})  # terms, each with the headers that show it
    other_rows: str | None = added(None)  # what rows with no balance and no rate are
    masked_balances: bool = added(False)  # whether an open loan's balance may be hidden, as 0 or nothing
    implied_cash: bool = added(False)  # whether it is a monthly history of balances and arrears, with no payments

    @field_serializer("or_else")
    def _as_it_was_stored(self, headers: dict[str, list[str]]) -> dict[str, Any]:
        return {name: others[0] if len(others) == 1 else others for name, others in headers.items()}

    def header_in(self, sheet: Sheet, name: str) -> str | None:
        return next((header for header in self.columns.get(name, []) if sheet.find(header)), None)

    def fits(self, sheet: Sheet) -> bool:
        if sheet.headers[:1] == ["1"]:  # it has no header
            first_row = "|".join(cell or "" for row in sheet.cells.head(1).rows() for cell in row)
            return bool(self.first_row and re.match(self.first_row, first_row))
        if self.record in sheet.tags and self.marker not in sheet.tags:
            return False
        return bool(self.recognize) and all(self.header_in(sheet, name) for name in self.recognize)


FOLDER = Path(str(files("peal.data"))) / "layouts"
NO_LAYOUT = Layout(title="", columns={})


@cache
def shipped(edition: int = EDITION) -> dict[str, Layout]:
    """The known layouts, by name, as this edition of reading has them."""
    return {path.stem: _read(_files(edition)[path.stem], edition) for path in sorted(FOLDER.glob("*.yaml"))}


def _files(edition: int) -> dict[str, Path]:
    earlier = FOLDER.glob("edition-2/*.yaml") if edition <= 2 else ()
    return {file.stem: file for file in (*FOLDER.glob("*.yaml"), *FOLDER.glob("common/*.yaml"), *earlier)}


def named(layout: str | Path, edition: int) -> Layout:
    """A shipped layout by name, a user's by path, or `none`."""
    if isinstance(layout, Path):
        return _read(layout, edition)
    known = shipped(edition) | {"none": NO_LAYOUT}
    if layout.lower() not in known:
        raise refusal("layout", "", f"{layout!r} is neither known nor a .yaml file", suggest(layout, known))
    return known[layout.lower()]


def _read(path: Path, edition: int) -> Layout:
    findings = Findings()
    layout = validate(Layout, read_yaml(path, findings), {"title": "", "columns": {}}, findings).model
    findings.stop_if_any()
    if layout.like is None:
        return layout
    if layout.like not in (bases := _files(edition)):
        raise refusal(path, "like", f"{layout.like!r} is not a shipped layout", suggest(layout.like, bases))
    base = _read(bases[layout.like], edition)
    return Layout(**_merged(_stated(layout), _stated(base)))


def _stated(layout: Layout) -> dict[str, Any]:
    return {key: getattr(layout, key) for key in layout.model_fields_set}


def _merged(override: Any, base: Any) -> Any:
    if isinstance(override, dict):
        return base | {key: _merged(value, base[key]) if key in base else value for key, value in override.items()}
    return list(dict.fromkeys(override + base)) if isinstance(override, list) else override
