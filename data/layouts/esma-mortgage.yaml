# Field codes of ESMA's disclosure template for residential real estate (Annex 2).
title: ESMA residential mortgages
like: esma
type: ML
marker: ResdtlRealEsttLn
columns:
  exposure_id: [RREL3, RREL2]
  borrower_id: [RREL5, RREL4]
  cutoff_date: RREL6
  closed_date: RREL9
  origination_date: RREL23
  maturity_date: RREL24
  original_term: RREL25
  currency: RREL28
  original_balance: RREL29
  balance: RREL30
  amortization: RREL35
  interest_only_until: RREL36
  frequency: RREL37
  interest_frequency: RREL38
  instalment: RREL39
  balloon: RREL41
  rate_type: [RREL42, IntrstRateDtls > Tp]
  rate: RREL43
  margin: RREL46
  reset_months: RREL47
  cap: RREL48
  floor: RREL49
  later_margin: RREL50
  fixed_until: RREL51
  days_late: RREL68
  status: RREL69
  default_balance: RREL71
  default_date: RREL72
  recovered: RREL74
  cumulative_recovered: RREL74
  collateral: [RREC13, RREC17]
  collateral_id: [RREC4, RREC3]
or_else: {collateral: RREC17}
values:
  rate_type: {OTHR: other}
not_modelled:
  later revisions of the margin: [RREL53]
  a prepayment fee or lock-out: [RREL60, RREL61]
