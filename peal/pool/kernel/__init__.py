"""Step 3: how events are booked. docs/kernel.md describes its arrays."""
