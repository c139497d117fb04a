-- The default multiple and the cumulative loss at which each note first loses.
SELECT note, status, multiple, cumulative_default AS defaults, cumulative_loss, left_out
FROM first_losses
WHERE deal = $deal AND as_of = $as_of
ORDER BY priority;
