# Fannie Mae's single-family loan performance file: origination and monthly data in one.
title: Fannie Mae's loan performance
source: Third parties' copies of Fannie Mae's files and glossary
like: agency
first_row: '[^|]*\|\w{9,12}\|[01]?\d(19|20)\d\d\|(?:[^|]*\|){59}'
recognize: [exposure_id, balance, cutoff_date]
masked_balances: true
implied_cash: true
columns:
  exposure_id: [2, Loan Identifier]
  cutoff_date: [3, Monthly Reporting Period]
  rate: [9, Current Interest Rate]
  original_balance: [10, Original UPB]
  balance: [12, Current Actual UPB]
  age: [16, Loan Age]
  term: [17, Remaining Months to Legal Maturity]
  maturity_date: [19, Maturity Date]
  rate_type: [35, Amortization Type]
  amortizes_from: [38, Interest Only First Principal And Interest Payment Date]
  months_late: [40, Current Loan Delinquency Status]
  status: [44, Zero Balance Code]
  recovery_cost: [54, Foreclosure Costs]
  recovered: [59, Net Sales Proceeds]
  fixed_until: [92, Next Interest Rate Adjustment Date]
  reset_months: [91, Interest Rate Adjustment Frequency]
  periodic_cap: [97, Periodic Interest Rate Cap Up Percent]
  margin: [99, Mortgage Margin]
plus:
  recovery_cost: [55, 56, 57, 58, Property Preservation and Repair Costs, Asset Recovery Costs,
                  Miscellaneous Holding Expenses and Credits, Associated Taxes for Holding Property]
  recovered: [60, 61, 62, Credit Enhancement Proceeds, Repurchase Make Whole Proceeds, Other Foreclosure Proceeds]
not_modelled:
  a prepayment fee: [36, Prepayment Penalty Indicator]
  a part of the balance that bears no interest: [63, 108, Modification-Related Non-Interest Bearing UPB, Total Deferral Amount]
  a lifetime cap: [98, Lifetime Interest Rate Cap Up Percent]
