import io
import json
import re
from contextlib import redirect_stdout
from dataclasses import replace
from datetime import datetime
from html import unescape
from xml.etree import ElementTree

import openpyxl
import pytest
from pytest import approx

from peal.cli.views.query import run_named
from peal.data import example
from peal.operations.opening import open_deal
from peal.operations.options import Options
from peal.operations.partitions import run_closing, run_month
from peal.operations.stored_deal import StoredDeal
from peal.operations.stored_studies import store_study
from peal.report.content import SECTIONS
from peal.report.figures import Figures
from peal.report.publishing import write_report
from peal.report.words import LABELS
from peal.store.database import Database
from peal.store.layout import Store
from peal.tables import EVERY_TABLE
from tests.deals import EVERY_TYPE, component, design, loan, loans, problems, stored, write_deal
from tests.support.browser import CHARTS, CLIPPED, SWATCHES, UNFOLD, browser, needs_chromium
from tests.support.servicer import live_deal, row

HOSTILE = ("</script><b>", "=1+1", "a'; DROP")
LONG = "a-note-with-a-name-that-goes-on-" * 3


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    """A deal in its second month, with hostile names, a failed check, stresses and an optimization."""
    folder, (a, b, c) = tmp_path_factory.mktemp("live"), HOSTILE
    tape = [loan(exposure_id=name, balance=1_200_000, rate="6%") for name in HOSTILE]
    reports = [[row(name, 1_200_000 - 100_000 * t, 106_500 - 500 * t) for name in HOSTILE] for t in (1, 2)]
    reports[1][2] = row(c, 1_100_000, status="late")
    file = live_deal(
        folder,
        reports,
        tape,
        count=200,
        portfolios=[{"name": a, "tape": "tape.csv", "events": {"de": {"rate": "20%"}, "pe": {"rate": "10%"}}}],
        currency=a,
        positions={"costs": [LONG], "notes": list(HOSTILE)},
        design=[
            component("fees", "CLT", LONG, amount=100),
            component(a, "CLT", a, pays=6),
            component(b, "SLT", b),
            component(c, "FLT", c),
        ],
        capital={"method": "sec-sa", "k_sa": "6%"},
        compliance={"retained": c},
        rating_scale={b: "99%"},
        stress={"cases": {a: {"de": "x2"}}, "break_even": {b: {"between": [0, 2], "step": 1}}},
        optimize={
            "maximize": "senior_size",
            "minimize": f"{a}.expected_loss",
            "vary": {"alpha": [0.5, 0.9], "pays": {a: [1]}},
        },
    )
    store = Store(folder / "store")
    live = StoredDeal.open(store, file)
    run_closing(live, Options())
    for month in ("2026-02", "2026-03"):
        run_month(live, live.read_month(month), Options())
    store_study("stress", live, "2026-03", Options())
    lenient = live.pool.under(optimize=live.deal.optimize.model_copy(update={"trials": 2}))
    store_study("optimize", replace(live, pool=lenient), "2026-01", Options())
    for month in ("2026-01", "2026-03"):
        for suffix in ("html", "xlsx"):
            write_report(store, store.partition("test", month), folder / f"{month}.{suffix}")
    return folder


def text_of(file):
    return unescape(re.sub(r"(?s)<style>.*?</style>|<[^>]+>", " ", file.read_text()))


def tables_of(file):
    """The page's tables, each with its query and its rows of {column title: text}."""
    for found in re.findall(r"(?s)<table.*?</table>", file.read_text()):
        table = ElementTree.fromstring(found)
        yield table.get("data-query"), [{td.get("data-label"): "".join(td.itertext()) for td in tr} for tr in table[1]]


def blocks_of(file):
    """Likewise for the workbook, with its values."""
    for sheet in openpyxl.load_workbook(file):
        lines = list(sheet.values)
        for n, line in enumerate(lines):
            if found := re.search(r"(.*) \(query: (\w+)\)$", str(line[0])):
                end = next(
                    (m for m in range(n, len(lines)) if not any(each is not None for each in lines[m])), len(lines)
                )
                yield (
                    found[1],
                    found[2],
                    [
                        {title: cell for title, cell in zip(lines[n + 1], own, strict=True) if title}
                        for own in lines[n + 2 : end]
                    ],
                )


def figures_of(database, query, month):
    with redirect_stdout(io.StringIO()) as printed:
        run_named(database, query, [f"as_of={month}"], "json")
    return json.loads(printed.getvalue())


@pytest.mark.parametrize("month", ["2026-01", "2026-03"])
def test_page_workbook_and_sql_agree(live, month):
    database, compared = Database(Store(live / "store")), 0
    blocks = [block for section in SECTIONS for block in section.blocks]
    sheets = list(blocks_of(live / f"{month}.xlsx"))
    for title, query, rows in sheets:
        asked = figures_of(database, query, month)
        named = [each for each in blocks if (each.title, each.query) == (title, query)]
        [block] = [each for each in named if any(filter(getattr(each, "rows", None), asked))]
        asked = list(filter(getattr(block, "rows", None), asked))
        for ours, theirs in zip(rows, asked, strict=True):
            for name in block.columns.split():
                if (name, month) == ("current_value", "2026-01"):  # it would repeat the worth at closing
                    continue
                if isinstance(theirs[name], float):
                    assert ours[LABELS[name].title] == approx(theirs[name], rel=1e-12, abs=1e-9), (query, name)
                    compared += 1
                elif name == "month":
                    assert ours["Month"] == datetime.fromisoformat(theirs[name])
    assert compared > 2000
    for query, rows in tables_of(live / f"{month}.html"):
        stored_numbers = [
            v for _, q, own in sheets if q == query for each in own for v in each.values() if isinstance(v, int | float)
        ]
        alike = [own for _, q, own in sheets if q == query and list(own[0]) == list(rows[0])]
        alike = [own for own in alike if len(alike) == 1 or own[0].get("Band") == rows[0].get("Band")]
        for n, each in enumerate(rows):
            for title, text in each.items():
                if re.fullmatch(r"-?[\d,]+(\.\d+)?%?", text) and title not in (
                    "As stated",
                    "Term before",
                    "Term after",
                    "Fingerprint",
                ):
                    scale = 100 if text.endswith("%") else 1
                    digits = len(text.rstrip("%").partition(".")[2])
                    shown = approx(float(text.rstrip("%").replace(",", "")) / scale, abs=0.5001 / 10**digits / scale)
                    assert shown in ([alike[0][n][title]] if alike else stored_numbers), (query, title, text)


def test_report_opens_with_the_verdict_and_has_the_month(live):
    text = " ".join(text_of(live / "2026-03.html").split())
    assert text.index("The deal does not comply") < text.index("Credit enhancement") < text.index("To pay this month")
    tables = dict(tables_of(live / "2026-03.html"))
    assert tables["pool_changes"][0] == {
        "Figure": "Balance",
        "Last month": "3,300,000",
        "This month": "3,100,000",
        "Change": "-200,000",
    }
    assert tables["note_changes"][0]["Against"] == "February 2026" and {"alerts", "stresses", "break_evens"} <= set(
        tables
    )
    assert "rate: 20%" in text and "2026-03.csv" in text and "optimization" in dict(tables_of(live / "2026-01.html"))


def test_breaches_that_are_drawn_are_those_of_the_check(live):
    database = Database(Store(live / "store"))
    [check] = [each for each in figures_of(database, "checks", "2026-01") if each["name"] == "subordination"]
    months = [each["t"] for each in figures_of(database, "cva", "2026-01") if each["breach"]]
    assert len(months) == sum(map(int, re.findall(r"on (\d+) date", check["detail"]))) > 0
    assert "Breach" in text_of(live / "2026-01.html")


def test_words_for_readers(live):
    for month in ("2026-01", "2026-03"):
        text = text_of(live / f"{month}.html").partition("Terms are as a deal file states them")[0]
        names = {column.name for table in EVERY_TABLE.values() for column in table.columns} | set(LABELS)
        assert not set(re.findall(r"\w+_\w+", text)) & names
        for symbol in ("IRR", "FLT", "SLT", "CLT", "TNL", "CVA"):
            assert text[text.index(symbol) - 1 :].startswith(f"({symbol})"), symbol


def test_hostile_names_stay_text(live, cli, tmp_path):
    page = (live / "2026-03.html").read_text()
    assert (
        "</script>" not in page
        and "<script" not in page
        and all(name in text_of(live / "2026-03.html") for name in HOSTILE)
    )
    cells = [cell for sheet in openpyxl.load_workbook(live / "2026-03.xlsx") for line in sheet.rows for cell in line]
    assert set(HOSTILE) <= {cell.value for cell in cells} and "f" not in {cell.data_type for cell in cells}
    store = ("--store", live / "store")
    for name in HOSTILE:
        asked = "SELECT DISTINCT position FROM notes WHERE position = $note"
        assert cli.rows(asked, "--param", f"note={name}", *store) == [{"position": name}]
        assert f"{name!r} cannot name a deal" in problems(tmp_path, name=name)
        assert "has no finished run" in cli("report", name, "--out", "x.html", *store, expect=2).err
    assert "\n'=1+1," in cli("sql", "--query", "positions", "--format", "csv", *store).out


@pytest.mark.slow
@needs_chromium
def test_in_a_browser(live, tmp_path):
    write_report(*stored(tmp_path, open_deal(example("ML"), {"count": 100})), tmp_path / "long.html")
    with browser() as show:
        for file, width in [
            (file, width) for file in (*live.glob("*.html"), tmp_path / "long.html") for width in (1280, 390)
        ]:
            page, noise = show(file, width)
            assert not page.locator("details[open]").count()
            page.evaluate(UNFOLD)
            assert (noise, page.evaluate(CLIPPED)) == ([], []), (file.name, width)
            charts = page.evaluate(CHARTS)
            assert len(charts) == page.locator("figure").count() >= 14
            for chart in charts:
                assert chart["marks"] and chart["width"] >= 330 and len(chart["titles"]) == 2, chart
                assert all(re.search(r"\(.+\)|Months", title) for title in chart["titles"]), chart
            colors = set(map(tuple, page.evaluate(SWATCHES)))
            assert len(colors) == len(dict(colors)) == len(set(dict(colors).values()))
        first_screen_hover_and_print(show(live / "2026-03.html", 1280)[0])
    assert (tmp_path / "long.html").stat().st_size < 0.7e6


def first_screen_hover_and_print(page):
    for part in (".verdict", ".stack", "[data-query=key_figures]", ".lead [data-query=month_positions]", ".lead svg"):
        assert page.locator(part).first.bounding_box()["y"] < 650, part
    # The line's last point is month 2, so the strip under it must say so.
    line = page.locator(".lead .mark-line path").first.evaluate("path => path.getBoundingClientRect().toJSON()")
    page.mouse.move(line["x"] + line["width"] - 8, line["y"] + line["height"] / 2)
    assert page.locator(".tips path:hover").text_content().startswith("Month 2\nExpected at closing: ")
    folded = page.locator("[data-query=provenance]")
    assert not folded.is_visible()
    page.emulate_media(media="print")
    assert folded.evaluate("table => table.checkVisibility()")


def renders(folder, inputs):
    store, partition = stored(folder, inputs)
    for suffix in ("html", "xlsx"):
        write_report(store, partition, folder / f"report.{suffix}")
    assert not re.search(r"\b(nan|None|inf)\b", text_of(folder / "report.html"))
    return next(rows for query, rows in tables_of(folder / "report.html") if query == "notes")


@pytest.mark.parametrize("kind", EVERY_TYPE)
def test_every_type_renders(tmp_path, kind):
    inputs = open_deal(example(kind), {"count": 30})
    assert [each["Position"] for each in renders(tmp_path, replace(inputs, maturity=min(inputs.maturity, 60)))] == [
        *"ABC",
        "retention",
    ]


@pytest.mark.slow
def test_one_note_and_a_wiped_out_note_render(tmp_path):
    one = {
        "positions": {"costs": ["servicer"], "notes": ["A"]},
        "design": design(None, {"to": {"A": 1}}, {"to": {"A": 1}}),
    }
    assert [each["Promised"] for each in renders(tmp_path / "one", open_deal(write_deal(tmp_path / "one", **one)))] == [
        "1,200.00"
    ]
    file = write_deal(tmp_path / "none", loans(2), ["1,L0,de,1"], prices={"A": 0.8, "B": 0.1, "C": 0.1})
    junior = renders(tmp_path / "none", open_deal(file))[2]
    assert (junior["Expected cash"], junior["Expected yield"]) == ("0.00", "-100.00%")


@pytest.mark.slow
def test_command_replaces_only_its_own_files(live, cli, tmp_path):
    store = ("--store", live / "store")
    for _ in range(2):
        assert "as of 2026-03" in cli("report", "test", "--out", "report.xlsx", *store).out
    openpyxl.load_workbook(tmp_path / "report.xlsx").save(tmp_path / "report.xlsx")
    assert "exists already" in cli("report", "test", "--out", "report.xlsx", *store, expect=2).err
    assert "End its name in .html or .xlsx" in cli("report", "test", "--out", "report.pdf", *store, expect=2).err
    assert "2026-03, 2026-02" in cli("report", "test", "--as-of", "2027-01", "--out", "r.html", *store, expect=2).err


def test_headline_names_a_legal_test_that_fails_though_it_is_not_required(tmp_path):
    file = write_deal(tmp_path, loans(100), compliance={"require": "granularity"})
    stored(tmp_path, open_deal(file))
    store = Store(tmp_path / "store")
    level, *words = Figures(store, store.finished("test")).verdict
    sentence = " ".join(words)
    assert level == "warn" and "does not require: credit risk, retention" in sentence and "complies" not in sentence
