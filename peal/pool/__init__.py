"""Steps 1-3: schedules, events and scenarios."""
