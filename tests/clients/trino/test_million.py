"""A million sorted rows arrive the same by every route."""

import io

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from cases import ENCODINGS, connect, rows, shuffled
from presto_v2 import Client, QueryError


@pytest.fixture(scope="module")
def million():
    return shuffled(1_000_000)


def assert_same(actual, expected):
    # A failed comparison of the lists themselves would take minutes to print.
    for row, wanted in zip(actual, expected, strict=True):
        assert row == wanted


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_json(server, million, encoding):
    assert_same(rows(connect(server, encoding), million[0]), million[1])


@pytest.mark.parametrize("encoding", ["arrow", "arrow+zstd", "parquet+snappy"])
def test_columnar(server, million, encoding):
    cursor = connect(server, encoding).cursor("segment")
    cursor.execute(million[0])
    actual = []
    for listed in cursor.fetchall():
        assert (listed.encoding, listed.segment.metadata["rowOffset"]) == (
            encoding,
            len(actual),
        )
        data = io.BytesIO(listed.segment.data)
        is_arrow = encoding.startswith("arrow")
        table = pa.ipc.open_stream(data).read_all() if is_arrow else pq.read_table(data)
        actual += map(list, zip(*table.to_pydict().values(), strict=True))
    assert_same(actual, million[1])


def test_v2(server, million):
    assert_same(list(Client(server.url, "alice").execute(million[0])), million[1])


def test_v2_client_keeps_its_session(server):
    client = Client(server.url, "alice")
    for sql in [
        "USE tpch.tiny",
        "SET SESSION spooling_enabled = false",
        "PREPARE keys FROM SELECT l_orderkey, l_comment FROM lineitem WHERE 1 = ?",
        "START TRANSACTION",
        "COMMIT",
    ]:
        assert list(client.execute(sql)) == []
    assert len(list(client.execute("EXECUTE keys USING 1"))) == 60175
    list(client.execute("DEALLOCATE PREPARE keys"))
    with pytest.raises(QueryError, match="no prepared statement"):
        list(client.execute("EXECUTE keys USING 1"))
