"""pyarrow and pandas can filter and sort the tables that Mortise writes."""

from datetime import date, datetime
from decimal import Decimal

import pandas as pd
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

ROW = """
    SELECT {n} AS n, arrow_cast('{word}', 'Utf8View') AS word,
        arrow_cast(arrow_cast('{word}', 'Binary'), 'BinaryView') AS bytes,
        make_array(arrow_cast('{word}', 'Utf8View')) AS words,
        named_struct('word', arrow_cast('{word}', 'Utf8View')) AS nested,
        arrow_cast({n}.5, 'Decimal32(5, 2)') AS price,
        arrow_cast(DATE '2024-03-0{n}', 'Date64') AS day,
        make_array(arrow_cast(TIMESTAMP '2024-03-0{n} 10:00:00', 'Timestamp(s)')) AS times
"""


@pytest.fixture(scope="module")
def folder(mortise):
    """A table of three files."""
    mortise.query(
        f"CREATE TABLE written AS {ROW.format(n=1, word='pear')};"
        f"INSERT INTO written {ROW.format(n=2, word='apple')};"
        f"INSERT INTO written {ROW.format(n=3, word='fig')}"
    )
    return mortise.location / "default" / "written"


def test_pyarrow_filters_and_sorts(folder):
    table = pq.read_table(folder)
    assert table.sort_by("word")["n"].to_pylist() == [2, 3, 1]
    assert table.sort_by("bytes")["n"].to_pylist() == [2, 3, 1]
    assert table.sort_by([("price", "descending")])["n"].to_pylist() == [3, 2, 1]
    assert table.filter(pc.field("word") == "fig").to_pylist() == [
        {
            "n": 3,
            "word": "fig",
            "bytes": b"fig",
            "words": ["fig"],
            "nested": {"word": "fig"},
            "price": Decimal("3.50"),
            "day": date(2024, 3, 3),
            "times": [datetime(2024, 3, 3, 10)],
        }
    ]


def test_pandas_filters_and_sorts(folder):
    frame = pd.read_parquet(folder, filters=[("word", "!=", "fig")])
    assert frame.sort_values("word")["n"].tolist() == [2, 1]
    frame = pd.read_parquet(folder, filters=[("day", ">", date(2024, 3, 2))])
    assert frame["word"].tolist() == ["fig"]


def test_duckdb_sees_dates_and_timestamps(folder, duck):
    rows = duck.read_parquet(str(folder / "*.parquet")).filter("n = 1").select("day, times")
    assert rows.fetchall() == [(date(2024, 3, 1), [datetime(2024, 3, 1, 10)])]
