"""The 22 TPC-H queries on Delta tables give the rows that DuckDB gives, also on a cluster."""

import os
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import WriterProperties, write_deltalake
from lake import Client, catalogs
from mortise_cluster import COORDINATOR, has_cluster, two_workers
from mortise_server import Server
from tables import write_with_deletion_vectors

QUERIES = Path(__file__).parents[1] / "tpch" / "queries"
TABLES = ["region", "nation", "supplier", "customer", "part", "partsupp", "orders", "lineitem"]
PARTITIONS = {"lineitem": ["l_returnflag"], "orders": ["o_orderstatus"]}
# Small, but large enough for every query to find something.
SCALE = os.environ.get("TPCH_SCALE", "sf0.02")


@pytest.fixture(scope="module")
def duck(schema, tmp_path_factory):
    """DuckDB over plain Parquet files, whose rows deltalake has written to the schema."""
    folder = tmp_path_factory.mktemp("plain")
    sources = catalogs(schema.parent) | {
        "files": {"connector.name": "files", "files.location": folder}
    }
    with Server(tmp_path_factory.mktemp("generator"), catalogs=sources) as server:
        for table in TABLES:
            Client(server).rows(
                f'CREATE TABLE files.default.{table} AS SELECT * FROM tpch."{SCALE}".{table}'
            )
    offline = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
    with duckdb.connect(config=offline) as connection:
        for table in TABLES:
            files = [str(file) for file in folder.glob(f"**/{table}/*.parquet")]
            connection.read_parquet(files).create_view(table)
            write_in_steps(
                schema / table, pa.concat_tables(map(pq.read_table, files)), PARTITIONS.get(table)
            )
        yield connection


def write_in_steps(location, rows, partition_by):
    """The first files are replaced, so that a reader that ignored the log would count them twice."""
    half = rows.num_rows // 2
    options = {
        "partition_by": partition_by,
        "writer_properties": WriterProperties(max_row_group_size=10_000),
    }
    write_deltalake(location, rows.slice(0, 100), **options)
    write_deltalake(location, rows.slice(0, half), mode="overwrite", **options)
    write_deltalake(location, rows.slice(half), mode="append", **options)


def assert_same_rows(mortise, duck, number):
    sql = (QUERIES / f"q{number:02}.sql").read_text().strip().rstrip(";")
    expected = duck.execute(sql).fetchall()
    assert expected and None not in expected[0], "the scale is too small for this query"
    for ours, theirs in zip(mortise.rows(sql), expected, strict=True):
        for our, their in zip(ours, theirs, strict=True):
            if isinstance(their, float):
                # DuckDB divides in doubles, and the engine in decimals of at least six places.
                assert float(our) == pytest.approx(their, rel=1e-12, abs=1e-6)
            else:
                assert our == their


@pytest.mark.parametrize("number", range(1, 23))
def test_query(mortise, duck, number):
    assert_same_rows(mortise, duck, number)


@pytest.fixture(scope="module")
def cluster(schema, tmp_path_factory):
    if not has_cluster():
        pytest.skip("this build has no cluster feature")
    folder, delta = tmp_path_factory.mktemp("cluster"), catalogs(schema.parent)
    with Server(folder, COORDINATOR, catalogs=delta) as server:
        client = Client(server)
        with two_workers(folder, delta, client.rows):
            yield client


@pytest.mark.parametrize("number", [1, 3, 6, 10, 12])
def test_query_on_a_cluster(cluster, duck, number):
    assert_same_rows(cluster, duck, number)


def test_deletion_vectors_on_a_cluster(cluster, schema):
    """The file is large enough for several splits."""
    left = write_with_deletion_vectors(schema / "cluster_vectors", 300_000)
    sql = "SELECT count(id), sum(id), sum(id * id) FROM cluster_vectors"
    assert cluster.rows(sql) == [[len(left), sum(left), sum(id * id for id in left)]]
