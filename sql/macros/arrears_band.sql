-- A loan's band of days in arrears, as ESMA's investor report has them.
CREATE MACRO arrears_band(days) AS
    CASE WHEN days < 1 THEN 'current' WHEN days < 30 THEN '1-29' WHEN days >= 180 THEN '180+'
    ELSE (days // 30 * 30) || '-' || (days // 30 * 30 + 29) END;
