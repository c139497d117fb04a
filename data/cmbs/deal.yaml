# A conduit CMBS: principal goes from the top down, losses from the bottom up, and an IO takes the spread.
# The loans are synthetic, and the assumptions and terms are illustrative.
format: 1
name: demo-cmbs
closing: 2026-01
currency: USD
inflation: 3%
maturity: 138

portfolios:
  - name: pool
    type: CL
    tape: tape.csv
    events:
      de: {rate: 1.2%, correlation: 20%, recovery: {rate: 60%, lag: 12}}

scenarios: {count: 2000, seed: 1}

waterfall:
  issued: 2026-02-15
  first_payment: 2026-03-15
  calendar: US
  default_after: 12
  pool_price: 99% * pool
  collect: {interest: revenue, capital: principal, recoveries: principal}
  notes:
    A1: {balance: 144988000, coupon: 4.8%}
    A2: {balance: 362471000, coupon: 5.2%}
    B: {balance: 86993000, coupon: 5.6%}
    C: {balance: 65244000, coupon: 6.1%, price: 96%}
    B_piece: {balance: 65246791, coupon: 5%, price: 55%}
    X: {notional: A1 + A2, coupon: 0.9%, price: 5.2%}
  pay:
    - {name: servicing, fee: 0.03% / 12 * previous(pool) + 0.25% / 12 * previous(late), to: servicer, from: [revenue]}
    - {name: senior_interest, interest: [A1, A2, X], from: [revenue, principal]}
    - {name: b_interest, interest: [B], from: [revenue]}
    - {name: c_interest, interest: [C], from: [revenue]}
    - {name: last_interest, interest: [B_piece], from: [revenue]}
    - {name: repay, principal: [A1, A2, B, C, B_piece], from: [principal]}
    - {name: losses, write_down: [B_piece, C, B], amount: notes - pool}
    - {name: arrears, interest: [B, C, B_piece], from: [principal], if: last}
    - {name: excess, rest: B_piece, from: [revenue, principal]}
