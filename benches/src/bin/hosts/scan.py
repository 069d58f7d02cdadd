"""For each line of input, scans lineitem and prints the nanoseconds, the rows and the sum of the keys."""

import os
import sys
import time
from collections.abc import Callable

import duckdb
import mortise
import pyarrow as pa
import pyarrow.compute as pc

DIST = os.environ["MORTISE_DIST"]
TABLE = "tpch.sf1.lineitem"
Scan = Callable[[], tuple[int, int]]


def through_python() -> Scan:
    host = mortise.Host(plugin_files=f"{DIST}/plugins/libmortise_plugin_tpch.so")

    def scan() -> tuple[int, int]:
        rows = keys = 0
        for batch in pa.RecordBatchReader.from_stream(host.table(TABLE)):
            rows += batch.num_rows
            keys += pc.sum(batch[0]).as_py()
        return rows, keys

    return scan


def through_duckdb() -> Scan:
    connection = duckdb.connect(config={"allow_unsigned_extensions": True})
    connection.load_extension(f"{DIST}/hosts/mortise.duckdb_extension")
    connection.execute("CALL mortise_open(?, NULL)", [f"{DIST}/plugins"])

    def scan() -> tuple[int, int]:
        # Counting the values of each column makes DuckDB read them all.
        sql = f"SELECT sum(l_orderkey), count(COLUMNS(*)) FROM mortise_scan('{TABLE}')"
        keys, *counts = connection.execute(sql).fetchall()[0]
        return min(counts), keys

    return scan


if __name__ == "__main__":
    scan = through_duckdb() if sys.argv[1] == "DuckDB" else through_python()
    for _ in sys.stdin:
        start = time.perf_counter_ns()
        totals = scan()
        print(time.perf_counter_ns() - start, *totals, flush=True)
