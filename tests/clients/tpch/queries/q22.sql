-- Global sales opportunity: customers in seven countries with a high balance and no order.
WITH candidates AS (
    SELECT c_custkey, c_acctbal, substring(c_phone FROM 1 FOR 2) AS cntrycode
    FROM customer
    WHERE substring(c_phone FROM 1 FOR 2) IN ('13', '17', '18', '23', '29', '30', '31')
)
SELECT cntrycode, count(*) AS numcust, sum(c_acctbal) AS totacctbal
FROM candidates
WHERE c_acctbal > (SELECT avg(c_acctbal) FROM candidates WHERE c_acctbal > 0)
    AND NOT EXISTS (SELECT 1 FROM orders WHERE o_custkey = c_custkey)
GROUP BY cntrycode
ORDER BY cntrycode
