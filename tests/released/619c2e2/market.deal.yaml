# Synthetic.
name: market
closing: 2026-01
portfolios:
  - {name: pool, tape: tape.csv, events: {de: {rate: 20%, recovery: {rate: 40%, lag: 2}}}}
scenarios: {count: 20}
waterfall:
  issued: 2026-01-25
  first_payment: 2026-02-25
  notes:
    A: {balance: 3000, coupon: 6%}
  pay:
    - {name: servicing, fee: 6, to: servicer}
    - {name: coupon, interest: [A]}
    - {name: repay, principal: [A]}
    - {name: excess, rest: equity}
actuals: reports
