title: Lending Club
source: Lending Club's published files
recognize: [original_balance, rate, instalment, origination_date, status]
columns:
  exposure_id: [id, row_id]
  balance: [out_prncp, balance]
  rate: [int_rate, interest_rate]
  status: loan_status
  instalment: installment
  origination_date: [issue_d, issue_month]
  original_balance: [funded_amnt, loan_amount]   # not loan_amnt, which is what was asked for
  original_term: term
  last_payment_date: last_pymnt_d
  cash_paid: [total_pymnt, paid_total]
  capital_paid: [total_rec_prncp, paid_principal]
  interest_paid: [total_rec_int, paid_interest]
  recovered: recoveries
  recovery_cost: collection_recovery_fee
fill: {currency: USD}
values:
  status:
    Issued: current
    In Grace Period: late
    Late (16-30 days): late
    Late (31-120 days): late
    Default: defaulted
    Fully Paid: repaid
    Charged Off: written_off
    "Does not meet the credit policy. Status:Current": current
    "Does not meet the credit policy. Status:Fully Paid": repaid
    "Does not meet the credit policy. Status:Charged Off": written_off
default_lag: 5   # a loan stays "late" for 120 days, and is charged off in the month after
