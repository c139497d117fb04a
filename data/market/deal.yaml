# The demo's pool under a market waterfall. The tape is synthetic, and the terms are illustrative.
format: 1
name: demo-market
closing: 2026-01
currency: EUR
inflation: 2%
maturity: 72           # leaves time for the last write-offs and recoveries

portfolios:
  - name: prime
    type: CL
    tape: ../consumer/tape.csv
    where: {grade: [A, B]}
    events:
      de: {rate: 2%, correlation: 10%, recovery: {rate: 40%, lag: 6, cost: 8%}}
      pe: {rate: 12%}
  - name: near-prime
    type: CL
    tape: ../consumer/tape.csv
    where: {grade: C}
    events:
      de: {rate: 6%, correlation: 8%, recovery: {rate: 25%, lag: 9, cost: 10%}}
      pe: {rate: 10%}

scenarios: {count: 10000, seed: 1}

waterfall:
  issued: 2026-02-25
  first_payment: 2026-03-25
  default_after: 4     # a loan that stops is late for four months, and is then written off
  notes:
    A: {balance: 15400000, coupon: 3.2%}   # paid monthly, these yield about what the demo's notes do
    B: {balance: 1600000, coupon: 4.65%}
  accounts: {reserve: 180000}
  define:
    target: max(8% * pool, 2% * opening(pool))   # of overcollateralization
    reserve_target: if(last, 0, min(opening(reserve), notes))
  triggers:
    heavy_losses: {when: total(defaulted - recovered) > 5% * opening(pool)}
  pay:
    - {name: servicing, fee: 0.5% / 12 * previous(pool), to: servicer}
    - {name: a_interest, interest: [A], from: [collections, reserve]}
    - {name: b_interest, interest: [B], from: [collections, reserve]}
    - {name: top_up, transfer: reserve_target - reserve, to: reserve}
    - {name: release, transfer: reserve - reserve_target, from: [reserve], to: collections}
    - {name: regular, principal: [A, B], amount: notes - (pool - target)}
    - {name: turbo, principal: [A, B], if: heavy_losses or last}
    - {name: excess, rest: certificate}

capital:
  ratio: 8%
  risk_weights: {senior: 15%, mezzanine: 100%, junior: 1250%}
