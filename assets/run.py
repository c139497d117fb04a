"""What the assets of one run share."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import dagster as dg

from peal.budget import refuse_if_too_large
from peal.fingerprints import terms_of
from peal.inputs import Inputs
from peal.pipelines.preparing import as_it_was_run
from peal.steps import fingerprints
from peal.store.files import bucket_of
from peal.store.layout import Store
from peal.store.writer import Writer

# Months are added as deals need them: a calendar would refuse any closing outside its range.
DEALS, MONTHS = dg.DynamicPartitionsDefinition(name="deal"), dg.DynamicPartitionsDefinition(name="as_of")
PARTITIONS = dg.MultiPartitionsDefinition({"deal": DEALS, "as_of": MONTHS})

Progress = Callable[[str, float], None]  # a step's name, and the share of it that is done


@dataclass(frozen=True)
class DealRun:
    inputs: Inputs
    writer: Writer
    progress: Progress

    @classmethod
    def of(cls, inputs: Inputs, store: Store, progress: Progress = lambda step, done: None) -> "DealRun":
        partition = store.partition(inputs.deal.name, inputs.as_of)
        wanted = fingerprints(inputs)
        if not (inputs.forced or partition.files("ndm", wanted["ndm"])):
            folder = Path(tempfile.gettempdir()) if bucket_of(store.root) else store.root
            refuse_if_too_large(inputs, folder, scenarios_too=not partition.files("bib", wanted["bib"]))
        return cls(inputs, Writer(partition, wanted, terms_of(inputs)), progress)


@dataclass(frozen=True)
class Request:
    """What a study is asked. It reads the deal only when its asset runs, which may be after the deal's own run."""

    store: Store
    deal: str
    as_of: str
    read: Callable[[], Inputs]  # the closing's inputs
    progress: Progress = lambda step, done: None

    def as_it_was_run(self) -> Inputs:
        if (inputs := as_it_was_run(self.read(), self.as_of, self.store)) is None:
            raise dg.Failure("The deal has no finished run for this month, or has changed since. Materialize it first.")
        return inputs
