-- The cost and note positions, in order.
SELECT position, is_note FROM seniority WHERE deal = $deal AND as_of = $as_of ORDER BY rank;
