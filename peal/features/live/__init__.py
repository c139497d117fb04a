"""What a month after closing adds: payments, realized rates and alerts."""
