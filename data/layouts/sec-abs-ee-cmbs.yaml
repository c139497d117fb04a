# Tags of the SEC's Form ABS-EE, Exhibit 102, for commercial mortgages.
title: SEC Form ABS-EE commercial mortgages
source: The SEC's schema eis_ABS_CMBSAssetData.xsd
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
  original_amortization_term: originalAmortizationTermNumber
  original_interest_only: originalInterestOnlyTermNumber
  first_payment_date: firstLoanPaymentDueDate
  instalment: [periodicPrincipalAndInterestPaymentSecuritizationAmount, totalScheduledPrincipalInterestDueAmount]
  frequency: paymentFrequencyCode
  day_count: interestAccrualMethodCode
  rate_type: originalInterestRateTypeCode
  margin: armMarginNumber
  floor: lifetimeRateFloorPercentage
  cap: lifetimeRateCapPercentage
  periodic_cap: periodicRateIncreaseLimitPercentage
  fixed_until: nextInterestRateChangeAdjustmentDate
  status: paymentStatusLoanCode
  closed_as: liquidationPrepaymentCode
  charged_off: realizedLossToTrustAmount
or_else: {rate: interestRateSecuritizationPercentage, instalment: totalScheduledPrincipalInterestDueAmount}
never_zero: [instalment, cap, original_amortization_term]
fill: {currency: USD}
values:
  # 4 and 5 pay interest alone at first; 6 is capital alone; 7 speeds up after a date.
  amortization: {1: annuity, 2: annuity, 3: bullet, 4: annuity, 5: annuity, 6: other, 7: other, 98: other}
  frequency: {1: monthly, 3: quarterly, 6: semiannual, 12: annual, 365: other}
  day_count: {1: 30/360, 2: act/365, 3: act/360, 4: other, 5: other, 6: other, 7: other, 98: other}
  rate_type: {1: fixed, 2: floating, 3: other, 4: other}
  status: {0: current, A: current, B: current, 1: late, 2: late, 3: late, 4: late, 5: defaulted}
  # 3 and 7 are liquidations and 6 a discounted payoff. 1, 10 and 11 repay only a part.
  closed_as:
    {3: written_off, 6: written_off, 7: written_off, 4: repurchased, 2: repaid, 5: repaid, 8: repaid, 9: repaid,
     1: current, 10: current, 11: current}
not_modelled:
  a prepayment fee or lock-out: [prepaymentPremiumIndicator, prepaymentLockOutEndDate, yieldMaintenanceEndDate]
  a later start of faster repayment: hyperAmortizingDate
