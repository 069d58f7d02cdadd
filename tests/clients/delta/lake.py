"""The two readers that are compared: a Mortise server, and deltalake."""

import math
from collections import Counter
from datetime import datetime
from decimal import Decimal

import pyarrow as pa
import trino
from deltalake import DeltaTable, QueryBuilder
from mortise_server import HOST


def catalogs(location, **properties):
    """The catalog `delta`, and `tpch` as a source of rows."""
    return {
        "delta": {"connector.name": "delta", "delta.location": location} | properties,
        "tpch": {"connector.name": "tpch"},
    }


class Client:
    """Trino's client, in the schema `delta.s`."""

    def __init__(self, server):
        self._connection = trino.dbapi.connect(
            HOST,
            server.port,
            user="test",
            catalog="delta",
            schema="s",
            timezone="UTC",
            request_timeout=300,
            encoding=None,
        )

    def rows(self, sql, parameters=None):
        cursor = self._connection.cursor()
        cursor.execute(sql, parameters)
        return cursor.fetchall()

    def assert_reads(self, table, expected):
        """The table has the columns and the rows of an Arrow table, in any order of rows."""
        columns = [row[0] for row in self.rows(f"DESCRIBE {table}")]
        assert columns == expected.column_names
        assert bag(self.rows(f"SELECT * FROM {table}")) == bag(rows_of(expected))
        assert self.rows(f"SELECT count(*) FROM {table}") == [[expected.num_rows]]


def read_with_deltalake(location, storage_options=None):
    table = DeltaTable(location, storage_options=storage_options)
    return pa.table(QueryBuilder().register("t", table).execute("SELECT * FROM t").read_all())


def rows_of(table):
    """With each map as a dict and each struct as a tuple, as Trino's client gives them."""

    def plain(scalar):
        if not scalar.is_valid:
            return None
        if pa.types.is_struct(scalar.type):
            return tuple(map(plain, scalar.values()))
        if pa.types.is_map(scalar.type):
            return {plain(pair[0]): plain(pair[1]) for pair in scalar.values}
        if pa.types.is_nested(scalar.type):
            return list(map(plain, scalar.values))
        if pa.types.is_float32(scalar.type):
            return float(pa.array([scalar]).cast(pa.string())[0].as_py())
        return scalar.as_py()

    return [list(map(plain, row)) for row in zip(*table.columns, strict=True)]


def bag(rows):
    """Rows in a form that ignores their order, and in which NaN equals NaN."""

    def key(value):
        match value:
            case dict():
                return frozenset((key(k), key(v)) for k, v in value.items())
            case list() | tuple():
                return tuple(map(key, value))
            case float():
                return "nan" if math.isnan(value) else value.hex()
            case datetime() | Decimal():
                return str(value)
        return value

    return Counter(map(key, rows))
