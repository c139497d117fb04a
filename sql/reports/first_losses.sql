-- The multiple of defaults or collections, and the cumulative loss at which each note first loses.
SELECT
    note, status, multiple, cumulative_default AS defaults, cumulative_loss, left_out,
    coalesce(assumption, 'defaults') AS assumption
FROM first_losses
WHERE deal = $deal AND as_of = $as_of
ORDER BY priority;
