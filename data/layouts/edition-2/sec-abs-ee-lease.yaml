# As the first two editions of reading have it. A live deal may rest on it, so it never changes.
title: SEC Form ABS-EE auto leases
type: AL
edition: 2
recognize: [exposure_id, balance]
dates: mdy
missing: ["-"]
columns:
  exposure_id: assetNumber
  cutoff_date: reportingPeriodEndDate
  balance: reportingPeriodEndActualSecuritizationAmount
  rate: securitizationDiscountRate
  term: remainingTermNumber
  maturity_date: scheduledTerminationDate
  origination_date: originationDate
  original_term: originalLeaseTermNumber
  balloon: baseResidualValue
  frequency: paymentTypeCode
  collateral: vehicleValueAmount   # at origination
  status: zeroBalanceCode
  days_late: currentDelinquencyStatus
  collected: totalActualAmountPaid
  charges: actualOtherCollectedAmount
  repurchased: repurchaseAmount
  charged_off: chargedOffAmount
  sale_proceeds: liquidationProceedsAmount
fill: {currency: USD}
values:
  frequency: {1: other, 2: monthly, 3: quarterly, 4: other, 98: other}
  status: {4: written_off, 3: repurchased, 2: repurchased, 1: repaid, 5: current, 99: current}
default_lag: 4
