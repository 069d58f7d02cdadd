"""Every type is read as the database's own client reads it, or is refused by name."""

import json
from datetime import date, datetime
from decimal import Decimal
from uuid import UUID

import pytest
from client import serve
from databases import Postgres

ID = "00112233-4455-6677-8899-aabbccddeeff"
TEXTS = ["''", "'naïve ☃ \\ %'", "'it''s '"]
FLOATS = ["'NaN'", "'Infinity'", "'-Infinity'", "'-0'", "0.1"]
MOMENTS = ["'0001-01-02 00:00:00'", "'1969-12-31 23:59:59.999999'", "'9999-12-30 00:00:00.000001'"]

# The database's type, the type that Mortise shows, and values.
SHARED = [
    ("boolean", "boolean", ["true", "false"]),
    ("smallint", "smallint", ["-32768", "32767"]),
    ("integer", "integer", ["-2147483648", "2147483647"]),
    ("bigint", "bigint", ["-9223372036854775808", "9223372036854775807"]),
    ("real", "real", [*FLOATS[:4], "1.5"]),
    ("double precision", "double", [*FLOATS, "'5e-324'", "'1.7976931348623157e308'"]),
    ("numeric(5,2)", "decimal(5,2)", ["-999.99", "0", "0.01"]),
    ("numeric(38,10)", "decimal(38,10)", ["9" * 28 + "." + "9" * 10, "-0.0000000001", "10000"]),
    ("text", "varchar", TEXTS),
    ("varchar(20)", "varchar", TEXTS),
    ("bytea", "varbinary", ["''", "'\\x00'", "'\\xff'"]),
    ("date", "date", ["'0001-01-01'", "'1969-12-31'", "'9999-12-31'"]),
    ("time", "time(6)", ["'00:00'", "'23:59:59.999999'"]),
    ("timestamp", "timestamp(6)", MOMENTS),
    ("uuid", "uuid", [f"'{ID}'", f"'{'f' * 32}'"]),
    ("json", "json", ["'{\"a\":  [1, null]}'", "'null'"]),
    ("integer[]", "array(integer)", ["ARRAY[1, NULL]", "ARRAY[]::integer[]"]),
    ("text[]", "array(varchar)", ["ARRAY['a,b', '', NULL, 'NULL']"]),
    ("numeric(5,2)[]", "array(decimal(5,2))", ["ARRAY[1.5, NULL]"]),
    ("uuid[]", "array(uuid)", [f"ARRAY['{ID}'::uuid, NULL]"]),
    ("date[]", "array(date)", ["ARRAY[DATE '2001-08-22']"]),
]
POSTGRESQL = [
    *SHARED,
    ("numeric", "decimal(38,10)", ["1e27", "-0.5"]),
    ("numeric(3,-2)", "decimal(5,0)", ["99900"]),
    ("timestamptz", "timestamp(6) with time zone", ["'2001-08-22 03:04:05.000006+02'"]),
    ("jsonb", "json", ['\'{"b": 1, "a": "é"}\'']),
    ("price", "decimal(7,2)", ["12.5"]),
    ("name", "varchar", ["'a'"]),
]
DUCKDB = [
    *SHARED,
    ("tinyint", "tinyint", ["-128"]),
    ("utinyint", "smallint", ["255"]),
    ("usmallint", "integer", ["65535"]),
    ("uinteger", "bigint", ["4294967295"]),
    ("ubigint", "decimal(20,0)", ["18446744073709551615"]),
    ("hugeint", "decimal(38,0)", ["-" + "9" * 38]),
    ("timestamp_s", "timestamp(0)", ["'2001-08-22 03:04:05'"]),
    ("timestamp_ms", "timestamp(3)", ["'2001-08-22 03:04:05.321'"]),
    ("timestamp_ns", "timestamp(9)", ["'2001-08-22 03:04:05.321'"]),
    ("integer[2]", "array(integer)", ["[1, NULL]"]),
    ("integer[][]", "array(array(integer))", ["[[1], NULL, []]"]),
    ("map(text, date)", "map(varchar, date)", ["MAP {'k': DATE '2001-08-22', 'n': NULL}"]),
    ("struct(a uuid, b text)", "row(a uuid, b varchar)", [f"{{a: '{ID}', b: NULL}}"]),
    ("enum('x', 'y')", "varchar", ["'y'"]),
]


def comparable(value):
    """Tells -0.0 from 0.0, makes NaN equal itself, and gives every sequence one type."""
    if isinstance(value, float):
        return repr(value)
    if isinstance(value, dict):
        value = list(value.values())
    return [comparable(item) for item in value] if isinstance(value, list | tuple) else value


def fill(database, types):
    """A table `t` with a column for each type. Its first row is all NULL."""
    columns = ", ".join(f"c{at} {declared}" for at, (declared, _, _) in enumerate(types))
    inserts = [
        f"INSERT INTO t (id, c{at}) VALUES ({at * 100 + number}, {value})"
        for at, (_, _, values) in enumerate(types)
        for number, value in enumerate(values)
    ]
    first = "INSERT INTO t (id) VALUES (-1)"
    database.run(f"CREATE TABLE t (id integer, {columns})", first, *inserts)


def check_read_and_copy(database, types):
    """Reads `t`, and has Mortise copy it into a new table and into one that exists."""
    fill(database, types)
    database.run("CREATE TABLE appended AS SELECT * FROM t WHERE false")
    expected = database.rows("SELECT * FROM t ORDER BY id")
    with serve(database) as mortise:
        assert list(mortise.types("t").values())[1:] == [shown for _, shown, _ in types]
        found = mortise.rows("SELECT * FROM t ORDER BY id")
        mortise.rows("CREATE TABLE created AS SELECT * FROM t")
        mortise.rows("INSERT INTO appended SELECT * FROM t")
        assert mortise.types("created") == mortise.types("t")
    for ours, theirs in zip(found, expected, strict=True):
        for (_, shown, _), our, their in zip(types, ours[1:], theirs[1:], strict=True):
            if shown == "json" and our and database.kind == "postgresql":
                our = json.loads(our)
            assert comparable(our) == comparable(their), shown
    for copy in ("created", "appended"):
        copied = database.rows(f"SELECT * FROM {copy} ORDER BY id")
        assert comparable(copied) == comparable(expected)


def test_postgresql_types(pg):
    pg.run("CREATE DOMAIN cents AS numeric(7,2)", "CREATE DOMAIN price AS cents")
    check_read_and_copy(pg, POSTGRESQL)


def test_duckdb_types(duck):
    check_read_and_copy(duck, DUCKDB)


@pytest.mark.parametrize("database", ["postgresql", "duckdb"], indirect=True)
def test_intervals_and_instants(database):
    values = "INTERVAL '14 months -3 days 4.5 seconds', TIMESTAMPTZ '2001-08-22 03:04:05+02'"
    database.run("CREATE TABLE t (i interval, z timestamptz)", f"INSERT INTO t VALUES ({values})")
    with serve(database) as mortise:
        instant = datetime.fromisoformat("2001-08-22 01:04:05Z")
        assert mortise.rows("SELECT * FROM t") == [("P14M-3DT4.500000000S", instant)]
        mortise.rows("INSERT INTO t SELECT * FROM t")
    assert database.rows(f"SELECT count(*) FROM t WHERE (i, z) = ({values})") == [(2,)]


def test_other_postgresql_types_are_the_text_that_the_server_prints(pg):
    pg.run("CREATE TYPE mood AS ENUM ('sad', 'ok')", "CREATE TYPE pair AS (a int, b text)")
    printed = [
        ("inet", "10.1.2.3"),
        ("timetz", "01:02:03+02"),
        ("mood", "ok"),
        ("mood[]", "{ok,sad}"),
        ("pair", "(,)"),
        ("int4range", "[1,5)"),
        ("bit(3)", "101"),
        ("oid", "4294967295"),
        ("point", "(0.1,2)"),
        ("char(5)", "ab"),
        ("numeric(50,1)", "9" * 49 + ".5"),
    ]
    fill(pg, [(declared, "varchar", [f"'{text}'"]) for declared, text in printed])
    pg.run("CREATE TABLE copy (LIKE t)")
    with serve(pg) as mortise:
        for at, (_, text) in enumerate(printed):
            assert mortise.rows(f"SELECT c{at} FROM t WHERE c{at} IS NOT NULL") == [(text,)]
        mortise.rows("INSERT INTO copy SELECT * FROM t")
    as_text = "SELECT x::text FROM {} x ORDER BY id"
    assert pg.rows(as_text.format("copy")) == pg.rows(as_text.format("t"))


def test_other_duckdb_types_are_text(duck):
    printed = [("bit", "101"), ("uhugeint", str(2**128 - 1)), ("timetz", "01:02:03+02")]
    fill(duck, [(declared, "varchar", [f"'{text}'"]) for declared, text in printed])
    with serve(duck) as mortise:
        for at, (_, text) in enumerate(printed):
            assert mortise.rows(f"SELECT c{at} FROM t WHERE c{at} IS NOT NULL") == [(text,)]


def test_sqlite_types_are_the_declared_ones_whatever_the_first_rows_hold(lite):
    types = [
        ("INT", "bigint", -(2**63), -(2**63)),
        ("BOOLEAN", "boolean", 1, True),
        ("REAL", "double", 0.1 + 0.2, 0.1 + 0.2),
        ("FLOAT", "double", float("-inf"), float("-inf")),
        ("VARCHAR(3)", "varchar", "a\0☃'", "a\0☃'"),
        ("TEXT", "varchar", "", ""),
        ("BLOB", "varbinary", b"\0\xff", b"\0\xff"),
        ("BLOB", "varbinary", b"", b""),
        ("DECIMAL(20,7)", "decimal(20,7)", -1e-7, Decimal("-0.0000001")),
        ("DECIMAL(10,2)", "decimal(10,2)", 19.99, Decimal("19.99")),
        ("DECIMAL(19)", "decimal(19,0)", 2**63 - 1, Decimal(2**63 - 1)),
        ("DATE", "date", "2001-08-22", date(2001, 8, 22)),
        ("DATETIME", "timestamp(6)", "2001-08-22 03:04:05", datetime(2001, 8, 22, 3, 4, 5)),
        ("UUID", "uuid", ID, UUID(ID)),
        ("JSON", "json", '{"a": 1}', '{"a": 1}'),
        ("", "varchar", "1.50", "1.50"),
    ]
    columns = ", ".join(f"c{at} {declared}" for at, (declared, *_) in enumerate(types))
    _, shown, stored, read = zip(*types, strict=True)
    many = "WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 5000) SELECT NULL FROM n"
    lite.run(f"CREATE TABLE t ({columns})", f"CREATE TABLE empty ({columns})")
    lite.run(f"INSERT INTO t (c0) {many}")
    lite.connect().execute(f"INSERT INTO t VALUES ({', '.join('?' * len(types))})", stored)
    with serve(lite) as mortise:
        assert tuple(mortise.types("empty").values()) == shown
        assert mortise.rows("SELECT * FROM empty") == []
        assert mortise.rows("SELECT * FROM t") == [(None,) * len(types)] * 5000 + [read]
        mortise.rows("CREATE TABLE copy AS SELECT * FROM t WHERE c0 IS NOT NULL")
    assert lite.rows("SELECT * FROM copy") == [stored]


BEYOND_ARROW = [
    ("date", "'infinity'", "date that is infinite"),
    ("date", "'-infinity'", "date that is infinite"),
    ("date[]", "ARRAY['infinity'::date]", "date that is infinite"),
    ("timestamp", "'infinity'", "timestamp that is infinite"),
    ("timestamp", "'294246-01-01'", "beyond the year"),
    ("timestamptz", "'-infinity'", "timestamp that is infinite"),
    ("time", "'24:00:00'", "24:00"),
    ("interval", "'100000000 hours'", "interval of more than"),
]
NOT_CARRIED = {
    "postgresql": [
        *BEYOND_ARROW,
        ("timestamp", "'294276-01-01'", "beyond the year"),
        ("numeric(5,2)", "'NaN'", "'nan', which is not a decimal(5,2)"),
        ("numeric", "'Infinity'", "'inf'"),
        ("numeric", "1 / 3.0", "adbc.default-decimal-scale"),
        ("integer[]", "'{{1,2},{3,4}}'", "several dimensions"),
        ("integer[]", "'[0:1]={1,2}'", "does not start at 1"),
    ],
    "duckdb": [
        *BEYOND_ARROW,
        ("timestamp_ns", "'infinity'", "timestamp that is infinite"),
        ("struct(a date)", "{a: 'infinity'}", "date that is infinite"),
        ("hugeint", str(2**127 - 1), "more than 38 digits"),
    ],
    "sqlite": [
        ("INTEGER", "'twelve'", "not an integer"),
        ("INTEGER", "1.5", "not an integer"),
        ("REAL", "'x'", "not a real number"),
        ("TEXT", "x'00'", "not text"),
        ("TEXT", "CAST(x'ff' AS TEXT)", "not valid"),
        ("BLOB", "'x'", "not a blob"),
        ("BOOLEAN", "2", "not 0 or 1"),
        ("DECIMAL(5,2)", "1.234", "not a decimal(5,2)"),
        ("DECIMAL(18,3)", "1234567890123.456", "15 digits"),
        ("DATE", "'2001-02-30'", "not a date"),
        ("DATE", "998449445", "not a date"),
        ("DATETIME", "'2001-08-22 03:04:05+02:00'", "without a zone"),
        ("UUID", "'abc'", "not a UUID"),
        ("JSON", "'{'", "not JSON"),
    ],
}


def test_a_value_that_cannot_be_carried_names_its_table_and_column(database):
    cases = NOT_CARRIED[database.kind]
    fill(database, [(declared, None, [value]) for declared, value, _ in cases])
    with serve(database) as mortise:
        for at, (_, _, cause) in enumerate(cases):
            message = mortise.error(f"SELECT id, c{at} FROM t")
            assert f"'{database.schema}.t': column 'c{at}' holds" in message
            assert cause in message
        assert mortise.rows("SELECT count(id) FROM t") == [(len(cases) + 1,)]


def test_a_sqlite_filter_does_not_pass_over_a_value_of_another_type(lite):
    lite.run("CREATE TABLE t (n INT, d DATE)", "INSERT INTO t VALUES ('x', 998449445)")
    with serve(lite) as mortise:
        for condition in ("n < 5", "n > 5", "d > DATE '2000-01-01'"):
            for pushdown in (True, False):
                message = mortise.error(f"SELECT count(*) FROM t WHERE {condition}", pushdown)
                assert f"column '{condition[0]}' holds" in message


def test_text_in_another_encoding_is_compared_as_utf8(postgres, lite):
    latin = Postgres(postgres, "TEMPLATE template0 ENCODING 'WIN1252' LOCALE_PROVIDER libc")
    rows = "INSERT INTO t VALUES ('€'), ('é'), ('Š')"
    latin.run("CREATE TABLE t (s text)", rows)
    lite.run("PRAGMA encoding = 'UTF-16le'", "CREATE TABLE t (s text)", rows)
    for database in (latin, lite):
        with serve(database) as mortise:
            assert mortise.rows("SELECT s FROM t WHERE s > 'é' ORDER BY s") == [("Š",), ("€",)]
            assert mortise.rows("SELECT s FROM t WHERE s = '☃'") == []


def test_postgresql_comments_and_constraints(pg):
    pg.run(
        "CREATE TABLE t (a int NOT NULL, gone int, b int)",
        "ALTER TABLE t DROP gone",
        "COMMENT ON COLUMN t.b IS 'It''s b'",
    )
    with serve(pg) as mortise:
        assert [row[3] for row in mortise.rows("DESCRIBE t")] == ["", "It's b"]
        sql = "SELECT is_nullable FROM information_schema.columns WHERE table_name = 't'"
        assert mortise.rows(f"{sql} ORDER BY ordinal_position") == [("NO",), ("YES",)]
        mortise.rows("CREATE TABLE u (c int COMMENT 'It''s c') COMMENT 'Of \\u'")
    comments = "SELECT col_description('u'::regclass, 1), obj_description('u'::regclass)"
    assert pg.rows(comments) == [("It's c", "Of \\u")]
