# As the first two editions of reading have it. A live deal may rest on it, so it never changes.
title: ESMA auto loans
like: esma
type: AL
marker: AutomblLn
columns:
  exposure_id: [AUTL3, AUTL2]
  borrower_id: [AUTL5, AUTL4]
  cutoff_date: AUTL6
  closed_date: AUTL9
  origination_date: AUTL24
  maturity_date: AUTL25
  original_term: AUTL26
  currency: AUTL28
  original_balance: AUTL29
  balance: AUTL30
  amortization: AUTL32
  interest_only_until: AUTL33
  frequency: AUTL34
  interest_frequency: AUTL35
  instalment: AUTL37
  balloon: AUTL38
  rate: AUTL40
  rate_type: [AUTL41, CurIndx]   # the index: a loan that has one floats
  margin: AUTL43
  reset_months: AUTL44
  cap: AUTL45
  floor: AUTL46
  collateral: AUTL60   # the vehicle's price at origination
  days_late: AUTL69
  status: AUTL70
  default_balance: AUTL72
  default_date: AUTL73
  recovered: AUTL76
  cumulative_recovered: AUTL76
values:
  rate_type: {"*": floating}
not_modelled:
  a prepayment fee or lock-out: [AUTL49]
  a residual value, beyond any balloon: [AUTL63, ScrtsdRsdlVal]
