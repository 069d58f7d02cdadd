"""The 22 TPC-H queries on PostgreSQL give the rows that DuckDB gives on Parquet files."""

from pathlib import Path

import duckdb
import pytest
from client import serve
from databases import OFFLINE, Postgres
from mortise_cluster import has_cluster

QUERIES = Path(__file__).parents[1] / "tpch" / "queries"
TABLES = ["region", "nation", "supplier", "customer", "part", "partsupp", "orders", "lineitem"]
SMALL_SPLITS = {"adbc.split-size": "2MB"}


@pytest.fixture(scope="module")
def loaded(postgres, tmp_path_factory):
    """Mortise, its database, and DuckDB. DuckDB's rows do not pass through the connector."""
    pg, folder = Postgres(postgres), tmp_path_factory.mktemp("tpch")
    files = {"files": {"connector.name": "files", "files.location": folder.as_uri()}}
    with serve(pg, SMALL_SPLITS, catalogs=files) as mortise, duckdb.connect(config=OFFLINE) as duck:
        for table in TABLES:
            for schema in ("db.public", "files.default"):
                source = f'tpch."sf0.02".{table}'
                mortise.rows(f"CREATE TABLE {schema}.{table} AS SELECT * FROM {source}")
            duck.read_parquet(str(folder / "default" / table / "*.parquet")).create_view(table)
        pg.run("ANALYZE")
        yield mortise, pg, duck


def check(mortise, duck, number):
    sql = (QUERIES / f"q{number:02}.sql").read_text()
    expected = duck.execute(sql).fetchall()
    assert expected and None not in expected[0]
    for ours, theirs in zip(mortise.rows(sql.strip().rstrip(";")), expected, strict=True):
        for our, their in zip(ours, theirs, strict=True):
            if isinstance(their, float):
                # DuckDB divides in doubles, and the engine in decimals of at least six places.
                our, their = float(our), pytest.approx(their, rel=1e-12, abs=1e-6)
            assert our == their, f"{ours} is not {theirs}"


@pytest.mark.parametrize("number", range(1, 23))
def test_query_gives_the_rows_that_duckdb_gives(loaded, number):
    mortise, _, duck = loaded
    check(mortise, duck, number)


def test_workers_read_the_tables(loaded):
    if not has_cluster():
        pytest.skip("this build has no cluster feature")
    _, pg, duck = loaded
    with serve(pg, SMALL_SPLITS, on_cluster=True) as cluster:
        for number in (3, 6, 12):
            check(cluster, duck, number)
