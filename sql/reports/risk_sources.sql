-- The pool's lifetime net loss, expected and in the tail: by cluster, and by spot and non-spot flow.
SELECT split, source, expected_loss, tail_loss
FROM risk_sources
WHERE deal = $deal AND as_of = $as_of AND greatest(abs(expected_loss), abs(tail_loss)) >= 0.005
ORDER BY split, tail_loss DESC, source;
