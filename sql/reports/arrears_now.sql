-- The open loans at as_of, by their days in arrears.
SELECT band, loans AS exposures, balance, share, defaulted_balance FROM arrears_bands WHERE deal = $deal AND as_of = $as_of ORDER BY days;
