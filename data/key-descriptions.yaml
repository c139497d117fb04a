# What an editor says of each key of a deal file, by the section that declares it. `peal schema` reads this.
Deal:
  format: The version of this file format.
  name: The deal's name in the store and in reports. Up to 60 letters and digits, with spaces, dots or hyphens between.
  closing: The month of closing, as YYYY-MM. Time t counts months from it.
  currency: A label for all amounts. Nothing is converted.
  inflation: The annual discount rate of fair values, unless there is a discount.
  discount: "The annual discount rate of fair values, on each scenario's own index, like index + 1%."
  maturity: The deal's last month; by default that of the last instalment. Raise it to let late recoveries in.
  reserve: Cash in hand at closing.
  endowment: "Cash that the sponsor puts in, by month, like {0: 800}."
  cash_rate: The annual rate that cash in hand earns.
  prices: "Each note's share of the total price, like {A: 80%, B: 20%}. By default it follows fair value."
  yields: "Target yields on promised cash, like {A: 3%, B: 6%}. The other notes pay for what is left of the pool."
  super_senior: How fines and recovery costs are paid.
  portfolios: The pool, as groups of loans that share their assumptions.
  index: "The base curve of floating rates: one rate, steps by month like {0: 2.5%, 13: 3%}, or a file."
  events: Events that strike the whole deal.
  dependence: How portfolios default together.
  sizing: The stress that each class must withstand, for peal size.
  esma: What ESMA's investor report needs, and only you know.
  scenarios: How many scenarios to draw, and how.
  tranching: How losses are cut into first, second and complementary loss.
  positions: Who is paid under a design.
  design: The paper's structure, as components in order of priority. Give this or a waterfall.
  waterfall: Notes with coupons and a priority of payments, as in a prospectus. Give this or a design.
  nominal: Each component's nominal amount, for capital and the legal tests.
  capital: Risk weights, given or by a supervisory method.
  compliance: What the originator keeps, and the legal tests that must hold.
  rating_scale: Your highest expected loss for each rating band, by years of life; or a file of them.
  actuals: The folder of servicer reports, named like 2026-01.csv.
  ongoing: Settings for the months after closing. They are no part of the contract.
  stress: What `peal stress` runs.
  optimize: What `peal optimize` aims at, and what it may vary.
  tables: The speeds and prices of `peal tables`.
  compare: What `peal compare` sets beside this deal.
FileLayout:
  layout: A known layout such as lending-club, a .yaml file of one, or none. By default it is recognized.
  where: "Keeps the rows that have these values, like {grade: [A, B]}."
  columns: "Our name for each of the file's columns, like {balance: funded_amnt}. Null ignores a column."
  values: "Our word for each of the file's codes, like {status: {A: repaid}}."
  fill: "A value for an absent column or its empty cells, like {rate: 0%}."
  read: Settles what the file leaves in doubt.
TapeSource:
  tape: The loan tape, relative to this file. It needs a balance, a rate and the months left.
Portfolio:
  name: The portfolio's name.
  type: >-
    The asset class: CL corporate or consumer loans, ML mortgages, AL auto loans, SL student loans, CC credit cards,
    QP pension-backed and QS salary-backed loans, RE real estate, EE energy plants, EA exotic assets, NE non-performing.
  schedule: A file of each exposure's flows by month.
  starts: The month in which it joins the pool.
  keep: Columns of the tape to store and stratify by, like [region, grade].
  events: Its defaults, prepayments and other events, with their assumptions.
Reading:
  rates: The unit of rates that have no percent sign.
  shares: The unit of pd, payment_rate and income_growth, where they have no percent sign.
  decimal: The decimal mark.
  dates: The order of day, month and year.
  header: Whether the file has a header row.
  sheet: The workbook's sheet.
  encoding: The text's encoding, like cp1250.
  terms: The unit of the loans' terms.
  amounts: The unit of amounts.
  overpaid: Takes a loan with a negative balance as repaid.
  extra_cells: Leaves unread the cells of a row that have no header.
  daily: Which of a month's several rates counts, in an index file.
  edition: The edition of the rules for reading the deal and its files. A live deal keeps the one that it closed on.
PortfolioEvents:
  de: Default.
  dh: Death of the borrower.
  jl: Loss of the borrower's job.
  npd: A tenant, buyer or employer stops paying.
  fr: Fraud.
  imp: Impairment of the asset.
  oi: Over-indebtedness.
  en: A natural catastrophe, which strikes part of the pool at once.
  pe: Prepayment.
  trl: Cure of a default.
  nr: Vacancy.
  tm: A moratorium, which postpones part of the pool at once.
  cd: Change in the value of collateral, a year.
  rr: Recoveries or collections against their plan.
  sp: A sale price or a residual value against its plan.
  tr: Delay of a recovery or a collection.
  ts: Delay of a sale.
Hazard:
  by: What the months of the curve count, the loan's age or the deal's months. The default is age.
  rate: "The annual rate, which is the CDR or CPR: flat, in steps by loan age like {1: 1%, 13: 3%}, or a file."
  psa: A PSA speed, like 150.
  sda: An SDA speed, like 100.
  abs: An ABS speed, like 1.5%.
  cumulative: The share of the opening balance that defaults in all. It needs a timing.
  timing: How the cumulative defaults are spread over the periods, like [50%, 30%, 20%].
  timing_step: The months in each period of the timing.
  pd: Takes each loan's probability from the tape's pd, which is over a year or over its term.
  correlation: The asset correlation, rho; not its square root.
  sensitivity: The relative change in the hazard for each percentage point that the index moves.
Loss:
  share: The share of the flows that stops.
  strikes: Which flows stop.
  recovery: What comes back, when, and at what cost.
Recovery:
  rate: The share of the defaulted capital that is recovered.
  sd: The standard deviation of that share.
  correlation: How closely that share follows the common factor.
  collateral: In place of a rate, the share of the collateral's value that is recovered.
  lag: "Months to the recovery; or several with their chances, like {6: 70%, 12: 30%}."
  cost: The cost, as a share of the recovery.
  monthly_cost: A sum in each month up to the recovery or the cure.
Prepayment:
  fee: "A fee on the capital prepaid: flat, or by loan age like {1: 3%, 13: 0%}."
  of: Whether its speed is of the month's opening balance, or of what defaults leave of that.
  partial: Curtailments, which repay part of a balance.
Curtailment:
  probability: The chance that a prepayment is partial.
  share: The share of the balance that it then repays.
Vacancy:
  months: How long the income stops; or several spells with their chances.
  change: The mean change in the income when it resumes.
  volatility: The volatility of that change.
Cure:
  rate: The annual rate at which defaults cure.
  arrears: What becomes of the instalments that were missed.
  term: For a non-performing exposure, the months of its new annuity.
  share: For a non-performing exposure, the share of its balance that it agrees to repay.
Shock:
  rate: The annual chance of a shock.
  reach: The chance that a shock strikes each exposure.
Moratorium:
  months: By how long payments are postponed.
  interest: What becomes of the interest meanwhile.
Scale:
  probability: The chance that the value changes.
  change: The mean change.
  volatility: The volatility of the change.
  correlation: How closely it follows the common factor.
Move:
  probability: The chance that the flow moves.
  months: By how many months, negative if early; or several with their chances.
DealEvents:
  eu: A random path of the floating index around its base curve.
  ec: Fines and legal costs.
  z: The risk that the endowment is late or never comes.
IndexPath:
  volatility: The annual volatility of the index.
  reversion: The annual speed at which its shift returns to the mean.
  mean: The shift that it returns to.
  reset: The months between its readings.
Fines:
  rate: Their annual rate.
  amount: Their mean size.
  volatility: The volatility of their size.
EndowmentRisk:
  missed: The chance that it never comes.
  late: The chance that it is late.
  delay: By how many months.
Dependence:
  factors: The correlation of the portfolios' common factors, as one figure or a matrix. By default they share one.
  copula: The Student-t copula makes bad scenarios worse.
  degrees: Its degrees of freedom.
Scenarios:
  count: How many scenarios; with a precision, the most.
  seed: The seed of the random draws.
  sampling: Stratified sampling needs fewer scenarios. Expected flows draw nothing.
  precision: The largest standard error of a note's expected loss, as a share of its size.
  file: An event log to replay, in place of drawing.
  read: Settles what that file leaves in doubt.
Tranching:
  alpha: The quantile of loss at which the tail begins.
  tail: The mean of losses from that quantile on, or the superquantile, which suits small pools.
  basis: "The loss to tranche: total net loss (TNL), total loss (TL) or lost instalments (L)."
SuperSenior:
  claim: Whether each scenario pays its own costs, or the mean as in the paper.
Positions:
  costs: Those who are paid fees. The first also owns the super senior.
  notes: The notes.
Component:
  name: The component's name.
  tranche: "Where its cash comes from: complementary (CLT, senior), second (SLT) or first loss (FLT, junior)."
  share: Its share of the whole tranche. With no share, amount or rate, it takes the rest.
  amount: "A sum in each month; or sums in the months named, like {0: 5000}."
  rate: An annual rate on the pool's balance.
  balance: Whether a fee's rate is on the scheduled balance or the actual one.
  pays: How often it is paid, as a word or in months.
  to: "Who holds it, with shares that sum to 100%, like {A: 95%, retention: 5%}."
Slice:
  share: The holder's share of the component.
  pays: A frequency of its own.
Waterfall:
  issued: The day of issue, as YYYY-MM-DD.
  pool_price: What is paid for the pool at issue, as an amount or a formula. By default it is its balance.
  first_payment: The first payment date. Later ones keep its day of the month.
  payment_day: The day of the month of later dates, where the first falls in a month too short to show it.
  so_far: For a deal that is taken up in mid-life, the past that its formulas need. `peal check` lists the keys.
  pays: How often the deal pays.
  first_period: How many months of collections the first date pays out.
  month_end: Whether every payment date is its month's last day, before it is rolled.
  calendar: The holidays on which a date is rolled. With several, a business day is one in all of them.
  roll: Which way a date moves when it is not a business day.
  liquidity: The accounts that only bridge a shortfall, and so are no first loss.
  default_after: The months for which a loan that has stopped counts as late, before it is written off.
  collect: The account that takes each kind of cash.
  vertical: "A position's share of every note and of the residual, like {retention: 5%}."
  notes: The notes, by name.
  accounts: Each account's opening cash. There is always one named collections.
  define: Names for formulas, for values by month, or for a column of a file.
  triggers: Tests that come on, by name.
  call: When the pool is sold, and for what.
  pay: The priority of payments, in order. One step must take the rest.
Collect:
  recoveries: The account for recoveries.
  interest: The account for interest.
  capital: The account for principal.
Note:
  balance: Its balance at issue.
  notional: In place of a balance, the formula of the amount that it earns interest on.
  accrues: The day on which its first interest period starts. Its periods are then whole, and never rolled.
  coupon: Its annual rate, as a formula like 4% or index + 1%.
  day_count: The day count of its interest.
  unpaid: What becomes of interest that is not paid.
  rank: Who loses last, from 1. Give it for all notes or for none; by default it follows the principal steps.
  price: What it is sold for at issue, as a share of its balance.
Trigger:
  when: The formula that turns it on.
  until: The formula that turns it off. Without one it stays on.
Call:
  when: The formula that calls the deal.
  price: The formula of the pool's price.
PayStep:
  name: The step's name.
  fee: Pays this formula to a cost position or a note, and carries any shortfall forward.
  interest: Pays these notes their interest, pro rata.
  principal: Repays these notes in turn. Those in an inner list share pro rata.
  transfer: Moves this formula's amount to an account.
  receive: Brings this formula's amount in from outside the deal.
  write_down: Lowers these notes' balances in turn, by the amount. A negative amount writes them up again.
  lender: The note whose holders lend what is received, so that its balance rises.
  price: What new loans cost, as a share of their balance. The default is par.
  buy: Buys new loans for this formula's amount.
  rest: The position that gets all the cash left.
  amount: The most principal to repay or write down, as a formula.
  to: The position or account that is paid.
  claim: Fee steps with the same claim have one shortfall between them.
  from: The accounts to pay from, in order; by default collections.
  if: A formula. While it is false, the step neither pays nor accrues.
Capital: &capital
  ratio: Capital over risk-weighted exposure.
  risk_weights: Given weights, in place of a method.
  method: The supervisory method; auto follows the hierarchy of Article 254 of the CRR.
  sts: Whether the deal is simple, transparent and standardised.
  points: Whether attachment is measured on principal, as supervisors do, or on the paper's gross cash.
  tranche_maturity: Whether a tranche's maturity comes from its cash flows or from the legal one.
  look_through: Caps the senior's weight at the pool's own.
  overall_cap: Caps a holder's capital at its share of the pool's own.
  cash_weight: The risk weight of the deal's cash.
  discount: The non-refundable purchase discount of a non-performing pool.
  k_sa: The pool's standardised capital charge, which is 6% for loans weighted at 75%.
  delinquent: W, the delinquent share. By default it comes from the pool.
  unknown: The share whose delinquency is not known.
  k_irb: The pool's IRB capital charge, with expected loss.
  expected_loss: The part of k_irb that is expected loss, which the pool's own risk-weighted amount leaves out.
  protection: What the bank buys in a synthetic deal, for its capital relief.
  pd: "The probability of default: one rate, one for each portfolio, or tape for each loan's own."
  lgd: "The loss given default: one rate, or one for each portfolio."
  asset_class: The IRB exposure class. By default it follows the type.
  secured_by: Eligible collateral that covers the loans in full, for the floor on lgd.
  sales: The corporate borrowers' annual sales, in EUR millions.
  ratings: Each rated component's credit quality step, or a label like AA-.
CapitalRevision: *capital
Protection:
  tranche: The notes that investors hold, and so protect.
  maturity: The months from closing until the protection ends.
  collateral: cash, if the investors put up cash for it.
  guarantor: The risk weight of the guarantor, for protection with no collateral.
  premium: What the bank pays a year on the protected balance. By default the coupon, less any index.
RiskWeights:
  senior: The weight of slices of CLT.
  mezzanine: The weight of slices of SLT.
  junior: The weight of slices of FLT.
Compliance:
  retained: The notes that the originator keeps.
  retention: The form of risk retention. By default, the one that is met at closing.
  require: The legal tests that must hold. The others only warn.
Ongoing:
  reports: How to read the servicer's reports.
  due_day: A report is late after this day of the next month.
  tolerance: The unexplained rise in a balance, or difference from the bank's, that does not stop a run.
  late: A late loan's monthly chances to default and to cure.
  revisions: New assumptions, from each month on.
  alerts: Thresholds that raise an alert.
  frequency: The longest period that one report covers.
  materiality: Unexplained cash stops a month if it is above both of these.
  accept: By month, a reason to run it in spite of a difference.
  unread: Files and columns that are left out on purpose.
  learn: Whether the outlook infers the common factor from the defaults so far.
  inputs: A table of the agent's fixings, invoices and notices, with the columns as_of, name and value.
  amendments: By month, the keys of the waterfall that change from then on.
  additions: The folder with the tapes of the loans that a revolving deal bought, each named by its month.
  keep_scenarios: How many of the latest months keep their scenario tables; by default all.
Roll:
  default: The monthly chance to default.
  cure: The monthly chance to cure.
Revision:
  portfolios: New events, by portfolio. An event given replaces that event whole.
  events: New events of the whole deal.
  capital: New inputs of capital.
Thresholds:
  cdr: The highest annual default rate.
  cpr: The highest annual prepayment rate.
  severity: The highest loss severity.
  delinquency: The highest delinquent share.
  cumulative_default: The highest defaults so far, as a share of the pool.
  loss_percentile: The highest rank of the loss so far among the closing's scenarios.
  arrears: The most that may be in arrears.
Materiality:
  amount: A sum.
  share: A share of the month's cash.
Acceptance:
  reason: Why the month may run.
  amount: The unexplained cash that this covers.
Stress:
  cases: "Stresses by name, like {recession: {defaults: x2}}."
  grids: "Grids by name, each with a list of changes for each assumption, like {defaults: [x1, x2]}."
  break_even: Searches, by name, for the multiple at which each note first loses.
BreakEven:
  vary: The assumption to multiply; by default the search's name, or else defaults.
  measure: The note's figure to watch.
  above: The level that it must pass.
  between: The two multiples to search between, the benign one first.
  step: The precision of the answer.
  price: For a yield, the price as a share of the note's balance.
  below: For a yield, the level that it must fall under.
Sizing:
  notes: "Each class's stress, like {A: {defaults: x5}}."
  across: "Changes that it must survive in every combination, like {prepayments: [x0.5, x2]}."
Optimize:
  maximize: Measures to make large, like senior_size. There may be two objectives in all.
  minimize: Measures to make small, like capital or debt.cost_of_funding.
  subject_to: "Bounds on measures, like {A.loss_probability: {max: 0.5%}}."
  vary: The terms that may change. Each takes a value, a list, or a range with min, max and step.
  trials: The most structures to try.
  seconds: The most time to search for.
  seed: The seed of the search.
  pick: The trial to take from a Pareto front.
Bounds:
  min: The least, or start for the figure of the deal as it is written.
  max: The most, or start for the figure of the deal as it is written.
Vary:
  alpha: The quantile at which the tail begins.
  share: Components' shares of their tranches.
  to: Holders' shares of components.
  slices: Into how many components to cut a tranche's last one.
  pays: Components' payment frequencies.
  maturity: The deal's last month.
  reserve: Cash in hand at closing.
  endowment: The endowment by month; or least, for the least that covers the costs.
  prices: Notes' shares of the total price.
  gross_irr: Notes' target yields on promised cash.
  net_irr: Notes' target yields on expected cash.
  balance: A waterfall's notes at issue.
  at_expense_of: The note that gives up what those gain.
  coupon: Fixed coupons, in place of notes' formulas.
  define: Numbers, in place of definitions.
MarketTables:
  cpr: Annual prepayment rates.
  psa: PSA speeds.
  abs: ABS speeds.
  prices: Prices for the yield grid.
Rivals:
  deals: The other deal files.
  trials: Whether to add the feasible trials of this deal's search.
Esma:
  public: Whether the deal is public, and so files Annex 14 too.
  identifier: The reporting entity's LEI, then N, the year of issue and two digits.
  name: The deal's full name.
  entity: The name of the entity that reports.
  contact: Whom to ask about the report.
  phone: Their number, like +353-12345678.
  email: Their address.
  retention: ESMA's code for the form of risk retention.
  retained_by: ESMA's code for who retains it.
  loans: ESMA's code for the kind of loans.
  true_sale: Whether the loans were sold.
  traps_spread: Whether excess spread is now kept in the deal.
  dilutions: "Each period's dilutions, by the month of its cut-off, like {2026-03: 1200}; {} for none."
  waterfall: ESMA's code for the kind of waterfall.
  first_issued: The day of first issue, for a deal that is taken up in mid-life.
  index: ESMA's code for the index of floating notes.
  tenor: ESMA's code for its tenor.
  notes: Each note's facts.
  accounts: Each account's facts.
  triggers: Each trigger's facts.
  counterparties: The parties to the deal.
  fields: &fields "Optional fields by their codes, like {SESS3: false}."
EsmaNote:
  repays: ESMA's code for how it repays.
  isin: Its ISIN.
  fields: *fields
EsmaAccount:
  kind: ESMA's code for the kind of account.
  amortizes: Whether it falls over the deal's life.
  fields: *fields
EsmaTrigger:
  consequence: ESMA's code for what a breach changes.
  fields: *fields
Counterparty:
  lei: Its legal entity identifier.
  name: Its name.
  role: ESMA's code for its role, like ISSR or SERV.
  country: The two letters of its country.
  fields: *fields
