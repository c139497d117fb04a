"""The JSON Schema accepts what PEAL does, as an editor reads it, and marks slips."""

import json
from functools import cache

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from jsonschema import Draft7Validator

import peal
from peal.data import example
from peal.deal.schema import deal_schema
from peal.deal.writing import deal_text
from tests.deals import ROOT

SHARED = ROOT.parent / "shared"
# Those that PEAL can run. The folder also has deals in terms that it lacks, and files that are wrong on purpose.
WORKED = ["by-hand", "paper-design", "rolling-floating"] + [
    f"market/{case}"
    for case in (
        "ally-2017-3",
        "ally-monthly",
        "american",
        "americredit-2017-1",
        "carmax-2025-3",
        "european",
        "green-lion-2024-1",
        "textbook-cmo",
    )
]


@cache
def validator():
    Draft7Validator.check_schema(schema := json.loads(deal_schema()))
    return Draft7Validator(schema)


def as_an_editor_reads(text):
    """With typed values, but with keys and dates as text."""
    return json.loads(json.dumps(yaml.safe_load(text), default=str))


def errors(text):
    return [(each.json_path, each.message[:200]) for each in validator().iter_errors(as_an_editor_reads(text))]


def deal_files(*folders):
    found = (file for folder in folders for file in sorted(folder.rglob("*.yaml")))
    return [file for file in found if any(line.startswith("closing:") for line in file.read_text().splitlines())]


SHIPPED = deal_files(ROOT / "data", ROOT / "tests")


def test_every_shipped_deal_is_valid():
    assert len(SHIPPED) > 20
    assert {file: found for file in SHIPPED if (found := errors(file.read_text()))} == {}


@pytest.mark.skipif(not SHARED.exists(), reason="the worked deals are not beside the checkout")
def test_every_worked_deal_is_valid():
    found = [deal_files(SHARED / "cases" / case) for case in WORKED]
    assert all(found)
    files = [file for own in found for file in own]
    assert {file: wrong for file in files if (wrong := errors(file.read_text()))} == {}


def test_blocks_in_the_manual_and_a_written_deal_are_valid():
    pages = "".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
    blocks = [as_an_editor_reads(each.partition("```")[0]) for each in pages.split("```yaml\n")[1:]]
    deal = as_an_editor_reads(example().read_text())
    of_a_deal = [each for each in blocks if each and each.keys() <= validator().schema["properties"].keys()]
    of_a_deal = [each for each in of_a_deal if "de" not in each.get("events", {})]  # that is a portfolio's block
    assert len(of_a_deal) > 5
    for block in of_a_deal:
        assert [each.message for each in validator().iter_errors(deal | block) if each.validator != "required"] == []
    assert errors(deal_text(peal.load(example("CL")))) == []


def sections(value, path=()):
    """Each mapping whose keys are ours, not the user's."""
    if isinstance(value, list):
        for each in value:
            yield from sections(each, path)
    elif isinstance(value, dict):
        if not path or path[-1] in ("portfolios", "events", "de", "pe", "recovery", "design", "pay", "scenarios"):
            yield value
        for key, each in value.items():
            yield from sections(each, (*path, key)) if key != "revisions" else ()


@settings(max_examples=60)
@given(st.sampled_from(SHIPPED), st.data())
def test_a_misspelled_key_is_marked_at_any_depth(file, data):
    deal = as_an_editor_reads(file.read_text())
    section = data.draw(st.sampled_from([each for each in sections(deal) if each]))
    key = data.draw(st.sampled_from(sorted(section)))
    section[key + "x"] = section.pop(key)
    assert not validator().is_valid(deal)


@pytest.mark.parametrize(
    "right, wrong",
    [
        ("correlation: 10%", "correlation: 10"),
        ("correlation: 10%", "correlation: high"),
        ("tranche: SLT", "tranche: SL"),
        ("pays: quarterly", "pays: weekly"),
        ("count: 10000", "count: 0"),
        ("lag: 6", "lag: {six: 100%}"),
        ("where:", "columns: {balanse: x}\n    where:"),
    ],
)
def test_a_wrong_value_is_marked(right, wrong):
    assert right in (text := example().read_text())
    assert errors(text.replace(right, wrong))


def test_every_key_has_a_description_and_none_is_left_over():
    schema = validator().schema
    keys = [each for section in (schema, *schema["definitions"].values()) for each in section["properties"].values()]
    written = yaml.safe_load((ROOT / "data" / "key-descriptions.yaml").read_text()).values()
    assert {each["description"] for each in keys} == {text for section in written for text in section.values()}


@pytest.mark.parametrize("flags", [[], ["--structure", "pro-rata"], ["--tape", example().with_name("tape.csv")]])
def test_init_points_editors_at_the_schema(cli, tmp_path, flags):
    cli("init", "new", *flags)
    text = (tmp_path / "new/deal.yaml").read_text()
    assert text.startswith("# yaml-language-server: $schema=deal.schema.json\n") and errors(text) == []
    assert (tmp_path / "new/deal.schema.json").read_text() == cli("schema").out
