"""Writes docs/tables.md from the views' own comments, and the tables that other pages take from the code."""

import re
import tempfile
from pathlib import Path

import typer.main

from peal.cli.main import TASKS, app
from peal.deal.exposure_types import TYPES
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


def commands():
    helps = {name: " ".join(command.help.split()) for name, command in typer.main.get_command(app).commands.items()}
    rows = [f"| `peal {name}` | {helps[name]} |" for names in TASKS.values() for name in names]
    return ["| Command | What it does |", "|---|---|", *rows]


def types():
    rows = [
        f"| {code} | {kind.title.capitalize()} | {' '.join((*kind.events, *kind.extreme_events))} |"
        for code, kind in TYPES.items()
    ]
    return ["| Type | Exposures | Usual events |", "|---|---|---|", *rows]


def pages():
    """The text of each page that has anything generated in it."""
    marked = re.compile(r"(?s)(<!-- generated: (\w+) -->\n).*?(<!-- end -->)")
    tables = {"commands": commands, "types": types}
    texts = {file: file.read_text(encoding="utf-8") for file in PAGE.parent.glob("*.md")}
    return {PAGE: page()} | {
        file: marked.sub(lambda match: match[1] + "\n".join(["", *tables[match[2]](), "", match[3]]), text)
        for file, text in texts.items()
        if marked.search(text)
    }


if __name__ == "__main__":
    for file, text in pages().items():
        file.write_text(text, encoding="utf-8")
