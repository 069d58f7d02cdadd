CREATE TABLE a (x integer, g integer);
INSERT INTO a VALUES (1, 1), (2, 1), (NULL, 2);
INSERT INTO a VALUES (3, 3), (4, NULL);
CREATE TABLE b (y integer, g integer);
INSERT INTO b VALUES (1, 1), (NULL, 1);
INSERT INTO b VALUES (3, 2), (3, 2);

-- IN and NOT IN are NULL where a comparison is, and nothing matches.
SELECT x FROM a WHERE 9 NOT IN (SELECT y FROM b);
--> none
SELECT x FROM a WHERE x + 1 NOT IN (SELECT y FROM b);
--> none
SELECT x FROM a WHERE x NOT IN (SELECT y FROM b) OR x = 4;
--> 4
SELECT x FROM a WHERE NOT (x IN (SELECT y FROM b) AND g = 1) ORDER BY 1;
--> 3; NULL
SELECT x FROM a WHERE (x IN (SELECT y FROM b)) IS NULL ORDER BY 1;
--> 2; 4; NULL
SELECT x FROM a WHERE x NOT IN (SELECT y FROM b WHERE y > 5) ORDER BY 1;
--> 1; 2; 3; 4; NULL
SELECT x FROM a WHERE x NOT IN (SELECT y FROM b WHERE b.g = a.g) ORDER BY 1;
--> 3; 4
SELECT x FROM a WHERE x NOT IN (SELECT y FROM b WHERE y = x) ORDER BY 1;
--> 2; 4; NULL
SELECT x, x IN (SELECT y FROM b), x NOT IN (SELECT y FROM b WHERE b.g > a.g) FROM a ORDER BY 1;
--> 1|true|true; 2|NULL|true; 3|true|true; 4|NULL|true; NULL|NULL|true
SELECT x, x > ALL (SELECT y FROM b WHERE g = 2), x < ANY (SELECT y FROM b) FROM a ORDER BY 1;
--> 1|false|true; 2|false|true; 3|false|NULL; 4|true|NULL; NULL|NULL|NULL
SELECT count(*) FROM a LEFT JOIN b ON a.g = b.g AND y NOT IN (SELECT x FROM a WHERE x > 1);
--> 5
--unlike-duckdb it compares rows as structs. The SQL standard compares their fields.
SELECT (1, NULL) = (1, NULL), (1, NULL) = (2, NULL), (1, NULL) IN ((1, 2), (3, 4));
--> NULL|false|NULL

-- An aggregate without groups has a row even for no input, and OFFSET counts for each outer row.
SELECT count(*) FROM a WHERE EXISTS (SELECT max(y) FROM b WHERE y = x);
--> 5
SELECT count(*) FROM a WHERE NOT EXISTS (SELECT count(*) FROM b WHERE y = x);
--> 0
SELECT x FROM a WHERE EXISTS (SELECT count(*) FROM b WHERE y = x HAVING count(*) = 0) ORDER BY 1;
--> 2; 4; NULL
SELECT x FROM a WHERE EXISTS (SELECT 1 FROM b WHERE y = x OFFSET 1);
--> 3
SELECT x FROM a WHERE 0 IN (SELECT count(*) FROM b WHERE y = x) ORDER BY 1;
--> 2; 4; NULL

-- Correlated scalar subqueries.
SELECT x, (SELECT count(*) + 1 FROM b WHERE y = x) FROM a ORDER BY 1;
--> 1|2; 2|1; 3|3; 4|1; NULL|1
SELECT x, (SELECT sum(y) FROM b WHERE y < x) FROM a ORDER BY 1;
--> 1|NULL; 2|1; 3|1; 4|7; NULL|NULL
SELECT x, (SELECT coalesce(max(y), x) FROM b WHERE b.g = a.g) FROM a ORDER BY 1;
--> 1|1; 2|1; 3|3; 4|4; NULL|3
SELECT x, (SELECT count(*) FROM b WHERE y = x GROUP BY g) FROM a ORDER BY 1;
--> 1|1; 2|NULL; 3|2; 4|NULL; NULL|NULL
SELECT x, (SELECT y FROM b WHERE y <= x ORDER BY y DESC LIMIT 1) FROM a ORDER BY 1;
--> 1|1; 2|1; 3|3; 4|3; NULL|NULL
SELECT x FROM a ORDER BY (SELECT count(*) FROM b WHERE b.g = a.g), x;
--> 3; 4; 1; 2; NULL
SELECT (SELECT 1 FROM b WHERE false) IS NULL;
--> true
SELECT (SELECT y FROM b WHERE b.g = a.g) FROM a;
--> error 22000

-- Set operations with ALL count duplicates, and NULL equals NULL in them.
SELECT * FROM (VALUES (1), (1), (1), (NULL), (NULL), (2)) l(v) EXCEPT ALL SELECT * FROM (VALUES (1), (NULL)) r(v) ORDER BY 1;
--> 1; 1; 2; NULL
SELECT * FROM (VALUES (1), (1), (1), (NULL), (NULL)) l(v) INTERSECT ALL SELECT * FROM (VALUES (1), (1), (NULL)) r(v) ORDER BY 1;
--> 1; 1; NULL
SELECT DISTINCT y FROM b EXCEPT ALL SELECT x FROM a WHERE x = 1 ORDER BY 1;
--> 3; NULL
SELECT y, g FROM b INTERSECT SELECT y, g FROM b ORDER BY 1;
--> 1|1; 3|2; NULL|1

-- A table in FROM may refer to one on its left.
SELECT id, n FROM (VALUES (1, ARRAY[7, 8]), (2, NULL), (3, ARRAY[9])) t(id, items) CROSS JOIN UNNEST(items) u(n) ORDER BY n;
--> 1|7; 1|8; 3|9
SELECT x, n FROM a, LATERAL (SELECT count(*) AS n FROM b WHERE y = x) c ORDER BY 1;
--> 1|1; 2|0; 3|2; 4|0; NULL|0

-- A row before IN.
SELECT x FROM a WHERE (x, g) IN (SELECT y, g FROM b);
--> 1
SELECT (x, g) IN (SELECT y, g FROM b), (x, g) NOT IN (SELECT * FROM b) FROM a ORDER BY x NULLS LAST;
--> true|false; NULL|NULL; false|true; NULL|NULL; NULL|NULL
SELECT x FROM a WHERE (x, g) NOT IN (SELECT y, g FROM b);
--> 3
--unlike-duckdb it refuses. PostgreSQL gives these.
SELECT x FROM a WHERE (g, 1) IN (SELECT b.g, count(y) FROM b WHERE b.g <= a.x GROUP BY b.g) ORDER BY x;
--> 1; 2
