# A warehouse: a bank lends against a borrowing base for a year, while the pool grows. Then it runs off.
# The loans are synthetic, and the assumptions and terms are illustrative.
format: 1
name: demo-warehouse
closing: 2026-01
currency: EUR
inflation: 3%
index: 2.5%
maturity: 84

portfolios:
  - name: pool
    type: CL
    tape: tape.csv
    events:
      de: {rate: 2.5%, correlation: 8%, recovery: {rate: 35%, lag: 6}}
      pe: {rate: 10%}

scenarios: {count: 2000, seed: 1}

waterfall:
  issued: 2026-02-28
  first_payment: 2026-03-31
  month_end: true
  calendar: TARGET
  roll: modified_following
  default_after: 3
  collect: {interest: revenue, capital: principal, recoveries: principal}
  notes:
    Line: {balance: 5448000, coupon: index + 1.6%, day_count: act/360}
  define:
    commitment: 120% * opening(pool)
    borrowing_base: 80% * (pool - late)
    revolving: t <= 12 and not stopped
  triggers:
    stopped: {when: t <= 12 and (total(defaulted) > 4% * opening(pool) or late(60) > 2% * pool)}
  pay:
    - {name: servicing, fee: 0.75% / 12 * previous(pool), to: servicer, from: [revenue, principal]}
    - {name: line_interest, interest: [Line], from: [revenue, principal]}
    - {name: undrawn, fee: 0.4% * (commitment - Line) * years("act/360"), to: Line, from: [revenue], if: revolving}
    - {name: deficiency, principal: [Line], amount: Line - borrowing_base, from: [principal, revenue]}
    - {name: draw, receive: "min(borrowing_base, commitment) - Line", lender: Line, to: principal, if: revolving}
    - {name: purchases, buy: principal, from: [principal], if: revolving}
    - {name: run_off, principal: [Line], from: [principal, revenue], if: not revolving}
    - {name: excess, rest: originator, from: [revenue, principal]}
