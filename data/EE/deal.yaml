# Energy plants, on a synthetic tape. The assumptions are illustrative, not estimates.
format: 1
name: demo-EE
closing: 2026-01
currency: EUR
inflation: 2%
maturity: 126          # leaves time for late sales

portfolios:
  - name: pool
    type: EE
    tape: tape.csv
    events:
      npd: {rate: 1.5%, correlation: 20%, share: 40%}   # the buyer of the power cuts what it pays
      fr: {rate: 0.1%}
      sp: {volatility: 25%, correlation: 50%}
      ts: {probability: 40%, months: 6}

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

yields: {A: 5%, B: 6.5%}   # on their promised cash; C pays for what is left of the pool
cash_rate: 2%   # on cash that waits for a payment date
