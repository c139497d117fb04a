name: compounded
closing: 2026-01
actuals: reports
portfolios: [{name: pool, tape: tape.csv}]
scenarios: {count: 1}
waterfall:
  issued: 2026-01-25
  first_payment: 2026-02-25
  notes: {A: {balance: 9000, coupon: 6%}}
  pay:
    - {name: coupon, interest: [A]}
    - {name: repayment, principal: [A], amount: A - pool}
    - {name: excess, rest: equity}
