# As the first two editions of reading have it. A live deal may rest on it, so it never changes.
title: SEC Form ABS-EE commercial mortgages
edition: 2
recognize: [exposure_id, balance]
dates: mdy
missing: ["-"]
other_rows: properties, not loans
columns:
  exposure_id: assetNumber
  cutoff_date: reportingPeriodEndDate
  balance: reportPeriodEndActualBalanceAmount
  rate: [reportPeriodInterestRatePercentage, interestRateSecuritizationPercentage]
  maturity_date: maturityDate
  origination_date: originationDate
  original_balance: originalLoanAmount
  original_term: originalTermLoanNumber
  amortization: paymentTypeCode
  instalment: periodicPrincipalAndInterestPaymentSecuritizationAmount   # it gives the balloon
  frequency: paymentFrequencyCode
  day_count: interestAccrualMethodCode
  rate_type: originalInterestRateTypeCode
  status: paymentStatusLoanCode
or_else: {rate: interestRateSecuritizationPercentage}
fill: {currency: USD}
values:
  # 4 and 5 pay interest alone at first; 6 is capital alone; 7 speeds up after a date.
  amortization: {1: annuity, 2: annuity, 3: bullet, 4: other, 5: other, 6: other, 7: other, 98: other}
  frequency: {1: monthly, 2: quarterly, 3: semiannual, 12: annual, 365: other}
  day_count: {1: 30/360, 2: act/365, 3: act/360, "*": other}
  rate_type: {1: fixed, 2: floating, 3: other, 4: other}
  status: {0: current, A: current, B: current, 1: late, 2: late, 3: late, 4: late, 5: defaulted}
not_modelled:
  a prepayment fee or lock-out: [prepaymentPremiumIndicator, prepaymentLockOutEndDate, yieldMaintenanceEndDate]
