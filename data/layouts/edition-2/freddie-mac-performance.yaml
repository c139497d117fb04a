# As the first two editions of reading have it. A live deal may rest on it, so it never changes.
title: Freddie Mac's monthly performance
like: agency
first_row: '\w{12}\|(19|20)\d\d[01]\d\|[\d.]*\|\w*\|-?\d*\|-?\d*\|(?:[^|]*\|){4}'
masked_balances: true
implied_cash: true
columns:
  {exposure_id: 1, cutoff_date: 2, balance: 3, months_late: 4, age: 5, term: 6, status: 9, rate: 11, recovered: 14,
   recovery_cost: 17}
plus: {recovered: [15, 16], recovery_cost: []}
not_modelled: {a part of the balance that bears no interest: 12}
