"""The shipped examples, and starter deals copied from them."""

import re
from importlib.resources import files
from pathlib import Path

from peal.problems import InputError, Problem


def example(exposure_type: str | None = None) -> Path:
    """The deal file for a type; with none, one of consumer loans."""
    return Path(str(files("peal.data"))) / (exposure_type or "consumer") / "deal.yaml"


def write_starter(folder: Path, exposure_type: str | None) -> list[Path]:
    home = example(exposure_type).parent
    sources = sorted(home.rglob("*.*"))
    copies = prepare(folder, [str(source.relative_to(home)) for source in sources])
    for source, copy in zip(sources, copies, strict=True):
        copy.parent.mkdir(exist_ok=True)
        text = source.read_text(encoding="utf-8")
        copy.write_text(re.sub(r"(?m)^name: .*", f"name: {deal_name(folder)}", text), encoding="utf-8")
    return copies


def prepare(folder: Path, names: list[str]) -> list[Path]:
    """Make the folder for new files. Nothing is overwritten."""
    paths = [folder / name for name in names]
    if taken := [path for path in paths if path.exists()]:
        raise InputError(*(Problem(path, "", "exists already", "Name another folder") for path in taken))
    if any(path.is_file() for path in (folder, *folder.parents)):
        raise InputError(Problem(folder, "", "cannot be a folder: a file is in the way", "Name another"))
    folder.mkdir(parents=True, exist_ok=True)
    return paths


def deal_name(folder: Path) -> str:
    name = re.sub(r"\W+", "-", folder.resolve().name)[:60].strip("-")
    return name if name.lower() not in ("", "null") else "my-deal"
