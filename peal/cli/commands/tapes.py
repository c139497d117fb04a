"""The commands that start from a file of loans, with no deal yet."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from peal.cli import options
from peal.cli.options import fixes_as_flags, month_of, store_flag, tape_source
from peal.cli.terminal import console_for, err, next_steps, remarks, say
from peal.data import FAMILIES
from peal.problems import Findings, refusal, refuse_to_overwrite

if TYPE_CHECKING:
    from peal.deal.model import TapeSource

app = typer.Typer()
Structure = Literal["sequential", "pro-rata", "pass-through", "risk-transfer", "clo", "subprime", "cmbs", "warehouse"]
By = Annotated[
    list[str] | None, typer.Option(metavar="COLUMN", help="Group the loans by this column. Repeat it for more.")
]


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(help="Where to write it.")] = Path(),
    tape: Annotated[Path | None, typer.Option(metavar="FILE", help="Your tape, in place of a synthetic one.")] = None,
    ongoing: Annotated[bool, typer.Option("--ongoing", help="A live deal, with a year of synthetic reports.")] = False,
    structure: Annotated[
        Structure | None,
        typer.Option(help="A market waterfall, in place of the paper's design."),
    ] = None,
    assumptions: Annotated[
        Path | None, typer.Option(metavar="FIT.yaml", help="What `peal calibrate` wrote, for your tape's events.")
    ] = None,
    notebook: Annotated[bool, typer.Option("--notebook", help="A Jupyter notebook, in place of a deal file.")] = False,
    exposure_type: options.ExposureType = None,
    as_of: options.TapeMonth = None,
    layout: options.Layout = None,
    columns: options.Columns = None,
    where: options.Where = None,
    values: options.Values = None,
    fill: options.Fill = None,
    read: options.Read = None,
    store: options.StoreFolder = None,
) -> None:
    """Write a deal file to start from: for your tape, or with a synthetic one."""
    from peal.operations.assumptions import read_assumptions
    from peal.operations.starter import with_liabilities, write_deal_for, write_notebook, write_starter
    from peal.tapes.meanings.tape.standalone import read_standalone

    describe_a_tape = any((assumptions, as_of, layout, columns, where, values, fill, read))
    if notebook:
        if describe_a_tape or any((tape, ongoing, structure, exposure_type)):
            raise refusal("--notebook", "", "takes no other option", "Name your tape in the notebook's first cell")
        say(f"Wrote {write_notebook(folder)}. Open it in Jupyter or an editor, with this Python as its kernel.")
        return
    if ongoing and (tape or exposure_type):
        raise refusal("--ongoing", "", "has one example, of consumer loans", "Leave out --type and --tape")
    if tape is None:
        if describe_a_tape:
            raise refusal("--tape", "", "is missing, and other options describe it", "Add --tape FILE")
        family = structure if structure in FAMILIES else None
        written = write_starter(folder, "ongoing" if ongoing else exposure_type or family)
    else:
        source = tape_source(tape, layout, columns=columns, where=where, values=values, fill=fill, read=read)
        findings = Findings()
        with fixes_as_flags():
            alone = read_standalone(source, exposure_type, month_of(as_of), findings)
            remarks(findings.remarks)
            findings.stop_if_any()
        matching = Findings()
        fitted = read_assumptions(assumptions.absolute(), alone, matching) if assumptions else None
        remarks(matching.remarks)
        written = [write_deal_for(alone, folder, fitted)]
    for path in with_liabilities(written, structure, for_a_tape=tape is not None, is_live=ongoing):
        say(f"Wrote {path}")
    command = ["run", str(folder / "deal.yaml"), *store_flag(store)]
    next_steps((command, "run it as it is" + ("" if assumptions else "; its assumptions are only illustrative")))


@app.command()
def tape(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A loan tape.")],
    by: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN[=EDGES]", help="Stratify by this column, or in bands, like fico=660,700. Repeat it."
        ),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.xlsx", help="Write the stratifications here.")] = None,
    output: options.Output = "table",
    exposure_type: options.ExposureType = None,
    as_of: options.TapeMonth = None,
    layout: options.Layout = None,
    columns: options.Columns = None,
    where: options.Where = None,
    values: options.Values = None,
    fill: options.Fill = None,
    read: options.Read = None,
    store: options.StoreFolder = None,
) -> None:
    """Profile a tape: how it is read, its problems, totals, stratifications and concentration."""
    from peal.cli.views.profile import show_profile
    from peal.cli.views.rows import print_dicts
    from peal.tapes.meanings.tape.profile import all_strata
    from peal.tapes.meanings.tape.standalone import read_standalone

    source = tape_source(file, layout, columns=columns, where=where, values=values, fill=fill, read=read)
    findings = Findings()
    with fixes_as_flags():
        alone = read_standalone(source, exposure_type, month_of(as_of), findings)
        if output == "table":
            show_profile(alone, by)
        findings.stop_if_any()
        if output != "table":
            strata = all_strata(alone.loans, by or [])
            remarks(findings.remarks, err)
            findings.stop_if_any()
            print_dicts(strata.to_dicts(), output)
    if out:
        from peal.operations.strata import write_stratifications

        write_stratifications(alone.loans, by or [], out)
        say(f"Wrote {out}", console=console_for(output))


@app.command()
def select(
    file: Annotated[Path, typer.Argument(metavar="TAPE", help="A loan tape.")],
    rules: Annotated[Path, typer.Option(metavar="RULES.yaml", help="Eligibility conditions, limits and a size.")],
    out: Annotated[Path | None, typer.Option(metavar="POOL.csv", help="Write the chosen rows here.")] = None,
    output: options.Output = "table",
    exposure_type: options.ExposureType = None,
    as_of: options.TapeMonth = None,
    layout: options.Layout = None,
    columns: options.Columns = None,
    where: options.Where = None,
    values: options.Values = None,
    fill: options.Fill = None,
    read: options.Read = None,
    store: options.StoreFolder = None,
) -> None:
    """Choose the largest pool of a tape's eligible loans that meets your limits."""
    from peal.cli.views.desk import show_selection
    from peal.cli.views.rows import print_dicts
    from peal.deal.yaml_file import read_yaml
    from peal.operations import selecting
    from peal.tapes.meanings.tape.standalone import as_one_portfolio

    source = tape_source(file, layout, columns=columns, where=where, values=values, fill=fill, read=read)
    findings, console = Findings(), console_for(output)
    with fixes_as_flags():
        document = read_yaml(rules.absolute(), findings)
        selection = selecting.select(as_one_portfolio(source, exposure_type), month_of(as_of), document, out, findings)
    remarks(findings.remarks, console)
    if output == "table":
        show_selection(selection.tables)
    else:
        print_dicts(selection.as_one_table.to_dicts(), output)
    if out:
        say(f"Wrote {out}", console=console)


@app.command()
def calibrate(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Loans with their outcomes or a row a month; or a static-pool table."),
    ],
    reports: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Monthly reports; FILE is then the tape before them.")
    ] = None,
    by: By = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the YAML here.", show_default="standard output")
    ] = None,
    recovery: Annotated[
        str | None,
        typer.Option(metavar="RATE", help="For a static-pool table: the share of defaults that is recovered."),
    ] = None,
    backtest: Annotated[Path | None, typer.Option(metavar="FILE", help="Test the fit on this history.")] = None,
    backtest_reports: Annotated[
        Path | None, typer.Option(metavar="DIR", help="That history's monthly reports.")
    ] = None,
    layout: options.Layout = None,
    columns: options.Columns = None,
    where: options.Where = None,
    values: options.Values = None,
    fill: options.Fill = None,
    read: options.Read = None,
    store: options.StoreFolder = None,
) -> None:
    """Fit defaults, prepayments, recoveries and their correlation to a history, and write the events block."""
    from peal.studies.calibrate.fit import fit
    from peal.studies.calibrate.reading import read_history
    from peal.studies.calibrate.static_pool import from_a_table
    from peal.studies.calibrate.writing import as_yaml, cautions

    def sources(paths: list[Path]) -> list["TapeSource"]:
        keys = {"columns": columns, "where": where, "values": values, "fill": fill, "read": read}
        return [tape_source(path, layout, **keys) for path in paths]

    if len({path.resolve() for path in files}) < len(files):
        raise refusal("FILE", "", "one is named twice, and its loans would count twice", "Name each once")
    if backtest_reports and not backtest:
        raise refusal("--backtest-reports", "", "has no tape", "Add --backtest FILE")
    refuse_to_overwrite(out)
    findings = Findings()
    tested = None
    with fixes_as_flags():
        of_loans = {"--by": by, "--reports": reports, "--backtest": backtest}
        if (base_case := from_a_table(sources(files), recovery, of_loans, findings)) is not None:
            text, doubts = base_case
        else:
            fitted = fit(read_history(sources(files), by or [], reports, findings))
            text, doubts = as_yaml(fitted, by or []), list(dict.fromkeys(cautions(fitted)))
            tested = read_history(sources([backtest]), by or [], backtest_reports, findings) if backtest else None
    remarks(findings.remarks, err)
    for caution in doubts:
        say(f"Caution: {caution}.", "bold yellow", err)
    if out:
        out.write_text(text, encoding="utf-8")
        say(f"Wrote {out}")
    elif tested is None:
        sys.stdout.write(text)
    if tested is not None:
        from peal.cli.views.backtest import show_backtest
        from peal.studies.calibrate import backtest as testing

        show_backtest(testing.backtest(fitted, tested))
