# Synthetic.
name: design
closing: 2026-01
portfolios:
  - {name: pool, tape: tape.csv, events: {de: {rate: 20%, recovery: {rate: 40%, lag: 2}}}}
scenarios: {count: 20}
tranching: {alpha: 80%}
positions: {costs: [servicer], notes: [A, B, C]}
design:
  - {name: fees, tranche: CLT, amount: 6, to: {servicer: 1}}
  - {name: senior, tranche: CLT, to: {A: 1}}
  - {name: mezzanine, tranche: SLT, pays: bullet, to: {B: 1}}
  - {name: junior, tranche: FLT, pays: bullet, to: {C: 1}}
actuals: reports
stress: {cases: {bad: {de: x2}}}
