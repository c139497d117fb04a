# Subprime mortgages: excess interest holds the overcollateralization, which steps down if arrears allow.
# The loans are synthetic, and the assumptions and terms are illustrative.
format: 1
name: demo-subprime
closing: 2026-01
currency: USD
inflation: 3%
index: 4%
maturity: 378

portfolios:
  - name: pool
    type: ML
    tape: tape.csv
    events:
      de: {rate: 3.5%, correlation: 15%, recovery: {rate: 60%, lag: 12}}
      pe: {rate: 20%}

scenarios: {count: 2000, seed: 1}

waterfall:
  issued: 2026-02-25
  first_payment: 2026-03-25
  calendar: US
  default_after: 12
  pool_price: 102.5% * pool
  notes:
    A: {balance: 80699000, coupon: "min(index + 1.2%, net_wac)", day_count: act/360}
    M1: {balance: 10346000, coupon: index + 2.2%, day_count: act/360}
    M2: {balance: 7242000, coupon: index + 3.5%, day_count: act/360}
  define:
    net_wac: 12 * interest / previous(pool) - 0.5%
    stepped_down: t > 36 and not delinquent and total(defaulted - recovered) <= 6% * opening(pool)
    target: if(stepped_down, max(12% * pool, 0.5% * opening(pool)), max(previous(target), 6% * opening(pool) * (t <= 36)))
    due: notes - (pool - target)
  triggers:
    delinquent:
      when: average(late(60) / pool, 3) > 12%
      until: average(late(60) / pool, 3) < 10%
  call:
    when: pool <= 10% * opening(pool) and pool - 40% * late >= 1.02 * notes
    price: pool - 40% * late
  pay:
    - {name: servicing, fee: 0.5% / 12 * previous(pool), to: servicer}
    - {name: a_interest, interest: [A]}
    - {name: m1_interest, interest: [M1]}
    - {name: m2_interest, interest: [M2]}
    - {name: a_target, principal: [A], amount: "min(due, A - 56% * pool)", if: stepped_down}
    - {name: m_target, principal: [[M1, M2]], amount: due, if: stepped_down}
    - {name: in_order, principal: [A, M1, M2], amount: due}
    - {name: losses, write_down: [M2, M1], amount: "max(notes - pool, -recovered)"}
    - {name: carry_forward, fee: (index + 1.2% - net_wac) * previous(A) * years("act/360"), to: A, if: previous(pool) > 0}
    - {name: excess, rest: certificate}
