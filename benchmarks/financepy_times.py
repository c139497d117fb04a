"""Prints the seconds that FinancePy takes to draw default times: LOANS SCENARIOS YEARS RATE CORRELATION.

It runs in an environment of its own: FinancePy needs an older NumPy, and is under the GPL.
"""

import sys
import time

import numpy as np
from financepy.market.curves.cds_curve import CDSCurve
from financepy.market.curves.flat_discount_curve import FlatDiscountCurve
from financepy.models.gauss_copula import default_times_gc
from financepy.utils.date import Date

loans, scenarios, years = map(int, sys.argv[1:4])
rate, correlation = map(float, sys.argv[4:])
today = Date(1, 1, 2026)
curve = CDSCurve(today, [], FlatDiscountCurve(today, 0.0), 0.4)
curve.set_times(np.array([0.0, years]))
curve.set_qs(np.array([1, (1 - rate) ** years]))
matrix = np.full((loans, loans), correlation) + (1 - correlation) * np.eye(loans)

default_times_gc([curve] * loans, matrix, 2, 1)  # compiles it
start = time.perf_counter()
times = default_times_gc([curve] * loans, matrix, scenarios // 2, 1)  # each trial gives two scenarios
seconds = time.perf_counter() - start
assert times.shape == (loans, scenarios) and abs((times < years).mean() - 1 + (1 - rate) ** years) < 0.01
print(seconds)
