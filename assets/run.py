"""What the assets of one run share."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import dagster as dg

from peal.operations.options import Options
from peal.operations.stored_deal import StoredDeal
from peal.steps.budget import refuse_if_too_large
from peal.steps.chain import fingerprints
from peal.steps.inputs import Inputs
from peal.steps.terms import terms_of
from peal.store.files import bucket_of
from peal.store.layout import Store
from peal.store.writer import Writer

# Months are added as deals need them: a calendar would refuse any closing outside its range.
DEALS, MONTHS = dg.DynamicPartitionsDefinition(name="deal"), dg.DynamicPartitionsDefinition(name="as_of")
PARTITIONS = dg.MultiPartitionsDefinition({"deal": DEALS, "as_of": MONTHS})


@dataclass(frozen=True)
class DealRun:
    inputs: Inputs
    writer: Writer
    options: Options

    @classmethod
    def of(cls, inputs: Inputs, store: Store, options: Options) -> "DealRun":
        """Raises InputError if it would not fit in memory or on the disk."""
        partition, wanted = store.partition(inputs.deal.name, inputs.as_of), fingerprints(inputs)
        if not (options.force or partition.files("ndm", wanted["ndm"])):
            folder = Path(tempfile.gettempdir()) if bucket_of(store.root) else store.root
            refuse_if_too_large(inputs.pool, folder, scenarios_too=not partition.files("bib", wanted["bib"]))
        return cls(inputs, Writer(partition, wanted, terms_of(inputs)), options)


@dataclass(frozen=True)
class Request:
    """What a study or a report is asked. The deal is read only when its asset runs, which may be after its own run."""

    store: Store
    deal: str
    as_of: str
    read: Callable[[], StoredDeal]
    options: Options
