# The origination file since July 2026, which has 31 columns and ends in a credit score.
title: Freddie Mac's originations, as from July 2026
source: Two third parties' loaders; Freddie Mac's own document was not seen
like: agency
edition: 3
first_row: '\d*\|(19|20)\d{4}\|[^|]*\|(19|20)\d{4}\|(?:[^|]*\|){11}(FRM|ARM)\|(?:[^|]*\|){14}\d+\s*$'
columns: {original_balance: 11, rate: 13, rate_type: 16, exposure_id: 20, original_term: 22}
not_modelled: {a prepayment fee: 15, interest-only months: 30}
