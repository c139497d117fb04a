# Salary-backed loans, on a synthetic tape. The assumptions are illustrative, not estimates.
format: 1
name: demo-QS
closing: 2026-01
currency: EUR
inflation: 2%
maturity: 124

portfolios:
  - name: pool
    type: QS
    tape: tape.csv
    events:
      dh: {rate: 0.25%, recovery: {rate: 100%, lag: 4}}   # the life insurer pays
      jl: {rate: 2%, correlation: 8%, recovery: {rate: 89%, lag: 7}}
      npd: {rate: 0.6%, correlation: 10%, recovery: {rate: 57%, lag: 12}}   # the employer stops remitting
      pe: {rate: {1: 3%, 49: 30%}, fee: 1%}   # by loan age

scenarios: {count: 5000, seed: 1}
tranching: {alpha: 99%}

positions:
  costs: [servicer]
  notes: [A, B, C, retention]

design:
  - {name: fees,      tranche: CLT, share: 1.2%, pays: monthly, to: {servicer: 100%}}
  - {name: senior,    tranche: CLT, pays: quarterly,  to: {A: 95%, retention: 5%}}
  - {name: mezzanine, tranche: SLT, pays: semiannual, to: {B: 95%, retention: 5%}}
  - {name: junior,    tranche: FLT, pays: bullet,     to: {C: 95%, retention: 5%}}

yields: {A: 3.25%, B: 4%}   # on their promised cash; C pays for what is left of the pool
cash_rate: 2%   # on cash that waits for a payment date
