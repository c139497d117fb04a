# Non-performing exposures, on a synthetic tape. The assumptions are illustrative, not estimates.
format: 1
name: demo-NE
closing: 2026-01
currency: EUR
inflation: 9%          # the rate at which a buyer would discount the collections
maturity: 90           # leaves time for late collections

portfolios:
  - name: pool
    type: NE
    tape: tape.csv
    schedule: plan.csv   # the servicer's plan of collections
    events:
      rr: {change: -5%, volatility: 35%, correlation: 25%}   # collections against the plan
      tr: {months: {-3: 10%, 0: 30%, 6: 35%, 18: 25%}}
      trl: {rate: 3%, term: 36, share: 50%}   # a debtor settles for half, in instalments
      fr: {rate: 0.5%}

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

prices: {A: 29.3%, B: 51.5%, C: 14.2%, retention: 5%}   # of the notes' fair value, which is far below the book value
