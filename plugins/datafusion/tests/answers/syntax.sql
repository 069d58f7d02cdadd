CREATE TABLE pairs (a integer, b integer, s varchar);
INSERT INTO pairs VALUES (1, 2, 'abc'), (2, 2, 'a.c'), (NULL, 3, NULL);

SELECT a FROM pairs WHERE a IS DISTINCT FROM 2 AND b = 2;
--> 1
SELECT a FROM pairs WHERE a IS NOT DISTINCT FROM 2 OR b = 3 ORDER BY 1;
--> 2; NULL
SELECT a FROM pairs WHERE a = ANY ((SELECT 1) UNION (SELECT 5));
--> 1
SELECT current_schema = current_schema();
--> true

CREATE TABLE places (spot ROW(lat integer, name varchar));
INSERT INTO places VALUES (ROW(59, 'Oslo'));
INSERT INTO places SELECT ROW(a, s) FROM pairs WHERE a = 1;
SELECT p.spot.lat, p.spot.name FROM places p ORDER BY 1;
--> 1|abc; 59|Oslo

--unlike-duckdb it takes the pattern as a regular expression. PostgreSQL does not.
SELECT s SIMILAR TO 'a%', s SIMILAR TO 'b', s SIMILAR TO 'a.c', s SIMILAR TO '(a|x)_c' FROM pairs ORDER BY a;
--> true|false|false|true; true|false|true|true; NULL|NULL|NULL|NULL

-- Simplifying keeps NULLs.
SELECT (a IN (1, 5, 6, 7) AND a IN (2, 8, 9, 10)) IS NULL FROM pairs ORDER BY b, a;
--> false; false; true
SELECT count(*) FROM pairs WHERE a NOT IN (1, 5, 6, 7) OR a NOT IN (2, 8, 9, 10);
--> 2

-- A join that matches NULLs on one key does not match them on another.
SELECT count(*) FROM pairs l JOIN pairs r ON l.b IS NOT DISTINCT FROM r.b WHERE l.a = r.a;
--> 2
