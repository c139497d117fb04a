"""Writing to the terminal. Users' text is never read as markup or as control codes."""

import re
import shlex
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True)
SECONDS_BETWEEN_LOG_LINES = 5


def console_for(output: str) -> Console:
    """Where a command's words go: standard output is kept for rows in any format but `table`."""
    return out if output == "table" else err


def text(words: object, style: str = "") -> Text:
    """Words for the terminal, with control codes escaped."""
    return Text(re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda code: repr(code[0])[1:-1], str(words)), style)


def say(words: object = "", style: str = "", console: Console = out) -> None:
    """Print one line, and leave it for the terminal to wrap, so that it can be copied and searched."""
    console.print(text(words, style), soft_wrap=True)


def table(headers: Sequence[str], rows: Iterable[Sequence[object]], left: Iterable[int] = (0,)) -> None:
    """Print a table as wide as it needs: a figure is never cut or folded to fit. `left` are the columns of text."""
    lines, left = [[text(cell).plain for cell in row] for row in (headers, *rows)], set(left)
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for number, line in enumerate(lines):
        gaps = (" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True))
        cells = (cell + gap if n in left else gap + cell for n, (cell, gap) in enumerate(zip(line, gaps, strict=True)))
        say("  ".join(cells).rstrip(), {0: "bold", 1: "dim"}.get(number, ""))


def say_problems(problems: Iterable[object]) -> None:
    """Print a line for each problem, on standard error."""
    for problem in problems:
        say(f"- {problem}", console=err)


def remarks(notes: Iterable[str], console: Console = out) -> None:
    """Print notes on how files were read. Each begins with what it is about, which is printed once."""
    by_subject: dict[str, list[str]] = {}
    for subject, _, note in (remark.partition(": ") for remark in notes):
        by_subject.setdefault(subject, []).append(note)
    for subject, subject_notes in by_subject.items():
        say(f"Reading {subject}", "yellow", console)
        for note in subject_notes:
            say(f"  {note}", console=console)
    if by_subject:
        say(console=console)


def next_steps(*commands: tuple[list[str], str]) -> None:
    """Print commands to try next, each with its purpose."""
    say()
    say("Next", "bold")
    for words, purpose in commands:
        say(f"  # {purpose}", "dim")
        say("  " + " ".join(_quoted(word) for word in ("peal", *words)))


def _quoted(word: str) -> str:
    plain_enough = " " in word and not set(word) & set('"$`\\!')
    return f'"{word}"' if plain_enough else shlex.quote(word)


@contextmanager
def progress(steps: Sequence[str]) -> Iterator[Callable[[str, float], None]]:
    """A function to report a step's share done: to a bar on a terminal, or in a log as a line now and then."""
    with _bar() if err.is_terminal else nullcontext(_log_lines()) as show:
        try:
            yield lambda step, done: show(
                f"{steps.index(step) + 1}/{len(steps)} {step.replace('_', ' ').capitalize()}", done
            )
        except KeyboardInterrupt:
            say("Interrupted. Results that were complete before are as they were.", "bold red", err)
            raise SystemExit(1) from None


@contextmanager
def _bar() -> Iterator[Callable[[str, float], None]]:
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TextColumn("{task.description:<32}"), BarColumn(30), TimeElapsedColumn()
    with Progress(*columns, console=err, transient=True) as bar:
        task = bar.add_task("Starting")
        yield lambda label, done: bar.update(task, description=label, completed=min(done, 0.999), total=1)


def _log_lines() -> Callable[[str, float], None]:
    logged = time.monotonic()

    def show(label: str, done: float) -> None:
        nonlocal logged
        if time.monotonic() - logged > SECONDS_BETWEEN_LOG_LINES:
            logged = time.monotonic()
            say(f"{label}: {done:.0%}", console=err)

    return show
