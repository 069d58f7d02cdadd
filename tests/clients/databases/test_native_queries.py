"""`system.query` passes a query through, and nothing else."""

from decimal import Decimal

import pytest
from client import serve
from mortise_cluster import has_cluster

ALLOWED = {"adbc.allow-native-queries": "true"}
PRICES = [
    "CREATE TABLE t (n bigint, price decimal(9,2))",
    "INSERT INTO t VALUES (1, 1.5), (2, 2.25)",
]


def native(query):
    text = query.replace("'", "''")
    return f"SELECT * FROM TABLE(db.system.query(query => '{text}'))"


def test_it_is_off_until_it_is_allowed(lite):
    with serve(lite) as mortise:
        assert "adbc.allow-native-queries" in mortise.error(native("SELECT 1"))


def test_rows_have_the_types_of_a_table(database):
    database.run(*PRICES)
    with serve(database, ALLOWED) as mortise:
        query = native("WITH w AS (SELECT * FROM t) SELECT n, price, 'it''s' AS s FROM w;")
        assert mortise.rows(f"{query} WHERE n = 2") == [(2, Decimal("2.25"), "it's")]
        assert mortise.rows_fetched(f"{query} WHERE n = 2") == 1
        assert "nowhere" in mortise.error(native("SELECT * FROM nowhere"))


def test_it_changes_nothing(database):
    database.run(*PRICES)
    changes = [
        "DELETE FROM t",
        "DROP TABLE t",
        "DELETE FROM t RETURNING n",
        "SELECT 1 AS n; DELETE FROM t",
        "WITH gone AS (DELETE FROM t RETURNING n) SELECT * FROM gone",
    ]
    if database.kind != "sqlite":
        database.run("CREATE SEQUENCE counter")
        changes += ["SELECT nextval('counter') AS n"]
    if database.kind == "postgresql":
        database.run(
            "CREATE FUNCTION wipe() RETURNS bigint LANGUAGE sql AS 'DELETE FROM t RETURNING n'"
        )
        changes += [
            "SELECT wipe()",
            "SELECT set_config('transaction_read_only', 'off', true), wipe()",
        ]
    with serve(database, ALLOWED) as mortise:
        for change in changes:
            assert not mortise.succeeds(native(change)), change
        # No connection is left read-only.
        mortise.rows("INSERT INTO t VALUES (3, 0)")
    assert database.rows("SELECT count(*) FROM t") == [(3,)]


def test_workers_run_it(pg):
    if not has_cluster():
        pytest.skip("this build has no cluster feature")
    with serve(pg, ALLOWED, on_cluster=True) as cluster:
        assert cluster.rows(native("SELECT sum(n)::int FROM generate_series(1, 4) n")) == [(10,)]
