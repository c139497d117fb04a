"""The named queries in sql/reports. Each begins with a comment, and one for each parameter beyond deal and as_of."""

import re
from dataclasses import dataclass
from functools import cache
from typing import Any

from peal.core.digests import PACKAGE

SQL = PACKAGE / "sql"  # never imported, since `peal.sql` is a function
PARAMETER = re.compile(r"(?m)^-- \$(\w+) = (\S+): (.*)")


@dataclass(frozen=True)
class Query:
    text: str

    @property
    def meaning(self) -> str:
        return self.text.partition("\n")[0].removeprefix("-- ")

    @property
    def optional(self) -> dict[str, tuple[str, str]]:
        """Each parameter's default and meaning."""
        return {name: (default, meaning) for name, default, meaning in PARAMETER.findall(self.text)}

    def with_defaults(self, given: dict[str, Any]) -> dict[str, Any]:
        defaults = {name: default for name, (default, _) in self.optional.items()}
        known = {"NULL": None} | {f"${name}": value for name, value in given.items()}
        return {name: known.get(default, default) for name, default in defaults.items()} | given


@cache
def queries() -> dict[str, Query]:
    """Every named query, by name."""
    return {path.stem: Query(path.read_text(encoding="utf-8")) for path in sorted(SQL.glob("reports/*.sql"))}


@cache
def definitions() -> dict[str, str]:
    """The derived views and the macros, each in the file of its name."""
    paths = (path for folder in ("views", "macros", "compat") for path in sorted(SQL.glob(f"{folder}/*.sql")))
    return {path.stem: path.read_text(encoding="utf-8") for path in paths}


def quoted(text: str) -> str:
    """Text as an SQL literal."""
    return "'" + text.replace("'", "''") + "'"
