"""From cells to loans, servicer reports, curves and event logs."""
