-- Whether the deal complies: how many of its checks fail, warn and pass, and whether the legal tests are among them.
SELECT
    count(*) FILTER (status = 'fail') AS failed,
    count(*) FILTER (status = 'warn') AS warned,
    count(*) FILTER (status = 'pass') AS passed,
    bool_or(name = 'retention') AS legally_tested
FROM checks
WHERE deal = $deal AND as_of = $as_of;
