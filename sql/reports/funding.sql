-- How much debt the pool raises at issue, what that costs, and what the equity earns.
SELECT * EXCLUDE (deal, as_of) FROM funding WHERE deal = $deal AND as_of = $as_of;
