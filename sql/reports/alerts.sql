-- A month's alerts, worst first.
SELECT name, severity, detail, value, threshold FROM alerts WHERE deal = $deal AND as_of = $as_of ORDER BY severity, name;
