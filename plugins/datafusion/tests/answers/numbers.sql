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
