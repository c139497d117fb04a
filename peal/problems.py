"""Bad input: what is wrong, where, and what to do about it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path


@dataclass(frozen=True)
class Problem:
    file: Path | str
    where: str
    cause: str
    fix: str

    def __str__(self) -> str:
        place = ", ".join(part for part in (short_path(self.file), self.where[:300]) if part)
        return f"{place}: {self.cause}. {self.fix}{'' if self.fix.endswith('?') else '.'}"


class InputError(ValueError):
    """The input cannot be run. `problems` lists all that was found."""

    def __init__(self, *problems: Problem) -> None:
        self.problems = list(dict.fromkeys(problems))
        super().__init__(*self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class RunError(RuntimeError):
    """A run stopped and gave no result, through no fault of its input: a blocking check failed, or a table was lost."""


def refusal(file: Path | str, where: str, cause: str, fix: str) -> InputError:
    """The error to raise for a single problem."""
    return InputError(Problem(file, where, cause, fix))


class Findings:
    """Gathers problems, which stop a run, and remarks, which say how the input was read."""

    def __init__(self) -> None:
        self.problems: list[Problem] = []
        self.remarks: list[str] = []

    def problem(self, file: Path | str, where: str, cause: str, fix: str) -> None:
        self.problems.append(Problem(file, where, cause, fix))

    def remark(self, file: Path, text: str) -> None:
        remark = f"{file.name}: {text}"
        if remark not in self.remarks:
            self.remarks.append(remark)

    @contextmanager
    def carrying_on(self) -> Iterator[None]:
        """Keep the problems that end a block, and go on to find more."""
        try:
            yield
        except InputError as error:
            self.problems += error.problems

    def stop_if_any(self) -> None:
        if self.problems:
            raise InputError(*self.problems)


def refuse_to_overwrite(file: Path | None) -> None:
    """Raise InputError if a file to write exists already, or its folder does not."""
    if file and (file.exists() or not file.parent.is_dir()):
        cause = "exists already" if file.exists() else "is in a folder that does not exist"
        raise refusal(file, "", cause, "Name another file")


def short_path(file: Path | str) -> str:
    """A path as text, relative to the working folder if it is inside it."""
    if isinstance(file, Path) and "://" not in str(file) and file.is_relative_to(Path.cwd()):
        return str(file.relative_to(Path.cwd()))
    return str(file)


def nearest(word: str, choices: Iterable[str], likeness: float = 0.6) -> str | None:
    """The choice most like the word; None if none is alike enough."""
    by_case = {choice.lower(): choice for choice in choices}
    matches = get_close_matches(word.lower(), by_case, n=1, cutoff=likeness)
    return by_case[matches[0]] if matches else None


def suggest(word: str, choices: Iterable[str]) -> str:
    """The fix for a name that is not among the choices."""
    choices = list(choices)
    match = nearest(word, choices)
    return f"Did you mean {match!r}?" if match else f"Use one of: {listed(choices, 25)}"


def listed(items: Iterable[object], most: int = 8) -> str:
    """The first items as text, with a count of the rest."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def counted(count: int, noun: str) -> str:
    """A count with its noun, like `2 loans`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def percent(value: float) -> str:
    """A fraction as text in percent, with only the digits that it needs."""
    return f"{100 * value:.10g}%"
