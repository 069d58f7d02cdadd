"""The 22 TPC-H queries give the same rows as DuckDB on the same Parquet files."""

import os
from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest

QUERIES = Path(__file__).parent / "queries"
TABLES = "region nation supplier customer part partsupp orders lineitem"
# Small, but large enough for every query to find something.
SCALE = os.environ.get("TPCH_SCALE", "sf0.02")


@pytest.fixture(scope="module", autouse=True)
def _tables(mortise, duck):
    """Has Mortise write the tables, in several row groups, and DuckDB read them."""
    copies = [
        f"CREATE TABLE files.tpch.{table} WITH (row_group_rows = 20000) "
        f'AS SELECT * FROM tpch."{SCALE}".{table}'
        for table in TABLES.split()
    ]
    mortise.query(";".join(["CREATE SCHEMA files.tpch", *copies]))
    for table in TABLES.split():
        files = mortise.location / "tpch" / table / "*.parquet"
        duck.read_parquet(str(files)).create_view(table)


def same(ours, theirs):
    """Exact, except where DuckDB divides in doubles and the engine in decimals."""
    if isinstance(theirs, float):
        # The engine cuts a quotient off after at least six decimals.
        return float(ours) == pytest.approx(theirs, rel=1e-12, abs=1e-6)
    if isinstance(theirs, Decimal):
        return Decimal(ours) == theirs
    if isinstance(theirs, date):
        return ours == theirs.isoformat()
    return ours == theirs


@pytest.mark.parametrize("number", range(1, 23))
def test_query_gives_the_rows_that_duckdb_gives(mortise, duck, number):
    sql = (QUERIES / f"q{number:02}.sql").read_text()
    expected = duck.execute(sql).fetchall()
    columns = [column[0] for column in duck.description]
    assert expected, "the scale is too small for this query"
    assert None not in expected[0], "the scale is too small for this query"

    rows = mortise.query(sql, schema="tpch")
    assert len(rows) == len(expected)
    for ours, theirs in zip(rows, expected, strict=True):
        assert list(ours) == columns
        assert all(map(same, ours.values(), theirs)), f"{ours} is not {theirs}"
