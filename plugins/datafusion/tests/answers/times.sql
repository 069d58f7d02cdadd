--zone Asia/Tokyo
CREATE TABLE times (id integer, plain timestamp, zoned timestamp with time zone, day date);
INSERT INTO times VALUES (1, TIMESTAMP '2023-06-01 09:00:00', TIMESTAMP '2023-06-01 00:00:00 UTC', DATE '2023-06-01');
INSERT INTO times VALUES (2, TIMESTAMP '2023-06-01 00:00:00', TIMESTAMP '2023-06-01 00:00:00 UTC', DATE '2023-06-02');
CREATE TABLE far (id integer, moment timestamp, day date);
INSERT INTO far VALUES (1, TIMESTAMP '0001-01-01 00:00:00', DATE '0001-01-01');
INSERT INTO far VALUES (2, TIMESTAMP '9999-12-31 10:20:30', DATE '9999-12-31');

-- A plain timestamp beside a zoned one is in the session's zone.
SELECT id FROM times WHERE plain = zoned;
--> 1
SELECT id FROM times WHERE plain = TIMESTAMP '2023-06-01 00:00:00 UTC';
--> 1
SELECT id FROM times WHERE plain < TIMESTAMP '2023-06-01 02:00:00 Europe/Oslo';
--> 2
SELECT id FROM times WHERE plain IN (TIMESTAMP '2023-06-01 00:00:00 UTC', TIMESTAMP '2020-01-01 00:00:00 UTC');
--> 1
SELECT id FROM times WHERE plain BETWEEN TIMESTAMP '2023-05-31 23:00:00 UTC' AND TIMESTAMP '2023-06-01 01:00:00 UTC';
--> 1
SELECT count(*) FROM times WHERE zoned = TIMESTAMP '2023-06-01 09:00:00';
--> 2
SELECT id FROM times WHERE day = TIMESTAMP '2023-06-01 15:00:00 UTC';
--> 2
SELECT l.id, r.id FROM times l JOIN times r ON l.plain = r.zoned ORDER BY 2;
--> 1|1; 1|2
SELECT id FROM times WHERE plain IN (SELECT zoned FROM times);
--> 1
SELECT count(*) FROM (SELECT plain FROM times UNION SELECT zoned FROM times) t;
--> 2
SELECT id FROM times WHERE coalesce(plain, zoned) = zoned;
--> 1
SELECT id FROM times WHERE CAST(zoned AS timestamp) = plain;
--> 1

--zone America/New_York
SELECT count(*) FROM times WHERE plain = zoned;
--> 0
SELECT id FROM times WHERE plain = TIMESTAMP '2023-06-01 04:00:00 UTC';
--> 2

-- A skipped local time has the offset from before the change. A repeated one is the later instant.
SELECT TIMESTAMP '2024-03-10 02:30:00' = TIMESTAMP '2024-03-10 07:30:00 UTC';
--> true
SELECT TIMESTAMP '2024-11-03 01:30:00' = TIMESTAMP '2024-11-03 06:30:00 UTC';
--> true
SELECT TIMESTAMP '2024-10-27 02:30:00 Europe/Oslo' = TIMESTAMP '2024-10-27 01:30:00 UTC';
--> true
SELECT TIMESTAMP '2024-03-09 02:30:00 America/New_York' + INTERVAL '1' DAY = TIMESTAMP '2024-03-10 07:30:00 UTC';
--> true

--zone UTC
--unlike-duckdb its result has no zone. Trino's has.
SELECT TIMESTAMP '2023-06-01 03:00:00 UTC' AT TIME ZONE 'Asia/Tokyo' = TIMESTAMP '2023-06-01 12:00:00 Asia/Tokyo';
--> true
SELECT date_part('hour', TIMESTAMP '2023-06-01 03:00:00 UTC' AT TIME ZONE 'Asia/Tokyo');
--> 12
SELECT TIMESTAMP '2023-06-01 12:00:00' AT TIME ZONE 'Asia/Tokyo' = TIMESTAMP '2023-06-01 03:00:00 UTC';
--> true
SELECT id FROM far WHERE moment AT TIME ZONE 'Asia/Tokyo' = TIMESTAMP '9999-12-31 01:20:30 UTC';
--> 2

-- Years 1 and 9999.
SELECT id, day > now(), moment < now(), moment > current_date FROM far ORDER BY 1;
--> 1|false|true|false; 2|true|false|true
SELECT DATE '9999-12-31' > now(), DATE '1-01-01' < now(), DATE '1-01-01' = DATE '0001-01-01';
--> true|true|true
SELECT id FROM far WHERE moment = day;
--> 1
SELECT id FROM far WHERE moment > '9999-01-01';
--> 2
SELECT id FROM far WHERE now() BETWEEN moment AND TIMESTAMP '9999-12-31 00:00:00';
--> 1
SELECT CAST(CAST(CAST(day AS timestamp) AS date) AS varchar), CAST(moment AS date) = day FROM far ORDER BY id;
--> 0001-01-01|true; 9999-12-31|true
SELECT CAST(CAST(date_trunc('month', moment) AS date) AS varchar), CAST(CAST(date_trunc('year', day) AS date) AS varchar) FROM far ORDER BY id;
--> 0001-01-01|0001-01-01; 9999-12-01|9999-01-01
SELECT date_trunc('hour', moment) = TIMESTAMP '9999-12-31 10:00:00' FROM far WHERE id = 2;
--> true
SELECT coalesce(CAST(NULL AS date), DATE '9999-12-31', now()) > now();
--> true
SELECT moment - day > INTERVAL '10' HOUR FROM far ORDER BY id;
--> false; true

-- A finer literal is not rounded to the column's unit.
SELECT count(*) FROM (VALUES (CAST('2020-01-01 00:00:00' AS timestamp(0)))) t(v) WHERE v >= TIMESTAMP '2020-01-01 00:00:00.5';
--> 0

-- Intervals and elapsed times are compared by their length.
SELECT INTERVAL '25' HOUR > INTERVAL '1' DAY, INTERVAL '24' HOUR = INTERVAL '1' DAY, INTERVAL '100' DAY > INTERVAL '1' MONTH;
--> true|true|true
SELECT n FROM (VALUES (1, INTERVAL '30' HOUR), (2, INTERVAL '1' DAY)) t(n, length) ORDER BY length;
--> 2; 1
SELECT max(moment) - min(moment) > INTERVAL '7' DAY, CAST(extract(epoch FROM max(moment) - min(moment)) AS bigint) FROM far;
--> true|315537848430
SELECT DATE '2020-01-01' + INTERVAL '36' HOUR = TIMESTAMP '2020-01-02 12:00:00';
--> true
SELECT count(*) FROM generate_series(TIMESTAMP '2024-01-01 00:00:00', TIMESTAMP '2024-01-03 00:00:00', INTERVAL '1' DAY);
--> 3

--zone America/New_York
SELECT to_timestamp(1719849600) = TIMESTAMP '2024-07-01 16:00:00 UTC';
--> true
--unlike-duckdb it lacks these functions. Trino has them.
SELECT from_unixtime(0) = TIMESTAMP '1970-01-01 00:00:00 UTC', to_unixtime(TIMESTAMP '1970-01-01 00:00:00');
--> true|18000

-- Summer time goes on after 2099.
SELECT TIMESTAMP '2150-07-01 08:00:00' = CAST('2150-07-01 12:00:00+00:00' AS timestamp with time zone),
  CAST(CAST('9999-07-01 12:00:00+00:00' AS timestamp with time zone) AS timestamp) = TIMESTAMP '9999-07-01 08:00:00',
  CAST('2400-03-12 03:00:00 America/New_York' AS timestamp with time zone) = CAST('2400-03-12 07:00:00+00:00' AS timestamp with time zone),
  CAST('2400-03-11 03:00:00' AS timestamp with time zone) = CAST('2400-03-11 08:00:00+00:00' AS timestamp with time zone),
  date_trunc('day', CAST('2150-07-01 04:30:00+00:00' AS timestamp with time zone)) = TIMESTAMP '2150-07-01 00:00:00';
--> true|true|true|true|true
SELECT extract(hour FROM CAST('2150-01-01 12:00:00+00:00' AS timestamp with time zone));
--> 7
--unlike-duckdb it gives 8.
SELECT extract(hour FROM CAST('2150-07-01 12:00:00+00:00' AS timestamp with time zone));
--> error 0A000

-- Aggregates and groups go by the length of an interval.
SELECT min(span) = INTERVAL '1 day', max(span) = INTERVAL '25 hours', count(DISTINCT span)
FROM (SELECT CASE id % 3 WHEN 0 THEN INTERVAL '25 hours' WHEN 1 THEN INTERVAL '1 day' ELSE INTERVAL '24 hours' END AS span FROM (VALUES (1), (2), (3)) v(id)) t;
--> true|true|2
SELECT count(*) AS n FROM (VALUES (INTERVAL '1 day'), (INTERVAL '24 hours'), (INTERVAL '25 hours')) v(span) GROUP BY span ORDER BY n;
--> 1; 2
SELECT count(*) OVER (PARTITION BY span), max(span) OVER (ORDER BY id ROWS 1 PRECEDING) = INTERVAL '25 hours'
FROM (VALUES (1, INTERVAL '25 hours'), (2, INTERVAL '1 day'), (3, INTERVAL '24 hours')) v(id, span) ORDER BY id;
--> 1|true; 2|true; 2|false
SELECT greatest(INTERVAL '2 days', INTERVAL '3 hours') = INTERVAL '2 days';
--> true
--unlike-duckdb it does not refuse.
SELECT greatest(INTERVAL '1 day', INTERVAL '25 hours') IS NULL;
--> error 0A000
