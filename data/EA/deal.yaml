# Exotic assets, on a synthetic tape. The assumptions are illustrative, not estimates.
format: 1
name: demo-EA
closing: 2026-01
currency: EUR
inflation: 2%
maturity: 39           # leaves time for late sales

portfolios:
  - name: pool
    type: EA
    tape: tape.csv
    events:
      imp: {rate: 1.5%, correlation: 10%, recovery: {rate: 60%, lag: 3}}   # spoiled, and partly insured
      fr: {rate: 0.3%}
      sp: {volatility: 12%, correlation: 60%}
      ts: {months: {-1: 20%, 0: 40%, 3: 40%}}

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

yields: {A: 4.5%, B: 6.5%}   # on their promised cash; C pays for what is left of the pool
cash_rate: 2%   # on cash that waits for a payment date
