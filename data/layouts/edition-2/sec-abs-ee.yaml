# As the first two editions of reading have it. A live deal may rest on it, so it never changes.
title: SEC Form ABS-EE auto loans
type: AL
recognize: [exposure_id, balance]
dates: mdy
missing: ["-"]
columns:
  exposure_id: assetNumber
  cutoff_date: reportingPeriodEndingDate
  balance: reportingPeriodActualEndBalanceAmount
  rate: [reportingPeriodInterestRatePercentage, originalInterestRatePercentage]
  term: remainingTermToMaturityNumber
  maturity_date: loanMaturityDate
  origination_date: originationDate
  original_balance: originalLoanAmount
  original_term: originalLoanTerm
  rate_type: originalInterestRateTypeCode
  frequency: paymentTypeCode
  collateral: vehicleValueAmount   # at origination
  status: zeroBalanceCode
  days_late: currentDelinquencyStatus
  collected: totalActualAmountPaid
  recovered: recoveredAmount
  adjustment: otherPrincipalAdjustmentAmount
  capital_collected: actualPrincipalCollectedAmount
  charges: actualOtherCollectedAmount
  repurchased: repurchaseAmount
  charged_off: chargedoffPrincipalAmount
  sale_proceeds: repossessedProceedsAmount
or_else: {rate: originalInterestRatePercentage}
fill: {currency: USD}
values:
  rate_type: {1: fixed, 2: floating, 98: other}
  frequency: {1: other, 2: monthly, 3: quarterly, 4: other, 98: other}   # 1 is every two weeks, and 4 a balloon
  # Of several codes, the first here counts. 5 is a change of servicer and 99 is unavailable: neither ends a loan.
  status: {4: written_off, 3: repurchased, 2: repurchased, 1: repaid, 5: current, 99: current}
not_modelled:
  interest-only months: [originalInterestOnlyTermNumber]
default_lag: 4   # a loan is charged off at about 120 days
