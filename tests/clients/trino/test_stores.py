"""Spooling to servers that check signatures: S3Proxy and Azurite."""

import os
from pathlib import Path

import pytest
import requests
from cases import connect, rows, shuffled
from mortise_server import Server
from test_programs import cli

# The two properties of the smallest configuration in Trino's manual.
CONFIG = {
    "protocol.spooling.enabled": "true",
    "protocol.spooling.shared-secret-key": "jxTKysfCBuMZtFqUf8UJDQ1w9ez8rynEJsJqgJf66u0=",
}


@pytest.mark.parametrize("store", ["S3", "AZURE"])
@pytest.mark.parametrize("mode", [None, "COORDINATOR_STORAGE_REDIRECT", "COORDINATOR_PROXY"])
def test_retrieval(tmp_path, store, mode):
    lines = Path(os.environ[f"MORTISE_{store}_PROPERTIES"]).read_text().splitlines()
    spooling = dict(line.split("=", 1) for line in lines)
    config = CONFIG | ({"protocol.spooling.retrieval-mode": mode} if mode else {})
    sql, expected = shuffled(20_000)
    with Server(tmp_path, config, spooling=spooling) as server:
        small = {"spooling_initial_segment_size": "64kB"}
        connection = connect(server, "json+zstd", session_properties=small)
        assert rows(connection, sql) == expected
        printed = cli(server, sql, "--output-format", "TSV").splitlines()
        assert printed == [f"{key}\t{value}" for key, value in expected]

        cursor = connection.cursor("segment")
        cursor.execute(sql)
        segment = cursor.fetchall()[-1].segment
        headers = {name: value for name, [value] in segment.headers.items()}
        first = requests.get(segment.uri, headers=headers, timeout=60)
        assert segment.uri.startswith(server.url) == (mode is not None)
        assert first.url.startswith(server.url) == (mode == "COORDINATOR_PROXY")
        assert len(first.content) == segment.metadata["segmentSize"]
        # Azurite ignores segment keys.
        if store == "S3" or mode == "COORDINATOR_PROXY":
            assert not requests.get(segment.uri, timeout=60).ok
        assert requests.get(segment.ack_uri, headers=headers, timeout=60).ok
        again = requests.get(segment.uri, headers=headers, timeout=60)
        assert again.status_code in (404, 410)
