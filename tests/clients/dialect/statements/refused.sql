-- Trino runs these. After each comes what the refusal must name.
SELECT approx_distinct(1) -- approx_distinct
SELECT approx_percentile(1, 0.5) -- approx_percentile
SELECT word_stem('trees') -- word_stem
SELECT current_time -- CURRENT_TIME
SELECT TIME '01:02 +03:00' -- time with time zone
SELECT IPADDRESS '10.0.0.1' -- ipaddress
SELECT TIMESTAMP '1950-06-01 00:00 Europe/Oslo' -- before 1970
SELECT * FROM (VALUES TIMESTAMP '2020-01-01 00:00 UTC', TIMESTAMP '2020-01-01 00:00 Asia/Tokyo') -- AT TIME ZONE
SELECT with_timezone(TIMESTAMP '2020-01-01 00:00', z) FROM (VALUES 'Asia/Tokyo', 'UTC') t(z) -- AT TIME ZONE
SELECT try(regexp_like('ab', 'a(?=b)')) -- looking ahead
SELECT regexp_like('aa', '(a)\1') -- \1
SELECT regexp_extract('aaa', '(a*)*', 1) -- can be empty
SELECT regexp_like('c', '^a(?i)b|c') -- flags
SELECT regexp_like('A', '(?i)\p{Ll}') -- \p
SELECT regexp_like('a-b', '[a-z0-9-_]') -- comes last
SELECT regexp_like(' ', '[\w-.]') -- comes last
SELECT regexp_extract('aab', 'a+?*') -- repetition
SELECT json_query('[1]', 'lax $[0]' WITH ARRAY WRAPPER) -- WITH
SELECT json_value('[1]', 'lax $[last]') -- JSON path
SELECT format('%tY', DATE '2020-01-01') -- %t
SELECT MAP(ARRAY[ARRAY[1]], ARRAY[2]) -- map_entries
SELECT DISTINCT MAP(ARRAY[1], ARRAY[2]) -- map
WITH RECURSIVE t(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM t WHERE n < 3) SELECT * FROM t -- WITH RECURSIVE
SELECT * FROM region TABLESAMPLE BERNOULLI (50) -- TABLESAMPLE
SELECT * FROM region MATCH_RECOGNIZE (MEASURES 1 AS m PATTERN (a) DEFINE a AS true) -- MATCH_RECOGNIZE
SELECT lag(x, x) OVER (ORDER BY x) FROM (VALUES 1) t(x) -- lag
SELECT * FROM TABLE(sequence(1, 3)) -- sequence
