"""Streams, cancellation, the pool, and a server that goes away."""

import pytest
from client import ISOLATED, serve
from mortise_cluster import has_cluster
from mortise_server import eventually

ENDLESS = {
    "postgresql": "SELECT generate_series(1, 1000000000000) AS n",
    "sqlite": "WITH r(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM r) SELECT i AS n FROM r",
    "duckdb": "SELECT range AS n FROM range(1000000000000)",
}
# Rows that fill several batches, and then a wait that never ends.
PAUSED = (
    "CREATE VIEW paused AS SELECT n, CASE n WHEN 500000 THEN pg_sleep(3600)::text END AS s "
    "FROM generate_series(1, 500000) n"
)
SUM_OF_PAUSED = "SELECT sum(n), count(s) FROM paused"
ONE_SCAN = {"adbc.max-connections": 2}
SHORT_WAIT = {"adbc.connection-timeout": "3s"}


def test_rows_are_streamed_and_an_unwanted_scan_frees_its_connection(database):
    database.run(f"CREATE VIEW endless AS {ENDLESS[database.kind]}")
    with serve(database, ONE_SCAN) as mortise:
        for _ in range(2):
            assert len(mortise.rows("SELECT n FROM endless LIMIT 5", pushdown=False)) == 5


def test_an_error_in_mid_stream_fails_the_query(database):
    failing = {
        "postgresql": "SELECT 1 / (400000 - n) AS n FROM generate_series(1, 500000) n",
        "sqlite": f"SELECT abs(-9223372036854775807 - n / 50000) n FROM ({ENDLESS['sqlite']})",
        "duckdb": "SELECT CASE range WHEN 900000 THEN error('boom') ELSE 1 END n FROM range(1000000)",
    }
    database.run(f"CREATE VIEW failing AS {failing[database.kind]}")
    cause = {"postgresql": "division by zero", "sqlite": "overflow", "duckdb": "boom"}
    # If another of DuckDB's threads meets the error, its driver may only say "Interrupted".
    properties = {"adbc.options": "threads=1"} if database.kind == "duckdb" else None
    with serve(database, properties) as mortise:
        assert cause[database.kind] in mortise.error("SELECT count(n) FROM failing")


@pytest.mark.parametrize("config", [None, ISOLATED], ids=["loaded", "isolated"])
def test_cancelling_stops_the_statement_in_postgresql(pg, background, config):
    pg.run(PAUSED)
    with serve(pg, config=config) as mortise:
        failure = background(mortise.error, SUM_OF_PAUSED)
        eventually(lambda: pg.backends("wait_event = 'PgSleep'"), "the scan is under way")
        mortise.cancel("SELECT sum")
        assert "cancel" in failure.result().lower()
        eventually(lambda: not pg.backends("state <> 'idle'"), "the statement has stopped")


def test_cancelling_stops_the_statement_in_duckdb(duck, background):
    duck.run("CREATE TABLE quick AS SELECT 1 AS n")
    duck.run(f"CREATE VIEW slow AS SELECT max(hash(n)) AS n FROM ({ENDLESS['duckdb']})")
    with serve(duck, ONE_SCAN | SHORT_WAIT) as mortise:
        failure = background(mortise.error, "SELECT n FROM slow")
        eventually(
            lambda: not mortise.succeeds("SELECT * FROM quick"), "the scan has the connection"
        )
        mortise.cancel("SELECT n")
        assert "cancel" in failure.result().lower()
        eventually(lambda: mortise.succeeds("SELECT * FROM quick"), "the connection is free")


def test_a_server_that_is_killed_in_a_read_gives_an_error_and_then_works_again(pg, background):
    pg.run(PAUSED)
    with serve(pg) as mortise:
        failure = background(mortise.error, SUM_OF_PAUSED)
        eventually(lambda: pg.backends("wait_event = 'PgSleep'"), "the scan is under way")
        # This leaves an idle connection in the pool.
        assert mortise.rows("SHOW TABLES") == [("paused",)]
        pg.server.kill()
        try:
            assert "reading 'public.paused'" in failure.result()
        finally:
            pg.server.start()
        assert mortise.rows("SELECT n FROM paused LIMIT 1") == [(1,)]


def test_a_host_starts_while_its_database_is_down(pg):
    pg.server.kill()
    with serve(pg) as mortise:
        try:
            assert "catalog 'db' cannot connect" in mortise.error("SHOW TABLES")
        finally:
            pg.server.start()
        assert mortise.rows("SHOW TABLES") == []


def test_connections_are_reused(pg):
    pg.run("CREATE VIEW me AS SELECT pg_backend_pid() AS pid")
    with serve(pg, {"adbc.max-connections": 2}) as mortise:
        many = " UNION ALL ".join(["SELECT pid FROM me"] * 12)
        assert len({pid for _ in range(3) for pid in mortise.rows(many)}) <= 2


def test_a_query_beyond_the_limit_fails_after_the_stated_wait(pg, background):
    pg.run(PAUSED)
    with serve(pg, ONE_SCAN | SHORT_WAIT) as mortise:
        failure = background(mortise.error, SUM_OF_PAUSED)
        eventually(lambda: pg.backends("wait_event = 'PgSleep'"), "the scan is under way")
        message = mortise.error("SELECT n FROM paused LIMIT 1")
        assert "for 3s" in message and "adbc.max-connections" in message
        assert mortise.rows("SHOW TABLES") == [("paused",)]
        assert len(pg.backends()) == 2
        mortise.cancel("SELECT sum")
        failure.result()


def test_two_catalogs_share_one_duckdb_file(duck):
    other = duck.catalog | {"adbc.uri": f"{duck.path.parent}/./{duck.path.name}"}
    with serve(duck, catalogs={"other": other}) as mortise:
        assert mortise.rows("SHOW TABLES FROM other.main") == []
        mortise.rows("CREATE TABLE t AS SELECT 1 AS n")
        assert mortise.rows("SELECT n FROM other.main.t") == [(1,)]


def test_a_cluster_reads_a_duckdb_file_on_its_workers_or_on_its_coordinator(duck):
    if not has_cluster():
        pytest.skip("this build has no cluster feature")
    duck.run("CREATE TABLE t AS FROM range(5000)")
    for properties in ({"adbc.options": "access_mode=READ_ONLY"}, {"adbc.single-process": "true"}):
        with serve(duck, properties, on_cluster=True) as cluster:
            assert cluster.rows("SELECT sum(range) FROM t") == [(sum(range(5000)),)]
