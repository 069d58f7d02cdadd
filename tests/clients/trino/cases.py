"""Values at the edges of each type, and what each kind of client must make of them."""

import math
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal
from typing import Any, NamedTuple
from uuid import UUID
from zoneinfo import ZoneInfo

import trino
from mortise_server import HOST

ENCODINGS = [None, "json", "json+zstd", "json+lz4"]
NINES = "9" * 38
TINY = "0." + "0" * 37 + "1"
ID = "00112233-4455-6677-8899-aabbccddeeff"
OSLO = "2020-07-01 10:00:00.123 Europe/Oslo"
INDIA = "2020-07-01 10:00:00.000 +05:30"
FIRST = "0001-01-01 00:00:00.000"
LAST = "9999-12-31 23:59:59.999"
TEXT = "é😀\"'\\"


class Case(NamedTuple):
    """An expression, and its value in four forms."""

    sql: str
    python: Any
    # As JSON, with times in milliseconds.
    wire: Any
    # As JdbcCheck.java prints it.
    java: str


CASES = [
    Case("true", True, True, "true"),
    Case("TINYINT '-128'", -128, -128, "-128"),
    Case("SMALLINT '32767'", 32767, 32767, "32767"),
    Case("INTEGER '-2147483648'", -(2**31), -(2**31), "-2147483648"),
    Case(f"BIGINT '{2**63 - 1}'", 2**63 - 1, 2**63 - 1, str(2**63 - 1)),
    Case(f"BIGINT '{-(2**63)}'", -(2**63), -(2**63), str(-(2**63))),
    Case("REAL '3.14'", 3.14, 3.14, "3.14"),
    Case("DOUBLE '1'", 1.0, 1.0, "1.0"),
    Case("DOUBLE '-0.0'", -0.0, -0.0, "-0.0"),
    Case("DOUBLE '5e-324'", 5e-324, 5e-324, "4.9E-324"),
    Case("nan()", math.nan, "NaN", "NaN"),
    Case("-infinity()", -math.inf, "-Infinity", "-Infinity"),
    Case(f"DECIMAL '-{NINES}'", Decimal(f"-{NINES}"), f"-{NINES}", f"-{NINES}"),
    Case(f"DECIMAL '{TINY}'", Decimal(TINY), TINY, "1E-38"),
    Case("''", "", "", ""),
    Case("'é😀\"''\\'", TEXT, TEXT, TEXT),
    Case("X'00ff'", b"\x00\xff", "AP8=", "00ff"),
    Case("X''", b"", "", ""),
    Case(f"UUID '{ID}'", UUID(ID), ID, ID),
    Case("DATE '0001-01-01'", date.min, "0001-01-01", "0001-01-01"),
    Case("DATE '9999-12-31'", date.max, "9999-12-31", "9999-12-31"),
    Case("TIME '23:59:59.999999'", time.max, "00:00:00.000", "23:59:59.999999"),
    Case(f"TIMESTAMP '{FIRST}'", datetime.fromisoformat(FIRST), FIRST, FIRST),
    Case(f"TIMESTAMP '{LAST}'", datetime.fromisoformat(LAST), LAST, LAST),
    Case(
        "TIMESTAMP '1969-12-31 23:59:59.999500'",
        datetime.fromisoformat("1969-12-31 23:59:59.999500"),
        "1970-01-01 00:00:00.000",
        "1969-12-31 23:59:59.999500",
    ),
    Case(
        f"TIMESTAMP '{OSLO}'",
        datetime(2020, 7, 1, 10, 0, 0, 123000, ZoneInfo("Europe/Oslo")),
        OSLO,
        OSLO,
    ),
    Case(
        f"TIMESTAMP '{INDIA}'",
        datetime(2020, 7, 1, 10, tzinfo=timezone(timedelta(hours=5, minutes=30))),
        INDIA,
        INDIA,
    ),
    Case(
        "arrow_cast(-93784005, 'Duration(Millisecond)')",
        -timedelta(days=1, hours=2, minutes=3, seconds=4, milliseconds=5),
        "-1 02:03:04.005",
        "-1 02:03:04.005",
    ),
    Case("INTERVAL '1' DAY", *["P0M1DT0.000000000S"] * 3),
    Case("NULL", None, None, "null"),
    Case("CAST(NULL AS varchar)", None, None, "null"),
    Case("ARRAY[1, NULL]", [1, None], [1, None], "[1, null]"),
    Case("ARRAY[ARRAY[''], NULL]", [[""], None], [[""], None], "[[], null]"),
    Case(
        "MAP(ARRAY[1, 2], ARRAY['a', NULL])",
        {1: "a", 2: None},
        {"1": "a", "2": None},
        "{1=a, 2=null}",
    ),
    Case("ROW(1, CAST(NULL AS date))", (1, None), [1, None], "{c0=1, c1=null}"),
]
SELECT_ALL = "SELECT " + ", ".join(case.sql for case in CASES)


def exactly(value):
    """Text in which NaN equals NaN, and -0.0, scales and zones are told apart."""
    if isinstance(value, datetime):
        return f"{value.isoformat()} {value.tzinfo}"
    return repr(tuple(value) if isinstance(value, tuple) else value)


def connect(server, encoding=None, **options):
    """Trino's Python client."""
    options = {"user": "alice", "timezone": "UTC", "request_timeout": 120} | options
    return trino.dbapi.connect(HOST, server.port, encoding=encoding, **options)


def rows(connection, sql, parameters=None):
    """All the rows of one statement."""
    cursor = connection.cursor()
    cursor.execute(sql, parameters)
    return cursor.fetchall()


def shuffled(count):
    """A query that sorts `count` rows, at most a million, and its result."""
    sql = f"""SELECT value * 7919 % 1000003 AS k, value
              FROM generate_series(1, {count}) ORDER BY k"""
    return sql, sorted([n * 7919 % 1000003, n] for n in range(1, count + 1))
