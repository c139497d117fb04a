# Freddie Mac's single-family loan-level dataset: the origination file.
title: Freddie Mac's originations
source: Freddie Mac's General User Guide of October 2025
like: agency
first_row: '\d*\|(19|20)\d{4}\|[^|]*\|(19|20)\d{4}\|(?:[^|]*\|){11}(FRM|ARM)\|(?:[^|]*\|){5}'
columns: {original_balance: 11, rate: 13, rate_type: 16, exposure_id: 20, original_term: 22}
not_modelled: {a prepayment fee: 15, interest-only months: 31}
