"""Finding deals: in a folder, and in a store."""

from pathlib import Path
from typing import Any

from peal.store.layout import Store


def deal_files(path: Path) -> list[Path]:
    """A file itself; or a folder's files named deal.yaml or NAME.deal.yaml, in it or one folder down."""
    if not path.is_dir():
        return [path.absolute()]
    return sorted(
        file.absolute()
        for depth in ("", "*/")
        for name in ("deal.yaml", "*.deal.yaml")
        for file in path.glob(depth + name)
    )


def followed_deals(store: Store) -> dict[str, dict[str, Any]]:
    """The records of the deals that are kept up to date: all but the what-ifs."""
    return {name: record for name, record in store.registered().items() if not record.get("what_if")}


def followed_as(store: Store, file: Path) -> str | None:
    """The name of the deal that the store follows by this file, if it has one."""
    return next((name for name in store.deals_of(file) if not store.record_of(name).get("what_if")), None)


def name_of(deal: str) -> str:
    """The name of a deal that is given by its name, or by its file."""
    if Path(deal).suffix.lower() not in (".yaml", ".yml") or not Path(deal).is_file():
        return deal
    from peal.operations.opening import name_in  # a name alone need not wait for the readers

    return name_in(Path(deal))
