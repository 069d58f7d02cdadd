"""A driver without a dialect is asked only for columns."""

import pytest
from client import serve
from flight_sql_server import FlightSqlServer


@pytest.fixture
def service():
    with FlightSqlServer("main") as server:
        server.duck.execute(
            'CREATE TABLE "a ""b" (n int, s text COLLATE NOCASE, d decimal(5,2), l int[], t date);'
            "INSERT INTO \"a \"\"b\" VALUES (1, 'a', 1.5, [1], '2001-08-22'), "
            "(2, 'A', NULL, NULL, 'infinity')"
        )
        yield server


def test_rows_are_filtered_and_limited_by_the_engine(service):
    with serve(service) as mortise:
        assert ("main",) in mortise.rows("SHOW SCHEMAS")
        assert mortise.rows("SHOW TABLES") == [('a "b',)]
        sql = 'SELECT n, s, d, l FROM "a ""b" ORDER BY n'
        assert mortise.rows(sql) == service.duck.execute(sql).fetchall()
        assert mortise.rows('SELECT count(*) FROM "a ""b"') == [(2,)]
        assert mortise.rows('SELECT n FROM "a ""b" WHERE s = \'A\' LIMIT 1') == [(2,)]
        assert service.statements[-1] == 'SELECT t."n", t."s" FROM "main"."a ""b" t'
        assert "column 't' holds a date that is infinite" in mortise.error('SELECT t FROM "a ""b"')
        assert "does not exist" in mortise.error("SELECT * FROM absent")


def test_a_database_may_have_no_schemas():
    with FlightSqlServer("") as service, serve(service) as mortise:
        service.duck.execute("CREATE TABLE x AS SELECT 1 AS n")
        assert mortise.rows("SELECT n FROM x") == [(1,)]
        assert service.statements[-1] == 'SELECT t."n" FROM "x" t'


def test_writes_are_refused(service):
    with serve(service) as mortise:
        for sql in ("CREATE TABLE t (n int)", 'DROP TABLE "a ""b"', "CREATE SCHEMA s"):
            assert "read-only" in mortise.error(sql)


def test_a_token_that_the_service_quotes_is_removed(service):
    wrong = {"adbc.options": "adbc.flight.sql.authorization_header=Bearer%20hunter2"}
    with serve(service, wrong) as mortise:
        message = mortise.error("SHOW TABLES")
    assert "is wrong" in message and "hunter2" not in message
