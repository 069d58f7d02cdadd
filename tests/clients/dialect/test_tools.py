"""dbt and ibis, as they are published, on `memory` and on `files`."""

import datetime
import os
import shutil
import subprocess
import sys
from pathlib import Path

import ibis
import pandas
import pytest
from mortise_server import CATALOGS, HOST, Server
from protocol import Client


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    files = {"connector.name": "files", "files.location": tmp_path_factory.mktemp("data").as_uri()}
    with Server(tmp_path_factory.mktemp("tools"), catalogs=CATALOGS | {"files": files}) as server:
        yield server.port


@pytest.mark.parametrize("catalog", ["memory", "files"])
def test_dbt_builds_a_project_twice(port, catalog, tmp_path):
    project = shutil.copytree(Path(__file__).parent / "dbt", tmp_path / "shop")
    client = Client(port, Catalog=catalog, Schema="shop", Session="sql_dialect=trino")

    def dbt(*arguments, last_id=3):
        command = [
            Path(sys.executable).with_name("dbt"),
            *arguments,
            "--vars",
            f"last_id: {last_id}",
        ]
        settings = {"SHOP_PORT": str(port), "SHOP_CATALOG": catalog, "DO_NOT_TRACK": "1"}
        return subprocess.run(
            command,
            cwd=project,
            env=os.environ | settings,
            capture_output=True,
            text=True,
            check=False,
        )

    for last_id in (2, 3):
        done = dbt("build", last_id=last_id)
        assert done.returncode == 0 and "PASS=8 " in done.stdout, done.stdout + done.stderr
        assert (
            client.rows("SELECT * FROM history ORDER BY id")
            == [[1, 12.5], [2, 7.25], [3, 100.0]][:last_id]
        )
        assert client.rows("SELECT id, ending FROM paid ORDER BY id") == [[1, "first"], [3, None]]
        assert client.rows("SELECT * FROM totals ORDER BY 1") == [
            ["2024-01-01", 12.5, 0],
            ["2024-03-01", 100.0, 2],
        ]

    client.rows("INSERT INTO history VALUES (1, 0)")
    assert "FAIL 1 unique_history_id" in dbt("test").stdout


def connect(port, catalog="tpch", schema="tiny", **settings):
    return ibis.trino.connect(
        host=HOST, port=int(port), user="ann", database=catalog, schema=schema, **settings
    )


def questions(connection):
    orders, customer, nation = map(connection.table, ["orders", "customer", "nation"])
    by_customer = ibis.window(
        group_by=orders.o_custkey, order_by=[orders.o_orderdate, orders.o_orderkey]
    )
    yield (
        orders.filter(
            orders.o_orderdate >= datetime.date(1998, 7, 1), orders.o_comment.contains("fur")
        )
        .select(
            "o_orderkey",
            clerk=orders.o_clerk.right(4).cast("int32"),
            day=orders.o_orderdate.day_of_week.index(),
        )
        .order_by("o_orderkey")
    )
    joined = orders.join(customer, orders.o_custkey == customer.c_custkey).left_join(
        nation, customer.c_nationkey == nation.n_nationkey
    )
    yield (
        joined.group_by(["n_name", joined.o_orderdate.year().name("year")])
        .aggregate(
            total=joined.o_totalprice.sum(),
            urgent=joined.count(where=joined.o_orderpriority == "1-URGENT"),
            customers=joined.c_custkey.nunique(),
        )
        .order_by(["n_name", "year"])
    )
    yield (
        orders.select(
            "o_orderkey",
            number=ibis.row_number().over(by_customer),
            before=orders.o_orderdate.lag().over(by_customer),
            running=orders.o_totalprice.cumsum(group_by="o_custkey", order_by="o_orderkey"),
        )
        .order_by("o_orderkey")
        .limit(50)
    )
    yield (
        nation.select(word=nation.n_name.lower().split(" ").unnest())
        .word.value_counts()
        .order_by("word")
    )
    yield (
        customer.anti_join(orders, customer.c_custkey == orders.o_custkey)
        .select("c_custkey")
        .order_by("c_custkey")
    )


def test_ibis_gets_the_answers_that_trino_gives_it(port, trino):
    ours, theirs = connect(port, session_properties={"sql_dialect": "trino"}), connect(trino.port)
    assert ours.list_tables() == theirs.list_tables()
    for own, other in zip(questions(ours), questions(theirs), strict=True):
        rows = own.execute()
        assert len(rows) > 1
        pandas.testing.assert_frame_equal(rows, other.execute(), check_exact=True)


@pytest.mark.parametrize("catalog", ["memory", "files"])
def test_ibis_creates_and_overwrites_a_table(port, catalog):
    connection = connect(port, catalog, "default", session_properties={"sql_dialect": "trino"})
    first = {
        "id": [1, 2],
        "name": ["it's", None],
        "day": [datetime.date(2024, 2, 29), None],
        "tags": [["a"], []],
    }
    table = connection.create_table("notes", ibis.memtable(first))
    assert table.order_by("id").to_pyarrow().to_pydict() == first
    table = connection.create_table(
        "notes", table.filter(table.id > 1).select(twice=table.id * 2), overwrite=True
    )
    assert table.to_pyarrow().to_pydict() == {"twice": [4]}
    connection.insert("notes", ibis.memtable({"twice": [6]}))
    assert table.twice.sum().execute() == 10
    connection.drop_table("notes")
    assert "notes" not in connection.list_tables()
