# What ESMA's disclosure templates share: their codes, and their tags in the XML form (auth.099).
title: ESMA
source: ESMA's schema auth.099.001.04, and its templates for Annexes 2 and 5
recognize: [balance, rate]
record: UndrlygXpsrRcrd
rates: percent
missing: [ND1, ND2, ND3, ND4, ND5, "9999-12-31"]
columns:
  exposure_id: [NewUndrlygXpsrIdr, OrgnlUndrlygXpsrIdr]
  borrower_id: [NewOblgrIdr, OrgnlOblgrIdr]
  cutoff_date: CutOffDt
  closed_date: RedDt
  origination_date: OrgtnDt
  maturity_date: IssncAndMtrtyDtls > MtrtyDt
  original_term: OrgnlTerm
  original_balance: OrgnlPrncplBal
  balance: CurPrncplBal
  amortization: AmtstnTp
  interest_only_until: GracePrdEndDt
  frequency: SchdldPmtFrqcy
  interest_frequency: IntrstPmtFrqcy
  instalment: PmtDue
  balloon: BllnAmt
  rate: CurRate
  margin: CurIntrstRateMrgn
  reset_months: RstIntrvl
  cap: Cap
  floor: Flr
  later_margin: FrstRvsnData > Mrgn
  fixed_until: FrstRvsnData > IntrstRvsnDt
  collateral: [CurInf > ValtnAmt, InfAtOrgtn > ValtnAmt]
  collateral_id: [CollIdr > NewIdr, CollIdr > OrgnlIdr]
  days_late: NbOfDaysInArrears
  status: AcctSts
  default_balance: GrssDflt
  default_date: DtOfDflt
  recovered: CmltvRcvrs
  cumulative_recovered: CmltvRcvrs   # net of costs; a month's recovery is its rise
or_else: {collateral: InfAtOrgtn > ValtnAmt}
values:
  amortization: {FRXX: annuity, DEXX: annuity, FIXE: linear, BLLT: bullet, OTHR: other}
  frequency: &frequencies {MNTH: monthly, QUTR: quarterly, SEMI: semiannual, YEAR: annual, OTHR: other}
  interest_frequency: *frequencies
  status:
    {PERF: current, RNAR: current, RARR: late, ARRE: late,
     DFLT: defaulted, NDFT: defaulted, DTCR: defaulted, DADB: defaulted,
     RDMD: repaid, REDF: written_off, OTHR: other,
     REBR: repurchased, RERE: repurchased, RESS: repurchased, REOT: repurchased}
  rate_type:
    {FLIF: floating, FINX: floating, FLFL: floating, CAPP: floating, FLCA: floating, DISC: floating,
     FXRL: fixed, FLCF: fixed_then_floating, FXPR: other, SWIC: other, OBLS: other, MODE: other}
not_modelled:
  later revisions of the margin: [ScndRvsnData > IntrstRvsnDt]
  a prepayment fee or lock-out: [Fee, LckOutEndDt]
