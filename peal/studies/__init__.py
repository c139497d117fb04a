"""Questions asked of a deal or a history: stresses, the optimizer, calibration and one scenario's events."""
