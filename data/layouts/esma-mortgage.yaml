# Field codes of ESMA's disclosure template for residential real estate (Annex 2).
title: ESMA residential mortgages
type: ML
recognize: [balance, rate]
rates: percent
missing: [ND1, ND2, ND3, ND4, ND5]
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
  balloon: RREL41
  rate_type: RREL42
  rate: RREL43
  margin: RREL46
  cap: RREL48
  floor: RREL49
  days_late: RREL68
  status: RREL69
  default_balance: RREL71
  default_date: RREL72
  recovered: RREL74
  cumulative_recovered: RREL74   # net of costs; a month's recovery is its rise
  collateral: [RREC13, RREC17]
values:
  amortization: {FRXX: annuity, DEXX: annuity, FIXE: linear, BLLT: bullet}
  frequency: {MNTH: monthly}
  status:
    {PERF: current, RNAR: current, RARR: late, ARRE: late,
     DFLT: defaulted, NDFT: defaulted, DTCR: defaulted, DADB: defaulted,
     RDMD: repaid, REDF: written_off,
     REBR: repurchased, RERE: repurchased, RESS: repurchased, REOT: repurchased}
  rate_type:
    {FLIF: floating, FINX: floating, FLFL: floating, CAPP: floating, FLCA: floating, DISC: floating,
     FXRL: fixed, FXPR: fixed, FLCF: fixed}
