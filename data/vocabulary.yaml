# The trade's usual names and words. Case, spacing and punctuation do not count, nor does a unit at a header's end.

# Headers that are read as our column, where the file has none of our name. The first that it has is taken.
read:
  status: [loan status, account status, current status, performance status, asset status, contract status, credit status,
           mis status, loan state, payment status]
  days_late: [days past due, dpd, days in arrears, number of days in arrears, arrears days, days delinquent,
              delinquency days, delinquent days, days overdue, overdue days, past due days, current dpd,
              current days past due, current days delinquent, loan current days delinquent, days arrears]
  months_late: [months past due, months in arrears, arrears months, months delinquent, months overdue, mia,
                instalments in arrears, installments in arrears, payments in arrears, payments past due]
  closed_date: [date closed, close out date, closure date, payoff date, paid off date, paid in full date, redemption date,
                zero balance date, zero balance effective date, charge off date, charged off date, chg off date,
                write off date, written off date]
  default_date: [date of default, defaulted date, date defaulted]
  cutoff_date: [as of date, as of, data cut off date, pool cut off date, report date, reporting date, snapshot date]
  origination_date: [loan origination date, orig date, date originated, date of origination]
  maturity_date: [loan maturity date, final maturity date, final maturity, current maturity date, date of maturity,
                  legal maturity date]
  original_term: [orig term, original loan term, initial term]
  age: [loan age, seasoning, months on book]
  currency: [ccy, currency code, loan currency]
  amortization: [amortisation, amortization type, amortisation type, repayment type, repayment method]
  balloon: [balloon amount, balloon payment, residual value]
  interest_only_until: [interest only end date, io end date]
  rate_type: [interest rate type, interest type]
  margin: [current margin, interest margin, interest rate margin]
  floor: [rate floor, interest rate floor, floor rate]
  cap: [rate cap, interest rate cap, rate ceiling]
  frequency: [payment frequency, repayment frequency, instalment frequency, installment frequency, pay frequency]
  instalment: [installment, instalment amount, installment amount, monthly instalment, monthly installment, monthly payment,
               monthly loan payment, scheduled payment, contractual payment]
  day_count: [day count convention, day count basis, accrual basis, interest accrual method]
  first_payment_date: [first due date, first instalment date, first installment date, repayment start date]
  deferment: [deferment period, deferral period]
  fixed_until: [fixed rate end date, fixed period end date, fixed end date, reversion date, next reset date,
                next rate reset date, next rate change date]
  fixed_months: [months to next reset, months to reset, remaining fixed period]
  later_margin: [reversion margin, revised margin]
  reset_months: [reset interval, reset period, rate reset interval]
  periodic_cap: [periodic rate cap]

# More of those, from the third edition of reading on.
read_since:
  count: [number of loans, loan count, no of loans, num loans, nr of loans, loans, number of contracts, contract count,
          number of receivables, number of leases]
  term_unit: [term units, tenor unit, duration unit, term period, term frequency, term frequency type, term type]
  interest_method: [interest calculation method, interest calculation, interest basis, rate method, interest calc method]
  compounding: [compounding frequency, compounding period, interest compounding, compound frequency]
  rate_period: [rate unit, rate per, interest rate period, interest rate frequency, rate frequency]
  amortization_term: [amortisation term, amortization period, amortisation period, amort term, remaining amortization,
                      remaining amortization term, remaining amortisation term, remaining amortization period]
  original_amortization_term: [original amortisation term, original amortization, original amortization period,
                               orig amort term]
  interest_only: [remaining interest only, remaining interest only period, remaining io period, remaining io term,
                  remaining io]
  original_interest_only: [original interest only period, original interest only term, original io period, original io term]
  interest_frequency: [interest payment frequency]
  frequency: [principal frequency, principal payment frequency]
  instalment: [payment amount, regular payment, periodic payment, current payment, scheduled payment amount, emi]
  original_balance: [original amount, original principal, original loan amount, original principal balance, original upb]
  collateral_id: [property id]

# Headers for the columns on which every figure rests. One is read only if no other could be meant; before the third
# edition, and for the borrower, it is only suggested.
suggested:
  exposure_id: [loan id, loan identifier, loan number, loan no, loan key, account id, account number, contract id,
                contract number, id]
  borrower_id: [obligor id, customer id, client id]
  balance: [current balance, current principal balance, outstanding balance, outstanding principal, principal outstanding,
            current upb, upb, unpaid principal balance, principal balance, loan balance, outstanding]
  rate: [current rate, current interest rate, interest rate, int rate, note rate, borrower rate, coupon]
  term: [remaining term, term remaining, residual term, remaining months, months remaining, months left,
         remaining months to maturity, months to maturity, remaining maturity]
suggested_since:
  exposure_id: [loan ref, loan reference, account no, contract no, loan num]
  balance: [current principal, current outstanding balance, current loan balance, remaining balance, remaining principal,
            outstanding principal balance, unpaid balance, balance outstanding, cut off balance, cut off date balance]
  rate: [annual interest rate, annual rate, contract rate, nominal rate, coupon rate, gross rate, current note rate]
  term: [remaining term to maturity, remaining tenor, remaining instalments, remaining installments, remaining payments,
         payments remaining, instalments remaining, installments remaining, instalments left, payments left]

# Patterns for the cells that mean each of our words.
words:
  status:
    current: active|performing|open|live|up to date|in repayment|repaying|final ?payment ?in ?progress|in bonis
    late: (delinquent|(in )?arrears|past ?due|overdue|late|in grace period)( [0-9 ]+(days?)?)?|[1-9][0-9 ]*(days? )?(dpd|delinquent|past due|late)
    defaulted: (in )?default|non ?performing|npl|(in )?foreclosure|repossessed|sofferenza
    repaid: paid (off|up|in full)|paidoff|fully (re)?paid|p ?i ?f|prepaid|matured|completed|redeemed
    written_off: (written|write|charged?|chg) ?off|liquidated
    repurchased: bought back|buy ?back
    closed: cancell?ed|sold|settled|terminated
  amortization:
    annuity: french|level( pay(ment)?)?|amorti[sz]ing|fully amorti[sz]ing|repayment|capital and interest|principal and interest|p i
    linear: italian|straight line|(equal|constant|fixed) (principal|capital)
    bullet: interest only|io
  rate_type:
    fixed: fix|frm|fixed rate
    floating: float|floater|variable|adjustable|arm|tracker|(floating|variable|adjustable) rate
    fixed_then_floating: hybrid|mixed|fixed (then|to) (floating|float|variable)
  frequency: &frequencies
    monthly: m|1m|month|mnth|mthly
    quarterly: q|3m|quarter|qutr|qtr|qtrly
    semiannual: 6m|semi|(semi|half) ?(annual|annually|yearly)
    annual: y|12m|1y|year|yearly|annually
    weekly: w|1w|week|every week
    biweekly: 2w|bi ?weekly|fortnight(ly)?|(every )?(2|two|other) week(s|ly)?
    semimonthly: semi ?monthly|twice (a |per )?month(ly)?
    four_weekly: 4w|(every )?(4|four) week(s|ly)
    other: daily|bi ?monthly|irregular|bullet|at maturity
  interest_frequency: *frequencies
  compounding:
    <<: *frequencies
    daily: d|day
    simple: none|n|no|not compounded
    other: continuous(ly)?
  interest_method:
    flat: flat (rate|interest)|add ?on( interest)?|rule of 78s?|precomputed
    reducing: (reducing|declining|diminishing)( balance)?|simple( interest)?|actuarial|effective|amorti[sz](ed|ing)
  term_unit:
    months: m|mo|mos|mths?|month|monthly
    years: y|yrs?|year|yearly|annual
    weeks: w|wks?|week|weekly
    days: d|day|daily
    instalments: instal+ments?|payments?|periods?
  rate_period:
    year: annual|annually|yearly|years|(per )?(annum|year)|p ?a
    month: monthly|months|per month|p ?m
    week: weekly|weeks|per week
    day: daily|days|per day
  day_count:
    30/360: 30 ?[eu]? ?360|bond basis|360 360
    act/360: (a|act|actual) ?360|365 360
    act/365: (a|act|actual) ?365 ?(f|fixed)?
    other: (act|actual) ?(act|actual)( isda| icma)?

# Patterns for the header of a column that is not read, and may hold a term of the loans. The first that fits counts.
terms:
  a prepayment fee or lock-out: prepay.*(pen|fee|charge|lock)|lock ?out|yield maint|early re(pay|demp).*(fee|charge|pen)
  a stepped rate or instalment: step ?(up|down)|graduated|teaser|payment cap|neg(ative)? ?am
  interest-only months: interest ?only|\bio\b
  a balloon: balloon|residual val
  a holiday or a change of terms: defer|forbear|moratori|holiday|\bgrace|modif|restruct
  arrears: arrears|delinq|past ?due|overdue|\bdpd|\blate\b
  a default or a closing: default|charged? ?off|writ(e|ten) ?off|bankrupt|foreclos|repossess|closed|paid ?off|payoff
  a status: (?<!marital )(?<!employment )(?<!verification )(?<!occupancy )\bstatus
  a floating rate: \b(reset|repric\w*|margin|spread|floor|cap|ceiling|euribor|libor|sofr|sonia)\b|(rate|reference|ref) index|^index
  the dates of payment: frequency|periodicity|day ?count|first pay|\binstall?ment|maturity
  a subsidy: subsid|subvent
  undrawn credit: undrawn|credit limit|revolving end
  a share that is sold: participation|(percent|pct|share) (owned|sold|securiti[sz]ed)

# By column of ours, a pattern for the header of an unread column that may be it, and so would change the cash.
changes_cash:
  original_amortization_term: amort.*(term|period|months|years|length)|(term|period) of amort
  count: ^(no|nr|num|number|count)( of)? (loans|contracts|receivables|leases|assets)|(loan|contract) (count|quantity)
  term_unit: \b(term|tenor|duration)\b.*\b(units?|uom)\b|\bunits? of (term|tenor|time)
  interest_method: interest.*\b(method|calc\w*)\b|flat rate|\badd on\b|\bis flat
  compounding: compound
  balloon: balloon
  interest_only: interest ?only|\bio\b
  frequency: (?<!income )(?<!salary )(?<!reset )(?<!reporting )(?<!statement )(frequency|periodicity|\bfreq)$|(payments|instal+ments) (per|a) year
  day_count: day ?count
