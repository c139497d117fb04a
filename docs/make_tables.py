"""Writes docs/tables.md from the views' own comments."""

import tempfile
from pathlib import Path

from peal.store.database import Database
from peal.store.layout import Store
from peal.tables import EVERY_TABLE as TABLES

PAGE = Path(__file__).with_name("tables.md")
OPENING = """# Tables

Each is a view in `peal sql`, with two more columns: `deal` and `as_of` (text, `YYYY-MM`). Key columns are in bold.
Rates and shares are fractions. Symbols are the paper's; see [the method](method.md). Derived views exist in SQL only.

`make docs` writes this page from `peal/tables` and `sql/views`.
"""


def page():
    with tempfile.TemporaryDirectory() as empty:
        database = Database(Store(Path(empty)))
    database.make_all()
    query = database.connection.execute
    views = dict(
        query("SELECT view_name, comment FROM duckdb_views() WHERE NOT internal AND schema_name = 'main'").fetchall()
    )
    lines = [OPENING]
    for name in [*TABLES, *sorted(views.keys() - TABLES.keys())]:
        key = [column.name for column in TABLES[name].key] if name in TABLES else []
        lines += [
            f"## {name}\n",
            f"{views[name]}.{'' if name in TABLES else ' Derived.'}\n",
            "| Column | Meaning |",
            "|---|---|",
        ]
        columns = query(
            "SELECT column_name, comment FROM duckdb_columns() WHERE table_name = ? ORDER BY column_index", [name]
        )
        for column, meaning in columns.fetchall()[2:]:
            lines.append(f"| {f'**`{column}`**' if column in key else f'`{column}`'} | {meaning} |")
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
