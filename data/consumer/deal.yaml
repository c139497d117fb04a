# An example on a synthetic tape. Its assumptions are illustrative, not estimates.
format: 1
name: demo
closing: 2026-01       # month t = 0
currency: EUR
inflation: 2%          # discounts the notes' cash to a fair value

portfolios:            # each is a cluster: loans that share one set of assumptions
  - name: prime
    type: CL
    tape: tape.csv     # needs the columns balance, rate and term (months left)
    # columns: {balance: funded_amnt, rate: int_rate}   # if yours have other names
    where: {grade: [A, B]}
    events:            # annual rates
      de: {rate: 2%, correlation: 10%, recovery: {rate: 40%, lag: 6, cost: 8%}}
      pe: {rate: 12%}
  - name: near-prime
    type: CL
    tape: tape.csv
    where: {grade: C}
    events:
      de: {rate: 6%, correlation: 8%, recovery: {rate: 25%, lag: 9, cost: 10%}}
      pe: {rate: 10%}

scenarios: {count: 10000, seed: 1}
tranching: {alpha: 99%}

positions:
  costs: [servicer]
  notes: [A, B, C, retention]

design:                # in order of priority; with no share, amount or rate, a component takes the rest
  - {name: fees,      tranche: CLT, rate: 0.5%, pays: monthly, to: {servicer: 100%}}
  - {name: senior,    tranche: CLT, pays: quarterly,  to: {A: 95%, retention: 5%}}
  - {name: mezzanine, tranche: SLT, pays: semiannual, to: {B: 95%, retention: 5%}}
  - {name: junior,    tranche: FLT, pays: bullet,     to: {C: 95%, retention: 5%}}

# prices: {A: 78%, B: 12%, C: 5%, retention: 5%}   # splits the price, and so sets the IRRs; default: by fair value

capital:
  ratio: 8%
  risk_weights: {senior: 15%, mezzanine: 100%, junior: 1250%}
# capital: {method: sec-sa, k_sa: 6%}   # works the weights out instead

compliance: {retained: [retention]}   # what the originator keeps; turns the legal tests on
