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
SELECT a FROM pairs WHERE NOT (a NOT IN (NULL, 1, 2) OR a IN (NULL, 5));
--> none

-- A join that matches NULLs on one key does not match them on another.
SELECT count(*) FROM pairs l JOIN pairs r ON l.b IS NOT DISTINCT FROM r.b WHERE l.a = r.a;
--> 2

-- A CASE protects its branches.
SELECT CASE WHEN a <> 1 THEN 4 % (a - 1) = 0 END FROM pairs ORDER BY a;
--> NULL; true; NULL

SELECT 1 = ANY (ARRAY[2, NULL]), 2 = ANY (ARRAY[2, NULL]), 1 > ANY (ARRAY[2, NULL]), 1 = ANY (ARRAY[2]);
--> NULL|true|NULL|false

--unlike-duckdb its operator must match the whole text. PostgreSQL's need not.
SELECT v ~ '^C:\\', v ~ '.*' FROM (VALUES ('C:\tmp'), (NULL)) t(v) ORDER BY v;
--> true|true; NULL|NULL
SELECT regexp_replace(s, '^x|(b).*$', '\1') FROM pairs WHERE a = 1;
--> ab

-- Nothing shows from under a NULL row or array.
SELECT (CASE WHEN spot.lat = 1 THEN spot END)['name'] FROM places ORDER BY 1;
--> abc; NULL
SELECT array_length(array_append(CASE WHEN a = 1 THEN ARRAY[a, b] END, 9)) FROM pairs ORDER BY a;
--> 3; 1; 1

CREATE TABLE keys (id integer, u uuid);
INSERT INTO keys VALUES (1, UUID '00112233-4455-6677-8899-aabbccddeeff'), (2, UUID 'ffffffff-4455-6677-8899-aabbccddeeff');
SELECT id, CAST(u AS varchar), CAST(CAST(u AS varchar) AS uuid) = u FROM keys WHERE u = '00112233-4455-6677-8899-AABBCCDDEEFF';
--> 1|00112233-4455-6677-8899-aabbccddeeff|true
SELECT id FROM keys WHERE u NOT IN ('00112233-4455-6677-8899-aabbccddeeff', '11111111-4455-6677-8899-aabbccddeeff');
--> 2
SELECT id FROM keys WHERE u = 'nothing';
--> error 22018

SELECT array_length(map_extract(m, 'a')), array_length(map_extract(m, 'z')), m['a'], m['z'] FROM (SELECT MAP(ARRAY['a'], ARRAY[b]) AS m FROM pairs) t ORDER BY 3;
--> 1|0|2|NULL; 1|0|2|NULL; 1|0|3|NULL

-- A misspelt field is not dropped.
--unlike-duckdb it drops the field.
SELECT CAST(named_struct('lat', 1, 'nmae', 'x') AS ROW(lat integer, name varchar)) IS NULL;
--> error 42000
