-- From the cumulative net loss that a desk quotes to the paper's total net loss, over the deal's whole life.
SELECT * EXCLUDE (deal, as_of) FROM pool_loss WHERE deal = $deal AND as_of = $as_of;
