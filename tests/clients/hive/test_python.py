"""PyHive and impyla, with their defaults unless a test is about an option."""

import math
from contextlib import closing
from datetime import date, datetime
from decimal import Decimal

import impala.dbapi
import impala.error
import pytest
import sqlalchemy
from pyhive import exc, hive
from support import ENDLESS, HOST, MILLION, await_running, digest
from TCLIService.ttypes import TOperationState

CLIENTS = {"pyhive": hive.connect, "impyla": impala.dbapi.connect}


@pytest.fixture(params=CLIENTS)
def client(request):
    return request.param


@pytest.fixture
def cursor(client, server):
    connection = CLIENTS[client](HOST, server.hive_port)
    with closing(connection), closing(connection.cursor()) as cursor:
        yield cursor


def rows(cursor, sql, parameters=None):
    cursor.execute(sql, parameters)
    return cursor.fetchall()


def test_tables_and_columns(cursor):
    assert ("default",) in rows(cursor, "SHOW DATABASES")
    cursor.execute("USE tpch.tiny")
    assert rows(cursor, "SHOW TABLES LIKE 'p*'") == [("part",), ("partsupp",)]
    assert rows(cursor, "DESCRIBE region")[:2] == [
        ("r_regionkey", "bigint", ""),
        ("r_name", "string", ""),
    ]


def test_parameters_stay_text(cursor):
    text = "it's \\' OR \"1\" -- é😀\n\t\r\\"
    sql = "SELECT %s, n_name, %s FROM tpch.tiny.nation WHERE n_nationkey = %s"
    assert rows(cursor, sql, [text, None, 7]) == [(text, "GERMANY", None)]


def test_types(client, cursor):
    is_pyhive = client == "pyhive"
    expected = {
        "true": True,
        "TINYINT '-128'": -128,
        "SMALLINT '-32768'": -32768,
        "CAST(2147483647 AS int)": 2**31 - 1,
        "9223372036854775807": 2**63 - 1,
        "REAL '1.1'": 1.1,
        "-infinity()": -math.inf,
        f"DECIMAL '-{'9' * 36}.50'": Decimal(f"-{'9' * 36}.50"),
        "''": "",
        "X'00ff'": b"\0\xff",
        "NULL": None,
        "DATE '0001-01-01'": "0001-01-01" if is_pyhive else date.min,
        "TIMESTAMP '9999-12-31 23:59:59.999999'": datetime.max,
        "TIMESTAMP '2020-07-01 10:00:00 +05:30'": "2020-07-01 10:00:00 +05:30",
        "INTERVAL '1' DAY": "P0M1DT0.000000000S",
        "ARRAY['a', NULL]": '["a",null]',
        "MAP(ARRAY[1], ARRAY['x'])": '{1:"x"}',
        "ROW(1)": '{"c0":1}',
    }
    (row,) = rows(cursor, "SELECT " + ", ".join(expected))
    # impyla leaves the text of some nested types undecoded.
    nested = [value.decode() if isinstance(value, bytes) else value for value in row[-3:]]
    assert [*row[:-3], *nested] == list(expected.values())


@pytest.mark.parametrize(
    ("count", "nulls"),
    [(24, [1]), (24, [24]), (24, [1, 2, 3, 13]), (24, [12, 23, 24]), (25, []), (0, [])],
)
def test_nulls_at_the_ends_and_exact_multiples(cursor, count, nulls):
    cursor.arraysize = 12
    value = f"if(n IN ({', '.join(map(str, [0, *nulls]))}), NULL, n)"
    sql = f"""SELECT {value}, CAST({value} AS string) FROM generate_series(1, 25) t(n)
              WHERE n <= {count} ORDER BY n"""
    expected = [(None, None) if n in nulls else (n, str(n)) for n in range(1, count + 1)]
    assert rows(cursor, sql) == expected
    assert len(cursor.description) == 2


def test_an_error_leaves_the_session_usable(cursor):
    failures = (exc.OperationalError, impala.error.Error)
    with pytest.raises(failures, match=r"table 'memory\.default\.missing' does not exist"):
        cursor.execute("SELECT * FROM missing")
    with pytest.raises(failures, match="division by zero"):
        rows(cursor, "SELECT 1 / r_regionkey FROM tpch.tiny.region")
    assert rows(cursor, "SELECT 1") == [(1,)]


def test_cancel(client, cursor, server):
    if client == "pyhive":
        cursor.execute(ENDLESS, async_=True)
        await_running(server, 1)
        cursor.cancel()
        assert cursor.poll().operationState == TOperationState.CANCELED_STATE
    else:
        cursor.execute_async(ENDLESS)
        await_running(server, 1)
        cursor.cancel_operation(reset_state=False)
        assert cursor.status() == "CANCELED_STATE"
    await_running(server, 0)


def test_the_log_has_the_plan_and_counters(client, cursor):
    cursor.execute("SET hive.log.explain.output=true")
    rows(cursor, "SELECT max(n_name) FROM tpch.tiny.nation")
    log = "\n".join(cursor.fetch_logs()) if client == "pyhive" else cursor.get_log()
    assert "Aggregate" in log
    assert "processed_rows=25" in log


def test_a_million_rows_equal_trinos(cursor, million):
    assert digest(rows(cursor, MILLION)) == million


def test_impylas_metadata_calls_and_overlay(server):
    connection = impala.dbapi.connect(HOST, server.hive_port, database="tpch.tiny")
    with connection, connection.cursor() as cursor:
        assert cursor.ping()
        assert cursor.database_exists("sf1")
        assert cursor.table_exists("nation", "tiny")
        assert not cursor.table_exists("nations", "tiny")
        assert cursor.get_table_schema("region", "tiny")[1] == ("r_name", "STRING")
        cursor.execute("SELECT ${x}", configuration={"x": "5"})
        assert cursor.fetchall() == [(5,)]
        assert rows(cursor, "SET x") == [("x is undefined",)]


def test_sqlalchemy_reflects_a_table(server):
    engine = sqlalchemy.create_engine(f"hive://{HOST}:{server.hive_port}/tpch.tiny")
    inspector = sqlalchemy.inspect(engine)
    assert "sf1" in inspector.get_schema_names()
    assert "orders" in inspector.get_table_names(schema="sf1")
    assert not inspector.has_table("missing")
    assert not inspector.has_table("orders", schema="missing")
    orders = sqlalchemy.Table("orders", sqlalchemy.MetaData(), schema="tiny", autoload_with=engine)
    query = sqlalchemy.select(orders.c.o_totalprice, orders.c.o_orderdate)
    with engine.connect() as connection:
        found = connection.execute(query.where(orders.c.o_orderkey == 1)).all()
    assert found == [(Decimal("172799.49"), date(1996, 1, 2))]


def test_sqlalchemy_creates_and_fills_a_table(server):
    engine = sqlalchemy.create_engine(f"hive://{HOST}:{server.hive_port}")
    columns = sqlalchemy.Column("n", sqlalchemy.Integer), sqlalchemy.Column("s", sqlalchemy.Text)
    table = sqlalchemy.Table("alchemy", sqlalchemy.MetaData(), *columns)
    table.metadata.create_all(engine)
    with engine.connect() as connection:
        connection.execute(table.insert().values([(1, "it's"), (2, None)]))
        found = connection.execute(table.select().order_by(table.c.n)).all()
    assert found == [(1, "it's"), (2, None)]


@pytest.mark.parametrize(
    ("client", "options"),
    [
        ("pyhive", {"auth": "NOSASL"}),
        ("pyhive", {"scheme": "http"}),
        ("impyla", {"auth_mechanism": "PLAIN", "user": "ann", "password": "x"}),
        ("impyla", {"use_http_transport": True}),
    ],
)
def test_other_transports(client, options, server):
    connection = CLIENTS[client](HOST, server.hive_port, **options)
    with closing(connection), closing(connection.cursor()) as cursor:
        text = "x" * 100_000
        assert rows(cursor, "SELECT %s", [text]) == [(text,)]
