# A CLO: it reinvests for three years, and a failed par test turns interest into principal.
# The loans are synthetic, and the assumptions and terms are illustrative.
format: 1
name: demo-clo
closing: 2026-01
currency: EUR
inflation: 3%
index: 2.5%
maturity: 135

portfolios:
  - name: pool
    type: CL
    tape: tape.csv
    events:
      de: {rate: 2.5%, correlation: 20%, recovery: {rate: 60%, lag: 6}}
      pe: {rate: 20%}

scenarios: {count: 2000, seed: 1}

waterfall:
  issued: 2026-02-15
  first_payment: 2026-05-15
  pays: quarterly
  calendar: [TARGET, UK]
  roll: modified_following
  default_after: 6
  collect: {interest: revenue, capital: principal, recoveries: principal}
  notes:
    A: {balance: 239452000, coupon: index + 1.3%, day_count: act/360}
    B: {balance: 42483000, coupon: index + 2%, day_count: act/360}
    C: {balance: 46345000, coupon: index + 3.2%, day_count: act/360, unpaid: capitalized}
    D: {balance: 19310000, coupon: index + 6%, day_count: act/360, unpaid: capitalized}
  define:
    par: pool + principal - 40% * late   # a defaulted loan counts at its recovery
    fee_base: previous(pool) * years("act/360")
    reinvesting: t <= 36
  call: {when: not reinvesting and pool <= 20% * opening(pool) and par >= 1.05 * notes, price: pool - 40% * late}
  pay:
    - {name: senior_fee, fee: 0.2% * fee_base, to: manager, from: [revenue, principal]}
    - {name: a_interest, interest: [A], from: [revenue, principal]}
    - {name: b_interest, interest: [B], from: [revenue, principal]}
    - {name: ab_test, principal: [A, B], amount: A + B - par / 127%, from: [revenue]}
    - {name: c_interest, interest: [C], from: [revenue]}
    - {name: c_test, principal: [A, B, C], amount: A + B + C - par / 111%, from: [revenue]}
    - {name: d_interest, interest: [D], from: [revenue]}
    - {name: d_test, principal: [A, B, C, D], amount: notes - par / 106%, from: [revenue]}
    - {name: junior_fee, fee: 0.3% * fee_base, to: manager, from: [revenue]}
    - {name: reinvest, buy: principal, price: 99.5%, from: [principal], if: reinvesting}
    - {name: redeem, principal: [A, B, C, D], from: [principal]}
    - {name: last_interest, interest: [C, D], from: [principal], if: last}
    - {name: final, principal: [A, B, C, D], from: [revenue], if: last}
    - {name: equity, rest: subordinated, from: [revenue, principal]}
