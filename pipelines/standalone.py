"""The definitions as a code location of their own, in which assets that are chosen in the UI share one process too."""

import dagster as dg

from peal.pipelines.location import definitions

defs = dg.Definitions.merge(definitions(prefix=None), dg.Definitions(executor=dg.in_process_executor))
