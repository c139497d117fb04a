"""What the commands do, for Python and Dagster too: opening, running, updating and studying a deal in a store."""
