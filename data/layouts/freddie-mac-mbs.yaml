# Freddie Mac's loan-level disclosure for a mortgage-backed security.
title: Freddie Mac's MBS disclosure
source: A third party's copy of one such file
type: ML
edition: 2
recognize: [exposure_id, balance]
rates: percent
dates: mdy
columns:
  exposure_id: Loan Identifier
  balance: Current Investor Loan UPB
  rate: Current Interest Rate
  term: Remaining Months to Maturity
  age: Loan Age
  rate_type: Amortization Type
  days_late: Days Delinquent
fill: {currency: USD}
not_modelled:
  interest-only months: Interest Only Loan Indicator
  a prepayment fee: Prepayment Penalty Indicator
