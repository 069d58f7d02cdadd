"""Presto's JDBC driver, and Presto's own classes on the list of functions."""

import os

from mortise_server import HOST

PRESTO_TYPES = {
    "boolean",
    "tinyint",
    "smallint",
    "integer",
    "bigint",
    "real",
    "double",
    "decimal",
    "varchar",
}
PRESTO_TYPES |= {
    "varbinary",
    "date",
    "time",
    "timestamp",
    "timestamp with time zone",
    "array",
    "map",
    "row",
}


def test_the_driver_reads_rows_at_any_depth(server, java):
    sql = """SELECT {k: r_regionkey, "A b": r_name}, [{x: 1.50, deep: {m: map(['x'], [1])}}], r_name,
        TIMESTAMP '2001-08-22 03:04:05.321' FROM region WHERE r_name = ?"""
    url = f"jdbc:presto://{HOST}:{server.port}/tpch/tiny"
    lines = java("PrestoCheck", os.environ["PRESTO_JDBC"], url, sql)
    # The driver changes the case of a row's type.
    assert [line[: line.find(" = ")].lower() + line[line.find(" = ") :] for line in lines] == [
        'row(k bigint,"a b" varchar) = {k=2, A b=ASIA}',
        "array(row(x decimal(3,2),deep row(m map(varchar,bigint)))) = [{x=1.50, deep={m={x=1}}}]",
        "varchar = ASIA",
        "timestamp = 2001-08-22 03:04:05.321",
        "varchar",
    ]


def test_every_listed_function_parses_and_has_prestos_types(server, java):
    names, types = java("PrestoCheck", os.environ["PRESTO_JDBC"], f"{server.url}/v1/functions")
    assert set(types.split(",")) <= PRESTO_TYPES
    assert {"upper", "sqrt", "sum", "corr"} <= set(names.split(","))
