-- Literals and their types
SELECT 1, 2147483648, -2147483648, -9223372036854775808, 1.50, .5, 5., 00.10, 1e3, 1_000.5_0, 0x1F, 0o17, 0b101, -0.0, - - 1, +1
SELECT 'it''s', '', U&'\00e9\+01F600', U&'#0041##' UESCAPE '#', X'0a FF', true, NULL, CHAR 'ab ', VARCHAR 'x', DOUBLE PRECISION '1.5'
SELECT DATE '2020-1-2', TIME '1:02', TIME '01:02:03.1234', TIMESTAMP '2020-01-02', TIMESTAMP '2020-01-02 03:04:05.123456789012', TIMESTAMP '2020-01-02 03:04 +1'
SELECT INTERVAL '1' YEAR, INTERVAL -'1-2' YEAR TO MONTH, INTERVAL '-3' YEAR TO MONTH, INTERVAL '1 2' DAY TO HOUR, INTERVAL '25:61' HOUR TO MINUTE, INTERVAL '1:2.5' MINUTE TO SECOND, INTERVAL '1.2345' SECOND
SELECT ARRAY[], ARRAY[1, 2.5, NULL], ARRAY[ARRAY['a'], ARRAY['bcd']], ROW(1, 'a'), (1, (2, NULL)), MAP(ARRAY[1.5], ARRAY[DATE '2020-01-01']), ARRAY[JSON '{}']
SELECT CAST(ROW(1, ARRAY[2]) AS ROW("A b" bigint, c array(double))), CAST(NULL AS row(date date, time time(6), "select" double precision)), CAST(NULL AS integer ARRAY), CAST(NULL AS map<varchar, char>)
SELECT typeof(1 + 1.0), typeof(NULL), typeof(ARRAY[(1, 'a')]), typeof(now()), typeof(INTERVAL '1' DAY), typeof(coalesce(1, 2.50)), typeof(CAST(1 AS decimal))
SELECT 1 /* one */ + 2 * 3 - 4 % 3, -2 * -3, 7 / 2, NOT 1 = 2 AND 2 > 1 OR NULL, 'a' || 'b' || 'c' = 'abc', 1 != 2 -- and a comment
-- Conditions
SELECT CASE WHEN false THEN 1 / 0 WHEN NULL THEN 2 ELSE 3.5 END, CASE 2 WHEN 1 THEN 'a' WHEN 2.0 THEN 'bb' END, IF(true, 1, 1 / 0), coalesce(1, 1 / 0), nullif(1, 1.0), nullif(1.5, 2)
SELECT n, CASE WHEN n <> 0 THEN 10 / n END, IF(n = 0, 'none', CAST(10 % n AS varchar)), try(10 / n), coalesce(nullif(n, 0), -1), CASE n WHEN 0 THEN ARRAY[n] END FROM (VALUES 0, 3, NULL) t(n)
SELECT TRY_CAST('x' AS integer), TRY_CAST('7' AS integer), TRY_CAST(300 AS tinyint), TRY_CAST('2020-13-01' AS date), try(ARRAY[1][2]), try(json_parse('{')), try(-9223372036854775807 - 2)
SELECT 1 IN (1, NULL), 2 IN (1, NULL), NULL IN (1), (1, 2) IN ((1, NULL), (3, 4)), (1, 2) < (1, 3), 5 NOT BETWEEN NULL AND 3, NULL IS NOT DISTINCT FROM NULL, NULL = NULL, ROW(NULL) IS NULL
SELECT 'a' || NULL, NULL || 'a', concat('a', NULL, 'b'), abs(NULL), upper(NULL), NULL + 1
SELECT CAST(x AS double), CAST(x AS real), x + 1e0 FROM (VALUES 123456789012345.678, 0.100) t(x)
-- Rows and lambdas
SELECT r.a, r.B, r[1], (r).a, t.r.a, coalesce(r, r).* FROM (SELECT CAST(ROW(1, 'x') AS ROW(a integer, b varchar)) r UNION ALL SELECT NULL) t
SELECT reduce(ARRAY[1, 2, NULL], 0, (s, x) -> s + coalesce(x, 0), s -> s), reduce(ARRAY[BIGINT '2147483647', 1], 0, (s, x) -> s + x, s -> s), reduce(ARRAY[], 5, (s, x) -> s, s -> -s), reduce(CAST(NULL AS array(integer)), 0, (s, x) -> s, s -> 1)
SELECT reduce(ARRAY[5, 6], CAST(ROW(0.0, 0) AS ROW(sum double, count integer)), (s, x) -> CAST(ROW(x + s.sum, s.count + 1) AS ROW(sum double, count integer)), s -> s.sum / s.count), reduce(ARRAY['a', 'b'], '', (s, x) -> s || x, s -> s)
SELECT transform(a, x -> transform(a, y -> x * 10 + y + n)), transform(a, n -> n), filter(a, x -> any_match(ARRAY[2, 3], y -> y = x)), transform(a, x -> x + cardinality(filter(ARRAY[1, 2], y -> y > 1))) FROM (VALUES (ARRAY[1, 2], 100), (NULL, 1), (ARRAY[], 2)) t(a, n)
SELECT array_sort(ARRAY[3, 1, 2, 5], (x, y) -> IF(x < y, 1, IF(x = y, 0, -1))), transform(ARRAY['1', 'x'], x -> try(CAST(x AS integer))), 1 || ARRAY[2] || 3.5 || ARRAY[NULL, 4]
SELECT map_entries(m), m[ARRAY[1]], element_at(m, ARRAY[3]) FROM (VALUES MAP(ARRAY[ARRAY[1], ARRAY[2]], ARRAY['a', 'b'])) t(m)
-- Special syntax
SELECT trim(BOTH 'xy' FROM 'xayx'), trim(TRAILING FROM ' a '), trim('!' FROM '!a!'), trim('!a!', '!'), substring('maple' FROM 2), substring('maple' FROM -3 FOR 2), position('p' IN 'maple')
SELECT normalize(U&'e\0301'), length(normalize('é', NFD)), normalize('ﬁ²', NFKC), normalize('', NFKD), normalize(CAST(NULL AS varchar))
SELECT extract(YEAR FROM t), extract(DOW FROM t), extract(WEEK FROM t), extract(YOW FROM t), extract(SECOND FROM t), extract(TIMEZONE_MINUTE FROM t), extract(DAY FROM INTERVAL '50' HOUR) FROM (VALUES TIMESTAMP '2021-01-03 01:02:03.9 -03:30') v(t)
SELECT t AT TIME ZONE 'Asia/Tokyo', t AT TIME ZONE INTERVAL -'90' MINUTE, CAST(t AS timestamp with time zone), hour(t AT TIME ZONE 'UTC') FROM (VALUES TIMESTAMP '2024-07-01 12:00:00', TIMESTAMP '2024-01-01 00:00:00.5') v(t)
SELECT CAST(TIMESTAMP '2150-07-01 12:00 UTC' AT TIME ZONE 'Europe/Oslo' AS varchar), CAST(TIMESTAMP '2024-11-03 01:30' AS timestamp with time zone) AT TIME ZONE 'UTC', TIMESTAMP '2024-10-27 02:30 Europe/Oslo' AT TIME ZONE 'UTC'
SELECT with_timezone(TIMESTAMP '2024-10-27 02:30', 'Europe/Oslo') AT TIME ZONE 'UTC', date_add('day', 1, TIMESTAMP '2024-10-26 02:30 Europe/Oslo') AT TIME ZONE 'UTC'
SELECT from_iso8601_timestamp(t) AT TIME ZONE 'UTC', CAST(from_iso8601_timestamp(t) AS varchar), from_iso8601_timestamp(t) > TIMESTAMP '2020-01-01 00:00 UTC' FROM (VALUES '2020-01-01T01:00+02:00', '2020-01-01T01:00-02:00') v(t)
SELECT format('%s|%5s|%-5s|%.2s|%S|%%|%n', 'a', 'b', 'c', 'maple', 'é'), format('%d|%05d|%,d|%+d|% d|%(d|%x|%X|%o', 1, -42, 1234567, 3, 4, -5, 255, -1, 8), format('%2$s %1$s %s', 'a', 'b')
SELECT format('%f|%.1f|%.0f|%,.2f|%010.3f|%e|%.2E', 1.5e0, 0.25e0, 2.5e0, -1234567.895e0, -3.14159e0, 12345.678e0, 9.999e-7), format('%.2f|%s|%f', 1.005, 1.50, REAL '0.1'), format('%.1f', -0.01e0)
SELECT format('%s %s %s %s %s %s', true, NULL, 1e10, REAL '0.1', DATE '2020-01-02', 0.00000001), format('%b %b %b %d', false, NULL, 'x', NULL), format('', 1)
SELECT json_object(), json_object('b': 1, 'a': 'x', 'zz': NULL, 'key': 1.50), json_object(KEY 'k' VALUE true, 'é😀' VALUE '😀'), json_object('in': json_array(1, json_object('a': 2e0))), json_array(), json_array(NULL)
SELECT TIMESTAMP '2020-01-01 00:00:00' - TIMESTAMP '2020-01-01 00:00:00.0015', TIME '00:00' - TIME '00:00:00.0015', TIMESTAMP '2020-01-01 00:00:00.0015' - TIMESTAMP '2020-01-01 00:00:00.000000001', TIMESTAMP '2020-01-01 00:00 UTC' - TIMESTAMP '2020-01-01 00:00:00.0015 UTC'
SELECT try(date_parse('0000-00-00', '%Y-%m-%d')), try(date_parse('-', '%Y')), TRY_CAST('123456-78-90' AS date), TRY_CAST('½' AS double), TRY_CAST('10m²' AS integer), date_parse('13:00 PM', '%H:%i %p'), date_parse('01:00 PM', '%H:%i %p')
SELECT regexp_replace('a-b_c.d 9', '[^a-z0-9_-]', ''), regexp_replace('a-b', '[-\w]', 'x'), regexp_replace('a-b.', '[\w\-.]', 'x')
-- Values that change
SELECT now() = current_timestamp, current_date = CAST(now() AS date), typeof(localtimestamp), typeof(localtime(0)), typeof(current_timestamp(6)), abs(date_diff('hour', localtimestamp, now())), current_timezone(), timezone(now())
SELECT current_user, current_catalog, current_schema, regexp_like(version(), '^\d')
SELECT bool_and(r >= 0 AND r < 1), count(DISTINCT r), min(n), max(n), min(m), max(m), count(DISTINCT u), min(length(CAST(u AS varchar))) FROM (SELECT rand() r, random(3) n, random(-2, 0) m, uuid() u FROM UNNEST(sequence(1, 500)))
SELECT count(DISTINCT s) > 1, min(array_sort(s)), max(array_sort(s)), shuffle(CAST(NULL AS array(integer))), random(CAST(NULL AS integer)), try(random(0)) FROM (SELECT shuffle(ARRAY[1, 2, 3]) s FROM UNNEST(sequence(1, 100)))
SELECT count(*) FROM (SELECT rand() r FROM UNNEST(sequence(1, 100))) WHERE r <> r OR r - r <> 0
