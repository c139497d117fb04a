# Real estate, on a synthetic tape. The assumptions are illustrative, not estimates.
format: 1
name: demo-RE
closing: 2026-01
currency: EUR
inflation: 2%
maturity: 96           # leaves time for late sales

portfolios:
  - name: pool
    type: RE
    tape: tape.csv
    events:
      nr: {rate: 10%, months: {3: 40%, 6: 40%, 12: 20%}, change: -2%, volatility: 8%}   # vacancies, and the next rent
      npd: {rate: 1%, correlation: 10%}   # the rent stops for good
      fr: {rate: 0.05%}
      cd: {volatility: 6%, correlation: 60%}   # the market, a year
      sp: {change: -3%, volatility: 6%}        # the price got on the day
      ts: {months: {-3: 15%, 0: 45%, 6: 30%, 12: 10%}}
      # en: {rate: 0.5%, reach: 10%, recovery: {rate: 70%, lag: 12}}   # an extreme event: off unless asked for

scenarios: {count: 5000, seed: 1}
tranching: {alpha: 95%, tail: superquantile}

positions:
  costs: [servicer]
  notes: [A, B, C, retention]

design:
  - {name: fees,      tranche: CLT, share: 2%, pays: monthly, to: {servicer: 100%}}
  - {name: senior,    tranche: CLT, pays: quarterly,  to: {A: 95%, retention: 5%}}
  - {name: mezzanine, tranche: SLT, pays: semiannual, to: {B: 95%, retention: 5%}}
  - {name: junior,    tranche: FLT, pays: bullet,     to: {C: 95%, retention: 5%}}

yields: {A: 3.75%, B: 4.75%}   # on their promised cash; C pays for what is left of the pool
cash_rate: 2%   # on cash that waits for a payment date
