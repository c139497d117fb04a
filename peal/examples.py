"""The shipped examples, and starter deals copied from them."""

import re
from importlib.resources import files
from pathlib import Path

from peal.deal.exposure_types import TYPES
from peal.problems import InputError, Problem, listed


def example(exposure_type: str | None = None) -> Path:
    """The deal file for a type; with none, one of consumer loans."""
    if exposure_type is not None and exposure_type.upper() not in TYPES:
        choices = listed((f"{name} ({each.title})" for name, each in TYPES.items()), len(TYPES))
        raise InputError(Problem("--type", "", f"{exposure_type!r} is not an exposure type", f"Use one of: {choices}"))
    return Path(str(files("peal.data"))) / (exposure_type.upper() if exposure_type else "consumer") / "deal.yaml"


def write_starter(folder: Path, exposure_type: str | None) -> list[Path]:
    """Copy an example's files, with the deal named after the folder. Overwrites nothing."""
    copies = {source: folder / source.name for source in sorted(example(exposure_type).parent.glob("*.*"))}
    if taken := [path for path in copies.values() if path.exists()]:
        raise InputError(*(Problem(path, "", "exists already", "Name another folder") for path in taken))
    if any(path.is_file() for path in (folder, *folder.parents)):
        raise InputError(Problem(folder, "", "cannot be a folder: a file is in the way", "Name another"))
    name = re.sub(r"\W+", "-", folder.resolve().name)[:60].strip("-")
    name = name if name.lower() not in ("", "null") else "my-deal"
    folder.mkdir(parents=True, exist_ok=True)
    for source, copy in copies.items():
        text = source.read_text(encoding="utf-8")
        copy.write_text(re.sub(r"(?m)^name: .*", f"name: {name}", text), encoding="utf-8")
    return list(copies.values())
