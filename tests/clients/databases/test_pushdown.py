"""Seeded filters, tops and aggregates give the same rows with pushdown on and off."""

import os
import random
from collections import Counter

from client import serve

SEEDS = range(int(os.environ.get("PUSHDOWN_SEEDS", "60")))
TABLE = '"Odd ""%\'; table"'
WORDS = ["", "a", "A", "a ", "B", "b", "é", "e", "É", "Z", "_", "%", "a%", "it's", "\\", '"', "10"]
WORDS += ["9", "1e1", "\uff5e", "😀"]
TEXTS = ["'" + word.replace("'", "''") + "'" for word in WORDS]
INTEGERS = ["-9223372036854775807", "-1", "0", "1", "10", "9007199254740993"]
FLOATS = ["-1.5", "-0.0", "0.0", "0.1", "0.30000000000000004", "1e-40", "3e38"]
SPECIAL = ["NaN", "-NaN", "Infinity", "-Infinity"]
DAYS = ["0001-01-01", "1969-12-31", "2001-08-22", "9999-12-31"]
MOMENTS = ["1969-12-31 23:59:59.999999", "2001-08-22 03:04:05", "2001-08-22 03:04:05.5"]
TEXT_TYPES = {
    "postgresql": [
        "text",
        'varchar(9) COLLATE "und-x-icu"',
        "text COLLATE blind",
        "char(5)",
        "word",
    ],
    "sqlite": ["TEXT", "TEXT COLLATE NOCASE", "TEXT COLLATE RTRIM", "STRING"],
    "duckdb": ["VARCHAR", "VARCHAR COLLATE NOCASE", "VARCHAR COLLATE NOACCENT", "word"],
}
BLIND = "CREATE COLLATION blind (provider = icu, locale = 'und-u-ks-level1', deterministic = false)"


def columns_of(kind):
    """Each column's type, its values as the database reads them, and as Mortise does."""

    def typed(declared, engine_type, texts, stored=None):
        stored = [f"'{text}'" for text in texts] if stored is None else stored
        return declared, stored, [f"CAST('{text}' AS {engine_type})" for text in texts]

    blobs = ["", "00", "61", "ff00"]
    spell_blob = {"postgresql": "'\\x{}'", "sqlite": "x'{}'", "duckdb": "unhex('{}')"}[kind]
    columns = [(declared, TEXTS, TEXTS) for declared in TEXT_TYPES[kind]] + [
        ("bigint", INTEGERS, [*INTEGERS, "0.5"]),
        ("boolean", ["true", "false"], ["true", "false"]),
        typed("decimal(9,2)", "decimal(9,2)", ["-0.01", "0", "0.1", "9999999.99"]),
        typed("date", "date", DAYS),
        typed("timestamp", "timestamp", MOMENTS),
        (
            "bytea" if kind == "postgresql" else "blob",
            [spell_blob.format(blob) for blob in blobs],
            [f"X'{blob}'" for blob in blobs],
        ),
    ]
    if kind == "sqlite":
        return [*columns, typed("real", "double", FLOATS + SPECIAL, [*FLOATS, "9e999", "-9e999"])]
    return [
        *columns,
        typed("double precision", "double", FLOATS + SPECIAL),
        typed("real", "real", FLOATS + SPECIAL),
        typed("timestamptz", "timestamp with time zone", [f"{at}+02:00" for at in MOMENTS]),
        typed("time", "time", ["00:00:00", "03:04:05.000001", "23:59:59"]),
    ]


def name(position):
    return f'"C{position} ""%\'\\"'


def fill(database, columns):
    choose = random.Random(0).choice
    declared = ", ".join(f"{name(at)} {column[0]}" for at, column in enumerate(columns))
    rows = [
        f"({row}, {', '.join(choose([*stored, 'NULL']) for _, stored, _ in columns)})"
        for row in range(200)
    ]
    setup = [BLIND] if database.kind == "postgresql" else []
    if database.kind != "sqlite":
        setup += [f"CREATE TYPE word AS ENUM ({', '.join(TEXTS)})"]
    setup += [f"CREATE TABLE {TABLE} (id integer, {declared})"]
    setup += [f"INSERT INTO {TABLE} VALUES {row}" for row in rows]
    setup += [f"CREATE INDEX i{at} ON {TABLE} ({name(at)})" for at in (0, 1, 2)]
    database.run(*setup)


def condition(rng, columns, depth):
    if depth and rng.random() < 0.5:
        left, right = (condition(rng, columns, depth - 1) for _ in range(2))
        return rng.choice([f"({left} AND {right})", f"({left} OR {right})", f"NOT ({left})"])
    at = rng.randrange(len(columns))
    first, *others = rng.choices(columns[at][2], k=5)
    tests = [f"{operator} {first}" for operator in ("=", "<>", "<", "<=", ">", ">=")]
    tests += [f"IN ({', '.join(others)})", f"NOT IN ({', '.join(others)})"]
    tests += [f"BETWEEN {first} AND {others[0]}", rng.choice(["IS NULL", "IS NOT NULL"])]
    return f"{name(at)} {rng.choice(tests)}"


def pattern(rng):
    parts = rng.choices(["%", "%", "_", "a", "A", "é", "''", " ", r"\%", r"\_", "\\\\", "1"], k=3)
    return "".join(parts[: rng.randint(0, 2)]) + rng.choice(["%", "%", ""])


def some_filter(rng, columns):
    return rng.choice(["true", "true", "id < 0", condition(rng, columns, 1)])


def comparable(rows):
    """Either zero may stand for both, and a sum of floats depends a little on its order."""

    def plain(value):
        return f"{value + 0.0:.6g}" if isinstance(value, float) else value

    return [tuple(map(plain, row)) for row in rows]


def test_patterns_change_no_row(database):
    columns = columns_of(database.kind)
    fill(database, columns)
    pushed = selective = 0
    with serve(database) as mortise:
        for seed in SEEDS:
            rng = random.Random(seed)
            column, operator = name(rng.randrange(4)), rng.choice(["LIKE", "NOT LIKE"])
            sql = f"SELECT id FROM {TABLE} WHERE {column} {operator} '{pattern(rng)}' ORDER BY id"
            expected = mortise.rows(sql, pushdown=False)
            assert mortise.rows(sql) == expected, f"seed {seed}: {sql}"
            selective += 0 < len(expected) < 180
            pushed += seed % 4 == 0 and "FilterExec" not in mortise.plan(sql)
    assert selective > len(SEEDS) / 4
    assert pushed > len(SEEDS) / 16


def test_tops_change_no_row(database):
    columns = columns_of(database.kind)
    fill(database, columns)
    pushed = 0
    with serve(database) as mortise:
        for seed in SEEDS:
            rng = random.Random(seed)
            orders = ["", "DESC", "NULLS FIRST", "DESC NULLS LAST"]
            keys = rng.sample(range(len(columns)), rng.randint(1, 2))
            keys = ", ".join(f"{name(at)} {rng.choice(orders)}" for at in keys)
            sql = f"SELECT id FROM {TABLE} WHERE {some_filter(rng, columns)} ORDER BY {keys}, id"
            sql += f" LIMIT {rng.choice([1, 30, 150])}"
            assert mortise.rows(sql) == mortise.rows(sql, pushdown=False), f"seed {seed}: {sql}"
            pushed += seed % 4 == 0 and "top=" in mortise.plan(sql)
    assert pushed > len(SEEDS) / 16


def test_aggregates_change_no_row(database):
    columns = columns_of(database.kind)
    fill(database, columns)
    numbers = ("bigint", "decimal(9,2)", "real", "double precision")
    calls = [
        f"{call}({name(at)})" for at in range(len(columns)) for call in ("count", "min", "max")
    ]
    for at, (declared, *_) in enumerate(columns):
        # Most sums of these integers overflow, and their averages do not.
        wanted = ("avg",) if declared == "bigint" else ("sum", "avg")
        calls += [f"{call}({name(at)})" for call in wanted * 3 if declared in numbers]
    pushed = 0
    with serve(database) as mortise:
        for seed in SEEDS:
            rng = random.Random(seed)
            keys = [name(at) for at in rng.sample(range(len(columns)), rng.choice([0, 1, 1, 2]))]
            values = ", ".join([*keys, "count(*)", "sum(id)", rng.choice(calls)])
            sql = f"SELECT {values} FROM {TABLE} WHERE {some_filter(rng, columns)}"
            if keys:
                sql += f" GROUP BY {', '.join(keys)} ORDER BY {', '.join(keys)}"
            expected = comparable(mortise.rows(sql, pushdown=False))
            assert comparable(mortise.rows(sql)) == expected, f"seed {seed}: {sql}"
            pushed += seed % 4 == 0 and "aggregation=complete" in mortise.plan(sql)
    assert pushed > len(SEEDS) / 16


def test_the_database_sends_only_the_rows_of_the_result(database):
    rows = ", ".join(f"({n}, '{'AaB'[n % 3]}{n % 2}', {2**62})" for n in range(600))
    database.run("CREATE TABLE t (n bigint, s text, big bigint)", f"INSERT INTO t VALUES {rows}")
    with serve(database) as mortise:
        for sql, count in [
            ("SELECT s, sum(n), avg(big) FROM t GROUP BY s", 6),
            ("SELECT n FROM t WHERE s LIKE 'A%'", 200),
            ("SELECT n FROM t ORDER BY s DESC, n LIMIT 4", 4),
        ]:
            assert len(mortise.rows(sql)) == mortise.rows_fetched(sql) == count, sql
        assert mortise.rows("SELECT avg(big) FROM t") == [(2.0**62,)]
        assert mortise.error("SELECT sum(big) FROM t")


def test_a_value_of_another_type_in_sqlite_fails_a_top_and_an_aggregate(lite):
    lite.run("CREATE TABLE t (n integer, m integer)", "INSERT INTO t VALUES (1, 1), ('x', 2)")
    with serve(lite) as mortise:
        for sql in [
            "SELECT n FROM t ORDER BY n LIMIT 1",
            "SELECT m FROM t WHERE n = 1 ORDER BY m LIMIT 1",
            "SELECT min(n) FROM t",
            "SELECT sum(m) FROM t WHERE n = 1",
            "SELECT n, count(*) FROM t GROUP BY n",
        ]:
            assert "column 'n' holds a value that is not an integer" in mortise.error(sql), sql


def test_pushdown_changes_no_row(database):
    columns = columns_of(database.kind)
    fill(database, columns)
    pushed = selective = 0
    with serve(database) as mortise:
        for seed in SEEDS:
            rng = random.Random(seed)
            sql = f"SELECT id FROM {TABLE} WHERE {condition(rng, columns, 2)}"
            expected = Counter(mortise.rows(sql, pushdown=False))
            assert Counter(mortise.rows(sql)) == expected, f"seed {seed}: {sql}"
            selective += 0 < len(expected) < 200
            if seed % 4 == 0:
                limited = Counter(mortise.rows(f"{sql} LIMIT 7"))
                assert limited <= expected and limited.total() == min(7, len(expected)), sql
                pushed += "FilterExec" not in mortise.plan(sql)
    assert selective > len(SEEDS) / 2
    assert pushed > len(SEEDS) / 16


def test_text_is_compared_by_its_bytes_in_the_database(database):
    columns = columns_of(database.kind)
    fill(database, columns)
    stored = database.rows(f"SELECT id, {name(0)}, {name(1)}, {name(2)} FROM {TABLE}")
    tests = {"= 'a'": b"a".__eq__, "> 'Z'": b"Z".__lt__, "< '😀'": "😀".encode().__gt__}
    with serve(database) as mortise:
        for at in range(3):
            for test, passes in tests.items():
                sql = f"SELECT id FROM {TABLE} WHERE {name(at)} {test}"
                known = [(row[0], row[at + 1]) for row in stored if row[at + 1] is not None]
                expected = {(id,) for id, text in known if passes(text.encode())}
                assert set(mortise.rows(sql)) == expected, sql
                assert "FilterExec" not in mortise.plan(sql)


def test_the_hints_of_a_join_change_no_row(database):
    columns = columns_of(database.kind)
    fill(database, columns)
    with serve(database) as mortise:
        for at in range(len(columns)):
            few = f"(SELECT {name(at)} AS k FROM {TABLE} WHERE id < 4) a"
            sql = f"SELECT b.id FROM {few} JOIN {TABLE} b ON a.k = b.{name(at)}"
            expected = Counter(mortise.rows(sql, pushdown=False))
            assert expected and Counter(mortise.rows(sql)) == expected, sql


def test_a_long_filter_stays_within_the_limits_of_the_database(database):
    database.run("CREATE TABLE t (n bigint)", "INSERT INTO t VALUES (1), (2), (3)")
    with serve(database) as mortise:
        evens = ", ".join(str(number * 2) for number in range(3000))
        assert mortise.rows(f"SELECT n FROM t WHERE n IN ({evens})") == [(2,)]
        ranges = " OR ".join(f"n BETWEEN {start} AND {start + 1}" for start in range(3, 900, 3))
        assert mortise.rows(f"SELECT n FROM t WHERE {ranges}") == [(3,)]


def test_sqlite_does_not_test_the_types_that_it_enforces(lite, monkeypatch):
    monkeypatch.setenv("MORTISE_LOG", "debug")
    lite.run("CREATE TABLE t (id INTEGER PRIMARY KEY, s TEXT) STRICT")
    with serve(lite) as mortise:
        mortise.rows("INSERT INTO t (s) VALUES ('a'), ('b')")
        assert mortise.rows("SELECT s FROM t WHERE id = 2") == [("b",)]
        assert 'FROM "main"."t" t WHERE t."id" = 2)' in mortise.server.log.read_text()


def test_the_engine_gets_the_estimate_of_rows(database):
    values = ", ".join(f"({number})" for number in range(321))
    database.run("CREATE TABLE t (n bigint)", f"INSERT INTO t VALUES {values}", "ANALYZE")
    with serve(database) as mortise:
        assert "Rows=Inexact(321)" in mortise.plan("VERBOSE SELECT n FROM t")
