# What the single-family files of Fannie Mae and Freddie Mac share. They have pipes and no header, so a column goes by
# its position, and a layout by the pattern of its first row.
title: agency mortgages
type: ML
edition: 2
rates: percent
dates: mdy
columns: {}
missing: [XX, X]
undisclosed: [U]
fill: {currency: USD}
values:
  rate_type: {FRM: fixed, ARM: floating}
  # Zero-balance codes. 02 is a third party's sale, 03 a short sale, 09 a repossession and 15 a sale of the note.
  status:
    {"01": repaid, "02": written_off, "03": written_off, "09": written_off, "15": written_off, "97": written_off,
     "98": written_off, "06": repurchased, "16": repurchased, "96": repurchased}
  months_late: {"-1": 0, "-2": 0, RA: 999, R: 999}   # RA: the house is repossessed, and not yet sold
