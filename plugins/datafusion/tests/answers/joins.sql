CREATE TABLE orders (k integer, item varchar);
INSERT INTO orders VALUES (1, 'pen'), (2, 'ink');
CREATE TABLE buyers (k bigint, who varchar);
INSERT INTO buyers VALUES (2, 'ann'), (3, 'bob');

-- USING and NATURAL give one column for a key, which comes from the side that has the row.
SELECT * FROM orders LEFT JOIN buyers USING (k) ORDER BY k;
--> 1|pen|NULL; 2|ink|ann
SELECT * FROM orders RIGHT JOIN buyers USING (k) ORDER BY k;
--> 2|ink|ann; 3|NULL|bob
SELECT * FROM orders NATURAL FULL JOIN buyers ORDER BY k;
--> 1|pen|NULL; 2|ink|ann; 3|NULL|bob
SELECT k, orders.k, buyers.k FROM orders FULL JOIN buyers USING (k) WHERE k <> 2 ORDER BY 1;
--> 1|1|NULL; 3|NULL|3
SELECT k, count(*) FROM orders FULL JOIN buyers USING (k) FULL JOIN buyers again USING (k) GROUP BY k HAVING k > 1 ORDER BY k + 1;
--> 2|1; 3|1
SELECT item FROM orders LEFT JOIN buyers USING (k) WHERE buyers.k IS NULL;
--> pen
SELECT b.* FROM orders JOIN buyers b USING (k);
--> 2|ann
SELECT * EXCLUDE (item) FROM orders RIGHT JOIN buyers USING (k) WHERE k = 3;
--> 3|bob
SELECT o.item FROM orders RIGHT JOIN buyers USING (k) JOIN (SELECT k AS n, item FROM orders) o ON k = n + 2;
--> pen
WITH all_keys AS (SELECT k FROM orders FULL JOIN buyers USING (k)) SELECT * FROM all_keys LEFT JOIN orders USING (k) ORDER BY k;
--> 1|pen; 2|ink; 3|NULL
SELECT * FROM orders o JOIN buyers b ON o.k < b.k WHERE o.k = 2 AND EXISTS (SELECT 1 FROM orders o JOIN buyers b USING (k));
--> 2|ink|3|bob
--unlike-duckdb it refuses NATURAL without a shared column. The SQL standard joins on true.
SELECT count(*) FROM orders NATURAL LEFT JOIN (SELECT 1 AS n WHERE false) nothing;
--> 2
SELECT * FROM orders JOIN buyers USING (item);
--> error 42S22

-- Above an outer join, a constant of the other side may be NULL.
CREATE TABLE six (n integer);
INSERT INTO six VALUES (1), (2), (3), (4), (5), (6);
SELECT n, flag FROM six LEFT JOIN (SELECT k, 'y' AS flag FROM buyers) b ON n = k WHERE n < 5 ORDER BY flag, n;
--> 2|y; 3|y; 1|NULL; 4|NULL
SELECT n FROM six LEFT JOIN buyers ON n = k AND who = 'bob' WHERE n < 5 ORDER BY who, n;
--> 3; 1; 2; 4
SELECT flag, count(*) FROM six LEFT JOIN (SELECT k * 2 AS k, 'y' AS flag FROM buyers) b ON n = k GROUP BY flag ORDER BY 1;
--> y|2; NULL|4
SELECT DISTINCT count(*) OVER (PARTITION BY one) FROM six FULL JOIN (SELECT k, 1 AS one FROM buyers) b ON n = k ORDER BY 1;
--> 2; 4

-- A hint from a join reaches the right one of two columns that share a name.
CREATE TABLE parts (id integer, maker integer);
INSERT INTO parts VALUES (1, 10);
INSERT INTO parts VALUES (2, 20);
CREATE TABLE makers (id integer, size integer);
INSERT INTO makers VALUES (10, NULL);
INSERT INTO makers VALUES (20, 5);
SELECT p.id, m.id FROM (VALUES (20)) s(i) JOIN (parts p LEFT JOIN makers m ON p.maker = m.id) ON i = m.id WHERE coalesce(size, 0) <> p.id;
--> 2|20
SELECT count(*) FROM (VALUES (20)) s(i) JOIN (SELECT p.id AS part, m.id AS maker FROM parts p LEFT JOIN makers m ON p.maker = m.id GROUP BY p.id, m.id) g ON i = g.maker;
--> 1
SELECT min(id), min(size), min(id) FILTER (WHERE size = 5) FROM makers;
--> 10|5|20

-- A sort or a limit stays above the OFFSET or DISTINCT that it was written above.
SELECT n FROM (SELECT n, -n AS m FROM six ORDER BY n LIMIT 3 OFFSET 2) page ORDER BY n, m;
--> 3; 4; 5
SELECT total FROM (SELECT count(*) AS size, sum(n) AS total FROM six GROUP BY n % 4 ORDER BY 1 DESC, 2 OFFSET 3) t JOIN orders ON k = 1;
--> 4
WITH top AS (SELECT n FROM six ORDER BY n LIMIT 3) SELECT DISTINCT n FROM (SELECT * FROM top UNION ALL SELECT * FROM top UNION ALL SELECT * FROM top) t ORDER BY n LIMIT 3;
--> 1; 2; 3

-- A condition that is never true stays above a grand total.
SELECT total, k FROM (SELECT count(n) AS total FROM six) t RIGHT JOIN orders ON CAST(NULL AS varchar) = 'b' ORDER BY k;
--> NULL|1; NULL|2
SELECT total FROM (SELECT sum(n) AS total FROM six GROUP BY ROLLUP (n)) t WHERE NOT (total = total OR 'b' = 'B');
--> none

-- A key that is constant in the input is not constant once a grouping set has added NULLs.
SELECT sum(r) FROM (SELECT rank() OVER (ORDER BY x NULLS LAST) AS r FROM (VALUES (1, 1), (1, 2), (2, 1)) t(x, y) WHERE x = 1 GROUP BY CUBE (x, y)) u;
--> 15
SELECT sum(r) FROM (SELECT rank() OVER (ORDER BY y NULLS LAST, x NULLS LAST) * coalesce(x, 9) AS r FROM (VALUES (1, 1), (2, 2), (2, 1)) t(x, y) WHERE x = y GROUP BY CUBE (x, y)) u;
--> 141

-- A random value is drawn once, for each row of the place where it is written.
SELECT count(*) < 1300 FROM generate_series(1, 4000) WHERE random() BETWEEN 0.4 AND 0.6;
--> true
SELECT count(coalesce(nullif(floor(random() * 2), 0e0), 5e0)) FROM generate_series(1, 200);
--> 200
SELECT heads FROM (SELECT random() < 0.5 AS heads, count(*) FROM generate_series(1, 200) GROUP BY 1) t WHERE heads;
--> true

-- Each stage of a cluster keeps what the next one relies on.
SELECT n FROM ((SELECT n FROM six ORDER BY n DESC OFFSET 3) EXCEPT ALL (SELECT 0)) t ORDER BY n;
--> 1; 2; 3
SELECT c FROM (
  SELECT count(*) AS c FROM six GROUP BY n % 2
  UNION ALL SELECT v FROM (VALUES (5)) v(v) WHERE NOT EXISTS (SELECT min(w) FROM (VALUES (2)) w(w) WHERE w = 2 HAVING count(*) > 1)
) t ORDER BY c;
--> 3; 3; 5
