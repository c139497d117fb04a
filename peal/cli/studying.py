"""What the commands that study a deal do."""

from dataclasses import replace
from pathlib import Path

from peal.cli.options import store_flag
from peal.cli.terminal import next_steps, progress, say
from peal.cli.updating import NAMES
from peal.cli.views.comparison import show_comparison
from peal.cli.views.market_tables import show_market_tables
from peal.cli.views.optimize import show_optimum
from peal.cli.views.stress import show_stress, show_tail
from peal.deal.keys.studies import Comparison, MarketTables
from peal.deal.validation import validate
from peal.deal.yaml_file import Document
from peal.operations.options import Options
from peal.operations.stored_deal import StoredDeal
from peal.pipelines.launch import on_its_closing, run_month, run_study
from peal.pipelines.session import session
from peal.pool.model import Pool
from peal.problems import Findings, refusal
from peal.report.comparison import ComparisonFigures, check_page, write_comparison
from peal.steps.inputs import months_after_closing
from peal.store.database import Database
from peal.store.layout import Store
from peal.studies.market_tables import refuse_a_design
from peal.studies.tail import refuse_undrawn


def stress_deal(stored: StoredDeal, folder: str | None, as_of: str | None) -> None:
    """Stress a month, and print the results."""
    as_of = _study_a_month("stress", stored, as_of)
    show_stress(stored.store, stored.partition(as_of))
    query = f"FROM stresses WHERE deal = '{stored.deal.name}' AND as_of = '{as_of}'"
    next_steps((["sql", query, *store_flag(folder)], "every figure of every stress"))


def sample_tail(stored: StoredDeal, as_of: str | None) -> None:
    """Estimate a month's losses by importance sampling, and print them beside the run's."""
    refuse_undrawn(stored.deal)
    show_tail(stored.store, stored.partition(_study_a_month("tail", stored, as_of)))


@session()
def _study_a_month(study: str, stored: StoredDeal, as_of: str | None) -> str:
    """The month studied: by default the latest that is stored. One that is missing or stale is run first."""
    stored.refuse_another_owner()
    store, deal, stands = stored.store, stored.deal, stored.closing_stands
    _refuse_another_run(stored)
    as_of = as_of or (store.latest(deal.name) if stands else deal.closing)
    month = stored.read_month(as_of) if months_after_closing(stored.deal, as_of) else None
    if stored.as_it_was_run(as_of) is None:
        with progress(NAMES) as update:
            on_its_closing(stored, Options(update))
            if month:
                run_month(stored, month, Options(update))
    with progress([study]) as update:
        run_study(study, stored, as_of, Options(update))
    return as_of


def optimize_deal(pool: Pool, file: Path, folder: str | None, out: Path | None) -> bool:
    """Run the optimizer and print its result. Returns whether a design met every constraint."""
    stored, deal, flag = StoredDeal(Store.at(folder), file, pool), pool.deal, store_flag(folder)
    stored.refuse_another_owner()
    with progress(["optimize"]) as update:
        run_study("optimize", stored, deal.closing, Options(update))
    feasible = show_optimum(stored.store, stored.partition(deal.closing, "optimize"), out)
    winner = ["run", str(out), "--strict", *flag], "run the winner, in place of any run of that name"
    hints = [winner] if out and feasible else []
    next_steps(*hints, (["sql", f"FROM trials WHERE deal = '{deal.name}'", *flag], "every trial"))
    return feasible


def market_tables_of(stored: StoredDeal, flags: dict[str, list[str]], to: str, folder: str | None) -> None:
    """Work out and print the market's tables. Flags take the place of those keys of the `tables` block."""
    stored.refuse_another_owner()
    deal, findings = stored.deal, Findings()
    refuse_a_design(deal)
    own = (deal.tables or MarketTables()).model_dump(include={"prices"} if flags.keys() - {"prices"} else None)
    asked = validate(MarketTables, Document(Path("the command line").absolute(), own | flags), {}, findings).model
    findings.stop_if_any()
    _refuse_another_run(stored)
    with progress(["tables"]) as update:
        run_study("tables", replace(stored, pool=stored.pool.under(tables=asked)), deal.closing, Options(update))
    show_market_tables(Database(stored.store, stored.partition(deal.closing, "tables")), to)
    next_steps((["sql", f"FROM decrements WHERE deal = '{deal.name}'", *store_flag(folder)], "every date and speed"))


def compare_deals(deals: list[str], drawn: dict[str, int], trials: bool, out: Path | None, folder: str | None) -> None:
    """Compare structures, store the result under the first, and print it."""
    store = Store.at(folder)
    first, *others = (StoredDeal.find(store, each) for each in deals)
    asked = Comparison(deals=[each.file.absolute() for each in others], trials=trials)
    asked = asked if others or trials else first.deal.compare or asked
    if not (asked.deals or asked.trials):
        raise refusal("peal compare", "", "has one structure", "Name another deal, or pass --trials")
    first.refuse_another_owner()
    _refuse_another_run(first)
    if out:
        check_page(out)
    if drawn and (first.deal.scenarios.file or first.deal.scenarios.expected):
        raise refusal(first.file, "scenarios", "nothing is drawn for it", "Leave out --scenarios and --seed")
    figures = compare_with(replace(first, pool=first.pool.drawing(**drawn, precision=None)) if drawn else first, asked)
    if out:
        write_comparison(figures, out)
        say(f"Wrote {out}")
    next_steps((["sql", f"FROM comparison WHERE deal = '{first.deal.name}'", *store_flag(folder)], "every figure"))


def compare_with(first: StoredDeal, asked: Comparison) -> ComparisonFigures:
    """The figures of a comparison, once it is stored and printed."""
    with progress(["compare"]) as update:
        run_study("compare", replace(first, pool=first.pool.under(compare=asked)), first.deal.closing, Options(update))
    show_comparison(figures := ComparisonFigures(first.store, first.partition(first.deal.closing, "compare")))
    return figures


def _refuse_another_run(stored: StoredDeal) -> None:
    if not stored.closing_stands and stored.closing.complete_files():
        fix = "Replace that run with `peal run`, or give this deal another name"
        raise refusal(stored.file, "", f"is not the deal {stored.deal.name!r} that the store has", fix)
