# Three notes, repaid one after another. Their sizes and coupons are illustrative.
waterfall:
  issued: $issued
  first_payment: $first_payment
  default_after: $default_after     # the months that a loan is late before it is written off
  pool_price: $pool_price   # what is paid for the pool; the equity puts in what the notes do not
  notes:
    A: {balance: $A, coupon: $senior_coupon}
    B: {balance: $B, coupon: $mezzanine_coupon}
    C: {balance: $C, coupon: $junior_coupon}
  accounts: {reserve: $reserve}
  define:
    target: max($target * pool, 1% * opening(pool))   # of overcollateralization
    reserve_target: if(last, 0, min(opening(reserve), notes))
    principal_due: notes - (pool - target)
    full_turbo: $full_turbo   # 1 repays the notes with all spare cash, for assets whose book value is no guide to it
  triggers:
    heavy_losses: {when: total(defaulted - recovered) > $target * opening(pool)}
  call:
    when: not full_turbo and pool <= 10% * opening(pool) and pool - late + collections + reserve >= 1.02 * notes
    price: pool - late
  pay:
    - {name: servicing, fee: 0.5% / 12 * previous(pool), to: servicer}
    - {name: a_interest, interest: [A], from: [collections, reserve]}
    - {name: a_parity, principal: [A], amount: A - pool}
    - {name: b_interest, interest: [B], from: [collections, reserve]}
    - {name: b_parity, principal: [A, B], amount: A + B - pool}
    - {name: c_interest, interest: [C], from: [collections, reserve]}
    - {name: top_up, transfer: reserve_target - reserve, to: reserve}
    - {name: release, transfer: reserve - reserve_target, from: [reserve], to: collections}
    - {name: regular, principal: [A, B, C], amount: principal_due}
    - {name: turbo, principal: [A, B, C], if: full_turbo or heavy_losses or last}
    - {name: excess, rest: certificate}
$sizing