"""What `peal calibrate` wrote, matched to the loans of a tape that a new deal is for."""

from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from peal.deal.keys.events import PortfolioEvents
from peal.deal.keys.reading import Texts
from peal.deal.validation import validate
from peal.deal.values import Name, Section
from peal.deal.writing import readable
from peal.deal.yaml_file import read_yaml
from peal.problems import Findings, counted, listed, refusal
from peal.tapes.formats.fields import Fields
from peal.tapes.meanings.tape.selecting import cells_named, rows_where
from peal.tapes.meanings.tape.standalone import StandaloneTape


class Cluster(Section):
    name: Name
    tape: str = ""  # the new deal's takes its place
    where: dict[str, Texts] = {}
    events: PortfolioEvents


class Fitted(Section):
    events: PortfolioEvents | None = None
    portfolios: list[Cluster] = []


class Group(NamedTuple):
    name: str
    where: dict[str, Any]
    events: dict[str, Any]  # as a deal file has them


class Assumptions(NamedTuple):
    file: Path
    groups: list[Group]


def read_assumptions(file: Path, tape: StandaloneTape, findings: Findings) -> Assumptions:
    """The file's groups that have a loan of the tape. Raises InputError unless each loan is in just one."""
    fitted = validate(Fitted, read_yaml(file, findings), {}, findings).model
    findings.stop_if_any()
    if bool(fitted.events) == bool(fitted.portfolios):
        raise refusal(file, "", "needs either `events` or `portfolios`", "Give a file that `peal calibrate` wrote")
    clusters = fitted.portfolios or [Cluster(name="pool", events=fitted.events or PortfolioEvents())]
    fields, groups = tape.loans.fields, []
    cells = cells_named(fields, {name: None for cluster in clusters for name in cluster.where}, "Fit --by its columns")
    findings.stop_if_any()
    times = pl.repeat(0, len(fields.in_use), eager=True)
    for cluster in clusters:
        with fields.quietly():
            rows = rows_where(cluster.where, fields, "") & fields.in_use
        times += rows
        if rows.any():
            events = cluster.events.model_dump(mode="json", exclude_defaults=True)
            # It takes the place of the tape's own `where` on that column, so it keeps only the values that are in use.
            in_use = {name: _values_in(rows, name, values, fields) for name, values in cluster.where.items()}
            where = {name: values[0] if len(values) == 1 else values for name, values in in_use.items()}
            groups.append(Group(cluster.name, where, readable("events", events)))
        else:
            findings.remark(file, f"left out the group {cluster.name!r}, which has no loan on the tape")
    for wrong, how_many in ((times == 0, "no group"), (times > 1, "several groups")):
        if (wrong := wrong & fields.in_use).any():
            kinds = pl.DataFrame(dict(cells)).filter(wrong).unique(maintain_order=True).iter_rows(named=True)
            words = listed(" and ".join(f"{name} {value}" for name, value in kind.items()) for kind in kinds)
            cause = f"has {how_many} for {counted(int(wrong.sum()), 'loan')} of the tape ({words})"
            raise refusal(file, "portfolios", cause, "Give each loan one group, or leave those out with `peal select`")
    return Assumptions(file, groups)


def _values_in(rows: pl.Series, name: str, values: list[str], fields: Fields) -> list[str]:
    with fields.quietly():
        return [value for value in values if (rows_where({name: [value]}, fields, "") & rows).any()]
