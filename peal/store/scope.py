"""The deals that a user's query can depend on, so that a question about one deal opens no other."""

from collections.abc import Iterator, Mapping
from typing import Any

import duckdb

from peal.store.queries import definitions
from peal.store.sources import Node, syntax_nodes
from peal.tables import EVERY_TABLE


def deals_asked(connection: duckdb.DuckDBPyConnection, query: str, parameters: Mapping[str, Any]) -> set[str] | None:
    """The deals that every table in the query is filtered to; None unless that is certain.

    A SELECT is certain if all its tables are joined on `deal`, and its WHERE has `deal = ...` or `deal IN (...)`.
    """
    nodes = syntax_nodes(connection, query)
    if not nodes or any(map(_reads_unseen, nodes)):
        return None
    deals, filtered = set[str](), 0
    for select in (node for node in nodes if node.get("type") == "SELECT_NODE"):
        if tables := _joined_on_deal(select["from_table"]):
            tests = (_deals_in(test, tables, parameters) for test in _conjuncts(select.get("where_clause")))
            if named := next(filter(None, tests), None):
                deals, filtered = deals | named, filtered + len(tables)
    of_its_own = {entry["key"].lower() for node in nodes for entry in node.get("cte_map", {}).get("map", ())}
    read = [node for node in nodes if node.get("type") == "BASE_TABLE"]
    stored = [node for node in read if _is_ours(node) or node["table_name"].lower() not in of_its_own]
    return deals if filtered == len(stored) else None


def _reads_unseen(node: Node) -> bool:
    """Whether it may read tables that the tree does not name."""
    is_a_macro = str(node.get("function_name", "")).lower() in definitions()
    return is_a_macro or node.get("type") in ("TABLE_FUNCTION", "SHOW_REF")


def _is_ours(table: Node) -> bool:
    return table["table_name"].lower() in EVERY_TABLE or table["table_name"].lower() in definitions()


def _joined_on_deal(source: Node) -> list[str]:
    """The aliases in a FROM, if it has only our tables and each row is of one deal; else none."""
    if source["type"] == "BASE_TABLE":
        is_plain = _is_ours(source) and not source.get("column_name_alias")
        return [(source.get("alias") or source["table_name"]).lower()] if is_plain else []
    if source["type"] != "JOIN" or source["ref_type"] not in ("REGULAR", "NATURAL"):
        return []
    left, right = _joined_on_deal(source["left"]), _joined_on_deal(source["right"])
    is_tied = source["ref_type"] == "NATURAL" or "deal" in map(str.lower, source.get("using_columns", ()))
    for test in _conjuncts(source.get("condition")):
        if test["type"] == "COMPARE_EQUAL":
            for one, other in ((test["left"], test["right"]), (test["right"], test["left"])):
                is_tied |= _table_of_deal(one) in left and _table_of_deal(other) in right
    return left + right if left and right and is_tied else []


def _conjuncts(condition: Node | None) -> Iterator[Node]:
    if condition and condition["type"] == "CONJUNCTION_AND":
        for part in condition["children"]:
            yield from _conjuncts(part)
    elif condition:
        yield condition


def _table_of_deal(column: Node) -> str | None:
    """What qualifies a column `deal`, which may be nothing; None if it is no such column."""
    *table, name = (part.lower() for part in column.get("column_names") or [""])
    return ".".join(table) if name == "deal" else None


def _deals_in(test: Node, tables: list[str], parameters: Mapping[str, Any]) -> set[str]:
    """The names that this test allows the tables' `deal` to have; none if it is another test."""
    if test["type"] == "COMPARE_EQUAL":
        column, *values = sorted((test["left"], test["right"]), key=lambda side: side["type"] != "COLUMN_REF")
    elif test["type"] == "COMPARE_IN":
        column, *values = test["children"]
    else:
        return set()
    names = [_text_of(value, parameters) for value in values]
    if _table_of_deal(column) not in ("", *tables) or not all(isinstance(name, str) for name in names):
        return set()
    return set(names)


def _text_of(value: Node, parameters: Mapping[str, Any]) -> Any:
    if value["type"] == "VALUE_PARAMETER":
        return parameters.get(value["identifier"])
    return value["literal"]["text"] if value.get("literal", {}).get("kind") == "STRING" else None
