"""Trino's Go client."""

import subprocess
from pathlib import Path

from mortise_server import HOST


def test_it_reads_binds_writes_and_gets_errors(server):
    place = f"http://ann@{HOST}:{server.port}?catalog=tpch&schema=tiny&session_properties=query_priority:2"
    done = subprocess.run(
        ["go", "run", ".", place],
        cwd=Path(__file__).with_name("go"),
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    *lines, error = done.stdout.splitlines()
    assert lines == ["ASIA false 998449445321 2", "60175 1802759573 <nil>", "5"]
    assert "'tpch.tiny.nowhere' does not exist" in error
