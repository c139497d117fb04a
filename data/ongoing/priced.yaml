# A live deal, on a synthetic tape and a year of synthetic servicer reports. The assumptions are illustrative.
format: 1
name: demo-ongoing
closing: 2025-12
currency: EUR
inflation: 2%

portfolios:
  - name: pool
    tape: tape.csv
    events:
      de: {rate: 3%, correlation: 10%, recovery: {rate: 40%, lag: 4, cost: 8%}}
      pe: {rate: 12%}

scenarios: {count: 2000, seed: 1}

positions:
  costs: [servicer]
  notes: [A, B, C, retention]

design:
  - {name: fees,      tranche: CLT, rate: 0.5%, pays: monthly, to: {servicer: 100%}}
  - {name: senior,    tranche: CLT, pays: quarterly,  to: {A: 95%, retention: 5%}}
  - {name: mezzanine, tranche: SLT, pays: semiannual, to: {B: 95%, retention: 5%}}
  - {name: junior,    tranche: FLT, pays: bullet,     to: {C: 95%, retention: 5%}}

yields: {A: 3.25%, B: 4.75%}   # on their promised cash; C pays for what is left of the pool
cash_rate: 2%   # on cash that waits for a payment date

actuals: reports/      # one a month, named YYYY-MM.csv

ongoing:               # not part of the contract: it may change after closing
  late: {default: 35%, cure: 35%}   # a late loan's monthly chances
  alerts: {delinquency: 2%, cumulative_default: 5%, loss_percentile: 95%}
  revisions:
    2026-10:           # from this month on, expect more defaults
      portfolios:
        pool:
          de: {rate: 6%, correlation: 10%, recovery: {rate: 40%, lag: 4, cost: 8%}}
