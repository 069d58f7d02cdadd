"""The Python package itself."""

import gc
import os
import pickle
import subprocess
import sys
import threading
import venv
from pathlib import Path

import duckdb
import mortise
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from installation import CAPITALS, CRASHES, NO_LEAK, TROUBLES, bytes_kept_by, plugin_folder
from mortise_server import eventually
from tables import EVERY_TYPE, EXPECTED
from values import plain


@pytest.fixture(scope="module")
def host(plugins, catalogs):
    return mortise.Host(plugin_dirs=[plugins], catalogs=catalogs, credentials={"shop_token": "t0p"})


@pytest.fixture(scope="module")
def with_engine(tmp_path_factory, witness):
    libraries = ["mortise_plugin_datafusion", "fixture_witness"]
    folder = plugin_folder(tmp_path_factory.mktemp("engine"), libraries)
    return mortise.Host(folder, catalogs=witness.catalogs | {"tpch": {"connector.name": "tpch"}})


def test_the_wheel_works_alone_in_a_fresh_environment(tmp_path, plugins):
    (wheel,) = Path(os.environ["MORTISE_CACHE"], "wheels").iterdir()
    assert "-abi3-" in wheel.name
    venv.create(tmp_path)
    python = tmp_path / "bin/python"
    subprocess.run(
        [sys.executable, "-m", "pip", "--python", python, "install", "-q", wheel], check=True
    )
    program = f"""
import importlib.resources, mortise
assert importlib.resources.files("mortise").joinpath("py.typed").is_file()
host = mortise.Host(properties={{"plugin.isolated": "memory"}})
print([it.name for it in host.report.plugins])
print(host.write("memory.default.copy", host.table("tpch.tiny.nation")))
print(mortise.validate({str(plugins)!r}).accepted)
"""
    done = subprocess.run(
        [python, "-I", "-c", program], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert done.stdout == "['access', 'adbc', 'files', 'memory', 'tpch']\n25\nTrue\n", done.stderr


def test_listing_and_reading(host):
    assert {"c", "numbers", "system"} <= set(host.catalogs())
    assert host.schemas("c") == ["default", "information_schema"]
    assert host.tables("c.default") == ["capitals"]
    assert pa.table(host.table("c.default.capitals"))["capital"].to_pylist() == CAPITALS
    assert pd.DataFrame.from_arrow(host.table("numbers.default.numbers"))["n"].sum() == 44850
    assert pa.table(host.table('tpch."sf0.001".orders')).num_rows == 1500
    assert pa.table(host.table("recorder.default.token"))["text"].to_pylist() == ["token=t0p"]
    assert pa.table(host.table("untrusted.default.token")).num_rows == 0


def test_every_type_arrives_as_it_is(host):
    before = host.metrics("pushed")["rows"]
    table = pa.table(host.table("pushed.default.every_type"))
    assert table.schema.types == EVERY_TYPE.schema.types
    for name in table.column_names[1:]:
        assert plain(table[name]) == EXPECTED[name][1], name
    assert host.metrics("pushed")["rows"] == before + 5


def test_errors_have_fields(host):
    with pytest.raises(mortise.Error, match="did you mean 'capitals'") as missing:
        host.table("c.default.capital")
    assert (missing.value.kind, missing.value.sqlstate) == ("not-found", "42S02")
    with pytest.raises(mortise.Error, match="trouble in table") as panic:
        host.table("trouble.do.panic_in_metadata")
    assert (panic.value.kind, panic.value.plugin) == ("panic", "trouble")
    assert pickle.loads(pickle.dumps(panic.value)).kind == "panic"
    for name in ["capitals", 'c."default.capitals', "c..capitals"]:
        with pytest.raises(mortise.Error, match="catalog.schema.table"):
            host.table(name)
    with pytest.raises(mortise.Error, match="no engine"):
        host.sql("SELECT 1")


def test_findings_are_exceptions(mismatched, crashing, plugins, trust_settings):
    report = mortise.validate(plugin_dirs=[mismatched])
    assert not report
    with pytest.raises(mortise.Finding, match="help: Upgrade the metadata half") as refusal:
        mortise.Host(mismatched)
    for finding in [refusal.value, *refusal.value.findings, *report.findings]:
        assert (finding.code, finding.severity) == ("no-common-version", "error")
        assert finding.help.startswith("Upgrade the metadata half")
    assert mortise.validate(crashing).findings[0].code == "load-crashed"
    for properties in trust_settings:
        assert mortise.validate(plugins, properties=properties)
        assert mortise.validate(crashing, properties=properties).findings[0].code == "not-trusted"


def test_the_configuration_of_a_server_is_accepted(tmp_path):
    (tmp_path / "catalog").mkdir()
    (tmp_path / "catalog/bench.properties").write_text("connector.name=tpch\n")
    (tmp_path / "config.properties").write_text("http-server.http.port=8081\nhive.port=10000\n")
    assert mortise.Host(etc=tmp_path).catalogs() == ["bench", "system"]
    (tmp_path / "config.properties").write_text("http-server.http.prot=8081\n")
    assert mortise.validate(etc=tmp_path).findings[0].code == "unknown-property"


@pytest.mark.parametrize(("table", "cause"), (TROUBLES | CRASHES).items())
def test_a_failure_or_crash_of_an_isolated_plugin_is_an_error(plugins, table, cause):
    trouble = {"trouble": {"connector.name": "trouble"}}
    host = mortise.Host(
        plugin_files=plugins / "libfixture_trouble.so",
        catalogs=trouble,
        properties={"plugin.isolated": "trouble"},
    )
    with pytest.raises((OSError, mortise.Error), match=cause):
        pa.table(host.table(f"trouble.do.{table}"))
    assert pa.table(host.table("trouble.do.pid"))["n"][0].as_py() != os.getpid()


def test_any_arrow_stream_can_be_written(tmp_path):
    host = mortise.Host(catalogs={"files": {"connector.name": "files", "files.location": tmp_path}})
    name = "files.default.t"
    first = pa.table({"n": pa.array([1], pa.int32()), "s": ["a"], "l": [[1.5]]})
    assert host.write(name, first, properties={"row_group_rows": 1000}) == 1
    assert host.write(name, pl.DataFrame({"s": ["b"], "n": [2], "l": [[2.5]]}), "append") == 1
    assert host.write(name, pd.DataFrame({"N": [3]}), "append") == 1
    assert host.write(name, duckdb.sql("SELECT 4 AS n, 'd' AS s"), "append") == 1
    stored = f"SELECT n, s, l FROM '{tmp_path}/default/t/*.parquet' ORDER BY n"
    expected = [(1, "a", [1.5]), (2, "b", [2.5]), (3, None, None), (4, "d", None)]
    assert duckdb.sql(stored).fetchall() == expected

    def breaks():
        yield from first.to_batches()
        raise ValueError("the source broke")

    for rows, mode, cause in [
        (first, "create", "already exists"),
        (pa.table({"n": [5, 2**40]}), "append", "column 'n': the value 1099511627776"),
        (pa.table({"n": [5.5]}), "append", "column 'n': the value 5.5"),
        (pa.table({"n": ["5"]}), "append", "column 'n': Utf8 cannot be converted"),
        (pa.table({"m": [5]}), "append", "no column 'm'"),
        (pa.RecordBatchReader.from_batches(first.schema, breaks()), "replace", "the source broke"),
    ]:
        with pytest.raises(mortise.Error, match=cause):
            host.write(name, rows, mode)
    with pytest.raises(mortise.Error, match="row_group_rows"):
        host.write("files.default.u", first, properties={"row_groups": 1})
    with pytest.raises(TypeError, match="__arrow_c_stream__"):
        host.write(name, [1], "append")
    assert duckdb.sql(stored).fetchall() == expected
    assert host.write(name, first, "replace") == pa.table(host.table(name)).num_rows == 1


def test_every_type_can_be_written(host):
    host.write("memory.default.types", EVERY_TYPE.slice(1))
    host.write(
        "memory.default.types",
        host.table("pushed.default.every_type")
        .to_dataset(EVERY_TYPE.schema.names)
        .to_table()
        .drop_columns("nothing"),
        "append",
    )
    table = pa.table(host.table("memory.default.types"))
    for name in table.column_names[1:]:
        assert plain(table[name]) == EXPECTED[name][1] * 2, name


def test_sql_runs_with_the_engines_library(with_engine):
    with_engine.sql("USE tpch.tiny")
    rows = with_engine.sql("SELECT count(*) AS n FROM nation")
    assert duckdb.sql("SELECT n FROM rows").fetchall() == [(25,)]
    with pytest.raises(OSError, match="read already"):
        pa.table(rows)
    table = pa.table(with_engine.sql("SELECT * FROM pushed.default.every_type"))
    for name in table.column_names[1:]:
        assert plain(table[name]) == EXPECTED[name][1], name
    with pytest.raises(mortise.Error, match="line 1:") as error:
        with_engine.sql("SELEKT")
    assert error.value.kind == "syntax"


def test_the_gil_is_released_while_a_plugin_works(host, witness):
    def rows():
        # This runs in the connector's write, and waits for another Python thread.
        other = threading.Thread(target=lambda: None)
        other.start()
        other.join()
        yield pa.record_batch({"n": [1]})

    source = pa.RecordBatchReader.from_batches(pa.schema({"n": pa.int64()}), rows())
    assert host.write("memory.default.threads", source) == 1
    reader = pa.RecordBatchReader.from_stream(host.table("pushed.default.endless"))
    reader.read_next_batch()
    del reader
    gc.collect()
    eventually(witness.is_idle, "the dropped scan has ended")


def test_a_host_refuses_to_work_after_a_fork():
    program = """
import mortise, os
host = mortise.Host()
if os.fork() == 0:
    try:
        host.table("tpch.tiny.nation")
    except mortise.Error as error:
        print(error, flush=True)
    os._exit(0)
os.wait()
"""
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    assert "before a fork" in done.stdout


def test_a_thousand_scans_leak_nothing(host):
    def scan():
        assert pa.table(host.table("numbers.default.numbers")).num_rows == 300

    assert bytes_kept_by(scan) < NO_LEAK


def test_a_row_that_is_null_is_not_written_as_values():
    host = mortise.Host()
    with pytest.raises(mortise.Error, match="a whole row is NULL"):
        host.write("memory.default.t", pa.chunked_array([pa.array([{"a": 1}, None])]))
