-- How the optimizer's search went, and the deal file of its winner.
SELECT * EXCLUDE (deal, as_of) FROM optimum WHERE deal = $deal AND as_of = $as_of;
