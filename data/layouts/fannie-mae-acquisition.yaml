# The first of Fannie Mae's older pair of files.
title: Fannie Mae's acquisitions
source: Third parties' copies of Fannie Mae's files and glossary
like: agency
first_row: '\d{12}\|[A-Z]?\|[^|]*\|[\d.]*\|[\d.]+\|\d+\|\d\d/\d{4}\|\d\d/\d{4}(\||$)'
columns: {exposure_id: 1, rate: 4, original_balance: 5, original_term: 6}
