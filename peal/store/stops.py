"""Why a deal's last update stopped. It is kept until one succeeds, so that the book can name the deal."""

from collections.abc import Iterable
from pathlib import Path

from peal.core.digests import digest
from peal.store.files import listing
from peal.store.layout import Store
from peal.store.records import read_record, write_record


def note_stop(store: Store, file: Path, deal: str | None, cause: str) -> None:
    """Keep the cause: under the deal's name, or under its file if it has none that can be read."""
    write_record(_record(store, deal or _key_of(file)), deal=deal or str(file), file=str(file), cause=cause)


def clear_stop(store: Store, file: Path, deal: str) -> None:
    """Forget any cause that was kept for this deal or its file."""
    for key in (deal, _key_of(file)):
        _record(store, key).unlink(missing_ok=True)


def stops(store: Store, deals: Iterable[str] | None) -> dict[str, str]:
    """The cause by deal or file: of these deals, or of all."""
    if deals is None:
        deals = [name.removesuffix(".json") for name in listing(store.root / "_stopped") if name.endswith(".json")]
    records = (read_record(_record(store, deal)) or {} for deal in deals)
    return {
        record["deal"]: record["cause"]
        for record in records
        if {"deal", "file", "cause"} <= record.keys()
        and (record["deal"] != record["file"] or Path(record["file"]).exists())  # a bad file may be taken away
    }


def _key_of(file: Path) -> str:
    return f"file={digest(str(file.resolve()))}"


def _record(store: Store, key: str) -> Path:
    return store.root / "_stopped" / f"{key}.json"
