"""The DuckDB extension."""

import shutil
import subprocess
import sys
import threading

import duckdb
import mortise
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from conditions import as_sql, check_pushdown
from installation import (
    CAPITALS,
    CRASHES,
    DIST,
    NO_LEAK,
    TROUBLES,
    bytes_kept_by,
    plugin_folder,
    write_etc,
)
from mortise_server import eventually
from tables import EXPECTED, MIXED
from values import plain

EXTENSION = DIST / "hosts/mortise.duckdb_extension"
SETTINGS = {"allow_unsigned_extensions": True, "autoinstall_known_extensions": False, "threads": 4}


def connect(database=":memory:"):
    connection = duckdb.connect(database, config=SETTINGS)
    connection.load_extension(str(EXTENSION))
    return connection


def open_plugins(connection, plugins, etc=None):
    arguments = [str(plugins), etc and str(etc)]
    return connection.execute("CALL mortise_open(?, ?)", arguments).fetchall()


@pytest.fixture(scope="module")
def duck(plugins, catalogs, trust_settings, tmp_path_factory):
    config = trust_settings[1] | {"plugin.isolated": "trouble"}
    etc = write_etc(tmp_path_factory.mktemp("etc"), catalogs, config)
    with connect() as connection:
        assert ("c", "c_example") in open_plugins(connection, plugins, etc)
        yield connection


def rows(duck, sql):
    return duck.execute(sql).fetchall()


def test_both_example_plugins_run(duck):
    assert sorted(rows(duck, "SELECT capital FROM mortise_scan('c.default.capitals')")) == sorted(
        zip(CAPITALS)
    )
    assert rows(duck, "SELECT count(*), sum(n) FROM mortise_scan('numbers.default.numbers')") == [
        (300, 44850)
    ]
    assert rows(duck, "SELECT count(*) FROM mortise_scan('numbers.default.numbers')") == [(300,)]
    assert ("c", "default", "capitals") in rows(duck, "FROM mortise_tables()")
    assert rows(duck, "SELECT count(*) FROM mortise_tables() WHERE schema = 'tiny'") == [(8,)]


@pytest.mark.parametrize("name", EXPECTED)
def test_a_type_is_equal_or_fails_by_name(duck, name):
    table, expected = EXPECTED[name]
    sql = f"""SELECT "{name}" FROM mortise_scan('pushed.default.{table}') ORDER BY id"""
    if name == "decimal256":
        with pytest.raises(duckdb.Error, match="column 'decimal256'.*DuckDB lacks"):
            rows(duck, sql)
    elif name == "uuid":
        assert [it and it.bytes for (it,) in rows(duck, sql)] == expected
    else:
        assert plain(duck.sql(sql).to_arrow_table()[0]) == expected


@pytest.mark.parametrize(
    "name",
    [
        "instant_ns",
        "duration_ns",
        "month_day_nano",
        "nested_ns",
        "last_timestamp",
        "last_date",
        "repeated_key",
    ],
)
def test_a_value_that_duckdb_would_change_fails_by_name(duck, name):
    with pytest.raises(duckdb.Error, match=f"column '{name}'"):
        rows(duck, f"SELECT {name} FROM mortise_scan('pushed.default.too_fine')")


def test_large_batches_and_parallel_splits_equal_the_python_package(duck):
    expected = mortise.Host().table('tpch."sf0.02".lineitem')  # noqa: F841 (the statement names it)
    ours = """SELECT * FROM mortise_scan('tpch."sf0.02".lineitem')"""
    duck.execute("CREATE OR REPLACE TEMP TABLE copy AS FROM expected")
    assert rows(duck, f"SELECT count(*) FROM ({ours})") == rows(duck, "SELECT count(*) FROM copy")
    assert rows(duck, f"{ours} EXCEPT ALL FROM copy") == []


def test_filters_give_the_same_rows_and_only_the_needed_columns_are_read(duck, witness):
    duck.execute("CREATE TEMP TABLE own AS FROM MIXED")

    def passing(source, tree):
        source = source if source == "own" else f"mortise_scan('{source}.default.mixed')"
        return rows(duck, f"SELECT id FROM {source} WHERE {as_sql(tree)}")

    # The stable C API does not give a table function its filters.
    check_pushdown(witness, passing, count=60, at_least=0)
    found, reads = witness.reads_during(lambda: passing("pushed", ("NULL", "day")))
    assert len(found) == MIXED["day"].null_count
    assert [sorted(read["columns"]) for read in reads] == [["day", "id"]] * 3


@pytest.mark.parametrize(
    ("number", "values"),
    list(
        enumerate(
            [
                "true, false",
                "127::TINYINT, (-128)::TINYINT",
                "9223372036854775807",
                "'nan'::DOUBLE, '-0'::DOUBLE",
                "-999.9",
                "-999999999999999999999999999999999999.99",
                "'', 'é', 'more than twelve bytes'",
                "'\\xFF'::BLOB",
                "DATE '0001-01-01'",
                "TIMESTAMPTZ '1969-12-31 23:59:59.999+00'",
                "INTERVAL '1 month -2 days 3 microseconds'",
                "[], [{a: 1, b: NULL}, NULL, {a: NULL, b: 'x'}]",
                "[1.5, NULL]::FLOAT[2]",
                "MAP {'a': 1, 'b': NULL}",
            ]
        )
    ),
)
def test_a_value_goes_into_a_function_and_comes_back(duck, number, values):
    source = f"(SELECT unnest([{values}, NULL]) AS v FROM range(1500))"
    found = rows(
        duck,
        f"SELECT DISTINCT witness_echo{number}(v)::VARCHAR IS NOT DISTINCT FROM v::VARCHAR FROM {source}",
    )
    assert found == [(True,)]


def test_functions(duck):
    assert rows(
        duck, "SELECT example_ipv4('10.0.0.1'), example_ipv4_text(1), example_ipv4(NULL)"
    ) == [(167772161, "0.0.0.1", None)]
    assert rows(duck, "SELECT count(DISTINCT example_ticket()) FROM range(5000)") == [(5000,)]
    assert rows(duck, "SELECT witness_count('a'), witness_count('a', NULL, 'c')") == [(1, 3)]
    for call, cause in [
        ("example_ipv4('ten')", "not an IPv4 address"),
        ("troubles_explode(1)", "trouble in explode"),
        ("witness_echo9(TIMESTAMPTZ '2000-01-01 00:00:00.0001+00')", "does not fit"),
        ("witness_echo8(DATE 'infinity')", "infinite"),
    ]:
        with pytest.raises(duckdb.Error, match=cause):
            rows(duck, f"SELECT {call}")


@pytest.mark.parametrize(("table", "cause"), (TROUBLES | CRASHES).items())
def test_a_failure_or_crash_is_duckdbs_error(duck, table, cause):
    with pytest.raises(duckdb.Error, match=cause):
        rows(duck, f"SELECT sum(n) FROM mortise_scan('trouble.do.{table}')")
    assert rows(duck, "FROM mortise_scan('trouble.do.mood')") == [(7,)]


def test_a_limit_or_an_interrupt_frees_the_splits(duck, witness):
    assert len(rows(duck, "FROM mortise_scan('pushed.default.endless') LIMIT 3")) == 3
    rows(duck, "SELECT 1")
    eventually(witness.is_idle, "the splits are closed")

    def interrupt():
        eventually(lambda: witness.open_splits() > 1, "several splits are read at once")
        duck.interrupt()

    threading.Thread(target=interrupt).start()
    with pytest.raises(duckdb.InterruptException):
        rows(duck, "SELECT max(n) FROM mortise_scan('pushed.default.endless')")
    rows(duck, "SELECT 1")
    eventually(witness.is_idle, "the splits are closed")


def test_refusals_say_what_to_do(plugins, mismatched, crashing, trust_settings, tmp_path):
    with connect() as duck:
        with pytest.raises(duckdb.Error, match="first run CALL mortise_open"):
            rows(duck, "FROM mortise_tables()")
        with pytest.raises(duckdb.Error, match="Upgrade the metadata half"):
            open_plugins(duck, mismatched)
        with pytest.raises(duckdb.Error, match="load-crashed"):
            open_plugins(duck, crashing)
        for properties in trust_settings:
            with pytest.raises(duckdb.Error, match="not-trusted"):
                open_plugins(duck, crashing, write_etc(tmp_path / "etc", {}, properties))
        open_plugins(duck, plugin_folder(tmp_path / "few", ["mortise_plugin_tpch"]))
        with pytest.raises(duckdb.Error, match="only the first mortise_open"):
            open_plugins(duck, plugins)
        for name in ["NULL", "'nation'"]:
            with pytest.raises(duckdb.Error, match="catalog.schema.table"):
                rows(duck, f"FROM mortise_scan({name})")
        assert rows(duck, "SELECT count(*) FROM mortise_scan('tpch.tiny.nation')") == [(25,)]


def test_a_prepared_scan_sees_the_table_as_it_is_now(plugins):
    with connect() as duck:
        open_plugins(duck, plugins)
        duck.execute("PREPARE names AS SELECT count(*) FROM mortise_scan('tpch.tiny.nation')")
        open_plugins(duck, plugins)
        assert rows(duck, "EXECUTE names") == rows(duck, "EXECUTE names") == [(25,)]


def test_the_file_alone_can_be_installed_and_lets_the_database_close(plugins, tmp_path):
    file, database = shutil.copy(EXTENSION, tmp_path), str(tmp_path / "kept.duckdb")
    with duckdb.connect(database, config=SETTINGS | {"extension_directory": str(tmp_path)}) as duck:
        duck.execute(f"INSTALL '{file}'; LOAD mortise")
        open_plugins(duck, plugins)
        duck.execute("CREATE TABLE nation AS FROM mortise_scan('tpch.tiny.nation')")
    program = f"import duckdb; print(duckdb.connect({database!r}).table('nation').shape)"
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=False
    )
    assert done.stdout == "(25, 4)\n", done.stderr


def test_a_thousand_queries_leak_nothing(duck):
    def query():
        assert rows(
            duck,
            "SELECT max(example_ipv4_text(n::UINTEGER)) FROM mortise_scan('numbers.default.numbers')",
        )

    assert bytes_kept_by(query) < NO_LEAK


def test_large_values_are_whole_and_the_memory_limit_is_an_ordinary_error(tmp_path):
    texts = [f"{row:05}" * (row * 7 % 12_000) for row in range(2048)]
    pq.write_table(
        pa.table({"text": texts, "list": pa.array([list(range(5000))] * 2048)}),
        tmp_path / "t.parquet",
    )
    keys = pa.array([[(0.0, 1), (-0.0, 2)]], pa.map_(pa.float64(), pa.int8()))
    pq.write_table(pa.table({"map": keys}), tmp_path / "zeros.parquet")
    (tmp_path / "catalogs").mkdir()
    etc = write_etc(
        tmp_path / "catalogs", {"f": {"connector.name": "files", "files.location": tmp_path}}, {}
    )
    with connect() as duck:
        open_plugins(duck, plugin_folder(tmp_path / "catalogs", ["mortise_plugin_files"]), etc)
        assert rows(duck, "SELECT text FROM mortise_scan('f.default.t')") == list(zip(texts))
        with pytest.raises(duckdb.Error, match="the same key twice"):
            rows(duck, "FROM mortise_scan('f.default.zeros')")
        duck.execute("SET memory_limit = '20MB'")
        for column in ("text", "list"):
            try:
                assert rows(duck, f"SELECT count({column}) FROM mortise_scan('f.default.t')") == [
                    (2048,)
                ]
                assert duckdb.__version__ < "2", "2.0 counts a scan's own memory"
            except duckdb.OutOfMemoryException:
                assert rows(duck, "SELECT 1") == [(1,)]
