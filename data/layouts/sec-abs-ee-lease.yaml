# Tags of the SEC's Form ABS-EE, Exhibit 102, for automobile leases.
# A lease is a loan of its securitization value, at its discount rate, with its residual value as the balloon.
title: SEC Form ABS-EE auto leases
source: The SEC's schema eis_ABS_AutoLeaseAssetData.xsd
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
  frequency: {1: biweekly, 2: monthly, 3: quarterly, 4: other, 98: other}   # 4 is prepaid
  # Not the codes of loans. 4 is a change of servicer and 99 is unavailable: neither ends a lease.
  status: {3: written_off, 2: repurchased, 1: repaid, 4: current, 99: current}
default_lag: 4
