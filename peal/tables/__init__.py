"""Every table, declared once. The schema checks, the SQL comments and docs/tables.md come from here."""

from peal.tables.columns import Table
from peal.tables.market import MARKET
from peal.tables.method import DECLARED
from peal.tables.ongoing import ONGOING
from peal.tables.studies import COMPARE, MARKET_TABLES, OPTIMIZE, STRESS, TAIL


def _by_name(*tables: Table) -> dict[str, Table]:
    return {table.name: table for table in tables}


TABLES = _by_name(*DECLARED, *MARKET, *ONGOING)  # of a run
STUDIES = {
    "stress": _by_name(*STRESS),
    "tail": _by_name(*TAIL),
    "optimize": _by_name(*OPTIMIZE),
    "tables": _by_name(*MARKET_TABLES),
    "compare": _by_name(*COMPARE),
}
EVERY_TABLE = TABLES | {name: table for study in STUDIES.values() for name, table in study.items()}
