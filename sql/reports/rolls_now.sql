-- Where the loans of each band of arrears went in the month as_of.
SELECT from_band, to_band, loans AS exposures, opening_balance, share
FROM roll_rates
WHERE deal = $deal AND as_of = $as_of
ORDER BY
    from_band <> 'current', try_cast(regexp_extract(from_band, '\d+') AS INT),
    to_band <> 'current', try_cast(regexp_extract(to_band, '\d+') AS INT), to_band DESC;
