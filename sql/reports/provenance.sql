-- The fingerprint of the code, the terms and each file that the run was made from.
SELECT input, fingerprint FROM provenance WHERE deal = $deal AND as_of = $as_of ORDER BY input;
