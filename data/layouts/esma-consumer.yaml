# Field codes of ESMA's disclosure template for consumer exposures (Annex 6).
title: ESMA consumer loans
source: ESMA's schema auth.099.001.04; the field codes are from third parties' lists
like: esma-by-index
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
  rate_type: [CMRL38, CurIndx]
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
not_modelled:
  a prepayment fee or lock-out: [CMRL46, CMRL47]
  revolving credit: [CMRL30, RvlvgEndDt]
