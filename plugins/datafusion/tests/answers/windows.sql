CREATE TABLE steps (i integer, g integer, x double);
INSERT INTO steps VALUES (1, 1, 1e20), (2, 2, 1e0);
INSERT INTO steps VALUES (3, 1, 1e0), (4, 2, 1e0);

-- A window may build on a named one.
SELECT sum(i) OVER (w ORDER BY i) FROM steps WINDOW w AS (PARTITION BY g) ORDER BY i;
--> 1; 2; 4; 6
SELECT sum(i) OVER (w2 ROWS 1 PRECEDING) FROM steps WINDOW w AS (PARTITION BY g), w2 AS (w ORDER BY i DESC) ORDER BY i;
--> 4; 6; 3; 4
SELECT (SELECT max(c) FROM (SELECT count(*) OVER w AS c FROM steps WINDOW w AS (PARTITION BY g)) t) FROM steps WINDOW w AS (ORDER BY i) LIMIT 1;
--> 2
SELECT sum(i) OVER (w3 ORDER BY i) FROM steps;
--> error 42000
SELECT abs(i) OVER () FROM steps;
--> error 42000

SELECT count(*) FILTER (WHERE g = 1) OVER (ORDER BY i), sum(i) FILTER (WHERE g = 2) OVER () FROM steps ORDER BY i;
--> 1|6; 1|6; 2|6; 2|6

-- A window is not run backwards.
SELECT string_agg(CAST(i AS varchar), '') OVER (ORDER BY i), array_to_string(array_agg(i) OVER (ORDER BY i DESC), '') FROM steps ORDER BY i;
--> 1|4321; 12|432; 123|43; 1234|4

-- A value that has left the frame has no effect.
SELECT sum(x) OVER w = 2, avg(x) OVER w = 1, stddev_pop(x) OVER w = 0 FROM steps WINDOW w AS (ORDER BY i ROWS 1 PRECEDING) ORDER BY i;
--> false|false|true; false|false|false; true|true|true; true|true|true
SELECT bit_xor(i) OVER (ORDER BY i ROWS BETWEEN 1 FOLLOWING AND 2 FOLLOWING) FROM steps ORDER BY i;
--> 1; 7; 4; NULL

-- The offset of a RANGE frame is not rounded, and need not fit the key's type.
SELECT count(*) OVER (ORDER BY v RANGE 0.15 PRECEDING) FROM (VALUES (0.1), (0.3)) t(v);
--> 1; 1
SELECT count(*) OVER (ORDER BY CAST(v AS tinyint) RANGE 200 PRECEDING) FROM (VALUES (-120), (120)) t(v);
--> 1; 1
--unlike-duckdb it takes the number as days. PostgreSQL refuses it.
SELECT count(*) OVER (ORDER BY d RANGE 1 PRECEDING) FROM (VALUES (DATE '2020-01-01')) t(d);
--> error 42000

SELECT CAST(rank() OVER (ORDER BY i) - rank() OVER (ORDER BY i DESC) AS bigint) FROM steps ORDER BY i;
--> -3; -1; 1; 3
--unlike-duckdb it rounds the default. PostgreSQL does not.
SELECT lag(i, 1, 0.5) OVER (ORDER BY i) = 0.5 FROM steps ORDER BY i LIMIT 1;
--> true

-- Aggregates.
SELECT corr(1700000000e0 + i, i) > 0.999 FROM steps GROUP BY g;
--> true; true
SELECT CAST(avg(i ORDER BY x) AS integer), min(i ORDER BY x) FROM steps GROUP BY g ORDER BY g;
--> 2|1; 3|2
SELECT abs(percentile_cont(0.3333333333) WITHIN GROUP (ORDER BY v) - 999999999.9) < 0.01 FROM (VALUES (0e0), (3e9)) t(v);
--> true
SELECT percentile_cont(0.25) WITHIN GROUP (ORDER BY CAST(i AS double) DESC) = g + 1.5 FROM steps GROUP BY g;
--> true; true
--unlike-duckdb it rounds the median. PostgreSQL's percentile_cont does not.
SELECT median(v) = 0.15 FROM (VALUES (0.1), (0.2)) t(v);
--> true

-- IGNORE NULLS, and a window whose order is the reverse of its rows'.
SELECT lag(nullif(g, 2) IGNORE NULLS) OVER (ORDER BY i) FROM steps ORDER BY i;
--> NULL; 1; 1; 1
SELECT last_value(nullif(g, 2) IGNORE NULLS) OVER (ORDER BY i) FROM steps ORDER BY i;
--> 1; 1; 1; 1
SELECT lag(i) OVER (ORDER BY i), nth_value(i, 2) OVER (ORDER BY i ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING)
FROM (SELECT i FROM steps ORDER BY i DESC LIMIT 4) t ORDER BY i;
--> NULL|2; 1|2; 2|2; 3|2

-- A window over a column that an earlier step has made constant.
SELECT count(*) OVER (PARTITION BY g, i) FROM (SELECT g, i FROM steps WHERE g = 1 GROUP BY g, i) t;
--> 1; 1
SELECT count(*) OVER (PARTITION BY g ORDER BY i) AS n FROM steps WHERE g = 1 ORDER BY n;
--> 1; 2

-- Calls and keys that differ only in casts or brackets.
SELECT sum((i + 1) * 2), sum(i + 1 * 2), max(i * 3), max(CAST(i * 3 AS varchar)) FROM steps;
--> 28|18|12|9
SELECT max(i * 3) OVER (), max(CAST(i * 3 AS varchar)) OVER () FROM steps LIMIT 1;
--> 12|9
SELECT g, CAST(g AS varchar), (g + 1) * 2, g + 1 * 2, count(*) FROM steps GROUP BY g, CAST(g AS varchar), 3, 4 ORDER BY g;
--> 1|1|4|3|2; 2|2|6|4|2
SELECT count(*) FILTER (WHERE (i = 1 OR i = 2) AND g = 2), count(*) FILTER (WHERE i = 1 OR i = 2 AND g = 2) FROM steps;
--> 1|2

-- The empty group has one row, even if the table has none.
SELECT count(*) FROM steps GROUP BY ();
--> 4
SELECT count(*) FROM steps WHERE i > 9 GROUP BY GROUPING SETS (());
--> 0
SELECT 7 FROM steps GROUP BY GROUPING SETS (());
--> 7
SELECT g, count(*) FROM steps GROUP BY (), g ORDER BY g;
--> 1|2; 2|2
--unlike-duckdb it does not refuse. Our parser gives the clause to abs.
SELECT lag(1 + abs(g) IGNORE NULLS) OVER (ORDER BY i) FROM steps;
--> error 42000
