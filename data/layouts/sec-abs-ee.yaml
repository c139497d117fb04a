# Tags of the SEC's Form ABS-EE, Exhibit 102, for automobile loans: as XML, or as a table's headers.
title: SEC Form ABS-EE auto loans
type: AL
recognize: [exposure_id, balance]
dates: mdy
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
fill: {currency: USD}
values:
  rate_type: {1: fixed, 2: floating}
  frequency: {2: monthly}
  status: {1: repaid, 2: closed, 3: closed, 4: written_off, 5: closed, 99: closed}
default_lag: 4   # a loan is charged off at about 120 days
