"""SQL expressions on one row of a tape. They have no subquery, and read no file."""

import json
import re
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import polars as pl

from peal.deal.values import BadValue
from peal.problems import listed, suggest
from peal.tapes.formats.fields import Fields
from peal.tapes.meanings.tape.selecting import cells_named
from peal.tapes.meanings.tape.terms import MONEY, RATES, SHARES

Node = dict[str, Any]  # of DuckDB's syntax tree
ALWAYS = ("exposure_id", "balance", "rate", "term", "age", "status", "amortization", "rate_type")
FRACTIONS = (*RATES, *SHARES)
OF_ONE_ROW = {"COLUMN_REF", "CONSTANT", "COMPARISON", "CONJUNCTION", "OPERATOR", "BETWEEN", "CASE", "CAST", "FUNCTION"}
ORDERING = ("COMPARE_LESS", "COMPARE_GREATER", "COMPARE_BETWEEN", "COMPARE_NOT_BETWEEN")
A_CODE = r"^0\d|^\pL{1,2}\d"  # like a postcode or a grade, which is text though it could be read as a number
A_LOCAL_DATE = r"^(\d{1,2}[/.-]\d{1,2}[/.-]\d{2,4}|\d{1,2}[/.-]\d{4}|(\d{1,2}[ -])?\pL{3,9}[ -]\d{2,4})$"
SEALED: dict[str, Any] = {
    "enable_external_access": False,
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "default_collation": "nocase",
}


class Columns:
    """A tape's columns as an expression sees them: ours with the values that were read, and others by their headers."""

    def __init__(self, fields: Fields, terms: pl.DataFrame) -> None:
        self.fields, self.terms = fields, terms
        self._read: dict[str, pl.Series] = {}
        self._in_percent: set[str] = set()  # the other columns whose cells have a percent sign
        self.unreadable = ~fields.in_use & False  # the rows with a faulty cell in a column that was asked for

    def is_ours(self, name: str) -> bool:
        return name in self.terms.columns and (name in ALWAYS or (name in self.fields.used and self.fields.has(name)))

    def has(self, name: str) -> bool:
        return self.is_ours(name.lower()) or bool(self.fields.sheet.find(name))

    def __getitem__(self, name: str) -> pl.Series:
        """A column, as numbers if all of it is. Raises BadValue if the tape has none of that name."""
        if name not in self._read:
            self._read[name] = self._ours(name.lower()) if self.is_ours(name.lower()) else self._theirs(name)
        return self._read[name]

    @property
    def names_read(self) -> set[str]:
        return set(self._read)

    def _ours(self, name: str) -> pl.Series:
        fields, values = self.fields, self.terms[name]
        is_empty, is_faulty = fields.peek(name).is_null(), fields.refused | (name in fields.in_doubt)
        if name in fields.columns:
            self.unreadable |= is_faulty & ~is_empty & (values.is_null() | (values == 0 if name == "rate" else False))
            values = values.set(is_faulty & is_empty, None)
        return values / self.terms["loans"].fill_null(1) if name in MONEY else values

    def _theirs(self, name: str) -> pl.Series:
        sheet = self.fields.sheet
        if len(places := sheet.find(name) or sheet.find(self.fields.header(name))) != 1:
            cause = f"the tape has {'several columns' if places else 'no column'} {name!r}"
            fix = suggest(name, dict.fromkeys([*ALWAYS, *sheet.headers]))
            raise BadValue(cause, f"{fix}{'' if fix.endswith('?') else '.'} Text goes in single quotes")
        cells = self.fields.cells(places[0])
        texts = cells_named(self.fields, [name], "")[name].set(cells.is_null(), None)
        is_a_code = texts.str.contains(A_CODE).any()
        numbers = None if is_a_code else self.fields.numbers_in(cells)
        if numbers is None:
            return texts
        if texts.str.contains("%").any():
            self._in_percent.add(name)
        return numbers.cast(pl.Int64) if (numbers % 1 == 0).all() and (numbers.abs() < 2**53).all() else numbers

    @cached_property
    def _database(self) -> Any:
        import duckdb  # most tapes are read with no condition

        return duckdb.connect(config=SEALED)

    def holds(self, condition: str) -> pl.Series:
        """By row, whether a condition holds; null where an empty cell leaves it open. Raises BadValue."""
        values = self.values(condition)
        if values.dtype != pl.Boolean:
            raise BadValue("is not a condition", "Compare it with something, like term <= 36")
        return values

    def values(self, expression: str) -> pl.Series:
        """An expression's value in each row. Raises BadValue."""
        import duckdb

        if self.has(expression):
            return self[expression]
        try:
            nodes = list(_nodes(self._parsed(expression)))
            names = {
                node["column_names"][-1].lower(): node["column_names"][-1] for node in nodes if "column_names" in node
            }
            for node in nodes:
                self._refuse_a_slip(node)
            rows = pl.DataFrame({name: self[name] for name in names.values()} or {"row": self.terms["row"]})
            relation = self._database.from_arrow(rows.to_arrow())
            relation.filter(duckdb.SQLExpression(expression).isnull())  # which refuses a sum over rows
            return pl.DataFrame(relation.select(duckdb.SQLExpression(expression)).to_arrow_table()).to_series()
        except duckdb.Error as error:
            cause = " ".join(str(error).split("\n")[0].split()).rstrip(".")
            raise BadValue(cause, self.hint(expression)) from None

    def _parsed(self, expression: str) -> Node:
        [(text,)] = self._database.execute(
            "SELECT json_serialize_sql(?::TEXT)", [f"SELECT ({expression}\n)"]
        ).fetchall()
        tree = json.loads(text)
        if tree["error"]:
            raise BadValue(f"is not valid SQL ({tree['error_message']})", self.hint(expression))
        return dict(tree)

    def hint(self, expression: str) -> str:
        """The likeliest fix for an expression that fails."""
        if re.search(r"\d\s*%", expression):
            return "Write a rate as a fraction, like 0.11"
        mixed = [name for name, cells in self._read.items() if cells.dtype == pl.String and name in expression]
        mixed = [name for name in mixed if self._read[name].cast(pl.Float64, strict=False).count()]
        if mixed:
            words = self[mixed[0]].filter(self[mixed[0]].cast(pl.Float64, strict=False).is_null()).drop_nulls().unique()
            like = f", with cells like {listed(map(repr, words.sort()), 3)}" if len(words) else ""
            return f"{mixed[0]!r} is text{like}: correct it, or use TRY_CAST"
        return "Write it like term <= 36 AND grade IN ('A', 'B')"

    def _refuse_a_slip(self, node: Node) -> None:
        """Refuse what looks beyond one row, and comparisons that would be true or false for the wrong reason."""
        if node["class"] not in OF_ONE_ROW:
            raise BadValue(f"has a {node['class'].lower()}, and may look at one row only", "Use the row's own columns")
        if node["class"] == "FUNCTION" and not node.get("is_operator") and self._varies(node["function_name"]):
            raise BadValue(f"{node['function_name']}() would differ from run to run", "Write its value out")
        sides = [node[side] for side in ("left", "right", "input", "lower", "upper") if side in node]
        for name in (side["column_names"][-1] for side in sides if "column_names" in side):
            for number in filter(None, map(_number_in, sides)):
                self.refuse_a_percentage(name, number)
            is_ordered = node["type"].startswith(ORDERING) and self[name].dtype == pl.String
            if is_ordered and self[name].str.contains(A_LOCAL_DATE).any():
                fix = "Use `age` or `term`, or strptime() with their format"
                raise BadValue(f"the dates of {name!r} are text, which does not sort by time", fix)

    def refuse_a_percentage(self, name: str, number: float) -> None:
        """Raise BadValue if a column of fractions is set against a number that can only be meant in percent."""
        values, is_a_rate = self[name], name.lower() in FRACTIONS and self.is_ours(name.lower())
        least = 1 if is_a_rate else 2  # a loan may well be 120% of its collateral
        if (is_a_rate or name in self._in_percent) and number >= least and not (values >= number).any():
            raise BadValue(f"{name!r} is a fraction, so {number:g} is {number:,.0%}", f"Write {number / 100:g}")

    def _varies(self, function: str) -> bool:
        query = "SELECT bool_or(stability <> 'CONSISTENT') FROM duckdb_functions() WHERE function_name = lower(?)"
        return bool(self._database.execute(query, [function]).fetchall()[0][0])


def _nodes(tree: Any) -> Iterator[Node]:
    if isinstance(tree, dict) and "class" in tree:
        yield tree
    for part in tree.values() if isinstance(tree, dict) else tree if isinstance(tree, list) else ():
        yield from _nodes(part)


def _number_in(node: Node) -> float | None:
    literal = node.get("literal", {})
    return float(literal["text"]) if literal.get("kind") in ("INTEGER", "NUMERIC") else None
