"""The command that pays a waterfall on given flows."""

from pathlib import Path
from typing import Annotated

import typer

from peal.cli import options
from peal.cli.options import DealFile, fixes_as_flags, tape_source
from peal.cli.terminal import err, remarks, table
from peal.problems import Findings

app = typer.Typer()


@app.command()
def pay(
    file: DealFile,
    flows: Annotated[Path, typer.Option(metavar="FILE", help="The pool's flows: a row for t = 0 and for each date.")],
    output: options.Output = "table",
    read: options.Read = None,
    state: Annotated[bool, typer.Option("--state", help="Print how each date leaves the deal instead.")] = False,
) -> None:
    """Pay a deal's `waterfall` on given flows, in exact cents. It needs no tape, and stores nothing."""
    from peal.cli.views.rows import print_csv, print_json
    from peal.deal.yaml_file import read_yaml
    from peal.operations.opening import open_waterfall
    from peal.structure.trustee_check import StateRow, Transfer, closing_states, pay_flows
    from peal.tapes.meanings.given_flows import read_flows

    findings = Findings()
    deal = open_waterfall(read_yaml(file.absolute(), findings), findings)
    with fixes_as_flags():
        given = read_flows(flows, deal, tape_source(flows, None, read=read).read, findings)
    rows = list((closing_states if state else pay_flows)(deal, given, flows, findings))
    columns = list((StateRow if state else Transfer)._fields)
    remarks(findings.remarks, err)
    if output == "table":
        cells = ([*row[:-1], row[-1] if isinstance(row[-1], str) else f"{row[-1]:,f}"] for row in rows)
        table(columns, cells, left=(0, 2) if state else (0, 2, 3))
    else:
        (print_csv if output == "csv" else print_json)(columns, iter(rows))
