# Synthetic.
name: corrected
closing: 2026-01
portfolios:
  - {name: pool, tape: tape.csv}
scenarios: {count: 2}
waterfall:
  issued: 2026-02-20
  first_payment: 2026-03-20
  notes:
    A: {balance: 9000, coupon: 6%}
  pay:
    - {name: servicing, fee: 2, to: servicer}
    - {name: coupon, interest: [A]}
    - {name: repay, principal: [A], amount: capital + prepaid}
    - {name: excess, rest: equity}
actuals: reports
