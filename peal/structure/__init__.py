"""Steps 4-8: composite blocks, tranches, gross dimensioning, the waterfall and compliance."""
