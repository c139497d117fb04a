"""The definitions with no prefix, on the store of the commands."""

from peal.pipelines.location import definitions

defs = definitions(prefix=None)
