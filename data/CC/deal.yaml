# Credit cards, on a synthetic tape. The assumptions are illustrative, not estimates.
format: 1
name: demo-CC
closing: 2026-01
currency: EUR
inflation: 2%
maturity: 84           # leaves time for the last write-offs and recoveries

portfolios:
  - name: pool
    type: CC
    tape: tape.csv
    events:
      de: {rate: 6%, correlation: 4%, recovery: {rate: 10%, lag: 6}}   # net of costs
      fr: {rate: 0.3%}
      trl: {rate: 20%, arrears: repaid}
      # oi: {rate: 0.2%, share: 60%}   # an extreme event: off unless asked for

scenarios: {count: 5000, seed: 1}
tranching: {alpha: 99%}

positions:
  costs: [servicer]
  notes: [A, B, C, retention]

design:
  - {name: fees,      tranche: CLT, share: 1.2%, pays: monthly, to: {servicer: 100%}}
  - {name: senior,    tranche: CLT, share: 80%, pays: quarterly, to: {A: 95%, retention: 5%}}
  - {name: mezzanine, tranche: CLT, share: 8%, pays: semiannual, to: {B: 95%, retention: 5%}}
  - {name: spread,    tranche: CLT, pays: semiannual, to: {C: 95%, retention: 5%}}   # cards earn far more than A and B
  - {name: cushion,   tranche: SLT, pays: semiannual, to: {C: 95%, retention: 5%}}
  - {name: junior,    tranche: FLT, pays: semiannual, to: {C: 95%, retention: 5%}}

yields: {A: 5.75%, B: 8%}   # on their promised cash; C pays for what is left of the pool
cash_rate: 2%   # on cash that waits for a payment date
