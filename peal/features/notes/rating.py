"""A rating band from the user's own table of expected losses."""

import numpy as np

from peal.deal.keys.regulation import RatingScale


def rating_band(scale: RatingScale, loss_share: float, life: float) -> str:
    """The best band that allows this loss at this life. Limits are linear between the table's years, flat outside."""
    for band, limits in scale.items():
        years = sorted(limits)
        if loss_share <= np.interp(life, years, [limits[year] for year in years]):
            return band
    return f"below {list(scale)[-1]}"
