"""Steps 5 to 8 for a market deal: notes with balances and coupons, accounts, triggers and a call."""
