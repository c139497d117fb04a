"""Questions asked of a deal or a history."""
