-- The three loss tranches in each month. They sum to the inbound cash flows.
SELECT t, month, first_loss, second_loss, complementary_loss
FROM tranches JOIN calendar USING (deal, as_of, t)
WHERE deal = $deal AND as_of = $as_of
ORDER BY t;
