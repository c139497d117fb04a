"""The shipped example, and starter deals copied from it."""

import re
from importlib.resources import files
from pathlib import Path

from peal.problems import InputError, Problem

DEMO = Path(str(files("peal.data"))) / "consumer" / "deal.yaml"


def write_starter(folder: Path) -> list[Path]:
    """Copy the example's files, with the deal named after the folder. Overwrites nothing."""
    copies = {source: folder / source.name for source in sorted(DEMO.parent.glob("*.*"))}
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
