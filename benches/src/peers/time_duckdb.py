"""Runs each line of input, a statement as a JSON string, and prints its nanoseconds and rows.

An empty statement starts a new database, which has nothing cached.
"""

import json
import sys
import time

import duckdb


def connect() -> duckdb.DuckDBPyConnection:
    connection = duckdb.connect()
    connection.execute("SET parquet_metadata_cache = true; SET enable_progress_bar = false")
    return connection


if __name__ == "__main__":
    connection = connect()
    for line in sys.stdin:
        sql, rows = json.loads(line), 0
        start = time.perf_counter_ns()
        if sql:
            result = connection.sql(sql)
            rows = 0 if result is None else result.to_arrow_table().num_rows
        else:
            connection.close()
            connection = connect()
        print(time.perf_counter_ns() - start, rows, 0, flush=True)
