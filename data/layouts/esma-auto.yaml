# Field codes of ESMA's disclosure template for automobiles (Annex 5).
title: ESMA auto loans
type: AL
recognize: [balance, rate]
rates: percent
missing: [ND1, ND2, ND3, ND4, ND5]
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
  balloon: AUTL38
  rate: AUTL40
  rate_type: AUTL41   # the index: a loan that has one floats
  margin: AUTL43
  cap: AUTL45
  floor: AUTL46
  collateral: AUTL60   # the vehicle's price at origination
  days_late: AUTL69
  status: AUTL70
  default_balance: AUTL72
  default_date: AUTL73
  recovered: AUTL76
  cumulative_recovered: AUTL76   # net of costs; a month's recovery is its rise
values:
  amortization: {FRXX: annuity, DEXX: annuity, FIXE: linear, BLLT: bullet}
  frequency: {MNTH: monthly}
  status:
    {PERF: current, RNAR: current, RARR: late, ARRE: late,
     DFLT: defaulted, NDFT: defaulted, DTCR: defaulted, DADB: defaulted,
     RDMD: repaid, REDF: written_off,
     REBR: repurchased, RERE: repurchased, RESS: repurchased, REOT: repurchased}
  rate_type: {"*": floating}
