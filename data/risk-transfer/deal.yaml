# A bank keeps its loans, and buys protection on a mezzanine tranche of their losses.
# The loans are synthetic, and the assumptions and terms are illustrative.
format: 1
name: demo-risk-transfer
closing: 2026-01
currency: EUR
inflation: 3%
index: 2.5%
maturity: 63

portfolios:
  - name: pool
    type: CL
    tape: tape.csv
    events:
      de: {rate: 0.8%, correlation: 12%, recovery: {rate: 60%}}
      pe: {rate: 5%}

scenarios: {count: 2000, seed: 1}

waterfall:
  issued: 2026-02-20
  first_payment: 2026-05-20
  pays: quarterly
  calendar: TARGET
  collect: {interest: revenue, capital: principal, recoveries: principal}
  vertical: {retention: 5%}
  notes:
    Senior: {balance: 432265582}
    Protected: {balance: 33069000, coupon: index + 8%, day_count: act/360}
    First_loss: {balance: 7086000}
  triggers:
    in_order: {when: total(defaulted - recovered) > 1% * opening(pool) or pool < 25% * opening(pool)}
  call: {when: t >= 60}   # the protection ends, and the bank has what is left of its loans back
  pay:
    - {name: losses, write_down: [First_loss, Protected, Senior], amount: defaulted - recovered}
    - {name: top_up, receive: owed(Protected) - revenue, to: revenue}   # the bank pays, whatever the loans earn
    - {name: premium, interest: [Protected], from: [revenue]}
    - {name: together, principal: [[Senior, Protected]], from: [principal], if: not in_order}
    - {name: sequential, principal: [Senior, Protected, First_loss], from: [principal]}
    - {name: margin, rest: bank, from: [revenue, principal]}

capital:
  method: sec-irba
  pd: 0.8%
  lgd: 40%
  asset_class: corporate
  protection: {tranche: [Protected], maturity: 60, collateral: cash}
compliance: {retained: [Senior, First_loss, bank, retention], require: [retention, risk_transfer]}
