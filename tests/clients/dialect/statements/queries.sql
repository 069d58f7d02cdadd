-- Names
SELECT N_NAME, n.N_NationKey, "N_REGIONKEY" AS "Mixed Case", 1 + 1, n_name Other FROM NATION n WHERE n_nationkey = 3
SELECT tpch.tiny.region.r_name, tiny.region.r_regionkey, region.* FROM "TPCH".tiny."Region" WHERE r_regionkey = 1
SELECT *, t.* FROM (SELECT 1 a, 2, 3 "B", 4 a) t
SELECT date, time, value, format, key, first, offset, "select" FROM (VALUES (1, 2, 3, 4, 5, 6, 7, 8)) t(date, time, value, format, key, first, offset, "select")
VALUES (1, 'a'), (2.5, NULL), (NULL, 'bcd')
VALUES 1, 1 + rand() * 0
TABLE region ORDER BY 1 DESC LIMIT 1
-- Order and limits
SELECT x FROM (VALUES 2, NULL, 1) t(x) ORDER BY x DESC
SELECT x FROM (VALUES 2e0, NULL, nan(), -infinity(), infinity()) t(x) ORDER BY x DESC NULLS FIRST
SELECT x FROM (VALUES 2e0, NULL, nan(), -infinity(), infinity()) t(x) ORDER BY x NULLS FIRST
SELECT x FROM (VALUES 2e0, NULL, nan(), -infinity(), infinity()) t(x) ORDER BY x DESC LIMIT 2
SELECT x FROM (VALUES REAL '2', NULL, REAL 'NaN') t(x) ORDER BY x
SELECT x FROM (VALUES 'b', 'B', 'é', '', '😀', U&'\FFFD', NULL) t(x) ORDER BY x
SELECT -x AS x, y FROM (VALUES (1, 3), (2, 2), (3, 1)) t(x, y) ORDER BY x + 0, t.x
SELECT y FROM (VALUES (1, 'c'), (2, 'a'), (3, 'b')) t(x, y) ORDER BY x % 2, 1 DESC, 'constant'
SELECT x FROM (VALUES ARRAY[1, 2], ARRAY[1], ARRAY[], NULL, ARRAY[0, 9]) t(x) ORDER BY x DESC
SELECT x FROM (VALUES INTERVAL '1' DAY, INTERVAL -'1' HOUR, INTERVAL '25' HOUR) t(x) ORDER BY x
SELECT n_name FROM nation ORDER BY n_nationkey OFFSET 3 ROWS LIMIT 2
SELECT n_regionkey FROM nation ORDER BY n_regionkey DESC FETCH FIRST 6 ROWS WITH TIES
SELECT r_name FROM region ORDER BY r_name OFFSET 1 FETCH NEXT ROW ONLY
SELECT count(*), (SELECT count(*) FROM (SELECT * FROM region LIMIT ALL)) FROM (SELECT * FROM region LIMIT 0)
SELECT DISTINCT n_regionkey % 2 AS odd, n_regionkey > 2 FROM nation ORDER BY n_regionkey % 2, 2
SELECT DISTINCT x FROM (VALUES nan(), nan(), 1e0, NULL, NULL) t(x)
-- Groups
SELECT n_regionkey + 1, count(*), max(n_name) FROM nation GROUP BY n_regionkey + 1 HAVING sum(n_nationkey) > 50 ORDER BY min(n_name)
SELECT substr(n_name, 1, 1) AS initial, count(*) AS n FROM nation GROUP BY 1 ORDER BY n DESC, initial LIMIT 4
SELECT count(*), sum(x), avg(x), array_agg(x), min(x), count_if(x > 0) FROM (VALUES 1) t(x) WHERE x > 1
SELECT 1 FROM nation HAVING true
SELECT 'k', count(*) FROM nation WHERE n_nationkey < 0 GROUP BY 1
SELECT count(DISTINCT x), sum(DISTINCT x), avg(DISTINCT x), count(DISTINCT y), count(DISTINCT (x, y)), sum(10 - x) FILTER (WHERE x <> 0), count(*) FILTER (WHERE y = 'a') FROM (VALUES (1.5, 'a'), (1.5, 'b'), (0, 'a'), (NULL, NULL)) t(x, y)
SELECT g, array_agg(x ORDER BY x DESC), array_agg(DISTINCT x ORDER BY x NULLS FIRST), array_agg(x ORDER BY y) FILTER (WHERE x > 1), min_by(y, x), max(x, 2) FROM (VALUES (1, 2, 'b'), (1, NULL, 'a'), (1, 2, 'b'), (1, 3, 'c'), (2, NULL, 'z')) t(g, x, y) GROUP BY g
SELECT listagg(x) WITHIN GROUP (ORDER BY x), listagg(DISTINCT x, ', ' ON OVERFLOW ERROR) WITHIN GROUP (ORDER BY x DESC), listagg(x, '-') WITHIN GROUP (ORDER BY x) FILTER (WHERE x > 'z') FROM (VALUES 'b', NULL, 'a', '', 'b') t(x)
SELECT avg(o_totalprice), sum(o_totalprice), avg(o_custkey), round(stddev(o_custkey), 6), round(corr(o_custkey, o_orderkey), 9), min(o_orderdate), max_by(o_orderkey, o_totalprice, 3) FROM orders
SELECT a, b, sum(n), grouping(a, b), grouping(b) FROM (VALUES ('x', 1, 1), ('x', NULL, 2), ('y', 1, 4)) t(a, b, n) GROUP BY ROLLUP (a, b)
SELECT a, b, sum(b), count(*) FROM (VALUES ('x', 1), ('x', 2), ('y', 1)) t(a, b) GROUP BY CUBE (a, b) HAVING grouping(a) = 1 OR b = 1
SELECT a, b, count(*) FROM (VALUES ('x', 1), ('y', 1)) t(a, b) GROUP BY GROUPING SETS ((a, b), a, a, ()), b
SELECT grouping(a), a, count(DISTINCT b) FROM (VALUES (1, 1), (1, 2), (NULL, 1)) t(a, b) GROUP BY ROLLUP (a) ORDER BY 1, 2
SELECT a, count(*) FROM (VALUES 'x', 'y') t(a) GROUP BY DISTINCT ROLLUP (a), ROLLUP (a)
SELECT a, count(*) FROM (VALUES 'x') t(a) WHERE a = 'y' GROUP BY ROLLUP (a)
SELECT a, grouping(a), count(*) FROM (VALUES 'x', 'y') t(a) GROUP BY (a), ()
SELECT k, j, count(*) FROM (VALUES (ARRAY[1, NULL], (1, 'a')), (ARRAY[1, NULL], (1, 'a')), (NULL, NULL), (NULL, (NULL, NULL))) t(k, j) GROUP BY k, j
SELECT date_trunc('year', o_orderdate), count(*) FROM orders GROUP BY date_trunc('year', o_orderdate) ORDER BY 1
SELECT x, count(*), max(x), count(x) FROM (VALUES NULL, NULL) t(x) GROUP BY x
SELECT x, y, rank() OVER (ORDER BY x) FROM (VALUES (1, 1), (1, 2), (2, 1)) t(x, y) WHERE x = 1 GROUP BY CUBE (x, y) ORDER BY 1, 2
SELECT x, y FROM (VALUES (1, 1), (2, 2), (2, 1)) t(x, y) WHERE x = y GROUP BY CUBE (x, y) ORDER BY y, x
SELECT var_pop(x), stddev_pop(x), stddev(DISTINCT y) FROM (VALUES (nan(), 1), (NULL, 1), (NULL, 3)) t(x, y)
-- Conditions that guard others
SELECT x, x = 0 OR 10 / x > 1, CASE WHEN x <> 0 AND 10 % x = 0 THEN 1 END, CASE WHEN x <> 0 THEN 10 / x > 1 ELSE false END FROM (VALUES 0, 5, NULL) t(x)
SELECT x FROM (VALUES ARRAY[1], ARRAY[0, 1], ARRAY[0, 2]) t(x) WHERE cardinality(x) > 1 AND x[2] = 1
SELECT x FROM (VALUES 'a', '5', '0') t(x) WHERE (regexp_like(x, '^\d+$') AND true) AND CAST(x AS integer) > 1
SELECT * FROM (SELECT CAST(x AS integer) n FROM (VALUES 'a', '5', '0') t(x) WHERE x <> 'a') WHERE n > 1
-- Joins
SELECT * FROM (VALUES (1, 'a'), (2, 'b'), (NULL, 'c')) l(k, x) FULL JOIN (VALUES (1.0, 'd'), (3.5, 'e'), (NULL, 'f')) r(k, y) USING (k)
SELECT k, l.*, y FROM (VALUES (1, 'a'), (2, 'b')) l(k, x) LEFT JOIN (VALUES (1, 'd')) r(K, y) USING (k)
SELECT * FROM (VALUES 1, 2) l(a) RIGHT OUTER JOIN (SELECT b, 'constant' c FROM (VALUES 2, 3) v(b)) r ON a = b AND a > 0 LEFT JOIN (SELECT 5 d) ON a IS NULL
SELECT * FROM (VALUES nan(), 0e0, 1e0) l(a) JOIN (VALUES nan(), -0e0, 1e0) r(b) ON a = b
SELECT * FROM (VALUES ARRAY[1, NULL], ARRAY[2]) l(a) JOIN (VALUES ARRAY[1, NULL], ARRAY[2]) r(b) ON a = b
SELECT a FROM (VALUES TIMESTAMP '2020-01-01 01:00 +01:00') l(a) JOIN (VALUES TIMESTAMP '2020-01-01 00:00 UTC') r(b) ON a = b
SELECT count(*) FROM region a, (region b JOIN nation ON b.r_regionkey = n_regionkey) CROSS JOIN region c WHERE a.r_name < c.r_name
SELECT count(*) FROM region a LEFT JOIN region b JOIN nation ON b.r_regionkey = n_nationkey + 3 ON a.r_name = b.r_name
SELECT r_name, t.* FROM region, LATERAL (SELECT n_name FROM nation WHERE n_regionkey = r_regionkey ORDER BY n_name LIMIT 1) t
SELECT x, y FROM (VALUES 1, 2) l(x) LEFT JOIN LATERAL (SELECT y FROM (VALUES 2, 3) r(y) WHERE y <= x) ON true
-- UNNEST
SELECT * FROM UNNEST(ARRAY[1, NULL], ARRAY['a', 'b', 'c'], MAP(ARRAY['k'], ARRAY[1.5])) WITH ORDINALITY
SELECT * FROM UNNEST(CAST(ARRAY[(1, 'a'), NULL] AS array(row(n integer, s varchar))))
SELECT k, x FROM (VALUES (1, ARRAY[1, NULL]), (2, ARRAY[]), (3, NULL)) t(k, a) CROSS JOIN UNNEST(a) u(x)
SELECT k, x, n FROM (VALUES (1, ARRAY[7, 8]), (2, ARRAY[]), (3, NULL)) t(k, a) LEFT JOIN UNNEST(a) WITH ORDINALITY u(x, n) ON true
SELECT y, sum(k) FROM (VALUES (1, ARRAY[ARRAY[1, 2], ARRAY[2]]), (2, ARRAY[ARRAY[2]])) t(k, a), UNNEST(a) u(x), UNNEST(x) v(y) WHERE y > 1 GROUP BY y
SELECT word, count(*) FROM nation CROSS JOIN UNNEST(split(n_name, ' ')) t(word) GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 2
SELECT a, (SELECT sum(x) FROM UNNEST(a) u(x)) FROM (VALUES ARRAY[1, 2], ARRAY[], NULL) t(a)
SELECT day FROM UNNEST(sequence(DATE '2024-01-31', DATE '2024-04-30', INTERVAL '1' MONTH)) t(day)
-- Subqueries
SELECT (SELECT 1 WHERE false), (SELECT max(n_name) FROM nation), EXISTS (SELECT 1 WHERE false), ((SELECT 1) + 1), ((SELECT 1) UNION (SELECT 1)), (SELECT 1, 'a') = (1, 'a')
SELECT r_name, (SELECT count(*) FROM nation WHERE n_regionkey = r_regionkey AND n_name LIKE 'I%') FROM region r WHERE NOT EXISTS (SELECT * FROM nation WHERE n_nationkey = r.r_regionkey + 22)
SELECT n_regionkey, (SELECT r_name FROM region WHERE r_regionkey = n_regionkey), count(*) IN (SELECT 5) FROM nation GROUP BY n_regionkey
SELECT x, x IN (SELECT 1.0 UNION ALL SELECT NULL), x NOT IN (VALUES 1, 3), x IN (SELECT 1 WHERE false) FROM (VALUES 1, 2, NULL) t(x)
SELECT x, x > ALL (VALUES 1, 2), x <= ANY (VALUES 1, NULL), x = ALL (SELECT 1 WHERE false), x <> ALL (VALUES 1, 2), x <> SOME (VALUES 1), x = ALL (VALUES 1, NULL) FROM (VALUES 1, 3, NULL) t(x)
SELECT n_name FROM nation WHERE (n_nationkey, n_regionkey) IN (SELECT r_regionkey, r_regionkey FROM region)
SELECT x IN (SELECT nan()) FROM (VALUES nan(), 1e0) t(x)
SELECT n_name FROM nation ORDER BY (SELECT r_name FROM region WHERE r_regionkey = n_regionkey) DESC, 1 LIMIT 2
WITH a(x) AS (VALUES 1, 2), b AS (SELECT x * 2 AS x FROM a), region AS (SELECT r_regionkey AS x FROM region) SELECT * FROM a, b, (WITH a AS (SELECT 9 y) SELECT y, (SELECT max(x) FROM b), (SELECT max(x) FROM region) FROM a)
-- Sets
SELECT 1 AS a, 'x' UNION SELECT 1.0, 'x' UNION ALL SELECT NULL, 'long' ORDER BY a DESC
SELECT 1 UNION SELECT 2 INTERSECT SELECT 3 EXCEPT SELECT 4
SELECT * FROM (VALUES 1, 1, 1, NULL, NULL, 2) EXCEPT ALL VALUES 1, NULL, 3
SELECT * FROM (VALUES 1, 1, 1, NULL, NULL, 2) INTERSECT ALL VALUES 1, 1, NULL
SELECT * FROM (VALUES nan(), 1e0, NULL) INTERSECT VALUES nan(), NULL
(SELECT n_name FROM nation ORDER BY 1 LIMIT 2) UNION ALL (SELECT 'z' FROM region LIMIT 1) UNION ALL SELECT CAST(sum(o_totalprice) AS varchar) FROM orders ORDER BY 1
SELECT sum(x) FROM (SELECT o_totalprice * 2 AS x FROM orders UNION ALL SELECT count(*) FROM nation UNION ALL SELECT rank() OVER (ORDER BY r_name) FROM region)
-- Filters that reach the connector
SELECT count(*) FROM orders WHERE o_orderdate >= TIMESTAMP '1995-01-01 12:00' AND o_totalprice BETWEEN 1000 AND 1e5 AND o_orderkey < 1000.5 AND o_orderpriority IN ('1-URGENT', '5-LOW') AND o_clerk NOT LIKE '%1_'
SELECT count(*), sum(l_extendedprice / l_quantity), sum(l_linenumber / 2), max(l_tax * l_discount * l_tax), sum(-l_tax % 0.03) FROM lineitem WHERE year(l_shipdate) = 1995 AND regexp_like(l_comment, '^\w+ ')
