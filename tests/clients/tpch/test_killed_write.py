"""A write whose process is killed shows nothing, to Mortise or to DuckDB."""

import subprocess
import time

ENDLESS = "SELECT l_orderkey AS n FROM tpch.sf1000.lineitem"


def kill_while_writing(mortise, sql):
    """Waits until the statement has started a file."""
    before = set(mortise.location.rglob("*.staged"))
    with subprocess.Popen(mortise.command(sql)) as process:
        while set(mortise.location.rglob("*.staged")) == before:
            assert process.poll() is None, "the statement ended by itself"
            time.sleep(0.05)
        process.kill()


def test_a_killed_create_or_insert_leaves_nothing_visible(mortise, duck):
    kill_while_writing(mortise, f"CREATE TABLE t AS {ENDLESS}")
    assert mortise.query("SHOW TABLES") == []

    mortise.query("CREATE TABLE t AS SELECT 1 AS n")
    kill_while_writing(mortise, f"INSERT INTO t {ENDLESS}")
    assert mortise.query("SELECT n FROM t") == [{"n": 1}]
    everything = str(mortise.location / "**" / "*.parquet")
    assert duck.read_parquet(everything).fetchall() == [(1,)]
