name: kept
closing: 2026-01
portfolios:
  - name: pool
    tape: pool.csv
    events: {de: {rate: 60%, correlation: 10%, recovery: {rate: 40%, lag: 1}}}
scenarios: {count: 20}
positions: {costs: [servicer], notes: [A, B, C]}
design:
  - {name: fees, tranche: CLT, amount: 10, to: {servicer: 100%}}
  - {name: senior, tranche: CLT, to: {A: 100%}}
  - {name: mezzanine, tranche: SLT, to: {B: 100%}}
  - {name: junior, tranche: FLT, pays: bullet, to: {C: 100%}}
capital: {method: sec-sa, k_sa: 8%}
compliance: {retained: [C]}
optimize: {trials: 5}
actuals: reports
