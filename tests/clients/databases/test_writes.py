"""A write stores all of its rows unchanged, or nothing."""

from datetime import date, datetime, time
from decimal import Decimal

import pytest
from client import serve
from mortise_cluster import has_cluster
from mortise_server import eventually

ORDERS = "SELECT o_orderkey AS k, o_comment AS s FROM tpch.tiny.orders"


def test_create_insert_and_drop(database):
    table = '"It\'s ""odd"""'
    with serve(database) as mortise:
        mortise.rows(f'CREATE TABLE {table} ("a;b" bigint NOT NULL, "S" varchar)')
        mortise.rows(f"INSERT INTO {table} VALUES (1, 'x''); --\\'), (2, NULL)")
        mortise.rows(f"INSERT INTO {table} SELECT * FROM {table}")
        assert "does not take NULL" in mortise.error(f"INSERT INTO {table} VALUES (NULL, '')")
        assert "already exists" in mortise.error(f"CREATE TABLE {table} (n bigint)")
        assert mortise.rows(f"CREATE TABLE orders AS {ORDERS}") == [(15000,)]
        orders = mortise.rows(f"{ORDERS} ORDER BY k")
        mortise.rows("CREATE TABLE dropped AS SELECT 1 AS n")
        mortise.rows("DROP TABLE dropped")
        assert set(mortise.rows("SHOW TABLES")) == {('It\'s "odd"',), ("orders",)}
    rows = database.rows(f'SELECT "a;b", "S" FROM {table} ORDER BY 1')
    assert rows == [(1, "x'); --\\")] * 2 + [(2, None)] * 2
    assert database.rows("SELECT * FROM orders ORDER BY k") == orders


def test_a_write_that_fails_stores_nothing(database):
    database.run(
        "CREATE TABLE t (k bigint PRIMARY KEY, s text)", "INSERT INTO t VALUES (60000, '')"
    )
    with serve(database) as mortise:
        assert "constraint" in mortise.error(f"INSERT INTO t {ORDERS}").lower()
        failing = f"SELECT 1 / (k - 60000) AS n FROM ({ORDERS})"
        assert "zero" in mortise.error(f"CREATE TABLE u AS {failing}")
        assert mortise.rows("SHOW TABLES") == [("t",)]
        mortise.rows("INSERT INTO t VALUES (1, 'next')")
    assert database.rows("SELECT k FROM t ORDER BY k") == [(1,), (60000,)]


def test_a_write_can_read_its_own_table_with_the_fewest_connections(database):
    with serve(database, {"adbc.max-connections": 2}) as mortise:
        mortise.rows(f"CREATE TABLE t AS {ORDERS}")
        mortise.rows("INSERT INTO t SELECT * FROM t")
    assert database.rows("SELECT count(*) FROM t") == [(30000,)]


def test_a_default_is_applied_or_the_write_is_refused(database):
    database.run(
        "CREATE TABLE t (n int, fixed int NOT NULL DEFAULT 7, free int DEFAULT 8, "
        "twice int GENERATED ALWAYS AS (n * 2)" + " STORED" * (database.kind != "duckdb") + ")"
    )
    with serve(database) as mortise:
        assert "could also mean its default" in mortise.error("INSERT INTO t (n) VALUES (1)")
        mixed = "INSERT INTO t (fixed, free) VALUES (1, 1), (NULL, 1)"
        assert "'fixed' does not take NULL" in mortise.error(mixed)
        mortise.rows("INSERT INTO t (n, free) VALUES (1, 5), (2, NULL)")
    assert database.rows("SELECT * FROM t ORDER BY n") == [(1, 7, 5, 2), (2, 7, None, 4)]


def test_postgresql_stores_values_in_the_types_of_its_columns(pg):
    pg.run("CREATE TABLE t (id serial, f float8, i int4, j jsonb, d numeric, s varchar(3))")
    pg.run("CREATE TABLE names (n name)")
    with serve(pg) as mortise:
        mortise.rows("""INSERT INTO t (f, i, j, d) VALUES (1, 2, '{"a": 1}', 0.5)""")
        assert "too long" in mortise.error("INSERT INTO t (s) VALUES ('four')")
        assert "63 bytes" in mortise.error(f"INSERT INTO names VALUES ('{'n' * 64}')")
        assert "json" in mortise.error("INSERT INTO t (j) VALUES ('{')")
    assert pg.rows("SELECT * FROM t") == [(1, 1.0, 2, {"a": 1}, Decimal("0.5"), None)]


def test_every_layout_of_a_type_is_stored(database):
    moment = "2001-08-22T03:04:05.5"
    layouts = [
        ("'a'", "Utf8View", "a"),
        ("'b'", "Dictionary(Int8, Utf8)", "b"),
        ("X'00'", "LargeBinary", b"\0"),
        ("255", "UInt8", 255),
        ("4294967295", "UInt32", 2**32 - 1),
        ("1.5", "Float16", 1.5),
        ("-1.5", "Decimal32(5, 2)", Decimal("-1.5")),
        ("DATE '2001-08-22'", "Date64", date(2001, 8, 22)),
        (f"'{moment}'", "Timestamp(ns)", datetime.fromisoformat(moment)),
    ]
    if database.kind != "sqlite":
        layouts += [
            (f"'{moment}Z'", 'Timestamp(ns, "Europe/Oslo")', datetime.fromisoformat(f"{moment}Z")),
            ("'03:04:05'", "Time32(s)", time(3, 4, 5)),
            ("'1 year'", "Interval(YearMonth)", "P12M0DT0.000000000S"),
            ("make_array('c', NULL)", "LargeList(Utf8View)", ["c", None]),
        ]
    values = [f"arrow_cast({it[0]}, '{it[1]}') AS c{at}" for at, it in enumerate(layouts)]
    with serve(database) as mortise:
        mortise.rows(f"CREATE TABLE t AS SELECT {', '.join(values)}")
        assert mortise.rows("SELECT * FROM t") == [tuple(it[2] for it in layouts)]


NANOSECOND = "arrow_cast('2001-08-22T03:04:05.000000001', 'Timestamp(ns)')"
NOT_STORED = {
    "postgresql": [
        (f"SELECT {NANOSECOND} AS c", "column 'c' cannot store a time that is finer"),
        ("SELECT INTERVAL '1 nanosecond' AS c", "column 'c' cannot store a time that is finer"),
        ("SELECT named_struct('a', 1) AS c", "no type for column 'c'"),
        ("SELECT make_array(make_array(1)) AS c", "no type for column 'c'"),
        (f"SELECT 1 AS {'c' * 64}", "63 bytes"),
        ("SELECT chr(0) AS c", "0x00"),
    ],
    "sqlite": [
        ("SELECT CAST('NaN' AS double) AS c", "column 'c' cannot store NaN"),
        ("SELECT CAST('1234567890123.456' AS decimal(18,3)) AS c", "only 15 digits"),
        ("SELECT DATE '9999-12-31' + INTERVAL '1' DAY AS c", "years from 0 to 9999"),
        ("SELECT make_array(1) AS c", "no type for column 'c'"),
    ],
    "duckdb": [("SELECT arrow_cast(1, 'Decimal256(50, 0)') AS c", "no type for column 'c'")],
}


def test_a_value_that_would_change_is_refused(database):
    with serve(database) as mortise:
        for query, cause in NOT_STORED[database.kind]:
            assert cause in mortise.error(f"CREATE TABLE t AS {query}")
        assert mortise.rows("SHOW TABLES") == []


def test_sqlite_does_not_turn_text_into_a_number(lite):
    lite.run("CREATE TABLE t (s STRING)")
    with serve(lite) as mortise:
        assert "cannot store 007" in mortise.error("INSERT INTO t VALUES ('007')")
        mortise.rows("INSERT INTO t VALUES ('7'), ('seven')")
        assert mortise.rows("SELECT s FROM t") == [("7",), ("seven",)]
        assert "not supported" in mortise.error("CREATE SCHEMA s")


@pytest.mark.parametrize("database", ["postgresql", "duckdb"], indirect=True)
def test_a_schema_is_dropped_only_when_empty(database):
    with serve(database) as mortise:
        mortise.rows('CREATE SCHEMA "a.b"')
        mortise.rows('CREATE TABLE "a.b".t AS SELECT 1 AS n')
        assert "depend" in mortise.error('DROP SCHEMA "a.b"')
        assert mortise.rows('SELECT n FROM "a.b".t') == [(1,)]
        mortise.rows('DROP TABLE "a.b".t')
        mortise.rows('DROP SCHEMA "a.b"')
        assert ("a.b",) not in mortise.rows("SHOW SCHEMAS")


def pause_writes(pg, trigger):
    """A table `t` whose insert of one late row never ends."""
    pg.run(
        "CREATE TABLE t (k bigint, s text)",
        "CREATE FUNCTION pause() RETURNS trigger LANGUAGE plpgsql "
        "AS 'BEGIN PERFORM pg_sleep(3600); RETURN NEW; END'",
        f"CREATE {trigger} FOR EACH ROW WHEN (NEW.k = 60000) EXECUTE FUNCTION pause()",
    )


@pytest.mark.parametrize(
    ("trigger", "cause"),
    [
        ("TRIGGER p BEFORE INSERT ON t", "writing 'public.t'"),
        ("CONSTRAINT TRIGGER p AFTER INSERT ON t INITIALLY DEFERRED", "lost during the commit"),
    ],
    ids=["inserting", "committing"],
)
def test_a_server_that_is_killed_in_a_write_keeps_no_row(pg, background, trigger, cause):
    pause_writes(pg, trigger)
    with serve(pg) as mortise:
        failure = background(mortise.error, f"INSERT INTO t {ORDERS}")
        eventually(lambda: pg.backends("wait_event = 'PgSleep'"), "the write is under way")
        pg.server.kill()
        try:
            assert cause in failure.result()
        finally:
            pg.server.start()
        assert pg.rows("SELECT count(*) FROM t") == [(0,)]
        mortise.rows("INSERT INTO t VALUES (1, 'next')")
    assert pg.rows("SELECT * FROM t") == [(1, "next")]


def test_a_cancelled_write_stops_on_the_server_and_keeps_no_row(pg, background):
    pause_writes(pg, "TRIGGER p BEFORE INSERT ON t")
    with serve(pg) as mortise:
        failure = background(mortise.error, f"INSERT INTO t {ORDERS}")
        eventually(lambda: pg.backends("wait_event = 'PgSleep'"), "the write is under way")
        mortise.cancel("INSERT")
        assert "cancel" in failure.result().lower()
        eventually(lambda: not pg.backends("state <> 'idle'"), "the statement has stopped")
    assert pg.rows("SELECT count(*) FROM t") == [(0,)]


def test_a_cluster_writes_in_one_transaction(pg):
    if not has_cluster():
        pytest.skip("this build has no cluster feature")
    pg.run("CREATE TABLE t (k bigint PRIMARY KEY, s text, price numeric(9,2))")
    with serve(pg, on_cluster=True) as cluster:
        assert cluster.rows(f"CREATE TABLE orders AS {ORDERS}") == [(15000,)]
        assert cluster.rows("INSERT INTO t SELECT *, k / 100.0 FROM orders") == [(15000,)]
        assert "duplicate key" in cluster.error("INSERT INTO t SELECT k + 59999, s, 0 FROM orders")
        orders = cluster.rows(f"{ORDERS} ORDER BY k")
    assert pg.rows("SELECT * FROM t ORDER BY k") == [(k, s, Decimal(k) / 100) for k, s in orders]
