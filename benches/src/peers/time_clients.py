"""Reads the result of each line of input into a pyarrow table, from the URL that is the argument.

It prints the nanoseconds, the rows, and a checksum of the first and last columns.
"""

import sys
import time

import pyarrow as pa
import pyarrow.compute as pc
import trino
from adbc_driver_flightsql import dbapi as flight_sql


def by_flight_sql(url: str, sql: str) -> pa.Table:
    with flight_sql.connect(url, autocommit=True) as connection, connection.cursor() as cursor:
        cursor.execute(sql)
        return cursor.fetch_arrow_table()


def by_trinos_client(url: str, sql: str) -> pa.Table:
    connection = trino.dbapi.Connection(url, user="benchmark", encoding="json+zstd")
    cursor = connection.cursor().execute(sql)
    names = [column[0] for column in cursor.description]
    parts = []
    # In parts, because all rows as Python objects would take gigabytes.
    while rows := cursor.fetchmany(10_000):
        parts.append(pa.table([pa.array(values) for values in zip(*rows, strict=True)], names))
    return pa.concat_tables(parts, promote_options="permissive")


def check_that_trino_spools(url: str) -> None:
    connection = trino.dbapi.Connection(url, user="benchmark", encoding="json+zstd")
    cursor = connection.cursor("segment").execute("SELECT * FROM tpch.tiny.lineitem")
    if not any(isinstance(it.segment, trino.client.SpooledSegment) for it in cursor.fetchall()):
        sys.exit("Trino has spooled nothing")


if __name__ == "__main__":
    url = sys.argv[1]
    read = by_flight_sql if url.startswith("grpc") else by_trinos_client
    if read is by_trinos_client:
        check_that_trino_spools(url)
    for line in sys.stdin:
        start = time.perf_counter_ns()
        table = read(url, line.strip())
        elapsed = time.perf_counter_ns() - start
        lengths = pc.binary_length(table.columns[-1].cast(pa.string()))
        checksum = pc.sum(table[0]).as_py() + pc.sum(lengths).as_py()
        print(elapsed, table.num_rows, checksum, flush=True)
        del table
