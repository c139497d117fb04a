# Freddie Mac's single-family loan-level dataset: the monthly performance file.
title: Freddie Mac's monthly performance
source: Freddie Mac's General User Guide of October 2025
like: agency
first_row: '\w{12}\|(19|20)\d\d[01]\d\|[\d.]*\|\w*\|-?\d*\|-?\d*\|(?:[^|]*\|){4}'
masked_balances: true
implied_cash: true
columns:
  {exposure_id: 1, cutoff_date: 2, balance: 3, months_late: 4, age: 5, term: 6, status: 9, rate: 11, recovered: 14,
   recovery_cost: 17, default_balance: 27}
plus: {recovered: [15, 16], recovery_cost: []}
in_full: [C]
costs_oppose_proceeds: true   # proceeds are positive until June 2026, and negative since
rounding: {6: 1000}
not_modelled: {a part of the balance that bears no interest: 12}
