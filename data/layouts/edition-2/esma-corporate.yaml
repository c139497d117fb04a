# As the first two editions of reading have it. A live deal may rest on it, so it never changes.
title: ESMA corporate loans
like: esma
type: CL
marker: CorpLn
edition: 2
columns:
  exposure_id: [CRPL3, CRPL2]
  borrower_id: [CRPL5, CRPL4]
  cutoff_date: CRPL6
  closed_date: CRPL9
  origination_date: CRPL33
  maturity_date: CRPL34
  currency: CRPL37
  original_balance: CRPL38
  balance: CRPL39
  amortization: CRPL46
  interest_only_until: CRPL47
  frequency: CRPL48
  interest_frequency: CRPL49
  instalment: CRPL50
  balloon: CRPL51
  rate_type: [CRPL52, IntrstRateDtls > Tp]
  rate: CRPL53
  margin: CRPL56
  reset_months: CRPL57
  cap: CRPL58
  floor: CRPL59
  later_margin: CRPL60
  fixed_until: CRPL61
  days_late: CRPL78
  status: CRPL79
  default_balance: CRPL81
  default_date: CRPL82
  recovered: CRPL84
  cumulative_recovered: CRPL84
values:
  rate_type: {OTHR: other}
not_modelled:
  later revisions of the margin: [CRPL63]
  a prepayment fee or lock-out: [CRPL70, CRPL71]
  a put: [CRPL44, PutDt]
  interest paid in kind: [PmtInKnd]
