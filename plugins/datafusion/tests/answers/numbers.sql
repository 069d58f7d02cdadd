CREATE TABLE big (i integer, b bigint, d decimal(38, 0), g integer);
INSERT INTO big VALUES (2147483647, 9223372036854775807, 90000000000000000000000000000000000000, 1);
INSERT INTO big VALUES (1, 1, 90000000000000000000000000000000000000, 1);

-- Overflow in an operator, for constants and for columns.
SELECT 9223372036854775807 + 1;
--> error 22003
SELECT b + 1 FROM big;
--> error 22003
SELECT -b - 2 FROM big;
--> error 22003
SELECT b * 2 FROM big;
--> error 22003
SELECT i + i FROM big;
--> error 22003
SELECT CAST(100 AS tinyint) * CAST(i AS tinyint) * CAST(2 AS tinyint) FROM big WHERE i = 1;
--> error 22003
SELECT -(-b - 1) FROM big;
--> error 22003
SELECT abs(-b - 1) FROM big;
--> error 22003
--unlike-duckdb its division gives a double. PostgreSQL fails.
SELECT (-b - 1) / -1 FROM big;
--> error 22003
SELECT d + d FROM big;
--> error 22003
SELECT d * 2 FROM big;
--> error 22003
SELECT count(*) FROM big WHERE b + i < 0;
--> error 22003
SELECT b - 1 + 1 FROM big ORDER BY 1;
--> 1; 9223372036854775807
SELECT CASE WHEN b < 10 THEN b + 1 END FROM big ORDER BY 1;
--> 2; NULL

-- Overflow in sum. Only the total must fit, so the order of the rows does not matter.
SELECT sum(d) FROM big;
--> error 22003
--unlike-duckdb its sum has 128 bits. Trino fails.
SELECT sum(b) FROM big;
--> error 22003
--unlike-duckdb its sum has 128 bits. Trino fails.
SELECT sum(b) FROM big GROUP BY g;
--> error 22003
--unlike-duckdb its sum has 128 bits. Trino fails.
SELECT sum(DISTINCT b) FROM big;
--> error 22003
--unlike-duckdb its sum has 128 bits. Trino fails.
SELECT sum(b) OVER (ORDER BY b ROWS 1 PRECEDING) FROM big;
--> error 22003
SELECT sum(v) FROM (VALUES (9223372036854775807), (5), (-6)) t(v);
--> 9223372036854775806
SELECT sum(i) FROM big;
--> 2147483648

-- Large integers are not rounded through a double.
--unlike-duckdb it rounds through a double. Trino does not.
SELECT ceil(b), floor(b - 2), trunc(b), round(b), ceil(-9007199254740993) FROM big WHERE b > 1;
--> 9223372036854775807|9223372036854775805|9223372036854775807|9223372036854775807|-9007199254740993
SELECT ceil(9.5) = 10, floor(-9.5) = -10;
--> true|true

SELECT 1_000 + 1, 1_000.5 > 1000, 1_0e1 = 100;
--> 1001|true|true

-- A cast that loses digits is not dropped from a comparison.
SELECT count(*) FROM (VALUES (1.2), (2.2)) t(v) WHERE CAST(v AS integer) = 1;
--> 1

-- The least and greatest float of a group.
SELECT g, min(v) = CAST('Infinity' AS double), isnan(max(v)) FROM (VALUES (1, CAST('NaN' AS double)), (1, CAST('Infinity' AS double))) t(g, v) GROUP BY g;
--> 1|true|true

-- The two zeros are equal, and every NaN is the greatest value.
CREATE TABLE odd (id integer, v double);
INSERT INTO odd VALUES (1, 0e0), (2, CAST('-0' AS double)), (3, 1e0);
SELECT count(DISTINCT v), count(*) FILTER (WHERE v IN (0, 5, 6, 7)), count(CASE v WHEN 0 THEN 1 END) FROM odd;
--> 2|2|2
SELECT id, count(*) OVER (PARTITION BY v) FROM odd ORDER BY v, id;
--> 1|2; 2|2; 3|1
SELECT id, v / v > 1 FROM odd ORDER BY v / v, id;
--> 3|false; 1|true; 2|true
SELECT 0e0 / 0e0 > 1, min(v / v) = 1 FROM odd;
--> true|true

-- Digits are kept between doubles, decimals and text.
--unlike-duckdb it scales in floating point too. 10^15 is exact as a double.
SELECT CAST(CAST(1e15 AS decimal(38, 10)) AS varchar), CAST(CAST(0.1 AS decimal(38, 30)) AS double) = 1e-1;
--> 1000000000000000.0000000000|true
SELECT ifnull(v, 0) = 12345678901234567.88 FROM (VALUES (12345678901234567.89)) t(v);
--> false
SELECT count(*) FROM (VALUES (2.5), (1e-20)) t(v) WHERE v > 0;
--> 2
--unlike-duckdb it rounds the text. PostgreSQL does not.
SELECT v = '1.54', v < '1.54' FROM (VALUES (1.5)) t(v);
--> false|true
SELECT ceil(v) = 10, round(1e300, 20) = 1e300, log(v) < 1 FROM (VALUES (9.5)) t(v);
--> true|true|true
SELECT CAST(trunc(v, -1) AS bigint) FROM (VALUES (1234567890123456789)) t(v);
--> 1234567890123456780
--unlike-duckdb it takes the letters as a name. PostgreSQL refuses them.
SELECT 12abc;
--> error 42601
SELECT 2 & 0.5;
--> error 42804
SELECT array_has(ARRAY[v], 0e0), ARRAY[v] = ARRAY[0e0] FROM odd WHERE id = 2;
--> true|true

-- A shift by more bits than there are.
SELECT CAST(1 AS bigint) << 62, -8 >> 1, b >> 62 FROM big WHERE i > 1;
--> 4611686018427387904|-4|1
SELECT b << 64 FROM big;
--> error 22003
--unlike-duckdb it gives 0, and PostgreSQL 8.
SELECT 8 >> 64;
--> error 22003

-- The items of an array are added exactly.
--unlike-duckdb it names these list_sum and list_avg, and agrees.
SELECT CAST(array_sum([9007199254740993, -9007199254740992, NULL]) AS bigint), array_avg([9007199254740993, -9007199254740992]) = 0.5, array_sum([0.1, 0.2]) = 0.3e0;
--> 1|true|true

-- A recursive query rounds only where it says so.
--unlike-duckdb it rounds. PostgreSQL refuses.
WITH RECURSIVE r(n, k) AS (SELECT 1, 1 UNION ALL SELECT n + 0.5, k + 1 FROM r WHERE k < 3) SELECT n FROM r;
--> error 0A000
WITH RECURSIVE r(n) AS (SELECT 1 UNION ALL SELECT n + 1.0 FROM r WHERE n < 3) SELECT n FROM r ORDER BY n;
--> 1; 2; 3
WITH RECURSIVE r(n) AS (SELECT 1 UNION ALL SELECT CAST(n + 1.25 AS bigint) FROM r WHERE n < 3) SELECT n FROM r ORDER BY n;
--> 1; 2; 3
