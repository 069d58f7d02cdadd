CREATE SCHEMA lake.empty_schema;
CREATE SCHEMA lake.shop;
CREATE TABLE lake.shop.types AS SELECT
    true AS flag, CAST(-8 AS tinyint) AS tiny, 9007199254740993 AS big, CAST(1.5 AS real) AS single,
    CAST(-2.25 AS double) AS wide, CAST('12345678901234567890.12' AS decimal(22, 2)) AS exact,
    'blåbær, longer than twelve bytes' AS text, X'00ff' AS bytes, DATE '2024-02-29' AS day,
    TIME '23:59:58' AS clock, TIMESTAMP '2024-02-29 12:30:00.123456' AS plain,
    TIMESTAMP '2024-02-29 12:30:00 +01:00' AS zoned, ARRAY[1, NULL, 3] AS list,
    named_struct('a', 1, 'b', 'x') AS pair, CAST(NULL AS integer) AS nothing;
CREATE TABLE lake.shop.orders (id bigint NOT NULL, item varchar, region varchar, day date)
    WITH (partitioned_by = 'region,day', compression = 'zstd', row_group_rows = 1000);
INSERT INTO lake.shop.orders VALUES
    (1, 'saw', 'north', DATE '2024-01-01'), (2, NULL, 'a/b=c', DATE '2024-01-01');
INSERT INTO lake.shop.orders VALUES (3, 'plane', NULL, DATE '2024-01-02');
CREATE TABLE lake.shop.nations AS SELECT n_nationkey, n_name FROM tpch.tiny.nation;
CREATE TABLE lake.shop.no_rows (id integer, "Mixed Case" varchar);
