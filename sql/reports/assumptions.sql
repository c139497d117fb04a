-- Every term and assumption of the run, as a deal file would state it.
SELECT term AS assumption, value AS stated FROM assumptions WHERE deal = $deal AND as_of = $as_of ORDER BY number;
