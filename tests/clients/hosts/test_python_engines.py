"""Tables of the Python package in Polars, DuckDB, DataFusion and pyarrow."""

import gc
import json
import signal
import subprocess
import sys
import uuid

import datafusion
import duckdb
import mortise
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from conditions import as_expression, as_sql, check_pushdown
from installation import CAPITALS, CRASHES, NO_LEAK, TROUBLES, bytes_kept_by, plugin_folder
from mortise_server import eventually
from tables import EXPECTED, MIXED
from values import plain

# pyarrow cannot filter a column of views.
OWN = MIXED.set_column(5, "s", MIXED["s"].cast(pa.string()))


def in_duckdb(table, sql, columns=None):
    with duckdb.connect() as connection:
        connection.register("t", table.to_dataset(columns))
        return connection.sql(sql).to_arrow_table()


def in_datafusion(table, sql, columns=None):
    context = datafusion.SessionContext()
    context.register_table("t", table.to_dataset(columns))
    return context.sql(sql).to_arrow_table()


def in_polars(table, sql, _=None):
    return pl.SQLContext(t=table.to_polars()).execute(sql).collect().to_arrow()


ENGINES = {"duckdb": in_duckdb, "datafusion": in_datafusion, "polars": in_polars}
LACKING = {
    "duckdb": {"decimal256", "dense_union"},
    "datafusion": set(),
    "polars": {"decimal256", "month_day_nano", "year_month", "sparse_union", "dense_union"},
}


@pytest.fixture(scope="module")
def host(plugins, catalogs):
    return mortise.Host(plugins, catalogs=catalogs, properties={"plugin.isolated": "trouble"})


@pytest.mark.parametrize("engine", ENGINES)
def test_both_example_plugins_run(host, engine):
    run = ENGINES[engine]
    assert plain(run(host.table("c.default.capitals"), "SELECT capital FROM t")[0]) == CAPITALS
    numbers = host.table("numbers.default.numbers")
    assert plain(run(numbers, "SELECT sum(n) FROM t WHERE n > 9")[0]) == [44805]
    assert plain(run(numbers, "SELECT count(*) FROM t")[0]) == [300]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", EXPECTED)
def test_a_type_is_equal_or_fails_by_name(host, engine, name):
    table, expected = EXPECTED[name]

    def read():
        named = [name] if engine == "datafusion" and name in LACKING["duckdb"] else None
        found = ENGINES[engine](
            host.table(f"pushed.default.{table}"), f'SELECT "{name}" FROM t', named
        )
        if name in ("year_month", "day_time") and "interval" in str(found.schema.types[0]):
            sql = f"SELECT {name} + INTERVAL '0 days' FROM t"
            found = ENGINES[engine](host.table(f"pushed.default.{table}"), sql)
        if (engine, name) == ("duckdb", "uuid"):
            return [it and uuid.UUID(it).bytes for it in plain(found[0])]
        return plain(found[0])

    if name in LACKING[engine]:
        with pytest.raises(Exception, match=f"column '{name}'"):
            read()
    else:
        assert read() == expected


@pytest.mark.parametrize(
    ("engine", "name"),
    [
        ("duckdb", it)
        for it in (
            "instant_ns",
            "duration_ns",
            "month_day_nano",
            "nested_ns",
            "last_date",
            "last_timestamp",
        )
    ]
    + [("polars", "last_timestamp")],
)
def test_a_value_that_the_engine_would_change_fails_by_name(host, engine, name):
    with pytest.raises(Exception, match=f"column '{name}'"):
        ENGINES[engine](host.table("pushed.default.too_fine"), f"SELECT {name} FROM t")


def sources(host):
    return {name: host.table(f"{name}.default.mixed") for name in ("pushed", "unpushed")}


def test_pushdown_from_duckdb(host, witness):
    connection = duckdb.connect()
    connection.execute("CREATE TABLE own AS FROM OWN")
    for name, table in sources(host).items():
        connection.register(name, table.to_dataset())

    def passing(source, tree):
        try:
            found = connection.execute(f"SELECT id FROM {source} WHERE {as_sql(tree)}").fetchall()
        except duckdb.Error as error:
            is_expected = duckdb.__version__.startswith("1.") and "NaN" in as_sql(tree)
            if not (is_expected and "write IS NOT NULL" in str(error)):
                raise
            return passing("own", tree)
        return [row[0] for row in found]

    check_pushdown(witness, passing, at_least=0.35)


def test_pushdown_from_datafusion(host, witness):
    context = datafusion.SessionContext()
    context.register_record_batches("own", [OWN.to_batches()])
    for name, table in sources(host).items():
        context.register_table(name, table.to_dataset())

    def passing(source, tree):
        return context.sql(f"SELECT id FROM {source} WHERE {as_sql(tree)}").to_pydict()["id"]

    check_pushdown(witness, passing)


def test_pushdown_from_polars(host, witness):
    frames = {name: table.to_polars() for name, table in sources(host).items()}
    frames["own"] = pl.from_arrow(OWN).lazy()

    def passing(source, tree):
        return (
            frames[source]
            .filter(as_expression(tree, pl.col, pl.Expr.is_in))
            .select("id")
            .collect()["id"]
        )

    check_pushdown(witness, passing)


def test_pushdown_from_pyarrow(host, witness):
    datasets = {name: table.to_dataset() for name, table in sources(host).items()}

    def passing(source, tree):
        test = as_expression(tree, pc.field, pc.Expression.isin)
        found = OWN.filter(test) if source == "own" else datasets[source].to_table(["id"], test)
        return found["id"].to_pylist()

    # pyarrow refuses to compare a large integer with a float.
    check_pushdown(witness, passing, refusal=pa.ArrowInvalid)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    "test", ["s = 'ab'", "i IN (1, 2, 7, -1, 5)", "i BETWEEN 1 AND 2", "d IS NULL"]
)
def test_columns_and_filters_reach_the_connector(host, witness, engine, test):
    if (engine, test) == ("duckdb", "d IS NULL") and duckdb.__version__.startswith("1."):
        pytest.skip("this DuckDB keeps the condition to itself")
    table = host.table("pushed.default.mixed")
    found, reads = witness.reads_during(
        lambda: ENGINES[engine](table, f"SELECT id FROM t WHERE {test}")
    )
    assert 0 < found.num_rows == sum(read["rows"] for read in reads) < 300
    assert all(set(read["columns"]) <= {"id", test[0]} for read in reads)


def test_a_limit_reaches_the_connector_and_counts_as_the_engine_means_it(host, witness):
    table = host.table("pushed.default.mixed")
    frame, own = table.to_polars(), pl.from_arrow(OWN).lazy()
    for first in [lambda: frame.head(5).collect()["id"], lambda: table.to_dataset().head(5)["id"]]:
        found, reads = witness.reads_during(first)
        assert (len(found), {read["limit"] for read in reads}) == (5, {5})
        eventually(witness.is_idle, "the scan has ended")
    for query in [
        lambda it: it.head(50).filter(pl.col("i") > 0),
        lambda it: it.filter(pl.col("i") > 0).head(50),
        lambda it: it.filter(pl.col("s").str.starts_with("a")).slice(3, 150),
        lambda it: it.filter(pl.col("i") > pl.col("i").mean()),
        lambda it: it.with_row_index().filter(pl.col("b")).select(id="index"),
    ]:
        assert query(frame).collect()["id"].to_list() == query(own).collect()["id"].to_list()


def test_the_other_methods_of_a_dataset_work_or_refuse(host):
    dataset = host.table("pushed.default.mixed").to_dataset(["id", "i"])
    assert dataset.schema.names == ["id", "i"]
    assert dataset.count_rows() == 300
    odd = pc.bit_wise_and(pc.field("id"), 1) == 1
    assert dataset.count_rows(filter=odd) == OWN.filter(odd).num_rows
    assert dataset.to_table(columns={"twice": pc.field("id") * 2})[0] == pc.multiply(OWN["id"], 2)
    assert dataset.take([2], columns=["id"])["id"] == OWN["id"].take([2])
    assert dataset.to_table(filter=pc.field(0) == 4)["id"].to_pylist() == [4]
    for name in ("join", "sort_by", "filter", "replace_schema", "join_asof"):
        with pytest.raises(NotImplementedError, match=name):
            getattr(dataset, name)(None)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_failure_or_crash_is_the_engines_error(host, engine):
    for table, cause in (TROUBLES | CRASHES).items():
        with pytest.raises(Exception, match=cause):
            ENGINES[engine](host.table(f"trouble.do.{table}"), "SELECT sum(n) FROM t")
    assert plain(ENGINES[engine](host.table("trouble.do.mood"), "SELECT n FROM t")[0]) == [7]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("catalog", ["pushed", "unpushed"])
def test_a_limit_frees_the_splits(host, witness, engine, catalog):
    table = host.table(f"{catalog}.default.endless")
    assert ENGINES[engine](table, "SELECT n FROM t WHERE n > 5 LIMIT 3").num_rows == 3

    def is_idle():
        # Polars lets go of a source that it stopped early only when it is next called.
        pl.select(1)
        gc.collect()
        return witness.is_idle()

    eventually(is_idle, "the splits are closed")


@pytest.mark.parametrize("engine", ENGINES)
def test_a_thousand_queries_leak_nothing(host, engine):
    table = host.table("numbers.default.numbers")
    connection, context = duckdb.connect(), datafusion.SessionContext()
    connection.register("t", table.to_dataset())
    context.register_table("t", table.to_dataset())
    sql = "SELECT n FROM t WHERE n < 5"
    query = {
        "duckdb": lambda: connection.execute(sql).fetchall(),
        "datafusion": lambda: context.sql(sql).collect(),
        "polars": lambda: table.to_polars().filter(pl.col("n") < 5).collect(),
    }
    # The engines have caches of their own. One batch of each query would be 800 kB.
    assert bytes_kept_by(query[engine]) < 8 * NO_LEAK


INTERRUPTED = {
    "pyarrow": "import pyarrow; work = lambda: pyarrow.table(table)",
    "write": "work = lambda: host.write('memory.default.t', table)",
    "sql": "import pyarrow; work = lambda: pyarrow.table(host.sql(f'SELECT max(n) FROM {table.name}'))",
    "polars": "work = table.to_polars().max().collect",
    "duckdb": "import duckdb; t = table.to_dataset(); work = lambda: duckdb.sql('SELECT max(n) FROM t').fetchall()",
    "datafusion": "import datafusion; work = datafusion.SessionContext().read_table(table.to_dataset()).count",
}


@pytest.mark.parametrize("reader", INTERRUPTED)
def test_ctrl_c_cancels(witness, tmp_path, reader):
    plugin_folder(tmp_path, ["fixture_witness"] + ["mortise_plugin_datafusion"] * (reader == "sql"))
    catalogs = witness.catalogs | {"memory": {"connector.name": "memory"}}
    program = f"""
import mortise, signal, time
signal.signal(signal.SIGINT, signal.default_int_handler)
host = mortise.Host({str(tmp_path)!r}, catalogs={json.dumps(catalogs)})
table = host.table("pushed.default.waits")
{INTERRUPTED[reader]}
try:
    try:
        work()
    finally:
        time.sleep(0.2)
except BaseException as error:
    print("interrupted" if isinstance(error, KeyboardInterrupt) else str(error).lower(), flush=True)
print(host.tables("memory.default"), flush=True)
input()
"""
    eventually(witness.is_idle, "earlier scans have ended")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", program], **pipes) as python:
        try:
            eventually(lambda: witness.open_splits() or python.poll() is not None, "it reads")
            python.send_signal(signal.SIGINT)
            eventually(lambda: witness.open_splits() == 0, "the splits are closed")
            said = python.stdout.readline()
            # DataFusion can lose the KeyboardInterrupt while it formats our error.
            assert "interrupted" in said or (reader == "datafusion" and "cancelled" in said)
            assert python.stdout.readline() == "[]\n"
            python.communicate("\n", timeout=120)
            assert python.returncode == 0
        finally:
            python.kill()
