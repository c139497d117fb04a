-- Each note's bond-equivalent yield, and a floater's discount margin, at each price and speed, to its call.
SELECT note, price AS quote, speed, bond_yield, discount_margin
FROM price_yields
WHERE deal = $deal AND as_of = $as_of AND ends = 'call'
ORDER BY priority, price, number;
