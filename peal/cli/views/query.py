"""peal sql: a user's SQL, the named queries, and the prompt."""

import re
import shlex
import sys
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import duckdb

from peal.cli.terminal import err, say, say_problems, table
from peal.cli.views.rows import write_rows
from peal.problems import InputError, listed, refusal, suggest
from peal.store.database import Database
from peal.store.layout import Store
from peal.store.partition import Partition
from peal.store.queries import definitions, queries
from peal.store.query_warnings import (
    LOOK_AROUND,
    as_input_errors,
    left_out,
    left_out_of,
    newer_than,
    outdated_among,
    refuse_an_empty_store,
)
from peal.store.sources import shipped_sources, tables_under
from peal.tables import EVERY_TABLE

HELP = """End SQL with a semicolon.
.list                     the named queries
.tables                   the tables and views
.describe NAME            one of either
.run NAME [KEY=VALUE ...] a named query
.quit"""


def open_database(store: Store, query: str = "", pairs: Iterable[str] = ()) -> Database:
    """SQL over the store, after naming what it leaves out. Raises InputError if it holds no run.

    With a `query`, and its parameters as KEY=VALUE, it is for that query alone.
    """
    database = Database(store, query=query, parameters=parameters_of(pairs))
    _warn(left_out(database))
    refuse_an_empty_store(database)
    return database


def _warn(sentences: Iterable[str]) -> None:
    for sentence in sentences:
        say(sentence, "yellow", err)


def chosen_run(store: Store, deal: str, as_of: str | None) -> Partition:
    """That month's partition, or the latest; with a warning if the user may have expected a newer result."""
    partition = store.finished(deal, as_of)
    _warn(newer_than(partition, is_the_default=not as_of))
    return partition


def run_sql(database: Database, query: str, pairs: list[str], output: str, out: Path | None = None) -> None:
    """Print a query's rows, or write them to `out`. `pairs` are its parameters, as KEY=VALUE."""
    _warn(left_out_of(database, query))
    fix = LOOK_AROUND
    if query.strip(" ;") in queries():
        fix = f"Run a named query with --query {query.strip(' ;')}"
    elif re.search(r"\$[a-zA-Z]", query):
        fix += ". Give each $KEY its --param KEY=VALUE"
    with as_input_errors(fix):
        database.ask(query, parameters_of(pairs), partial(write_rows, output=output, out=out), of_a_user=True)


def run_named(database: Database, name: str, pairs: list[str], output: str, out: Path | None = None) -> None:
    """Print a named query's rows. `deal` is the store's only one by default, and `as_of` its latest month."""
    if name not in queries():
        raise refusal("--query", "", f"{name!r} is not a named query", suggest(name, queries()))
    query, given = queries()[name], parameters_of(pairs)
    for key in given.keys() - (known := ("deal", "as_of", *query.optional)):
        raise refusal("--param", "", f"{name} has no parameter {key!r}", suggest(key, known))
    deals = dict.fromkeys(partition.deal for partition in database.partitions)
    if "deal" not in given and len(deals) > 1:
        raise refusal("--param", "", "the store has several deals", f"Add deal=NAME, one of: {listed(deals)}")
    deal = given.setdefault("deal", next(iter(deals)))
    months = [partition.as_of for partition in database.partitions if partition.deal == deal]
    if (
        given.setdefault("as_of", database.store.latest(deal, database.complete) or max(months, default=""))
        not in months
    ):
        database.store.finished(deal, given["as_of"])  # raises, and says what there is
    if given.keys() & {"other_deal", "other_as_of"}:
        database.store.finished(given.get("other_deal", deal), given.get("other_as_of"))
    outdated = (study for study in database.outdated if (study.deal, study.as_of) == (deal, given["as_of"]))
    _warn(outdated_among(outdated, tables_under(shipped_sources(query.text))))
    with as_input_errors(f"--describe {name} explains its parameters"):
        text, values = database.named(name, database.store.partition(deal, given["as_of"]), given)
        database.ask(text, values, partial(write_rows, output=output, out=out))


def list_queries() -> None:
    """Print each named query with its meaning."""
    table(["Query", "Gives"], ([name, query.meaning] for name, query in queries().items()), left=(0, 1))


def describe(database: Database, name: str) -> None:
    """Print a named query, or a table, view or macro; or both, if they share the name."""
    known = [*queries(), *EVERY_TABLE, *definitions()]
    if name not in known:
        raise refusal("--describe", "", f"{name!r} is not a query or a table", suggest(name, known))
    if query := queries().get(name):
        say(f"Query {name}: {query.meaning}", "bold")
        rows = [("deal", "the only one", "the deal"), ("as_of", "its latest", "the month")]
        table(
            ["Parameter", "Default", "Meaning"],
            rows + [(key, *described) for key, described in query.optional.items()],
            (0, 1, 2),
        )
        print(f"\n{query.text}")
    columns = "SELECT column_name, data_type, coalesce(comment, '') FROM duckdb_columns() WHERE table_name = $name"
    database.make_all()
    if rows := database.connection.execute(f"{columns} ORDER BY column_index", {"name": name}).fetchall():
        [(meaning,)] = database.connection.execute(
            "SELECT comment FROM duckdb_views() WHERE view_name = ?", [name]
        ).fetchall()
        say(f"Table {name}: {meaning}.", "bold")
        table(["Column", "Type", "Meaning"], rows, (0, 1, 2))
    elif name in definitions():
        print(definitions()[name])


def prompt(database: Database, output: str) -> int:
    """Reads statements until the input ends. Returns the exit code: 2 if one failed and nobody was typing."""
    typed = sys.stdin.isatty()
    pending = ""
    failed = False
    if typed:
        with suppress(ImportError):
            import readline  # noqa: F401  # gives input() its history and editing
        say("End SQL with a semicolon. .help lists the commands; Ctrl-D leaves.", "dim")
    while True:
        try:
            line = input(("  ...> " if pending else "peal> ") if typed else "")
            if not pending and line.strip() in (".quit", ".exit"):
                break
            pending = f"{pending}{line}\n" if pending or line.strip() else ""
            if pending.lstrip().startswith(".") or _is_whole(pending):
                statement, pending = pending.strip(), ""
                failed |= not _answer(database, statement, output)
        except KeyboardInterrupt:
            pending = ""
            say(console=err)
        except EOFError:
            failed |= bool(pending) and not _answer(database, pending, output)
            break
    return 2 if failed and not typed else 0


def _is_whole(text: str) -> bool:
    """Whether it ends in a semicolon that is in no string or comment."""
    starts = [start for start, kind in duckdb.tokenize(text.rstrip()) if kind != duckdb.token_type.comment]
    return bool(starts) and text.encode().startswith(b";", starts[-1])  # they count bytes


def _answer(database: Database, statement: str, output: str) -> bool:
    try:
        database.refresh()
        match _words(statement):
            case []:
                run_sql(database, statement, [], output)
            case [".list"]:
                list_queries()
            case [".tables"]:
                run_sql(
                    database, "SELECT view_name AS name, comment FROM duckdb_views() WHERE NOT internal", [], output
                )
            case [".describe", name]:
                describe(database, name)
            case [".run", name, *pairs]:
                run_named(database, name, pairs, output)
            case words:
                print(HELP)
                return words == [".help"]
    except InputError as error:
        say_problems(error.problems)
        return False
    return True


def _words(statement: str) -> list[str]:
    try:
        return shlex.split(statement.rstrip(";")) if statement.startswith(".") else []
    except ValueError:
        return [statement]


def parameters_of(pairs: Iterable[str]) -> dict[str, Any]:
    """The values of KEY=VALUE pairs, by key. They are bound, never pasted, so a value is always text."""
    for pair in pairs:
        if "=" not in pair:
            raise refusal("--param", "", f"{pair!r} has no value", "Write it like deal=my-deal")
    return {key.strip().removeprefix("$"): value for key, _, value in (pair.partition("=") for pair in pairs)}
