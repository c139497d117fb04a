"""The tables, views and macros that a query names."""

import json
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import duckdb

from peal.store.queries import definitions, quoted
from peal.tables import EVERY_TABLE

# DuckDB's table functions that take SQL or a table's name as an argument, where the parser sees no table.
INDIRECT = {"query", "query_table", "histogram", "histogram_values", "json_execute_serialized_sql"}
Node = dict[str, Any]  # of DuckDB's syntax tree


class Sources(NamedTuple):
    names: set[str]  # of tables, views and our macros, in lower case
    may_need_more: bool  # whether it may look around, or do more than read


def syntax_nodes(connection: duckdb.DuckDBPyConnection, query: str) -> list[Node]:
    """Every node of a query's syntax tree; none if DuckDB gives no tree, as for anything but a SELECT."""
    nodes: list[Node] = []

    def note(node: Node) -> Node:
        nodes.append(node)
        return node

    try:
        [(tree,)] = connection.execute(f"SELECT json_serialize_sql({quoted(query)}, skip_null := true)").fetchall()
    except duckdb.Error:  # running the query will say why
        return []
    return [] if json.loads(tree, object_hook=note)["error"] else nodes


def user_sources(connection: duckdb.DuckDBPyConnection, query: str) -> Sources:
    """What a user's query names, by DuckDB's parser. Where that cannot tell, every word of the query counts."""
    nodes = syntax_nodes(connection, query)
    tables = {str(node.get("table_name", "")).lower() for node in nodes}
    functions = {str(node.get("function_name", "")).lower() for node in nodes}
    kinds = {str(node.get("type")) for node in nodes}
    if not nodes or ("TABLE_FUNCTION" in kinds and functions & INDIRECT):
        return Sources(set(re.findall(r"\w+", query.lower())), may_need_more=True)
    names = (tables - {""}) | (functions & definitions().keys())
    return Sources(names, may_need_more=bool(kinds & {"SHOW_REF", "TABLE_FUNCTION"}))


def shipped_sources(query: str) -> set[str]:
    """What SQL of our own reads from or calls, by pattern, since DuckDB serializes no CREATE VIEW or CREATE MACRO."""
    matches = re.findall(r"\b(?:FROM|JOIN)\s+(?:store\.)?(\w+)|(\w+)\(", re.sub(r"(?m)^(--|COMMENT).*", "", query))
    return {table or macro for table, macro in matches}


def tables_under(names: Iterable[str]) -> set[str]:
    """The stored tables among these names, and those that the views and macros among them read."""
    return names_under(names) & EVERY_TABLE.keys()


def names_under(names: Iterable[str]) -> set[str]:
    """These names, and all that the views and macros among them read."""
    sources, seen = set(names), set[str]()
    while new := sources & definitions().keys() - seen:
        seen |= new
        sources |= {source for name in new for source in shipped_sources(definitions()[name])}
    return sources
