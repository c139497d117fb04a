"""Known layouts of tapes. Each is a YAML file; those shipped are in data/layouts."""

from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Annotated

from peal.core.dates import ORDERS
from peal.deal.exposure_types import TYPES
from peal.deal.keys.reading import ColumnName, Texts, Translations
from peal.deal.validation import validate
from peal.deal.values import Months, Section, one_of
from peal.deal.yaml_file import read_yaml
from peal.problems import Findings, refusal, suggest
from peal.tapes.formats.sheet import Sheet


class Layout(Section):
    title: str
    columns: dict[ColumnName, Texts]  # the first header that the file has is taken
    recognize: list[ColumnName] = []
    type: Annotated[str, one_of(*TYPES)] = "CL"
    values: Translations = {}
    fill: dict[ColumnName, str] = {}
    missing: Texts = []
    rates: Annotated[str, one_of("percent", "fraction")] | None = None
    dates: Annotated[str, one_of(*ORDERS)] | None = None
    default_lag: Months = 0

    def header_in(self, sheet: Sheet, name: str) -> str | None:
        return next((header for header in self.columns.get(name, []) if sheet.find(header)), None)

    def fits(self, sheet: Sheet) -> bool:
        return bool(self.recognize) and all(self.header_in(sheet, name) for name in self.recognize)


NO_LAYOUT = Layout(title="", columns={})


@cache
def shipped() -> dict[str, Layout]:
    """The known layouts, by name."""
    return {path.stem: _read(path) for path in sorted((Path(str(files("peal.data"))) / "layouts").glob("*.yaml"))}


def named(layout: str | Path) -> Layout:
    """A shipped layout by name, a user's by path, or `none`."""
    if isinstance(layout, Path):
        return _read(layout)
    known = shipped() | {"none": NO_LAYOUT}
    if layout.lower() not in known:
        raise refusal("layout", "", f"{layout!r} is neither known nor a .yaml file", suggest(layout, known))
    return known[layout.lower()]


def _read(path: Path) -> Layout:
    findings = Findings()
    layout = validate(Layout, read_yaml(path, findings), {"title": "", "columns": {}}, findings).model
    findings.stop_if_any()
    return layout
