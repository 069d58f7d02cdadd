-- Suppliers who kept orders waiting: Saudi suppliers who alone were late in a shared order.
SELECT s_name, count(*) AS numwait
FROM supplier
JOIN lineitem AS own ON own.l_suppkey = s_suppkey
JOIN orders ON o_orderkey = own.l_orderkey
JOIN nation ON n_nationkey = s_nationkey
WHERE n_name = 'SAUDI ARABIA'
    AND o_orderstatus = 'F'
    AND own.l_receiptdate > own.l_commitdate
    AND EXISTS (
        SELECT 1
        FROM lineitem AS other
        WHERE other.l_orderkey = own.l_orderkey AND other.l_suppkey <> own.l_suppkey
    )
    AND NOT EXISTS (
        SELECT 1
        FROM lineitem AS late
        WHERE late.l_orderkey = own.l_orderkey
            AND late.l_suppkey <> own.l_suppkey
            AND late.l_receiptdate > late.l_commitdate
    )
GROUP BY s_name
ORDER BY numwait DESC, s_name
LIMIT 100
