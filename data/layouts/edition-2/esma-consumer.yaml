# As the first two editions of reading have it. A live deal may rest on it, so it never changes.
title: ESMA consumer loans
like: esma
type: CL
marker: CsmrLn
edition: 2
columns:
  exposure_id: [CMRL3, CMRL2]
  borrower_id: [CMRL5, CMRL4]
  cutoff_date: CMRL6
  closed_date: CMRL9
  origination_date: CMRL21
  maturity_date: CMRL22
  original_term: CMRL23
  currency: CMRL26
  original_balance: CMRL27
  balance: CMRL28
  amortization: CMRL32
  interest_only_until: CMRL33
  frequency: CMRL34
  interest_frequency: CMRL35
  instalment: CMRL36
  rate: CMRL37
  rate_type: [CMRL38, CurIndx]   # the index: a loan that has one floats
  margin: CMRL40
  reset_months: CMRL41
  cap: CMRL42
  floor: CMRL43
  days_late: CMRL54
  status: CMRL55
  default_balance: CMRL57
  default_date: CMRL58
  recovered: CMRL60
  cumulative_recovered: CMRL60
values:
  rate_type: {"*": floating}
not_modelled:
  a prepayment fee or lock-out: [CMRL46, CMRL47]
  revolving credit: [CMRL30, RvlvgEndDt]
