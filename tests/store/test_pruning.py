"""Old months without their scenarios."""

import re

import pytest

from tests.deals import loans
from tests.support.servicer import live_deal, row

pytestmark = pytest.mark.usefixtures("unpublished")
REPORTS = [[row(f"L{n}", 1200 - 100 * t, 100) for n in range(3)] for t in (1, 2, 3)]
RISKY = {"pool": {"events": {"de": {"rate": "30%"}}}, "count": 10}


def months_with_scenarios(root):
    return sorted(path.parent.name[-7:] for path in root.glob("store/ndm/*/*/*.parquet"))


@pytest.mark.slow
def test_a_pruned_month_keeps_its_report_and_is_drawn_again(cli, tmp_path):
    cli("update", file := live_deal(tmp_path, REPORTS, loans(3), **RISKY))

    def seen():
        cli("report", "test", "--as-of", "2026-02", "--out", "old.html")
        page = re.sub(r"(clip|gradient_)\d+", "", (tmp_path / "old.html").read_text())
        named = cli("sql", "--query", "loss_fan", "--param", "as_of=2026-02").out
        return page, named, cli.rows("FROM performance_summary ORDER BY ALL"), cli.rows("FROM notes ORDER BY ALL")

    before, paid = seen(), cli.rows(query := "FROM ndm WHERE as_of = '2026-02' ORDER BY ALL")
    assert len(months_with_scenarios(tmp_path)) == 4
    assert "2026-02, 2026-03" in cli("prune", "test", "--keep", 1).out
    assert months_with_scenarios(tmp_path) == ["2026-01", "2026-04"] and seen() == before
    assert cli.rows("SELECT list(as_of ORDER BY as_of) AS months FROM pruned WHERE name = 'bib'") == [
        {"months": ["2026-02", "2026-03"]}
    ]
    assert "they were pruned" in cli("sql", "FROM fair_values").err and not cli("sql", "FROM notes").err
    assert "were pruned" in cli("sql", "--query", "scenario_rank", "--param", "as_of=2026-02", expect=2).err
    assert "stored" not in cli("update").out
    cli("run", file, "--as-of", "2026-02")
    assert cli.rows(query) == paid and cli.rows("SELECT DISTINCT as_of FROM pruned") == [{"as_of": "2026-03"}]


def test_a_deal_may_ask_for_it_and_that_outdates_nothing(cli, tmp_path):
    cli("update", live_deal(tmp_path, REPORTS, loans(3), **RISKY))
    out = cli("update", live_deal(tmp_path, REPORTS, loans(3), ongoing={"keep_scenarios": 2}, **RISKY)).out
    assert "stored" not in out and months_with_scenarios(tmp_path) == ["2026-01", "2026-03", "2026-04"]
