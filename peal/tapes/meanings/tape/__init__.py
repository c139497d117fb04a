"""A tape of loans: from its rows to the terms of each exposure."""
