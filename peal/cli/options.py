"""Options that several commands share."""

import re
import shlex
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from peal.core.dates import month_text, one_month
from peal.deal.exposure_types import TYPES
from peal.problems import Findings, InputError, listed, refusal

if TYPE_CHECKING:
    from peal.deal.model import TapeSource

READING = "Reading the file (as in a deal's portfolio)"


def _pairs(flag: str, metavar: str, meaning: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=meaning, rich_help_panel=READING)


def _known_type(name: str | None) -> str | None:
    if name is not None and name.upper() not in TYPES:
        choices = listed((f"{code} ({kind.title})" for code, kind in TYPES.items()), len(TYPES))
        raise refusal("--type", "", f"{name!r} is not an exposure type", f"Use one of: {choices}")
    return name and name.upper()


DealFile = Annotated[Path, typer.Argument(metavar="DEAL.yaml", help="The deal file.")]
StoreFolder = Annotated[
    str | None,
    typer.Option(
        "--store",
        metavar="DIR",
        help="Where results are kept: a folder, or s3://BUCKET/PREFIX.",
        show_default="$PEAL_STORE, else ./store",
    ),
]
ExposureType = Annotated[
    str | None,
    typer.Option("--type", metavar="TYPE", callback=_known_type, help=f"The exposure type: {', '.join(TYPES)}."),
]
TapeMonth = Annotated[
    str | None,
    typer.Option("--as-of", metavar="YYYY-MM", help="The month that the tape describes.", show_default="from the tape"),
]
ScenarioCount = Annotated[
    int | None, typer.Option("--scenarios", min=1, max=10**7, metavar="N", help="Override the count.")
]
Seed = Annotated[int | None, typer.Option("--seed", min=0, max=2**63 - 1, metavar="N", help="Override the seed.")]
DealName = Annotated[str, typer.Argument(metavar="DEAL", help="A deal's name in the store, or its file.")]
NoForecast = Annotated[bool, typer.Option("--no-forecast", help="Store a month's payments, and draw no scenario.")]
TakeOver = Annotated[bool, typer.Option("--take-over", help="Make this file the owner of a live deal's name.")]
LatestMonth = Annotated[
    str | None, typer.Option("--as-of", metavar="YYYY-MM", help="The month.", show_default="the latest")
]
Output = Annotated[Literal["table", "csv", "json"], typer.Option("--format", help="How to print the rows.")]
Layout = Annotated[str | None, _pairs("--layout", "NAME", "A known layout, a .yaml file of one, or none.")]
Columns = Annotated[list[str] | None, _pairs("--columns", "OURS=THEIRS", "Which column is which. Repeat it for each.")]
Where = Annotated[list[str] | None, _pairs("--where", "COLUMN=VALUE", "Keep these rows.")]
Values = Annotated[
    list[str] | None, _pairs("--values", "COLUMN.THEIRS=OURS", "Translate a code, like status.A=repaid.")
]
Fill = Annotated[list[str] | None, _pairs("--fill", "OURS=VALUE", "A value for an absent column or empty cells.")]
Read = Annotated[list[str] | None, _pairs("--read", "SETTING=VALUE", "Settle a doubt, like rates=percent.")]


def tape_source(file: Path, layout: str | None, **flags: list[str] | None) -> "TapeSource":
    """A tape and how to read it, from flags. Each is the portfolio's key of the same name."""
    from peal.deal.model import TapeSource
    from peal.deal.validation import validate
    from peal.deal.yaml_file import Document

    data: dict[str, Any] = {"tape": str(file.absolute()), "layout": layout}
    for flag, pairs in flags.items():
        section = data.setdefault(flag, {})
        if flag != "where":
            say_repeated(f"--{flag}", pairs or [])
        for key, sign, value in (pair.partition("=") for pair in pairs or []):
            if not sign or (flag == "values" and "." not in key):
                raise refusal(f"--{flag}", "", f"{key!r} is not a pair", "See the command's --help")
            if flag == "where":
                section.setdefault(key, []).append(value)
            elif flag == "values":
                section.setdefault(key.partition(".")[0], {})[key.partition(".")[2]] = value
            else:
                section[key] = value or None
    findings = Findings()
    source = validate(TapeSource, Document(Path("the command line").absolute(), data), {"tape": ""}, findings).model
    findings.stop_if_any()
    return source


def say_repeated(flag: str, pairs: list[str]) -> None:
    """Warn of each key that these KEY=VALUE pairs give several values."""
    from peal.cli.terminal import err, say

    for key, count in Counter(pair.partition("=")[0] for pair in dict.fromkeys(pairs)).items():
        if count > 1:
            say(f"{flag} gives {key!r} several values, and the last one counts.", "yellow", err)


def month_of(text: str | None) -> int | None:
    """The month number of an --as-of flag, if it is given."""
    return None if text is None else one_month(text, "--as-of")


def given(**flags: Any) -> dict[str, Any]:
    """The flags that are not None."""
    return {name: value for name, value in flags.items() if value is not None}


def as_of_text(text: str | None) -> str | None:
    """An --as-of flag as YYYY-MM, if it is given."""
    return text and month_text(one_month(text, "--as-of"))


def store_flag(folder: str | None) -> list[str]:
    """The words that repeat a --store flag in a suggested command."""
    return ["--store", folder] if folder else []


@contextmanager
def fixes_as_flags() -> Iterator[None]:
    """Reword the fixes of any InputError, which name a deal's keys, as the flags that say the same."""

    def reworded(fix: str) -> str:
        fix = re.sub(r"`values: \{(\w+): \{THEIRS: OURS\}\}`", r"--values \1.THEIRS=OURS", fix)
        fix = re.sub(
            r"`(columns|where|fill|read): \{([^:`]+): ([^`]*)\}`",
            lambda key: f"--{key[1]} {shlex.quote(key[2] + '=' + key[3].removesuffix('null'))}",
            fix,
        )
        return fix.replace("the deal's `closing`", "--as-of").replace("`closing`", "--as-of")

    try:
        yield
    except InputError as error:
        raise InputError(*(replace(problem, fix=reworded(problem.fix)) for problem in error.problems)) from None
