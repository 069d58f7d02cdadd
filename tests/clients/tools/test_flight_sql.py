"""Flight SQL, with the ADBC driver and the JDBC driver."""

import datetime
import os
import threading
from decimal import Decimal

import adbc_driver_flightsql.dbapi as adbc
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import trino
from mortise_server import HOST, eventually
from pyarrow import flight

HEADER = "adbc.flight.sql.rpc.call_header.x-mortise-"
ENDLESS = "SELECT max(l_tax + l_discount) FROM tpch.sf1000.lineitem"


def connect(server, user="ann", password="secret", **headers):
    options = {HEADER + name.replace("_", "-"): value for name, value in headers.items()}
    login = {"username": user, "password": password}
    return adbc.connect(server.flight_url, db_kwargs=options | login, autocommit=True)


def rows(connection, sql, values=None):
    with connection.cursor() as cursor:
        cursor.execute(sql, values)
        return cursor.fetchall()


def test_a_result_equals_that_of_trinos_protocol(server):
    sql = "SELECT * FROM tpch.tiny.lineitem ORDER BY l_orderkey, l_linenumber"
    expected = (
        trino.dbapi.connect(host=HOST, port=server.port, user="ann")
        .cursor()
        .execute(sql)
        .fetchall()
    )
    with connect(server) as connection:
        assert rows(connection, sql) == [tuple(row) for row in expected]
        assert pl.read_database(sql, connection).rows() == [tuple(row) for row in expected]
        assert pd.read_sql(sql, connection)["l_comment"].tolist() == [row[-1] for row in expected]
        assert pl.read_database(f"{sql} LIMIT 0", connection).shape == (0, 16)
        nested = "SELECT [{a: r_name}], map([r_name], [NULL::int]), arrow_cast(r_name, 'Dictionary(Int8, Utf8)')"
        assert rows(connection, f"{nested} FROM tpch.tiny.region LIMIT 1") == [
            ([{"a": "AFRICA"}], [("AFRICA", None)], "AFRICA")
        ]


def test_parameters_are_values_and_updates_count_their_rows(server):
    values = [(1, "it's; --", Decimal("1.50"), datetime.date(2001, 8, 22)), (2, None, None, None)]
    with (
        connect(server, catalog="memory", schema="default") as connection,
        connection.cursor() as cursor,
    ):
        cursor.execute(
            "CREATE TABLE things (n bigint NOT NULL, s varchar, d decimal(5,2), day date)"
        )
        cursor.executemany("INSERT INTO things VALUES (?, ?, ?, ?)", values)
        assert cursor.rowcount == 2
        cursor.executemany(
            "INSERT INTO things (n) VALUES (?)", pa.table({"n": pa.array([], pa.int64())})
        )
        assert rows(connection, "SELECT * FROM things WHERE n >= ? ORDER BY n", (1,)) == values
        assert rows(connection, "SELECT n FROM things WHERE s = ?", (values[0][1],)) == [(1,)]
        assert cursor.adbc_prepare("SELECT * FROM things WHERE day = ?").types == [pa.date32()]
        assert cursor.adbc_execute_schema("SELECT s FROM things").types == [pa.string()]
        with pytest.raises(adbc.Error, match="row 2 of the parameters"):
            cursor.executemany("INSERT INTO things (n) VALUES (?)", [(3,), (None,), (4,)])
        assert rows(connection, "SELECT sum(n) FROM things") == [(6,)]
        with pytest.raises(adbc.Error, match="exactly one row of parameters"):
            rows(connection, "SELECT ? + 1", pa.table({"n": [1, 2]}))
        with pytest.raises(adbc.Error, match="1 parameters, and 0 values"):
            rows(connection, "SELECT * FROM things WHERE n = ?")


def test_the_session_is_in_headers_and_cannot_be_changed_in_vain(server):
    with connect(server, time_zone="Asia/Tokyo", session="pushdown_enabled=false") as connection:
        assert rows(connection, "SELECT current_user, current_timezone()") == [
            ("ann", "Asia/Tokyo")
        ]
        assert rows(connection, "SHOW SESSION LIKE 'pushdown%'")[0][1] == "false"
        for sql in ("USE tpch.tiny", "SET SESSION pushdown_enabled = true", "START TRANSACTION"):
            with pytest.raises(adbc.NotSupportedError, match="x-mortise-catalog"):
                rows(connection, sql)


def test_listings_and_statements_follow_the_users_rights(guarded):
    with pytest.raises(adbc.Error, match="password is wrong"):
        connect(guarded, password="guess")
    for user, expected in [("ann", ["memory", "system", "tpch"]), ("bob", ["system", "tpch"])]:
        with connect(guarded, user) as connection:
            listed = connection.adbc_get_objects(depth="catalogs").read_all()
            assert listed["catalog_name"].to_pylist() == expected
    with connect(guarded, "bob") as connection:
        found = connection.adbc_get_objects(
            catalog_filter="tpch", db_schema_filter="ti_y", table_name_filter="reg%"
        )
        [schema] = found.read_all().to_pylist()[0]["catalog_db_schemas"]
        [table] = schema["db_schema_tables"]
        assert [it["column_name"] for it in table["table_columns"]] == [
            "r_regionkey",
            "r_name",
            "r_comment",
        ]
        assert connection.adbc_get_table_types() == ["TABLE", "VIEW"]
        assert connection.adbc_get_info()["vendor_name"] == "Mortise"
        with pytest.raises(adbc.Error, match="Access Denied"):
            rows(connection, "SELECT * FROM system.runtime.plugins")


def states_of(connection, sql):
    return [
        state
        for (state,) in rows(
            connection, "SELECT state FROM system.runtime.queries WHERE query = ?", (sql,)
        )
    ]


def test_cancelling_ends_the_query(server):
    with connect(server) as connection, connect(server) as watcher, connection.cursor() as cursor:

        def cancel():
            eventually(lambda: "RUNNING" in states_of(watcher, ENDLESS), "it runs")
            cursor.adbc_cancel()

        threading.Thread(target=cancel).start()
        with pytest.raises((adbc.Error, OSError, pa.ArrowException), match="(?i)cancel"):
            cursor.execute(ENDLESS)
            cursor.fetchall()
        eventually(lambda: "RUNNING" not in states_of(watcher, ENDLESS), "it has ended")


def field(number, content):
    """A field of Protocol Buffers that has a length."""
    length = [len(content)] if len(content) < 128 else [len(content) & 127 | 128, len(content) >> 7]
    return bytes([number << 3 | 2, *length]) + content


def test_a_ticket_is_its_users_and_can_be_cancelled_or_read_once(guarded):
    def start(sql):
        kind = b"type.googleapis.com/arrow.flight.protocol.sql.CommandStatementQuery"
        command = field(1, kind) + field(2, field(1, sql.encode()))
        return client.get_flight_info(flight.FlightDescriptor.for_command(command), ann)

    def cancel(info, user):
        [result] = client.do_action(
            flight.Action("CancelFlightInfo", field(1, info.serialize())), user
        )
        return result.body.to_pybytes()

    client = flight.connect(guarded.flight_url)
    ann, bob = (
        flight.FlightCallOptions(headers=[client.authenticate_basic_token(it, "secret")])
        for it in ("ann", "bob")
    )
    ticket, endless = start("SELECT 7 AS n").endpoints[0].ticket, start(ENDLESS)
    for attempt in (lambda: client.do_get(ticket, bob), lambda: cancel(endless, bob)):
        with pytest.raises(KeyError, match="not this user's"):
            attempt()
    assert client.do_get(ticket, ann).read_all().to_pylist() == [{"n": 7}]
    with pytest.raises(pa.ArrowInvalid, match="read once"):
        client.do_get(ticket, ann)
    assert cancel(endless, ann) == b"\x08\x01"
    with pytest.raises(flight.FlightCancelledError):
        client.do_get(endless.endpoints[0].ticket, ann).read_all()
    with pytest.raises(pa.ArrowInvalid, match="malformed"):
        client.get_flight_info(flight.FlightDescriptor.for_command(b"SELECT 1"), ann)


def test_the_jdbc_driver(server, java):
    url = (
        server.flight_url.replace("grpc", "jdbc:arrow-flight-sql")
        + "?useEncryption=false&x-mortise-catalog=memory&x-mortise-schema=default"
    )
    assert java("FlightSqlCheck", os.environ["FLIGHT_SQL_JDBC"], url) == [
        "Mortise",
        "ALGERIA|1.50|2001-08-22|null",
        "inserted 1",
        "2|it's",
        "3|null",
        "deleted 3",
        "memory|default|jdbc|TABLE",
        "n|BIGINT",
        "s|VARCHAR",
        "no keys",
        "refused",
    ]
