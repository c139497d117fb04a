# The second of Fannie Mae's older pair of files.
title: Fannie Mae's older performance file
source: Third parties' copies of Fannie Mae's files and glossary
like: agency
first_row: '\d{12}\|\d\d/01/\d{4}\|(?:[^|]*\|){10}'
masked_balances: true
implied_cash: true
columns:
  {exposure_id: 1, cutoff_date: 2, rate: 4, balance: 5, age: 6, term: 7, maturity_date: 9, months_late: 11, status: 13,
   recovery_cost: 18, recovered: 23}
plus: {recovery_cost: [19, 20, 21, 22], recovered: [24, 25, 26]}
