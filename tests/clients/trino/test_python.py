"""Trino's Python client, with SQLAlchemy and pandas, and Presto's."""

from datetime import date, datetime, timedelta, timezone
from decimal import Decimal

import pandas as pd
import prestodb
import pytest
import sqlalchemy
from cases import CASES, ENCODINGS, SELECT_ALL, TEXT, connect, exactly, rows
from mortise_server import HOST
from trino.exceptions import TrinoUserError
from trino.transaction import IsolationLevel


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_every_type(server, encoding):
    [row] = rows(connect(server, encoding), SELECT_ALL)
    assert [exactly(value) for value in row] == [exactly(c.python) for c in CASES]


@pytest.mark.parametrize("prepares", [False, True])
def test_parameters_come_back_unchanged(server, prepares):
    values = [None, -1, 0.5, TEXT + "; --?", b"\xff", Decimal("1.50"), date.max, [1, 2]]
    connection = connect(server, legacy_prepared_statements=prepares)
    assert rows(connection, "SELECT " + ", ".join("?" * 8), values) == [values]


@pytest.mark.parametrize("prepares", [False, True])
def test_distant_years_and_fixed_offsets_as_parameters(server, prepares):
    india = datetime(2024, 3, 1, 12, tzinfo=timezone(timedelta(hours=5, minutes=30)))
    values = [date.min, datetime.min, datetime.max, india]
    connection = connect(server, legacy_prepared_statements=prepares)
    assert rows(connection, "SELECT ?, ?, ?, ?", values) == [values]
    compared = "SELECT ? < now(), ? < now(), ? > now(), ? = TIMESTAMP '2024-03-01 06:30:00 UTC'"
    assert rows(connection, compared, values) == [[True] * 4]


def test_a_prepared_statement_longer_than_a_header_line(server):
    sql = "SELECT count(*) FROM tpch.tiny.nation WHERE n_nationkey < ? -- " + "x " * 60000
    assert rows(connect(server, legacy_prepared_statements=True), sql, [3]) == [[3]]


def test_session_state_and_update_counts(server):
    connection = connect(server, "json+zstd")
    rows(connection, "USE memory.default")
    rows(connection, "SET SESSION query_max_run_time = '1h'")
    [setting] = rows(connection, "SHOW SESSION LIKE 'query_max_run_time'")
    assert setting[1] == "1h"
    cursor = connection.cursor()
    cursor.execute("CREATE TABLE copied AS SELECT * FROM tpch.tiny.nation")
    assert (cursor.fetchall(), cursor.rowcount) == ([[25]], 25)
    assert cursor.stats["processedRows"] == 25


def test_a_transaction_reads_and_refuses_to_write(server):
    connection = connect(server, isolation_level=IsolationLevel.READ_COMMITTED)
    assert rows(connection, "SELECT count(*) FROM tpch.tiny.region") == [[5]]
    with pytest.raises(TrinoUserError, match="transaction"):
        rows(connection, "CREATE TABLE memory.default.never AS SELECT 1 AS a")
    connection.rollback()
    assert rows(connect(server), "SHOW TABLES FROM memory.default LIKE 'never'") == []


def test_errors_and_cancellation(server):
    with pytest.raises(TrinoUserError) as failure:
        rows(connect(server), "SELECT * FROM tpch.tiny.nope")
    assert failure.value.error_name == "TABLE_NOT_FOUND"
    cursor = connect(server).cursor()
    cursor.execute("SELECT * FROM tpch.sf1000.lineitem")
    cursor.cancel()
    state = "SELECT state FROM system.runtime.queries WHERE query_id = ?"
    assert rows(connect(server), state, [cursor.query_id]) == [["FAILED"]]


def test_sqlalchemy_reflection_and_pandas(server):
    engine = sqlalchemy.create_engine(f"trino://alice@{HOST}:{server.port}/tpch/tiny")
    inspector = sqlalchemy.inspect(engine)
    assert "sf1" in inspector.get_schema_names()
    assert len(inspector.get_table_names("tiny")) == 8
    assert inspector.get_view_names("tiny") == []
    assert not inspector.has_table("nope", "tiny")
    orders = sqlalchemy.Table("orders", sqlalchemy.MetaData(), autoload_with=engine)
    assert str(orders.c.o_totalprice.type) == "DECIMAL(15, 2)"
    query = sqlalchemy.select(orders.c.o_orderkey, orders.c.o_orderdate)
    query = query.where(orders.c.o_orderkey < 9).order_by("o_orderkey")
    frame = pd.read_sql(query.offset(1).limit(2), engine)
    assert frame["o_orderkey"].tolist() == [2, 3]
    assert str(frame["o_orderdate"][0]).startswith("1996-12-01")


def test_pandas_writes_a_table(server):
    url = f"trino://alice@{HOST}:{server.port}/memory/default"
    engine = sqlalchemy.create_engine(url)
    frame = pd.DataFrame({"n": [1, 2], "x": [0.5, -1.0], "s": [TEXT, ""]})
    frame.to_sql("frame", engine, schema="default", index=False, method="multi")
    read = pd.read_sql("SELECT * FROM frame ORDER BY n", engine)
    pd.testing.assert_frame_equal(read, frame)


def test_presto_client(server):
    connection = prestodb.dbapi.connect(
        HOST, server.port, user="alice", catalog="tpch", schema="tiny"
    )
    [row] = rows(connection, SELECT_ALL)
    assert [exactly(value) for value in row] == [exactly(c.wire) for c in CASES]
    sql = "SELECT n_name FROM nation WHERE n_nationkey = ?"
    assert rows(connection, sql, [7]) == [["GERMANY"]]
    with pytest.raises(prestodb.exceptions.PrestoUserError, match="COLUMN_NOT_FOUND"):
        rows(connection, "SELECT nope FROM nation")
