"""The manual says what the product does."""

import importlib
import re
import runpy
import shlex
import subprocess
from typing import get_args

import pytest
from pydantic import BaseModel

from peal.deal.exposure_types import TAPE_COLUMNS
from peal.deal.model import Deal
from tests.deals import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MANUAL = "\n".join(page.read_text() for page in PAGES)


@pytest.mark.slow
def test_commands_queries_and_python_shown_run(cli):
    commands = re.findall(r"(?m)^\$ (.*)", MANUAL)
    assert len(commands) > 20
    for command in commands:
        if command.startswith("peal "):
            assert cli(*shlex.split(command)[1:]).out or "--out" in command
        else:
            subprocess.run(command, shell=True, check=True)
    queries = re.findall(r"(?s)```sql\n(.*?)```", MANUAL)
    assert len(queries) > 10
    for query in queries:
        assert cli.rows(query), query
    for code in re.findall(r"(?s)```python\n(.*?)```", MANUAL):
        exec(code, {})


def test_table_reference_is_current():
    generator = runpy.run_path(str(ROOT / "docs" / "make_tables.py"))
    assert generator["PAGE"].read_text() == generator["page"](), "run `make docs`"


def test_functions_on_the_method_page_exist():
    names = re.findall(r"`((?:pool|structure|features|servicing|studies|steps|operations)(?:\.\w+)+)\.(\w+)`", MANUAL)
    assert len(names) > 20
    for module, function in names:
        assert hasattr(importlib.import_module(f"peal.{module}"), function), (module, function)


def keys_of(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield name
            yield from keys_of(field.annotation)
    for inner in get_args(annotation):
        yield from keys_of(inner)


def test_every_deal_key_and_tape_column_is_described():
    assert {
        key for key in (*keys_of(Deal), *TAPE_COLUMNS) if not re.search(rf"`{key}`|`[^`\n]*\b{key}:", MANUAL)
    } == set()


def test_links_lead_somewhere():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = (page.parent / file if file else page).read_bytes().decode(errors="ignore")
            headings = [
                re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in re.findall(r"(?m)^#+ (.*)", target)
            ]
            assert not anchor or anchor in headings, (page.name, file, anchor)
