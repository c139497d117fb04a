"""Which column of a sheet holds each of our names, and what to say when none does."""

from collections.abc import Collection, Mapping

from peal.problems import Findings, listed, nearest
from peal.tapes.formats.sheet import Sheet
from peal.tapes.formats.vocabulary import vocabulary


def locate(sheet: Sheet, wanted: Mapping[str, str], required: Mapping[str, str], findings: Findings) -> dict[str, int]:
    """Each of our names with its column. `wanted` maps ours to theirs; `required` gives the fix if one is absent."""
    matches = {name: sheet.find(theirs) for name, theirs in wanted.items()}
    columns = {name: indexes[0] for name, indexes in matches.items() if indexes}
    spare = [header for index, header in enumerate(sheet.headers[:500]) if index not in columns.values()]
    for name, theirs in wanted.items():
        if len(matches[name]) > 1:
            findings.problem(sheet.path, "header", f"{len(matches[name])} columns are named {theirs!r}", "Keep one")
        elif name in required and name not in columns:
            report_absent(sheet, theirs, columns.values(), required[name], findings)
        elif name not in columns and (near := nearest(theirs, spare, likeness=0.9)):
            findings.remark(sheet.path, f"the column {near!r} is not read; rename it if it means {theirs!r}")
    return columns


def report_absent(sheet: Sheet, header: str, taken: Collection[int], fix: str, findings: Findings) -> None:
    """Add the problem that a column is missing, with the nearest header that is not taken."""
    usual = (n for alias in vocabulary().suggested.get(header, []) for n in sheet.find_loosely(alias) if n not in taken)
    spare = (theirs for index, theirs in enumerate(sheet.headers) if index not in taken)
    near = next((sheet.headers[index] for index in usual), None) or nearest(header, spare, likeness=0.7)
    hint = f"Did you mean {near!r}?" if near else f"It has: {listed((theirs[:40] for theirs in sheet.headers), 25)}."
    findings.problem(sheet.path, "header", f"no column {header!r}", f"{hint} {fix}")
