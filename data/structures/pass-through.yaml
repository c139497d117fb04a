# One note, which gets all the pool's cash but a fee, and bears all its losses.
waterfall:
  issued: $issued
  first_payment: $first_payment
  pool_price: $pool_price   # what is paid for the pool; the equity puts in what the notes do not
  notes:
    A:
      balance: $whole
      coupon: $passed_coupon
  define:
    servicing_fee: 0.5% / 12 * previous(pool)
  pay:
    - {name: servicing, fee: servicing_fee, to: servicer}
    - {name: coupon, interest: [A]}
    - {name: repayment, principal: [A]}
    - {name: excess, rest: certificate}
