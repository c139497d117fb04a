"""PEAL from Python: the functions that `peal` exports. None starts Dagster."""
